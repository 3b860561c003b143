"""One utterance, expert by expert."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from asr.acoustic import Combination
from asr.audio.source import Audio
from asr.errors import AsrError
from asr.frontend import Frames
from asr.recognizer.recognizer import Recognizer
from asr.recognizer.scorer import Features
from asr.recognizer.transcript import Transcript


@dataclass(frozen=True, eq=False)
class Inspection:
    """The decoding of one utterance, expert by expert. Its `audio` is as it was tested.

    `frames` are the features after any adaptation. `posteriors` has each expert's [T, phones], and
    `combined` the rule's. `weights` [experts, T] are None if the rule has a `__call__` of its own.
    `reference` is a forced alignment of the reference words, or None if they do not fit.
    """

    id: str
    condition: str
    audio: Audio
    frames: Frames
    phones: tuple[str, ...]
    posteriors: dict[str, np.ndarray]
    combined: np.ndarray
    weights: np.ndarray | None
    hypothesis: Transcript
    reference: Transcript | None

    @property
    def times_s(self) -> np.ndarray:
        return self.frames.times_s


def inspected(
    recognizer: Recognizer,
    audio: Audio,
    features: Features,
    words: Sequence[str],
    utterance_id: str,
    condition: str,
) -> Inspection:
    """Decode one utterance, expert by expert.

    `features` is one of those that `Recognizer.selected_features` gives.
    """
    if not len(features.frames):
        raise AsrError(f"{utterance_id} is silent, or shorter than one window.")
    topology = recognizer.topology
    each = {name: features.log_posteriors(expert) for name, expert in recognizer.experts.items()}
    combined = topology.to_phones(recognizer.log_posteriors(features))
    weights = recognizer.combination.used_weights(list(each.values()), recognizer.context(features))
    (hypothesis,) = replace(recognizer, adaptation=None).decode([[features]])
    reference = None
    with suppress(AsrError):  # a word that has no pronunciation
        reference = (
            _without_oracle(recognizer).align_frames(features.frames, words) if words else None
        )
    return Inspection(
        id=utterance_id,
        condition=condition,
        audio=audio,
        frames=features.frames,
        phones=tuple(topology.phones),
        posteriors={name: topology.to_phones(values) for name, values in each.items()},
        combined=combined,
        weights=weights,
        hypothesis=hypothesis,
        reference=reference,
    )


def _without_oracle(recognizer: Recognizer) -> Recognizer:
    rule = recognizer.combination
    if not rule.is_oracle:
        return recognizer
    return replace(recognizer, combination=Combination(rule.rule, prior_scale=rule.prior_scale))
