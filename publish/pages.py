"""Writing the records into the manual, between `<!-- results: BLOCK -->` and `<!-- end -->`."""

import re
from collections.abc import Mapping
from pathlib import Path

from asr.files import write_file
from publish import blocks
from publish.records import ROOT, Record

_BLOCK = re.compile(
    r"(?P<start><!-- results: (?P<names>[\w ]+) -->\n).*?(?P<end><!-- end -->)", re.DOTALL
)
_TABLES = {
    "verdicts": blocks.main_verdicts,
    "accuracy": blocks.accuracy,
    "sentence_accuracy": blocks.sentence_accuracy,
    "sources": blocks.sources,
}


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def write_pages(records: Mapping[str, Record]) -> None:
    for path in pages():
        text = path.read_text()
        if (new := filled(text, records)) != text:
            write_file(path, new)


def filled(text: str, records: Mapping[str, Record]) -> str:
    """A block whose experiments have no records is left as it is."""

    def block(match: re.Match[str]) -> str:
        parts = [
            _TABLES[name](records) if name in _TABLES else blocks.experiment(name, records)
            for name in match["names"].split()
        ]
        if not all(parts):
            return match[0]
        return "".join([match["start"], "\n\n".join(parts), "\n", match["end"]])

    return _BLOCK.sub(block, text)
