"""Reading audio of any common format as mono floats."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import IO

import numpy as np
import soundfile
import soxr

from asr.audio.bytes import Stored, output_of, stored_at
from asr.audio.findings import (
    CANCELLING,
    CUT_SHORT,
    MIXED,
    OFFSET,
    RESCALED,
    Finding,
    tell,
    tell_once,
)
from asr.audio.levels import LevelMeter
from asr.audio.offset import OffsetMeter, centred_blocks
from asr.audio.stream import BLOCK, Stream, stream_of
from asr.errors import AsrError

MAX_HOURS = 4
MIN_RATE, MAX_RATE = 1000, 384_000
AUDIO_SUFFIXES = (
    ".wav", ".flac", ".ogg", ".opus", ".mp3", ".sph", ".aif", ".aiff",
    ".aifc", ".au", ".caf", ".oga", ".w64", ".rf64", ".mp2",
    # These need ffmpeg.
    ".m4a", ".m4b", ".mp4", ".mov", ".3gp", ".aac", ".webm", ".mka", ".mkv",
    ".amr", ".wma", ".ac3", ".wv", ".ape", ".shn", ".spx", ".avi", ".flv",
)  # fmt: skip
ARRAY = "the array"  # its name in messages
_SEGMENT_SLACK_S = 0.5  # Kaldi allows a segment to overshoot its recording by this much

Blocks = Callable[[], Iterable[np.ndarray]]  # each call gives [samples, channels] from the start


@dataclass(frozen=True, eq=False)
class Audio:
    """Mono float32 samples in [-1, 1].

    In a shifted or sped-up copy, time t is `start_s + t * speed` of the original.
    `is_centred` says that its DC offset has been dealt with, and carries over to noisy copies.

    >>> import numpy as np
    >>> from asr.frontend import Audio
    >>> narrow = Audio(np.zeros(8000, np.float32), rate=16000).resampled(8000)
    >>> len(narrow.samples), narrow.duration_s
    (4000, 0.5)
    """

    samples: np.ndarray
    rate: int
    start_s: float = 0.0
    speed: float = 1.0
    is_centred: bool = False

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate

    def resampled(self, rate: int) -> "Audio":
        if rate == self.rate:
            return self
        return replace(self, samples=soxr.resample(self.samples, self.rate, rate), rate=rate)

    def centred(self) -> "Audio":
        """A copy without a DC offset, unless that is negligible."""
        if self.is_centred:
            return self
        meter = OffsetMeter(self.rate)
        for block in _in_blocks(self.samples):
            meter.add(block)
        offset = meter.offset()
        if offset is None:
            return replace(self, is_centred=True)
        blocks = centred_blocks(_in_blocks(self.samples), offset, self.rate)
        return replace(self, samples=np.concatenate(list(blocks)), is_centred=True)

    def wav_bytes(self) -> bytes:
        buffer = io.BytesIO()
        soundfile.write(buffer, np.clip(self.samples, -1, 1), self.rate, "PCM_16", format="WAV")
        return buffer.getvalue()


@dataclass(frozen=True)
class AudioInfo:
    """A recording's sample rate, duration and number of channels, from its header."""

    rate: int
    duration_s: float
    channels: int


@dataclass(frozen=True)
class Examined:
    """Audio, the rate that it was recorded at, and what its user should be told of it."""

    audio: Audio
    own_rate: int
    findings: tuple[Finding, ...]

    @property
    def warnings(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.is_warning]


@dataclass(frozen=True)
class AudioSource:
    """A stretch of a file, of a Kaldi archive's entry (`wav.ark:12`), or of a command's output.

    Channels count from 0.
    `listed_at` is the file and line that named it, where that is not the utterance's own.
    """

    location: str
    start_s: float = 0.0
    end_s: float | None = None
    channel: int | None = None
    is_command: bool = False
    listed_at: str = ""

    def info(self) -> AudioInfo:
        stream = stream_of(self._stored())
        first, last = self._span(stream)
        return AudioInfo(stream.rate, (last - first) / stream.rate, stream.channels)

    def read(self, rate: int | None = None) -> Audio:
        """The samples as recorded, with any offset. What is wrong with them is logged once."""
        examined = self.examine(rate, centre=False)
        tell_once(self.location, examined.warnings)
        return examined.audio

    def examine(self, rate: int | None = None, *, centre: bool = True) -> Examined:
        """Read the audio for recognition, without a DC offset. Nothing is logged."""
        stream = stream_of(self._stored())
        first, last = self._span(stream)
        blocks = partial(stream.blocks, first, last)
        recording = _Recording(self.location, blocks, stream.rate, stream.channels, last - first)
        examined = recording.examine(self.channel, rate or stream.rate, centre)
        # A cut is at the end, so it does not touch a segment that stops before it.
        is_spared = last < stream.frames and not stream.converted
        if is_spared:
            return examined
        return replace(examined, findings=stream.findings + examined.findings)

    def open_bytes(self) -> IO[bytes]:
        return self._stored().open()

    def _stored(self) -> Stored:
        return output_of(self.location) if self.is_command else stored_at(self.location)

    def _span(self, stream: Stream) -> tuple[int, int]:
        where = self.location
        _check_rate(stream.rate, where)
        _check_channel(self.channel, stream.channels, where)
        length_s = stream.frames / stream.rate
        end_s = length_s if self.end_s is None else self.end_s
        if end_s > length_s + _SEGMENT_SLACK_S or self.start_s > min(end_s, length_s):
            causes = "".join(f" The cause may be that {found.text}" for found in stream.findings)
            raise AsrError(
                f"{where}: the segment {self.start_s:g}-{end_s:g} s lies outside the "
                f"recording, which lasts {length_s:.2f} s.{causes}"
            )
        _check_length(end_s - self.start_s, where)
        return round(self.start_s * stream.rate), min(round(end_s * stream.rate), stream.frames)


