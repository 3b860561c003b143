"""The commands that take a Hydra config: run, reproduce, check and features."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from omegaconf import DictConfig

from asr.api import runs
from asr.api.finished import Run
from asr.api.hydra_app import launch, refusing
from asr.api.job import Job
from asr.api.overrides import key_of, task_overrides
from asr.cli.status import MISTAKE, SUCCESS
from asr.errors import AsrError
from asr.experiment import check as checks
from asr.experiment.export import export
from asr.experiment.folder import claimed
from asr.files import safe_name
from asr.notes import is_warning
from asr.report.terminal import print_results
from asr.scoring.plot_data import TRAINING, PlotData


def run(arguments: Sequence[str]) -> int:
    return _print_run(lambda: runs.run(arguments))


def reproduce(arguments: Sequence[str]) -> int:
    name, *overrides = arguments or [""]
    if name and not name.startswith("-") and "=" not in name:
        return _print_run(lambda: runs.reproduce(name, overrides))
    usage = (
        "usage: asr reproduce NAME [key=value ...]\n"
        f"NAME is one of {', '.join(runs.recipe_names())}, or your own module.Class"
    )
    if {"-h", "--help"}.isdisjoint(arguments):
        raise AsrError(usage)
    print(f"{usage}\n`asr reproduce NAME --help` lists its settings.")
    return SUCCESS


def _print_run(start: Callable[[], Run]) -> int:
    try:
        done = start()
    except runs.OnlyPrinted:
        return SUCCESS
    print_results(done.results)
    if figure := _main_figure(done):
        print(f"Figure: {_from_here(figure)}")
    print(f"Saved in {_from_here(done.folder)}")
    if done.results.failures:
        raise AsrError(f"{len(done.results.failures)} of the jobs failed.")
    return SUCCESS


def _main_figure(done: Run) -> Path | None:
    """The first plot of a recipe or a sweep. Training curves show no result."""
    figures = PlotData.load(done.folder / "exhibits.json").figures
    names = [safe_name(figure.name) for figure in figures if figure.name != TRAINING]
    return done.folder / "figures" / f"{names[0]}.png" if names else None


def _from_here(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def check(arguments: Sequence[str]) -> int:
    obstacles: list[str] = []

    def task(composed: DictConfig) -> None:
        job = Job.current(composed)
        with refusing(), job.workspace() as workspace:
            checked = checks.check(job.config, workspace.cache)
        obstacles.extend(checked.obstacles)
        print(*_findings(checked), sep="\n")
        if not checked.obstacles:
            print(_next_command(task_overrides(job.overrides), checked.suits_sentences))

    launch(task, ["hydra.run.dir=.", *arguments])  # nothing is written, so make no folder
    return MISTAKE if obstacles else SUCCESS


def _findings(checked: checks.Checked) -> Iterator[str]:
    yield from checked.notes
    if checked.problems:
        yield from ["", "A run goes on past these, but they may spoil it:", *checked.problems]
    if checked.obstacles:
        yield from ["", "These stop a run:", *checked.obstacles]
    count = len(checked.problems) + len(checked.obstacles)
    verdict = {0: "No problems", 1: "1 problem"}.get(count, f"{count} problems")
    has_warnings = any(map(is_warning, checked.notes))
    yield f"{verdict} found{', but see the warnings above' * (has_warnings and not count)}."


def _next_command(overrides: list[str], suits_sentences: bool) -> str:
    if not suits_sentences:
        return f"To train on it:\n  {shlex.join(['asr', 'run', *overrides])}"
    others = [each for each in overrides if key_of(each) != "experiment"]
    return (
        "These are sentences. To train on them, type this, or for the fewest errors from little "
        "speech the same with experiment=pretrained:\n"
        f"  {shlex.join(['asr', 'run', 'experiment=sentences', *others])}"
    )


def features(arguments: Sequence[str]) -> int:
    def task(composed: DictConfig) -> None:
        job = Job.current(composed)
        with (
            refusing(),
            job.workspace() as workspace,
            claimed(job.folder, job.settings, exporting=True),
        ):
            print(*export(workspace, job.config, job.folder), sep="\n")

    launch(task, arguments)
    return SUCCESS
