"""Verdicts on claims."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from asr.errors import AsrError
from asr.experiment.recipe import TRAIN, Cell, Claim
from asr.frontend import Condition
from asr.scoring.blocks import Blocks
from asr.scoring.contrasts import Contrast, compare_rates, compare_variances
from asr.scoring.results import Effect, Judgement, Verdict
from asr.scoring.significance import SIGNIFICANCE, holm

# A test that finds no gain does not show that there is none. That takes an interval which rules
# out a gain of this share of the other system's errors.
MARGIN_PERCENT = 10
# Where every system of a claim has this error rate or more, none is recognising speech.
COLLAPSE_PERCENT = 80
_CELLS = 0  # the first axis of a side's amounts [cells, seeds, utterances]


class _Finding(NamedTuple):
    """The contrast of `cells` with `others`, picked from `n_tried`; `base` scales its effect."""

    contrast: Contrast
    cells: Sequence[Cell]
    others: Sequence[Cell]
    base: float
    n_tried: int = 1

    @property
    def p(self) -> float:
        return min(self.contrast.p * self.n_tried, 1.0)  # Bonferroni

    @property
    def interval(self) -> tuple[float, float]:
        difference = self.contrast.difference
        half_width = difference.half_width(SIGNIFICANCE / self.n_tried)
        return difference.value - half_width, difference.value + half_width


def judge(
    claim: Claim,
    errors: Mapping[Cell, np.ndarray],
    lengths: Mapping[Cell, int | np.ndarray],
    blocks: Blocks | None = None,
    trained_apart: bool = False,
) -> Judgement:
    """`errors` holds each cell's amounts [seeds, utterances].

    `lengths` holds its words, in all or by utterance. A cell that has none is another measure.
    """
    first = claim.cells[0]
    n_items = errors[first].shape[1]
    are_errors = first in lengths
    words = np.asarray(lengths.get(first, n_items), np.float64)
    words = words if words.ndim else np.full(n_items, words / n_items)
    amounts = {cell: errors[cell] * (100.0 if are_errors else 1.0) for cell in claim.all_cells}
    collapsed = _collapsed(amounts, words) if are_errors else []
    remaining = _without(claim, collapsed)

    finding = _find(remaining or claim, amounts, words, blocks or Blocks.singly(n_items))
    judgement = _described(claim, finding, are_errors)
    if remaining:
        is_provisional = trained_apart and not finding.contrast.counts_training
        judgement = replace(judgement, verdict=_verdict(claim, finding), provisional=is_provisional)
    if collapsed:  # the paper's figure includes those conditions
        judgement = replace(judgement, paper_relative=None)
    return replace(judgement, collapsed=list(map(_shown, collapsed)), set_aside=not remaining)


def with_holm(judgements: Sequence[Judgement]) -> list[Judgement]:
    """Each p adjusted for the number of claims that were tested."""
    adjusted = iter(holm([each.p for each in judgements if not each.set_aside]))
    return [
        each if each.set_aside else replace(each, p_holm=round(next(adjusted), 4))
        for each in judgements
    ]


def _collapsed(amounts: Mapping[Cell, np.ndarray], words: np.ndarray) -> list[str]:
    best: dict[str, float] = {}
    for (_, condition), errors in amounts.items():
        rate = errors.mean(axis=0).sum() / words.sum()
        best[condition] = min(rate, best.get(condition, rate))
    return [condition for condition, rate in best.items() if rate >= COLLAPSE_PERCENT]


def _without(claim: Claim, conditions: Sequence[str]) -> Claim | None:
    """The claim in its other conditions, if it still means the same there."""
    if not conditions:
        return claim
    cells = [(setup, heard) for setup, heard in claim.cells if heard not in conditions]
    others = [(setup, heard) for setup, heard in claim.others if heard not in conditions]
    if claim.relative_to or claim.relation in ("steadier", "differ") or not (cells and others):
        return None
    return replace(claim, cells=cells, others=others)


def _find(
    claim: Claim, amounts: Mapping[Cell, np.ndarray], words: np.ndarray, blocks: Blocks
) -> _Finding:
    def stacked(cells: Sequence[Cell]) -> np.ndarray:
        if len({len(amounts[cell]) for cell in cells}) > 1:
            raise AsrError(f"Claim {claim.text!r}: its cells need equally many seeds.")
        return np.array([amounts[cell] for cell in cells])

    ours = stacked(claim.cells)
    if claim.relation == "differ":
        return _widest_gap(claim.cells, ours, words, blocks)
    theirs = stacked(claim.others)
    base = float(theirs.mean(axis=(0, 1)).sum() / words.sum())
    if claim.relative_to:
        our_baseline, their_baseline = claim.relative_to
        ours = ours - stacked(our_baseline)
        theirs = theirs - stacked(their_baseline)
    if claim.relation == "steadier":
        contrast = compare_variances(ours, theirs, words, blocks)
        return _Finding(contrast, claim.cells, claim.others, contrast.theirs)
    if claim.relation == "best_lower":
        best = int(ours.sum(axis=(1, 2)).argmin())
        contrast = compare_rates(ours[best], theirs.mean(_CELLS), words, blocks)
        return _Finding(contrast, [claim.cells[best]], claim.others, base, len(ours))
    contrast = compare_rates(ours.mean(_CELLS), theirs.mean(_CELLS), words, blocks)
    return _Finding(contrast, claim.cells, claim.others, base)


def _widest_gap(
    cells: Sequence[Cell], amounts: np.ndarray, words: np.ndarray, blocks: Blocks
) -> _Finding:
    pairs = list(combinations(range(len(cells)), 2))
    findings = []
    for first, second in pairs:
        contrast = compare_rates(amounts[second], amounts[first], words, blocks)
        sides = [cells[second]], [cells[first]]
        findings.append(_Finding(contrast, *sides, contrast.theirs, len(pairs)))
    return min(findings, key=lambda finding: finding.contrast.p)


def _verdict(claim: Claim, finding: _Finding) -> Verdict:
    expects_more = claim.relation in ("higher", "not_lower")
    if finding.p < SIGNIFICANCE:
        has_more = finding.contrast.difference.value > 0
        return "holds" if claim.relation == "differ" or has_more == expects_more else "reversed"
    if not finding.contrast.difference.sampling.freedom:  # one utterance has no interval
        return "inconclusive"
    low, high = finding.interval
    margin = finding.base * MARGIN_PERCENT / 100
    if claim.relation == "not_lower" and low > -margin:
        return "holds"
    if claim.relation == "not_higher" and high < margin:
        return "holds"
    return "inconclusive"


def _described(claim: Claim, finding: _Finding, are_errors: bool) -> Judgement:
    contrast = finding.contrast
    evidence = f"{contrast.ours:.3g} against {contrast.theirs:.3g}"
    if claim.relation == "steadier":
        evidence = f"variance {evidence}"
    elif claim.relative_to:
        evidence += " points of change in errors"
    elif are_errors:
        evidence += "% errors"
    difference = Effect(contrast.difference.value, *finding.interval)
    relative = None
    if finding.base > 0 and not claim.relative_to:
        relative = difference.scaled(100 / finding.base)
        relative = replace(relative, low=max(relative.low, -100.0))  # all of the errors
    paper = None
    if claim.printed and all(claim.printed):
        printed_ours, printed_theirs = claim.printed
        paper = round(100 * (printed_ours / printed_theirs - 1), 1)
    our_baseline, their_baseline = claim.relative_to or ((), ())
    return Judgement(
        text=claim.text,
        verdict="inconclusive",
        p=round(finding.p, 4),
        evidence=evidence,
        section=claim.section,
        system=_side(finding.cells, our_baseline),
        other=_side(finding.others, their_baseline),
        condition=_conditions(finding, are_errors),
        difference=difference.scaled(1),
        relative=relative,
        paper_relative=paper,
        is_main=claim.is_main,
    )


def _side(cells: Sequence[Cell], subtracted: Sequence[Cell]) -> str:
    names = _listed(setup.name for setup, _ in cells)
    return f"{names} less {_side(subtracted, ())}" if subtracted else names


def _conditions(finding: _Finding, are_errors: bool) -> str:
    ours, theirs = (
        _listed(_shown(heard) if are_errors else heard for _, heard in cells)
        for cells in (finding.cells, finding.others)
    )
    return ours if ours == theirs else f"{ours} against {theirs}"


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    if len(distinct) > 3:
        return f"{distinct[0]} to {distinct[-1]}"
    return ", ".join(distinct)


def _shown(condition: str) -> str:
    try:
        return TRAIN if condition == TRAIN else Condition.parse(condition).name
    except AsrError:  # a caller's own name for it
        return condition
