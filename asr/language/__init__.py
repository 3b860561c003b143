"""Lexicons, letter-to-sound models and n-grams."""

from asr.language.arpa import arpa_words
from asr.language.letter_to_sound import LetterToSound
from asr.language.lexicon import Lexicon, Pronunciation, read_lexicon
from asr.language.ngram import LanguageModel, compile_arpa, compile_ngrams, estimate, read_arpa

__all__ = [
    "LanguageModel",
    "LetterToSound",
    "Lexicon",
    "Pronunciation",
    "arpa_words",
    "compile_arpa",
    "compile_ngrams",
    "estimate",
    "read_arpa",
    "read_lexicon",
]
