"""Word and phone times as CTM and TextGrid, and a check that they are plausible."""

from collections.abc import Iterator, Mapping, Sequence

from praatio.utilities import textgrid_io

from asr.text.segments import Segment

_LONGEST_WORD_S, _LEAST_CONFIDENCE = 5.0, 0.05
_LONG_RECORDING_S, _LEAST_SPEECH_SHARE = 20.0, 0.05


def ctm_lines(
    key: str,
    segments: Sequence[Segment],
    confidences: Sequence[float] = (),
    channel: int | None = None,
) -> str:
    """Segments as CTM.

    `channel` counts from 0, and CTM's from 1. sclite wants a file's ids in sorted order.
    """
    lead = f"{key} {(channel or 0) + 1}"
    extras = [f" {confidence:.3f}" for confidence in confidences] or [""] * len(segments)
    return "".join(
        f"{lead} {s.start_s:.3f} {round(s.end_s, 3) - round(s.start_s, 3):.3f} {s.label}{extra}\n"
        for s, extra in zip(segments, extras)
    )


def textgrid(tiers: Mapping[str, Sequence[Segment]], duration_s: float) -> str:
    """Praat's long text format, with empty intervals in the gaps."""
    end_s = max([duration_s, 0.001, *(s.end_s for segments in tiers.values() for s in segments)])
    span = {"xmin": 0, "xmax": end_s}
    listed = [
        {
            "class": "IntervalTier",
            "name": name,
            **span,
            "entries": [(s.start_s, s.end_s, s.label) for s in segments],
        }
        for name, segments in tiers.items()
    ]
    return textgrid_io.getTextgridAsStr({**span, "tiers": listed}, "long_textgrid", True)


def absurdities(words: Sequence[Segment], confidence: float, duration_s: float) -> Iterator[str]:
    """Signs that a transcript is not what the audio says."""
    for word in words:
        if word.end_s - word.start_s > _LONGEST_WORD_S:
            yield f"the word {word.label!r} lasts {word.end_s - word.start_s:.1f} s"
    if words and confidence < _LEAST_CONFIDENCE:
        yield f"the words fit the audio badly (confidence {confidence:.3f})"
    spoken_s = sum(word.end_s - word.start_s for word in words)
    if duration_s > _LONG_RECORDING_S and spoken_s < _LEAST_SPEECH_SHARE * duration_s:
        yield f"the words cover only {spoken_s:.1f} s of {duration_s:.0f} s"
