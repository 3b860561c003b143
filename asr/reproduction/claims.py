"""Verdicts on claims."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from asr.errors import AsrError
from asr.frontend import Condition
from asr.reproduction.findings import Sides, candidate_sides
from asr.reproduction.recipe import TRAIN, Cell, Claim, Setup
from asr.scoring.blocks import Blocks
from asr.scoring.results import Effect, Judgement, Size, Verdict
from asr.scoring.significance import SIGNIFICANCE, holm

# A test that finds no gain does not show that there is none. That takes a test which rules out a
# gain of this share of the other system's errors, or the paper's own gain if that is smaller.
MARGIN_PERCENT = 10
# Where every system of a claim has this error rate or more, none is recognising speech.
COLLAPSE_PERCENT = 80
_FEWER, _MORE = -1, 1
_AMONG_CELLS = "differ", "alike"  # the relations that have no others


class _Decision(NamedTuple):
    """A verdict, with the p of the test that decided it."""

    verdict: Verdict
    p: float
    ruled_out: bool = False


def judge(
    claim: Claim,
    errors: Mapping[Cell, np.ndarray],
    lengths: Mapping[Cell, int | np.ndarray],
    blocks: Blocks | None = None,
    trained_apart: bool = False,
) -> Judgement:
    """Test a claim. `errors` holds each cell's amounts [seeds, utterances].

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

    tried = candidate_sides(remaining or claim, amounts, words, blocks or Blocks.singly(n_items))
    judgement = _described(claim, tried[0], are_errors)
    if are_errors:
        judgement = replace(judgement, baseline=_error_rate(tried[0].others, amounts, words))
    if remaining:
        verdict, p, ruled_out = _decide(claim, tried, judgement.margin)
        judgement = replace(judgement, verdict=verdict, p=round(p, 4), ruled_out=ruled_out)
        is_provisional = trained_apart and not tried[0].contrast.counts_training
        judgement = replace(judgement, provisional=is_provisional)
    if collapsed:  # the paper's figure includes those conditions
        judgement = replace(judgement, paper_relative=None, paper_baseline=None, size="")
    return replace(judgement, collapsed=list(map(shown, collapsed)), set_aside=not remaining)


def with_holm(judgements: Sequence[Judgement]) -> list[Judgement]:
    """Each p adjusted for the number of claims in its family."""
    families = defaultdict(list)
    for each in judgements:
        families[each.family].append(each.p)
    adjusted = {family: iter(holm(ps)) for family, ps in families.items()}
    return [
        replace(each, p_holm=round(next(adjusted[each.family]), 4)) if each.family else each
        for each in judgements
    ]


def _error_rate(
    cells: Sequence[Cell], amounts: Mapping[Cell, np.ndarray], words: np.ndarray
) -> float:
    errors = np.mean([amounts[cell].mean(axis=0).sum() for cell in cells])
    return round(float(errors / words.sum()), 2)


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
    cells = [(setup, condition) for setup, condition in claim.cells if condition not in conditions]
    others = [
        (setup, condition) for setup, condition in claim.others if condition not in conditions
    ]
    compares_conditions = claim.relative_to or claim.relation in ("steadier", *_AMONG_CELLS)
    if compares_conditions or not (cells and others):
        return None
    return replace(claim, cells=cells, others=others)


def _decide(claim: Claim, tried: Sequence[Sides], margin: float) -> _Decision:
    best = tried[0]
    way = _MORE if claim.relation in ("higher", "not_higher") else _FEWER
    if claim.relation in ("not_lower", "not_higher"):
        is_within, p = _margin_test(best, way, margin)
        if p >= SIGNIFICANCE:
            return _Decision("inconclusive", p)
        return _Decision("holds" if is_within else "reversed", p)
    if claim.relation == "alike":
        return _decide_alike(tried, margin)

    if best.p < SIGNIFICANCE:
        is_as_claimed = claim.relation == "differ" or best.contrast.difference.value * way > 0
        return _Decision("holds" if is_as_claimed else "reversed", best.p)
    ways = (_FEWER, _MORE) if claim.relation == "differ" else (way,)
    if p_within := _all_within(tried, ways, margin):
        return _Decision("inconclusive", p_within, ruled_out=True)
    return _Decision("inconclusive", best.p)


