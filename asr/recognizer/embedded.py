"""The acoustic half of a saved model, as settings that another model can hold and save."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, cast

import numpy as np
import safetensors.numpy

from asr.acoustic import Combination, Hardware
from asr.acoustic.experts.loading import expert_from_arrays
from asr.audio.source import Audio
from asr.frontend import Frames, FrontEnd
from asr.hmm import Decoder, Topology
from asr.lazy import lazy
from asr.recognizer.parts import Parts
from asr.recognizer.scorer import Scorer


@dataclass(frozen=True, eq=False)
class EmbeddedModel:
    """A front end, its experts and their rule.

    The classes are fields, so opening a model that holds this one asks trust for them as for its
    own. `weights` has each expert's arrays, as safetensors in base 64.
    """

    front_end: FrontEnd
    experts: tuple[str, ...]
    networks: tuple[Any, ...]
    combination: Combination
    topology: Topology
    log_priors: np.ndarray = field(repr=False)
    weights: tuple[str, ...] = field(repr=False)

    @classmethod
    def of(cls, parts: Parts) -> Self:
        experts = parts.experts.values()
        return cls(
            front_end=parts.front_end,
            experts=tuple(parts.experts),
            networks=tuple(expert.network for expert in experts),
            combination=parts.combination,
            topology=parts.topology,
            log_priors=parts.log_priors,
            weights=tuple(_as_text(expert.arrays()) for expert in experts),
        )

    def __getstate__(self) -> dict[str, Any]:
        """Without the networks, which a launcher's job makes again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def log_posteriors(self, audios: Sequence[Audio]) -> list[Frames]:
        """Log posteriors of one speaker's utterances, each timed from its first sample."""
        # The front end that holds this model maps times to those of the original recording.
        untimed = [replace(audio, start_s=0.0, speed=1.0) for audio in audios]
        return [
            replace(frames, values=self._combined(frames), streams={}, stacked=1)
            for frames in self.front_end.together(untimed)
        ]

    def _combined(self, frames: Frames) -> np.ndarray:
        if not len(frames):
            return np.zeros((0, self.topology.n_outputs), np.float32)
        return self._scorer.log_posteriors_in_blocks(frames)

    @lazy
    def _scorer(self) -> Scorer:
        hardware = Hardware("cpu", "fp32")  # so that the features are the same on every machine
        experts = {
            name: expert_from_arrays(_from_text(text), network, hardware)
            for name, network, text in zip(self.experts, self.networks, self.weights, strict=True)
        }
        return Scorer(
            front_end=self.front_end,
            experts=experts,
            combination=self.combination,
            log_priors=self.log_priors,
            topology=self.topology,
            decoder=cast(Decoder, None),  # posteriors need no search
        )


def _as_text(arrays: dict[str, np.ndarray]) -> str:
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    return base64.b64encode(safetensors.numpy.save(contiguous)).decode()


def _from_text(text: str) -> dict[str, np.ndarray]:
    return safetensors.numpy.load(base64.b64decode(text))
