"""Grouping runs into settings, and finding the keys that tell the settings apart.

Runs are seeds of one setting only if their resolved settings and their data agree.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from asr.experiment.identity import NO_EFFECT_ON_RESULTS
from asr.files import common_folder
from asr.report.axes import as_typed
from asr.scoring import Row
from asr.sweep.stored import StoredRun

T = TypeVar("T")
WITHIN_A_SETTING = "seed", "seeds", "conditions"  # they add rows, and change no system
_LONG_NUMBER = re.compile(r"(?<![\w.])\d+\.\d{7,}(e-?\d+)?")


@dataclass(eq=False)
class Setting:
    """Runs that differ only in their seeds and conditions.

    `values` are those of the keys that vary between the settings.
    """

    runs: list[StoredRun]
    label: str = ""
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def first(self) -> StoredRun:
        return self.runs[0]

    def value(self, key: str) -> Any:
        """A key's value. A group's value is the name of its option."""
        for run in self.runs:
            if key in run.results.choices:
                return run.results.choices[key]
        value = self.first.settings.get(key)
        if value is None and (typed := self.typed(key)) and not typed.startswith("~"):
            return None if typed.endswith("=null") else typed.partition("=")[2]
        return value

    def typed(self, key: str) -> str | None:
        return next((run.typed[key] for run in self.runs if key in run.typed), None)

    def rows(self) -> Iterator[tuple[StoredRun, Row]]:
        """A score that several of its runs have is given once."""
        seen: set[tuple[Any, ...]] = set()
        for run in self.runs:
            yield from ((run, row) for row in run.results.rows if _slot(row) not in seen)
            seen.update(map(_slot, run.results.rows))


def _slot(row: Row) -> tuple[Any, ...]:
    return row.table, row.system, row.condition, row.metric, row.seed


def settings_of(runs: Sequence[StoredRun]) -> list[Setting]:
    """Group runs into settings, in the order of their first runs."""
    alike = defaultdict(list)
    for run in runs:
        own = frozenset(item for item in run.identity.items() if item[0] not in WITHIN_A_SETTING)
        alike[own, str(run.results.digests)].append(run)
    settings = []
    for group in alike.values():
        # With nothing else to compare, a command that was run twice is compared with itself.
        is_split = _disagree(group) or (len(alike) == 1 and _has_repeats(group))
        settings += [Setting([run]) for run in group] if is_split else [Setting(group)]
    typed, others = _varying_keys(settings)
    for setting in settings:
        setting.values = {key: setting.value(key) for key in [*typed, *others]}
    _label(settings, others)
    return settings


def _has_repeats(runs: Sequence[StoredRun]) -> bool:
    return len({frozenset(run.identity.items()) for run in runs}) < len(runs)


def _disagree(runs: Sequence[StoredRun]) -> bool:
    """Whether two have different errors for one system, condition and seed."""
    scores = {(_slot(row), row.errors, row.total) for run in runs for row in run.results.rows}
    return len(scores) > len({slot for slot, *_ in scores})


def _varying_keys(settings: Sequence[Setting]) -> tuple[list[str], list[str]]:
    """The typed ones; and those that were changed in another way, as in a file."""
    runs = [run for setting in settings for run in setting.runs]
    typed = [
        key
        for key in _of_settings(key for run in runs for key in run.typed)
        if len({setting.value(key) for setting in settings}) > 1
    ]
    groups = _of_settings(key for run in runs for key in run.results.choices)
    resolved = _of_settings(key for run in runs for key in run.identity)
    if not all(run.results.choices for run in runs):  # an earlier release did not store them
        groups = []
    return typed, telling_apart(settings, typed, [*groups, *resolved], Setting.value)


def _of_settings(keys: Iterable[str]) -> list[str]:
    ignored = *WITHIN_A_SETTING, *NO_EFFECT_ON_RESULTS
    return [key for key in dict.fromkeys(keys) if key.partition(".")[0] not in ignored]


def telling_apart(
    items: Sequence[T], known: Sequence[str], keys: Sequence[str], value: Callable[[T, str], Any]
) -> list[str]:
    """Those of the `keys` that tell items apart which the `known` and earlier keys do not."""
    kinds = [tuple(value(item, key) for key in known) for item in items]
    found = []
    for key in keys:
        finer = [(*kind, value(item, key)) for kind, item in zip(kinds, items)]
        if len(set(finer)) > len(set(kinds)):
            found.append(key)
            kinds = finer
    return found


def _label(settings: Sequence[Setting], untyped: Sequence[str]) -> None:
    """Give each setting the shortest kind of label that no other has."""
    top = common_folder([setting.first.folder.parent for setting in settings])

    def as_it_was_typed(setting: Setting) -> str:
        words = (_spelled(setting, k) if k in untyped else setting.typed(k) for k in setting.values)
        text = " ".join(sorted(filter(None, words))) or "default"
        return _LONG_NUMBER.sub(lambda number: f"{float(number[0]):.4g}", text)

    def in_full(setting: Setting) -> str:
        return " ".join(_spelled(setting, key) for key in sorted(setting.values))

    def by_folder(setting: Setting) -> str:
        return path_from(top, setting.first.folder)

    unclear = list(settings)
    for label_of in (as_it_was_typed, in_full, by_folder):
        for setting in unclear:
            setting.label = label_of(setting)
        uses = Counter(setting.label for setting in settings)
        unclear = [setting for setting in settings if uses[setting.label] > 1]


def _spelled(setting: Setting, key: str) -> str:
    return f"{key}={as_typed(setting.values[key])}"


def path_from(folder: Path, path: Path) -> str:
    """Relative, unless the two lie on different drives."""
    return os.path.relpath(path, folder) if folder.anchor == path.anchor else str(path)
