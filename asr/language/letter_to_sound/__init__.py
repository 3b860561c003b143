"""Pronunciations for unknown words, guessed by a model that is learned from a lexicon."""

from asr.language.letter_to_sound.model import LetterToSound

__all__ = ["LetterToSound"]
