"""Removing what the channel or the speaker adds to every frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asr.frontend.frames import Frames
from asr.settings import Fraction, Positive


@dataclass(frozen=True)
class Cms:
    """Cepstral mean subtraction over each utterance.

    >>> import numpy as np
    >>> from asr.frontend import Cms, Frames
    >>> frames = Frames(np.array([[1.0, 10.0], [3.0, 10.0]]), np.array([0.01, 0.02]), np.ones(2))
    >>> Cms()(frames).values.tolist()
    [[-1.0, 0.0], [1.0, 0.0]]
    """

    def __call__(self, frames: Frames) -> Frames:
        return replace(frames, values=frames.values - frames.values.mean(axis=0, dtype=np.float64))


@dataclass(frozen=True)
class SpeakerNorm:
    """Zero mean and unit variance over a speaker's utterances, or over one of no known speaker."""

    variance: bool = True

    def __call__(self, frames: Frames) -> Frames:
        return self.together([frames])[0]

    def together(self, utterances: Sequence[Frames]) -> list[Frames]:
        pooled = np.concatenate([frames.values for frames in utterances], dtype=np.float64)
        mean = pooled.mean(axis=0)
        spread = np.maximum(pooled.std(axis=0), 1e-3) if self.variance else 1.0
        return [replace(frames, values=(frames.values - mean) / spread) for frames in utterances]


@dataclass(frozen=True)
class PeakNorm:
    """Set log band energies against the loudest frame's, and level what is `range_db` below it.

    The mean of a single word is that word's own spectrum, so mean subtraction erases it. A peak
    depends little on what was said, or on how much silence lies around it.
    """

    range_db: Positive = 45.0

    def __call__(self, frames: Frames) -> Frames:
        log_mean_power = np.logaddexp.reduce(frames.values, axis=1) - np.log(frames.values.shape[1])
        floor = -self.range_db * np.log(10) / 10
        return replace(frames, values=np.logaddexp(frames.values - log_mean_power.max(), floor))


@dataclass(frozen=True)
class Rasta:
    """Band-pass each feature's path over time (Hermansky and Morgan, 1994).

    `pole` is for a 10 ms hop; other hops keep its time constant. The numerator is centred, so
    that it does not delay the features, and the filter starts at rest on the first frame.
    """

    pole: Fraction = 0.98

    def __call__(self, frames: Frames) -> Frames:
        from scipy.signal import lfilter  # slow to import

        x = np.pad(frames.values, ((2, 2), (0, 0)), "edge")
        slope = 0.2 * (x[4:] - x[:-4]) + 0.1 * (x[3:-1] - x[1:-3])
        pole = self.pole ** (frames.hop_s / 0.01)
        return replace(frames, values=lfilter([1.0], [1.0, -pole], slope, axis=0))
