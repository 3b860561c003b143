"""The second pass: N-best lists, another model's scores of them, its weights, and the result.

Each is a step, so another model repeats no search, and other weights repeat no scoring.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from asr.acoustic import Hardware
from asr.cache import JsonStep, Step, StepResults
from asr.parallel import parallel_map
from asr.recognizer import Features, Recognizer, Rescoring
from asr.recognizer.rescoring.rescorers import Rescorer, log_probs_by
from asr.recognizer.rescoring.second_pass import N_BEST, Alternative, score_terms
from asr.steps.decode.decoding import Decode, Search
from asr.steps.decode.rescoring_weights import FixedWeights, best_weights, errors_of
from asr.steps.texts import ScoringMap, Texts

LogProbs = dict[str, list[float]]  # of each utterance's hypotheses


@dataclass(frozen=True, eq=False)
class TryRescorer(JsonStep[list[float]]):
    """The step that scores one sentence, so that a model is refused before anything trains."""

    kind = "rescoring"
    activity = "trying the rescorer"

    rescorer: Rescorer
    sentence: tuple[str, ...]
    hardware: Hardware

    def compute(self, cache: StepResults) -> list[float]:
        return log_probs_by(self.rescorer, [self.sentence], self.hardware.or_cpu())


@dataclass(frozen=True, eq=False)
class ListBest(Search[list[Alternative]]):
    """The step that gives each utterance's N-best list. It is empty if no path fits."""

    activity = "N-best lists"

    n_best: int = N_BEST

    @classmethod
    def of(cls, first_pass: Decode, n_best: int) -> Self:
        return cls(**first_pass.settings, n_best=n_best)

    def find(
        self, recognizer: Recognizer, variants: list[list[Features]]
    ) -> list[list[Alternative]]:
        lists = (
            recognizer.candidates(each, self.n_best)
            for each in recognizer.selected_features(variants)
        )
        return [list(map(Alternative.of, candidates)) for candidates in lists]

    def load(self, folder: Path) -> dict[str, list[Alternative]]:
        stored = super().load(folder)
        return {key: list(map(Alternative._make, rows)) for key, rows in stored.items()}


@dataclass(frozen=True, eq=False)
class ScoreLists(JsonStep[LogProbs]):
    """The step in which the second model scores the lists, on the experts' hardware."""

    kind = "rescoring"

    lists: ListBest
    rescorer: Rescorer

    def for_each_shard(self) -> list[Self]:
        return [replace(self, lists=shard) for shard in self.lists.in_shards]

    def gathered(self, parts: Sequence[LogProbs]) -> LogProbs:
        return dict(sorted(item for part in parts for item in part.items()))

    def compute(self, cache: StepResults) -> LogProbs:
        lists = cache.get(self.lists)
        hardware = self.lists.model.recognizer(cache).hardware

        def score(key: str) -> list[float]:
            return log_probs_by(self.rescorer, [each.words for each in lists[key]], hardware)

        label = f"rescoring {self.lists.speech.split}, {self.lists.condition.name}"
        return dict(zip(lists, parallel_map(score, list(lists), label), strict=True))

    def lm_weight(self, cache: StepResults) -> float:
        return cache.get(self.lists.model.tuning)["lm_weight"]


@dataclass(frozen=True, eq=False)
class TuneRescoring(JsonStep[dict[str, float]]):
    """The step that chooses the second pass's weights on the dev lists."""

    kind = "rescoring"
    activity = "tuning the rescoring"

    scores: ScoreLists
    fixed: FixedWeights
    references: Texts
    scoring_map: ScoringMap

    def compute(self, cache: StepResults) -> dict[str, float]:
        lists, log_probs = cache.get(self.scores.lists), cache.get(self.scores)
        lm_weight = self.scores.lm_weight(cache)
        dev = (
            (
                score_terms(lists[key], log_probs[key], lm_weight),
                errors_of([self.scoring_map(each.words) for each in lists[key]], ref),
            )
            for key, ref in self.references.by_id.items()
            if lists.get(key)
        )
        return best_weights(dev, self.fixed, lm_weight)

    def rescoring(self, cache: StepResults) -> Rescoring:
        weights: dict[str, Any] = cache.get(self)
        return Rescoring(self.scores.rescorer, self.scores.lists.n_best, **weights)


@dataclass(frozen=True, eq=False)
class Rescore(Decode):
    """A decoding that takes the best of each rescored list, and so searches nothing itself."""

    activity = "rescoring"

    scores: ScoreLists = field(kw_only=True)
    tuning: TuneRescoring = field(kw_only=True)

    @property
    def passes(self) -> list[Step[Any]]:
        return [self.scores.lists, self.scores, self]

    def recognizer(self, cache: StepResults) -> Recognizer:
        return replace(super().recognizer(cache), rescoring=self.tuning.rescoring(cache))

    def for_each_shard(self) -> list[Self]:
        return [self]

    def shares_work_by(self) -> None:
        return None

    @classmethod
    def build_together(cls, folders: Mapping[Self, Path], cache: StepResults) -> dict[Self, float]:
        for step, folder in folders.items():
            JsonStep.store(step._best(cache), folder)
        return {}

    def _best(self, cache: StepResults) -> dict[str, Sequence[str]]:
        rescoring = self.tuning.rescoring(cache)
        log_probs, lm_weight = cache.get(self.scores), self.scores.lm_weight(cache)
        best = {}
        for key, listed in cache.get(self.scores.lists).items():
            totals = rescoring.totals(listed, log_probs[key], lm_weight)
            best[key] = listed[np.argmax(totals)].words if listed else ()
        return best
