"""Runs of consecutive frames, for networks and losses that see more than a window.

In each pass the utterances are shuffled and laid end to end, so no frame is padding. A chunk
depends on its number alone, so any thread can make it, and training can resume anywhere.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from asr.acoustic.protocols import Examples, labels_of


class _Pass(NamedTuple):
    """The order of the utterances and chunks in one pass over the data."""

    utterances: np.ndarray  # in the order in which they are laid out
    ends: np.ndarray  # the frame after each one's last
    chunk_starts: np.ndarray  # shuffled


class Chunks:
    """An endless series of training chunks, each `length` frames long.

    `loop_output_of[output]` is that of its self-loop. Each row is `stacked` frames.
    """

    def __init__(
        self,
        examples: Examples,
        standardise: Callable[[np.ndarray], np.ndarray],
        loop_output_of: np.ndarray,
        length: int,
        stacked: int,
        stretch: float,
        seed: int,
    ) -> None:
        self._examples = examples
        self._standardise = standardise
        self._loop_output_of = loop_output_of
        self._length = length
        self._stacked = stacked
        self._stretch = stretch
        self._seed = seed
        self._lengths = np.array(list(map(len, labels_of(examples))))
        self._per_pass = max(int(self._lengths.sum()) // length, 1)
        self._pass = lru_cache(maxsize=2)(self._lay_out)

    def chunk(self, number: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Standardised frames [length, columns] and their labels [length]."""
        pass_number, place = divmod(number, self._per_pass)
        laid_out = self._pass(pass_number)
        speed = 1 + rng.uniform(-self._stretch, self._stretch)
        count = int(np.ceil(self._length * speed))
        values, labels = self._read(laid_out, laid_out.chunk_starts[place], count)
        if not self._stretch:
            return values, labels
        return (
            _resampled(values, self._length, self._stacked, speed, rng),
            retimed(labels, self._loop_output_of, self._length, speed),
        )

    def _lay_out(self, pass_number: int) -> _Pass:
        rng = np.random.default_rng([self._seed, 2, pass_number])
        utterances = rng.permutation(len(self._lengths))
        starts = rng.permutation(self._per_pass) * self._length + rng.integers(self._length)
        return _Pass(utterances, np.cumsum(self._lengths[utterances]), starts)

    def _read(self, laid_out: _Pass, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`count` frames from `first` on, going round from the last utterance to the first."""
        values = []
        labels = []
        while count:
            first %= laid_out.ends[-1]
            place = np.searchsorted(laid_out.ends, first, "right")
            features, targets = self._examples[laid_out.utterances[place]]
            start = len(targets) - (laid_out.ends[place] - first)
            values.append(self._standardise(features[start : start + count]))
            labels.append(targets[start : start + count])
            first += len(labels[-1])
            count -= len(labels[-1])
        return np.concatenate(values, dtype=np.float32), np.concatenate(labels, dtype=np.int64)


def _resampled(
    values: np.ndarray, length: int, stacked: int, speed: float, rng: np.random.Generator
) -> np.ndarray:
    """Drop or repeat frames. Stacked ones are taken apart first, and restacked at a new phase."""
    single = values.reshape(len(values) * stacked, -1)
    phase = rng.uniform(-0.5, 0.5) * stacked
    rows = np.floor((np.arange(length * stacked) + 0.5) * speed + phase).astype(np.int64)
    return single[rows.clip(0, len(single) - 1)].reshape(length, -1)


def entry_frames(labels: np.ndarray, loop_output_of: np.ndarray) -> np.ndarray:
    """The frames at which the path enters a unit, and the first."""
    return np.flatnonzero(np.r_[True, labels[1:] != loop_output_of[labels[:-1]]])


def retimed(
    labels: np.ndarray, loop_output_of: np.ndarray, length: int, speed: float
) -> np.ndarray:
    """The labels of the same speech at `speed`. However fast, each unit keeps a frame."""
    old_starts = entry_frames(labels, loop_output_of)
    units = labels[old_starts]
    rank = np.arange(len(units))
    starts = np.maximum.accumulate(np.round(old_starts / speed).astype(np.int64) - rank) + rank
    frames = np.arange(length)
    current = np.searchsorted(starts, frames, "right") - 1
    return np.where(starts[current] == frames, units[current], loop_output_of[units[current]])
