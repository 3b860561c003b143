"""Grapheme-to-phoneme conversion (G2P) for OOV words, by a model learned from a lexicon."""

from asr.language.letter_to_sound.model import LetterToSound

__all__ = ["LetterToSound"]
