"""Getting the results of steps: what is missing is built, inputs first and side by side."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar, overload

from asr.cache.entry import CHECKPOINT, Entry
from asr.cache.step import Step
from asr.cache.store import Store
from asr.errors import some
from asr.parallel import run_all
from asr.progress import FIRST_LINE_S, shows_bars

log = logging.getLogger(__name__)

T = TypeVar("T")
_MOST_TOGETHER = 24  # each holds a lock file open, and none is kept until all are built


class Cache(Store):
    def __init__(self, root: str | Path) -> None:
        super().__init__(root)
        self._entries: dict[str, Entry] = {}
        self._loaded: dict[str, Any] = {}
        self._loading: dict[str, threading.Lock] = {}

    @overload
    def get(self, steps: Step[T], /) -> T: ...
    @overload
    def get(self, steps: Sequence[Step[T]], /) -> list[T]: ...
    def get(self, steps: Step[T] | Sequence[Step[T]], /) -> T | list[T]:
        """The result of a step, or of each of several. It is loaded once, and then shared."""
        if isinstance(steps, Step):
            return self.get([steps])[0]
        self.build(steps)
        return list(map(self._load, steps))

    def build(self, steps: Iterable[Step[Any]]) -> None:
        for wave in self._waves(steps):
            groups = _sharing_work(wave)
            if len(groups) == 1:
                self._build_group(groups[0])
            else:
                kinds = ", ".join(dict.fromkeys(step.kind for step in wave))
                jobs = [partial(self._build_group, group) for group in groups]
                run_all(jobs, f"{len(jobs)} steps ({kinds})")

    def has(self, step: Step[Any]) -> bool:
        return self._entry(step).is_built()

    def folder(self, step: Step[Any]) -> Path:
        self.build([step])
        return self._entry(step).place

    def once(self, key: str, make: Callable[[], T]) -> T:
        """Make a value in memory at most once, whichever thread asks."""
        with self._loading.setdefault(key, threading.Lock()):
            if key not in self._loaded:
                self._loaded[key] = make()
        return self._loaded[key]

    def checkpoint(self, step: Step[Any]) -> Path:
        """A file for the step's progress. It outlives a kill, and goes when the step is built."""
        return self._entry(step).place.with_suffix(CHECKPOINT) / "state"

    def _entry(self, step: Step[Any]) -> Entry:
        if step.key not in self._entries:
            self._entries.setdefault(step.key, Entry(self.root / step.key))
        return self._entries[step.key]

    def _load(self, step: Step[T]) -> T:
        return self.once(step.key, lambda: step.load(self._entry(step).place))

    def _waves(self, steps: Iterable[Step[Any]]) -> list[list[Step[Any]]]:
        """The missing steps, in lists that each depend only on the lists before them."""
        depths: dict[str, int] = {}
        waves: dict[int, list[Step[Any]]] = defaultdict(list)

        def depth(step: Step[Any]) -> int:
            if step.key not in depths:
                if self.has(step):
                    depths[step.key] = 0
                else:
                    depths[step.key] = 1 + max(map(depth, step.inputs), default=0)
                    waves[depths[step.key]].append(step)
            return depths[step.key]

        for step in steps:
            depth(step)
        return [waves[number] for number in sorted(waves)]

    def _build_group(self, steps: Sequence[Step[Any]]) -> None:
        with ExitStack() as stack:
            # Locks are taken in one order, so that two processes never wait for each other.
            for step in sorted(steps, key=lambda step: step.key):
                stack.enter_context(self._entry(step).locked())
            folders = {
                step: stack.enter_context(self._entry(step).writing(step.description))
                for step in steps
                if not self.has(step)
            }
            started_s = monotonic()
            if folders:
                type(steps[0]).build_together(folders, self)
        took_s = monotonic() - started_s
        if took_s > FIRST_LINE_S and not shows_bars():
            log.info("built %s in %.0f s", some([step.key for step in folders], 2), took_s)


def _sharing_work(steps: Sequence[Step[Any]]) -> list[list[Step[Any]]]:
    groups: dict[Hashable, list[Step[Any]]] = defaultdict(list)
    for step in steps:
        shared = step.shares_work_by()
        groups[step.key if shared is None else (type(step), shared)].append(step)
    return [
        group[first : first + _MOST_TOGETHER]
        for group in groups.values()
        for first in range(0, len(group), _MOST_TOGETHER)
    ]
