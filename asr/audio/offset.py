"""Finding and removing a DC offset, which is inaudible but fills a spectrum's lowest bins."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, pairwise

import numpy as np

# Nearly every recording has a faint offset, and one that is left alone keeps its exact features.
# So an offset is negligible if it is under both this share of full scale and the noise in pauses.
_MOST_NEGLIGIBLE = 0.002
_PAUSE_SHARE = 0.25  # of the windows, the quietest first
_PAUSE_RANGE = 10  # in power, above the quieter of those
_ROUNDING = 1.5 / 32768  # a level within this of zero is the last bit of a 16-bit sample
_WINDOW_S = 0.05
_SHORTEST_SILENCE_S = 0.02  # under a frame's length, and over that of any clipped peak


class OffsetMeter:
    """A meter of a recording's DC offset.

    Takes a recording block by block. A window of equal samples is digital silence.
    """

    def __init__(self, rate: int) -> None:
        self._size = round(_WINDOW_S * rate)
        self._means = [np.zeros(0)]
        self._variances = [np.zeros(0)]
        self._silent_levels = [np.zeros(0)]

    def add(self, samples: np.ndarray) -> None:
        count = len(samples) // self._size
        windows = samples[: count * self._size].reshape(count, self._size)
        is_silent = (windows == windows[:, :1]).all(axis=1)
        sounding = windows[~is_silent]
        self._means.append((sounding * _taper(self._size)).sum(axis=1, dtype=np.float64))
        self._variances.append(sounding.var(axis=1, dtype=np.float64))
        self._silent_levels.append(windows[is_silent, 0])

    def offset(self, full_scale: float = 1.0) -> float | None:
        """The DC offset to subtract, or None to leave the recording as it is."""
        means = np.concatenate(self._means)
        levels = np.concatenate(self._silent_levels)
        levels = levels[np.abs(levels) > _ROUNDING * full_scale]
        if not len(means):
            return _commonest(levels) if len(levels) else None
        # Measured in the pauses, since a voice or a breath has a mean of its own.
        variances = np.concatenate(self._variances)
        pauses = _pauses(variances)
        noise = math.sqrt(variances[pauses].mean())
        overall = float(np.median(means))
        has_pauses = noise <= _MOST_NEGLIGIBLE * full_scale
        estimate = float(np.median(means[pauses])) if has_pauses else overall
        negligible = min(_MOST_NEGLIGIBLE * full_scale, noise)
        negligible = max(negligible, _ROUNDING * full_scale)
        if not len(levels):
            is_everywhere = min(abs(estimate), abs(overall)) > negligible
            return estimate if is_everywhere else None
        # Digital silence that lies at the offset tells its exact value.
        level = _commonest(levels)
        return level if abs(estimate - level) <= negligible else estimate


def _pauses(variances: np.ndarray) -> np.ndarray:
    """The quietest windows, less the soft speech that is among them when pauses are few."""
    quietest = np.argsort(variances)[: math.ceil(_PAUSE_SHARE * len(variances))]
    floor = np.quantile(variances[quietest], 0.25, method="higher")
    return quietest[variances[quietest] <= _PAUSE_RANGE * floor]


@cache
def _taper(size: int) -> np.ndarray:
    """Weights for a mean that part of a pitch period does not sway."""
    window = np.hanning(size)
    return (window / window.sum()).astype(np.float32)


def _commonest(values: np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def centred_blocks(blocks: Iterable[np.ndarray], offset: float, rate: int) -> Iterator[np.ndarray]:
    """Each block less `offset`. Digital silence becomes zero, at whatever level it lay."""
    shortest = round(_SHORTEST_SILENCE_S * rate)
    nothing = np.zeros(0, np.float32)
    before = nothing
    for block, following in pairwise(chain(blocks, [nothing])):
        # With its neighbours' edges, since a silence may straddle two blocks.
        wider = np.concatenate([before, block, following[:shortest]])
        is_silent = _in_runs(wider, shortest)[len(before) :][: len(block)]
        yield np.where(is_silent, np.float32(0), block - np.float32(offset))
        before = block[-shortest:]


def _in_runs(samples: np.ndarray, shortest: int) -> np.ndarray:
    """Whether each sample is one of at least `shortest` equal ones in a row."""
    changes = np.flatnonzero(samples[1:] != samples[:-1]) + 1
    lengths = np.diff(changes, prepend=0, append=len(samples))
    return np.repeat(lengths >= shortest, lengths)
