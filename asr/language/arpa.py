"""Reading ARPA files into arrays."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from asr.errors import AsrError
from asr.language.arpa_blocks import Block, read_blocks
from asr.language.arpa_fields import Tokens, split_fields
from asr.language.ngram_table import NgramTable, join_tables
from asr.progress import progress

MAX_NGRAMS = 40_000_000  # about 6 GB at the peak of compiling, which takes 150 bytes an n-gram
_LOG10_ZERO = -99.0  # the format's stand-in for log 0
_LARGEST_WEIGHT = 1e6  # Sphinx's tools write 99.999 where no probability is left to back off to
_LOG10_ROUNDING = 1e-3  # how far above 0 a tool's rounding may leave a log probability
_COUNT = re.compile(r"ngram\s+(?P<order>\d\d?)\s*=\s*(?P<count>\d{1,15})", re.IGNORECASE)
_SECTION = re.compile(r"\\(?P<order>\d\d?)-grams\s*:", re.IGNORECASE)
_POSITIVE = re.compile(r"\s*\+?(?=[\d.]*[1-9])\d*\.?\d+\s")
_BINARY = {
    b"Darpa Trigram LM": "sphinx_lm_convert -i {} -o lm.arpa -ofmt arpa",
    b"Trie Language Model": "sphinx_lm_convert -i {} -o lm.arpa -ofmt arpa",
    b"mmap lm ": None,  # KenLM's, which nothing converts back
}
_MARK_LINE = re.compile(r"^([^\S\n]*\\.*\n?)", re.MULTILINE)


def read_tables(path: Path, encoding: str | None = None) -> tuple[list[NgramTable], list[str]]:
    """A table for each order that has n-grams, and the tokens that the tables index."""
    file = _ArpaFile(path, encoding)
    pieces: dict[int, list[NgramTable]] = defaultdict(list)
    sections = file.sections()
    first = list(islice(sections, 1))  # after which the header has been read
    with progress(f"reading {path.name}", sum(file.declared.values())) as advance:
        for order, block in chain(first, sections):
            table = file.parse(block, order)
            pieces[order].append(table)
            advance(len(table.words))
    file.check_counts({*file.declared, *file.found})
    tables = [join_tables(pieces.pop(order)) for order in sorted(pieces) if file.found[order]]
    return tables, file.tokens.names


def arpa_words(path: Path, encoding: str | None = None) -> list[str]:
    """The unigrams, with <s> and </s>, as the file spells them. The rest of it is not read."""
    file = _ArpaFile(path, encoding)
    for order, block in file.sections():
        if order == 1:
            file.parse(block, order)
        elif file.found[1]:
            break
    file.check_counts([1])
    return file.tokens.names


def arpa_counts(path: Path, encoding: str | None = None) -> dict[int, int]:
    """The number of n-grams of each order, as the header gives them."""
    file = _ArpaFile(path, encoding)
    next(file.sections(), None)
    return file.declared


def refuse_binary(path: Path) -> None:
    opening = b""
    with suppress(OSError), path.open("rb") as file:  # reading it as text will say why not
        opening = file.read(32)
    for mark, converter in _BINARY.items():
        if mark in opening:
            remedy = (
                f"Convert it: `{converter.format(path)}`" if converter else "Give its ARPA file"
            )
            raise AsrError(f"{path}: this is a binary language model, not ARPA text. {remedy}.")


class _ArpaFile:
    """One pass over a file. `declared` and `found` count the n-grams of each order."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        refuse_binary(path)
        self._path = path
        self._encoding = encoding
        self.tokens = Tokens()
        self.declared: dict[int, int] = {}
        self.found: Counter[int] = Counter()

    def sections(self) -> Iterator[tuple[int, Block]]:
        """Yield (order, lines of n-grams). A section opens with an empty block."""
        order = 0
        for block in _parted_at_marks(read_blocks(self._path, self._encoding)):
            mark = block.text.strip()
            # A preamble may quote the marks, so the model starts at the first real count.
            if self.declared and (section := _SECTION.fullmatch(mark)):
                order = int(section["order"])
                if order:
                    yield order, Block(block.line_number, "")
            elif self.declared and mark.lower() == "\\end\\":
                return
            elif order:
                yield order, block
            else:
                self._read_header(block)
        raise AsrError(
            f"{self._path}: not a whole ARPA file, with `ngram 1=...` counts and `\\end\\`."
        )

    def _read_header(self, block: Block) -> None:
        for number, line in enumerate(block.text.split("\n"), block.line_number):
            if line.strip() == "iARPA":
                raise AsrError(
                    f"{self._path}:{number}: this is IRSTLM's intermediate format, whose scores "
                    f"are not ARPA's. Convert it: `compile-lm --text yes {self._path} lm.arpa`."
                )
            if count := _COUNT.fullmatch(line.strip()):
                self.declared[int(count["order"])] = int(count["count"])
                self._check_size(sum(self.declared.values()), number)

    def parse(self, block: Block, order: int) -> NgramTable:
        """Parse a block of n-grams.

        Each line is blank, or holds a log probability, `order` words, and maybe a weight.
        """
        fields, n_fields = split_fields(block.text)
        entry_lines = np.flatnonzero((n_fields == order + 1) | (n_fields == order + 2))
        first_field = (np.cumsum(n_fields) - n_fields)[entry_lines]
        has_weight = n_fields[entry_lines] == order + 2

        log10_prob = fields.select(first_field).numbers()
        log10_weight = np.zeros(len(entry_lines))
        log10_weight[has_weight] = fields.select(first_field[has_weight] + order + 1).numbers()

        is_sound = n_fields == 0
        is_sound[entry_lines] = (log10_prob <= _LOG10_ROUNDING) & (log10_weight <= _LARGEST_WEIGHT)
        if not is_sound.all():
            return self.parse(self._blank_or_refuse(block, np.flatnonzero(~is_sound), order), order)

        word_fields = first_field[:, None] + np.arange(1, order + 1)
        words = self.tokens.number(fields.select(word_fields.ravel())).reshape(-1, order)
        self.found[order] += len(words)
        self._check_size(self.found.total(), block.line_number)
        return NgramTable(words, _natural(log10_prob), _natural(log10_weight))

    def _blank_or_refuse(self, block: Block, suspects: np.ndarray, order: int) -> Block:
        """White space such as a form feed makes a field, but a line of it is still blank."""
        lines = block.text.split("\n")
        for k in suspects:
            if _POSITIVE.match(lines[k]) and len(lines[k].split()) in (order + 1, order + 2):
                raise AsrError(
                    f"{self._path}:{block.line_number + k}: the log probability "
                    f"{lines[k].split()[0]} is above 0, so the probability is over 1. "
                    "Estimate the model again, or set it to 0."
                )
            if lines[k].strip():
                raise AsrError(
                    f"{self._path}:{block.line_number + k}: expected a log probability, "
                    f"{order} word(s), and maybe a weight."
                )
            lines[k] = ""
        return Block(block.line_number, "\n".join(lines))

    def _check_size(self, n_ngrams: int, line_number: int) -> None:
        if n_ngrams > MAX_NGRAMS:
            raise AsrError(
                f"{self._path}:{line_number}: over the limit of {MAX_NGRAMS:,} n-grams. Prune it."
            )

    def check_counts(self, orders: Iterable[int]) -> None:
        for order in sorted(orders):
            promised = self.declared.get(order, 0)
            if promised != self.found[order]:
                raise AsrError(
                    f"{self._path}: the header promises {promised} {order}-grams, "
                    f"but the file has {self.found[order]}."
                )


def _parted_at_marks(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same text, in which a line that starts with a backslash is a block of its own."""
    for block in blocks:
        if "\\" not in block.text:
            yield block
            continue
        line_number = block.line_number
        for text in _MARK_LINE.split(block.text):
            yield Block(line_number, text)
            line_number += text.count("\n")


def _natural(log10_values: np.ndarray) -> np.ndarray:
    return np.maximum(log10_values, _LOG10_ZERO) * math.log(10)
