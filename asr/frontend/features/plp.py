"""Perceptual linear prediction (Hermansky, 1990), on Bark bands or on HTK's mel bands."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt, Le
from numba import njit

from asr.errors import AsrError
from asr.frontend.features.mel import (
    Bands,
    band_limits,
    from_mel,
    lifter_weights,
    mel_edges,
    mel_triangles,
)
from asr.frontend.features.spectrum import HopMs, ShortTimeFeatures
from asr.settings import Count, Natural, NonNegative, Positive


def to_bark(hz: np.ndarray | float) -> np.ndarray:
    return 6 * np.arcsinh(np.asarray(hz) / 600)


def critical_bands(centres_bark: np.ndarray, rate: int, n_fft: int) -> np.ndarray:
    """Masking curves [bins, bands]: one Bark wide, falling 10 dB a Bark below and 25 above."""
    offset = to_bark(np.fft.rfftfreq(n_fft, 1 / rate))[:, None] - centres_bark
    curve = 10 ** np.minimum(0, np.minimum(offset + 0.5, -2.5 * (offset - 0.5)))
    return curve * ((offset >= -2.5) & (offset <= 1.3))


def equal_loudness(hz: np.ndarray) -> np.ndarray:
    """The ear's sensitivity at about 40 dB."""
    return (hz**2 / (hz**2 + 1.6e5)) ** 2 * (hz**2 + 1.44e6) / (hz**2 + 9.61e6)


@dataclass(frozen=True)
class Plp(ShortTimeFeatures):
    """Perceptual linear prediction cepstra.

    Log gain, then C1 to C`order`. `bands` left unset is about one a Bark, or 23 mel bands.

    >>> import numpy as np
    >>> from asr.frontend import Audio, Plp
    >>> frames = Plp(order=8)(Audio(np.random.default_rng(0).normal(0, 0.1, 8000), rate=8000))
    >>> frames.values.shape, round(frames.hop_s, 4)
    ((79, 9), 0.0125)
    """

    hop_ms: HopMs = 12.5
    preemphasis: Annotated[float, Ge(0), Le(1)] = 0.0  # equal loudness does its work
    scale: Literal["bark", "mel"] = "bark"
    bands: Bands | None = None
    low_hz: NonNegative = 0.0
    high_hz: Positive | None = None
    compression: Annotated[float, Gt(0), Le(1)] = 0.33
    order: Count = 12
    lifter: Natural = 22

    def _centres(self, rate: int) -> np.ndarray:
        """The band centres in the scale's own unit, with one more at each end."""
        if self.scale == "mel":
            return mel_edges(self.bands or 23, self.low_hz, self.high_hz, rate)
        low, high = to_bark(np.array(band_limits(self.low_hz, self.high_hz, rate)))
        return np.linspace(low, high, (self.bands or int(np.ceil(high - low)) - 1) + 2)

    def weights(self, rate: int, n_fft: int) -> np.ndarray:
        centres = self._centres(rate)
        if self.order >= len(centres):
            raise AsrError(f"features.order must be at most {len(centres) - 1} with these bands")
        if self.scale == "mel":
            return mel_triangles(centres, rate, n_fft)
        return critical_bands(centres[1:-1], rate, n_fft)

    def finish(self, bands: np.ndarray, log_energy: np.ndarray, rate: int) -> np.ndarray:
        loudness = np.maximum(bands, 1) ** np.float32(self.compression)
        cepstra = lpc_cepstra(loudness @ _to_autocorrelation(self, rate))
        return (cepstra * lifter_weights(self.order + 1, self.lifter)).astype(np.float32)


@cache
def _to_autocorrelation(plp: Plp, rate: int) -> np.ndarray:
    """Equal loudness, the end bands repeated, and the inverse DFT: [bands, order + 1]."""
    centres = plp._centres(rate)[1:-1]
    hz = from_mel(centres) if plp.scale == "mel" else 600 * np.sinh(centres / 6)
    weighted = np.diag(equal_loudness(hz) ** plp.compression)
    return np.fft.irfft(np.pad(weighted, ((0, 0), (1, 1)), "edge"))[:, : plp.order + 1]


@njit(cache=True, nogil=True)
def lpc_cepstra(autocorrelation: np.ndarray) -> np.ndarray:
    """Levinson-Durbin, then the all-pole model's cepstrum: [T, order + 1] to the same shape."""
    order = autocorrelation.shape[1] - 1
    cepstra = np.empty_like(autocorrelation)
    a, previous = np.zeros(order + 1), np.zeros(order + 1)
    for t in range(len(autocorrelation)):
        r, c = autocorrelation[t], cepstra[t]
        error = r[0]
        for i in range(1, order + 1):
            residual = r[i]
            for j in range(1, i):
                previous[j] = a[j]
                residual -= a[j] * r[i - j]
            a[i] = residual / error
            for j in range(1, i):
                a[j] -= a[i] * previous[i - j]
            error *= max(1 - a[i] ** 2, 1e-10)
        c[0] = np.log(error)
        for n in range(1, order + 1):
            total = 0.0
            for k in range(1, n):
                total += k * c[k] * a[n - k]
            c[n] = a[n] + total / n
    return cepstra
