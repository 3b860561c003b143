"""Manifests, read into rows with this project's column names."""

import os
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from asr.corpus.layouts.lhotse import lhotse_kind
from asr.corpus.layouts.manifest_records import (
    Header,
    find_header,
    is_json,
    json_records,
    opening,
    table_records,
    unpacked,
)
from asr.corpus.model import Reading, existing
from asr.errors import AsrError
from asr.text.encodings import raw_lines, read_lines

MANIFEST_SUFFIXES = (".csv", ".tsv", ".jsonl", ".json")
COLUMNS = {
    "audio": ("audio", "path", "audio_filepath", "audio_path", "file", "file_name", "filename",
              "wav", "wav_filename", "wav_path", "audio_file", "file_path", "filepath",
              "audio_filename", "audio_file_name"),
    "text": ("text", "transcript", "transcription", "sentence", "words", "wrd", "normalized_text",
             "text_filepath"),
    "id": ("id", "utt_id", "utterance_id"),
    "speaker": ("speaker", "speaker_id", "spk_id", "client_id", "spk", "speaker_name"),
    "split": ("split", "set", "subset", "partition"),
    "start": ("start", "offset", "start_time", "start_s", "start_sec", "begin", "begin_time"),
    "end": ("end", "end_time", "end_s", "end_sec", "stop", "stop_time"),
    "duration": ("duration",),
}  # fmt: skip
Row = dict[str, str]
_TIMES = ("start", "end", "stop", "duration")
_DECIMAL_COMMA = re.compile(r"\d+,\d+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_AUDIO_KEY = re.compile(rf'"({"|".join(COLUMNS["audio"])})"\s*:', re.IGNORECASE)


def is_manifest(path: Path) -> bool:
    """Whether the file is a manifest.

    Folders hold JSON files of many kinds, so one counts only if it names audio.
    """
    suffix = unpacked(path).suffix.lower()
    return lists_speech(path) if suffix == ".json" else suffix in MANIFEST_SUFFIXES


def lists_speech(path: Path) -> bool:
    """Whether it opens as a manifest does, and not as a table of speakers, say."""
    if is_json(path):
        return bool(_AUDIO_KEY.search(opening(path))) or lhotse_kind(path) is not None
    return find_header(opening(path).splitlines(), _has_audio_and_text) is not None


def read_manifest(path: Path, reading: Reading) -> Iterator[tuple[str, Row]]:
    """Yield (file:line, row). Each row has `audio` and `text`.

    SpeechBrain's end stays `stop`, as it may count samples.
    """
    reading.used.add(path)
    delimiter = None
    if is_json(path):
        records = json_records(path, reading)
    else:
        lines = list(raw_lines(path, reading.encoding))
        header = find_header(lines, _has_audio_and_text)
        if header is None:
            raise _no_header(path, lines)
        delimiter = header.delimiter
        records = table_records(path, lines, header, reading)

    used: dict[str, str] = {}
    ignored: dict[str, None] = {}
    textless: list[str] = []
    for where, cells in records:
        columns = _columns(tuple(heading for heading, _ in cells), delimiter is None)
        row = {}
        for column, (heading, value) in zip(columns, cells):
            if column:
                used[heading] = column
                row[column] = _number(value, delimiter) if column in _TIMES else value.strip()
            elif value.strip():
                ignored[heading.strip() or "(no heading)"] = None
        if row.get("text") and _plain(dict(zip(columns, cells))["text"][0]) == "text_filepath":
            row["text"] = _text_in(row["text"], path.parent, reading)
        if row.get("audio") and "text" in row:
            yield where, row
            continue
        found = ", ".join(heading for heading, value in cells if value.strip()) or "nothing"
        problem = f"{where}: the row needs an `audio` path and a `text`. It has: {found}"
        (textless if row.get("audio") else reading.problems).append(problem)
    # If no row has a text, its column has a name that is not known here.
    (reading.untranscribed if "text" in used.values() else reading.problems).extend(textless)
    meanings = (name if _plain(name) == to else f"{name} as {to}" for name, to in used.items())
    reading.note(f"{path}: columns used: {', '.join(meanings)}.")
    if ignored:
        reading.warn(f"{path}: columns ignored: {', '.join(ignored)}.")


def _text_in(name: str, folder: Path, reading: Reading) -> str:
    """NeMo's manifests may name a file that holds the text."""
    path = existing(folder / os.path.expanduser(name), Path(name))  # noqa: PTH111 - it never raises
    reading.used.add(path)
    with reading.noting():
        return " ".join(line for _, line in read_lines(path, reading.encoding))
    return ""


@lru_cache(maxsize=64)
def _columns(headings: tuple[str, ...], is_json: bool) -> tuple[str | None, ...]:
    """Our name for each heading; None for one that is ignored."""
    places = {_plain(heading): place for place, heading in enumerate(headings)}
    chosen = {}
    for column, spellings in COLUMNS.items():
        if found := [spelling for spelling in spellings if spelling in places]:
            chosen[column] = found[0]
    is_speechbrain = chosen.get("audio") == "wav"
    # Alone, a duration ends the segment in NeMo's manifests. Elsewhere it only describes the file.
    is_nemo = chosen.get("audio") == "audio_filepath" or (is_json and not is_speechbrain)
    if "end" in chosen or not ("start" in chosen or is_nemo):
        chosen.pop("duration", None)
    if is_speechbrain and chosen.get("end") == "stop":
        chosen["stop"] = chosen.pop("end")
    by_place = {places[spelling]: column for column, spelling in chosen.items()}
    return tuple(map(by_place.get, range(len(headings))))


def _plain(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.strip().lower())


def _has_audio_and_text(headings: Sequence[str]) -> bool:
    return {"audio", "text"} <= set(_columns(tuple(headings), False))


def _number(text: str, delimiter: str | None) -> str:
    """A number's text with a decimal point.

    Only among semicolons is 1,200 surely not a thousand and more.
    """
    text = text.strip()
    is_clear = delimiter == ";" or not _THOUSANDS.fullmatch(text)
    return text.replace(",", ".") if is_clear and _DECIMAL_COMMA.fullmatch(text) else text


def _no_header(path: Path, lines: list[str]) -> AsrError:
    for present, absent in (("audio", "text"), ("text", "audio")):
        if header := _header_with(present, lines):
            headings = ", ".join(header.headings)
            return AsrError(
                f"{path}:{header.line_number}: no {absent} column among {headings}. "
                f"Name it one of: {', '.join(COLUMNS[absent])}."
            )
    return AsrError(
        f"{path}:1: no header with an audio column ({', '.join(COLUMNS['audio'])}) "
        f"and a text column ({', '.join(COLUMNS['text'])})."
    )


def _header_with(column: str, lines: list[str]) -> Header | None:
    return find_header(lines, lambda headings: column in _columns(tuple(headings), False))
