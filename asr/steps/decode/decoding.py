"""Recognising one split in one condition."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from asr.acoustic import Combination, Reference
from asr.cache import Step, StepResults
from asr.corpus.model import Utterance
from asr.files import read_json, write_json
from asr.frontend import Condition, Frames, FrontEnd
from asr.frontend.pipeline import FeatureCache
from asr.hmm import Hypothesis
from asr.parallel import cpu_timed, run_all
from asr.recognizer import Features, Recognizer
from asr.scoring import align_words
from asr.scoring.errors import is_error
from asr.settings import fingerprint
from asr.steps.decode.tuning import Tune
from asr.steps.frontend.encoding import Encode, with_encodings
from asr.steps.speech import Speech
from asr.steps.texts import ScoringMap, Texts

T = TypeVar("T")
Hypotheses = dict[str, list[str]]  # each utterance's words, or phones


@dataclass(frozen=True)
class Model:
    """All that makes a finished recogniser. An `oracle` takes the place of the tuned rule."""

    tuning: Tune
    front_end: FrontEnd
    adaptation: Any
    oracle: Combination | None = None

    def recognizer(self, cache: StepResults) -> Recognizer:
        tuned = self.tuning.recognizer(cache, self.front_end)
        if self.oracle:
            rule = replace(self.oracle, prior_scale=tuned.combination.prior_scale)
            return replace(tuned, combination=rule)
        return replace(tuned, adaptation=self.adaptation)


@dataclass(frozen=True)
class OracleReferences:
    """The references, as they are scored. Only an oracle rule is given them."""

    references: Texts
    scoring_map: ScoringMap

    def of(self, key: str, clean: Frames, recognizer: Recognizer) -> Reference:
        ref = tuple(self.references.by_id.get(key, ()))

        def errors(log_posteriors: np.ndarray) -> int:
            found = recognizer.search(log_posteriors)
            units = self.scoring_map(
                found.with_pauses if self.scoring_map.keeps_silence else found.words
            )
            pairs = align_words(ref, units, keep_case=True)
            return sum(is_error(pair, keep_case=True) for pair in pairs)

        return Reference(ref, clean, errors)


@dataclass(frozen=True, eq=False)
class Search(Step[dict[str, T]]):
    """A step that searches a split in one condition. A subclass says what it keeps."""

    kind = "decoding"

    model: Model
    speech: Speech
    condition: Condition
    with_pauses: bool = False
    encoded: Encode | None = None
    oracle_references: OracleReferences | None = None

    @abstractmethod
    def find(self, recognizer: Recognizer, variants: list[list[Features]]) -> list[T]:
        """The plain data to keep of each of a speaker's utterances."""

    @property
    def settings(self) -> dict[str, Any]:
        """The fields from which another search of the same speech by the same model is made."""
        return {field.name: getattr(self, field.name) for field in fields(Search)}

    def recognizer(self, cache: StepResults) -> Recognizer:
        recognizer = self.model.recognizer(cache)
        return replace(
            recognizer, front_end=with_encodings(recognizer.front_end, self.encoded, cache)
        )

    def with_references(
        self, variants: list[list[Features]], group: list[Utterance], recognizer: Recognizer
    ) -> list[list[Features]]:
        """The features, each with its reference if the rule is an oracle."""
        if self.oracle_references is None:
            return variants
        clean = recognizer.extract_features(
            self.speech.audios(group, _without_noise(self.condition))
        )[0]
        known = [
            self.oracle_references.of(u.id, each.frames, recognizer)
            for u, each in zip(group, clean)
        ]
        return [[replace(h, reference=r) for h, r in zip(variant, known)] for variant in variants]

    def for_each_shard(self) -> list[Self]:
        parts = self.encoded.in_shards if self.encoded else repeat(None)
        return [replace(self, speech=s, encoded=e) for s, e in zip(self.speech.shards, parts)]

    def gathered(self, parts: Sequence[dict[str, T]]) -> dict[str, T]:
        return dict(sorted(item for part in parts for item in part.items()))

    def shares_work_by(self) -> Hashable | None:
        return fingerprint(self.speech, self.condition)

    @classmethod
    def build_together(cls, folders: Mapping[Self, Path], cache: StepResults) -> dict[Self, float]:
        """Decode the same audio for each step. Those with the same features share posteriors."""
        recognizers = {step: step.recognizer(cache) for step in folders}
        found: dict[Self, dict[str, T]] = {step: {} for step in folders}
        by_features = defaultdict(list)
        for step in folders:
            trained_on = step.model.tuning.ensemble.train
            shifts_ms = recognizers[step].adaptation_shifts_ms
            by_features[fingerprint(trained_on, step.model.front_end, shifts_ms)].append(step)
        first = next(iter(folders))

        def decode_speaker(group: list[Utterance]) -> dict[Self, float]:
            """Returns the CPU seconds that each step would take alone."""
            with cpu_timed() as reading:
                audios = first.speech.audios(group, first.condition)
            feature_cache: FeatureCache = {}
            cpu_s = {}
            for steps in by_features.values():
                with cpu_timed() as extracting:
                    variants = recognizers[steps[0]].extract_features(audios, feature_cache)
                for step in steps:
                    recognizer = recognizers[step]
                    shared_s = reading.seconds + extracting.seconds + _known_s(variants, recognizer)
                    with cpu_timed() as searching:
                        kept = step.find(
                            recognizer, step.with_references(variants, group, recognizer)
                        )
                    cpu_s[step] = shared_s + searching.seconds
                    found[step].update(zip((utterance.id for utterance in group), kept))
            return cpu_s

        jobs = [partial(decode_speaker, group) for group in first.speech.groups]
        by_speaker = run_all(jobs, f"decoding {first.speech.split}, {first.condition.name}")
        for step, folder in folders.items():
            write_json(folder / "value.json", dict(sorted(found[step].items())))
        return {step: sum(cpu_s[step] for cpu_s in by_speaker) for step in folders}

    def build(self, folder: Path, cache: StepResults) -> None:
        self.build_together({self: folder}, cache)

    def load(self, folder: Path) -> dict[str, T]:
        return read_json(folder / "value.json")


@dataclass(frozen=True, eq=False)
class Decode(Search[list[str]]):
    """The step that recognises a split in one condition."""

    @property
    def passes(self) -> list[Step[Any]]:
        """The steps whose work leads from the audio to its words."""
        return [self]

    def find(self, recognizer: Recognizer, variants: list[list[Features]]) -> list[list[str]]:
        return list(map(self.units, recognizer.hypotheses(variants)))

    def units(self, found: Hypothesis) -> list[str]:
        return list(found.with_pauses if self.with_pauses else found.words)


def _known_s(variants: list[list[Features]], recognizer: Recognizer) -> float:
    """The CPU seconds of the recogniser's posteriors that another has already computed."""
    experts = recognizer.experts.values()
    return sum(each.cpu_s.get(e, 0.0) for variant in variants for each in variant for e in experts)


def _without_noise(condition: Condition) -> Condition:
    return Condition(tuple(each for each in condition.distortions if not each.noise))
