"""A corpus's audio at one rate. A small corpus is decoded once, since recipes hear it often."""

from dataclasses import replace

from asr.audio.source import Audio, AudioSource
from asr.corpus.model import Utterance
from asr.frontend import Condition

MOST_KEPT_BYTES = 200e6  # AN4 fits
_SAMPLE_BYTES = 4


class Recordings:
    """`duration_s` is that of the whole corpus."""

    def __init__(self, rate: int, duration_s: float) -> None:
        self._rate = rate
        self._all_fit = duration_s * rate * _SAMPLE_BYTES <= MOST_KEPT_BYTES
        self._kept: dict[AudioSource, Audio] = {}
        self._kept_in_training: dict[tuple[str, AudioSource], tuple[Condition, Audio]] = {}

    def read(self, source: AudioSource) -> Audio:
        if not self._all_fit:
            return source.examine(self._rate).audio
        if source not in self._kept:
            self._kept[source] = source.examine(self._rate).audio
        return _copied(self._kept[source])

    def heard(self, utterance: Utterance, condition: Condition, training: bool) -> Audio:
        """Many front ends train in one condition, so the latest such audio is kept too."""
        if not (training and condition.distortions and self._all_fit):
            return condition(self.read(utterance.audio), utterance.id, training)
        key = utterance.id, utterance.audio
        kept = self._kept_in_training.get(key)
        if kept is None or kept[0] != condition:
            kept = condition, condition(self.read(utterance.audio), utterance.id, training)
            self._kept_in_training[key] = kept
        return _copied(kept[1])


def _copied(audio: Audio) -> Audio:
    """A stage may write to its input."""
    return replace(audio, samples=audio.samples.copy())
