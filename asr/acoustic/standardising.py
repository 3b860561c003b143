"""Bringing each of an expert's columns to zero mean and unit variance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asr.acoustic.protocols import Arrays, Examples

_MOST_UTTERANCES = 2000
_INPUTS = "columns", "mean", "scale"


class Standardising:
    """The input normalisation of every kind of expert: `columns`, less `mean`, times `scale`."""

    columns: np.ndarray
    mean: np.ndarray
    scale: np.ndarray

    def standardised(self, values: np.ndarray) -> np.ndarray:
        return (values[:, self.columns] - self.mean) * self.scale

    def input_arrays(self) -> Arrays:
        return {name: getattr(self, name) for name in _INPUTS}


def saved_inputs(arrays: Arrays) -> dict[str, Any]:
    """The inverse of `input_arrays`, as an expert's fields."""
    return {name: arrays[name] for name in _INPUTS}


def standardiser(train: Examples, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean, and one over its standard deviation."""
    sums = np.zeros(len(columns))
    squares = np.zeros(len(columns))
    count = 0
    for index in evenly_spaced(len(train), _MOST_UTTERANCES):
        values, _ = train[index]
        x = values[:, list(columns)].astype(np.float64)
        sums += x.sum(0)
        squares += (x * x).sum(0)
        count += len(x)
    mean = sums / count
    scale = 1 / np.sqrt(np.maximum(squares / count - mean**2, 1e-8))
    return mean.astype(np.float32), scale.astype(np.float32)


def evenly_spaced(count: int, wanted: int) -> range:
    """At least `wanted` of `count` places, evenly spaced."""
    return range(0, count, max(count // wanted, 1))
