"""Progress, shared by all threads: bars on a terminal, and lines with the time left elsewhere.

Only the outermost piece of work is shown. Work within one of its parts moves it on.
"""

import logging
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import Progress

from asr.notes import log_quietly

log = logging.getLogger(__name__)

T = TypeVar("T")
FIRST_LINE_S = 10.0
LINE_EVERY_S = 60.0
_WARM_UP_SHARE = 0.03  # the first of the work also loads models, compiles code and fills buffers

console = Console(stderr=True, force_jupyter=False)
_bars = Progress(console=console, transient=True, redirect_stdout=False)
_lock = threading.Lock()

CurveWatcher = Callable[[str, Sequence[Any]], None]  # takes an expert's label and its epochs so far
_watchers: list[CurveWatcher] = []


class Countdown:
    """Estimates the time left from the pace after the warm-up.

    `done` is what an earlier run finished.
    """

    def __init__(self, label: str, total: float | None, done: float = 0) -> None:
        self._label = label
        self._total = total or 0
        self._done = self._done_untimed = done
        self._warm_at = done + _WARM_UP_SHARE * self._total
        self._has_begun = False
        self._timed_from_s = monotonic()
        self._warm_by_s = self._next_line_s = self._timed_from_s + FIRST_LINE_S
        self._lock = threading.Lock()

    def advance(self, amount: float) -> None:
        with self._lock:
            self._done += amount
            if self._is_warming_up():
                self._has_begun = True
                self._timed_from_s, self._done_untimed = monotonic(), self._done
            elif self._is_due():
                self._next_line_s = monotonic() + LINE_EVERY_S
                _show(self.line(f"{min(self._done / self._total, 0.99):.0%} done"))

    def _is_warming_up(self) -> bool:
        """The first piece of the work is not timed, unless there are too few pieces to spare it."""
        if not self._has_begun:
            return self._done - self._done_untimed < self._total / 3
        return self._done < self._warm_at and self._timed_from_s < self._warm_by_s

    def _is_due(self) -> bool:
        now_s = monotonic()
        has_a_pace = self._done >= self._warm_at or now_s >= self._timed_from_s + LINE_EVERY_S
        is_ending = self._done >= self._total or self._seconds_left() < FIRST_LINE_S / 2
        return now_s >= self._next_line_s and has_a_pace and not is_ending

    def line(self, news: str) -> str:
        return f"{self._label}: {news}, {_duration(self._seconds_left())} left"

    def say(self, news: str) -> None:
        self._next_line_s = monotonic() + LINE_EVERY_S
        _show(self.line(news))

    def _seconds_left(self) -> float:
        pace = (self._done - self._done_untimed) / max(monotonic() - self._timed_from_s, 1e-9)
        return max(self._total - self._done, 0) / pace if pace else math.inf


def _show(line: str) -> None:
    """Print a line, unless a bar shows the progress."""
    if shows_bars():
        log_quietly(line)
    else:
        log.info(line)


def _duration(seconds: float) -> str:
    if seconds == math.inf:
        return "an unknown time"
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def shows_bars() -> bool:
    return console.is_terminal


class _Part:
    """One unit of a meter's work, and how far the work within it has come."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self._advance = advance
        self._share = 0.0
        self._lock = threading.Lock()

    def reach(self, share: float) -> None:
        with self._lock:
            gain = max(min(share, 1) - self._share, 0)
            self._share += gain
        if gain:
            self._advance(gain)


_part: ContextVar[_Part | None] = ContextVar("part", default=None)  # that this code works within


class Meter:
    """The progress of one piece of work. Call it with each amount of work done.

    Its clock starts, and its bar appears, when it is first used.
    """

    def __init__(self, label: str, total: float | None, done: float = 0) -> None:
        self._label = label
        self._total = total
        self._done = done
        self._outer = _part.get()
        self._countdown: Countdown | None = None
        self._bar: Any = None

    def start(self) -> Countdown:
        with _lock:
            if self._countdown is None:
                self._countdown = Countdown(self._label, self._total, self._done)
                if shows_bars() and self._outer is None:
                    self._bar = _bars.add_task(self._label, total=self._total, completed=0)
                    _bars.start()
            return self._countdown

    def close(self) -> None:
        with _lock:
            if self._bar is not None:
                _bars.remove_task(self._bar)
                self._bar = None
                if not _bars.tasks:
                    _bars.stop()

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __call__(self, amount: float) -> None:
        countdown = self.start()
        with _lock:
            self._done += amount
            if self._bar is not None:
                _bars.update(self._bar, completed=self._done)
        if self._outer is None:
            countdown.advance(amount)
        elif self._total:
            self._outer.reach(self._done / self._total)
        if self._total and math.isclose(self._done, self._total):
            self.close()

    def say(self, news: str) -> None:
        """Give news, such as an epoch's loss. Within other work, it goes to the log file alone."""
        if self._outer is None:
            self.start().say(news)
        else:
            log_quietly(f"{self._label}: {news}")

    @contextmanager
    def part(self) -> Iterator[None]:
        """A block that does one unit of the work."""
        self.start()
        part = _Part(self)
        with _within(part):
            yield
        part.reach(1)


@contextmanager
def _within(part: _Part) -> Iterator[None]:
    token = _part.set(part)
    try:
        yield
    finally:
        _part.reset(token)


@contextmanager
def progress(label: str, total: float | None, done: float = 0) -> Iterator[Meter]:
    """Show progress while the block runs. It alone says how far it is, whatever runs within it."""
    with Meter(label, total, done) as meter, _within(_Part(lambda _: None)):
        meter.start()
        yield meter


def counted(items: Sequence[T], label: str) -> Iterator[T]:
    """The items, with the progress of a loop over them."""
    with Meter(label, len(items)) as meter:
        meter.start()
        for item in items:
            yield item
            meter(1)


@contextmanager
def watching_curves(watcher: CurveWatcher) -> Iterator[None]:
    """A context in which the `watcher` is told of every epoch that any thread ends."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def announce_curve(label: str, curve: Sequence[Any]) -> None:
    for watcher in _watchers:
        watcher(label, curve)
