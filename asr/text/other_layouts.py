"""Telling files that would pass for plain or Kaldi text from what they are, and reading CTM."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from asr.errors import AsrError
from asr.text.encodings import nfc

Lines = Sequence[tuple[int, str]]  # each with its number

_TIME = r"(?:\d+\.?\d*|\.\d+)"
_CTM_LINE = re.compile(
    rf"(?P<id>\S+)\s+(?P<channel>\S+)\s+(?P<start>{_TIME})\s+(?P<duration>{_TIME})\s+(?P<word>\S+)"
    r"(?:\s+(?:-?[\d.]+(?:e-?\d+)?|NA))?"
)
_HEADING = r'"?(id|utt_?id|utterance(_id)?|path|file(_?name)?|audio|wav|speaker)"?'
_TEXT_HEADING = r'"?(text|transcript(ion)?|sentence|ref(erence)?|hyp(othesis)?|wrd)"?'
_BY_FIRST_LINE = {
    "a TextGrid": re.compile(r'File type = "ooText.*'),
    "an HTK master label file": re.compile("#!MLF!#"),
    "subtitles": re.compile("WEBVTT.*"),
    "JSON": re.compile(r'[\[{]|\[?\s*\{\s*".*|\[\s*".*'),
    "a table with a header": re.compile(
        rf"{_HEADING}([\t,;|][^\t,;|]*)*?[\t,;|] ?{_TEXT_HEADING}([\t,;|].*)?", re.IGNORECASE
    ),
}
_BY_EVERY_LINE = {
    "STM, which `sclite` scores": re.compile(r"\S+\s+\S+\s+\S+\s+\d+\.\d+\s+\d+\.\d+(\s.*)?"),
    "a table of comma-separated values": re.compile(r"[^\s,;|]*\d[^\s,;|]*[,;|][^\s\d].*"),
}
_CLOCK = r"(?:\d+:)?\d\d:\d\d[.,:]\d{2,3}"
_TIME_CELL = re.compile(rf'"?({_CLOCK}|\d+([.,]\d+)?)"?')
_MARKED_UP = {
    "a TextGrid": _BY_FIRST_LINE["a TextGrid"],
    "XML": re.compile(r"<\?xml .*"),
    "JSON": re.compile(r'\[?\s*\{(\s*".*)?'),
    "a CHAT transcript": re.compile("@(UTF8|Begin)"),
}
_TIME_RANGE = re.compile(rf"{_CLOCK}\s*(-->|-|–)\s*{_CLOCK}")


def layout_of_prose(lines: Sequence[str]) -> str | None:
    """The name of the lines' format, if their times or their markup would be taken for words."""
    for name, first_line in _MARKED_UP.items():
        if lines and first_line.fullmatch(lines[0]):
            return name
    if 2 * sum(map(_has_time_cells, lines)) >= len(lines) > 0:
        return "a table with times, such as ELAN's tab-delimited export or Audacity's labels"
    if any(map(_TIME_RANGE.search, lines)):
        return "subtitles, or a transcript with time codes"
    return None


def _has_time_cells(line: str) -> bool:
    """Prose has commas too, so those count only with no space after them."""
    cells = [cell.strip() for cell in line.split("\t")] if "\t" in line else re.split("[,;]", line)
    times = [cell for cell in cells if _TIME_CELL.fullmatch(cell)]
    if "\t" in line:
        return len(cells) > len(times) > 1 or any(re.fullmatch(_CLOCK, cell) for cell in times)
    return len(cells) > len(times) and sum("." in cell for cell in times) > 1


def refuse_other_layouts(path: Path, lines: Lines) -> None:
    texts = [line for _, line in lines]
    if not texts:
        return
    found = [name for name, line in _BY_FIRST_LINE.items() if line.fullmatch(texts[0])]
    found += [name for name, line in _BY_EVERY_LINE.items() if all(map(line.fullmatch, texts))]
    if any(re.match(r"[\d:,.]+ --> [\d:,.]+", text) for text in texts[:3]):
        found.append("subtitles")
    if found:
        raise AsrError(
            f"{path}:{lines[0][0]}: this is {found[0]}. Give `id word word` on each line, "
            "sclite's `word word (id)`, or CTM."
        )


def is_ctm(path: Path, lines: Lines) -> bool:
    """Whether the file is CTM.

    Without the suffix, a time must have a point: Kaldi text may be a string of digits.
    """
    if path.suffix.lower() == ".ctm":
        return True
    matches = (_CTM_LINE.fullmatch(line) for _, line in lines)
    return bool(lines) and all(m and "." in m["start"] + m["duration"] for m in matches)


def ctm_texts(path: Path, lines: Lines) -> dict[str, str]:
    """Each recording's words, in order of time."""
    timed = defaultdict(list)
    channels: dict[str, str] = {}
    for number, line in lines:
        match = _CTM_LINE.fullmatch(line)
        if match is None:
            raise AsrError(f"{path}:{number}: expected `id channel start duration word`.")
        key = nfc(match["id"])
        if channels.setdefault(key, match["channel"]) != match["channel"]:
            raise AsrError(
                f"{path}:{number}: {key} has words on two channels. Give each its own id."
            )
        timed[key].append(match)
    for matches in timed.values():
        matches.sort(key=lambda match: float(match["start"]))
    return {key: " ".join(match["word"] for match in matches) for key, matches in timed.items()}
