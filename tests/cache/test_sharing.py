"""Several processes on one cache divide its steps, and never wait for each other in a ring."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest

from asr import progress
from asr.api.process import logging_to_stderr
from asr.cache import Cache, JsonStep, cache
from asr.cache.entry import Entry

BUILT = {}


@dataclass(frozen=True, eq=False)
class Number(JsonStep):
    kind = "number"

    value: int
    is_shared: bool = False

    def shares_work_by(self):
        return "all" if self.is_shared else None

    def compute(self, cache):
        BUILT[self.key].set()
        return self.value


def numbers(is_shared):
    steps = [Number(value, is_shared) for value in range(3)]
    BUILT.update({step.key: threading.Event() for step in steps})
    return steps


class _WaitLog(logging.Handler):
    def __init__(self):
        super().__init__()
        self.waiting = threading.Event()

    def emit(self, record):
        if "waiting for number/" in record.getMessage():
            self.waiting.set()


@pytest.mark.parametrize("is_shared", [False, True], ids=["apart", "built together"])
@pytest.mark.parametrize("locked", range(3))
def test_the_other_steps_are_built_and_let_go_before_a_wait_that_is_told(
    locked, is_shared, tmp_path, monkeypatch, caplog
):
    steps = numbers(is_shared)
    handler = _WaitLog()
    caplog.set_level(logging.INFO, "asr")
    monkeypatch.setattr(logging.getLogger("asr.cache.cache"), "handlers", [handler])
    with ThreadPoolExecutor(1) as pool:
        with Entry(tmp_path / steps[locked].key).locked():
            asked = pool.submit(Cache(tmp_path).get, steps)
            assert handler.waiting.wait(20)
            for step in steps:
                with Entry(tmp_path / step.key).locked(wait=False) as is_free:
                    assert is_free == BUILT[step.key].is_set() == (step is not steps[locked])
        assert asked.result(20) == [0, 1, 2]


def test_the_terminal_names_the_work_and_only_the_log_has_its_keys(
    tmp_path, monkeypatch, capsys, caplog
):
    monkeypatch.setattr(progress, "FIRST_LINE_S", 0)
    monkeypatch.setattr(cache, "FIRST_LINE_S", 0)
    monkeypatch.setattr(Number, "activity", "counting")
    monkeypatch.setattr(logging.getLogger("asr"), "handlers", [])
    steps = numbers(is_shared=False)
    with logging_to_stderr():
        logging.getLogger("asr").addHandler(caplog.handler)
        Cache(tmp_path).get(steps)
    shown = capsys.readouterr().err
    assert "counting (3 parts): 33% done" in shown
    assert all(step.key in caplog.text and step.key not in shown for step in steps)
