"""From a recording's bytes to its samples, all of them, whatever its header claims."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import soundfile

from asr.audio import headers as headers
from asr.audio.bytes import Stored
from asr.audio.converters import Converted, Foreign, foreign_format, unshortened
from asr.audio.findings import CUT_SHORT, Finding
from asr.audio.mpeg import census
from asr.errors import AsrError

BLOCK = 1 << 18  # samples of each channel that are decoded at a time
_OPENING = 1024
_MPEG_RUN_UP = 1 << 15  # an MP3 frame borrows bits from those before it
_UNKNOWN_FRAMES = 2**62


class _Sequential(soundfile.SoundFile):
    """A sound file that is only read forward.

    soundfile seeks after every read of a seekable file, which makes an MP3 drop out.
    """

    def seekable(self) -> bool:
        return False


@contextmanager
def _decoder(stored: Stored) -> Iterator[soundfile.SoundFile]:
    with stored.open() as raw, _Sequential(raw) as file:
        yield file


@dataclass(frozen=True)
class Stream:
    """Bytes that libsndfile decodes, and how many samples of each channel they truly hold."""

    stored: Stored
    form: str
    rate: int
    channels: int
    frames: int
    findings: tuple[Finding, ...] = ()
    converted: Converted | None = None  # held, so that its file stays

    def blocks(self, first: int, last: int) -> Iterator[np.ndarray]:
        """Float32 [samples, channels], from sample `first` until `last` or the end."""
        if first >= last:
            return
        position = max(first - _MPEG_RUN_UP, 0) if self.form == "MP3" else first
        try:
            with _decoder(self.stored) as file:
                if position:
                    file.seek(position)
                if position < first:
                    position += len(file.read(first - position, "float32"))
                while position < last:
                    block = file.read(min(last - position, BLOCK), "float32", always_2d=True)
                    if not len(block):
                        return
                    position += len(block)
                    yield block
        except soundfile.LibsndfileError as error:
            raise AsrError(
                f"{self.stored.name}: cannot read audio: it is damaged somewhere after "
                f"{position / self.rate:.2f} s ({_reason(error)})."
            ) from error

    def cut_short(self, evidence: str) -> "Stream":
        text = f"it is cut short after {self.frames / self.rate:.2f} s: {evidence}."
        return replace(self, findings=(Finding(CUT_SHORT, text),))

    def compared_with(self, claimed_frames: int) -> "Stream":
        if claimed_frames <= self.frames:
            return self
        return self.cut_short(f"its header promises {claimed_frames / self.rate:.2f} s")


@lru_cache(maxsize=4)  # a recording's segments are read one after another
def stream_of(stored: Stored) -> Stream:
    """A file that agrees with its header is not decoded for this."""
    opening = stored.read(0, _OPENING)
    if not opening:
        raise AsrError(f"{stored.name}: cannot read audio: the file is empty.")
    if opening.startswith(b"NIST_1A") and b"shorten" in opening:
        return _of_copy(unshortened(stored, opening)).compared_with(headers.sphere_frames(opening))
    if tag_size := headers.id3_size(opening):
        opening = stored.read(tag_size, _OPENING)
        if opening.startswith((b"fLaC", b"RIFF", b"FORM")):
            return stream_of(stored.with_head(b"", replacing=tag_size))
    extent = headers.extent_of(stored, opening)
    foreign = foreign_format(opening)
    try:
        stream = _measured(stored, opening, extent)
    except soundfile.LibsndfileError as error:
        if not foreign:
            raise _refusal(stored, opening, error) from error
        stream = _by_ffmpeg(stored, foreign)
    if extent and extent.is_cut_short:
        return stream.cut_short(
            f"{extent.present} of its {extent.claimed} bytes of audio are there"
        )
    return stream


def _measured(stored: Stored, opening: bytes, extent: headers.Extent | None) -> Stream:
    stream = _as_claimed(headers.with_true_length(stored, extent) if extent else stored)
    if stream.form == "NIST":
        return stream.compared_with(headers.sphere_frames(opening))
    if stream.form == "FLAC":
        return _flac(stream, opening)
    if stream.form == "OGG":
        return _ogg(stream, opening)
    if stream.form == "MP3" and not extent:
        return _mpeg(stream)
    return stream


def _as_claimed(stored: Stored) -> Stream:
    with _decoder(stored) as file:
        return Stream(stored, file.format, file.samplerate, file.channels, file.frames)


def _flac(stream: Stream, opening: bytes) -> Stream:
    claimed = headers.flac_frames(opening)
    unlimited = headers.with_flac_frames(stream.stored, opening, 0)
    if claimed and _ends_at(unlimited, claimed):
        return stream
    count = _count(unlimited)
    mended = headers.with_flac_frames(stream.stored, opening, count.frames)
    stream = replace(stream, stored=mended, frames=count.frames)
    if count.is_broken and not claimed:
        return stream.cut_short("what follows cannot be decoded")
    return stream.compared_with(claimed)


def _ogg(stream: Stream, opening: bytes) -> Stream:
    end = headers.ogg_end(stream.stored, opening)
    if end.is_another_stream:  # libsndfile would stop after the first
        return _by_ffmpeg(stream.stored, Foreign("Ogg of several streams", "ogg", b"OggS"))
    if stream.frames >= _UNKNOWN_FRAMES or not end.is_closed:
        stream = replace(stream, frames=_count(stream.stored).frames)
    return stream if end.is_closed else stream.cut_short("its last page is missing")


def _mpeg(stream: Stream) -> Stream:
    found = census(stream.stored)
    if not found:
        return stream
    is_underestimated = found.samples > stream.frames
    if found.changes_rate or (is_underestimated and not found.recounted):
        return _by_ffmpeg(stream.stored, Foreign("MPEG audio of changing rates", "mp3", b""))
    if is_underestimated and found.recounted:
        stream = _as_claimed(found.recounted)
    elif found.is_cut_short:
        stream = replace(stream, frames=_count(stream.stored).frames)
    else:
        stream = replace(stream, frames=found.samples)
    return stream.cut_short("its last frames are missing") if found.is_cut_short else stream


def _ends_at(stored: Stored, frames: int) -> bool:
    with suppress(soundfile.LibsndfileError), _decoder(stored) as file:
        file.seek(frames - 1)
        return len(file.read(2, "float32")) == 1
    return False


@dataclass(frozen=True)
class _Count:
    """The number of samples that could be decoded."""

    frames: int
    is_broken: bool


def _count(stored: Stored) -> _Count:
    """Decode until the end, or until the decoder fails."""
    frames = 0
    with _decoder(stored) as file:
        try:
            while decoded := len(file.read(BLOCK, "float32")):
                frames += decoded
        except soundfile.LibsndfileError:
            with suppress(soundfile.LibsndfileError):
                frames = file.tell()  # which includes the good part of the failed read
            return _Count(frames, is_broken=True)
    return _Count(frames, is_broken=False)


def _by_ffmpeg(stored: Stored, form: Foreign) -> Stream:
    return _of_copy(Converted(stored).by_ffmpeg(form))


def _of_copy(converted: Converted) -> Stream:
    stored = converted.stored
    opening = stored.read(0, _OPENING)
    try:
        stream = _measured(stored, opening, headers.extent_of(stored, opening))
    except soundfile.LibsndfileError as error:
        raise AsrError(f"{stored.name}: cannot read audio: its converter gave none.") from error
    return replace(stream, findings=tuple(converted.findings), converted=converted)


def _refusal(stored: Stored, opening: bytes, error: soundfile.LibsndfileError) -> AsrError:
    if opening.startswith((b"RIFF", b"fLaC", b"NIST_1A")):
        advice = "Its header is damaged, cut short, or names an encoding that is not supported."
    else:
        advice = "WAV, FLAC, Ogg, MP3 and SPHERE are supported, and with ffmpeg m4a, webm and more."
    return AsrError(f"{stored.name}: cannot read audio ({_reason(error)}). {advice}")


def _reason(error: soundfile.LibsndfileError) -> str:
    return str(error.error_string).removeprefix("Error : ").rstrip(".")
