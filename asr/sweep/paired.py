"""Testing each setting of a joint report against the baseline."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.notes import warning
from asr.report.tables import rescored
from asr.scoring import Results, Row
from asr.scoring.blocks import Blocks
from asr.scoring.contrasts import Contrast, compare_rates
from asr.scoring.results import Listing
from asr.scoring.significance import SIGNIFICANCE, holm

_HEADER = ["setting", "condition", "difference", "p", "Holm's p", "95% interval", "runs"]


class _Test(NamedTuple):
    """One setting's paired test against the baseline, in one condition."""

    setting: str
    condition: str
    contrast: Contrast
    trained_apart: bool


def add_paired_tests(joint: Results, settings: Mapping[str, Results], out: Path) -> None:
    """Add each setting's paired test to the joint results.

    `settings` has the results of one run of each. The joint's primary is the baseline.
    """
    baseline = str(joint.primary)
    base = settings[baseline]
    cells: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in sorted(joint.rows, key=lambda row: row.seed):
        if row.system in settings:
            cells[row.system, row.condition].append(row)
    apart = {label for label, results in settings.items() if _test_set(results) != _test_set(base)}
    tests = []
    for (label, condition), rows in cells.items():
        theirs = cells.get((baseline, condition))
        if label == baseline or label in apart or not theirs:
            continue
        # A run of the first release names no speakers, but a newer one on its test set does.
        speaker_of = settings[label].speaker_of | base.speaker_of
        found = _compare(rows, theirs, speaker_of, base.fold_of, out)
        if found is None:
            apart.add(label)
            continue
        contrast, blocks = found
        shares_experts = bool(base.trained) and settings[label].trained == base.trained
        tests.append(_Test(label, condition, contrast, not shares_experts))
        joint.notes.append(blocks.note(max(len(rows), len(theirs))))
    if apart:
        joint.notes.insert(
            0,
            warning(
                f"the test sets differ. Not comparable with {baseline}, so not tested: "
                f"{'; '.join(sorted(apart))}."
            ),
        )
    if any(map(_is_provisional, tests)):
        joint.notes.append(
            "A provisional test compares separately trained systems on one run of each, so "
            "another seed may undo it. Train each with seeds=3 or folds=4."
        )
    if any(map(_interval_is_bolder, tests)):
        joint.notes.append(
            f"An interval excludes zero although its p is over {SIGNIFICANCE}, which happens with "
            "few errors or speakers. Go by p."
        )
    joint.notes = list(dict.fromkeys(joint.notes))
    if tests:
        adjusted = holm([test.contrast.p for test in tests])
        lines = list(map(_line, tests, adjusted))
        joint.listings.append(Listing(f"Paired tests against {baseline}", _HEADER, lines))


def _test_set(results: Results) -> object:
    return results.corpus, results.digests.get("test")


def _compare(
    rows: list[Row],
    base_rows: list[Row],
    speaker_of: Mapping[str, str],
    fold_of: Mapping[str, int],
    out: Path,
) -> tuple[Contrast, Blocks] | None:
    """A paired test of two settings. None if they were not scored on the same items."""
    ours = [rescored(row, out) for row in rows]
    theirs = [rescored(row, out) for row in base_rows]
    first = theirs[0]
    if rows[0].metric != base_rows[0].metric or any(s.ids != first.ids for s in ours + theirs):
        return None
    blocks = Blocks.of(first.ids, speaker_of, fold_of)
    scale = -100.0 if rows[0].metric == "accuracy" else 100.0
    our_errors = scale * np.array([each.errors for each in ours])
    their_errors = scale * np.array([each.errors for each in theirs])
    return compare_rates(our_errors, their_errors, first.lengths, blocks), blocks


def _is_provisional(test: _Test) -> bool:
    return test.trained_apart and not test.contrast.counts_training


def _interval_is_bolder(test: _Test) -> bool:
    low, high = test.contrast.difference.interval
    return test.contrast.p > SIGNIFICANCE and not low <= 0 <= high


def _line(test: _Test, adjusted_p: float) -> list[str | int | float]:
    difference = test.contrast.difference
    low, high = difference.interval
    runs = "several" if test.contrast.counts_training else "one"
    return [
        test.setting,
        test.condition,
        round(difference.value, 2),
        round(test.contrast.p, 4),
        round(adjusted_p, 4),
        f"[{low:+.1f}, {high:+.1f}]",
        "provisional" if _is_provisional(test) else runs,
    ]
