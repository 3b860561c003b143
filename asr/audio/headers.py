"""What headers say of a recording's length, and mending those that say too little."""

import re
import struct
from dataclasses import dataclass, replace

from asr.audio.bytes import UNKNOWN_SIZE_FROM, Stored

_FLAC_COUNT_AT = 21  # the count of samples is the low 36 bits of the 5 bytes from here
_FLAC_COUNT_BITS = 36
_OGG_HEADER = 27
_OGG_LONGEST_PAGE = 65_307
_OGG_LAST_PAGE = 0x04


@dataclass(frozen=True)
class _Chunked:
    """A format made of named chunks, each of which states its size."""

    opening: bytes
    first_chunk: int
    audio_chunk: bytes
    size_format: str
    total_at: int | None = None  # where the size of the chunk around all others lies
    alignment: int = 2
    name_size: int = 4
    counted_header: int = 0  # the bytes of a chunk's own header that its size includes


_WAV = _Chunked(rb"RIFF....WAVE", 12, b"data", "<I", total_at=4)
_RIFX = _Chunked(rb"RIFX....WAVE", 12, b"data", ">I", total_at=4)
_AIFF = _Chunked(rb"FORM....AIF[FC]", 12, b"SSND", ">I", total_at=4)
_RF64 = _Chunked(rb"RF64....WAVEds64", 12, b"data", "<I")
_CAF = _Chunked(rb"caff", 8, b"data", ">Q", alignment=1)
_W64 = _Chunked(rb"riff", 40, b"data", "<Q", 16, alignment=8, name_size=16, counted_header=24)
_RF64_SIZE_AT = 28  # in its chunk `ds64`
_AU_SIZE_AT = 8


@dataclass(frozen=True)
class _Size:
    """A field of a header, which counts the bytes from `counts_from` on."""

    at: int
    format: str
    counts_from: int

    def stretch(self, head: bytearray, end: int) -> None:
        most = 256 ** struct.calcsize(self.format) - 1
        struct.pack_into(self.format, head, self.at, min(end - self.counts_from, most))


@dataclass(frozen=True)
class Extent:
    """The audio's start in a file, with its size in bytes as claimed and as present."""

    start: int
    claimed: int
    present: int
    sizes: tuple[_Size, ...]  # the fields that make the claim

    @property
    def is_cut_short(self) -> bool:
        is_placeholder = UNKNOWN_SIZE_FROM <= self.claimed < 2**32 or self.claimed >= 2**62
        # Some writers count a byte of padding that they do not write.
        return self.claimed > self.present + 1 and not is_placeholder


def extent_of(stored: Stored, opening: bytes) -> Extent | None:
    """The audio's extent, in a format whose header counts bytes."""
    if opening.startswith(b".snd") and len(opening) >= 12:
        start, claimed = struct.unpack(">II", opening[4:12])
        size = _Size(_AU_SIZE_AT, ">I", start)
        return Extent(start, claimed, stored.size - start, (size,)) if start >= 12 else None
    for form in (_WAV, _RIFX, _AIFF, _RF64, _CAF, _W64):
        if re.match(form.opening, opening, re.DOTALL):
            extent = _audio_chunk(stored, form)
            if extent and form is _RF64 and extent.start >= _RF64_SIZE_AT + 8:
                (claimed,) = struct.unpack_from("<Q", opening, _RF64_SIZE_AT)
                size = _Size(_RF64_SIZE_AT, "<Q", extent.start)
                return replace(extent, claimed=claimed, sizes=(size,))
            return extent
    return None