def _decide_alike(pairs: Sequence[Sides], margin: float) -> _Decision:
    ways = _FEWER, _MORE
    if p_within := _all_within(pairs, ways, margin):
        return _Decision("holds", p_within)
    tests = (_margin_test(sides, way, margin) for sides in pairs for way in ways)
    p_beyond = min((p for is_within, p in tests if not is_within), default=1.0)
    if p_beyond < SIGNIFICANCE:
        return _Decision("reversed", p_beyond)
    return _Decision("inconclusive", pairs[0].p)


def _all_within(tried: Sequence[Sides], ways: Sequence[int], margin: float) -> float | None:
    """The largest p, if every effect is shown to fall short of the margin."""
    are_within, ps = zip(*(_margin_test(sides, way, margin) for sides in tried for way in ways))
    return max(ps) if all(are_within) and max(ps) < SIGNIFICANCE else None


def _margin_test(sides: Sides, way: int, margin: float) -> tuple[bool, float]:
    """Whether the effect in this direction falls short of the margin, and that test's p.

    That is never below what the interval implies, so no effect within the interval is ruled out.
    """
    contrast = sides.against(way * margin / 100)
    p = max(contrast.p, contrast.difference.p) * sides.n_tried
    return contrast.difference.value * way < 0, min(p, 1.0)


def _margin(claim: Claim, papers_effect: float | None) -> float:
    """The smallest effect that matters, in percent.

    A claim of no effect keeps the usual one, since its paper saw none to go by.
    """
    if not papers_effect or claim.relation in ("not_lower", "not_higher", "alike"):
        return MARGIN_PERCENT
    return min(MARGIN_PERCENT, abs(papers_effect))


def _size(ours: Effect | None, papers: float | None) -> Size:
    if ours is None or papers is None:
        return ""
    if ours.low <= papers <= ours.high:
        return "same"
    if ours.low * papers < 0 and ours.high * papers < 0:
        return "opposite"
    return "larger" if (ours.value - papers) * papers > 0 else "smaller"


def _described(claim: Claim, finding: Sides, are_errors: bool) -> Judgement:
    contrast = finding.contrast
    evidence = f"{contrast.ours:.3g} against {contrast.theirs:.3g}"
    if claim.relation == "steadier":
        evidence = f"variance {evidence}"
    elif claim.relative_to:
        evidence += " points of change in errors"
    elif are_errors:
        evidence += "% errors"
    relative = None if claim.relative_to else finding.relative
    paper = None
    paper_baseline = claim.printed_baseline
    if claim.printed and all(claim.printed):
        printed_ours, printed_theirs = claim.printed
        paper = round(100 * (printed_ours / printed_theirs - 1), 1)
        if are_errors and claim.relation != "steadier":
            paper_baseline = round(printed_theirs, 2)
    our_baseline, their_baseline = claim.relative_to or ((), ())
    sides = (finding.cells, our_baseline), (finding.others, their_baseline)
    system, other = (_side(*each, attrgetter("name")) for each in sides)
    labels = dict.fromkeys(_side(*each, _label) for each in sides)
    return Judgement(
        text=claim.text,
        verdict="inconclusive",
        p=round(finding.p, 4),
        evidence=evidence,
        section=claim.section,
        system=system,
        other=other,
        condition=_conditions(finding, are_errors),
        difference=finding.difference.scaled(1),
        relative=relative,
        paper_relative=paper,
        is_main=claim.is_main,
        size=_size(relative, paper),
        set_up=claim.set_up,
        is_control=claim.is_control,
        repeats_main=claim.repeats_main,
        margin=_margin(claim, paper),
        paper_baseline=paper_baseline,
        guesses=list(claim.guesses),
        compared=" against ".join(labels),
    )


def _label(setup: Setup) -> str:
    return setup.label or setup.name


def _side(cells: Sequence[Cell], subtracted: Sequence[Cell], name: Callable[[Setup], str]) -> str:
    names = _listed(name(setup) for setup, _ in cells)
    return f"{names} less {_side(subtracted, (), name)}" if subtracted else names


def _conditions(finding: Sides, are_errors: bool) -> str:
    ours, theirs = (
        _listed(shown(condition) if are_errors else condition for _, condition in cells)
        for cells in (finding.cells, finding.others)
    )
    return ours if ours == theirs else f"{ours} against {theirs}"


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    if len(distinct) > 3:
        return f"{distinct[0]} to {distinct[-1]}"
    return ", ".join(distinct)


def shown(condition: str) -> str:
    """The name of what was really used."""
    try:
        return TRAIN if condition == TRAIN else Condition.parse(condition).name
    except AsrError:  # a caller's own name for it
        return condition
