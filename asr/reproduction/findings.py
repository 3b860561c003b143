"""The two sides that a claim compares, and the contrast between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from asr.errors import AsrError
from asr.lazy import lazy
from asr.reproduction.recipe import Cell, Claim
from asr.scoring.blocks import Blocks
from asr.scoring.contrasts import Contrast, compare_rates, compare_variances, ratio_interval
from asr.scoring.results import Effect
from asr.scoring.significance import SIGNIFICANCE

_CELLS = 0  # the first axis of a side's amounts [cells, seeds, utterances]


@dataclass(frozen=True, eq=False)
class Sides:
    """The two sides of a paired comparison.

    `ours` has the errors of `cells` by seed and utterance, and `theirs` those of `others`. A
    relative effect is a share of `base`: `theirs`, before any baseline was subtracted. The pair may
    be one of `n_tried`, for which Bonferroni's correction then allows.
    """

    cells: Sequence[Cell]
    others: Sequence[Cell]
    ours: np.ndarray
    theirs: np.ndarray
    base: np.ndarray
    words: np.ndarray
    blocks: Blocks
    by_variance: bool = False
    n_tried: int = 1

    def against(self, share: float) -> Contrast:
        """The test of whether ours exceed theirs by just this share."""
        if self.by_variance:
            theirs = self.theirs * math.sqrt(1 + share)
            return compare_variances(self.ours, theirs, self.words, self.blocks)
        theirs = (self.theirs + share * self.base).mean(_CELLS)
        return compare_rates(self.ours.mean(_CELLS), theirs, self.words, self.blocks)

    @lazy
    def contrast(self) -> Contrast:
        return self.against(0)

    @property
    def p(self) -> float:
        return min(self.contrast.p * self.n_tried, 1.0)

    @property
    def difference(self) -> Effect:
        estimate = self.contrast.difference
        half_width = estimate.half_width(SIGNIFICANCE / self.n_tried)
        return Effect(estimate.value, estimate.value - half_width, estimate.value + half_width)

    @property
    def relative(self) -> Effect | None:
        """The difference in percent of theirs."""
        ours, theirs = self.contrast.ours, self.contrast.theirs
        if theirs <= 0:
            return None
        if self.by_variance:
            scaled = self.difference.scaled(100 / theirs)
            return Effect(scaled.value, max(scaled.low, -100.0), scaled.high)
        sides = self.ours.mean(_CELLS), self.theirs.mean(_CELLS)
        low, high = ratio_interval(*sides, self.words, self.blocks, SIGNIFICANCE / self.n_tried)
        return Effect(ours / theirs - 1, low - 1, high - 1).scaled(100)


def candidate_sides(
    claim: Claim, amounts: Mapping[Cell, np.ndarray], words: np.ndarray, blocks: Blocks
) -> list[Sides]:
    """Each comparison that could bear the claim out, the likeliest first."""

    def stacked(cells: Sequence[Cell]) -> np.ndarray:
        if len({len(amounts[cell]) for cell in cells}) > 1:
            raise AsrError(f"Claim {claim.text!r}: its cells need equally many seeds.")
        return np.array([amounts[cell] for cell in cells])

    def sides(cells: Sequence[Cell], others: Sequence[Cell], n_tried: int = 1) -> Sides:
        ours = stacked(cells)
        base = theirs = stacked(others)
        if claim.relative_to:
            our_baseline, their_baseline = claim.relative_to
            places = [claim.cells.index(cell) % len(our_baseline) for cell in cells]
            ours = ours - stacked(our_baseline)[places]
            theirs = theirs - stacked(their_baseline)
        by_variance = claim.relation == "steadier"
        return Sides(cells, others, ours, theirs, base, words, blocks, by_variance, n_tried)

    if claim.relation in ("differ", "alike"):
        pairs = list(combinations(claim.cells, 2))
        every = [sides([second], [first], len(pairs)) for first, second in pairs]
        return sorted(every, key=lambda each: each.contrast.p)
    if claim.relation == "best_lower":
        every = [sides([cell], claim.others, len(claim.cells)) for cell in claim.cells]
        return sorted(every, key=lambda each: each.ours.sum())
    return [sides(claim.cells, claim.others)]
