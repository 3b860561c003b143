"""One split of a corpus, as steps take it: keyed by its content, wherever its files lie."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from asr.audio.source import Audio, AudioInfo
from asr.corpus.model import Utterance
from asr.errors import AsrError
from asr.frontend import Condition
from asr.lazy import lazy
from asr.recognizer.limits import SPEAKER_GROUP_S
from asr.settings import Keyed
from asr.steps.recordings import Recordings

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Speech(Keyed):
    """`digest` covers the utterances' audio, text and labels. The audio is read at `rate`."""

    split: str
    utterances: list[Utterance]
    info: dict[str, AudioInfo]
    rate: int
    digest: str
    recordings: Recordings

    @property
    def key(self) -> str:
        return f"{self.split} speech {self.digest} at {self.rate} Hz"

    def duration_s(self, utterances: Sequence[Utterance]) -> float:
        return sum(self.info[utterance.id].duration_s for utterance in utterances)

    @lazy
    def groups(self) -> list[list[Utterance]]:
        """Each speaker's utterances, dealt into groups of bounded length."""
        speakers = defaultdict(list)
        for utterance in self.utterances:
            speakers[utterance.speaker or (utterance.id,)].append(utterance)
        groups = []
        for spoken in speakers.values():
            count = int(self.duration_s(spoken) // SPEAKER_GROUP_S) + 1
            groups += [spoken[k::count] for k in range(min(count, len(spoken)))]
        return groups

    def share(self, items: Sequence[T], minutes: float) -> list[T]:
        """Of all its utterances or groups, evenly spaced ones that last about `minutes` at most."""
        total_s = max(self.duration_s(self.utterances), 1e-9)
        return evenly(items, math.ceil(len(items) * minutes * 60 / total_s))

    @property
    def _hears_training_noise(self) -> bool:
        """Only the test set hears the test half of a noise recording."""
        return self.split != "test"

    def identity(self, group: Sequence[Utterance], condition: Condition) -> Hashable:
        """Within one process, it is equal for any splits in which the group sounds the same."""
        half = self._hears_training_noise if condition.distortions else None
        return self.rate, half, tuple((utterance.id, utterance.audio) for utterance in group)

    def audio(self, utterance: Utterance, condition: Condition) -> Audio:
        try:
            return self.recordings.heard(utterance, condition, self._hears_training_noise)
        except AsrError as error:
            raise AsrError(located(error, utterance)) from error

    def audios(self, group: Sequence[Utterance], condition: Condition) -> list[Audio]:
        return [self.audio(utterance, condition) for utterance in group]


def evenly(items: Sequence[T], count: int) -> list[T]:
    count = min(count, len(items))
    return [items[k * len(items) // count] for k in range(count)]


def located(error: AsrError | str, utterance: Utterance) -> str:
    """The message, led by the line that named the audio."""
    where = utterance.audio.listed_at or utterance.origin
    return str(error) if str(error).startswith(where) else f"{where}: {error}"
