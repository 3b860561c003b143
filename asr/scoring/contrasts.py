"""Error rates with their intervals, and differences between two systems with their tests."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asr.scoring.blocks import Blocks
from asr.scoring.estimate import Estimate, Spread, estimate
from asr.scoring.significance import SIGNIFICANCE, bootstrap_interval, paired_p, paired_variance_p


class Contrast(NamedTuple):
    """`difference` is ours less theirs. It is provisional if `counts_training` is false."""

    ours: float
    theirs: float
    difference: Estimate
    p: float

    @property
    def counts_training(self) -> bool:
        return self.difference.training.freedom > 0


def rate_interval(errors: np.ndarray, lengths: np.ndarray, blocks: Blocks) -> tuple[float, float]:
    """The 95% interval of one seed's error rate, in percent."""
    if lengths.any() and not errors.any():
        return _interval_of_no_errors(int(lengths.sum()))
    if not blocks.are_speakers and blocks.n_folds == 1:
        return bootstrap_interval(errors, lengths)
    return _rate(100 * errors[np.newaxis], lengths, blocks).rate_interval


def compare_rates(
    ours: np.ndarray, theirs: np.ndarray, lengths: np.ndarray, blocks: Blocks
) -> Contrast:
    """Each side has amounts [seeds, utterances]. Equally many seeds are paired in order."""
    our_rates = ours.sum(axis=1) / lengths.sum()
    their_rates = theirs.sum(axis=1) / lengths.sum()
    gaps = ours.mean(axis=0) - theirs.mean(axis=0)
    if len(ours) == len(theirs):
        difference = _rate(ours - theirs, lengths, blocks)
    else:
        difference = _rate(gaps[np.newaxis], lengths, blocks)
        if not difference.by_folds:
            difference = replace(difference, training=_unpaired(our_rates, their_rates))
    p = _cautious(paired_p(blocks.totals(gaps)), difference)
    return Contrast(float(our_rates.mean()), float(their_rates.mean()), difference, p)


def compare_variances(
    ours: np.ndarray, theirs: np.ndarray, lengths: np.ndarray, blocks: Blocks
) -> Contrast:
    """Of the rate over conditions. Each side has amounts [conditions, seeds, utterances]."""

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


def _rate(amounts: np.ndarray, lengths: np.ndarray, blocks: Blocks) -> Estimate:
    return estimate(lambda rates: rates[..., 0], amounts[np.newaxis], lengths, blocks)


def _unpaired(first: np.ndarray, second: np.ndarray) -> Spread:
    """The spread of a difference of two means, if a seed moves both alike."""
    freedom = len(first) + len(second) - 2
    pooled = (len(first) * first.var() + len(second) * second.var()) / freedom
    return Spread(float(pooled) * (1 / len(first) + 1 / len(second)), freedom)


def _cautious(randomisation_p: float, difference: Estimate) -> float:
    """The randomisation test is exact for the models at hand, but knows nothing of retraining."""
    return max(randomisation_p, difference.p) if difference.training.freedom else randomisation_p
