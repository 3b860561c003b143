"""Finding the runs in folders of any layout."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from asr.errors import AsrError, counted
from asr.experiment.folder import stored_settings
from asr.experiment.identity import identity, with_defaults
from asr.files import read_json
from asr.lazy import lazy
from asr.notes import warning
from asr.scoring import Results
from asr.sweep.plan import FAILURE_FILE, PLAN_FILE, Plan, Typed, has_finished

JOINT_TITLE = "Runs compared"
# Of a sweep: its last command's jobs; with them the runs that were put there since; or every run.
Scope = Literal["planned", "usual", "all"]
_SET_ASIDE = re.compile(r"previous-\d+|\..*")


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A finished run. `typed` has its overrides by key, and `settings` its resolved values."""

    folder: Path
    results: Results
    typed: dict[str, str]
    settings: dict[str, Any]
    identity: dict[str, Any]

    @classmethod
    def load(cls, folder: Path, as_planned: Typed | None = None) -> "StoredRun":
        results = Results.load(folder / "results.json")
        if as_planned:
            results.overrides, results.choices = as_planned.overrides, as_planned.choices
        typed = {each.partition("=")[0].lstrip("+~"): each for each in results.overrides}
        if (settings := stored_settings(folder)) is None:  # then its overrides are all there is
            settings = {key: each.partition("=")[2] for key, each in typed.items()}
        return cls(folder, results, typed, with_defaults(settings), identity(settings))

    @lazy
    def is_recipe(self) -> bool:
        return not self.results.primary or any(row.table for row in self.results.rows)


@dataclass
class Found:
    """The finished runs in some folders, the failed jobs' causes, and the sweeps' plans."""

    runs: list[StoredRun] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    plans: list[Plan] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    typed: dict[Path, Typed] = field(default_factory=dict)


def find_runs(folders: Sequence[Path], scope: Scope = "usual") -> Found:
    found = Found()
    paths: dict[Path, None] = {}
    for folder in folders:
        n_plans = len(found.plans)
        own = [path.resolve() for path in _run_folders(folder, found, scope)]
        if not own and len(found.plans) == n_plans:
            raise AsrError(f"{folder}: no results.json there, or in its subfolders.")
        paths |= dict.fromkeys(own)
    asked_for = {folder.resolve() for folder in folders}
    for path in paths:
        if (path / FAILURE_FILE).exists():
            failure = read_json(path / FAILURE_FILE)
            found.failures[" ".join(failure["overrides"])] = failure["cause"]
        elif path in asked_for or _is_a_run(path):
            found.runs.append(StoredRun.load(path, found.typed.get(path)))
    return found


def _is_a_run(folder: Path) -> bool:
    """And not an earlier joint report, or another program's results."""
    if (folder / "config.yaml").exists():
        return True
    try:
        return Results.load(folder / "results.json").title != JOINT_TITLE
    except AsrError:
        return False


def _run_folders(
    folder: Path, found: Found, scope: Scope, skipped: Container[Path] = ()
) -> list[Path]:
    has_outcome = any((folder / name).exists() for name in ("results.json", FAILURE_FILE))
    if has_outcome and any((folder / name).exists() for name in ("config.yaml", FAILURE_FILE)):
        return [folder]
    if plan := Plan.load(folder):
        return _as_planned(folder, plan, found, scope)
    return _runs_within(folder, found, scope, skipped) or [folder] * has_outcome


def _runs_within(folder: Path, found: Found, scope: Scope, skipped: Container[Path]) -> list[Path]:
    inner = (each for each in _subfolders(folder) if each not in skipped)
    return [run for each in inner for run in _run_folders(each, found, scope, skipped)]


def _as_planned(sweep: Path, plan: Plan, found: Found, scope: Scope) -> list[Path]:
    """A sweep's run folders, in the plan's order. Any other runs come last."""
    found.plans.append(plan)
    found.typed |= {(sweep / name).resolve(): typed for name, typed in plan.typed.items()}
    jobs = [sweep / name for name in plan.jobs]
    by_job = [_run_folders(job, found, scope) for job in jobs]
    if n_waiting := by_job.count([]):
        found.notes.append(
            warning(f"{n_waiting} of the sweep's {len(jobs)} jobs have not run yet.")
        )
    left_out = [] if scope == "all" else [sweep / name for name in plan.left_out]
    if n_others := sum(map(has_finished, left_out)):
        found.notes.append(
            f"The folder also keeps {counted(n_others, 'run')} from earlier commands. "
            f"`asr report {sweep} --all` shows them too."
        )
    others = [] if scope == "planned" else _runs_within(sweep, found, scope, {*jobs, *left_out})
    return [*(run for runs in by_job for run in runs), *others]


def job_folders(sweep: Path) -> Iterator[Path]:
    """Every folder within it that a job, or another sweep, has begun to write."""
    for folder in _subfolders(sweep):
        if any((folder / name).exists() for name in ("config.yaml", FAILURE_FILE, PLAN_FILE)):
            yield folder
        else:
            yield from job_folders(folder)


def _subfolders(folder: Path) -> list[Path]:
    """The subfolders, in the order of their numbers. A link that leads back up is not followed."""
    inner = [path for path in folder.glob("*/") if not _SET_ASIDE.fullmatch(path.name)]
    inner = [
        p for p in inner if not (p.is_symlink() and folder.resolve().is_relative_to(p.resolve()))
    ]
    return sorted(inner, key=lambda path: re.sub(r"\d+", lambda m: m[0].zfill(9), path.name))
