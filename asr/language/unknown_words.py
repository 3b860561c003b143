"""Pronunciations for out-of-vocabulary (OOV) words, which a lexicon lacks."""

import re
from collections.abc import Collection, Iterable

from asr.language.letter_to_sound import LetterToSound
from asr.language.lexicon import Lexicon, Pronunciation
from asr.text.segments import SILENCE
from asr.text.words import is_tag

GARBAGE = "spn"  # Kaldi's name for the phone of noises and of speech that is not transcribed
_JOINT = re.compile("[-‐‑_]")


def for_tags(words: Iterable[str], phone: str = GARBAGE) -> Lexicon:
    """Pronunciations for noise tags, such as `[cough]`, which all get one phone."""
    return {word: [Pronunciation((phone,))] for word in sorted(filter(is_tag, set(words)))}


def oov_pronunciations(
    words: Collection[str],
    phones: Collection[str],
    letter_to_sound: LetterToSound | None,
    lexicon: Lexicon,
) -> Lexicon:
    """Pronounce OOV words in a model's `phones`. With no garbage model, a tag is silence.

    A compound of words that `lexicon` has, such as five-three, is pronounced as its parts are.
    """
    by_g2p = letter_to_sound.pronounce(words) if letter_to_sound else {}
    usable = {word: only for word, only in by_g2p.items() if set(only[0].phones) <= set(phones)}
    tags = for_tags(words, GARBAGE if GARBAGE in phones else SILENCE)
    return usable | _compounds(words, lexicon) | tags


def _compounds(words: Iterable[str], lexicon: Lexicon) -> Lexicon:
    compounds = {}
    for word in words:
        parts = _JOINT.split(word)
        if all(part in lexicon for part in parts):
            likeliest = [max(lexicon[part], key=lambda each: each.log_prob) for part in parts]
            phones = tuple(phone for variant in likeliest for phone in variant.phones)
            compounds[word] = [Pronunciation(phones)]
    return compounds


def with_causes(words: Iterable[str], letter_to_sound: LetterToSound | None) -> list[str]:
    """Each word for a message, with the characters that kept G2P from pronouncing it."""
    causes = {
        word: letter_to_sound.unknown_letters(word) if letter_to_sound else [] for word in words
    }
    return [
        f"{word} (no word of the lexicon has {' '.join(cause)})" if cause else word
        for word, cause in causes.items()
    ]
