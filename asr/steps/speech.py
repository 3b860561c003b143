"""One split of a corpus, as steps take it: keyed by its content, wherever its files lie."""

import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from asr.audio.source import Audio, AudioInfo
from asr.corpus.model import Utterance
from asr.errors import AsrError
from asr.frontend import Condition
from asr.lazy import lazy
from asr.recognizer.speaker_groups import round_robin
from asr.settings import Keyed, digest_of
from asr.steps.recordings import Recordings
from asr.text.segments import Segment

T = TypeVar("T")
SHARD_S = 600.0


@dataclass(frozen=True, eq=False)
class Speech(Keyed):
    """A split's utterances, or a shard of them. The audio is read at `rate`.

    `digests` has a hash of each utterance's audio, text and labels. `audio_digests` has one of its
    id, speaker and audio alone.
    """

    split: str
    utterances: list[Utterance]
    info: dict[str, AudioInfo]
    rate: int
    digests: dict[str, str]
    audio_digests: dict[str, str]
    recordings: Recordings
    is_of_a_fold: bool = False
    ready_groups: list[list[Utterance]] | None = None
    has_text: bool = True

    @lazy
    def _digest(self) -> str:
        return digest_of([[self.digests[u.id] for u in group] for group in self.groups])

    @property
    def key(self) -> str:
        content = "speech" if self.has_text else "audio"
        return f"{self.split} {content} {self._digest} at {self.rate} Hz"

    @lazy
    def audio_only(self) -> "Speech":
        """A copy without text or labels, for the steps that no change to those should redo."""
        if not self.has_text:
            return self
        groups = self.ready_groups and [list(map(without_text, g)) for g in self.ready_groups]
        return replace(
            self,
            utterances=list(map(without_text, self.utterances)),
            digests=self.audio_digests,
            ready_groups=groups,
            has_text=False,
        )

    def duration_s(self, utterances: Sequence[Utterance]) -> float:
        return sum(self.info[utterance.id].duration_s for utterance in utterances)

    @lazy
    def groups(self) -> list[list[Utterance]]:
        """Each speaker's utterances, divided round-robin into groups of bounded length."""
        if self.ready_groups is not None:
            return self.ready_groups
        speakers = defaultdict(list)
        for utterance in self.utterances:
            speakers[utterance.speaker or (utterance.id,)].append(utterance)
        groups = []
        for spoken in speakers.values():
            durations_s = [self.info[utterance.id].duration_s for utterance in spoken]
            groups += [[spoken[k] for k in group] for group in round_robin(durations_s)]
        return groups

    @lazy
    def shards(self) -> list["Speech"]:
        """Runs of whole groups, of about equal length. Only the audio decides where they end."""
        durations_s = np.array(list(map(self.duration_s, self.groups)))
        n_shards = round(durations_s.sum() / SHARD_S)
        if n_shards < 2 or self.ready_groups is not None:
            return [self]
        middles = (np.cumsum(durations_s) - durations_s / 2) / durations_s.sum()
        runs = defaultdict(list)
        for middle, group in zip(middles, self.groups):
            runs[int(middle * n_shards)].append(group)
        return list(map(self._of_groups, runs.values()))

    def _of_groups(self, groups: list[list[Utterance]]) -> "Speech":
        utterances = sorted((u for group in groups for u in group), key=lambda u: u.id)
        return replace(
            self,
            utterances=utterances,
            info=_of(utterances, self.info),
            digests=_of(utterances, self.digests),
            audio_digests=_of(utterances, self.audio_digests),
            ready_groups=groups,
        )

    def relabelled(self, convert: Callable[[Sequence[Segment]], tuple[Segment, ...]]) -> "Speech":
        """The same split, with its phone labels in another alphabet."""
        utterances = [replace(u, phones=convert(u.phones)) for u in self.utterances]
        digests = {u.id: digest_of([self.digests[u.id], u.phones]) for u in utterances}
        return replace(self, utterances=utterances, digests=digests, ready_groups=None)

    def __getstate__(self) -> dict[str, Any]:
        """A launcher's job that is given a shard has no need of the others."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def share(self, items: Sequence[T], minutes: float) -> list[T]:
        """An even sample of all its utterances or groups, lasting about `minutes` at most."""
        total_s = max(self.duration_s(self.utterances), 1e-9)
        return evenly(items, math.ceil(len(items) * minutes * 60 / total_s))

    @property
    def _uses_training_noise(self) -> bool:
        """Whether it gets a noise recording's training half, as all but the test set do."""
        return self.split != "test"

    def in_training_noise(self) -> "Speech":
        """The same utterances, under a name that gets the training half of a noise recording."""
        return self if self._uses_training_noise else replace(self, split="held-out")

    def identity(self, group: Sequence[Utterance], condition: Condition) -> Hashable:
        """A key, within one process, that is equal wherever the group sounds the same."""
        half = self._uses_training_noise if condition.distortions else None
        return self.rate, half, tuple((utterance.id, utterance.audio) for utterance in group)

    def audio(self, utterance: Utterance, condition: Condition) -> Audio:
        try:
            return self.recordings.audio(utterance, condition, self._uses_training_noise)
        except AsrError as error:
            raise AsrError(located(error, utterance)) from error

    def audios(self, group: Sequence[Utterance], condition: Condition) -> list[Audio]:
        return [self.audio(utterance, condition) for utterance in group]

    def copies(
        self, group: Sequence[Utterance], condition: Condition, augment: Sequence[Any]
    ) -> list[Sequence[Audio]]:
        """The group's audio, and then each augmented copy of it."""
        versions = []
        for utterance in group:
            audio = self.audio(utterance, condition)
            rng = np.random.default_rng([zlib.crc32(utterance.id.encode()), 2])
            versions.append([audio, *(copy for stage in augment for copy in stage(audio, rng))])
        if len(set(map(len, versions))) > 1:
            raise AsrError("an augment stage must return as many copies of every utterance.")
        return list(zip(*versions))


def without_text(utterance: Utterance) -> Utterance:
    return Utterance(utterance.id, utterance.audio, (), utterance.speaker, utterance.origin)


def _of(utterances: Sequence[Utterance], by_id: dict[str, T]) -> dict[str, T]:
    return {utterance.id: by_id[utterance.id] for utterance in utterances}


def evenly(items: Sequence[T], count: int) -> list[T]:
    count = min(count, len(items))
    return [items[k * len(items) // count] for k in range(count)]


def located(error: AsrError | str, utterance: Utterance) -> str:
    """The message, led by the line that named the audio."""
    where = utterance.audio.listed_at or utterance.origin
    return str(error) if str(error).startswith(where) else f"{where}: {error}"
