"""Writing subtitles: SubRip (SRT) and WebVTT."""

import html
import textwrap
from collections.abc import Iterable

from asr.text.segments import Segment

LONGEST_CUE_S = 7.0
LINE_CHARS = 42


def srt(cues: Iterable[Segment]) -> str:
    return "".join(
        f"{number}\n{_times(cue, ',')}\n{_lines(cue.label)}\n\n"
        for number, cue in enumerate(cues, 1)
    )


def vtt(cues: Iterable[Segment]) -> str:
    blocks = (f"{_times(cue, '.')}\n{html.escape(_lines(cue.label), False)}\n\n" for cue in cues)
    return "WEBVTT\n\n" + "".join(blocks)


def _lines(text: str) -> str:
    """Wrap a cue's text. An empty line would end the cue, so the text's own breaks go."""
    spaced = " ".join(text.split())
    return textwrap.fill(spaced, LINE_CHARS, break_long_words=False, break_on_hyphens=False)


def _times(cue: Segment, decimal_mark: str) -> str:
    return f"{_clock(cue.start_s)} --> {_clock(cue.end_s)}".replace(".", decimal_mark)


def _clock(time_s: float) -> str:
    minutes, ms = divmod(round(1000 * time_s), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{ms / 1000:06.3f}"
