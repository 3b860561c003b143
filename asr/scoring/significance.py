"""Resampling independent items, which may be utterances or whole speakers."""

from collections.abc import Iterator, Sequence

import numpy as np

SIGNIFICANCE = 0.05
_DRAWS = 10_000
LEAST_P = 1 / (_DRAWS + 1)


def _batches(count: int) -> Iterator[tuple[int, int]]:
    rows = max(min(_DRAWS, 2_000_000 // count), 1)
    return ((min(rows, _DRAWS - done), count) for done in range(0, _DRAWS, rows))


def bootstrap_interval(errors: np.ndarray, lengths: np.ndarray) -> tuple[float, float]:
    """The 95% interval of sum(errors) / sum(lengths), in percent (Bisani and Ney, 2004)."""
    rng = np.random.default_rng(0)
    # Utterances with the same two counts are interchangeable, so draw how many of each kind.
    kinds, counts = np.unique(np.column_stack([errors, lengths]), axis=0, return_counts=True)
    totals = np.concatenate(
        [
            rng.multinomial(len(errors), counts / len(errors), rows) @ kinds
            for rows, _ in _batches(len(kinds))
        ]
    )
    low, high = np.percentile(100 * totals[:, 0] / np.maximum(totals[:, 1], 1), [2.5, 97.5])
    return float(low), float(high)


def paired_p(differences: np.ndarray) -> float:
    """The two-sided p of a randomisation test that swaps the systems on each item.

    Five wins out of five are not significant, since p is 2 / 2⁵, but six out of six are:

    >>> import numpy as np
    >>> from asr.scoring import paired_p
    >>> paired_p(np.ones(5)) > 0.05, paired_p(np.ones(6)) < 0.05
    (True, True)
    """
    differences = differences[np.abs(differences) > 1e-12].astype(np.float64)
    if not len(differences):
        return 1.0
    rng = np.random.default_rng(0)
    observed = abs(differences.sum()) * (1 - 1e-9)
    as_large = sum(
        int((np.abs(rng.choice([-1.0, 1.0], shape) @ differences) >= observed).sum())
        for shape in _batches(len(differences))
    )
    return (as_large + 1) / (_DRAWS + 1)


def paired_variance_p(first: np.ndarray, second: np.ndarray) -> float:
    """The same test, of whether two systems' totals vary alike over conditions.

    Both hold errors [conditions, seeds, items]. Each seed's variance is taken on its own.
    """
    a, b = (errors - errors.mean(axis=0) for errors in (first, second))
    # Σ(total a)² − Σ(total b)² = Σ(total a + total b)(total a − total b). A swap leaves the first
    # factor as it is, so the difference of the variances is a sum of one term an item.
    return paired_p(np.einsum("cs,csu->u", (a + b).sum(axis=2), a - b))


def holm(ps: Sequence[float]) -> list[float]:
    """The p values adjusted for their number, in their order (Holm, 1979)."""
    order = np.argsort(ps, kind="stable")
    scaled = np.asarray(ps)[order] * np.arange(len(ps), 0, -1)
    adjusted = np.empty(len(ps))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()
