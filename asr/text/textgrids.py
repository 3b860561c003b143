"""Reading Praat's TextGrids, in the long or the short text format."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from asr.errors import AsrError
from asr.text.encodings import nfc, raw_lines
from asr.text.segments import Segment

# Both formats are the same strings and free-standing numbers. To Praat, the rest is comment.
_TOKEN = re.compile(
    r'"(?P<string>(?:[^"]|"")*)"'
    r"|![^\n]*"
    r"|(?<![^\s=])(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)(?!\S)"
)


class Tier(NamedTuple):
    """One tier of a TextGrid. `intervals` are those that have a text. A tier of points has none."""

    name: str
    intervals: list[Segment]


def read_tiers(path: Path, encoding: str | None = None) -> list[Tier]:
    values = _Values(path, "".join(raw_lines(path, encoding)))
    if not values.string().startswith("ooTextFile") or values.string() != "TextGrid":
        raise AsrError(f"{path}:1: not a TextGrid. In Praat, save it as a text file.")
    values.skip_span()
    return [_read_tier(values) for _ in range(values.count())]


class _Values:
    """A reader of a TextGrid's values, one after another."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._text = text
        self._tokens: Iterator[re.Match[str]] = (t for t in _TOKEN.finditer(text) if t.lastgroup)

    def _next(self, kind: str) -> str:
        token = next(self._tokens, None)
        if token is None:
            raise AsrError(f"{self._path}: the TextGrid is cut short, or is none.")
        if token.lastgroup != kind:
            line = self._text.count("\n", 0, token.start()) + 1
            raise AsrError(f"{self._path}:{line}: a TextGrid has a {kind} here, not {token[0]}.")
        return token[kind]

    def string(self) -> str:
        return self._next("string").replace('""', '"')

    def time_s(self) -> float:
        return float(self._next("number"))

    def count(self) -> int:
        return int(min(float(self._next("number")), len(self._text)))

    def skip_span(self) -> None:
        self.time_s()
        self.time_s()


def _read_tier(values: _Values) -> Tier:
    has_intervals = values.string() == "IntervalTier"
    name = nfc(values.string().strip())
    values.skip_span()
    intervals = []
    for _ in range(values.count()):
        start_s = values.time_s()
        end_s = values.time_s() if has_intervals else start_s
        text = values.string().strip()
        if text and has_intervals:
            intervals.append(Segment(text, max(start_s, 0.0), end_s))
    return Tier(name, intervals)
