import logging
import threading

import pytest
import torch

from asr import progress
from asr.parallel import map_in_parallel, parallel_map, using_threads


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_nested_maps_give_their_results_in_order(threads):
    def row(n):
        return map_in_parallel(lambda k: n * k, range(n))

    with using_threads(threads):
        assert list(parallel_map(row, range(40), "rows")) == [
            [n * k for k in range(n)] for n in range(40)
        ]


def test_the_last_job_gets_the_cores_that_the_others_left():
    all_three = threading.Barrier(3)

    def job(is_long):
        for _ in range(500) if is_long else ():
            try:
                return map_in_parallel(lambda _: all_three.wait(timeout=0.1), range(3))
            except threading.BrokenBarrierError:  # a short job still had its core
                all_three.reset()
        return []

    with using_threads(3):
        assert sorted(map_in_parallel(job, [False, True, False])[1]) == [0, 1, 2]


def test_after_a_failure_work_under_way_is_finished_and_no_more_is_started():
    started = threading.Event()
    failing = threading.Event()
    finished = []

    def work(item):
        if item == 0:
            started.wait(60)
            failing.set()
            raise KeyError(item)
        started.set()
        failing.wait(60)
        threading.Event().wait(0.2)
        finished.append(item)

    with using_threads(2), pytest.raises(KeyError):
        map_in_parallel(work, range(9))
    assert finished == [1]


def test_an_interruption_stops_the_other_threads_too():
    running = threading.Event()
    stopped = threading.Event()

    def work(item):
        if item == 0:
            running.wait(60)
            raise KeyboardInterrupt
        try:
            for _ in range(60_000):
                map_in_parallel(lambda _: running.set() or stopped.wait(0.001), [0])
        except KeyboardInterrupt:
            stopped.set()
            raise

    with using_threads(2):
        with pytest.raises(KeyboardInterrupt):
            map_in_parallel(work, range(2))
        assert stopped.wait(60)


def test_the_callers_torch_gets_its_threads_back():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    with using_threads(2):
        assert map_in_parallel(lambda _: torch.get_num_threads(), range(4)) == [1] * 4
    assert torch.get_num_threads() == 3
    torch.set_num_threads(before)


def test_without_a_terminal_a_long_step_prints_the_time_left(monkeypatch, caplog):
    clock = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    with caplog.at_level(logging.INFO), progress.progress("work", 100, done=20) as advance:
        for _ in range(40):
            clock[0] += 3
            advance(1)
    assert caplog.messages == ["work: 24% done, 4 min left", "work: 44% done, 3 min left"]
