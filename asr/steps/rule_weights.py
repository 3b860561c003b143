"""Learning a combination rule's weights on dev frames."""

from dataclasses import dataclass

import numpy as np

from asr.cache import JsonStep, StepResults
from asr.steps.ensemble import Ensemble
from asr.steps.speech import evenly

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
