"""Mel filter banks and cepstra, in HTK's conventions except that C0 or energy comes first."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge

from asr.errors import AsrError
from asr.frontend.features.spectrum import ShortTimeFeatures
from asr.settings import Count, Natural, NonNegative, Positive

Bands = Annotated[int, Ge(3)]


def to_mel(hz: np.ndarray | float) -> np.ndarray:
    return 1127 * np.log1p(np.asarray(hz) / 700)


def from_mel(mel: np.ndarray) -> np.ndarray:
    return 700 * np.expm1(mel / 1127)


def band_limits(low_hz: float, high_hz: float | None, rate: int) -> tuple[float, float]:
    high_hz = min(high_hz or rate / 2, rate / 2)
    if low_hz >= high_hz:
        raise AsrError(f"features.low_hz={low_hz:g} must lie below the upper limit, {high_hz:g} Hz")
    return low_hz, high_hz


def mel_edges(bands: int, low_hz: float, high_hz: float | None, rate: int) -> np.ndarray:
    """The triangles' corners in mel [bands + 2]."""
    low_hz, high_hz = band_limits(low_hz, high_hz, rate)
    return np.linspace(to_mel(low_hz), to_mel(high_hz), bands + 2)


def mel_triangles(edges: np.ndarray, rate: int, n_fft: int) -> np.ndarray:
    """Weights [bins, bands]."""
    hz, half_bin = np.fft.rfftfreq(n_fft, 1 / rate)[:, None], rate / n_fft / 2
    triangles = np.maximum(1 - np.abs(to_mel(hz) - edges[1:-1]) / (edges[1] - edges[0]), 0)
    # As in HTK, a bin that straddles either limit is left out.
    return triangles * (hz - half_bin > from_mel(edges[0])) * (hz + half_bin <= from_mel(edges[-1]))


def lifter_weights(count: int, lifter: int) -> np.ndarray:
    return 1 + lifter / 2 * np.sin(np.pi * np.arange(count) / (lifter or 1))


@cache
def cosine_transform(bands: int, order: int, lifter: int) -> np.ndarray:
    """The DCT from log band energies to liftered C0..C`order`: [bands, order + 1]."""
    angles = np.outer(np.arange(bands) + 0.5, np.arange(order + 1)) * np.pi / bands
    weights = np.sqrt(2 / bands) * np.cos(angles) * lifter_weights(order + 1, lifter)
    return weights.astype(np.float32)


def regularised_log(x: np.ndarray, knee: float, power: int) -> np.ndarray:
    """A logarithm that levels off below `knee` (Basu et al., 1998, eq. 1, as printed)."""
    return (np.minimum(x, knee) / knee) ** power - 1 + np.log(np.maximum(x, knee))


@dataclass(frozen=True)
class Fbank(ShortTimeFeatures):
    """Log mel band energies.

    A tone of 1 kHz, which is 1,000 mel, peaks in the middle of the bands up to 2,146 mel:

    >>> import numpy as np
    >>> from asr.frontend import Audio, Fbank
    >>> tone = Audio(np.sin(2 * np.pi * 1000 * np.arange(800) / 8000), rate=8000)
    >>> Fbank(bands=5)(tone).values.argmax(axis=1).tolist()
    [2, 2, 2, 2, 2, 2, 2, 2]
    """

    bands: Bands = 24
    low_hz: NonNegative = 20.0
    high_hz: Positive | None = None
    spectrum: Literal["power", "magnitude"] = "power"
    log: Literal["natural", "regularised"] = "natural"
    knee_ratio: Positive = 20.0
    knee_power: Count = 2

    @property
    def n_bands(self) -> int | None:
        return self.bands

    def weights(self, rate: int, n_fft: int) -> np.ndarray:
        return mel_triangles(mel_edges(self.bands, self.low_hz, self.high_hz, rate), rate, n_fft)

    def scaled(self, power: np.ndarray) -> np.ndarray:
        return power if self.spectrum == "power" else np.sqrt(power)

    def finish(self, bands: np.ndarray, log_energy: np.ndarray, rate: int) -> np.ndarray:
        if self.log == "natural":
            return np.log(np.maximum(bands, 1))
        # The ratio is one of magnitudes, whichever spectrum was binned.
        ratio = self.knee_ratio ** (2 if self.spectrum == "power" else 1)
        knee = max(float(bands.max(initial=0)) / ratio, 1.0)
        return regularised_log(bands, knee, self.knee_power)


@dataclass(frozen=True)
class Mfcc(Fbank):
    """Mel-frequency cepstral coefficients: C0 or log energy, then C1 to C`order`.

    A gain moves only C0:

    >>> import numpy as np
    >>> from asr.frontend import Audio, Mfcc
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 800)
    >>> quiet, loud = (Mfcc()(Audio(gain * noise, 8000)).values for gain in (1, 2))
    >>> np.flatnonzero(np.abs(loud - quiet).max(axis=0) > 0.01).tolist()
    [0]
    """

    order: Count = 12
    lifter: Natural = 22
    energy: Literal["c0", "log_energy"] = "c0"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order >= self.bands:
            raise AsrError(f"features.order must be less than features.bands ({self.bands})")

    @property
    def n_bands(self) -> None:
        return None

    def finish(self, bands: np.ndarray, log_energy: np.ndarray, rate: int) -> np.ndarray:
        logs = super().finish(bands, log_energy, rate)
        cepstra = logs @ cosine_transform(self.bands, self.order, self.lifter)
        if self.energy == "log_energy":
            cepstra[:, 0] = log_energy
        return cepstra
