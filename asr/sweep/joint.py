"""One set of results across runs: a row for each setting, with paired tests against a baseline."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean

from asr.errors import AsrError, some
from asr.lazy import lazy
from asr.notes import kind_of, warning
from asr.scoring import Results
from asr.scoring.results import Listing
from asr.sweep.best import best_setting, notes_on_best
from asr.sweep.paired import add_paired_tests
from asr.sweep.settings import Setting, path_from, settings_of
from asr.sweep.stored import JOINT_TITLE, Found
from asr.sweep.table import as_dicts, records_of

_ON_AN_EDGE = warning("tuning ended on an edge of its grid. Each run's report says where.")


class Joint:
    """The runs that were `found`, as the settings of a report in the folder `out`.

    `baseline` is a row's name or a run's folder. `names` replace those of the rows, in order.
    """

    def __init__(
        self, found: Found, out: Path, baseline: str | None = None, names: Sequence[str] = ()
    ) -> None:
        self.found = found
        self.settings = settings_of(found.runs)
        _rename(self.settings, names)
        self.records = list(records_of(self.settings))
        self.baseline = _baseline(self.settings, baseline)
        self._out = out.resolve()

    def table(self) -> list[dict[str, object]]:
        return as_dicts(self.records, best_setting(self.settings), self._out)

    @lazy
    def results(self) -> Results:
        corpora = ", ".join(dict.fromkeys(run.results.corpus for run in self.found.runs))
        joint = Results(corpora or "no", None, [], title=JOINT_TITLE, failures=self.found.failures)
        for setting in self.settings:
            _merge(joint, setting, self._out, several=len(self.settings) > 1)
        of_runs = list(_notes(self.settings))
        joint.notes = [*self.found.notes, *of_runs]
        joint.runs = self.table()
        if self.baseline:
            base = self.baseline.first.results
            joint.primary = self.baseline.label
            joint.hardware, joint.versions, joint.case = base.hardware, base.versions, base.case
            add_paired_tests(joint, {s.label: s.first.results for s in self.settings}, self._out)
        if best := best_setting(self.settings):
            joint.best = best.label
        flags = [flag for plan in self.found.plans[:1] for flag in plan.flags]
        joint.notes[:0] = notes_on_best(self.settings, self.records, flags)
        own = (note for note in joint.notes if note not in of_runs and kind_of(note) == "remark")
        joint.note_kinds = dict.fromkeys(own, "finding")
        joint.note_kinds |= {note: "not_test" for note in of_runs if self._is_not_test(note)}
        joint.listings += self._every_system()
        return joint

    def _is_not_test(self, note: str) -> bool:
        """Whether it is a run's note of that kind, perhaps with its setting's name before it."""
        kinds = (each for run in self.found.runs for each in run.results.note_kinds.items())
        return any(kind == "not_test" and note.endswith(own) for own, kind in kinds)

    def _every_system(self) -> Iterator[Listing]:
        """List every system's score.

        The main table has only the primary systems, and another may be better.
        """
        scores = defaultdict(list)
        for record in self.records:
            if not record.run.is_recipe and record.row.condition == "clean":
                scores[record.setting.label, record.row.system].append(record.row.exact_value)
        labels, systems = (list(dict.fromkeys(key[k] for key in scores)) for k in (0, 1))
        if len(scores) > len(labels):
            texts = {key: f"{mean(values):.1f}" for key, values in scores.items()}
            rows: list[list[str | int | float]] = [
                [label, *(texts.get((label, system), "") for system in systems)] for label in labels
            ]
            yield Listing("Every system on clean speech", ["setting", *systems], rows)


def _rename(settings: Sequence[Setting], names: Sequence[str]) -> None:
    if names and not len(names) == len(set(names)) == len(settings):
        rows = "; ".join(setting.label for setting in settings)
        raise AsrError(f"give another --name for each of these rows: {rows}")
    for setting, name in zip(settings, names):
        setting.label = name


def _baseline(settings: Sequence[Setting], name: str | None) -> Setting | None:
    if name is None or not settings:
        return next(iter(settings), None)
    folder = Path(name).resolve()
    for setting in settings:
        if setting.label == name or any(run.folder == folder for run in setting.runs):
            return setting
    overrides = set(name.split())  # in any order, and with any that all the runs share
    typed = [s for s in settings if any(overrides <= set(r.results.overrides) for r in s.runs)]
    if len(typed) != 1:
        labels = "; ".join(setting.label for setting in settings)
        raise AsrError(f"the baseline {name!r} is none of: {labels}")
    return typed[0]


def _notes(settings: Sequence[Setting]) -> Iterator[str]:
    """The settings' notes.

    A note that some settings lack is led by the names of those that have it.
    """
    having: dict[str, dict[str, None]] = defaultdict(dict)
    for setting in settings:
        for results in (run.results for run in setting.runs):
            for note in results.notes:
                is_on_edge = results.note_kinds.get(note) == "grid_edge" and len(settings) > 1
                having[_ON_AN_EDGE if is_on_edge else note][setting.label] = None
    for note, labels in having.items():
        yield note if len(labels) == len(settings) else f"{some(list(labels), 5)}: {note}"
    runs = [run for setting in settings for run in setting.runs if not run.is_recipe]
    if 0 < (n_older := sum(not run.results.systems for run in runs)) < len(runs):
        yield f"{n_older} of the runs are from an earlier release, which kept no costs."


def _merge(joint: Results, setting: Setting, out: Path, several: bool) -> None:
    """Add a setting's rows to the joint results.

    A run brings its primary system; a recipe brings all its tables and claims.
    """
    prefix = f"{setting.label}: " if several else ""
    for run, row in setting.rows():
        results = run.results
        if row.table or results.primary in (row.system, None):
            system = prefix + row.system if row.table or not results.primary else setting.label
            ref, hyp = (path_from(out, run.folder / name) for name in (row.ref, row.hyp))
            table = row.table and f"{results.title}/{row.table}"
            joint.rows.append(replace(row, system=system, ref=ref, hyp=hyp, table=table))
    for results in (run.results for run in setting.runs):
        joint.tables += [
            replace(t, name=f"{results.title}/{t.name}", title=f"{results.title}. {t.title}")
            for t in results.tables
        ]
        joint.claims += [replace(claim, text=prefix + claim.text) for claim in results.claims]
        joint.seeds = sorted({*joint.seeds, *results.seeds})
        joint.skipped |= results.skipped
