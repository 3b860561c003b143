"""Running one experiment in a process of its own, and measuring what it cost."""

import gzip
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path
from time import monotonic

from asr import AsrError
from asr.acoustic import Hardware
from asr.experiment.outcome import describe_hardware
from asr.files import write_file
from asr.report.documents import caption
from asr.report.write import all_figures
from asr.scoring import Results, tallies
from asr.scoring.plot_data import PlotData
from publish.experiments import Experiment
from publish.records import FOLDER, ROOT, Record, tallies_path

OUTPUTS = Path("outputs", "results")
_CODE = "asr", "conf", "recipes"
_BENCHMARKS = "tests/benchmarks"
_SHOWN_NOTES = "method", "folds", "grid_edge"


def code_commit(experiment: Experiment) -> str:
    """The last commit that changed what the experiment runs."""
    code = (*_CODE, _BENCHMARKS) if experiment.is_benchmark else _CODE

    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments, "--", *code], cwd=ROOT, text=True)

    if git("status", "--porcelain"):
        raise AsrError("a published figure names its commit, so commit your changes first.")
    return git("log", "-1", "--format=%h").strip()


def carry_out(name: str, experiment: Experiment) -> Record:
    commit = code_commit(experiment)
    folder = ROOT / OUTPUTS / name
    resumed = folder.exists()
    print(f"{name}: {experiment.command}", flush=True)
    if experiment.prepare:
        experiment.prepare()
    started_s = monotonic()
    process = subprocess.Popen(
        _arguments(experiment, folder),
        cwd=ROOT,
        env=os.environ | {"ASR_CACHE": str(ROOT / OUTPUTS / "cache" / experiment.cache)},
        stdout=subprocess.PIPE,
        text=True,
    )
    assert process.stdout
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    print(printed, flush=True)
    if status:
        raise AsrError(f"{name} failed. The same command goes on from here.")
    if experiment.is_benchmark and ": skipped, as" in printed:
        raise AsrError(f"{name} skipped a case, so its stored figures are kept.")
    record = Record(
        command=experiment.command,
        commit=commit,
        hardware=describe_hardware(Hardware(precision="auto").resolved()),
        cpu_minutes=round((usage.ru_utime + usage.ru_stime) / 60, 1),
        wall_minutes=round((monotonic() - started_s) / 60, 1),
        peak_gb=round(usage.ru_maxrss * 1024 / 1e9, 2),
        resumed=resumed,
    )
    if experiment.is_benchmark:
        return replace(record, lines=printed.splitlines())
    results = collect(name, experiment, folder)
    return replace(record, results=results, captions=captions(experiment, folder))


def captions(experiment: Experiment, folder: Path) -> dict[str, str]:
    stored = Results.load(folder / "results.json"), PlotData.load(folder / "exhibits.json")
    by_name = {figure.name: figure for figure in all_figures(*stored)}
    return {name: caption(by_name[name]) for name in experiment.figures}


def collect(name: str, experiment: Experiment, folder: Path) -> Results:
    """Copy a run's figures, and a recipe's errors by speaker, to where the records are."""
    for figure, kind in product(experiment.figures, ("png", "pdf")):
        shutil.copy(folder / "figures" / f"{figure}.{kind}", FOLDER / f"{name}-{figure}.{kind}")
    results = Results.load(folder / "results.json")
    if results.claims:
        by_speaker = (folder / tallies.FILE).read_bytes()
        write_file(tallies_path(name), gzip.compress(by_speaker, mtime=0))
    return _shown(results, experiment)


def _arguments(experiment: Experiment, folder: Path) -> list[str]:
    _, *words = map(os.path.expandvars, shlex.split(experiment.command))
    if experiment.is_benchmark:
        cases = words[-1].removeprefix("ARGS=").split()
        return [sys.executable, f"{_BENCHMARKS}/run.py", *cases]
    return [sys.executable, "-m", "asr", *words, f"hydra.run.dir='{folder}'", "overwrite=true"]


def _shown(results: Results, experiment: Experiment) -> Results:
    """Only what the manual shows, and nothing that names a file."""
    kinds = {note: kind for note, kind in results.note_kinds.items() if kind in _SHOWN_NOTES}
    return Results(
        corpus=results.corpus,
        primary=results.primary,
        rows=[
            replace(row, ref="", hyp="")
            for row in results.rows
            if row.table is None or row.table in experiment.tables
            if "alpha=" not in row.system  # the figures show these
        ],
        claims=results.claims,
        title=results.title,
        notes=list(kinds),
        note_kinds=kinds,
        tables=[table for table in results.tables if table.name in experiment.tables],
        listings=[listing for listing in results.listings if listing.name in experiment.tables],
        seeds=results.seeds,
        headline=results.headline,
        dev_error=results.dev_error,
        diagnosis=results.diagnosis,
    )
