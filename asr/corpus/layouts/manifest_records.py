"""The records of a CSV, TSV, JSON or JSON Lines file, under the file's own headings."""

import csv
import json
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from asr.corpus.model import Reading
from asr.errors import AsrError
from asr.text.encodings import MAX_LINE_CHARS, open_text, read_verbatim, without_invisible

Cells = list[tuple[str, str]]  # (heading, value)
_HEADER_LINES = 20
_OPENING_CHARS = 10_000


class Record(NamedTuple):
    """One row of a manifest, with its place in the file."""

    where: str
    cells: Cells


class Header(NamedTuple):
    """The line of a table that names its columns."""

    line_number: int
    delimiter: str
    headings: list[str]


def unpacked(path: Path) -> Path:
    """Its name without `.gz`."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def is_json(path: Path) -> bool:
    return unpacked(path).suffix.lower() in (".json", ".jsonl")


def opening(path: Path) -> str:
    """Enough of a file to tell its kind. Nothing, if it cannot be read."""
    try:
        with open_text(path, None, "replace") as text:
            return text.read(_OPENING_CHARS)
    except (OSError, EOFError, UnicodeError, zlib.error):
        return ""


def json_records(path: Path, reading: Reading) -> Iterator[Record]:
    return (Record(where, list(_json_cells(each))) for where, each in json_objects(path, reading))


def json_objects(path: Path, reading: Reading) -> Iterator[tuple[str, dict[str, Any]]]:
    """An object on each line, as NeMo has; an object of them by id, as SpeechBrain; or a list."""
    text = without_invisible(read_verbatim(path, reading.encoding))
    whole = _parsed(text)
    objects: Iterable[tuple[str, Any]]
    if isinstance(whole, dict) and all(isinstance(value, dict) for value in whole.values()):
        objects = [(f"{path}, at {key!r}", {"id": key} | value) for key, value in whole.items()]
    elif isinstance(whole, list):
        objects = [(f"{path}, item {number}", value) for number, value in enumerate(whole, 1)]
    else:
        lines = enumerate(text.split("\n"), 1)
        objects = ((f"{path}:{n}", _parsed(line)) for n, line in lines if line.strip())
    for where, value in objects:
        if isinstance(value, dict):
            yield where, value
        else:
            reading.problems.append(f"{where}: expected one JSON object on the line.")


def _parsed(text: str) -> Any:
    """The parsed JSON, or None if the text is not JSON."""
    try:
        value = json.loads(text)
        json.dumps(value, ensure_ascii=False).encode()  # JSON can spell half a surrogate pair
    except (ValueError, RecursionError):
        return None
    return value


def _json_cells(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict) and key in ("wav", "audio"):  # as {"file": ..., "start": ...}
            yield from ((key if k in ("file", "path") else k, str(v)) for k, v in value.items())
        elif isinstance(value, str | int | float):
            yield key, str(value)
        elif value is not None:
            yield f"{key} (not a text or number)", "..."


def find_header(lines: list[str], fits: Callable[[list[str]], bool]) -> Header | None:
    """Find a table's header line. A title may stand above it."""
    for number, line in enumerate(lines[:_HEADER_LINES], 1):
        for delimiter in "\t,;|":
            headings = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            if fits(headings):
                return Header(number, delimiter, headings)
    return None


def table_records(
    path: Path, lines: list[str], header: Header, reading: Reading
) -> Iterator[Record]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARS))
    body = lines[header.line_number :]
    delimiter = header.delimiter
    headings = header.headings
    bare = delimiter == "\t" and _has_bare_quotes(body, len(headings))
    quoting: Literal[0, 3] = csv.QUOTE_NONE if bare else csv.QUOTE_MINIMAL
    rows = csv.reader(
        body, delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=True
    )
    try:
        for row in rows:
            where = f"{path}:{header.line_number + rows.line_num}"
            if any(cell.strip() for cell in row[len(headings) :]):
                reading.problems.append(
                    f"{where}: {len(row)} cells under {len(headings)} headings. "
                    f"Put quotes around a text that holds {delimiter!r}."
                )
            elif any(cell.strip() for cell in row) and row != headings:
                yield Record(where, list(zip(headings, row)))
    except csv.Error as error:
        where = f"{path}:{header.line_number + rows.line_num}"
        raise AsrError(f"{where}: {error}. Check the quotes.") from error


def _has_bare_quotes(body: list[str], n_columns: int) -> bool:
    """Whether a TSV file's quotes are plain characters.

    Most TSV files leave quotes as they are, but a spreadsheet's TSV doubles and wraps them.
    """
    plain = [line.rstrip("\n").split("\t") for line in body if line.strip()]
    opened = (cell for row in plain for cell in row if cell.startswith('"'))
    if all(re.fullmatch(r'"([^"]|"")*"', cell) for cell in opened):
        return False
    if all(len(row) == n_columns for row in plain):
        return True
    try:  # a wrapped cell may hold a tab or a line break
        rows = csv.reader(body, delimiter="\t", strict=True)
        return any(len(row) != n_columns for row in rows if row)
    except csv.Error:
        return True
