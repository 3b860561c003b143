"""Choosing the prior scale, word penalty and language model weight on dev data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from asr.acoustic import Combination
from asr.cache import Step, StepResults
from asr.files import read_json, write_json
from asr.frontend import FrontEnd
from asr.parallel import run_all, side_by_side
from asr.recognizer import Heard, Recognizer
from asr.steps.dev_errors import DevSet
from asr.steps.ensemble import Ensemble
from asr.steps.grid import Grid
from asr.steps.language_model import FlatLoop
from asr.steps.speech import evenly
from asr.steps.texts import Folding, Texts

_SMALL_LOOP_WORDS = 1000
_WEIGHT_UTTERANCES = 100  # weights are learned on every few frames of so many dev utterances
_WEIGHT_FRAME_STEP = 4


@dataclass(frozen=True, eq=False)
class Tune(Step[dict[str, Any]]):
    """Tuned in the training condition, before any stage that acts only when recognising."""

    kind = "tuning"

    ensemble: Ensemble
    grid: Grid
    max_utterances: int
    max_frames: int
    references: Texts
    folding: Folding

    def shares_work_by(self) -> Hashable:
        limits = self.max_utterances, self.max_frames
        return self.ensemble.dev.key, self.references.key, limits, self._has_choice

    @classmethod
    def build_together(cls, folders: Mapping[Self, Path], cache: StepResults) -> None:
        """They hear the same frames, so each expert's posteriors are computed once."""
        dev = next(iter(folders))._dev_frames(cache)
        jobs = [partial(step._build, folder, cache, dev) for step, folder in folders.items()]
        run_all(jobs, "tuning")

    def build(self, folder: Path, cache: StepResults) -> None:
        self._build(folder, cache, self._dev_frames(cache))

    def load(self, folder: Path) -> dict[str, Any]:
        return read_json(folder / "value.json")

    def recognizer(self, cache: StepResults, front_end: FrontEnd) -> Recognizer:
        return _with_values(self.ensemble.recognizer(cache, front_end), cache.get(self))

    @property
    def _has_choice(self) -> bool:
        return max(self.grid.shape) > 1

    def _dev_frames(self, cache: StepResults) -> dict[str, Heard]:
        if not self._has_choice:
            return {}
        features = cache.get(self.ensemble.dev.features)
        items = [item for item, key in enumerate(features.ids) if key in self.references.by_id]
        count = min(self.max_utterances, len(items))
        while count > 1 and features.lengths[evenly(items, count)].sum() > self.max_frames:
            count -= 1
        return {features.ids[item]: Heard(features.frames(item)) for item in evenly(items, count)}

    def _build(self, folder: Path, cache: StepResults, dev: dict[str, Heard]) -> None:
        recognizer = self.ensemble.recognizer(cache, self.ensemble.dev.features.front_end)
        if recognizer.combination.learn_weights:
            recognizer = replace(recognizer, combination=self._learn_weights(recognizer, cache))
        values: dict[str, Any] = self._best_values(recognizer, dev)
        if recognizer.combination.weights:
            values["weights"] = recognizer.combination.weights
        write_json(folder / "value.json", values)

    def _learn_weights(self, recognizer: Recognizer, cache: StepResults) -> Combination:
        examples = evenly(self.ensemble.dev.examples(cache), _WEIGHT_UTTERANCES)
        n_frames = sum(len(labels) for _, labels in examples)
        step = max(_WEIGHT_FRAME_STEP, _WEIGHT_FRAME_STEP * n_frames // self.max_frames)
        log_posteriors = [
            np.concatenate([expert(values)[::step].copy() for values, _ in examples])
            for expert in recognizer.experts.values()
        ]
        labels = np.concatenate([labels[::step] for _, labels in examples])
        return recognizer.combination.with_learned_weights(np.stack(log_posteriors), labels)

    def _best_values(self, recognizer: Recognizer, dev: dict[str, Heard]) -> dict[str, float]:
        if not self._has_choice:
            return self.grid.at(self.grid.middle)
        references = {key: self.references.by_id[key] for key in dev}
        spoken = [key for key, heard in dev.items() if len(heard.frames)]
        combined = side_by_side(lambda key: recognizer.log_posteriors(dev[key]), spoken)
        dev_set = DevSet(recognizer, dict(zip(spoken, combined)), references, self.folding)
        lm = self.ensemble.graph.lm
        if isinstance(lm, FlatLoop) and len(lm.vocabulary.words) <= _SMALL_LOOP_WORDS:
            return self.grid.at(dev_set.best_by_decoding(self.grid))
        return self.grid.at(dev_set.best_by_rescoring(self.grid))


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
