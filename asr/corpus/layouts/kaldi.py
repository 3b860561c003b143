"""Kaldi data folders: `wav.scp`, `text`, and optionally `utt2spk` and `segments`."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from asr.audio.source import AudioSource
from asr.corpus.inventory import list_unused, warn_if_named_test
from asr.corpus.model import Corpus, Reading, Utterance, existing, find_root, split_corpus
from asr.errors import AsrError, some
from asr.settings import Fraction, Natural
from asr.text.encodings import nfc, parse_seconds, read_lines
from asr.text.transcripts import split_key

_Table = dict[str, tuple[str, str]]  # key -> (rest of the line, file:line)
_TO_THE_END = re.compile(r"-1(\.0*)?(e[-+]?0+)?")
_OFFSET = re.compile(r":\d+$")  # of a recording within an archive, in bytes


@dataclass(frozen=True)
class Kaldi:
    """The reader of Kaldi data folders.

    Reads `root/train`, `root/test` and `root/dev`; a root that is one data folder is split.
    """

    root: str | None = None
    allow_commands: bool = False
    channel: Natural | None = None
    dev_fraction: Fraction = 0.1
    test_fraction: Fraction = 0.1
    strip_punctuation: bool = False
    keep_apostrophes: bool = False

    def read(self, reading: Reading) -> Corpus:
        root = find_root(self.root)
        folders = {name: root / name for name in ("train", "dev", "test") if (root / name).is_dir()}
        if "train" not in folders:
            if not (root / "wav.scp").exists():
                raise AsrError(f"{root}: expected train/ and test/ folders, each with a wav.scp.")
            folders = {"train": root}
            warn_if_named_test(root, reading)
        parts = {name: self.read_folder(folder, reading) for name, folder in folders.items()}
        others = [path for path in sorted(root.glob("*/wav.scp")) if path not in reading.used]
        reading.leave_out(others, "data folders other than train, dev and test", is_warning=True)
        list_unused(root, (u for part in parts.values() for u in part), reading)
        corpus = split_corpus("kaldi", parts, self.dev_fraction, self.test_fraction)
        return replace(corpus, keeps_apostrophes=self.keep_apostrophes)

    def read_folder(self, folder: Path, reading: Reading) -> list[Utterance]:
        recordings = _read_table(folder / "wav.scp", reading)
        texts = _read_table(folder / "text", reading)
        has_segments = (folder / "segments").exists()
        has_speakers = (folder / "utt2spk").exists()
        segments = _read_table(folder / "segments", reading) if has_segments else {}
        speakers = _read_table(folder / "utt2spk", reading) if has_speakers else {}
        listed, listing = (segments, "segments") if has_segments else (recordings, "wav.scp")
        for key, (_, where) in listed.items():
            if texts and key not in texts:
                reading.untranscribed.append(f"{where}: {key} has no line in {folder / 'text'}.")
        utterances = []
        for key, (text, where) in texts.items():
            speaker = nfc(speakers.get(key, ("", ""))[0]) or None
            if has_speakers and not speaker:
                reading.problems.append(f"{where}: {key} has no speaker in {folder / 'utt2spk'}.")
            with reading.noting():
                if key not in listed:
                    raise AsrError(f"{where}: {key} has no audio in {folder / listing}.")
                if has_segments:
                    audio = self._segment(folder, recordings, *segments[key])
                    name = nfc(segments[key][0].split()[0])
                else:
                    name = key
                    audio = self._source(folder, *recordings[key])
                reading.used.update(_files_of(audio))
                words = reading.words(text, self.strip_punctuation, self.keep_apostrophes)
                utterance = Utterance(key, audio, words, speaker, where, text=text, recording=name)
                utterances.append(utterance)
        cut = {nfc(line.split()[0]) for line, _ in segments.values() if line}
        if has_segments and (uncut := [key for key in recordings if key not in cut]):
            reading.warn(f"{folder / 'wav.scp'}: recordings with no segment: {some(uncut)}.")
        if unspoken := [key for key in speakers if key not in texts]:
            reading.warn(f"{folder / 'utt2spk'}: utterances with no text: {some(unspoken)}.")
        return utterances

    def _segment(self, folder: Path, recordings: _Table, line: str, where: str) -> AudioSource:
        fields = line.split()
        if len(fields) not in (3, 4):
            raise AsrError(
                f"{where}: expected `utterance recording start end`, and maybe a channel."
            )
        recording, start, end, *channel = fields
        if nfc(recording) not in recordings:
            raise AsrError(f"{where}: recording {recording} is not in {folder / 'wav.scp'}.")
        start_s = parse_seconds(start, where)
        end_s = None if _TO_THE_END.fullmatch(end) else parse_seconds(end, where)
        if end_s is not None and end_s <= start_s:
            raise AsrError(f"{where}: the segment does not end after it starts.")
        audio = self._source(folder, *recordings[nfc(recording)])
        if channel:
            audio = replace(audio, channel=_parse_channel(channel[0], where))
        return replace(audio, start_s=start_s, end_s=end_s)

    def _source(self, folder: Path, entry: str, where: str) -> AudioSource:
        if entry.endswith("|"):
            if not self.allow_commands:
                raise AsrError(
                    f"{where}: this entry is a shell command. If you trust the file, add "
                    "corpus.allow_commands=true (--allow-commands for asr align)."
                )
            return AudioSource(entry[:-1], channel=self.channel, is_command=True, listed_at=where)
        name = entry.strip("\"'")
        found = _find(name, folder)
        if not os.path.lexists(found) and (offset := _OFFSET.search(name)):
            found = _find(name[: offset.start()], folder) + offset[0]
        return AudioSource(found, channel=self.channel, listed_at=where)


def _find(name: str, folder: Path) -> str:
    """Resolve a path of wav.scp.

    Kaldi reads paths from where it runs, which is usually two folders up.
    """
    starts = Path(), folder, folder.parent, folder.parent.parent
    above = folder.absolute().parents[:2]  # a relative folder may have too few parents of its own
    return str(existing(*(start / name for start in (*starts, *above))))


def _files_of(audio: AudioSource) -> list[Path]:
    """The archive that holds it, or whatever files its command may name."""
    if audio.is_command:
        return [Path(argument.strip("\"'")) for argument in audio.location.split()]
    return [Path(_OFFSET.sub("", audio.location))]


def _parse_channel(text: str, where: str) -> int:
    if not re.fullmatch("[0-9]{1,3}", text):
        raise AsrError(f"{where}: {text!r} is not a channel. Kaldi counts them from 0.")
    return int(text)


def _read_table(path: Path, reading: Reading) -> _Table:
    table: _Table = {}
    reading.used.add(path)
    with reading.noting():
        for number, line in read_lines(path, reading.encoding):
            key, rest = split_key(line)
            if key in table:
                first = table[key][1]
                reading.problems.append(f"{path}:{number}: duplicate id {key}, first at {first}.")
            else:
                table[key] = (rest, f"{path}:{number}")
    return table
