"""Writing the records into the manual, between `<!-- results: BLOCK -->` and `<!-- end -->`."""

import re
from collections.abc import Callable
from pathlib import Path

from asr.files import write_file
from publish import blocks, keys, papers
from publish.records import ROOT, Records

_BLOCK = re.compile(
    r"(?P<start><!-- results: (?P<names>[\w. ]+) -->\n).*?(?P<end><!-- end -->)", re.DOTALL
)
_TABLES: dict[str, Callable[[Records], str]] = {
    "verdicts": papers.five_verdicts,
    "accuracy": blocks.accuracy,
    "band_accuracy": blocks.band_accuracy,
    "sentence_accuracy": blocks.sentence_accuracy,
    "encoder_accuracy": blocks.encoder_accuracy,
    "rescored_accuracy": blocks.rescored_accuracy,
    "mboshi_accuracy": blocks.mboshi_accuracy,
    "mboshi_encoder_accuracy": blocks.mboshi_encoder_accuracy,
    "sources": blocks.sources,
    "keys": lambda _: keys.reference(),
}


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def write_pages(records: Records) -> None:
    for path in pages():
        text = path.read_text()
        if (new := filled(text, records)) != text:
            write_file(path, new)


def filled(text: str, records: Records) -> str:
    """A block whose experiments have no records is left as it is."""

    def block(match: re.Match[str]) -> str:
        parts = [_block(name, records) for name in match["names"].split()]
        if not all(parts):
            return match[0]
        return "".join([match["start"], "\n\n".join(parts), "\n", match["end"]])

    return _BLOCK.sub(block, text)


def _block(name: str, records: Records) -> str:
    """`name` is a table's, an experiment's, or as in `vfr.claims` a part of a paper's page."""
    paper, _, part = name.partition(".")
    if part:
        return papers.BLOCKS[part](paper, records)
    return _TABLES[name](records) if name in _TABLES else blocks.experiment(name, records)
