"""Measurements of a recording: its active speech level and its bandwidth."""

import numpy as np
from numba import njit

from asr.audio.source import Audio

_SMOOTHING_S, _HANGOVER_S, _MARGIN_DB = 0.03, 0.2, 15.9


def active_speech_power(audio: Audio) -> float:
    """Mean square over the time when speech is active (ITU-T P.56, method B)."""
    samples = audio.samples.astype(np.float64)
    energy = float(samples @ samples)
    if energy == 0:
        return 0.0
    thresholds = 2.0 ** np.arange(-20, 2)
    decay = np.exp(-1 / (_SMOOTHING_S * audio.rate))
    active = _active_samples(samples, thresholds, decay, round(_HANGOVER_S * audio.rate))
    if not active[0]:
        return energy / len(samples)
    levels_db = 10 * np.log10(energy / active[active > 0])
    excess = levels_db - 20 * np.log10(thresholds[active > 0]) - _MARGIN_DB
    # The level that lies exactly the margin above its own threshold.
    above = int(np.argmax(excess <= 0)) if (excess <= 0).any() else len(excess) - 1
    pair = [above, max(above - 1, 0)]
    return float(10 ** (np.interp(0, excess[pair], levels_db[pair]) / 10))


@njit(cache=True, nogil=True)
def _active_samples(
    samples: np.ndarray, thresholds: np.ndarray, decay: float, hangover: int
) -> np.ndarray:
    active = np.zeros(len(thresholds), np.int64)
    last_above = np.full(len(thresholds), -hangover - 1)
    once = twice = 0.0
    for n in range(len(samples)):
        once = decay * once + (1 - decay) * abs(samples[n])
        twice = decay * twice + (1 - decay) * once
        for j in range(len(thresholds)):
            last_above[j] = n if twice >= thresholds[j] else last_above[j]
            active[j] += n - last_above[j] <= hangover
    return active


def bandwidth_hz(audio: Audio) -> float:
    """The bandwidth: where the spectrum falls off a cliff and stays down, or else half the rate."""
    size, bands = 256, 32
    frames = audio.samples[: len(audio.samples) // size * size].reshape(-1, size)
    frames = frames[:: max(len(frames) // 100, 1)]
    if not frames.any():
        return audio.rate / 2
    power = np.abs(np.fft.rfft(frames * np.blackman(size).astype(np.float32))[:, 1:]) ** 2
    level_db = 10 * np.log10(power.mean(axis=0).reshape(bands, -1).mean(axis=1) + 1e-20)
    for band in range(6, bands - 2):
        below, above = level_db[band - 3 : band], level_db[band + 1 :]
        # Speech has steep slopes too, but what lies past a filter's edge is flat or very faint.
        empty = np.ptp(above[1:]) < 3 or above.max() < level_db.max() - 75
        if empty and above.max() < below.min() - 12:
            return (band + 1) * audio.rate / 2 / bands
    return audio.rate / 2
