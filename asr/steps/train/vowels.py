"""Classifying vowel segments from the features at their midpoints."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from asr.acoustic import (
    AnyExpert,
    Estimator,
    Hardware,
    MlpSettings,
    TrainSettings,
    fit_expert,
    initial_expert,
    train_expert,
)
from asr.cache import JsonStep, StepResults
from asr.corpus.model import Utterance
from asr.errors import AsrError
from asr.frontend import Condition, FrontEnd
from asr.hmm import Topology
from asr.hmm.alignment import phone_segments
from asr.settings import fingerprint
from asr.steps.align.alignment import Align
from asr.steps.speech import Speech
from asr.text.segments import Segment

_ARPABET_VOWELS = frozenset("aa ae ah ao aw ay eh er ey ih iy ow oy uh uw".split())  # noqa: SIM905
_MLP = MlpSettings(hidden=(256,), context=1)
# A few thousand tokens are soon learned by heart, so this is regularised far more than an expert.
_TRAINING = TrainSettings(
    epochs=1,
    min_updates=900,
    batch_size=128,
    dropout=0.3,
    weight_decay=1.0,
    label_smoothing=0.1,
    mask_columns=12,
)
_PASSES = 30  # over a corpus large enough for that to exceed min_updates


class Token(NamedTuple):
    """One vowel segment.

    `frame` is the segment's middle one [1, D], or [0, D] if its utterance has none.
    """

    id: str
    vowel: str
    frame: np.ndarray


@dataclass(frozen=True)
class Vowels:
    """A split's vowel segments: the corpus's own, or with `alignments` the aligner's."""

    speech: Speech
    are_marked: bool
    alignments: Align | None
    topology: Topology

    def segments(self, utterance: Utterance, cache: StepResults) -> Sequence[Segment]:
        if self.are_marked:
            return utterance.vowels
        phones: Sequence[Segment] = utterance.phones
        if self.alignments:
            phones = list(phone_segments(cache.get(self.alignments)[utterance.id], self.topology))
        return [phone for phone in phones if phone.label.lower() in _ARPABET_VOWELS]

    def tokens(self, front_end: FrontEnd, condition: Condition, cache: StepResults) -> list[Token]:
        settings_key = fingerprint(front_end, condition, self.are_marked, self.alignments)
        tokens = []
        for group in self.speech.groups:
            # Every fold has the same speakers, so a speaker's tokens are made once.
            key = f"vowels {settings_key} {self.speech.identity(group, condition)}"
            tokens += cache.once(key, partial(self._tokens, group, front_end, condition, cache))
        return tokens

    def _tokens(
        self, group: list[Utterance], front_end: FrontEnd, condition: Condition, cache: StepResults
    ) -> list[Token]:
        tokens = []
        audios = self.speech.audios(group, condition)
        for utterance, frames in zip(group, front_end.together(audios)):
            for number, vowel in enumerate(self.segments(utterance, cache)):
                middle_s = (vowel.start_s + vowel.end_s) / 2
                nearest = np.argsort(np.abs(frames.times_s - middle_s))[:1]
                tokens.append(
                    Token(f"{utterance.id}-{number}", vowel.label, frames.values[nearest])
                )
        return tokens


@dataclass(frozen=True, eq=False)
class ClassifyVowels(JsonStep[list[list[tuple[str, str, str]]]]):
    """The step that trains and tests a vowel classifier.

    For each condition, each token's id, its vowel and the one chosen.

    The condition None tests on the training tokens. The classifier is an MLP, or the `estimator`.
    """

    kind = "study"

    train: tuple[Vowels, ...]
    test: Vowels
    front_end: FrontEnd
    train_condition: Condition
    conditions: tuple[Condition | None, ...]
    columns: tuple[int, ...]
    seed: int
    hardware: Hardware
    estimator: Estimator | None = None

    def compute(self, cache: StepResults) -> list[list[tuple[str, str, str]]]:
        training = []
        for vowels in self.train:
            training += vowels.tokens(self.front_end.for_training(), self.train_condition, cache)
        names = sorted({token.vowel for token in training if len(token.frame)})
        if len(names) < 2:
            raise AsrError(
                "the corpus has no vowel segments: it needs phone times, or a lexicon in ARPAbet "
                "(lexicon.path=cmudict). Or set recipe.vowels=false."
            )
        classifier = self._train(training, names)
        answers = []
        for condition in self.conditions:
            tokens = training
            if condition is not None:
                tokens = self.test.tokens(self.front_end, condition, cache)
            answers.append(_answers(classifier, names, tokens))
        return answers

    def _train(self, tokens: list[Token], names: list[str]) -> AnyExpert:
        labels = np.array([names.index(token.vowel) for token in tokens if len(token.frame)])
        examples = [(_frames(tokens), labels)]
        if self.estimator:
            return fit_expert(
                self.estimator, examples, self.columns, len(names), self.hardware, self.seed
            )
        expert = initial_expert(examples, self.columns, len(names), _MLP, self.seed)
        n_frames = _PASSES * len(labels)
        expert, _ = train_expert(
            expert, examples, n_frames, [], _TRAINING, self.hardware, self.seed, "the classifier"
        )
        return expert


def _frames(tokens: list[Token]) -> np.ndarray:
    return np.concatenate([token.frame for token in tokens if len(token.frame)])


def _answers(
    classifier: AnyExpert, names: list[str], tokens: list[Token]
) -> list[tuple[str, str, str]]:
    chosen = iter(classifier(_frames(tokens)).argmax(axis=1))
    return [(t.id, t.vowel, names[next(chosen)] if len(t.frame) else "") for t in tokens]
