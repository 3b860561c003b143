"""The true length of MPEG audio, from its frames. Decoders guess it from the first one."""

import struct
from dataclasses import dataclass

from asr.audio.bytes import Stored
from asr.audio.headers import id3_size

_MPEG_1 = 3  # as a header numbers the versions
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_MPEG_1_KBPS = {
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_MPEG_2_KBPS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_XING_HAS_COUNTS = 0b11  # of frames, and of bytes
_ID3V1_SIZE = 128
_SEARCHED = 8192  # bytes in which the first frame is looked for


@dataclass(frozen=True)
class _Frame:
    """The header of one MPEG frame."""

    size: int
    samples: int
    rate: int
    layer: int
    tag_at: int  # where a Xing tag would start, after the header and the side information


def _frame(header: bytes) -> _Frame | None:
    """Parse four bytes as a frame header of layer II or III, if they are one."""
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version = header[1] >> 3 & 3
    layer = 4 - (header[1] >> 1 & 3)
    bitrate_index = header[2] >> 4
    rate_index = header[2] >> 2 & 3
    if version not in _RATES or layer not in (2, 3) or bitrate_index in (0, 15) or rate_index == 3:
        return None
    is_mono = header[3] >> 6 == 3
    if version == _MPEG_1:
        kbps = _MPEG_1_KBPS[layer][bitrate_index - 1]
        samples = 1152
        side_information = 17 if is_mono else 32
    else:
        kbps = _MPEG_2_KBPS[bitrate_index - 1]
        samples = 576 if layer == 3 else 1152
        side_information = 9 if is_mono else 17
    rate = _RATES[version][rate_index]
    padding = header[2] >> 1 & 1
    size = samples * kbps * 1000 // (8 * rate) + padding
    return _Frame(size, samples, rate, layer, 4 + side_information)


@dataclass(frozen=True)
class Census:
    """A count of an MPEG stream's frames.

    `recounted` is the stream behind a tag with the true count, where a tag can hold one.
    """

    samples: int
    is_cut_short: bool
    changes_rate: bool
    recounted: Stored | None


def census(stored: Stored) -> Census | None:
    """Count the frames.

    None if the file's own Xing tag accounts for its bytes, or it has no frames to count.
    """
    start = 0
    while tag_size := id3_size(stored.read(start, 10)):
        start += tag_size
    opening = stored.read(start, _SEARCHED)
    skipped = _next_frame(opening, 0)
    first = _frame(opening[skipped : skipped + 4])
    if not first:
        return None
    start += skipped
    tag = opening[skipped + first.tag_at :][:16].ljust(16)
    name, flags, claimed_frames, claimed_bytes = struct.unpack(">4sIII", tag)
    has_tag = name in (b"Xing", b"Info")
    has_counts = has_tag and flags & _XING_HAS_COUNTS == _XING_HAS_COUNTS
    if has_counts and stored.size - start - claimed_bytes in (0, _ID3V1_SIZE):
        return None
    if has_tag:
        start += first.size
    frames, ends_in_a_frame = _walk(stored.read(start, stored.size))
    if has_counts and len(frames) == claimed_frames:
        return None
    recounted = None
    if first.layer == 3:
        recounted = stored.with_head(_xing_frame(opening[skipped:], len(frames)), replacing=start)
    return Census(
        samples=len(frames) * first.samples,
        is_cut_short=ends_in_a_frame or (has_counts and len(frames) + 1 < claimed_frames),
        changes_rate=any(frame.rate != first.rate for frame in frames),
        recounted=recounted,
    )


def _walk(content: bytes) -> tuple[list[_Frame], bool]:
    """The whole frames, and whether part of another follows them."""
    frames: list[_Frame] = []
    known: dict[bytes, _Frame | None] = {}
    position = 0
    while position < len(content):
        header = content[position : position + 4]
        if header not in known:
            known[header] = _frame(header)
        frame = known[header]
        if not frame:
            tag_size = id3_size(content[position : position + 10])
            position = _next_frame(content, position + (tag_size or 1))
        elif position + frame.size > len(content):
            return frames, True
        else:
            frames.append(frame)
            position += frame.size
    return frames, False


def _next_frame(content: bytes, position: int) -> int:
    """The next header that another one follows, since other bytes can look like one by chance."""
    while (position := content.find(b"\xff", position)) >= 0:
        if frame := _frame(content[position : position + 4]):
            end = position + frame.size
            following = _frame(content[end : end + 4])
            if following and following.rate == frame.rate:
                return position
        position += 1
    return len(content)


def _xing_frame(model: bytes, n_frames: int) -> bytes:
    """A frame with the version, rate and channels of `model`, which holds only a count."""
    no_checksum = model[1] | 1
    roomy = 0x90 | model[2] & 0x0C  # the ninth bitrate, at the model's sample rate
    header = bytes([0xFF, no_checksum, roomy, model[3]])
    frame = _frame(header)
    assert frame
    tag = struct.pack(">4sII", b"Xing", 1, n_frames)
    return (header.ljust(frame.tag_at, b"\0") + tag).ljust(frame.size, b"\0")
