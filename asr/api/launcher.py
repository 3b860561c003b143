"""Sending work to a Hydra launcher such as joblib or SLURM: a run's steps, or a sweep's jobs.

A run sends its missing steps wave by wave. Each job gets a file of steps, and leaves their results
in the cache.
"""

import logging
import os
import pickle
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from asr.api.job import Job
from asr.api.overrides import key_of, path_override
from asr.api.process import end_with
from asr.api.submitting import Lost, is_submitit, submit
from asr.cache import Cache
from asr.cache.cache import Group
from asr.errors import AsrError, counted, some
from asr.experiment.config import LaunchSettings
from asr.files import remove, write_file
from asr.lazy import lazy
from asr.settings import build, describe_fields

log = logging.getLogger(__name__)

_MOST_TRIES_IN_VAIN = 3
_ASKS_FOR_GPUS = "gpus_per_node", "gpus_per_task", "gres"
_ONLY_WITH_GPUS = *_ASKS_FOR_GPUS, "cpus_per_gpu", "mem_per_gpu"


class Launching:
    """A cache's link to a Hydra launcher. `task` is what Hydra runs in each job."""

    def __init__(self, job: Job, task: Callable[[DictConfig], Any]) -> None:
        self._job = job
        self._task = task
        self._folder = (job.folder / "jobs").absolute()
        self._n_launched = 0

    def __call__(self, groups: list[Group]) -> None:
        for wants_gpu in (True, False):
            self._build([group for group in groups if group[0].wants_gpu == wants_gpu], wants_gpu)

    def _build(self, groups: list[Group], wants_gpu: bool) -> None:
        """Have the launcher build the groups.

        The steps of a job that is cancelled, lost or out of time are sent again.
        """
        n_in_vain = 0
        while groups:
            loss = self._launch(groups, wants_gpu)
            seen = Cache(self._job.cache_dir)
            missing = [group for group in groups if not all(map(seen.has, group))]
            n_in_vain = n_in_vain + 1 if len(missing) == len(groups) else 0
            if n_in_vain == _MOST_TRIES_IN_VAIN:
                raise AsrError(
                    f"the launcher failed {n_in_vain} times to build "
                    f"{some([group[0].key for group in missing], 3)}: {loss}\n"
                    f"The jobs' logs are in {self._folder}. Finished steps are kept in the cache."
                )
            if missing:
                log.warning("a job was lost, so %d of the steps are sent again", len(missing))
            groups = missing

    def _launch(self, groups: list[Group], wants_gpu: bool) -> str:
        """Launch jobs for the groups, and return what to blame if any step is still missing."""
        n_jobs = min(len(groups), self._job.config.launch.max_jobs)
        kinds = ", ".join(dict.fromkeys(group[0].kind for group in groups))
        steps = counted(sum(map(len, groups)), "step")
        log.info("sending %s (%s) to %s", steps, kinds, counted(n_jobs, "job"))
        first = self._n_launched
        self._n_launched += n_jobs
        files = [self._folder / f"steps-{first + k}.pickle" for k in range(n_jobs)]
        for k, file in enumerate(files):
            write_file(file, pickle.dumps((self._job.cache_dir, groups[k::n_jobs])))
        outcomes = self._run_jobs(files, first, wants_gpu)
        for file, outcome in zip(files, outcomes):
            if not isinstance(outcome, Lost):
                _ = outcome.return_value  # raises what the job raised
                remove(file)
        unseen = "its jobs ended, but this process cannot see their results. Is cache_dir shared?"
        return next((each.cause for each in outcomes if isinstance(each, Lost)), unseen)

    def _run_jobs(
        self, files: Sequence[Path], first: int, wants_gpu: bool
    ) -> Sequence[JobReturn | Lost]:
        settings = self._job.config.launch
        loader = GlobalHydra.instance().config_loader()
        context = HydraContext(config_loader=loader, callbacks=Callbacks())
        launcher = _launcher_for(wants_gpu, settings, context, self._task, self._config)
        shared = list(self._config.hydra.overrides.task)
        jobs = [[*shared, path_override("+part", file)] for file in files]
        logging.getLogger(type(launcher).__module__.partition(".")[0]).setLevel(logging.WARNING)
        if is_submitit(launcher):
            return list(submit(launcher, dict(enumerate(jobs, first)), settings.max_jobs).values())
        try:
            return _launch(launcher, jobs, first, settings.max_jobs)
        except RuntimeError as error:  # when a worker dies, joblib ends the others
            return [Lost(str(error).strip()[-500:])] * len(jobs)

    @lazy
    def _config(self) -> DictConfig:
        job = self._job
        overrides = [each for each in job.overrides if key_of(each) != "hydra.sweep.dir"]
        overrides.append(path_override("hydra.sweep.dir", self._folder))
        loader = GlobalHydra.instance().config_loader()
        config = loader.load_configuration(
            job.hydra.job.config_name, overrides, RunMode.MULTIRUN, validate_sweep_overrides=False
        )
        config.hydra.mode = RunMode.MULTIRUN
        return config


