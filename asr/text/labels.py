"""Time-aligned label files: one `start end label` a line."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from asr.errors import AsrError
from asr.text.encodings import parse_seconds
from asr.text.segments import Segment

_TIMED = re.compile(r"(?P<start>\d+\.?\d*)\s+(?P<end>\d+\.?\d*)\s+(?P<label>\S+)(?P<more>.*)")
_SCORE = re.compile(r"\s+-?\d+\.\d+(\s.*)?")
_SHORTEST_HTK_SPAN = 100_000  # 10 ms, in its units of 100 ns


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


def labels_in(lines: Sequence[str]) -> list[str] | None:
    """The words of a `.lab` file whose lines have times. None if they are a plain transcript.

    A transcript may start with numbers too, so these must also look like times.
    """
    matches = [match for line in lines if (match := _TIMED.fullmatch(line))]
    if not matches or len(matches) < len(lines):
        return None
    starts, ends = ([float(match[side]) for match in matches] for side in ("start", "end"))
    if starts != sorted(starts) or any(end < start for start, end in zip(starts, ends)):
        return None
    in_seconds = any("." in match["start"] + match["end"] for match in matches)
    is_precise = in_seconds or max(ends) >= _SHORTEST_HTK_SPAN
    if len(lines) == 1:
        is_late = in_seconds or starts[0] >= _SHORTEST_HTK_SPAN
        are_times = is_precise and (starts[0] == 0 or (is_late and not matches[0]["more"]))
    else:
        are_times = is_precise or starts == [0, *ends[:-1]]
    if not are_times:
        return None
    # After HTK's label come a score and other levels' labels. In seconds, it may be a phrase.
    phrases = (
        m["label"] + m["more"] * (in_seconds and not _SCORE.fullmatch(m["more"])) for m in matches
    )
    return [phrase for phrase in phrases if phrase not in ("sil", "sp")]
