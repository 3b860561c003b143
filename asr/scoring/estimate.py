"""A figure, with what other speakers and other training runs would do to it.

Its variance over speakers comes from the blockwise bootstrap (Liu and Peng, 2020). Its variance
over training runs comes from the seeds, or from leaving out each fold. There are few of either,
so each variance is widened by Student's t.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from asr.scoring.blocks import Blocks
from asr.scoring.significance import LEAST_P, SIGNIFICANCE

Statistic = Callable[[np.ndarray], np.ndarray]  # from the cells' rates [..., cells] to [...]
_MOST_DRAWS = 4000
_FEWEST_DRAWS = 200
_MOST_WEIGHTS = 2_000_000  # draws times blocks


class Spread(NamedTuple):
    """The variance of an estimate, and its degrees of freedom."""

    variance: float = 0.0
    dof: int = 0

    @classmethod
    def of_mean(cls, values: np.ndarray) -> "Spread":
        if len(values) < 2:
            return cls()
        return cls(float(np.var(values, ddof=1)) / len(values), len(values) - 1)

    def half_width(self, significance: float = SIGNIFICANCE) -> float:
        if not self.dof:
            return 0.0
        return float(stdtrit(self.dof, 1 - significance / 2)) * math.sqrt(self.variance)


@dataclass(frozen=True)
class Estimate:
    """A value with its sampling variance over speakers and over training runs.

    With `by_folds`, `training` is the spread between folds, and else between seeds.
    """

    value: float
    sampling: Spread
    training: Spread
    by_folds: bool

    def half_width(self, significance: float = SIGNIFICANCE) -> float:
        sampling = self.sampling.half_width(significance)
        training = self.training.half_width(significance)
        if self.by_folds:  # folds have their own speakers, so their spread holds both kinds
            return max(sampling, training)
        return math.hypot(sampling, training)  # Banerjee (1961)

    @property
    def interval(self) -> tuple[float, float]:
        half_width = self.half_width()
        return self.value - half_width, self.value + half_width

    @property
    def rate_interval(self) -> tuple[float, float]:
        """Symmetric in the square root, since a few speakers have most of the errors."""
        if self.value <= 0:
            return 0.0, 0.0
        root = math.sqrt(self.value)
        reach = self.half_width() / (2 * root)
        return max(root - reach, 0) ** 2, (root + reach) ** 2

    @property
    def p(self) -> float:
        """The significance at which the interval just reaches zero."""
        low = LEAST_P
        high = 1.0
        for _ in range(30):
            middle = math.sqrt(low * high)
            if self.half_width(middle) < abs(self.value):
                high = middle
            else:
                low = middle
        return high


def estimate(
    statistic: Statistic, amounts: np.ndarray, lengths: np.ndarray, blocks: Blocks
) -> Estimate:
    """The statistic's mean over seeds. A rate is `amounts` [cells, seeds, items] over `lengths`."""
    totals = blocks.totals(amounts)
    sizes = blocks.totals(lengths)

    def by_seed(weights: np.ndarray) -> np.ndarray:
        """[draws, seeds], if each block counted `weights` [draws, blocks] times."""
        rates = totals @ weights.T / np.maximum(weights @ sizes, 1e-9)
        return statistic(rates.T)

    (values,) = by_seed(np.ones((1, len(blocks))))
    resampled = by_seed(_bootstrap_weights(len(blocks))).mean(axis=1)
    dof = len(blocks) - 1
    sampling = Spread(float(resampled.var()) * len(blocks) / max(dof, 1), dof)
    if blocks.n_folds == 1:
        return Estimate(float(values.mean()), sampling, Spread.of_mean(values), by_folds=False)
    without_each = by_seed(blocks.folds != np.unique(blocks.folds)[:, None]).mean(axis=1)
    dof = blocks.n_folds - 1
    training = Spread(float(without_each.var()) * dof, dof)  # the jackknife's
    return Estimate(float(values.mean()), sampling, training, by_folds=True)


def over_seeds(
    rates: Sequence[float], intervals: Sequence[tuple[float, float]], is_accuracy: bool = False
) -> tuple[float, float]:
    """The interval of the mean of several seeds' rates, from each one's own."""
    mean = float(np.mean(rates))
    low, high = np.mean(intervals, axis=0)
    training = Spread.of_mean(np.array(rates)).half_width()
    low = mean - math.hypot(mean - low, training)
    high = mean + math.hypot(high - mean, training)
    return (low, min(high, 100)) if is_accuracy else (max(low, 0), high)


@lru_cache(maxsize=2)
def _bootstrap_weights(n_blocks: int) -> np.ndarray:
    draws = min(max(_MOST_WEIGHTS // n_blocks, _FEWEST_DRAWS), _MOST_DRAWS)
    picks = np.random.default_rng(0).integers(n_blocks, size=(draws, n_blocks), dtype=np.int32)
    return np.array([np.bincount(row, minlength=n_blocks) for row in picks], np.float64)
