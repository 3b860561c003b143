"""Choosing the prior scale, word penalty and language model weight on dev data."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from asr.cache import JsonStep, Step, StepResults
from asr.files import read_json, write_json
from asr.frontend import FrontEnd
from asr.lazy import lazy
from asr.parallel import run_all
from asr.recognizer import Features, Recognizer
from asr.steps.decode.dev_errors import DevSet, LatticeErrors, best_by_rescoring
from asr.steps.decode.ensemble import Ensemble
from asr.steps.decode.grid import Grid, Point, best_values
from asr.steps.language.language_model import FlatLoop
from asr.steps.speech import evenly
from asr.steps.texts import ScoringMap, Texts

_SMALL_LOOP_WORDS = 1000
SHARD_FRAMES = 15_000
_UTTERANCES = 100  # the weights are learned on every few frames of so many
_FRAME_STEP = 4


@dataclass(frozen=True, eq=False)
class LearnWeights(JsonStep[list[float]]):
    """The step that learns each expert's weight."""

    kind = "tuning"

    ensemble: Ensemble
    max_frames: int

    def compute(self, cache: StepResults) -> tuple[float, ...]:
        examples = evenly(self.ensemble.dev.examples(cache), _UTTERANCES)
        n_frames = sum(len(labels) for _, labels in examples)
        step = max(_FRAME_STEP, _FRAME_STEP * n_frames // self.max_frames)
        experts = [cache.get(each).expert for each in self.ensemble.experts]
        log_posteriors = [
            np.concatenate([expert(values)[::step].copy() for values, _ in examples])
            for expert in experts
        ]
        labels = np.concatenate([labels[::step] for _, labels in examples])
        rule = self.ensemble.combination
        return rule.with_learned_weights(np.stack(log_posteriors), labels).weights


class _NotYetSearched(Exception):
    """A halt in the descent, which needs these lattices to go on."""

    def __init__(self, steps: Sequence[LatticeErrors]) -> None:
        self.steps = steps


@dataclass(frozen=True, eq=False)
class Tune(Step[dict[str, Any]]):
    """The step that chooses a recogniser's weights on dev.

    Tuned in the training condition, before any stage that acts only when recognising.

    A small word loop is simply decoded at each point that is tried. Any other search makes lattices
    in shards, which are steps of their own.
    """

    kind = "tuning"

    ensemble: Ensemble
    grid: Grid
    max_utterances: int
    max_frames: int
    references: Texts
    scoring_map: ScoringMap
    widens: bool = False

    def shares_work_by(self) -> Hashable:
        limits = self.max_utterances, self.max_frames
        return self.ensemble.dev.key, self.references.key, limits, self._is_decoded

    def further_inputs(self, cache: StepResults) -> Sequence[Step[Any]]:
        """The lattices that the descent needs next, given those that it has."""
        if self._weights and not cache.has(self._weights):
            return [self._weights]
        try:
            if self._has_choice and not self._is_decoded:
                best_values(self.grid, partial(self._best_by_rescoring, cache), self.widens)
        except _NotYetSearched as lack:
            return lack.steps
        return []

    @classmethod
    def build_together(cls, folders: Mapping[Self, Path], cache: StepResults) -> None:
        """Build steps of the same features, computing each expert's posteriors once."""
        first = next(iter(folders))
        dev = (
            first.ensemble.dev_features(first._utterances(cache), cache)
            if first._is_decoded
            else {}
        )
        jobs = [partial(step._build, folder, cache, dev) for step, folder in folders.items()]
        run_all(jobs, "tuning")

    def build(self, folder: Path, cache: StepResults) -> None:
        self.build_together({self: folder}, cache)

    def load(self, folder: Path) -> dict[str, Any]:
        return read_json(folder / "value.json")

    def edges(self, cache: StepResults) -> list[str]:
        """The settings whose best value may lie beyond those that were tried."""
        return read_json(cache.folder(self) / "edges.json")

    def dev_errors(self, cache: StepResults) -> int | None:
        """The dev errors with the chosen values, if tuning decoded the whole dev set."""
        path = cache.folder(self) / "errors.json"
        return read_json(path) if path.exists() else None

    def recognizer(self, cache: StepResults, front_end: FrontEnd) -> Recognizer:
        return _with_values(self.ensemble.recognizer(cache, front_end), cache.get(self))

    @property
    def _has_choice(self) -> bool:
        return max(self.grid.shape) > 1

    @property
    def _is_decoded(self) -> bool:
        lm = self.ensemble.graph.lm
        is_small = isinstance(lm, FlatLoop) and len(lm.vocabulary.words) <= _SMALL_LOOP_WORDS
        return self._has_choice and is_small

    @lazy
    def _weights(self) -> LearnWeights | None:
        is_learned = self.ensemble.combination.learn_weights
        return LearnWeights(self.ensemble, self.max_frames) if is_learned else None

    def _weighted(self, cache: StepResults) -> Ensemble:
        if self._weights is None:
            return self.ensemble
        weights = tuple(cache.get(self._weights))
        combination = replace(self.ensemble.combination, weights=weights, learn_weights=False)
        return replace(self.ensemble, combination=combination)

    def _utterances(self, cache: StepResults) -> dict[str, int]:
        """The dev utterances to tune on, with their numbers of frames."""
        features = cache.get(self.ensemble.dev.features)
        items = [item for item, key in enumerate(features.ids) if key in self.references.by_id]
        count = min(self.max_utterances, len(items))
        while count > 1 and features.lengths[evenly(items, count)].sum() > self.max_frames:
            count -= 1
        return {features.ids[item]: int(features.lengths[item]) for item in evenly(items, count)}

    def _build(self, folder: Path, cache: StepResults, dev: dict[str, Features]) -> None:
        ensemble = self._weighted(cache)
        best, edges = self.grid.at(self.grid.middle), list[str]()
        if self._is_decoded:
            dev_set = DevSet.of(ensemble, dev, self.references, self.scoring_map, cache)
            best, edges = best_values(self.grid, dev_set.best_by_decoding, self.widens)
            if dev.keys() == self.references.by_id.keys():
                write_json(folder / "errors.json", dev_set.decoded_errors(**best))
        elif self._has_choice:
            search = partial(self._best_by_rescoring, cache)
            best, edges = best_values(self.grid, search, self.widens)
        write_json(folder / "edges.json", edges)
        values: dict[str, Any] = dict(best)
        if ensemble.combination.weights:
            values["weights"] = ensemble.combination.weights
        write_json(folder / "value.json", values)

    def _best_by_rescoring(self, cache: StepResults, grid: Grid, start: Point) -> Point:
        ensemble = self._weighted(cache)
        shards = self._shards_of_references(cache)

        def errors(searches: Sequence[Point]) -> list[np.ndarray]:
            steps = [
                [LatticeErrors(ensemble, grid, point, each, self.scoring_map) for each in shards]
                for point in searches
            ]
            if missing := [step for search in steps for step in search if not cache.has(step)]:
                raise _NotYetSearched(missing)
            return [np.sum([cache.get(step) for step in search], axis=0) for search in steps]

        return best_by_rescoring(grid, errors, start)

    def _shards_of_references(self, cache: StepResults) -> list[Texts]:
        n_frames = self._utterances(cache)
        n_shards = min(max(round(sum(n_frames.values()) / SHARD_FRAMES), 1), len(n_frames))
        shards = (list(n_frames)[k::n_shards] for k in range(n_shards))
        return [Texts({key: self.references.by_id[key] for key in keys}) for keys in shards]


def _with_values(recognizer: Recognizer, values: dict[str, Any]) -> Recognizer:
    combination = replace(
        recognizer.combination,
        weights=tuple(values.get("weights", recognizer.combination.weights)),
        learn_weights=False,
        prior_scale=values["prior_scale"],
    )
    return replace(
        recognizer,
        combination=combination,
        word_penalty=values["word_penalty"],
        lm_weight=values["lm_weight"],
    )
