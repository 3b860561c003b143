"""Finding the training utterances whose text seems wrong, and leaving them out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asr.cache import JsonStep, StepResults
from asr.corpus.model import Utterance
from asr.frontend import Frames
from asr.hmm.alignment import NO_ALIGNMENT
from asr.hmm.faults import find_faults
from asr.parallel import parallel_map
from asr.steps.align.alignment import Align, Aligner
from asr.steps.align.bootstrap_aligner import TrainAligner
from asr.steps.frontend.features import ExtractFeatures
from asr.steps.saved_model import SavedModel
from asr.steps.texts import Dictionary

Suspects = dict[str, str]  # each utterance's id, and the faults of its text


@dataclass(frozen=True, eq=False)
class FindSuspects(JsonStep[Suspects]):
    """The step that checks a split's texts against its speech, with the model that aligns it."""

    kind = "suspects"
    activity = "checking the texts"

    features: ExtractFeatures
    dictionary: Dictionary
    model: TrainAligner | SavedModel

    def compute(self, cache: StepResults) -> Suspects:
        features = cache.get(self.features)
        model = self.model
        expert = model.widest_expert if isinstance(model, SavedModel) else cache.get(model).expert
        lexicon = self.dictionary.entries

        def faults_of(utterance: Utterance) -> str:
            frames = features.of(utterance.id)
            words = utterance.words
            if not words or not len(frames) or any(word not in lexicon for word in words):
                return ""
            log_posteriors = expert(frames.values)
            finding = find_faults(log_posteriors, frames.spans_s(), words, model.topology, lexicon)
            return "; ".join(str(fault) for fault, _ in finding.faults)

        utterances = self.features.speech.utterances
        found = parallel_map(faults_of, utterances, "checking transcripts")
        return {u.id: faults for u, faults in zip(utterances, found, strict=True) if faults}

    def for_each_shard(self) -> list[Self]:
        return [replace(self, features=part) for part in self.features.in_shards]

    def gathered(self, parts: Sequence[Suspects]) -> Suspects:
        return {key: faults for part in parts for key, faults in part.items()}


@dataclass(frozen=True, eq=False)
class LeaveOutSuspects(Align):
    """The step that empties the suspects' alignments, so that nothing trains on them."""

    alignments: Align
    suspects: FindSuspects

    def aligner(self, cache: StepResults) -> Aligner:
        alignments = cache.get(self.alignments)
        suspects = cache.get(self.suspects)

        def kept(utterance: Utterance, frames: Frames) -> np.ndarray:
            return NO_ALIGNMENT if utterance.id in suspects else alignments[utterance.id]

        return kept

    def for_each_shard(self) -> list[Self]:
        shards = self.features.in_shards, self.alignments.in_shards, self.suspects.in_shards
        return [
            replace(self, features=features, alignments=alignments, suspects=suspects)
            for features, alignments, suspects in zip(*shards, strict=True)
        ]
