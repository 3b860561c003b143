"""Event files for TensorBoard: each expert's curves, and a run's settings and errors."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from statistics import mean
from typing import Any

from asr.acoustic.training.loop import Epoch
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.identity import with_defaults
from asr.experiment.outcome import Outcome
from asr.files import remove, safe_name
from asr.progress import watching_curves
from asr.scoring import Results

_TAGS = "train/loss", "dev/loss", "dev/frame_accuracy"  # in the order of an Epoch
_MOST_OPEN_FILES = 64  # a recipe trains hundreds of experts


class Board:
    """The folder `tensorboard` of a run, with a subfolder for each expert."""

    def __init__(self, run_folder: Path, config: Config) -> None:
        is_installed = find_spec("tensorboardX") is not None
        if config.tensorboard and not is_installed:
            raise AsrError(
                "tensorboard=true needs an extra. In the project's folder: "
                "pip install '.[tensorboard]'"
            )
        self._is_on = is_installed and config.tensorboard is not False
        self._folder = run_folder / "tensorboard"
        self._writers: dict[str, Any] = {}
        self._n_epochs: dict[str, int] = defaultdict(int)
        self._lock = threading.Lock()

    @contextmanager
    def watching(self) -> Iterator[None]:
        try:
            with watching_curves(self._add_curve):
                yield
        finally:
            for writer in self._writers.values():
                writer.close()
            self._writers.clear()

    def add_outcome(self, outcome: Outcome, settings: Mapping[str, Any]) -> None:
        """Write a run's settings and errors.

        Experts that came from the cache get their curves now.
        """
        if not self._is_on:
            return
        from tensorboardX.summary import hparams

        for label, curve in outcome.curves.items():
            if not (self._folder / safe_name(label)).exists():
                self._forget(label)
                self._add_curve(label, curve)
        for earlier in self._folder.glob("events.*"):
            remove(earlier)
        values = with_defaults(settings) | outcome.results.choices
        plain = {k: v if isinstance(v, int | float | str) else str(v) for k, v in values.items()}
        errors = _errors(outcome.results, values["evaluate_on"])
        for summary in hparams(plain, errors):
            self._write("", summary, 0)
        self._write_scalars("", errors, 0)

    def _forget(self, label: str) -> None:
        self._n_epochs.pop(label, None)
        if writer := self._writers.pop(label, None):
            writer.close()

    def _add_curve(self, label: str, curve: Sequence[Epoch]) -> None:
        if not self._is_on:
            return
        with self._lock:
            for number in range(self._n_epochs[label], len(curve)):
                self._write_scalars(label, dict(zip(_TAGS, curve[number])), number + 1)
            self._n_epochs[label] = len(curve)

    def _write_scalars(self, label: str, values: Mapping[str, float], step: int) -> None:
        from tensorboardX.proto.summary_pb2 import Summary

        items = [Summary.Value(tag=tag, simple_value=value) for tag, value in values.items()]
        self._write(label, Summary(value=items), step)

    def _write(self, label: str, summary: Any, step: int) -> None:
        """Write an event at once, where a `SummaryWriter` would start a thread and wait for it."""
        from tensorboardX.event_file_writer import EventsWriter
        from tensorboardX.proto.event_pb2 import Event

        if label not in self._writers:
            if len(self._writers) == _MOST_OPEN_FILES:
                self._writers.pop(next(iter(self._writers))).close()
            folder = self._folder / safe_name(label) if label else self._folder
            folder.mkdir(parents=True, exist_ok=True)
            self._writers[label] = EventsWriter(str(folder.absolute() / "events"), f".{step:05}")
        self._writers[label].write_event(Event(wall_time=time.time(), step=step, summary=summary))
        self._writers[label].flush()


def _errors(results: Results, split: str) -> dict[str, float]:
    """The primary system's error rates, as means over the seeds."""
    values = defaultdict(list)
    for row in results.rows:
        if results.primary in (row.system, None):
            cell = [row.table, row.system] if row.table else []
            values["/".join([f"{split}_{row.metric}", *cell, row.condition])].append(row.value)
    on_dev = {} if results.dev_error is None else {"dev_error": results.dev_error}
    return on_dev | {tag: mean(each) for tag, each in values.items()}
