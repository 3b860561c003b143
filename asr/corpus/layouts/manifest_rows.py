"""What a manifest's rows mean: each is a stretch of a recording, and its text."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from asr.audio.source import AudioSource
from asr.corpus.layouts.lhotse import lhotse_kind, listed_by_lhotse
from asr.corpus.layouts.manifest import Row, read_manifest
from asr.corpus.model import Listed, Reading, existing
from asr.corpus.splits import named_split, split_of_folders
from asr.errors import AsrError
from asr.files import common_folder
from asr.text.encodings import nfc, parse_seconds
from asr.text.transcripts import file_ids, make_id

_DATA_ROOT = re.compile(r"^(\$\w+|\{\w+\})/+")  # SpeechBrain's placeholder, such as $data_root
_ROUNDING_S = 0.05  # how far a listed duration may be from the true one


def listed_in(
    manifests: Mapping[Path, str | None], root: Path | None, reading: Reading
) -> list[Listed]:
    """The utterances that the manifests list.

    `manifests` gives each one's split. Paths start from `root`, or from their manifest.
    """
    listed = []
    for manifest, split in manifests.items():
        if lhotse_kind(manifest):
            listed += [
                one._replace(split=split) for one in listed_by_lhotse(manifest, root, reading)
            ]
            continue
        for where, row in read_manifest(manifest, reading):
            with reading.noting():
                one = _from_row(row, root or manifest.parent, where)
                listed.append(one._replace(split=one.split or split))
    listed = _with_ids(listed, root or common_folder([path.parent for path in manifests]))
    return listed if any(each.split for each in listed) else _split_by_folder(listed, reading)


def _from_row(row: Row, folder: Path, where: str) -> Listed:
    name = _DATA_ROOT.sub("", row["audio"])
    windows_name = name.replace("\\", "/")
    at_home = Path(os.path.expanduser(name))  # noqa: PTH111 - it never raises
    path = existing(folder / at_home, folder / windows_name, folder / "clips" / name, at_home)
    audio = _stretch(AudioSource(str(path)), row, where)
    split = named_split(row.get("split", ""))
    if "split" in row and split is None:
        raise AsrError(f"{where}: the split {row['split'].lower()!r} is not train, dev or test.")
    speaker = nfc(row.get("speaker", "")) or None
    return Listed(make_id(row.get("id", "")), audio, row["text"], speaker, where, split)


def _stretch(whole: AudioSource, row: Row, where: str) -> AudioSource:
    times = {
        column: parse_seconds(row[column], where)
        for column in ("start", "end", "stop", "duration")
        if row.get(column)
    }
    start = times.get("start", 0.0)
    if "stop" in times:
        return _speechbrain_stretch(whole, start, times["stop"], where)
    if "end" in times:
        if times["end"] <= start:
            raise AsrError(f"{where}: the segment does not end after it starts.")
        return replace(whole, start_s=start, end_s=times["end"])
    duration_s = times.get("duration")
    if not duration_s or ("start" not in times and _lasts_at_most(whole, duration_s)):
        return replace(whole, start_s=start)
    return replace(whole, start_s=start, end_s=start + duration_s)


def _speechbrain_stretch(whole: AudioSource, start: float, stop: float, where: str) -> AudioSource:
    """SpeechBrain counts samples, and reads to the end when the two numbers are equal."""
    try:
        info = whole.info()
    except AsrError as error:
        raise AsrError(f"{where}: {error}") from error
    # A count of samples is a whole number, and far beyond the recording's length in seconds.
    are_samples = start.is_integer() and stop.is_integer() and stop > info.duration_s + 1
    per_second = info.rate if are_samples else 1
    end_s = None if stop == start else stop / per_second
    return replace(whole, start_s=start / per_second, end_s=end_s)


def _lasts_at_most(audio: AudioSource, duration_s: float) -> bool:
    with suppress(AsrError):  # unreadable audio is reported when it is read
        return audio.info().duration_s <= duration_s + _ROUNDING_S
    return False


def _with_ids(listed: list[Listed], root: Path) -> list[Listed]:
    """Give each row an id. A row with no id is named after its file and its start."""
    unnamed = [Path(each.audio.location) for each in listed if not each.id]
    stems = iter(file_ids(unnamed, root))
    named = []
    for each in listed:
        start = f"_{each.audio.start_s:g}" if each.audio.start_s else ""
        named.append(each if each.id else each._replace(id=next(stems) + start))
    return named


def _split_by_folder(listed: list[Listed], reading: Reading) -> list[Listed]:
    """Take the splits from the recordings' folders.

    One manifest may list recordings in train/ and in test/, and have no column to say so.
    """
    paths = (Path(each.audio.location).absolute() for each in listed)
    folders = [Path(os.path.normpath(path)).parent for path in paths]
    n_shared = len(common_folder(folders).parts)
    splits = [split_of_folders(folder.parts[n_shared:]) for folder in folders]
    if "test" not in splits:
        return listed
    reading.note("The manifest has no split column, so its recordings' folders give the splits.")
    return [each._replace(split=split) for each, split in zip(listed, splits)]
