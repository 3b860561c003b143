"""Work shared among threads, each of which computes on one core.

How work is divided never depends on the number of threads, so that number changes no result.
The caller works too, and takes on helpers while there are idle cores. Calls may nest: seven
experts train in parallel, and the last of them finds the other cores free for its batches.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import copy_context
from time import thread_time
from typing import Generic, TypeVar

from threadpoolctl import threadpool_limits

from asr.progress import Meter

T = TypeVar("T")
R = TypeVar("R")

_WAITING_PER_THREAD = 4


class _Cores:
    """Counts the cores that no thread is using."""

    def __init__(self) -> None:
        self.total = 1
        self._busy = 1  # the main thread
        self._lock = threading.Lock()

    def take(self) -> bool:
        with self._lock:
            if self._busy >= self.total:
                return False
            self._busy += 1
            return True

    def give_back(self) -> None:
        with self._lock:
            self._busy -= 1

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Let another thread have this one's core while it waits."""
        self.give_back()
        try:
            yield
        finally:
            with self._lock:
                self._busy += 1


class CpuClock:
    """The CPU seconds of a piece of work, on its own thread and on those that help it."""

    def __init__(self, outer: "CpuClock | None") -> None:
        self.seconds = 0.0
        self._outer = outer
        self._lock = threading.Lock()

    def add(self, seconds: float) -> None:
        with self._lock:
            self.seconds += seconds
        if self._outer:
            self._outer.add(seconds)


class _ThreadState(threading.local):
    """Each thread's record of the parallel maps that it works within."""

    # A flag for each map that this thread is working within, set when its caller is interrupted.
    interruptions: tuple[threading.Event, ...] = ()
    clock: CpuClock | None = None  # which is charged with this thread's time
    charged_until_s = 0.0


_cores = _Cores()
_thread = _ThreadState()
_helpers = ThreadPoolExecutor(4096, "asr")  # starts threads only as they are needed


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    # joblib gives each worker its share of the cores through OMP_NUM_THREADS.
    for variable in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "")
        if value.isdigit() and int(value) > 0:
            limits.append(int(value))
    return min(limits)


def _set_torch_threads(count: int) -> int:
    """Return the number that it had. torch is imported late, as some commands never need it."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(count)
    return before


def use_threads(count: int) -> None:
    _cores.total = count
    _set_torch_threads(1)
    threadpool_limits(1)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Use `count` threads in a block. The caller's torch and BLAS then get their own back."""
    own_before = _cores.total
    torch_before = _set_torch_threads(1)
    _cores.total = count
    try:
        with threadpool_limits(1):
            yield
    finally:
        _cores.total = own_before
        _set_torch_threads(torch_before)


def waiting() -> AbstractContextManager[None]:
    """A context in which other threads may use this one's core."""
    return _cores.lent()


@contextmanager
def cpu_timed(apart: bool = False) -> Iterator[CpuClock]:
    """Time a block. If it is timed `apart`, the blocks around it do not count its time."""
    clock = CpuClock(None if apart else _thread.clock)
    with _charging(clock):
        yield clock


@contextmanager
def _charging(clock: CpuClock | None) -> Iterator[None]:
    outer = _thread.clock
    _switch_to(clock)
    try:
        yield
    finally:
        _switch_to(outer)


def _switch_to(clock: CpuClock | None) -> None:
    now_s = thread_time()
    if _thread.clock:
        _thread.clock.add(now_s - _thread.charged_until_s)
    _thread.clock = clock
    _thread.charged_until_s = now_s


def map_in_parallel(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """A parallel map that returns a list. Unlike `parallel_map`, it shows no progress."""
    if _cores.total == 1:  # a small network's update would spend a twentieth of its time on a map
        return list(map(work, items))
    return list(_Map(work, items, most_waiting=len(items)).results())


def parallel_map(work: Callable[[T], R], items: Sequence[T], label: str) -> Iterator[R]:
    """Results in order, with a progress bar, and with few of them waiting in memory."""
    with Meter(label, len(items)) as meter:

        def counted(item: T) -> R:
            with meter.part():
                return work(item)

        yield from _Map(counted, items, _WAITING_PER_THREAD * _cores.total).results()


def run_all(jobs: Iterable[Callable[[], R]], label: str) -> list[R]:
    """Run long jobs of unequal length in parallel: no core waits for an earlier job to end."""
    return run_by_label({label: list(jobs)})


def run_by_label(jobs: Mapping[str, Sequence[Callable[[], R]]]) -> list[R]:
    """Run several lists of jobs as one, with the progress of each list under its label."""

    def counted(meter_and_job: tuple[Meter, Callable[[], R]]) -> R:
        meter, job = meter_and_job
        with meter.part():
            return job()

    with ExitStack() as stack:
        meters = {label: stack.enter_context(Meter(label, len(jobs[label]))) for label in jobs}
        items = [(meters[label], job) for label in jobs for job in jobs[label]]
        return list(_Map(counted, items, len(items)).results())


class _Map(Generic[T, R]):
    """One function that is being applied to many items, by the caller and its helpers."""

    def __init__(self, work: Callable[[T], R], items: Sequence[T], most_waiting: int) -> None:
        self._work = work
        self._items = items
        self._most_waiting = most_waiting
        self._lock = threading.Lock()
        self._started: dict[int, Future[R]] = {}  # until the result is handed over
        self._next = 0
        self._has_stopped = False
        self._interrupted = threading.Event()
        self._interruptions = (*_thread.interruptions, self._interrupted)
        self._clock = _thread.clock
        self._context = copy_context()  # so that helpers know what they work within

    def results(self) -> Iterator[R]:
        try:
            for index in range(len(self._items)):
                yield self._result(index)
        except (Exception, GeneratorExit):
            self._stop()
            with waiting():
                wait(self._started.values())  # work under way is finished, and so kept
            raise
        except BaseException:
            self._stop()
            self._interrupted.set()
            raise

    def _stop(self) -> None:
        with self._lock:
            self._has_stopped = True

    def _result(self, index: int) -> R:
        while not (index in self._started and self._started[index].done()):
            claimed = self._claim()
            if claimed is None:
                with waiting():
                    wait([self._started[index]])
            else:
                self._take_on_helpers()
                self._do(claimed)
        with self._lock:
            return self._started.pop(index).result()

    def _claim(self) -> int | None:
        """The next item that nobody has started, if one may be started now."""
        with self._lock:
            is_full = len(self._started) >= self._most_waiting
            if self._has_stopped or is_full or self._next == len(self._items):
                return None
            self._started[self._next] = Future()
            self._next += 1
            return self._next - 1

    def _take_on_helpers(self) -> None:
        while _cores.take():
            claimed = self._claim()
            if claimed is None:
                _cores.give_back()
                return
            _helpers.submit(self._help, claimed)

    def _help(self, claimed: int | None) -> None:
        _set_torch_threads(1)
        try:
            while claimed is not None:
                self._do(claimed)
                claimed = self._claim()
        finally:
            _cores.give_back()

    def _do(self, index: int) -> None:
        future = self._started[index]
        outer = _thread.interruptions
        _thread.interruptions = self._interruptions
        try:
            if any(flag.is_set() for flag in self._interruptions):
                raise KeyboardInterrupt
            with _charging(self._clock):
                result = self._context.copy().run(self._work, self._items[index])
            future.set_result(result)
        except BaseException as error:
            self._stop()
            future.set_exception(error)
            if not isinstance(error, Exception):
                raise
        finally:
            _thread.interruptions = outer
