"""A chain of stages from a waveform to named streams. `stage.py` says what a stage may have."""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from asr.audio.source import Audio
from asr.compat.moved import with_old_names
from asr.errors import AsrError
from asr.frontend.frames import Frames
from asr.frontend.stage import (
    Chain,
    ChoosesByPhone,
    DiffersInTraining,
    HasCandidates,
    HasRuntime,
    SeesSpeaker,
)
from asr.settings import SampleRate, fingerprint

FeatureCache = dict[str, list[Any]]  # what chains of stages made of one list of recordings


@with_old_names
@dataclass(frozen=True)
class FrontEnd:
    """The stages that turn audio at `sample_rate` into features.

    >>> import numpy as np
    >>> from asr.frontend import Audio, Cms, Deltas, FrontEnd, Mfcc
    >>> second = Audio(np.random.default_rng(0).normal(0, 0.1, 16000), rate=16000)
    >>> frames = FrontEnd(8000, (Mfcc(), Cms(), Deltas()))(second)
    >>> frames.values.shape, list(frames.streams), frames.times_s[:3].round(4).tolist()
    ((98, 39), ['raw', 'd', 'dd'], [0.0125, 0.0225, 0.0325])
    """

    sample_rate: SampleRate
    stages: tuple[Any, ...]

    def __call__(self, audio: Audio) -> Frames:
        return self.together([audio])[0]

    def together(
        self, audios: Sequence[Audio], feature_cache: FeatureCache | None = None
    ) -> list[Frames]:
        """The features of one speaker's utterances, timed as in the original recordings."""
        outputs = self.run(audios, feature_cache)
        if not all(isinstance(output, Frames) for output in outputs):
            raise AsrError("the front end must end in Frames: its features stage returned audio.")
        return [
            replace(frames, times_s=audio.start_s + frames.times_s * audio.speed)
            for audio, frames in zip(audios, outputs)
        ]

    def run(self, audios: Sequence[Audio], feature_cache: FeatureCache | None = None) -> list[Any]:
        """The last stage's outputs.

        Front ends that read the same audio can share a `feature_cache`. The stages that read
        waveforms, which cost the most, then run once for all that begin alike.
        """
        signals: list[Any] = [audio.centred().resampled(self.sample_rate) for audio in audios]
        for count, stage in enumerate(self.stages, start=1):
            if feature_cache is None or not any(isinstance(signal, Audio) for signal in signals):
                signals = _through(stage, signals)
                continue
            key = fingerprint(self.sample_rate, self.stages[:count])
            if key not in feature_cache:
                feature_cache[key] = _through(stage, deepcopy(signals))
            signals = deepcopy(feature_cache[key])  # a user's stage may edit its input
        return signals

    @property
    def leaves(self) -> list[Any]:
        """Its stages, and in place of a composite one the stages that it is made of."""
        return [stage for stage, _ in _leaves(self.stages)]

    def before_leaf(self, number: int) -> "FrontEnd":
        """The stages whose output that leaf gets."""
        _, before = list(_leaves(self.stages))[number]
        return replace(self, stages=before)

    def with_leaves(self, leaves: Iterable[Any]) -> "FrontEnd":
        """A copy with each leaf replaced. One that is replaced by None is left out."""
        return replace(self, stages=_rebuilt(self.stages, iter(leaves)))

    def for_training(self) -> "FrontEnd":
        """A copy without the stages that act only when recognising."""
        return self.with_leaves(
            s.for_training() if isinstance(s, DiffersInTraining) else s for s in self.leaves
        )

    def candidates(self) -> list["FrontEnd"]:
        choices = (s.candidates() if isinstance(s, HasCandidates) else [s] for s in self.leaves)
        return list(map(self.with_leaves, product(*choices)))

    @property
    def chooses_by_phone(self) -> bool:
        return any(isinstance(stage, ChoosesByPhone) and stage.by_phone for stage in self.leaves)

    def on(self, runtime: Any) -> "FrontEnd":
        """A copy with any stage that has a network of its own told where to compute."""
        return self.with_leaves(
            s.on(runtime) if isinstance(s, HasRuntime) else s for s in self.leaves
        )

    def keeping_silence(self) -> "FrontEnd":
        return self.with_leaves(
            None if isinstance(s, DropDigitalSilence) else s for s in self.leaves
        )


def _is_composite(stage: Any) -> bool:
    return hasattr(stage, "with_chains")  # far quicker than asking the protocol `HasChains`


def _leaves(stages: Chain, before: Chain = ()) -> Iterator[tuple[Any, Chain]]:
    for place, stage in enumerate(stages):
        earlier = (*before, *stages[:place])
        if _is_composite(stage):
            for chain in stage.chains:
                yield from _leaves(chain, earlier)
        else:
            yield stage, earlier


def _rebuilt(stages: Chain, leaves: Iterator[Any]) -> Chain:
    rebuilt = (
        stage.with_chains([_rebuilt(chain, leaves) for chain in stage.chains])
        if _is_composite(stage)
        else next(leaves)
        for stage in stages
    )
    return tuple(stage for stage in rebuilt if stage is not None)


@dataclass(frozen=True)
class DropDigitalSilence:
    """Drop frames of all-zero samples: no model has seen them, and they would swamp a mean."""

    def __call__(self, frames: Frames) -> Frames:
        audible = frames.log_energy != 0  # not "> 0": a user's own scale may be negative
        return frames if audible.all() else frames.select(audible)


def through_all(stages: Chain, signals: Sequence[Any]) -> list[Any]:
    """Apply a chain of stages to one speaker's utterances."""
    for stage in stages:
        signals = _through(stage, signals)
    return list(signals)


def _through(stage: Any, signals: Sequence[Any]) -> list[Any]:
    """Apply one stage. No stage is given an utterance that has no frames."""
    live = [i for i, signal in enumerate(signals) if isinstance(signal, Audio) or len(signal)]
    inputs = [signals[i] for i in live]
    grouped = inputs and isinstance(stage, SeesSpeaker)
    outputs = list(signals)
    for i, output in zip(live, stage.together(inputs) if grouped else map(stage, inputs)):
        outputs[i] = _checked(output, stage)
    return outputs


def _checked(output: Any, stage: Any) -> Audio | Frames:
    name = type(stage).__name__
    if isinstance(output, Audio):
        return replace(output, samples=np.asarray(output.samples, np.float32))
    if not isinstance(output, Frames):
        raise AsrError(f"the stage {name} returned {type(output).__name__}, not Audio or Frames.")
    values = np.asarray(output.values, np.float32)
    if values.ndim != 2 or not len(values) == len(output) == len(output.log_energy):
        raise AsrError(f"the stage {name} must return one row of values for each frame time.")
    if not np.isfinite(values).all():
        raise AsrError(f"the stage {name} returned NaN or infinite values.")
    if not all(_are_columns(columns, values.shape[1]) for columns in output.streams.values()):
        raise AsrError(
            f"the stage {name} must give each stream as a tuple of column numbers of its values, "
            "as in streams={'raw': (0, 1), 'd': (2, 3)}."
        )
    return output if values is output.values else replace(output, values=values)


def _are_columns(columns: Any, width: int) -> bool:
    numbers = np.asarray(columns)
    is_indices = numbers.ndim == 1 and numbers.size > 0 and numbers.dtype.kind == "i"
    return bool(is_indices and 0 <= numbers.min() <= numbers.max() < width)
