"""Running jobs through Hydra's submitit launchers, on SLURM or on this machine.

The launchers' own `launch` gives up at the first job that is lost, while the others still run.
"""

import os
import signal
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig, OmegaConf

from asr.api.process import end_with

# What submitit says of a job that SLURM killed, and of one that it stopped itself beforehand.
_SIGNS_OF_TIMEOUT = "state: TIMEOUT", "timed-out"


class Lost(NamedTuple):
    """A job that ended without a result: it was cancelled or killed, or ran out of time."""

    cause: str


class _OutOfTime(BaseException):
    """Passes the code that would take an `Exception` for the failure of its own work."""


def is_submitit(launcher: Any) -> bool:
    return "submitit_folder" in getattr(launcher, "params", {})


def submit(
    launcher: Any, jobs: Mapping[int, Sequence[str]], max_jobs: int
) -> dict[int, JobReturn | Lost]:
    """Run the jobs, given as overrides by number, `max_jobs` at a time. Wait for every one."""
    is_local = "array_parallelism" not in launcher.params
    task = launcher.task_function
    numbers = list(jobs)
    batch_size = max_jobs if is_local else len(numbers)
    outcomes: dict[int, JobReturn | Lost] = {}
    launcher.task_function = partial(_in_job, task, os.getpid() if is_local else None)
    try:
        executor = _executor(launcher, max_jobs)
        for first in range(0, len(numbers), batch_size):
            batch = numbers[first : first + batch_size]
            state = Singleton.get_state()
            calls = [(list(jobs[n]), "hydra.sweep.dir", n, f"job_id_for_{n}", state) for n in batch]
            for number, job in zip(batch, executor.map_array(launcher, *zip(*calls))):
                outcomes[number] = _outcome(job, launcher.params)
    except RuntimeError as error:  # there is no SLURM here, or sbatch refused the jobs
        outcomes |= {n: Lost(str(error).strip()[-500:]) for n in numbers if n not in outcomes}
    finally:
        launcher.task_function = task
    return outcomes


def _executor(launcher: Any, max_jobs: int) -> Any:
    """The one that the launcher would make, with at most `max_jobs` running."""
    import submitit
    from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf

    sweep = launcher.config.hydra.sweep
    Path(sweep.dir).mkdir(parents=True, exist_ok=True)
    if "mode" in sweep:
        Path(sweep.dir).chmod(int(str(sweep.mode), 8))
    params = dict(launcher.params)
    folder = params.pop("submitit_folder")
    if "array_parallelism" in params:
        params["array_parallelism"] = min(params["array_parallelism"], max_jobs)
        requeues = params.pop("max_num_timeout")
        executor = submitit.AutoExecutor(
            folder=folder, cluster="slurm", slurm_max_num_timeout=requeues
        )
    else:
        executor = submitit.AutoExecutor(folder=folder, cluster="local")
    shared = OmegaConf.structured(BaseQueueConf)
    executor.update_parameters(
        **{key if key in shared else f"slurm_{key}": value for key, value in params.items()}
    )
    return executor


def _outcome(job: Any, params: Mapping[str, Any]) -> JobReturn | Lost:
    from submitit.core.utils import UncompletedJobError

    try:
        done: JobReturn = job.results()[0]
    except RuntimeError as error:  # as all of submitit's errors are
        return _lost(error, params)
    # The public property would print the failure, and raise it.
    if done.status == JobStatus.FAILED and isinstance(done._return_value, UncompletedJobError):
        return _lost(done._return_value, params)
    return done


def _lost(error: Exception, params: Mapping[str, Any]) -> Lost:
    message = str(error).strip()
    if not any(sign in message for sign in _SIGNS_OF_TIMEOUT):
        return Lost(message[-500:])
    cause = (
        f"a job reached its time limit. Raise hydra.launcher.timeout_min={params['timeout_min']}"
    )
    if "max_num_timeout" in params:
        cause += (
            f", or hydra.launcher.max_num_timeout={params['max_num_timeout']}, "
            "which is how often SLURM queues it again"
        )
    return Lost(f"{cause}.")


def _in_job(task: Callable[[DictConfig], Any], submitter: int | None, config: DictConfig) -> Any:
    """Run the task so that its time limit always ends it, as does a local submitter's end."""
    from submitit import JobEnvironment
    from submitit.core.utils import UncompletedJobError

    if submitter:
        end_with(submitter)
    warning = signal.Signals[f"SIG{JobEnvironment.USR_SIG}"]
    requeue: Any = signal.getsignal(warning)

    def requeue_or_stop(*arguments: Any) -> None:
        try:
            requeue(*arguments)
        except UncompletedJobError as error:
            raise _OutOfTime(str(error)) from None

    signal.signal(warning, requeue_or_stop)
    try:
        return task(config)
    except _OutOfTime as stop:
        raise UncompletedJobError(str(stop)) from None
    finally:
        signal.signal(warning, requeue)
