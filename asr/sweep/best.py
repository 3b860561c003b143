"""Choosing the best setting and system, on the dev set alone."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import mean
from typing import Any

from asr.errors import some
from asr.scoring.results import SystemFacts
from asr.sweep.settings import Setting
from asr.sweep.table import Record

Candidate = tuple[Setting, str]  # and the name of one of its systems


def best_setting(settings: Sequence[Setting]) -> Setting | None:
    """The setting whose primary system has the fewest dev errors in the training condition.

    There is none unless several settings have the same dev set. Of equals, the first is best.
    """
    known = [each for each in settings if each.first.results.dev_error is not None]
    if len(known) < 2 or len(set(map(_dev_set, known))) > 1:
        return None
    return min(known, key=_dev_error)


def _dev_error(setting: Setting) -> float:
    if len(setting.runs) == 1:
        return setting.first.results.dev_error or 0.0  # which is what a search minimises
    by_seed: dict[int, float] = {}
    for results in (run.results for run in setting.runs):
        by_seed |= dict.fromkeys(results.seeds or [0], results.dev_error or 0.0)
        by_seed |= {f.seed: _rate(f) for f in results.systems if f.system == results.primary}
    return mean(by_seed.values())


def _rate(facts: SystemFacts) -> float:
    return 100 * (facts.dev_errors or 0) / max(facts.dev_total, 1)


def _dev_set(setting: Setting) -> tuple[Any, ...]:
    results = setting.first.results
    keys = map(setting.first.settings.get, ("train_condition", "folds", "fold"))
    return results.corpus, results.digests.get("dev"), results.rows[0].metric, *keys


def dev_errors(records: Sequence[Record]) -> dict[Candidate, float]:
    """Each system's mean in the training condition. An oracle is no candidate."""
    rates = defaultdict(list)
    for record in records:
        candidate = record.setting, record.row.system
        if record.facts and not record.facts.is_oracle:
            rates[candidate].append(_rate(record.facts))
        elif record.columns["is_primary"] and record.run.results.dev_error is not None:
            rates[candidate].append(record.run.results.dev_error)
    return {candidate: mean(each) for candidate, each in rates.items()}


def best_candidate(records: Sequence[Record]) -> Candidate | None:
    """The system with the fewest dev errors. There is none unless several have the same dev set."""
    rates = dev_errors(records)
    if len(rates) < 2 or len({_dev_set(setting) for setting, _ in rates}) > 1:
        return None
    return min(rates, key=rates.__getitem__)


def command(setting: Setting, flags: Sequence[str]) -> str:
    """The command that repeats all the setting's runs."""
    typed = {key: each for key, each in setting.first.typed.items() if key != "paired"}
    seeds = sorted({seed for run in setting.runs for seed in run.results.seeds})
    is_sweep = len(seeds) > max(len(setting.first.results.seeds), 1)
    if is_sweep:
        typed["seed"] = f"seed={','.join(map(str, seeds))}"
        typed |= {"seeds": "seeds=1"} if setting.first.settings["seeds"] != 1 else {}
    conditions = [run.settings["conditions"] for run in setting.runs]
    if len(set(conditions)) > 1:
        listed = ",".join(dict.fromkeys(f'"{each}"' for own in conditions for each in own))
        typed["conditions"] = f"conditions=[{listed}]"
    return shlex.join(["asr", "run", *["-m"] * is_sweep, *typed.values(), *flags])


def notes_on_best(
    settings: Sequence[Setting], records: Sequence[Record], flags: Sequence[str]
) -> Iterator[str]:
    if best := best_setting(settings):
        equals = [s.label for s in settings if s is not best and _ties(s, best)]
        tie = f" It ties with {some(equals, 3)}." if equals else ""
        yield (
            f"Best on dev: {best.label}, with {_dev_error(best):.1f}% errors.{tie} "
            f"To repeat it: `{command(best, flags)}`"
        )
    elif sum(each.first.results.dev_error is not None for each in settings) > 1:
        yield "The dev sets differ, so no setting is marked as the best."
    if winner := best_candidate(records):
        setting, system = winner
        rates = dev_errors(records)
        primaries = [rate for (s, name), rate in rates.items() if name == s.first.results.primary]
        if rates[winner] < min(primaries, default=0):
            yield (
                f"On dev, {system} of {setting.label} has {rates[winner]:.1f}% errors, which is "
                f"fewer than any setting's primary system ({min(primaries):.1f}% at best)."
            )


def _ties(setting: Setting, best: Setting) -> bool:
    return setting.first.results.dev_error is not None and _dev_error(setting) == _dev_error(best)
