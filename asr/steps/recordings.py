"""A corpus's audio at one rate. A small corpus is decoded once, since recipes hear it often."""

from dataclasses import replace

from asr.corpus.audio import Audio, AudioSource

MOST_KEPT_BYTES = 200e6  # AN4 fits
_SAMPLE_BYTES = 4


class Recordings:
    """`duration_s` is that of the whole corpus."""

    def __init__(self, rate: int, duration_s: float) -> None:
        self._rate = rate
        self._all_fit = duration_s * rate * _SAMPLE_BYTES <= MOST_KEPT_BYTES
        self._kept: dict[AudioSource, Audio] = {}

    def read(self, source: AudioSource) -> Audio:
        if not self._all_fit:
            return source.examine(self._rate).audio
        if source not in self._kept:
            self._kept[source] = source.examine(self._rate).audio
        audio = self._kept[source]
        return replace(audio, samples=audio.samples.copy())  # a stage may write to its input
