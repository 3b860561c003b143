"""Additive noise at a given signal-to-noise ratio."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import scipy.fft

from asr.audio.source import Audio, AudioSource
from asr.corpus.model import corpora_folder, existing
from asr.errors import AsrError
from asr.files import file_digest
from asr.frontend.distortions.band_noise import (
    BAND,
    MOVING_BAND,
    band_edges_hz,
    band_noise,
    moving_band_noise,
)
from asr.frontend.level import active_speech_power

GENERATED = (
    "white",
    "pink",
    "speech_shaped",
    "simulated_car",
    "simulated_factory",
    "random",
    MOVING_BAND,
)
_RECORDINGS = {  # a NOISEX-92 recording, and its generated fallback
    "car": ("volvo", "simulated_car"),
    "factory": ("factory1", "simulated_factory"),
    "noisex_white": ("white", "white"),
}


@dataclass(frozen=True)
class Noise:
    """A generated noise, or with `path` a recording; `digest` lets the cache notice an edit."""

    name: str
    path: str | None = None
    digest: str | None = None

    @classmethod
    def named(cls, name: str) -> "Noise":
        """A generated kind, `band:LOW-HIGH` in Hz, a recording in noisex/, or a path.

        `car`, `factory` and `noisex_white` are recordings where those are there, else generated.
        """
        if name in GENERATED:
            return cls(name)
        if name.startswith(BAND):
            low_hz, high_hz = band_edges_hz(name)
            return cls(f"{BAND}{low_hz}-{high_hz}")
        noisex = corpora_folder() / "noisex"
        stem, fallback = _RECORDINGS.get(name, (name, None))
        path = existing(noisex / f"{stem}.wav", Path(name).expanduser())
        if path.is_file():
            status, location = path.stat(), str(path.resolve())
            digest = _digest(location, status.st_size, status.st_ctime_ns)
            # A recording must not pass for the generated noise of its name.
            return cls(
                f"recorded_{path.stem}" if path.stem in GENERATED else path.stem, location, digest
            )
        if fallback:
            return cls(fallback)
        recorded = sorted(file.stem for file in noisex.glob("*.wav"))
        known = [*GENERATED, f"{BAND}LOW-HIGH", *_RECORDINGS, *recorded]
        raise AsrError(
            f"unknown noise {name!r}. Valid: {', '.join(dict.fromkeys(known))}, the name of a "
            f"recording in {noisex}, or the path of an audio file"
        )

    @property
    def description(self) -> str:
        if self.path:
            return f"the recording {Path(self.path).name}"
        if self.name.startswith(BAND):
            return "generated noise between {} and {} Hz".format(*band_edges_hz(self.name))
        if self.name == MOVING_BAND:
            return "generated noise that jumps among the quarters of the mel scale"
        return "simulated noise" if "simulated" in self.name else "generated noise"

    def draw(self, count: int, rate: int, rng: np.random.Generator, training: bool) -> np.ndarray:
        """Draw `count` samples.

        A recording's first half is for training and its second for tests.
        """
        if self.path is None:
            return _generate(self.name, count, rate, rng)
        half = np.array_split(_recording(self.path, self.digest, rate), 2)[0 if training else 1]
        if not half.any():
            raise AsrError(f"{self.path}: half of this noise recording is silent.")
        first = int(rng.integers(len(half) - count if len(half) > count else len(half)))
        while not (excerpt := half.take(np.arange(first, first + count), mode="wrap")).any():
            first += count
        return excerpt


def add_noise(
    audio: Audio, noise: Noise, snr_db: float, rng: np.random.Generator, training: bool = False
) -> Audio:
    """Add noise at `snr_db`.

    The SNR is P.56 active speech power over the noise's unweighted, whole-band power.
    """
    speech_power = active_speech_power(audio)
    if speech_power == 0:
        return audio
    samples = noise.draw(len(audio.samples), audio.rate, rng, training)
    gain = np.sqrt(speech_power / np.mean(samples**2, dtype=np.float64) / 10 ** (snr_db / 10))
    return replace(audio, samples=(audio.samples + gain * samples).astype(np.float32))


@lru_cache(maxsize=64)
def _digest(path: str, size: int, changed_ns: int) -> str:
    AudioSource(path).info()
    return file_digest(Path(path))


@lru_cache(maxsize=16)
def _recording(path: str, digest: str | None, rate: int) -> np.ndarray:
    return AudioSource(path).read(rate).samples


def _generate(name: str, count: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    if name == "white":
        return rng.standard_normal(count, np.float32)
    if name.startswith(BAND):
        return band_noise(*band_edges_hz(name), count, rate, rng)
    if name == MOVING_BAND:
        return moving_band_noise(count, rate, rng)
    size = scipy.fft.next_fast_len(max(count, 256), real=True)
    hz = np.fft.rfftfreq(size, 1 / rate)

    def shaped(power: np.ndarray) -> np.ndarray:
        white = scipy.fft.rfft(rng.standard_normal(size, np.float32))
        samples = scipy.fft.irfft(white * np.sqrt(power * (hz > 0)).astype(np.float32), size)
        return samples[:count] / samples.std()

    def wandering(points: np.ndarray, spacing: float, depth_db: float) -> np.ndarray:
        knots = np.arange(points[0], points[-1] + 2 * spacing, spacing)
        return 10 ** (np.interp(points, knots, rng.normal(0, depth_db, len(knots))) / 10)

    pink, times_s = 1 / np.maximum(hz, 20), np.arange(count) / rate
    if name == "pink":
        return shaped(pink)
    if name == "speech_shaped":  # flat from 100 to 500 Hz, then falling 9 dB an octave
        return shaped(hz**4 / (hz**4 + 100**4) / (1 + (hz / 500) ** 3))
    if name == "simulated_car":  # rumble, falling 12 dB an octave above 120 Hz
        return shaped(1 / (1 + (hz / 120) ** 4) + 1e-5)
    if name == "simulated_factory":  # machines' roar, with about two blows a second
        blows = np.zeros(count)
        for start in rng.integers(count, size=rng.poisson(2 * count / rate)):
            ring = times_s[: min(rate // 4, count - start)]
            blows[start : start + len(ring)] += rng.uniform(1, 3) * np.exp(-ring / 0.04)
        return shaped(pink / (1 + hz / 2000)) + blows * shaped(1 / (1 + (hz / 2500) ** 2))
    # `random`: two sources, each with a new spectrum and a level that wanders at its own pace.
    octaves = np.log2(np.maximum(hz, 60))
    sources = [
        shaped(wandering(octaves, 0.7, 4) * 2 ** (-rng.uniform(0, 2) * octaves))
        * np.sqrt(wandering(times_s, rng.uniform(0.05, 0.5), rng.uniform(0, 6)))
        for _ in range(2)
    ]
    return sources[0] + rng.uniform() * sources[1]
