"""Formats that only ffmpeg or sph2pipe decodes."""

import re
import shutil
import subprocess
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path

from asr.audio.bytes import Stored, complaint, stored_in
from asr.audio.findings import CUT_SHORT, Finding
from asr.errors import AsrError


@dataclass(frozen=True)
class Foreign:
    """An audio format that libsndfile cannot decode.

    `demuxer` is ffmpeg's name for the format, and `opening` matches a file's first bytes.
    """

    name: str
    demuxer: str
    opening: bytes


_FOREIGN = (
    Foreign("MP4 (m4a)", "mov", rb"....(ftyp|moov|mdat)"),
    Foreign("WebM or Matroska", "matroska", rb"\x1a\x45\xdf\xa3"),
    Foreign("AAC", "aac", rb"\xff[\xf0\xf1\xf8\xf9]"),
    Foreign("AMR", "amr", rb"#!AMR"),
    Foreign("WMA", "asf", rb"\x30\x26\xb2\x75"),
    Foreign("AC-3", "ac3", rb"\x0b\x77"),
    Foreign("WavPack", "wv", rb"wvpk"),
    Foreign("Monkey's Audio", "ape", rb"MAC "),
    Foreign("Shorten", "shn", rb"ajkg"),
    Foreign("AVI", "avi", rb"RIFF....AVI "),
    Foreign("Flash video", "flv", rb"FLV\x01"),
    Foreign("MPEG transport stream", "mpegts", rb"G.{187}G.{187}G"),
    Foreign("MPEG program stream", "mpeg", rb"\x00\x00\x01\xba"),
    # libsndfile reads these containers, but not all that they can hold.
    Foreign("this kind of Ogg", "ogg", rb"OggS"),
    Foreign("this kind of CAF", "caf", rb"caff"),
    Foreign("this kind of AIFF", "aiff", rb"FORM....AIF[FC]"),
    Foreign("this kind of W64", "w64", rb"riff"),
    Foreign("this kind of RF64", "wav", rb"RF64"),
    Foreign("compressed WAV", "wav", rb"RIFF....WAVEfmt ....(?![\x01\x03\x06\x07]\x00|\xfe\xff)"),
)
_SHORTEN_SPHERE = Foreign("shorten-compressed SPHERE", "nistsphere", rb"NIST_1A")


class Converted:
    """A decoded copy on disk, where a long recording takes no memory. It goes with this object."""

    def __init__(self, original: Stored) -> None:
        self._original = original
        self._folder = Path(tempfile.mkdtemp(prefix="asr-audio-"))
        self._target = self._folder / "converted"
        self.findings: list[Finding] = []
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    @property
    def stored(self) -> Stored:
        return stored_in(self._target, self._original.name)

    def by_ffmpeg(self, form: Foreign) -> "Converted":
        if not shutil.which("ffmpeg"):
            raise AsrError(
                f"{self._original.name}: cannot read audio: {form.name} needs ffmpeg, which is "
                "not installed. Install it, or convert the file to WAV or FLAC."
            )
        # With the format named, a playlist in disguise cannot lead ffmpeg to other files.
        source = ["-f", form.demuxer, "-i", f"file:{self._source()}"]
        encoding = ["-map", "0:a:0", "-c:a", "pcm_f32be", "-f", "au"]  # AU may have any length
        self._run(["ffmpeg", "-v", "error", *source, *encoding, "-"])
        return self

    def by_sph2pipe(self) -> "Converted":
        self._run(["sph2pipe", "-f", "wav", "-p", str(self._source())])
        return self

    def _source(self) -> Path:
        if self._original.path:
            return self._original.path
        copy = self._folder / "original"
        with self._original.open() as original, copy.open("wb") as file:
            shutil.copyfileobj(original, file)
        return copy

    def _run(self, command: list[str]) -> None:
        tool = command[0]
        with self._target.open("wb") as target:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, stdout=target, stderr=subprocess.PIPE
            )
        message = re.sub(r"\[\S+ @ \w+\] ", "", complaint(done.stderr))
        if done.returncode:
            raise AsrError(f"{self._original.name}: cannot read audio: {_cause(tool, message)}")
        if message:
            text = f"it is cut short or damaged, and what {tool} could decode is used: {message}"
            self.findings.append(Finding(CUT_SHORT, text))


def _cause(tool: str, message: str) -> str:
    if "matches no streams" in message:
        return "the file has no audio track."
    if "moov atom not found" in message:
        return "the file is cut short, and lacks the index that MP4 keeps at its end."
    return f"{tool} says: {message}"


def foreign_format(opening: bytes) -> Foreign | None:
    return next((form for form in _FOREIGN if re.match(form.opening, opening, re.DOTALL)), None)


def unshortened(stored: Stored, header: bytes) -> Converted:
    if shutil.which("sph2pipe"):
        return Converted(stored).by_sph2pipe()
    if re.search(rb"sample_coding \S+ \S*law", header):  # ffmpeg's shorten decoder has only PCM
        raise AsrError(
            f"{stored.name}: shorten-compressed mu-law SPHERE. Install sph2pipe to read it."
        )
    if not shutil.which("ffmpeg"):
        raise AsrError(
            f"{stored.name}: shorten-compressed SPHERE. Install sph2pipe or ffmpeg to read it."
        )
    return Converted(stored).by_ffmpeg(_SHORTEN_SPHERE)
