"""Recognising with the model that is fine-tuned, to compare the new one with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from typing import Self

from asr.cache import JsonStep, StepResults
from asr.corpus.model import Utterance
from asr.frontend import Condition
from asr.parallel import run_all
from asr.steps.decode.decoding import Hypotheses
from asr.steps.frontend.encoding import Encode, with_encodings
from asr.steps.saved_model import SavedModel
from asr.steps.speech import Speech


@dataclass(frozen=True, eq=False)
class DecodeWithSaved(JsonStep[Hypotheses]):
    """The step that recognises a split in one condition, with a model as it was saved."""

    kind = "decoding"

    model: SavedModel
    speech: Speech
    condition: Condition
    with_pauses: bool
    encoded: Encode | None

    def compute(self, cache: StepResults) -> Hypotheses:
        saved = self.model.recognizer
        recognizer = replace(saved, front_end=with_encodings(saved.front_end, self.encoded, cache))

        def decode_speaker(group: list[Utterance]) -> Hypotheses:
            variants = recognizer.extract_features(self.speech.audios(group, self.condition))
            return {
                utterance.id: list(found.with_pauses if self.with_pauses else found.words)
                for utterance, found in zip(group, recognizer.hypotheses(variants))
            }

        jobs = [partial(decode_speaker, group) for group in self.speech.groups]
        return self.gathered(run_all(jobs, f"decoding {self.speech.split} with the start model"))

    def for_each_shard(self) -> list[Self]:
        parts = self.encoded.in_shards if self.encoded else repeat(None)
        return [replace(self, speech=s, encoded=e) for s, e in zip(self.speech.shards, parts)]

    def gathered(self, parts: Sequence[Hypotheses]) -> Hypotheses:
        return dict(sorted(item for part in parts for item in part.items()))
