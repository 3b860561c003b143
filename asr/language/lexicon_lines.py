"""The fields of a lexicon's lines, as each tool writes them.

CMUdict   WORD(2)  W ER1 D  # comment
Kaldi     word [probability] phones
MFA       word [probability [three numbers about silence]] phones
HTK       WORD ['['output']'] [probability] phones [sp]
TIMIT     word~v  /phones/
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from asr.errors import AsrError
from asr.notes import warning
from asr.text.segments import SILENCE

_OUTPUT_SYMBOL = "an output symbol"
_COMMENT_LINE = re.compile(r";;|##|[#;](\s|$)")
_COMMENT = re.compile(r"\s#(?:\s|$)")
_VARIANT = re.compile(r"(.+)\(\d+\)")
_NUMBER = re.compile(r"(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
# No phone looks like this, whereas `9` and `2` are X-SAMPA vowels.
_FRACTION = re.compile(r"[-+]?(\d*[.,]\d+(e[-+]?\d+)?|\d+e[-+]\d+)", re.IGNORECASE | re.ASCII)
_HEADER = re.compile(
    r"(word|orthography|spelling|grapheme|token|headword)s?[\s,;]+(prob\w*\s+)?"
    r"(pron|pronunciation|phone|phoneme|phonetic|ipa|transcription)s?(\s.*)?",
    re.IGNORECASE,
)
_CELLS = re.compile(r"[^,;|]+[,;|].+")
_QUOTED_CELL = re.compile(r'"((?:[^"]|"")*)"')
_HTK_OCTALS = re.compile(r"(\\[0-3][0-7][0-7])+")
_HTK_PAUSES = ("sp", SILENCE)
_SILENCE_NUMBERS = 3


class LexiconLine(NamedTuple):
    """The fields of one entry of a lexicon."""

    word: str
    probability: float
    phones: list[str]


class _Line(NamedTuple):
    """One line of a lexicon, split into fields."""

    number: int
    text: str
    fields: list[str]


class LexiconLines:
    """A parser of all the lines of one lexicon.

    Some fields can be told from phones only by what the file's other lines look like.
    """

    def __init__(self, lines: Iterable[tuple[int, str]], source: str, weighted: bool) -> None:
        self._source = source
        self._needs_probability = weighted
        self._ignored: Counter[str] = Counter()
        self._lines = list(_without_comments(lines))
        if self._lines and _HEADER.fullmatch(self._lines[0].text):
            self._ignored["a header"] += 1
            del self._lines[0]
        if self._most(line for line in self._lines if _CELLS.fullmatch(line.fields[0])):
            raise AsrError(
                f"{source}:{self._lines[0].number}: expected a space or a tab after each word, "
                "not a comma or a semicolon."
            )
        if self._most(line for line in self._lines if line.text.endswith("/")):  # TIMIT's
            self._lines = [line for line in self._lines if not line.text.startswith(";")]
        seconds = {line.fields[1] for line in self._lines if len(line.fields) > 1}
        self._one_is_probability = seconds == {"1"} or any(map(_FRACTION.fullmatch, seconds))
        lasts = Counter(line.fields[-1] for line in self._lines)
        self._ends_in_pauses = 3 * lasts["sp"] > len(self._lines)

    def _most(self, lines: Iterable[_Line]) -> bool:
        return 2 * sum(1 for _ in lines) > len(self._lines)

    def entries(self, problems: list[str] | None) -> Iterator[LexiconLine]:
        """Bad lines go to `problems` if that is given, else the first one is raised."""
        for line in self._lines:
            try:
                entry = self._entry(line)
            except AsrError as error:
                problem = f"{self._source}:{line.number}: {error}"
                if problems is None:
                    raise AsrError(problem) from None
                problems.append(problem)
            else:
                if entry:
                    yield entry

    @property
    def notes(self) -> list[str]:
        """Notes on what `entries` passed over.

        Only an output symbol would have changed a result.
        """
        notes = []
        for what, count in self._ignored.items():
            text = f"{self._source}: ignored on {count:,} of its lines: {what}."
            notes.append(warning(text) if what == _OUTPUT_SYMBOL else text)
        return notes

    def _entry(self, line: _Line) -> LexiconLine | None:
        word, *rest = line.fields
        if "\t" in line.text:
            _check_columns(line.text)
        word = _plain_word(word)
        if rest and _is_output_symbol(rest):
            output = rest.pop(0)[1:-1]
            if not output and set(map(str.lower, rest)) <= set(_HTK_PAUSES):
                self._ignored["a silence that is no word"] += 1
                return None
            if _plain_word(output).lower() != word.lower():
                self._ignored[_OUTPUT_SYMBOL] += 1
        probability = self._take_numbers(rest, line)
        if rest and rest[0][0] + rest[-1][-1] in ("//", "[]") and _are_enclosed(rest):
            rest = " ".join(rest)[1:-1].split()
            word = word.partition("~")[0] or word  # TIMIT tells live~v from live~adj
        if self._ends_in_pauses and len(rest) > 1 and rest[-1] in _HTK_PAUSES:
            self._ignored["a last sp or sil, as a pause may follow any word"] += 1
            rest.pop()
        if not rest:
            raise AsrError("expected `word phone ...`.")
        return LexiconLine(word, probability, rest)

    def _take_numbers(self, rest: list[str], line: _Line) -> float:
        """Remove the leading numbers from `rest`, and return the probability among them."""
        probability = 1.0
        if self._needs_probability or (rest and self._is_probability(rest[0], line)):
            text = rest.pop(0) if rest else ""
            probability = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else 0.0
            if not rest or not 0 < probability <= 1:
                raise AsrError("expected `word probability phone ..., with 0 < p <= 1`.")
            more = rest[:_SILENCE_NUMBERS]
            if len(rest) > len(more) and _are_silence_numbers(more):
                self._ignored["three numbers about silence"] += 1
                del rest[:_SILENCE_NUMBERS]
        if rest and (_is_fraction(rest[0]) or _is_fraction(rest[-1])):
            raise AsrError("expected 0, 1 or 4 numbers after the word, and then only phones.")
        return probability

    def _is_probability(self, field: str, line: _Line) -> bool:
        if field != "1":
            return _is_fraction(field)
        has_own_column = line.text.count("\t") < len(line.fields) - 1 and "\t1\t" in line.text
        following = line.fields[2 : 2 + _SILENCE_NUMBERS]
        return self._one_is_probability or has_own_column or _are_silence_numbers(following)


def _without_comments(lines: Iterable[tuple[int, str]]) -> Iterator[_Line]:
    for number, text in lines:
        if "#" in text or text.startswith(";"):
            if _COMMENT_LINE.match(text):
                continue
            text = _COMMENT.split(text, maxsplit=1)[0].strip()
        if '"' in text and "\t" in text:
            text = "\t".join(map(_unquoted, text.split("\t")))
        if text.strip():
            yield _Line(number, text, text.split())


def _unquoted(cell: str) -> str:
    """Unquote a cell. A spreadsheet may wrap a cell in quotes, and then doubles any within it."""
    wrapped = _QUOTED_CELL.fullmatch(cell.strip())
    return wrapped[1].replace('""', '"') if wrapped else cell


def _check_columns(text: str) -> None:
    """Check a line that has tabs.

    Where tabs make columns, one holds the word and one the phones.
    """
    head, *cells = (cell.split() for cell in text.split("\t"))
    if len(head) > 1 and not (_NUMBER.fullmatch(head[1]) or head[1].startswith("[")):
        raise AsrError(
            f"{' '.join(head)!r} is several words. Give each its own line, or join them with _ "
            "here and in the transcripts."
        )
    filled = list(filter(None, cells))
    if any(len(cell) > 1 and not all(map(_NUMBER.fullmatch, cell)) for cell in filled[:-1]):
        raise AsrError(f"a column follows the phones: {' '.join(filled[-1])!r}. Remove it.")


def _plain_word(word: str) -> str:
    """The word without CMUdict's variant number, or HTK's quotes and escapes."""
    if word.isalpha():
        return word
    if variant := _VARIANT.fullmatch(word):
        word = variant[1]
    if len(word) > 2 and word[0] == word[-1] == '"':
        word = word[1:-1]
    if "\\" in word:
        word = re.sub(r"""\\(['"])""", r"\1", _HTK_OCTALS.sub(_decode_octals, word))
    return word


def _decode_octals(escapes: re.Match[str]) -> str:
    encoded = bytes(int(digits, 8) for digits in escapes[0].split("\\")[1:])
    try:
        return encoded.decode()
    except UnicodeDecodeError:
        raise AsrError(f"the escapes {escapes[0]} are not UTF-8.") from None


def _is_output_symbol(rest: list[str]) -> bool:
    """Whether the next field is HTK's output symbol.

    With nothing after it, `[noise]` is a phone.
    """
    first = rest[0]
    return first[0] + first[-1] == "[]" and (len(rest) > 1 or first == "[]")


def _are_enclosed(phones: list[str]) -> bool:
    return len(phones) > 1 or (phones[0].startswith("/") and len(phones[0]) > 1)


def _is_fraction(field: str) -> bool:
    return field[-1].isdigit() and _FRACTION.fullmatch(field) is not None


def _are_silence_numbers(fields: list[str]) -> bool:
    are_numbers = len(fields) == _SILENCE_NUMBERS and all(map(_NUMBER.fullmatch, fields))
    return are_numbers and (any(map(_is_fraction, fields)) or set(fields) <= {"0", "1"})
