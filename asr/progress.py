"""Progress, shared by all threads: bars on a terminal, and lines with the time left elsewhere."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import Progress

log = logging.getLogger(__name__)

T = TypeVar("T")
FIRST_LINE_S = 10.0
LINE_EVERY_S = 60.0
_WARM_UP_SHARE = 0.03  # the first of the work also compiles code and fills buffers

console = Console(stderr=True, force_jupyter=False)
_bars = Progress(console=console, transient=True, redirect_stdout=False)
_lock = threading.Lock()

CurveWatcher = Callable[[str, Sequence[Any]], None]  # takes an expert's label and its epochs so far
_watchers: list[CurveWatcher] = []


class Countdown:
    """Estimates the time left from the pace so far. `done` is what an earlier run finished."""

    def __init__(self, label: str, total: float | None, done: float = 0) -> None:
        self._label = label
        self._total = total
        self._done_before = self._done = done
        self._started_s = monotonic()
        self._next_line_s = self._started_s + FIRST_LINE_S
        self._lock = threading.Lock()

    def advance(self, amount: float) -> None:
        with self._lock:
            self._done += amount
            is_due = monotonic() >= self._next_line_s and self._done != self._total
            if is_due and self._total and self._has_a_pace(self._total):
                self.say(f"{self._done / self._total:.0%} done")

    def _has_a_pace(self, total: float) -> bool:
        is_warm = self._done - self._done_before >= _WARM_UP_SHARE * total
        return is_warm or monotonic() - self._started_s >= LINE_EVERY_S

    def say(self, news: str) -> None:
        """Log a line, unless a bar shows the progress."""
        self._next_line_s = monotonic() + LINE_EVERY_S
        level = logging.DEBUG if shows_bars() else logging.INFO
        log.log(level, "%s: %s, %s left", self._label, news, _duration(self._seconds_left()))

    def _seconds_left(self) -> float:
        elapsed_s = monotonic() - self._started_s
        pace = (self._done - self._done_before) / max(elapsed_s, 1e-9)
        return max((self._total or 0) - self._done, 0) / max(pace, 1e-9)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def shows_bars() -> bool:
    return console.is_terminal


class Meter:
    """The progress of one piece of work. Call it with each amount of work done."""

    def __init__(self, countdown: Countdown, move_bar: Callable[[float], None] | None) -> None:
        self._countdown = countdown
        self._move_bar = move_bar
        self.say = countdown.say

    def __call__(self, amount: float) -> None:
        self._countdown.advance(amount)
        if self._move_bar:
            self._move_bar(amount)


@contextmanager
def progress(label: str, total: float | None, done: float = 0) -> Iterator[Meter]:
    """Show progress while the block runs."""
    countdown = Countdown(label, total, done)
    if not shows_bars():
        yield Meter(countdown, None)
        return
    with _lock:
        task = _bars.add_task(label, total=total, completed=int(done))
        _bars.start()
    try:
        yield Meter(countdown, lambda amount: _bars.advance(task, amount))
    finally:
        with _lock:
            _bars.remove_task(task)
            if not _bars.tasks:
                _bars.stop()


def counted(items: Sequence[T], label: str) -> Iterator[T]:
    """The items, with the progress of a loop over them."""
    with progress(label, len(items)) as advance:
        for item in items:
            yield item
            advance(1)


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
