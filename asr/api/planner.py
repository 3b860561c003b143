"""Between a Hydra sweeper and its launcher: naming the jobs, and sending only the missing ones."""

import logging
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig, OmegaConf, open_dict

from asr.api.composing import SUBDIR, JobConfigs
from asr.api.job import choices_of, resolved, workspace_of
from asr.api.launcher import launch_sweep
from asr.api.overrides import key_of, path_override, task_overrides
from asr.api.sweep import FAILED_OBJECTIVE
from asr.errors import counted, explain
from asr.experiment.config import Config
from asr.experiment.identity import rounded
from asr.experiment.inputs import is_current
from asr.experiment.workspace import Workspace
from asr.lazy import lazy
from asr.scoring import Results
from asr.sweep.names import JobNames
from asr.sweep.plan import Plan, Typed, has_finished, mark_unfinished

log = logging.getLogger(__name__)

_LONG_NUMBER = re.compile(r"(?<==)-?\d+\.\d{13,}(e-?\d+)?$")
_OF_THE_LAUNCHER = {"device": Config.device, "launch": {}}  # with their defaults


@dataclass(frozen=True)
class _PlannedJob:
    """One job of a sweep, with its folder's name and its resolved settings."""

    name: str
    overrides: list[str]
    choices: dict[str, str]
    settings: dict[str, Any]


class Planner:
    """A wrapper of a sweeper's `launcher`, which keeps the sweep's `plan` in its folder."""

    def __init__(self, launcher: Any, config: DictConfig, plan: Plan) -> None:
        self.plan = plan
        self._launcher = launcher
        self._config = config
        self._folder = Path(config.hydra.sweep.dir)
        self._names = JobNames(self._folder)
        self._configs = JobConfigs(launcher.hydra_context.config_loader)
        self._dev_errors: dict[str, Any] = {}  # of the jobs that are done, by name
        self._planned: dict[tuple[str, ...], _PlannedJob] = {}
        if config.hydra.launcher._target_.endswith("BasicLauncher"):
            context: Any = launcher.hydra_context
            launcher.hydra_context = replace(context, config_loader=self._configs)

    def add(self, job_overrides: Sequence[Sequence[str]], first_number: int = 0) -> None:
        """Put these jobs in the plan, and find those that are done."""
        new: dict[str, _PlannedJob] = {}
        for number, overrides in enumerate(map(tuple, job_overrides), first_number):
            if overrides not in self._planned:
                job = self._planned[overrides] = self._planned_job(overrides, number)
                new.setdefault(job.name, job)
        with ExitStack() as stack:
            workspaces: dict[str | None, Workspace] = {}
            for job in new.values():
                self._recall(job, workspaces, stack)
        self.plan.jobs = list(dict.fromkeys([*self.plan.jobs, *new]))
        for name, job in new.items():
            self.plan.typed.setdefault(name, Typed(task_overrides(job.overrides), job.choices))
        self.plan.left_out = self._names.others_than(self.plan.jobs)
        self.plan.save(self._folder)
        if n_done := len(new.keys() & self._dev_errors.keys()):
            log.info("%s of %s finished earlier", n_done, counted(len(new), "job"))

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> Sequence[JobReturn]:
        self.add(job_overrides, initial_job_idx)
        jobs = [self._planned[tuple(overrides)] for overrides in job_overrides]
        missing = list({j.name: j for j in jobs if j.name not in self._dev_errors}.values())
        sent = [[*job.overrides, path_override(SUBDIR, job.name)] for job in missing]
        asking = [
            OmegaConf.create({k: job.settings.get(k, v) for k, v in _OF_THE_LAUNCHER.items()})
            for job in missing
        ]
        for job, done in zip(missing, launch_sweep(self._launcher, sent, initial_job_idx, asking)):
            try:
                self._dev_errors[job.name] = done.return_value
            except Exception as error:  # it was lost, so it could not say so itself
                mark_unfinished(self._folder / job.name, job.overrides, explain(error))
                self._dev_errors[job.name] = FAILED_OBJECTIVE
        return [
            JobReturn(
                job.overrides, status=JobStatus.COMPLETED, _return_value=self._dev_errors[job.name]
            )
            for job in jobs
        ]

    def _planned_job(self, typed: Sequence[str], number: int) -> _PlannedJob:
        overrides = [_LONG_NUMBER.sub(lambda n: str(rounded(float(n[0]))), each) for each in typed]
        config = self._configs.load_sweep_config(self._config, overrides)
        with open_dict(config):
            config.hydra.job.id = config.hydra.job.num = number
        outer = HydraConfig.instance().cfg
        try:
            HydraConfig.instance().set_config(config)  # for ${hydra:...} in a setting
            settings = resolved(config)
            wanted = str(config.hydra.sweep.subdir) if self._has_own_layout else None
        finally:
            HydraConfig.instance().cfg = outer
        name = self._names.of(settings, overrides, wanted)
        return _PlannedJob(name, overrides, choices_of(config.hydra), settings)

    @lazy
    def _has_own_layout(self) -> bool:
        hydra: Any = OmegaConf.to_container(self._config.hydra)
        is_typed = SUBDIR in map(key_of, hydra["overrides"]["hydra"])
        return is_typed or hydra["sweep"]["subdir"] != "${hydra.job.num}"

    def _recall(
        self, job: _PlannedJob, workspaces: dict[str | None, Workspace], stack: ExitStack
    ) -> None:
        """Check whether a job's earlier results still stand.

        The jobs share a workspace, so that a corpus is read once.
        """
        folder = self._folder / job.name
        if not has_finished(folder) or job.name in self._dev_errors:
            return
        try:
            results = Results.load(folder / "results.json")
            config = Config.from_dict(job.settings)
            if config.cache_dir not in workspaces:
                workspaces[config.cache_dir] = stack.enter_context(workspace_of(config))
            if is_current(results, workspaces[config.cache_dir], config, job.settings):
                self._dev_errors[job.name] = results.dev_error
                return
        except Exception as error:  # the job will meet it too, and report it
            log.debug("%s cannot be checked: %s", job.name, explain(error))
        mark_unfinished(folder, job.overrides, "its data or code may have changed since it ran")