@dataclass(frozen=True)
class _Recording:
    """A recording that is being read.

    It is taken block by block, so a long stereo file never sits in memory at its own rate.
    """

    name: str
    blocks: Blocks
    rate: int
    channels: int
    frames: int

    def examine(self, channel: int | None, rate: int, centre: bool) -> Examined:
        """Decode and check the recording.

        An ordinary recording is decoded once; one that proves to need mending, again.
        """
        n_used = self.channels if channel is None else 1
        levels = LevelMeter(n_used)
        offsets = OffsetMeter(self.rate)
        lengths = []

        def measured() -> Iterator[np.ndarray]:
            for block in self._used(channel):
                mono = _mono(block)
                levels.add(block, mono)
                offsets.add(mono)
                lengths.append(len(mono))
                yield mono

        samples = self._joined(measured(), rate)
        alone = levels.channel_to_use_alone()
        if alone is not None:
            examined = self.examine(alone, rate, centre)
            text = (
                f"its channels cancel when mixed, as if one is inverted. Channel {alone} is used."
            )
            return replace(examined, findings=(Finding(CANCELLING, text), *examined.findings))

        findings = list(levels.findings())
        if sum(lengths) < self.frames:
            amounts = f"{sum(lengths) / self.rate:.2f} s of {self.frames / self.rate:.2f} s"
            findings.append(Finding(CUT_SHORT, f"it is damaged: only {amounts} can be decoded."))
        if n_used > 1:
            findings.append(Finding(MIXED, f"{n_used} channels are mixed down to one."))
        offset = offsets.offset(levels.full_scale) if centre else None
        if offset is not None:
            # Before resampling, which would ring at each step between the offset and silence.
            monos = map(_mono, self._used(channel))
            samples = self._joined(centred_blocks(monos, offset, self.rate), rate)
            text = f"a DC offset of {offset / levels.full_scale:.2g} is removed."
            findings.append(Finding(OFFSET, text))
        samples /= np.float32(levels.full_scale)
        return Examined(Audio(samples, rate, is_centred=centre), self.rate, tuple(findings))

    def _used(self, channel: int | None) -> Iterator[np.ndarray]:
        for block in self.blocks():
            if not np.isfinite(block).all():
                raise AsrError(f"{self.name}: the audio holds NaN or infinite samples.")
            yield block if channel is None else block[:, [channel]]

    def _joined(self, monos: Iterable[np.ndarray], rate: int) -> np.ndarray:
        nothing = np.zeros(0, np.float32)
        if rate == self.rate:
            return np.concatenate([nothing, *monos])
        resampler = soxr.ResampleStream(self.rate, rate, 1)
        pieces = [resampler.resample_chunk(mono) for mono in monos]
        return np.concatenate([*pieces, resampler.resample_chunk(nothing, last=True)])


def from_array(samples: object, rate: int, channel: int | None = None) -> Audio:
    """Audio from integers at their type's full scale, or floats in [-1, 1]; [N] or [N, C]."""
    examined = examine_array(samples, rate, channel, centre=False)
    tell(ARRAY, examined.warnings)
    return examined.audio


def examine_array(
    samples: object, rate: int, channel: int | None = None, *, centre: bool = True
) -> Examined:
    """Convert and check an array, as `AudioSource.examine` does a file."""
    array = np.asarray(samples)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise AsrError("audio must be a path, or an array of numbers shaped [samples(, channels)]")
    _check_rate(rate, ARRAY)
    if array.ndim == 1:
        array = array[:, None]
    elif 0 < array.shape[0] <= 8 < array.shape[1]:
        array = array.T
    frames, channels = array.shape
    _check_channel(channel, channels, ARRAY)
    _check_length(frames / rate, ARRAY)
    findings = []
    if array.dtype == np.int32 and array.any() and -(2**15) <= array.min() <= array.max() < 2**15:
        array = array.astype(np.int16)
        text = "at int32's scale its level is near silence, so it is read on the 16-bit scale."
        findings.append(Finding(RESCALED, text))
    blocks = partial(_in_blocks, _as_floats(array))
    examined = _Recording(ARRAY, blocks, rate, channels, frames).examine(channel, rate, centre)
    return replace(examined, findings=(*findings, *examined.findings))


def _as_floats(array: np.ndarray) -> np.ndarray:
    floats = array.astype(np.float32)
    if array.dtype.kind == "f":
        return floats
    # Python ints arrive as int64, but hold 16-bit samples.
    floats /= np.float32(2.0 ** (8 * array.itemsize - 1) if array.itemsize < 8 else 32768.0)
    if array.dtype.kind == "u":
        floats -= np.float32(1)
    return floats


def _in_blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    for first in range(0, len(samples), BLOCK):
        yield samples[first : first + BLOCK]


def _mono(block: np.ndarray) -> np.ndarray:
    if block.shape[1] > 1:
        return block.mean(axis=1)
    return np.ascontiguousarray(block[:, 0])


def _check_rate(rate: int, where: str) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise AsrError(f"{where}: a rate of {rate} Hz is outside {MIN_RATE}-{MAX_RATE} Hz.")


def _check_channel(channel: int | None, channels: int, where: str) -> None:
    if not 0 <= (channel or 0) < channels:
        raise AsrError(f"{where}: no channel {channel}; it has {channels}, counted from 0.")


def _check_length(seconds: float, where: str) -> None:
    if seconds > MAX_HOURS * 3600:
        raise AsrError(
            f"{where}: {seconds / 3600:.3g} hours is over the limit of {MAX_HOURS}. Split it."
        )
