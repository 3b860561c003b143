"""Sending a run's missing steps, wave by wave, to a Hydra launcher such as joblib or SLURM.

Each job gets a file of steps, and leaves their results in the cache.
"""

import logging
import pickle
from collections.abc import Callable, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from asr.api.job import Job
from asr.api.overrides import key_of, path_override
from asr.cache import Cache
from asr.cache.cache import Group
from asr.errors import AsrError, counted, some
from asr.files import remove, write_file
from asr.lazy import lazy
from asr.settings import describe_fields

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
        """The steps of a job that is cancelled or lost are sent again."""
        n_in_vain = 0
        while groups:
            loss = self._launch(groups, wants_gpu)
            seen = Cache(self._job.cache_dir)
            missing = [group for group in groups if not all(map(seen.has, group))]
            n_in_vain = n_in_vain + 1 if len(missing) == len(groups) else 0
            if n_in_vain == _MOST_TRIES_IN_VAIN:
                raise AsrError(
                    f"the launcher failed {n_in_vain} times to build "
                    f"{some([group[0].key for group in missing], 3)}: {loss[-500:]}\n"
                    f"The jobs' logs are in {self._folder}. Finished steps are kept in the cache."
                )
            if missing:
                log.warning("a job was lost, so %d of the steps are sent again", len(missing))
            groups = missing

    def _launch(self, groups: list[Group], wants_gpu: bool) -> str:
        """Returns what to blame, should any step still be missing."""
        n_jobs = min(len(groups), self._job.config.launch.max_jobs)
        kinds = ", ".join(dict.fromkeys(group[0].kind for group in groups))
        steps = counted(sum(map(len, groups)), "step")
        log.info("sending %s (%s) to %s", steps, kinds, counted(n_jobs, "job"))
        first = self._n_launched
        self._n_launched += n_jobs
        files = [self._folder / f"steps-{first + k}.pickle" for k in range(n_jobs)]
        for k, file in enumerate(files):
            write_file(file, pickle.dumps((self._job.cache_dir, groups[k::n_jobs])))
        try:
            finished = self._run_jobs(files, first, wants_gpu)
        except RuntimeError as error:  # as submitit and joblib raise for a job that died
            return str(error).strip()
        for done in finished:
            _ = done.return_value  # raises what the job raised
        for file in files:
            remove(file)
        return "its jobs ended, but this process cannot see their results. Is cache_dir shared?"

    def _run_jobs(self, files: Sequence[Path], first: int, wants_gpu: bool) -> Sequence[JobReturn]:
        config = deepcopy(self._config)
        _set_resources(config.hydra.launcher, wants_gpu, self._job.config.launch.cpu_jobs)
        loader = GlobalHydra.instance().config_loader()
        context = HydraContext(config_loader=loader, callbacks=Callbacks())
        launcher = Plugins.instance().instantiate_launcher(context, self._task, config)
        shared = list(config.hydra.overrides.task)
        jobs = [[*shared, path_override("+part", file)] for file in files]
        logging.getLogger(type(launcher).__module__.partition(".")[0]).setLevel(logging.WARNING)
        return launcher.launch(jobs, first)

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


def _set_resources(launcher: DictConfig, wants_gpu: bool, cpu_jobs: dict[str, Any]) -> None:
    """Only the steps that want a GPU ask for one."""
    OmegaConf.set_readonly(launcher, False)
    if wants_gpu:
        is_slurm = "partition" in launcher
        if is_slurm and not any(launcher.get(key) for key in _ASKS_FOR_GPUS):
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
                    "Run the command again."
                )
        workspace.cache.build_here(groups)
