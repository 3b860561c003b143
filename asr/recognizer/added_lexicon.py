"""Pronunciations that a user adds to a trained model."""

import logging
from collections.abc import Sequence
from pathlib import Path

from asr.errors import AsrError, some
from asr.language import Lexicon, read_lexicon
from asr.language.lexicon import phones_of
from asr.language.phone_set import is_stressed_vowel
from asr.text.words import Case

log = logging.getLogger(__name__)


def read_added(
    path: Path, encoding: str | None, case: Case, model_phones: Sequence[str]
) -> tuple[Lexicon, dict[str, list[str]]]:
    """The entries that the model can say, and for each other word the phones that it lacks."""
    known = set(model_phones)
    has_tones = any(map(is_stressed_vowel, known))  # as pinyin's ao1
    given = read_lexicon(path, encoding, case=case, keep_stress=has_tones)
    added = {}
    unsayable = {}
    for word, variants in given.items():
        if usable := [variant for variant in variants if known.issuperset(variant.phones)]:
            added[word] = usable
        else:
            unsayable[word] = sorted(phones_of({word: variants}) - known)
    if lacking := sorted(phones_of(given) - known):
        affected = [word for word in given if added.get(word) != given[word]]
        cause = f"{path}: the model has no phone {some(lacking)} (in {some(affected)})"
        if not added:
            phones = " ".join(model_phones)
            raise AsrError(f"{cause}, so no word is in the model's phones: {phones}")
        log.warning("%s, so those pronunciations are not used.", cause)
    return added, unsayable
