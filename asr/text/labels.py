"""Time-aligned label files: one `start end label` a line."""

from collections.abc import Iterable
from pathlib import Path

from asr.errors import AsrError
from asr.text.encodings import parse_seconds
from asr.text.segments import Segment


def parse_segments(
    path: Path, lines: Iterable[tuple[int, str]], unit_s: float
) -> tuple[Segment, ...]:
    segments = []
    for number, line in lines:
        fields, where = line.split(), f"{path}:{number}"
        if len(fields) < 3:
            raise AsrError(f"{where}: expected `start end label`.")
        start, end = (parse_seconds(field, where) * unit_s for field in fields[:2])
        if end < start:
            raise AsrError(f"{where}: the segment ends before it starts.")
        segments.append(Segment(fields[2], start, end))
    return tuple(sorted(segments, key=lambda segment: segment.start_s))
