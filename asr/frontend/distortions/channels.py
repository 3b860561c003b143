"""Channels. None delays the speech, so an alignment of the clean audio stays true."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy.fft

from asr.audio.source import Audio, AudioSource
from asr.errors import AsrError
from asr.frontend.level import active_speech_power

_PASSBAND_HZ, _TILT_DB_PER_OCTAVE, _TELEPHONE_SNR_DB, _TELEPHONE_LEVEL_DB, _MU = (
    (300, 3400),
    3,
    35,
    -26,
    255,
)
_LEVEL_BELOW_HZ = 250  # a slope that went on would blow up any rumble


def telephone_channel(audio: Audio, rng: np.random.Generator) -> Audio:
    """A simulated telephone channel: band-pass, tilt, noise and 8-bit mu-law at 8 kHz."""
    if not audio.samples.any():
        return audio
    narrow = audio.resampled(8000).samples
    size = scipy.fft.next_fast_len(len(narrow) + 400, real=True)
    hz = np.maximum(np.fft.rfftfreq(size, 1 / 8000), 1)
    band_pass = (1 + (_PASSBAND_HZ[0] / hz) ** 8 + (hz / _PASSBAND_HZ[1]) ** 32) ** -0.5
    tilt = (hz / 1000) ** (_TILT_DB_PER_OCTAVE / 6.02)
    filtered = scipy.fft.irfft(scipy.fft.rfft(narrow, size) * band_pass * tilt, size)[: len(narrow)]
    level = np.sqrt(active_speech_power(Audio(filtered, 8000))) or 1.0
    filtered += rng.normal(0, level * 10 ** (-_TELEPHONE_SNR_DB / 20), len(filtered))
    gain = 10 ** (_TELEPHONE_LEVEL_DB / 20) / level
    received = Audio((mu_law(filtered * gain) / gain).astype(np.float32), 8000).resampled(
        audio.rate
    )
    return replace(audio, samples=np.pad(received.samples, (0, 16))[: len(audio.samples)])


def tilted(audio: Audio, db_per_octave: float) -> Audio:
    """A simulated microphone, whose response slopes through 0 dB at 1 kHz."""
    size = scipy.fft.next_fast_len(len(audio.samples) + audio.rate // 20, real=True)
    hz = np.maximum(np.fft.rfftfreq(size, 1 / audio.rate), _LEVEL_BELOW_HZ)
    response = (hz / 1000) ** (db_per_octave / 6.02)
    samples = scipy.fft.irfft(scipy.fft.rfft(audio.samples, size) * response, size)
    return replace(audio, samples=samples[: len(audio.samples)].astype(np.float32))


def mu_law(samples: np.ndarray) -> np.ndarray:
    """Compress to 8 bits and expand again."""
    compressed = np.log1p(_MU * np.minimum(np.abs(samples), 1)) / np.log1p(_MU)
    return np.sign(samples) * np.expm1(np.round(compressed * 127) / 127 * np.log1p(_MU)) / _MU


def convolve(audio: Audio, path: str, digest: str) -> Audio:
    """Filter by an impulse response file, scaled to unit energy, with its peak at time zero."""
    response = _response(path, digest, audio.rate)
    size = scipy.fft.next_fast_len(len(audio.samples) + len(response), real=True)
    full = scipy.fft.irfft(
        scipy.fft.rfft(audio.samples, size) * scipy.fft.rfft(response, size), size
    )
    return replace(audio, samples=full[np.abs(response).argmax() :][: len(audio.samples)])


@lru_cache(maxsize=16)
def _response(path: str, digest: str, rate: int) -> np.ndarray:
    stored = AudioSource(path).read()
    if not stored.samples.any():
        raise AsrError(f"{path}: the impulse response is silent.")
    # The resampler rings before a peak, which may be the file's first sample.
    padded = replace(stored, samples=np.pad(stored.samples, stored.rate // 100))
    response = padded.resampled(rate).samples
    return response / np.linalg.norm(response)
