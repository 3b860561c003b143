"""An in-memory cache of a small corpus's audio and features, which recipes and folds read often."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from asr.audio.source import Audio, AudioSource
from asr.corpus.model import Utterance
from asr.frontend import Condition

MOST_KEPT_BYTES = 200e6  # AN4 fits
_MOST_FEATURE_BYTES = 400e6
_SAMPLE_BYTES = 4
# A speaker's features as they are stored: each utterance's id, its matrix and their layout.
Items = list[tuple[str, np.ndarray, Any]]


class Recordings:
    """A corpus's audio at one rate. `duration_s` is that of the whole corpus."""

    def __init__(self, rate: int, duration_s: float) -> None:
        self._rate = rate
        self._duration_s = duration_s
        self._all_fit = duration_s * rate * _SAMPLE_BYTES <= MOST_KEPT_BYTES
        self._kept: dict[AudioSource, Audio] = {}
        self._kept_in_training: dict[tuple[str, AudioSource], tuple[Condition, Audio]] = {}
        self._features: OrderedDict[Hashable, Items] = OrderedDict()
        self._feature_bytes = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A launcher's job starts with an empty cache."""
        return Recordings, (self._rate, self._duration_s)

    def read(self, source: AudioSource) -> Audio:
        if not self._all_fit:
            return source.examine(self._rate).audio
        if source not in self._kept:
            self._kept[source] = source.examine(self._rate).audio
        return _copied(self._kept[source])

    def audio(self, utterance: Utterance, condition: Condition, training: bool) -> Audio:
        """The utterance's audio in a condition.

        Many front ends train in one condition, so the latest such audio is kept too.
        """
        if not (training and condition.distortions and self._all_fit):
            return self._in_condition(utterance, condition, training)
        key = utterance.id, utterance.audio
        kept = self._kept_in_training.get(key)
        if kept is None or kept[0] != condition:
            kept = condition, self._in_condition(utterance, condition, training)
            self._kept_in_training[key] = kept
        return _copied(kept[1])

    def _in_condition(self, utterance: Utterance, condition: Condition, training: bool) -> Audio:
        return condition(self.read(utterance.audio), utterance.id, training, utterance)

    def features(self, key: Hashable, make: Callable[[], Items]) -> Items:
        """A speaker's features. The latest are kept, as every fold has the same speakers."""
        if not self._all_fit:
            return make()
        items = self._features.get(key) or make()
        with self._lock:
            if key not in self._features:
                self._features[key] = items
                self._feature_bytes += _n_bytes(items)
            while self._feature_bytes > _MOST_FEATURE_BYTES:
                self._feature_bytes -= _n_bytes(self._features.popitem(last=False)[1])
        return items


def _n_bytes(items: Items) -> int:
    return sum(matrix.nbytes for _, matrix, _ in items)


def _copied(audio: Audio) -> Audio:
    """Copy the audio, since a stage may write to its input."""
    return replace(audio, samples=audio.samples.copy())
