"""The one place where text files are decoded."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from asr.errors import AsrError

MAX_LINE_CHARS = 1_000_000
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a\x00"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODABLE = re.compile("[\udc80-\udcff\x00]")


def read_lines(path: Path, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Yield (line number, stripped line), leaving out blank lines."""
    for number, line in enumerate(raw_lines(path, encoding), 1):
        if line := line.strip():
            yield number, line


def raw_lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    """Yield the lines of a text file, gzipped or not.

    A byte-order mark decides the encoding, then `encoding`, then UTF-8. A legacy code page
    cannot be told from the bytes, so it is refused unless named.
    """
    for number, line in enumerate(_decoded(path, encoding, MAX_LINE_CHARS + 1), 1):
        if len(line) > MAX_LINE_CHARS:
            raise AsrError(
                f"{path}:{number}: the line is over the limit of {MAX_LINE_CHARS:,} "
                "characters. Is this the right file?"
            )
        yield line if line.isascii() and "\x1a" not in line else without_invisible(line)


def read_verbatim(path: Path, encoding: str | None = None) -> str:
    """The whole of a file that is to be copied, with its invisible characters."""
    return "".join(_decoded(path, encoding, most_chars=-1))


def _decoded(path: Path, encoding: str | None, most_chars: int) -> Iterator[str]:
    try:
        with open_text(path, encoding, "surrogateescape") as text:
            for number, line in enumerate(iter(lambda: text.readline(most_chars), ""), 1):
                if _UNDECODABLE.search(line):
                    raise AsrError(
                        f"{path}:{number}: not {text.encoding.upper()} text. If it is in a legacy "
                        "code page such as cp1252 or latin-1, save it as UTF-8, or name the code "
                        "page with the encoding setting (encoding=cp1252, or --encoding cp1252)."
                    )
                yield line
    except LookupError as error:
        raise AsrError(f"{error}. Use a name such as cp1252 or latin-1.") from error
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise AsrError(f"{path}: cannot read: {getattr(error, 'strerror', 0) or error}") from error


@contextmanager
def open_text(path: Path, encoding: str | None, errors: str) -> Iterator[io.TextIOWrapper]:
    """The decoded file, with none of the checks and messages of `raw_lines`."""
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        stream = cast(IO[bytes], gzip.GzipFile(fileobj=file) if is_packed else file)
        encoding = _marked_encoding(stream.read(256)) or encoding or "utf-8"
        stream.seek(0)
        yield io.TextIOWrapper(stream, encoding, errors)


def without_invisible(text: str) -> str:
    """The text without the marks that editors and joined files leave behind."""
    for invisible in _INVISIBLE:
        if invisible in text:  # a much quicker search than that of `replace`
            text = text.replace(invisible, "")
    return text


def _marked_encoding(head: bytes) -> str | None:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    # UTF-16 with no mark still shows: its spaces, digits and line ends have a zero byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def parse_seconds(text: str, where: str) -> float:
    """A time or sample count: finite and not negative."""
    try:
        value = float(text)
    except ValueError:
        value = -1.0
    if not 0 <= value < float("inf"):
        raise AsrError(f"{where}: {text!r} is not a time. Write a number such as 1.25.")
    return value
