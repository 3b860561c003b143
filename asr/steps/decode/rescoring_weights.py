"""Choosing the weights of the second pass. Reordering lists is cheap, so a whole grid is tried."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from asr.recognizer.rescoring.second_pass import total_scores
from asr.scoring import align_words
from asr.scoring.errors import is_error

# After a flat loop, whose LM weight is 1, a model may need a weight of 10.
_WEIGHTS = 0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.25, 1.6, 2, 3, 4, 6, 9, 13
_NGRAM_WEIGHTS = 0, 0.25, 0.5, 0.75, 1
_BONUSES = 0.5, 1, 1.5, 2, 3, 4, 6, 9, 13, 20, 30, 45  # of either sign, times the LM weight
_FIRST_PASS = {"weight": 0.0, "ngram_weight": 1.0, "word_bonus": 0.0}
_NEIGHBOURS_SHARE = 0.75


class FixedWeights(NamedTuple):
    """The weights that are not tuned. The others are None."""

    weight: float | None = None
    ngram_weight: float | None = None
    word_bonus: float | None = None


def errors_of(hypotheses: Sequence[Sequence[str]], ref: Sequence[str]) -> np.ndarray:
    """The number of errors in each hypothesis of a list."""
    alignments = (align_words(ref, words, keep_case=True) for words in hypotheses)
    return np.array([sum(is_error(pair, keep_case=True) for pair in each) for each in alignments])


def best_weights(
    lists: Iterable[tuple[np.ndarray, np.ndarray]], fixed: FixedWeights, lm_weight: float
) -> dict[str, float]:
    """Tune the weights on each dev list's `score_terms` and errors.

    If none beats it, the first pass is kept. A point's errors are averaged with its neighbours',
    since the single best point is luck.
    """
    bonuses = sorted({0, *(sign * lm_weight * bonus for bonus in _BONUSES for sign in (-1, 1))})
    usual = _WEIGHTS, _NGRAM_WEIGHTS, bonuses
    axes = [axis if value is None else [value] for axis, value in zip(usual, fixed)]
    grid = np.array(np.meshgrid(*axes, indexing="ij"), float)
    errors = np.zeros(grid.shape[1:])
    first_pass_errors = 0
    for terms, errors_by_rank in lists:
        errors += errors_by_rank[total_scores(terms, *grid[..., None]).argmax(axis=-1)]
        first_pass_errors += errors_by_rank[0]

    unchanged = np.reshape(list(_FIRST_PASS.values()), (-1, 1, 1, 1))
    change = np.abs(grid - unchanged).sum(axis=0)
    is_better = errors < first_pass_errors
    if not is_better.any() and not change.all():
        return dict(_FIRST_PASS)
    nearby = uniform_filter(errors, size=3, mode="nearest")
    smoothed = (errors + _NEIGHBOURS_SHARE * (nearby - errors)).round(6)
    best = np.lexsort([change.ravel(), smoothed.ravel(), ~is_better.ravel()])[0]
    return {name: round(float(axis.flat[best]), 6) for name, axis in zip(_FIRST_PASS, grid)}
