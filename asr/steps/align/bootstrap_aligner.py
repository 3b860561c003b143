"""The first alignment of a corpus, from a flat start or from its phone times.

The aligner is a small MLP on fixed features of the clean audio, trained by embedded Viterbi
training. It does not depend on the front end under study, so the systems of a table share it.
"""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from asr.acoustic import (
    Expert,
    Hardware,
    MlpSettings,
    TrainSettings,
    initial_expert,
    log_priors,
    train_expert,
)
from asr.acoustic.training.batches import Examples
from asr.cache import Step, StepResults
from asr.cache.arrays import read_arrays, write_arrays
from asr.corpus.model import Utterance
from asr.errors import AsrError
from asr.frontend import Deltas, DropDigitalSilence, Frames, FrontEnd, Mfcc, SpeakerNorm
from asr.hmm import Topology
from asr.hmm.alignment import NO_ALIGNMENT, flat_start, frame_labels, from_phone_times
from asr.progress import progress
from asr.steps.align.alignment import Align, Aligner, ForcedAligner, align_each
from asr.steps.frontend.features import ExtractFeatures, StoredFeatures
from asr.steps.speech import Speech
from asr.steps.texts import Dictionary

log = logging.getLogger(__name__)

_STAGES = (Mfcc(), DropDigitalSilence(), SpeakerNorm(), Deltas())
_MLP = MlpSettings(hidden=(256, 256), context=5, context_step=2)
NOTHING_ALIGNS = "no training utterance can be aligned. `asr check` says why."


def bootstrap_features(speech: Speech) -> ExtractFeatures:
    return ExtractFeatures(speech, FrontEnd(speech.rate, _STAGES))


@dataclass(frozen=True)
class FromLabels:
    """An alignment from the corpus's own phone times."""

    topology: Topology

    def __call__(self, utterance: Utterance, frames: Frames) -> np.ndarray:
        known = [phone for phone in utterance.phones if phone.label in self.topology.index]
        return from_phone_times(known, utterance.word_times, self.topology)


@dataclass(frozen=True)
class FlatStart:
    """An alignment that spreads the states evenly over the speech."""

    topology: Topology
    dictionary: Dictionary

    def __call__(self, utterance: Utterance, frames: Frames) -> np.ndarray:
        lexicon = self.dictionary.entries
        if any(word not in lexicon for word in utterance.words):
            return NO_ALIGNMENT
        words = utterance.words
        return flat_start(words, lexicon, self.topology, frames.times_s, frames.log_energy)


class BootstrapModel(NamedTuple):
    """The small expert that makes the first alignment, with its priors."""

    expert: Expert
    log_priors: np.ndarray


@dataclass(frozen=True, eq=False)
class TrainAligner(Step[BootstrapModel]):
    """The step that trains the bootstrap aligner.

    `rounds` of aligning at most `minutes` of speech, and then making `updates` on it.
    """

    kind = "aligner"
    activity = "training the aligner"

    features: ExtractFeatures
    dictionary: Dictionary
    topology: Topology
    start: Literal["flat", "labels"]
    rounds: int
    updates: int
    minutes: float
    seed: int
    hardware: Hardware

    def build(self, folder: Path, cache: StepResults) -> None:
        is_flat = self.start == "flat"
        log.info(
            "training the bootstrap aligner from %s", "a flat start" if is_flat else "phone times"
        )
        features = cache.get(self.features)
        topology = self.topology
        aligner: Aligner = FlatStart(topology, self.dictionary) if is_flat else FromLabels(topology)
        model = None
        with progress("training the bootstrap aligner", self.rounds) as advance:
            for number in range(self.rounds):
                model = self._train_round(number, self._examples(aligner, features), model)
                aligner = ForcedAligner(*model, topology, self.dictionary.entries)
                advance(1)
        assert model is not None
        arrays = model.expert.arrays() | {"log_priors": model.log_priors}
        write_arrays(folder / "aligner.safetensors", arrays)

    def load(self, folder: Path) -> BootstrapModel:
        arrays = read_arrays(folder / "aligner.safetensors")
        priors = arrays.pop("log_priors")
        return BootstrapModel(Expert.from_arrays(arrays, self.hardware), priors)

    def _examples(self, aligner: Aligner, features: StoredFeatures) -> Examples:
        speech = self.features.speech
        sample = speech.share(speech.utterances, self.minutes)
        examples = []
        for utterance, aligned in zip(sample, align_each(aligner, features, sample), strict=True):
            frames = features.of(utterance.id)
            if len(aligned) and len(frames):
                labels = frame_labels(aligned, frames.times_s, self.topology)
                examples.append((frames.values, labels))
        if not examples:
            raise AsrError(NOTHING_ALIGNS)
        return examples

    def _train_round(
        self, number: int, examples: Examples, earlier: BootstrapModel | None
    ) -> BootstrapModel:
        n_outputs = self.topology.n_outputs
        if earlier:
            expert = earlier.expert
        else:
            values, _ = examples[0]
            expert = initial_expert(examples, range(values.shape[1]), n_outputs, _MLP, self.seed)
        budget = TrainSettings(epochs=1, min_updates=self.updates, batch_size=256)
        seed = 100 * self.seed + number
        expert, _ = train_expert(
            expert, examples, 0, [], budget, self.hardware, seed, "the aligner"
        )
        labels = np.concatenate([labels for _, labels in examples])
        return BootstrapModel(expert, log_priors(np.bincount(labels, minlength=n_outputs)))


@dataclass(frozen=True, eq=False)
class AlignWithBootstrapModel(Align):
    """The step that aligns a split with the bootstrap aligner."""

    dictionary: Dictionary
    model: TrainAligner

    def aligner(self, cache: StepResults) -> Aligner:
        return ForcedAligner(*cache.get(self.model), self.model.topology, self.dictionary.entries)


@dataclass(frozen=True, eq=False)
class AlignFromLabels(Align):
    """The step that takes a split's alignment from its phone times."""

    topology: Topology

    def aligner(self, cache: StepResults) -> Aligner:
        return FromLabels(self.topology)
