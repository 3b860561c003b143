"""runs.csv: a row for each job, system and condition."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asr.report.axes import as_typed
from asr.report.documents import inert
from asr.scoring import Row
from asr.scoring.results import SystemFacts
from asr.sweep.settings import Setting, path_from
from asr.sweep.stored import StoredRun

COSTS = {
    "parameters": "parameters",
    "train_cpu_s": "CPU seconds of training",
    "decode_cpu_s": "CPU seconds of decoding",
}


@dataclass(frozen=True)
class Record:
    """One score, with the setting that it belongs to and its other `columns`."""

    setting: Setting
    run: StoredRun
    row: Row
    facts: SystemFacts | None
    columns: dict[str, Any]

    def value(self, key: str) -> Any:
        """The value of a column, or of any key of the config."""
        return self.columns[key] if key in self.columns else self.setting.value(key)


def records_of(settings: Sequence[Setting]) -> Iterator[Record]:
    for setting in settings:
        for run, row in setting.rows():
            known = (f for f in run.results.systems if (f.system, f.seed) == (row.system, row.seed))
            facts = next(known, None)
            yield Record(setting, run, row, facts, _columns(setting, run, row, facts))


def _columns(
    setting: Setting, run: StoredRun, row: Row, facts: SystemFacts | None
) -> dict[str, Any]:
    is_on_dev = run.settings.get("evaluate_on") == "dev"
    scored = row.errors, row.total
    return {
        "setting": setting.label,
        "table": row.table,
        "system": row.system,
        "condition": row.condition,
        "seed": row.seed,
        "metric": row.metric,
        **(_errors("dev", *scored) if is_on_dev else _dev_errors(run, row, facts)),
        **(_errors("test") if is_on_dev else _errors("test", *scored)),
        "parameters": facts and facts.parameters,
        "train_cpu_s": facts and facts.train_cpu_s,
        "decode_cpu_s": facts and facts.decode_cpu_s.get(row.condition),
        "is_primary": row.system == run.results.primary,
        "is_oracle": bool(facts and facts.is_oracle),
    }


def _errors(split: str, errors: int | None = None, total: int | None = None) -> dict[str, Any]:
    rate = round(100 * errors / total, 2) if errors is not None and total else None
    return {f"{split}_error": rate, f"{split}_errors": errors, f"{split}_total": total}


def _dev_errors(run: StoredRun, row: Row, facts: SystemFacts | None) -> dict[str, Any]:
    if facts:
        return _errors("dev", facts.dev_errors, facts.dev_total)
    # An earlier release kept only the primary system's rate, as a mean over the run's seeds.
    is_known = row.system == run.results.primary
    return _errors("dev") | {"dev_error": run.results.dev_error if is_known else None}


def as_dicts(records: Sequence[Record], best: Setting | None, out: Path) -> list[dict[str, Any]]:
    """Plain values, with the keys that vary first. Folders are relative to `out`."""
    has_tables = any(record.row.table for record in records)
    folders = {run: path_from(out, run.folder) for run in {record.run for record in records}}
    return [
        {key: as_typed(v) if isinstance(v, tuple) else v for key, v in r.setting.values.items()}
        | {name: v for name, v in r.columns.items() if name != "table" or has_tables}
        | {"is_best": r.setting is best and r.columns["is_primary"], "folder": folders[r.run]}
        for r in records
    ]


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows(rows[:1])
    writer.writerows(map(inert, row.values()) for row in rows)
    return buffer.getvalue()
