"""A joint-sequence model: an n-gram over graphones (Bisani and Ney, 2008; Novak et al., 2016)."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np

from asr.compat.moved import with_old_names
from asr.errors import AsrError
from asr.language.kneser_ney import kneser_ney
from asr.language.letter_to_sound.graphones import Graphone, Spelling, align
from asr.language.letter_to_sound.search import best_graphones
from asr.language.letter_to_sound.storage import pack, unpack
from asr.language.lexicon import Lexicon, Pronunciation
from asr.language.ngram import LanguageModel
from asr.text.encodings import nfc
from asr.text.segments import SILENCE
from asr.text.words import READ_ALOUD, is_tag

# Discounts a little above Chen and Goodman's estimates pronounce unseen words better.
DISCOUNT_SCALE = 1.1
ORDER = 7
MAX_PATHS = 16
# Aligning takes memory in proportion to letters times phones, so longer entries are passed over.
MAX_ENTRY_LENGTH = 500
_HANGUL = re.compile("[가-힣]+")


@with_old_names
class LetterToSound:
    """A grapheme-to-phoneme (G2P) model, which pronounces words in the phones of one lexicon.

    `graphones` is sorted, and `lm` is an n-gram over their numbers that reads words backwards.

    >>> from asr.language import LetterToSound, Pronunciation
    >>> entries = {"bat": "B AE T", "tip": "T IH P", "pat": "P AE T"}
    >>> lexicon = {word: [Pronunciation(tuple(text.split()))] for word, text in entries.items()}
    >>> g2p = LetterToSound.learn(lexicon)
    >>> g2p.pronounce(["bit"])["bit"][0].phones, g2p.unknown_letters("bus")
    (('B', 'IH', 'T'), ['s', 'u'])
    """

    def __init__(self, graphones: list[Graphone], lm: LanguageModel) -> None:
        self.graphones = graphones
        self.lm = lm
        readings = Counter(graphone.letter for graphone in graphones)
        self._letter_numbers = {letter: k for k, letter in enumerate(readings)}
        self._first_graphone = np.cumsum([0, *readings.values()])
        self._sounds = np.array([bool(graphone.phones) for graphone in graphones])

    @classmethod
    def learn(cls, lexicon: Lexicon) -> Self:
        """Train a model on a lexicon.

        Every variant counts once. Tags such as `<unk>` and `[noise]` are passed over.
        """
        entries = [
            Spelling(_letters(word), variant.phones)
            for word, variants in lexicon.items()
            if not is_tag(word)
            for variant in variants
        ]
        entries = sorted(filter(_is_instructive, entries))
        if not entries:
            raise AsrError("The lexicon has no spelled words from which to learn pronunciations.")
        aligned = align(entries)
        graphones = sorted({graphone for path in aligned for graphone in path})
        numbers = {graphone: k for k, graphone in enumerate(graphones)}
        sequences = [[numbers[graphone] for graphone in reversed(path)] for path in aligned]
        return cls(graphones, kneser_ney(sequences, len(graphones), ORDER, DISCOUNT_SCALE))

    def pronounce(self, words: Iterable[str]) -> Lexicon:
        """One pronunciation for each word, except for tags and words that have unknown letters."""
        lexicon = {}
        for word in sorted(set(words)):
            if not (is_tag(word) or self.unknown_letters(word)) and (
                phones := self._phones_of(word)
            ):
                lexicon[word] = [Pronunciation(phones)]
        return lexicon

    def unknown_letters(self, word: str) -> list[str]:
        """The word's letters, digits and signs that the lexicon gave no sound for.

        Accents and punctuation may be passed over, but the rest of a word is not the word.
        """
        return sorted({letter for letter in _letters(word) if self._is_unknown(letter)})

    def _is_unknown(self, letter: str) -> bool:
        if letter in self._letter_numbers or letter.lower() in self._letter_numbers:
            return False
        parts = unicodedata.normalize("NFKD", letter)
        if parts != letter:
            return any(map(self._is_unknown, parts))
        return unicodedata.category(letter)[0] in "LNS" or letter in READ_ALOUD

    @property
    def phones(self) -> set[str]:
        """All the phones that its pronunciations may hold."""
        return {phone for graphone in self.graphones for phone in graphone.phones}

    def arrays(self) -> dict[str, np.ndarray]:
        return pack(self.graphones, self.lm)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Read what `arrays` gave. Raises ValueError if the arrays are damaged."""
        return cls(*unpack(arrays))

    def _phones_of(self, word: str) -> tuple[str, ...]:
        known = "".join(map(self._known_letters, _letters(word)))
        letters = np.array([self._letter_numbers[letter] for letter in reversed(known)], np.int32)
        path = best_graphones(letters, self._first_graphone, self._sounds, self.lm, MAX_PATHS)
        return tuple(phone for k in reversed(path.tolist()) for phone in self.graphones[k].phones)

    def _known_letters(self, letter: str) -> str:
        """The letter if it is known, else what is known of its lower case or its parts."""
        if letter in self._letter_numbers:
            return letter
        if letter.lower() in self._letter_numbers:
            return letter.lower()
        parts = unicodedata.normalize("NFKD", letter)
        return "" if parts == letter else "".join(map(self._known_letters, parts))


def _letters(word: str) -> str:
    """A word's letters.

    Hangul syllables are taken apart: there are 11,172 of them, made of 67 letters.
    """
    return _HANGUL.sub(lambda match: unicodedata.normalize("NFD", match[0]), nfc(word))


def _is_instructive(entry: Spelling) -> bool:
    return (
        0 < len(entry.letters) <= MAX_ENTRY_LENGTH
        and 0 < len(entry.phones) <= MAX_ENTRY_LENGTH
        and set(entry.phones) != {SILENCE}
    )