def _audio_chunk(stored: Stored, form: _Chunked) -> Extent | None:
    width = struct.calcsize(form.size_format)
    position = form.first_chunk
    with stored.open() as file:
        while (start := position + form.name_size + width) <= stored.size:
            file.seek(position)
            name = file.read(form.name_size)
            (size,) = struct.unpack(form.size_format, file.read(width))
            size = max(size - form.counted_header, 0)
            if name.startswith(form.audio_chunk):
                sizes = [_Size(start - width, form.size_format, start - form.counted_header)]
                if form.total_at:
                    counts_from = form.total_at + width - form.counted_header
                    sizes.append(_Size(form.total_at, form.size_format, counts_from))
                return Extent(start, size, stored.size - start, tuple(sizes))
            position = start + size + -size % form.alignment
    return None


def with_true_length(stored: Stored, extent: Extent) -> Stored:
    """Mend a header that claims more or less audio than follows, as streaming writers leave it."""
    if extent.present < 0 or (extent.claimed <= extent.present and _ends_in_tags(stored, extent)):
        return stored
    head = bytearray(stored.read(0, extent.start))
    for size in extent.sizes:
        size.stretch(head, stored.size)
    return stored.with_head(bytes(head), replacing=extent.start)


def _ends_in_tags(stored: Stored, extent: Extent) -> bool:
    """Whether all that follows the claimed audio is padding or metadata."""
    unclaimed = extent.present - extent.claimed
    if unclaimed < 9:
        return True
    following = stored.read(extent.start + extent.claimed, 9)
    chunk = following[1:] if following[0] == 0 else following[:8]
    if chunk.startswith((b"ID3", b"TAG")):
        return True
    size_format = extent.sizes[0].format
    if struct.calcsize(size_format) > 4:  # chunks have other headers there, so trust any size but 0
        return extent.claimed > 0
    (size,) = struct.unpack(size_format, chunk[4:])
    return bool(re.match(rb"[\w ()]{4}", chunk)) and size <= unclaimed


def id3_size(opening: bytes) -> int:
    """The bytes of the ID3v2 tag that `opening` starts with, or 0."""
    if not opening.startswith(b"ID3") or len(opening) < 10:
        return 0
    size = 0
    for byte in opening[6:10]:
        size = size << 7 | byte & 0x7F
    has_footer = opening[5] & 0x10
    return size + (20 if has_footer else 10)


def sphere_frames(header: bytes) -> int:
    """The samples in each channel that a SPHERE header claims, or 0."""
    match = re.search(rb"sample_count -i (\d+)", header)
    return int(match[1]) if match else 0


def flac_frames(opening: bytes) -> int:
    """The samples in each channel that a FLAC header claims, or 0 for unknown."""
    return int.from_bytes(opening[_FLAC_COUNT_AT : _FLAC_COUNT_AT + 5]) % 2**_FLAC_COUNT_BITS


def with_flac_frames(stored: Stored, opening: bytes, frames: int) -> Stored:
    field = int.from_bytes(opening[_FLAC_COUNT_AT : _FLAC_COUNT_AT + 5])
    field += frames - flac_frames(opening)
    head = opening[:_FLAC_COUNT_AT] + field.to_bytes(5)
    return stored.with_head(head, replacing=len(head))


@dataclass(frozen=True)
class OggEnd:
    """The state of an Ogg file's end."""

    is_closed: bool
    is_another_stream: bool  # than the one that the file starts with


def ogg_end(stored: Stored, opening: bytes) -> OggEnd:
    """Read the last whole page (RFC 3533, section 6)."""
    reach = min(2 * _OGG_LONGEST_PAGE, stored.size)
    tail = stored.read(stored.size - reach, reach)
    position = len(tail)
    while (position := tail.rfind(b"OggS\0", 0, position)) >= 0:
        header = tail[position : position + _OGG_HEADER]
        n_segments = header[-1]
        table = position + _OGG_HEADER
        if table + n_segments + sum(tail[table : table + n_segments]) <= len(tail):
            flags = header[5]
            serial = slice(14, 18)
            return OggEnd(bool(flags & _OGG_LAST_PAGE), header[serial] != opening[serial])
    return OggEnd(is_closed=False, is_another_stream=False)
