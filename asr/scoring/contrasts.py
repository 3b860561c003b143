"""Error rates with their intervals, and differences between two systems with their tests."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asr.scoring.blocks import Blocks
from asr.scoring.estimate import Estimate, Spread, estimate
from asr.scoring.significance import SIGNIFICANCE, bootstrap_interval, paired_p, paired_variance_p

_WIDEST_RATIO = 100.0  # an interval that has no end is cut off here


class Contrast(NamedTuple):
    """The result of a paired test of two systems.

    `difference` is ours less theirs. It is provisional if `counts_training` is false.
    """

    ours: float
    theirs: float
    difference: Estimate
    p: float

    @property
    def counts_training(self) -> bool:
        return self.difference.training.dof > 0


def rate_interval(errors: np.ndarray, lengths: np.ndarray, blocks: Blocks) -> tuple[float, float]:
    """The 95% interval of one seed's error rate, in percent."""
    if lengths.any() and not errors.any():
        return _interval_of_no_errors(int(lengths.sum()))
    if not blocks.are_speakers and blocks.n_folds == 1:
        return bootstrap_interval(errors, lengths)
    return mean_rate(100 * errors[np.newaxis], lengths, blocks).rate_interval


def compare_rates(
    ours: np.ndarray, theirs: np.ndarray, lengths: np.ndarray, blocks: Blocks
) -> Contrast:
    """A paired test of two error rates.

    Each side has amounts [seeds, utterances]. Equally many seeds are paired in order.
    """
    difference = _difference(ours, theirs, lengths, blocks)
    gaps = ours.mean(axis=0) - theirs.mean(axis=0)
    p = _cautious(paired_p(blocks.totals(gaps)), difference)
    our_rate, their_rate = (float(_by_seed(side, lengths).mean()) for side in (ours, theirs))
    return Contrast(our_rate, their_rate, difference, p)


def ratio_interval(
    ours: np.ndarray,
    theirs: np.ndarray,
    lengths: np.ndarray,
    blocks: Blocks,
    significance: float = SIGNIFICANCE,
) -> tuple[float, float]:
    """The ratios r for which ours do not differ from r times theirs (Fieller, 1954)."""

    def is_possible(ratio: float) -> bool:
        difference = _difference(ours, ratio * theirs, lengths, blocks)
        return abs(difference.value) <= difference.half_width(significance)

    def edge(inside: float, outside: float) -> float:
        for _ in range(24):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_possible(middle) else (inside, middle)
        return round(inside, 5)

    measured = float(_by_seed(ours, lengths).mean() / _by_seed(theirs, lengths).mean())
    return edge(measured, min(measured, 0.0)), edge(measured, measured + _WIDEST_RATIO)


def _by_seed(amounts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return amounts.sum(axis=1) / lengths.sum()


def _difference(
    ours: np.ndarray, theirs: np.ndarray, lengths: np.ndarray, blocks: Blocks
) -> Estimate:
    if len(ours) == len(theirs):
        return mean_rate(ours - theirs, lengths, blocks)
    gaps = ours.mean(axis=0) - theirs.mean(axis=0)
    difference = mean_rate(gaps[np.newaxis], lengths, blocks)
    if difference.by_folds:
        return difference
    training = _unpaired(_by_seed(ours, lengths), _by_seed(theirs, lengths))
    return replace(difference, training=training)


def compare_variances(
    ours: np.ndarray, theirs: np.ndarray, lengths: np.ndarray, blocks: Blocks
) -> Contrast:
    """A paired test of the rate's variance over conditions.

    Each side has amounts [conditions, seeds, utterances].
    """

    def gap(rates: np.ndarray) -> np.ndarray:
        first, second = np.split(rates, 2, axis=-1)
        return first.var(axis=-1, ddof=1) - second.var(axis=-1, ddof=1)

    def variance(amounts: np.ndarray) -> float:
        rates = amounts.sum(axis=-1) / lengths.sum()
        return float(rates.var(axis=0, ddof=1).mean())

    difference = estimate(gap, np.concatenate([ours, theirs]), lengths, blocks)
    p = _cautious(paired_variance_p(blocks.totals(ours), blocks.totals(theirs)), difference)
    return Contrast(variance(ours), variance(theirs), difference, p)


def _interval_of_no_errors(n_words: int) -> tuple[float, float]:
    """Resampling would find no spread, so this is the binomial's (Clopper and Pearson, 1934)."""
    return 0.0, 100 * (1 - (SIGNIFICANCE / 2) ** (1 / n_words))


def mean_rate(amounts: np.ndarray, lengths: np.ndarray, blocks: Blocks) -> Estimate:
    """The mean rate of amounts [seeds, utterances]."""
    return estimate(lambda rates: rates[..., 0], amounts[np.newaxis], lengths, blocks)


def _unpaired(first: np.ndarray, second: np.ndarray) -> Spread:
    """The spread of a difference of two means, if a seed moves both alike."""
    dof = len(first) + len(second) - 2
    pooled = (len(first) * first.var() + len(second) * second.var()) / dof
    return Spread(float(pooled) * (1 / len(first) + 1 / len(second)), dof)


def _cautious(randomisation_p: float, difference: Estimate) -> float:
    """The p value, allowing for training runs if there are several.

    The randomisation test is exact for the models at hand, but knows nothing of retraining.
    """
    return max(randomisation_p, difference.p) if difference.training.dof else randomisation_p
