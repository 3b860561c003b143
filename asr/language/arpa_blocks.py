"""The text of `raw_lines`, many lines at a time, for files of millions of lines."""

import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from asr.text.encodings import MAX_LINE_CHARS, open_text, raw_lines, without_invisible

# Below MAX_LINE_CHARS, so that only a block's last line can be too long.
BLOCK_CHARS = 1 << 19


class Block(NamedTuple):
    """Whole lines, and the number of the first."""

    line_number: int
    text: str


def read_blocks(path: Path, encoding: str | None) -> Iterator[Block]:
    line_number = 1
    try:
        for text in _decode(path, encoding):
            yield Block(line_number, text)
            line_number += text.count("\n")
    except (LookupError, OSError, EOFError, zlib.error, UnicodeError):
        # `raw_lines` names the line and the remedy, if the caller reads as far as the damage.
        lines = enumerate(raw_lines(path, encoding), 1)
        for number, line in islice(lines, line_number - 1, None):
            yield Block(number, line)


def _decode(path: Path, encoding: str | None) -> Iterator[str]:
    with open_text(path, encoding, "strict") as decoded:
        while text := decoded.read(BLOCK_CHARS):
            text += decoded.readline(MAX_LINE_CHARS + 1)
            last_line_start = text.rfind("\n", 0, -1) + 1
            if len(text) - last_line_start > MAX_LINE_CHARS or "\0" in text:
                raise UnicodeError("not lines of text")
            yield without_invisible(text)