def launch_sweep(
    launcher: Any,
    job_overrides: Sequence[Sequence[str]],
    initial_job_idx: int,
    configs: Sequence[DictConfig],
) -> Sequence[JobReturn]:
    """Launch a sweep's jobs, with the resources and the limit that their configs ask for.

    A submitit job that is lost is sent again. One that is lost each time fails with an `AsrError`.
    """
    if not job_overrides:
        return []
    if type(launcher).__name__ == "BasicLauncher":  # Hydra imports its plugins' modules anew
        return launcher.launch(job_overrides, initial_job_idx)
    settings = [_launch_settings(config) for config in configs]
    max_jobs = min(each.max_jobs for each in settings)
    if not is_submitit(launcher):
        return _launch(launcher, job_overrides, initial_job_idx, max_jobs)

    # Jobs that ask for the same resources make one array.
    arrays: dict[tuple[bool, str], tuple[Any, dict[int, Sequence[str]]]] = {}
    setup = launcher.hydra_context, launcher.task_function, launcher.config
    for place, (config, own) in enumerate(zip(configs, settings, strict=True)):
        wants_gpu = config.device != "cpu"
        kind = wants_gpu, "" if wants_gpu else str(own.cpu_jobs)
        if kind not in arrays:
            arrays[kind] = _launcher_for(wants_gpu, own, *setup), {}
        arrays[kind][1][initial_job_idx + place] = job_overrides[place]
    returns: dict[int, JobReturn] = {}
    for fitted, jobs in arrays.values():
        returns |= _submit_until_done(fitted, jobs, max_jobs)
    return [returns[number] for number in sorted(returns)]


def _launch_settings(config: DictConfig) -> LaunchSettings:
    return build(LaunchSettings, OmegaConf.to_container(config.launch, resolve=True), "launch.")


def _submit_until_done(
    launcher: Any, jobs: Mapping[int, Sequence[str]], max_jobs: int
) -> dict[int, JobReturn]:
    log.info("sending %s of the sweep", counted(len(jobs), "job"))
    outcomes = submit(launcher, jobs, max_jobs)
    for _ in range(_MOST_TRIES_IN_VAIN - 1):
        if lost := {n: jobs[n] for n, outcome in outcomes.items() if isinstance(outcome, Lost)}:
            log.warning("these jobs were lost, and are sent again: %s", some(list(map(str, lost))))
            outcomes |= submit(launcher, lost, max_jobs)
    return {
        number: _failed(outcome, jobs[number], launcher) if isinstance(outcome, Lost) else outcome
        for number, outcome in outcomes.items()
    }


def _failed(loss: Lost, overrides: Sequence[str], launcher: Any) -> JobReturn:
    failed = JobReturn(overrides=list(overrides), status=JobStatus.FAILED)
    failed.return_value = AsrError(
        f"the launcher failed {_MOST_TRIES_IN_VAIN} times to finish this job: {loss.cause}\n"
        f"The jobs' logs are in {Path(launcher.params['submitit_folder']).parent}. "
        "Finished steps are kept in the cache."
    )
    return failed


def _launch(
    launcher: Any, jobs: Sequence[Sequence[str]], first: int, max_jobs: int
) -> Sequence[JobReturn]:
    """Launch the jobs with joblib, or a plugin that is given `max_jobs` at a time."""
    if not hasattr(launcher, "joblib"):
        starts = range(0, len(jobs), max_jobs)
        return [done for k in starts for done in launcher.launch(jobs[k : k + max_jobs], first + k)]
    from joblib import effective_n_jobs

    n_jobs = min(effective_n_jobs(launcher.joblib["n_jobs"]), max_jobs)
    launcher.joblib |= {"n_jobs": n_jobs, "initializer": end_with, "initargs": (os.getpid(),)}
    return launcher.launch(jobs, first)


def _launcher_for(
    wants_gpu: bool,
    settings: LaunchSettings,
    context: HydraContext,
    task: Callable[[DictConfig], Any],
    config: DictConfig,
) -> Any:
    config = deepcopy(config)
    _set_resources(config.hydra.launcher, wants_gpu, settings.cpu_jobs)
    return Plugins.instance().instantiate_launcher(context, task, config)


def _set_resources(launcher: DictConfig, wants_gpu: bool, cpu_jobs: dict[str, Any]) -> None:
    """Edit the launcher's config, so that only the jobs that want a GPU ask for one."""
    OmegaConf.set_readonly(launcher, False)
    if wants_gpu:
        # submitit_local, too, hides the GPUs from a job that asks for none.
        if "gpus_per_node" in launcher and not any(launcher.get(key) for key in _ASKS_FOR_GPUS):
            launcher.gpus_per_node = 1
        return
    for key in _ONLY_WITH_GPUS:
        if key in launcher and (key != "gres" or "gpu" in (launcher.gres or "")):
            launcher[key] = None
    for key, value in cpu_jobs.items():
        if key not in launcher:
            valid = ", ".join(str(name) for name in launcher if name != "_target_")
            raise AsrError(f"launch.cpu_jobs.{key}: the launcher has no such key. Valid: {valid}")
        launcher[key] = value


def build_part(job: Job) -> None:
    """In a launcher's job: build the steps that the submitting process wrote down for it."""
    cache_dir, groups = pickle.loads(Path(str(job.part)).read_bytes())
    with job.workspace(cache_dir) as workspace:
        for step in (step for group in groups for step in group):
            if describe_fields(step, with_source=True) != step.description:
                raise AsrError(
                    f"the code or the files of {step.key} changed while its job was waiting. "
                    "Run the command again. A job also cannot see a variable that you set outside "
                    "its module."
                )
        workspace.cache.build_here(groups)
