"""The wiring of the vowel task."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import mean

from asr.acoustic import Estimator
from asr.corpus.model import FoldedReader
from asr.experiment.config import Config
from asr.experiment.wiring.system import System
from asr.frontend import Condition
from asr.reproduction.recipe import TRAIN
from asr.scoring.refs_and_hyps import RefsAndHyps
from asr.steps.corpus.audio_survey import audio_notes
from asr.steps.train.vowels import ClassifyVowels, Vowels


def with_vowel_folds(config: Config) -> Config:
    """A corpus that has no test set of its own, only folds, has all its vowels tested."""
    if config.folds is None and isinstance(config.corpus, FoldedReader):
        return replace(config, folds=config.corpus.folds)
    return config


class VowelTask:
    """The steps that classify one system's vowels, by default those of its scored split."""

    def __init__(self, system: System, conditions: Sequence[str], split: str | None = None) -> None:
        self._split = split or system.config.scored_split
        self._system = system
        self._config = system.config
        self._training = system.training
        self._conditions = conditions

    @property
    def step(self) -> ClassifyVowels:
        test_split = self._split
        # The classifier has nothing to tune, so dev speakers train it too unless it tests them.
        train_splits = ("train",) if test_split == "dev" else ("train", "dev")
        network = self._config.network
        return ClassifyVowels(
            train=tuple(map(self._vowels, train_splits)),
            test=self._vowels(test_split),
            front_end=self._training.front_end,
            train_condition=self._training.condition,
            conditions=tuple(None if c == TRAIN else Condition.parse(c) for c in self._conditions),
            columns=tuple(self._training.subsets[self._training.widest]),
            seed=self._config.seed,
            hardware=self._config.cpu_hardware,
            estimator=network if isinstance(network, Estimator) else None,
        )

    def _vowels(self, split: str) -> Vowels:
        data = self._system.data
        aligner = self._training.aligner
        are_marked = any(utterance.vowels for utterance in data.corpus.train)
        has_times = are_marked or aligner.has_own_phones(split)
        alignments = None if has_times else aligner.alignments(split)
        return Vowels(aligner.speech[split], are_marked, alignments, aligner.topology)

    def notes(self) -> list[str]:
        data = self._system.data
        notes = data.notes + audio_notes(data.whole.speech.values(), self._system.cache)
        if self.step.test.alignments:
            notes.append("The vowel segments are model-labelled, by forced alignment.")
        return notes

    def listeners(self) -> float | None:
        """The percentage of the vowels that the corpus's own listeners identified."""
        scores = self._system.data.corpus.listeners.values()
        return round(mean(scores), 1) if scores else None

    def refs_and_hyps(self, condition: str) -> RefsAndHyps:
        """The true and the chosen vowels, by segment."""
        fold = self._config.fold
        prefix = f"fold{fold}-" if condition == TRAIN and fold is not None else ""
        speakers = {u.id: u.speaker for u in self._system.data.utterances}
        by_condition = self._system.cache.get(self.step)
        decoded = RefsAndHyps({}, {})
        for key, vowel, answer in by_condition[self._conditions.index(condition)]:
            decoded.refs[prefix + key] = (vowel,)
            decoded.hyps[prefix + key] = (answer,) if answer else ()
            utterance_id, _, _ = key.rpartition("-")
            if speaker := speakers[utterance_id]:
                decoded.speaker_of[prefix + key] = speaker
        return decoded
