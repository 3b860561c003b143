"""Short-time spectra: the part that all FFT-based features share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
import scipy.fft
from annotated_types import Ge, Le, MinLen
from numba import njit

from asr.audio.source import Audio
from asr.errors import AsrError
from asr.frontend.frames import Frames, frame_centres_s
from asr.settings import Count, NonNegative

FULL_SCALE = 32768.0  # features use the 16-bit scale, as in HTK, so that 1 is a natural floor
WindowMs = Annotated[float, Ge(2), Le(2000)]
HopMs = Annotated[float, Ge(0.5), Le(200)]
_BLOCK = 128  # frames at a time, so that the work stays in the CPU's cache


@dataclass(frozen=True)
class ShortTimeFeatures(ABC):
    """Pre-emphasis, window and FFT. A subclass turns the power spectra into features."""

    window_ms: WindowMs = 25.0
    hop_ms: HopMs = 10.0
    window: Literal["hamming", "hann", "kaiser", "rectangular"] = "hamming"
    kaiser_beta: NonNegative = 6.0
    preemphasis: Annotated[float, Ge(0), Le(1)] = 0.97
    fft_shifts_ms: Annotated[tuple[NonNegative, ...], MinLen(1)] = (0.0,)
    average_in_training: bool = True
    dilation_bins: Count = 1

    def __post_init__(self) -> None:
        if self.dilation_bins % 2 == 0:
            raise AsrError("features.dilation_bins must be odd: 1 is off, 3 is the paper's value")

    @abstractmethod
    def weights(self, rate: int, n_fft: int) -> np.ndarray:
        """The matrix [bins, bands] that each spectrum is projected on."""

    @abstractmethod
    def finish(self, bands: np.ndarray, log_energy: np.ndarray, rate: int) -> np.ndarray:
        """Features [T, D] from the whole utterance's projected spectra [T, bands]."""

    def scaled(self, power: np.ndarray) -> np.ndarray:
        return power

    def __call__(self, audio: Audio) -> Frames:
        bands = self.projected(audio, _cached_weights(self, audio.rate))
        return replace(bands, values=self.finish(bands.values, bands.log_energy, audio.rate))

    def projected(self, audio: Audio, weights: np.ndarray) -> Frames:
        """Each frame's spectrum on `weights` [bins, bands]."""
        times = frame_centres_s(audio.duration_s, self.hop_ms)
        bands = np.empty((len(times), weights.shape[1]), np.float32)
        energy = np.empty(len(times), np.float32)
        for first in range(0, len(times), _BLOCK):
            block = slice(first, first + _BLOCK)
            power, energy[block] = self.power_spectra(audio, times[block])
            np.matmul(self.scaled(power), weights, out=bands[block])
        return Frames(bands, times, np.log(np.maximum(energy, 1)))

    def for_training(self) -> Self:
        if self.average_in_training:
            return self
        return replace(self, fft_shifts_ms=(0.0,), average_in_training=True)

    def n_fft(self, rate: int) -> int:
        return 1 << (round(self.window_ms * rate / 1000) - 1).bit_length()

    def power_spectra(self, audio: Audio, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Power [T, bins] and energy [T] of the windows centred on `times_s`."""
        spectra = [self._power(audio, times_s + ms / 1000) for ms in self.fft_shifts_ms]
        power, energy = spectra[0]
        if len(spectra) > 1:  # Basu et al. (1998), Method 1: average the magnitudes
            power = np.mean([np.sqrt(shifted) for shifted, _ in spectra], axis=0) ** 2
            energy = np.mean([shifted for _, shifted in spectra], axis=0)
        return dilate(power, self.dilation_bins), energy

    def _power(self, audio: Audio, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        length = round(self.window_ms * audio.rate / 1000)
        starts = np.floor(times_s * audio.rate - length / 2 + 0.501).astype(np.int64)
        samples = audio.samples[max(starts[0], 0) : starts[-1] + length]
        overhang = max(-starts[0], 0), max(starts[-1] + length - len(audio.samples), 0)
        if any(overhang):
            samples = np.pad(samples, overhang, "reflect" if len(samples) else "constant")
        window = _window(self.window, length, self.kaiser_beta)
        windowed, energy = _windowed(
            np.ascontiguousarray(samples, np.float32),
            starts - starts[0],
            window,
            np.float32(self.preemphasis),
            self.n_fft(audio.rate),
        )
        return _squared_magnitude(scipy.fft.rfft(windowed)), energy


def dilate(spectra: np.ndarray, width_bins: int) -> np.ndarray:
    """Fill narrow spectral valleys, which noise corrupts first (Nossair et al., 1995, eq. 9)."""
    for _ in range(width_bins // 2):
        edged = np.pad(spectra, ((0, 0), (1, 1)), "edge")
        spectra = np.maximum(spectra, np.maximum(edged[:, :-2], edged[:, 2:]))
    return spectra


@cache
def _cached_weights(stage: ShortTimeFeatures, rate: int) -> np.ndarray:
    return np.ascontiguousarray(stage.weights(rate, stage.n_fft(rate)), np.float32)


@cache
def _window(name: str, length: int, kaiser_beta: float) -> np.ndarray:
    windows = {
        "hamming": np.hamming(length),
        "hann": np.hanning(length),
        "kaiser": np.kaiser(length, kaiser_beta),
        "rectangular": np.ones(length),
    }
    return (windows[name] * FULL_SCALE).astype(np.float32)


@njit(cache=True, nogil=True, fastmath=True)
def _windowed(
    samples: np.ndarray, starts: np.ndarray, window: np.ndarray, preemphasis: np.float32, n_fft: int
) -> tuple[np.ndarray, np.ndarray]:
    """Pre-emphasise and window each frame on its own, and pad it to `n_fft`."""
    frames = np.zeros((len(starts), n_fft), np.float32)
    energy = np.empty(len(starts), np.float32)
    for t in range(len(starts)):
        x, frame = samples[starts[t] : starts[t] + len(window)], frames[t]
        frame[0] = (x[0] - preemphasis * x[0]) * window[0]
        total = x[0] * x[0]
        for n in range(len(window) - 1):
            frame[n + 1] = (x[n + 1] - preemphasis * x[n]) * window[n + 1]
            total += x[n + 1] * x[n + 1]
        energy[t] = total * FULL_SCALE**2
    return frames, energy


@njit(cache=True, nogil=True, fastmath=True)
def _squared_magnitude(spectra: np.ndarray) -> np.ndarray:
    flat = spectra.reshape(-1)
    power = np.empty(len(flat), np.float32)
    for n in range(len(flat)):
        power[n] = flat[n].real ** 2 + flat[n].imag ** 2
    return power.reshape(spectra.shape)
