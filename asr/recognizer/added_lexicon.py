"""Pronunciations that a user adds to a trained model."""

import logging
from collections.abc import Container
from pathlib import Path

from asr.errors import AsrError, some
from asr.language import Lexicon
from asr.language.lexicon import (
    has_probabilities,
    is_spelled,
    parse_lexicon,
    phones_of,
    spelled,
    with_apostrophes_as_letters,
)
from asr.language.phone_set import is_stressed_vowel
from asr.recognizer.parts import Parts
from asr.text.encodings import read_lines
from asr.text.words import split_words

log = logging.getLogger(__name__)


def read_added(
    path: Path, encoding: str | None, model: Parts
) -> tuple[Lexicon, dict[str, list[str]]]:
    """The entries that the model can say, and for each other word the phones that it lacks.

    A word that the model has keeps its pronunciations, beside the new ones.
    """
    known = set(model.topology.phones)
    given = _entries(path, encoding, model)
    added = {}
    missing_phones = {}
    for word, variants in given.items():
        if usable := [variant for variant in variants if known.issuperset(variant.phones)]:
            added[word] = usable
        else:
            missing_phones[word] = sorted(phones_of({word: variants}) - known)
    if lacking := sorted(phones_of(given) - known):
        affected = [word for word in given if added.get(word) != given[word]]
        cause = f"{path}: the model has no phone {some(lacking)} (in {some(affected)})"
        if not added:
            phones = " ".join(model.topology.phones)
            raise AsrError(f"{cause}, so no word is in the model's phones: {phones}")
        log.warning("%s, so those pronunciations are not used.", cause)
    own = model.decoder.lexicon
    had = {word: own[word] for word in added if word in own}
    return with_variants(had, added, model.g2p_words), missing_phones


def with_variants(lexicon: Lexicon, more: Lexicon, g2p_words: Container[str]) -> Lexicon:
    """Merge two lexicons, of which `more` gives further words and variants.

    It replaces only the entries of `g2p_words`.
    """
    merged = dict(lexicon)
    for word, variants in more.items():
        old = [] if word in g2p_words else lexicon.get(word, [])
        merged[word] = list({variant.phones: variant for variant in [*old, *variants]}.values())
    return merged


def _entries(path: Path, encoding: str | None, model: Parts) -> Lexicon:
    """Read an added lexicon. For a model that spells, a line may hold only a word."""
    lines = list(read_lines(path, encoding))
    bare = {line for _, line in lines if len(line.split()) == 1 and line[0] not in "#;"}
    if bare and not is_spelled(model.decoder.lexicon):
        bare = set()
    words = split_words(" ".join(bare), case=model.case, keep_apostrophes=model.keeps_apostrophes)
    entries = spelled(words, model.keeps_apostrophes)
    others = [(number, line) for number, line in lines if line not in bare]
    if not entries or any(line[0] not in "#;" for _, line in others):
        has_tones = any(map(is_stressed_vowel, model.topology.phones))  # as pinyin's ao1
        weighted = has_probabilities(path)
        entries |= parse_lexicon(
            others, str(path), weighted, case=model.case, keep_stress=has_tones
        )
    return with_apostrophes_as_letters(entries) if model.keeps_apostrophes else entries
