"""Telling files that would pass for Kaldi text from what they are, and reading CTM."""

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
    """Without the suffix, a time must have a point: Kaldi text may be a string of digits."""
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
