"""speakers.csv: the errors by speaker, fold and seed, from which any test can be redone."""

import csv
import gzip
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.errors import AsrError
from asr.scoring.blocks import Blocks

FILE = "speakers.csv"


class Tally(NamedTuple):
    """One speaker's `errors` in `total` words; or for a study, its measure over utterances.

    Where tests resample utterances, `speaker` is an utterance's id.
    """

    table: str
    system: str
    condition: str
    seed: int
    fold: int
    speaker: str
    errors: float
    total: int


class Tallied(NamedTuple):
    """One system in one condition, as `compare_rates` takes it: errors [seeds, speakers]."""

    errors: np.ndarray
    totals: np.ndarray
    blocks: Blocks


def tally(
    cell: tuple[str, str, str], seed: int, errors: np.ndarray, totals: np.ndarray, blocks: Blocks
) -> Iterator[Tally]:
    """Sum the errors by block.

    `cell` names the table, the system and the condition. The arrays are by utterance.
    """
    by_block = zip(blocks.folds, blocks.names, blocks.totals(errors), blocks.totals(totals))
    for fold, speaker, amount, total in by_block:
        yield Tally(*cell, seed, int(fold), speaker, float(amount), int(total))


def as_csv(tallies: Iterable[Tally]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(Tally._fields)
    writer.writerows((*each[:-2], f"{each.errors:.8g}", each.total) for each in tallies)
    return buffer.getvalue()


def read_tallies(path: str | Path) -> list[Tally]:
    """A run's speakers.csv, which may be gzipped."""
    try:
        content = Path(path).read_bytes()
        text = (gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content).decode()
        _, *rows = csv.reader(io.StringIO(text))
        return [
            Tally(table, system, condition, int(seed), int(fold), speaker, float(errors), int(n))
            for table, system, condition, seed, fold, speaker, errors, n in rows
        ]
    except (OSError, ValueError, EOFError, csv.Error) as error:
        raise AsrError(f"{path}: not a readable {FILE} ({error})") from error


def tallied(tallies: Sequence[Tally], table: str, system: str, condition: str) -> Tallied:
    found = [each for each in tallies if each[:3] == (table, system, condition)]
    if not found:
        raise AsrError(f"{FILE} has no {system!r} in {condition!r} in the table {table!r}.")
    n_seeds = len({each.seed for each in found})
    errors = np.reshape([each.errors for each in found], (n_seeds, -1))
    totals = np.reshape([each.total for each in found], (n_seeds, -1)).mean(axis=0)
    first = found[: len(totals)]
    folds = np.array([each.fold for each in first])
    blocks = Blocks(np.arange(len(first)), folds, True, [each.speaker for each in first])
    return Tallied(errors, totals, blocks)
