"""The dev errors at each point of a grid, by decoding or by rescoring lattices."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from asr.cache import JsonStep, StepResults
from asr.hmm import Hypothesis, Lattice
from asr.parallel import map_in_parallel, parallel_map
from asr.recognizer import Features, Recognizer
from asr.scoring import align_words
from asr.scoring.errors import is_error
from asr.steps.decode.ensemble import Ensemble
from asr.steps.decode.grid import Grid, Point, descend
from asr.steps.texts import ScoringMap, Texts

_MOST_SEARCHES = 3  # for each prior scale
_SCALES_IN_SIGHT = 2  # a step of the descent looks this far along the axis of prior scales


def best_by_rescoring(
    grid: Grid, errors: Callable[[Sequence[Point]], list[np.ndarray]], start: Point | None = None
) -> Point:
    """Find the best point of the grid by lattice rescoring.

    `errors` searches at some points, and gives each one's errors [penalties, LM weights]. A lattice
    holds only the paths that were good under the weights that made it. So when the best weights lie
    more than a step from those, the search is repeated there.
    """

    def rescored(centre: Point) -> Callable[[Point], int]:
        scale, *weights = centre
        near = [k for k in range(grid.shape[0]) if abs(k - scale) <= _SCALES_IN_SIGHT]
        tables = dict(zip(near, errors([(k, *weights) for k in near])))

        def at(point: Point) -> int:
            if point[0] not in tables:
                (tables[point[0]],) = errors([(point[0], *weights)])
            return int(tables[point[0]][point[1:]])

        return at

    point = start or grid.middle
    for _ in range(_MOST_SEARCHES):
        centre = point
        point = descend(rescored(centre), grid.shape, start=centre)
        _, *moves = np.subtract(point, centre)  # each prior scale had its own lattices
        if max(map(abs, moves)) <= 1:
            break
    return point


@dataclass(frozen=True)
class DevSet:
    """Some dev utterances. `log_posteriors` are the recogniser's, for those that have frames."""

    recognizer: Recognizer
    log_posteriors: Mapping[str, np.ndarray]
    references: Mapping[str, Sequence[str]]
    scoring_map: ScoringMap
    _decoded: dict[tuple[float, ...], int] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        features: Mapping[str, Features],
        references: Texts,
        scoring_map: ScoringMap,
        cache: StepResults,
    ) -> "DevSet":
        recognizer = ensemble.recognizer(cache, ensemble.dev.features.front_end)
        spoken = [key for key in features if len(features[key].frames)]
        combined = map_in_parallel(lambda key: recognizer.log_posteriors(features[key]), spoken)
        refs = {key: references.by_id[key] for key in features}
        return cls(recognizer, dict(zip(spoken, combined)), refs, scoring_map)

    def best_by_decoding(self, grid: Grid, start: Point | None = None) -> Point:
        """Find the best point by decoding: exact, and quick enough for a small word loop."""
        return descend(lambda point: self.decoded_errors(**grid.at(point)), grid.shape, start)

    def decoded_errors(self, prior_scale: float, word_penalty: float, lm_weight: float) -> int:
        values = prior_scale, word_penalty, lm_weight
        if values not in self._decoded:
            scores = self._scorer(prior_scale)
            decode = self.recognizer.decoder.decode
            found = [decode(scores(key), word_penalty, lm_weight)[0] for key in self.log_posteriors]
            self._decoded[values] = self._errors(found)
        return self._decoded[values]

    def rescored_errors(self, grid: Grid, search: Point) -> list[list[int]]:
        """The errors at each word penalty and LM weight, in the lattices of one search."""
        made_with = grid.at(search)
        scores = self._scorer(made_with["prior_scale"])
        weights = made_with["word_penalty"], made_with["lm_weight"]
        # The paths that a neighbouring penalty prefers must be in the lattice too.
        margin = max(np.diff(grid.word_penalty), default=0.0)

        def lattice(key: str) -> Lattice:
            return self.recognizer.decoder.lattice(scores(key), *weights, margin)

        lattices = list(parallel_map(lattice, list(self.log_posteriors), "dev lattices"))
        return [
            [self._errors([each.best(penalty, w) for each in lattices]) for w in grid.lm_weight]
            for penalty in grid.word_penalty
        ]

    def _scorer(self, prior_scale: float) -> Callable[[str], np.ndarray]:
        combination = replace(self.recognizer.combination, prior_scale=prior_scale)
        trial = replace(self.recognizer, combination=combination)
        return lambda key: trial.for_search(self.log_posteriors[key])

    def _errors(self, found: Sequence[Hypothesis]) -> int:
        units = (
            best.with_pauses if self.scoring_map.keeps_silence else best.words for best in found
        )
        hyps = dict(zip(self.log_posteriors, map(self.scoring_map, units)))
        return sum(
            is_error(pair, keep_case=True)
            for key, ref in self.references.items()
            for pair in align_words(ref, hyps.get(key, ()), keep_case=True)
        )


@dataclass(frozen=True, eq=False)
class LatticeErrors(JsonStep[list[list[int]]]):
    """One shard of tuning: a `search` of some dev utterances, and the errors in its lattices."""

    kind = "tuning"

    ensemble: Ensemble
    grid: Grid
    search: Point
    references: Texts
    scoring_map: ScoringMap

    def shares_work_by(self) -> Hashable:
        return self.ensemble.dev.key, self.references.key

    @classmethod
    def build_together(cls, folders: Mapping[Self, Path], cache: StepResults) -> None:
        """Build steps of the same features, computing each expert's posteriors once."""
        first = next(iter(folders))
        features = first.ensemble.dev_features(first.references.by_id, cache)
        tables = map_in_parallel(
            partial(cls._errors, features=features, cache=cache), list(folders)
        )
        for table, folder in zip(tables, folders.values()):
            cls.store(table, folder)

    def compute(self, cache: StepResults) -> list[list[int]]:
        return self._errors(self.ensemble.dev_features(self.references.by_id, cache), cache)

    def _errors(self, features: Mapping[str, Features], cache: StepResults) -> list[list[int]]:
        dev_set = DevSet.of(self.ensemble, features, self.references, self.scoring_map, cache)
        return dev_set.rescored_errors(self.grid, self.search)
