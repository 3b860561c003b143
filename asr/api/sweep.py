"""Sweeps: a failed job spares the others, and one report ends the sweep."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from asr.api.finished import Run, finished
from asr.api.hydra_app import refusing
from asr.api.job import Job
from asr.errors import AsrError, explain
from asr.files import remove, write_json
from asr.report.joint import FAILURE_FILE, write_joint

log = logging.getLogger(__name__)

_FAILED_OBJECTIVE = 1000.0  # worse than any error rate, and a number that every sweeper can store


def as_sweep_job(job: Job, work: Callable[[Job], Run]) -> float | None:
    """The job's dev error, which is what a sweeper may minimise."""
    mark = job.folder / FAILURE_FILE
    overrides = list(job.hydra.overrides.task)
    # Written first, since a job that is killed cannot say so.
    write_json(mark, {"overrides": overrides, "cause": "it was stopped before it finished"})
    try:
        run = work(job)
    except Exception as error:
        log.warning("%s failed: %s", " ".join(overrides), explain(error))
        write_json(mark, {"overrides": overrides, "cause": explain(error)})
        return _FAILED_OBJECTIVE
    remove(mark)
    return run.results.dev_error


class SweepReport(Callback):
    """The Hydra callback that writes a sweep's joint report."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        with refusing():
            if (folder / "config.yaml").exists():
                raise AsrError(f"{folder} is a run's own folder. Choose another hydra.sweep.dir.")

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        with refusing():
            finished.get([]).append(Run(folder, write_joint([folder], folder)))
