"""Cepstra from a synchrosqueezed wavelet transform.

Basu et al. (1998) only name these features, so the construction is this project's reading.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numba import njit

from asr.audio.source import Audio
from asr.frontend.features.mel import Bands, band_limits, cosine_transform, mel_edges
from asr.frontend.features.spectrum import FULL_SCALE, HopMs, WindowMs
from asr.frontend.frames import FIRST_CENTRE_S, Frames, frame_centres_s
from asr.settings import Count, Natural, Positive

_WIDTH_OCTAVES = 0.125  # standard deviation of each log-Gaussian wavelet
_TAIL_S = 0.1  # room for the slowest wavelet to die away before the FFT wraps round
_MIN_RATE_HZ = 500  # the coarsest sampling of a scale, so that each window holds several points


@dataclass(frozen=True)
class WaveletCepstra:
    """Move each wavelet coefficient's energy to its instantaneous frequency, bin it into mel
    bands and Hann-weighted frames, and take the cosine transform of its logarithm."""

    window_ms: WindowMs = 25.0
    hop_ms: HopMs = 10.0
    voices_per_octave: Count = 8
    bands: Bands = 24
    low_hz: Positive = 60.0
    high_hz: Positive | None = None
    order: Count = 12
    lifter: Natural = 22

    def __call__(self, audio: Audio) -> Frames:
        energies = self.band_energies(audio)
        logs = np.log(np.maximum(energies, 1)).astype(np.float32)
        cepstra = logs @ cosine_transform(self.bands, self.order, self.lifter)
        times = frame_centres_s(audio.duration_s, self.hop_ms)
        return Frames(cepstra, times, np.log(np.maximum(energies.sum(axis=1), 1)))

    def band_energies(self, audio: Audio) -> np.ndarray:
        """The energy in each frame and mel band [T, bands]."""
        energies = np.zeros((len(frame_centres_s(audio.duration_s, self.hop_ms)), self.bands))
        size = scipy.fft.next_fast_len(len(audio.samples) + int(_TAIL_S * audio.rate), real=True)
        spectrum = scipy.fft.rfft(audio.samples * np.float32(FULL_SCALE), size)
        hz, period_s = np.fft.rfftfreq(size, 1 / audio.rate).astype(np.float32), size / audio.rate
        octaves = np.log2(band_limits(self.low_hz, self.high_hz, audio.rate))
        edges = mel_edges(self.bands, self.low_hz, self.high_hz, audio.rate)
        for centre in np.arange(octaves[1], octaves[0], -1 / self.voices_per_octave):
            support = 2 ** (centre + np.array([-3.5, 3.5]) * _WIDTH_OCTAVES)
            band = slice(*np.searchsorted(hz, support))
            wavelet = np.exp(-0.5 * ((np.log2(hz[band]) - float(centre)) / _WIDTH_OCTAVES) ** 2)
            # A scale is band-limited, so a short inverse FFT samples its envelope without loss.
            count = scipy.fft.next_fast_len(max(len(wavelet), int(_MIN_RATE_HZ * period_s)))
            filtered = spectrum[band] * wavelet * np.float32(2 / size)
            w, dw = scipy.fft.ifft([filtered, filtered * hz[band]], count, norm="forward")
            timing = period_s / count, self.hop_ms / 1000, self.window_ms / 1000
            _squeeze(w, dw, *timing, audio.rate, edges, energies)
        return energies


@njit(cache=True, nogil=True, fastmath=True)
def _squeeze(
    w: np.ndarray,
    dw: np.ndarray,
    step_s: float,
    hop_s: float,
    window_s: float,
    rate: int,
    edges: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Add one scale's energy to `energies`; the real part of `dw / w` is its frequency in Hz."""
    frames, bands = energies.shape
    for n in range(len(w)):
        power = w[n].real ** 2 + w[n].imag ** 2
        if power < 1e-6:
            continue
        hz = max((dw[n].real * w[n].real + dw[n].imag * w[n].imag) / power, 0.0)
        place = (1127 * np.log(1 + hz / 700) - edges[1]) / (edges[1] - edges[0])
        below = int(np.floor(place))
        time_s = n * step_s - FIRST_CENTRE_S
        first = max(int(np.ceil((time_s - window_s / 2) / hop_s)), 0)
        for t in range(first, min(int(np.floor((time_s + window_s / 2) / hop_s)) + 1, frames)):
            share = power * step_s * rate * np.cos(np.pi * (time_s - t * hop_s) / window_s) ** 2
            for band in range(max(below, 0), min(below + 2, bands)):
                energies[t, band] += share * (1 - abs(place - band))
