"""What Hydra runs for `asr.run` and `asr.reproduce`, here or in a launcher's worker."""

from dataclasses import replace
from pathlib import Path

from omegaconf import DictConfig

from asr.api.finished import Run, finished
from asr.api.hydra_app import refusing
from asr.api.job import Job
from asr.api.launcher import Launching, build_part
from asr.api.overrides import key_of, task_overrides
from asr.api.process import allow_local_modules, logging_to_stderr
from asr.api.sweep import as_sweep_job
from asr.experiment.folder import claimed, store
from asr.experiment.inputs import inputs_digest
from asr.experiment.run import run
from asr.experiment.tensorboard import Board
from asr.experiment.workspace import Workspace
from asr.report.write import write_reports
from asr.reproduction.recipe import Suite
from asr.reproduction.reproduce import Reproduction
from asr.sweep.write import write_joint


def task(composed: DictConfig) -> float | None:
    """Run one Hydra job. In a sweep, it returns the dev error."""
    allow_local_modules()
    job = Job.current(composed)
    with logging_to_stderr():
        if job.part is not None:
            with Board(Path(job.part).parent.parent, job.config).watching():
                build_part(job)
        elif job.in_sweep:
            return as_sweep_job(job, _carry_out)
        else:
            with refusing():
                finished.get([]).append(_carry_out(job))
    return None


def _carry_out(job: Job) -> Run:
    if isinstance(job.config.recipe, Suite):
        return _suite(job, job.config.recipe)
    # In a sweep the launcher runs whole jobs, so each builds its own steps.
    launcher = Launching(job, task) if job.has_launcher and not job.in_sweep else None
    board = Board(job.folder, job.config)
    with (
        job.workspace(launcher=launcher) as workspace,
        claimed(job.folder, job.settings),
        board.watching(),
    ):
        if job.config.recipe:
            outcome = _reproduction(job, workspace).run()
        else:
            # Before the work, since a file may be edited while that goes on.
            inputs = inputs_digest(workspace, job.config, job.settings) if job.in_sweep else ""
            outcome = run(workspace, job.config)
            outcome.results.inputs = inputs
        outcome.results.overrides = task_overrides(job.overrides)
        outcome.results.choices = job.choices
        store(outcome, job.folder)
        write_reports(job.folder)
        board.add_outcome(outcome, job.settings)
    return Run(job.folder, outcome.results, outcome.recognizer)


def _suite(job: Job, suite: Suite) -> Run:
    shared = tuple(each for each in job.overrides if key_of(each).lstrip("+") != "recipe.names")
    folders = []
    for name in suite.names:
        member = replace(job, overrides=shared, folder=job.folder / name)
        folders.append(_carry_out(member.with_overrides([f"recipe={name}"])).folder)
    return Run(job.folder, write_joint(folders, job.folder))


def _reproduction(job: Job, workspace: Workspace) -> Reproduction:
    return Reproduction(workspace, job.config, lambda extra: job.with_overrides(extra).config)
