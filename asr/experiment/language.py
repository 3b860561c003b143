"""Choosing what the decoder may hypothesise, and the language model over it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from asr.corpus.model import existing
from asr.errors import AsrError, some
from asr.experiment.config import LmSettings
from asr.language import Lexicon, arpa_words
from asr.language.ngram import END, START
from asr.lazy import lazy
from asr.steps.language_model import CompileLm, EstimateLm, FlatLoop, ReadArpa, TextFile
from asr.steps.lexicon import Words
from asr.steps.texts import Dictionary, Texts, WordList
from asr.text.segments import SILENCE
from asr.text.words import Case, normalize_word

_NEVER_HYPOTHESISED = {"<unk>", START, END}


class Language:
    """A system's vocabulary and language model.

    Over words, or over `phones` if those are given. `own_lm` is the corpus's ARPA file.
    """

    def __init__(
        self,
        words: Words,
        settings: LmSettings,
        encoding: str | None,
        phones: Sequence[str] | None = None,
        own_lm: Path | None = None,
    ) -> None:
        self._words = words
        self._order = settings.order
        self._case: Case = words.case if phones is None else "keep"
        self._file = None
        if settings.path:
            self._file = TextFile(existing(Path(settings.path).expanduser()), encoding)
        elif own_lm and not settings.order and phones is None:
            self._file = TextFile(own_lm, None)
        if self.is_flat and (settings.required or settings.weight is not None):
            needer = "this experiment" if settings.required else "lm.weight"
            raise AsrError(f"{needer} needs a language model: set lm.path or lm.order.")
        self._guessed_for_lm: Lexicon = {}
        self._renamed: dict[str, str] = {}
        units = self._known_words() if phones is None else self._known_phones(phones)
        self.vocabulary = sorted(units)
        if not self.vocabulary:
            raise AsrError("the lexicon shares no word with the language model or the transcripts.")

    def _listed(self, file: TextFile) -> set[str]:
        return {normalize_word(token, self._case) for token in arpa_words(file.path, file.encoding)}

    def _known_words(self) -> set[str]:
        listed = self._listed(self._file) if self._file else self._words.loop
        wanted = {word for word in listed if word.lower() not in _NEVER_HYPOTHESISED}
        if self._file:
            self._guessed_for_lm = self._words.guess(wanted - self._words.training_words)
        return {*self._words.pronounce(wanted), *self._guessed_for_lm}

    def _known_phones(self, phones: Sequence[str]) -> set[str]:
        units = set(phones) - {SILENCE}
        if not self._file:
            return units
        listed = self._listed(self._file)
        # A file may write a phone in the other case, where that leaves no doubt.
        for token in sorted(listed - units):
            alike = [phone for phone in units if phone.lower() == token.lower()]
            if len(alike) == 1 and alike[0] not in listed:
                self._renamed[token] = alike[0]
        return (units & listed) | set(self._renamed.values())

    @lazy
    def dictionary(self) -> Dictionary:
        """With the training words too, so that a saved model can align them."""
        known = self._words.pronounce({*self.vocabulary, *self._words.training_words})
        return Dictionary(known | self._guessed_for_lm)

    @property
    def guessed(self) -> Lexicon:
        """Those of the training text first, since they matter most."""
        return self._words.guessed | self._guessed_for_lm

    @lazy
    def _word_list(self) -> WordList:
        return WordList(self.vocabulary)

    def lm_step(self, training_text: Callable[[], Texts]) -> CompileLm:
        if self._file:
            return ReadArpa(self._word_list, self._file, self._case, self._renamed)
        if self._order:
            return EstimateLm(self._word_list, training_text(), self._order)
        return FlatLoop(self._word_list)

    @property
    def is_flat(self) -> bool:
        return not self._file and not self._order

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._file:
            notes.append(f"The language model is {self._file.path.name}.")
        elif self._order:
            notes.append(f"The language model is a {self._order}-gram of the training text.")
        if self.guessed:
            more = len(self._guessed_for_lm)
            notes.append(
                f"Pronunciations are guessed for {len(self._words.guessed):,} words of the "
                f"training and dev text, and {more:,} more of the language model."
            )
        if tags := list(self._words.tags):
            notes.append(f"Noise tags share a garbage model, and are not scored: {some(tags)}.")
        return notes
