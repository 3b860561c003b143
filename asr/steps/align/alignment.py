"""Aligning a split, and keeping its alignments on disk."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from asr.acoustic import AnyExpert
from asr.cache import Step, StepResults
from asr.cache.ragged import Ragged, write_ragged
from asr.corpus.model import Utterance
from asr.frontend import Frames
from asr.hmm import Topology, force_align
from asr.hmm.alignment import NO_ALIGNMENT, from_hypothesis
from asr.language import Lexicon
from asr.parallel import parallel_map
from asr.steps.frontend.features import ExtractFeatures, StoredFeatures

Aligner = Callable[[Utterance, Frames], np.ndarray]
_BATCH_UTTERANCES = 32


@dataclass(frozen=True, eq=False)
class ForcedAligner:
    """An expert that aligns an utterance with its text."""

    expert: AnyExpert
    log_priors: np.ndarray
    topology: Topology
    lexicon: Lexicon

    def __call__(self, utterance: Utterance, frames: Frames) -> np.ndarray:
        words = utterance.words
        if not words or not len(frames) or any(word not in self.lexicon for word in words):
            return NO_ALIGNMENT
        scores = self.expert(frames.values) - self.log_priors
        found = force_align(scores, words, self.topology, self.lexicon)
        if not found:
            return NO_ALIGNMENT
        _, ends_s = frames.spans_s()
        return from_hypothesis(found, scores, self.topology, ends_s)


def align_each(
    aligner: Aligner, features: StoredFeatures, utterances: Sequence[Utterance]
) -> Iterator[np.ndarray]:
    def align_batch(first: int) -> list[np.ndarray]:
        batch = utterances[first : first + _BATCH_UTTERANCES]
        return [aligner(utterance, features.of(utterance.id)) for utterance in batch]

    firsts = range(0, len(utterances), _BATCH_UTTERANCES)
    for aligned in parallel_map(align_batch, firsts, "aligning"):
        yield from aligned


class Alignments:
    """One split's alignments, by utterance id. One that failed is empty."""

    def __init__(self, ids: list[str], stored: Ragged) -> None:
        self.ids = ids
        self.stored = stored
        self._places = {key: place for place, key in enumerate(ids)}

    def __getitem__(self, utterance_id: str) -> np.ndarray:
        return self.stored[self._places[utterance_id]]

    def failed(self) -> list[str]:
        return sorted(key for key, length in zip(self.ids, self.stored.lengths) if not length)


@dataclass(frozen=True, eq=False)
class Align(Step[Alignments]):
    """The step that aligns a split. A subclass says what aligns an utterance."""

    kind = "alignment"
    activity = "aligning"

    features: ExtractFeatures

    @abstractmethod
    def aligner(self, cache: StepResults) -> Aligner: ...

    def build(self, folder: Path, cache: StepResults) -> None:
        utterances = self.features.speech.utterances
        aligned = align_each(self.aligner(cache), cache.get(self.features), utterances)
        write_ragged(folder / "segments", aligned)

    def load(self, folder: Path) -> Alignments:
        ids = [utterance.id for utterance in self.features.speech.utterances]
        return Alignments(ids, Ragged(folder / "segments"))

    def for_each_shard(self) -> list[Self]:
        return [replace(self, features=part) for part in self.features.in_shards]

    def gathered(self, parts: Sequence[Alignments]) -> Alignments:
        ids = [key for part in parts for key in part.ids]
        return Alignments(ids, Ragged.joined(part.stored for part in parts))
