"""Training a G2P model on a lexicon, and pronouncing OOV words with it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asr.cache import JsonStep, Step, StepResults
from asr.cache.arrays import read_arrays, write_arrays
from asr.errors import AsrError
from asr.language import LetterToSound, Lexicon, Pronunciation
from asr.parallel import parallel_map
from asr.steps.texts import Dictionary, WordList

_BATCH_WORDS = 2000


@dataclass(frozen=True, eq=False)
class LearnLetterToSound(Step[LetterToSound | None]):
    """The step that learns a letter-to-sound model.

    The result is None if the lexicon has no spelled word.
    """

    kind = "spelling"
    activity = "learning to pronounce"

    dictionary: Dictionary

    def build(self, folder: Path, cache: StepResults) -> None:
        try:
            arrays = LetterToSound.learn(self.dictionary.entries).arrays()
        except AsrError:
            arrays = {}
        write_arrays(folder / "model.safetensors", arrays)

    def load(self, folder: Path) -> LetterToSound | None:
        arrays = read_arrays(folder / "model.safetensors")
        return LetterToSound.from_arrays(arrays) if arrays else None


@dataclass(frozen=True, eq=False)
class ApplyG2p(JsonStep[Lexicon]):
    """The step that pronounces the words that a lexicon lacks."""

    kind = "guesses"
    activity = "pronouncing OOV words"

    model: LearnLetterToSound
    unknown: WordList

    def compute(self, cache: StepResults) -> dict[str, str]:
        model = cache.get(self.model)
        if model is None:
            return {}
        words = self.unknown.words
        batches = [words[k : k + _BATCH_WORDS] for k in range(0, len(words), _BATCH_WORDS)]
        predicted = {}
        for batch in parallel_map(model.pronounce, batches, "pronouncing OOV words"):
            for word, (pronunciation,) in batch.items():
                predicted[word] = " ".join(pronunciation.phones)
        return predicted

    def load(self, folder: Path) -> Lexicon:
        stored: Any = super().load(folder)
        return {word: [Pronunciation(tuple(phones.split()))] for word, phones in stored.items()}
