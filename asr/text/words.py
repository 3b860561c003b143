"""The one place where text becomes words: for training, aligning and scoring alike."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from typing import Literal

from asr.text.encodings import nfc, without_invisible

Case = Literal["lower", "keep", "turkish"]
NON_WORDS = frozenset({"<s>", "</s>", "<sil>", "!sil", "<eps>"})

_TAG = re.compile(r"<.*>|\[.*\]|\{.*\}|\+.*\+")
_TAG_IN_PROSE = re.compile(
    r"(?<!\w)(<[^\s<>][^<>]*>|\[[^\[\]]+\]|\{[^{}]+\}|\+\+[^\s+]+\+\+|(?i:!sil))(?!\w)"
)
_TURKISH_CAPITALS = str.maketrans("Iİ", "ıi")
# Unicode's format characters, but part of the spelling in Persian, Indic scripts and Mongolian.
_JOINERS = "\u200c\u200d\u180e"

# The exceptions to "punctuation parts words".
READ_ALOUD = "#%&@§‰׳"  # read aloud, or part of a letter
_WITHIN_WORDS = "-‐‑_.:·‘־״"  # as in forty-two, u.s, col·lecció and o‘zbek
_WITHIN_NUMBERS = ",/٫٬"
_ABOVE_VOWELS = "՛՜՞"  # Armenian asks and exclaims in the middle of a word
_QUOTATION = re.compile(r"(?<!\w)[‘'](?=\w)((?:[^‘']|(?<=\w)'(?=\w))*)'(?!\w)")


def normalize_word(word: str, case: Case = "lower") -> str:
    """The word in NFC, with one kind of apostrophe, and without characters that do not show."""
    if case == "turkish" and not is_tag(word):
        word = nfc(word).translate(_TURKISH_CAPITALS)
    if case != "keep":
        word = word.lower()  # `casefold` would also merge Maße with Masse
    if word.isascii():
        return word
    if not word.isprintable():
        word = "".join(c for c in word if unicodedata.category(c) != "Cf" or c in _JOINERS)
    return nfc(word).replace("’", "'")


def is_tag(word: str) -> bool:
    """Whether it marks something that is no word, as `[noise]`, `<unk>` and `++breath++` do."""
    return word.lower() in NON_WORDS or _TAG.fullmatch(word) is not None


def split_words(
    text: str,
    *,
    case: Case = "lower",
    strip_punctuation: bool = False,
    known: Container[str] = (),
    keep_apostrophes: bool = False,
) -> tuple[str, ...]:
    """Normalised words and tags, without sentence and silence markers.

    A word that is `known` as it is written, such as `a.` in a lexicon, keeps its punctuation.
    With `keep_apostrophes`, they are letters, as where they write a glottal stop.
    """
    text = with_plain_apostrophes(text) if keep_apostrophes else text
    words = [normalize_word(word, case) for word in without_invisible(text).split()]
    if strip_punctuation:
        words = list(_bare_words(words, known, keep_apostrophes))
    return tuple(word for word in words if word and word.lower() not in NON_WORDS)


def with_plain_apostrophes(text: str) -> str:
    """Editors curl an apostrophe by its place in the word, so both curls are one letter."""
    return text.replace("‘", "'").replace("’", "'")


def normalize_token(token: str, case: Case, keeps_apostrophes: bool) -> str:
    """A language model's token, spelled as a model with these settings spells its words."""
    word = normalize_word(token, case)
    return with_plain_apostrophes(word) if keeps_apostrophes else word


def loses_apostrophes(text: str) -> bool:
    """Whether stripping its punctuation takes one away from a word."""
    if "'" not in with_plain_apostrophes(text):
        return False
    bare = with_plain_apostrophes(" ".join(split_words(text, strip_punctuation=True)))
    return bare != " ".join(split_words(text, strip_punctuation=True, keep_apostrophes=True))


def characters(words: Iterable[str]) -> tuple[str, ...]:
    """The units of a character error rate. Spaces are left out, and a tag is one unit."""
    return tuple(unit for word in words for unit in ([word] if is_tag(word) else word))


def is_read_aloud(character: str) -> bool:
    """Whether it is a letter, a mark, a digit or a sign, and not mere punctuation."""
    return unicodedata.category(character)[0] in "LMNS" or character in READ_ALOUD


def is_punctuated(word: str, keep_apostrophes: bool = False) -> bool:
    return not word.isalnum() and list(_bare_words([word], (), keep_apostrophes)) != [word]


def _bare_words(words: list[str], known: Container[str], keep_apostrophes: bool) -> Iterator[str]:
    # Quotations and tags can span several words, so the words between known ones go together.
    prose: list[str] = []
    for word in words:
        if word in known and not word.isalnum() and not _is_open(prose):
            yield from _without_punctuation(" ".join(prose), keep_apostrophes)
            yield word
            prose = []
        else:
            prose.append(word)
    yield from _without_punctuation(" ".join(prose), keep_apostrophes)


def _is_open(prose: list[str]) -> bool:
    """Whether a quotation has begun, which a later word may close."""
    marks = [word for word in prose if word.startswith(("'", "‘")) or word.endswith("'")]
    return bool(marks) and not marks[-1].endswith("'")


def _without_punctuation(text: str, keep_apostrophes: bool) -> Iterator[str]:
    for piece in _TAG_IN_PROSE.split(text):
        if _TAG_IN_PROSE.fullmatch(piece):
            yield "_".join(piece.split())
            continue
        # An apostrophe that closes no quotation belongs to its word, as in 'em and dogs'.
        unquoted = piece if keep_apostrophes else _QUOTATION.sub(r" \1 ", piece)
        for word in unquoted.split():
            yield from [word] if word.isalnum() or is_tag(word) else _parts(word)


def _parts(word: str) -> list[str]:
    neighbourhoods = zip(" " + word, word, word[1:] + " ")
    return "".join(_kept(*three) for three in neighbourhoods).split()


def _kept(before: str, character: str, after: str) -> str:
    """The character itself, or what takes its place."""
    if not unicodedata.category(character).startswith("P") or character in READ_ALOUD:
        return character
    if character in _ABOVE_VOWELS:
        return ""
    if character == "'":
        belongs = _is_letter(before) or _is_letter(after)
    elif character in _WITHIN_NUMBERS:
        belongs = before.isdigit() and after.isdigit()
    else:
        belongs = character in _WITHIN_WORDS and _is_letter(before) and _is_letter(after)
    return character if belongs else " "


def _is_letter(character: str) -> bool:
    """Marks count, as most Hindi words end in one; and so do digits."""
    return unicodedata.category(character)[0] in "LMN"
