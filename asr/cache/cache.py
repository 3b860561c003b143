"""Getting the results of steps: what is missing is built, inputs first and in parallel."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Sized
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar, overload

from asr.cache.entry import CHECKPOINT, Entry, write_costs
from asr.cache.step import Step
from asr.cache.store import Store
from asr.errors import some
from asr.notes import log_quietly
from asr.parallel import cpu_timed, run_by_label
from asr.progress import FIRST_LINE_S

log = logging.getLogger(__name__)

T = TypeVar("T")
Group = list[Step[Any]]  # steps that share work
Launcher = Callable[[list[Group]], None]  # has other processes build these
_MOST_TOGETHER = 24  # each holds a lock file open, and none is kept until all are built


class Cache(Store):
    """The store of steps' results, which builds those that are missing.

    With a `launcher`, this process only plans: each wave of missing steps goes to that.

    >>> from dataclasses import dataclass
    >>> from asr.cache import Cache, JsonStep
    >>> @dataclass(frozen=True, eq=False)
    ... class Square(JsonStep):
    ...     kind = "example"
    ...     number: int
    ...
    ...     def compute(self, cache):
    ...         print("computing", self.number)
    ...         return self.number**2
    >>> Cache("my_cache").get(Square(2))
    computing 2
    4
    >>> Cache("my_cache").get([Square(2), Square(3)])
    computing 3
    [4, 9]
    """

    def __init__(self, root: str | Path, launcher: Launcher | None = None) -> None:
        super().__init__(root)
        self._launcher = launcher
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
        self.build([step for step in steps if step.key not in self._loaded])
        return list(map(self._load, steps))

    def build(self, steps: Iterable[Step[Any]]) -> None:
        steps = list(steps)
        self.check(steps)
        for wave in self._waves(steps):
            while further := [each for step in wave for each in step.further_inputs(self)]:
                self.build(further)
            if groups := _sharing_work([step for step in wave if not self.has(step)]):
                (self._launcher or self.build_here)(groups)

    def check(self, steps: Iterable[Step[Any]]) -> None:
        """Refuse now any missing step that this process would have to build, and cannot."""
        if self._launcher is None:
            for step in steps:
                if step.wants_gpu and not self.has(step):
                    step.require_resources()

    def build_here(self, groups: Sequence[Group]) -> None:
        """Build the groups in this process.

        Steps that another process is building are left until the rest are done.
        """
        by_activity = defaultdict(list)
        for group in groups:
            activity = group[0].activity or group[0].kind
            by_activity[activity].append(partial(self._build_unlocked, group))
        if len(groups) == 1:  # the step's own progress says more
            left = [self._build_unlocked(groups[0])]
        else:
            left = run_by_label({_label(*each): each[1] for each in by_activity.items()})
        for step in (step for group in left for step in group):
            if not self.has(step):
                log.info("waiting for %s, which another process is building", step.key)
                # No lock is held while waiting, so two processes never wait for each other.
                with self._entry(step).locked():
                    self._build_locked([step])

    def has(self, step: Step[Any]) -> bool:
        if step.shard_steps:
            return all(map(self.has, step.shard_steps))
        return self._entry(step).is_built()

    def folder(self, step: Step[Any]) -> Path:
        """The folder of a step that is not split into shards."""
        self.build([step])
        return self._entry(step).place

    def costs(self, steps: Iterable[Step[Any]]) -> dict[str, float]:
        """The CPU seconds of these built steps and of all that they rest on, by key.

        They are kept with each entry, so they do not depend on which run built it.
        """
        cpu_s: dict[str, float] = {}
        for step in steps:
            cpu_s |= self.costs(step.shard_steps) if step.shard_steps else self._entry(step).costs()
        return cpu_s

    def own_cpu_s(self, step: Step[Any]) -> float:
        """The CPU seconds of a built step, without its inputs."""
        if step.shard_steps:
            return sum(map(self.own_cpu_s, step.shard_steps))
        return self.costs([step]).get(step.key, 0.0)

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
        if step.shard_steps:
            return self.once(
                step.key, lambda: step.gathered(list(map(self._load, step.shard_steps)))
            )
        return self.once(step.key, lambda: step.load(self._entry(step).place))

    def _waves(self, steps: Iterable[Step[Any]]) -> list[list[Step[Any]]]:
        """The missing steps, in lists that each depend only on the lists before them."""
        depths: dict[str, int] = {}
        waves: dict[int, list[Step[Any]]] = defaultdict(list)

        def depth(step: Step[Any]) -> int:
            if step.key not in depths:
                if step.shard_steps:
                    depths[step.key] = max(map(depth, step.shard_steps))
                elif self.has(step):
                    depths[step.key] = 0
                else:
                    depths[step.key] = 1 + max(map(depth, step.inputs), default=0)
                    waves[depths[step.key]].append(step)
            return depths[step.key]

        for step in steps:
            depth(step)
        return [waves[number] for number in sorted(waves)]

    def _build_unlocked(self, group: Group) -> Group:
        """Build the steps that nobody else has locked, and return the others."""
        with ExitStack() as locks:
            mine = [step for step in group if locks.enter_context(self._entry(step).locked(False))]
            self._build_locked(mine)
        return [step for step in group if step not in mine]

    def _build_locked(self, steps: Group) -> None:
        started_s = monotonic()
        with ExitStack() as stack:
            folders = {
                step: stack.enter_context(self._entry(step).writing(step.description))
                for step in steps
                if not self.has(step)
            }
            if folders:
                self._build_into(folders)
        took_s = monotonic() - started_s
        if took_s > FIRST_LINE_S:
            log_quietly(f"built {some([step.key for step in folders], 2)} in {took_s:.0f} s")

    def _build_into(self, folders: Mapping[Step[Any], Path]) -> None:
        with cpu_timed(apart=True) as clock:
            alone_s = type(next(iter(folders))).build_together(folders, self)
        for step, folder in folders.items():
            own_s = alone_s[step] if alone_s else clock.seconds / len(folders)
            write_costs(folder, self.costs(step.inputs) | {step.key: round(own_s, 4)})


def _label(activity: str, parts: Sized) -> str:
    return f"{activity} ({len(parts)} parts)" if len(parts) > 1 else activity


def _sharing_work(steps: Sequence[Step[Any]]) -> list[Group]:
    groups: dict[Hashable, Group] = defaultdict(list)
    for step in steps:
        shared = step.shares_work_by()
        groups[step.key if shared is None else (type(step), shared)].append(step)
    return [
        group[first : first + _MOST_TOGETHER]
        for group in groups.values()
        for first in range(0, len(group), _MOST_TOGETHER)
    ]
