"""Deltas and delta-deltas, which are streams at other time scales (Hagen and Bourlard, 2000)."""

from dataclasses import dataclass, replace

import numpy as np

from asr.frontend.frames import ORDERS, Frames
from asr.settings import Count


def regression_delta(values: np.ndarray, reach: int) -> np.ndarray:
    """The least-squares slope over 2 * reach + 1 frames, with the end frames repeated."""
    padded = values[np.clip(np.arange(-reach, len(values) + reach), 0, len(values) - 1)]
    lags = range(1, reach + 1)
    end = reach + len(values)
    slope = sum(k * (padded[reach + k : end + k] - padded[reach - k : end - k]) for k in lags)
    return np.asarray(slope) / (2 * sum(k * k for k in lags))


@dataclass(frozen=True)
class Deltas:
    """The streams `raw`, `d` and `dd`. Each reach is one regression on the stream before it,
    so by default deltas span 5 frames and delta-deltas 7.

    At t = 4, the feature t² has the slope 8 and the curvature 2:

    >>> import numpy as np
    >>> from asr.frontend import Deltas, Frames
    >>> t = np.arange(9.0)
    >>> frames = Deltas()(Frames(t[:, None] ** 2, t / 100, np.ones(9)))
    >>> frames.values[4].tolist(), frames.streams
    ([16.0, 8.0, 2.0], {'raw': (0,), 'd': (1,), 'dd': (2,)})
    """

    reach: Count = 2
    second_reach: Count = 1

    def __call__(self, frames: Frames) -> Frames:
        deltas = regression_delta(frames.values, self.reach)
        values = np.hstack([frames.values, deltas, regression_delta(deltas, self.second_reach)])
        width = frames.values.shape[1]
        streams = {name: tuple(range(k * width, (k + 1) * width)) for k, name in enumerate(ORDERS)}
        return replace(frames, values=values, streams=streams, orders={})
