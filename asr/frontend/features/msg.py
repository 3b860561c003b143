"""The modulation-filtered spectrogram (Kingsbury, Morgan and Greenberg, 1998).

This is the later form that ICSI called msg3. docs/appendix/features.md lists what was guessed.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le, MinLen
from numba import njit

from asr.errors import AsrError
from asr.frontend.features.trajectories import LongTermFeatures, SpanMs, projected
from asr.settings import Positive

ModulationHz = Annotated[float, Ge(0), Le(40)]
_KAISER_BETA = 2.5  # over 200 ms, edges about 8 Hz wide and stop bands about 30 dB down
_LOW_PASS_GAIN_AT_0_HZ = 10 ** (-5 / 20)
_LEAST_DEVIATION = 1e-2  # so that a steady band stays near 0


@dataclass(frozen=True)
class Msg(LongTermFeatures):
    """Band amplitudes, filtered over time, then compressed by automatic gain controls (AGCs).

    The columns are all the bands through the first modulation filter, then through the next.
    """

    span_ms: SpanMs = 200.0
    modulations_hz: Annotated[tuple[tuple[ModulationHz, ModulationHz], ...], MinLen(1)] = (
        (0.0, 8.0),
        (8.0, 16.0),
    )
    agc_ms: tuple[Positive, ...] = (160.0, 320.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(low >= high for low, high in self.modulations_hz):
            raise AsrError("features.modulations_hz needs rising pairs, as in [[0,8],[8,16]]")

    def from_trajectories(self, energies: np.ndarray) -> np.ndarray:
        lags_s = self.lags_s(self.span_ms)
        filters = np.array([modulation_filter(lags_s, *band) for band in self.modulations_hz])
        values = projected(np.sqrt(energies), filters).reshape(len(energies), -1)
        for time_constant_ms in self.agc_ms:
            values = feedback_agc(values, np.exp(-self.step_ms / time_constant_ms))
        # The AGCs leave a root of each band's gain, which this removes.
        return standardised(values)


def modulation_filter(lags_s: np.ndarray, low_hz: float, high_hz: float) -> np.ndarray:
    """A windowed ideal band-pass. At 0 Hz a low-pass is 5 dB down, and any other passes nothing."""
    ideal = 2 * high_hz * np.sinc(2 * high_hz * lags_s) - 2 * low_hz * np.sinc(2 * low_hz * lags_s)
    window = np.kaiser(len(lags_s), _KAISER_BETA)
    taps = ideal * window * (lags_s[1] - lags_s[0])
    gain_at_0_hz = _LOW_PASS_GAIN_AT_0_HZ if low_hz == 0 else 0.0
    return taps + (gain_at_0_hz - taps.sum()) * window / window.sum()


@njit(cache=True, nogil=True)
def feedback_agc(x: np.ndarray, decay: float) -> np.ndarray:
    """Feedback automatic gain control.

    y[t] = x[t] / g[t], where g[t] = decay g[t-1] + (1 - decay) |y[t]|, for each column. A steady
    input comes out as its square root, and an onset passes at first uncompressed.
    """
    y = np.zeros_like(x)
    gains = np.sqrt(np.abs(x[0]))
    for t in range(len(x)):
        for d in range(x.shape[1]):
            decayed = decay * gains[d]
            gains[d] = (decayed + np.sqrt(decayed**2 + 4 * (1 - decay) * abs(x[t, d]))) / 2
            if gains[d] > 0:
                y[t, d] = x[t, d] / gains[d]
    return y


def standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), _LEAST_DEVIATION)
