"""The tiers of a TextGrid or an ELAN file: which of them hold speech, and whose."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from asr.errors import AsrError, some
from asr.text.encodings import nfc
from asr.text.segments import Segment

_WORDS = "words?"
_UTTERANCES = "(text|utterance|sentence|phrase|transcript|transcription)s?|ort|orthography|tx"
_NO_SPEECH = "(phone|phoneme|syllable|note|comment|translation|fault|confidence)s?"
# Aligners write `Ann - words`. Toolbox and ELAN's templates write `tx@Ann`.
_SPEAKER_FIRST = re.compile(
    rf"(?P<speaker>.+) - (?P<content>{_WORDS}|{_UTTERANCES}|{_NO_SPEECH})", re.IGNORECASE
)
_SPEAKER_LAST = re.compile(r"(?P<content>[^@]+)@(?P<speaker>.+)")
_PERHAPS_NO_SPEECH = re.compile(
    r"transl|tradu|gloss|gesture|morph|-gls-|^(ft\w?|g[eln]|lit|mb|nt|ps|pos|ref)@", re.IGNORECASE
)
_SAME_INTERVAL = 0.8  # the overlap of two intervals, as a share of the longer
_SAME_TIME = 2 / 3  # the overlap of two tiers, as a share of the longer


class Blank(NamedTuple):
    """An interval with no text. Its file fills it by its `key`."""

    key: int
    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class Tier:
    """One tier. `intervals` are those that have a text. A tier of points has none.

    Only ELAN gives a tier a `participant` and a `parent`.
    """

    name: str
    intervals: Sequence[Segment]
    blanks: Sequence[Blank] = ()
    participant: str = ""
    parent: str = ""

    @property
    def speaker(self) -> str | None:
        if self.participant:
            return self.participant
        if parts := self._name_parts:
            return parts["speaker"]
        return None if self._is(f"{_WORDS}|{_UTTERANCES}|default|") else self.name

    @property
    def is_of_words(self) -> bool:
        return self._is(_WORDS)

    @property
    def is_named_as_no_speech(self) -> bool:
        return self._is(_NO_SPEECH)

    @property
    def _name_parts(self) -> re.Match[str] | None:
        return _SPEAKER_FIRST.fullmatch(self.name) or _SPEAKER_LAST.fullmatch(self.name)

    def _is(self, content: str) -> bool:
        parts = self._name_parts
        return bool(re.fullmatch(content, parts["content"] if parts else self.name, re.IGNORECASE))


_Spans = Sequence[Segment | Blank]


def speech_tiers(
    path: Path,
    tiers: Sequence[Tier],
    patterns: Sequence[str],
    option: str,
    with_blanks: bool = False,
) -> list[Tier]:
    """The tiers that `patterns` name, or else those that can only be speech.

    `option` is how the user gives patterns. Only `with_blanks` does a tier with no text count.
    """
    listing = f"The tiers are: {some([tier.name for tier in tiers], 30) or 'none'}."
    named = [tier for tier in tiers if any(_matches(tier.name, each) for each in patterns)]
    if patterns and not named:
        raise AsrError(f"{path}:1: {option} matches no tier. {listing}")
    spans: dict[Tier, _Spans] = {
        tier: [*tier.intervals, *(tier.blanks if with_blanks else ())] for tier in tiers
    }
    chosen = [tier for tier in named or tiers if spans[tier]]
    if not patterns:
        chosen = [tier for tier in chosen if not tier.is_named_as_no_speech]
        # Beside a tier of whole utterances, a tier of words only says the same again.
        chosen = [tier for tier in chosen if not tier.is_of_words] or chosen
    for doubt in _doubts({tier: spans[tier] for tier in chosen}, are_named=bool(patterns)):
        raise AsrError(f"{path}:1: {doubt}. Name only the speech with {option}. {listing}")
    return chosen


def _matches(name: str, pattern: str) -> bool:
    return name == nfc(pattern) or fnmatchcase(name, nfc(pattern))


def _doubts(spans: dict[Tier, _Spans], are_named: bool) -> Iterator[str]:
    """Signs that one of these tiers only says something about the speech."""
    for first, second in combinations(spans, 2):
        may_be_two_speakers = are_named and first.speaker != second.speaker
        if not may_be_two_speakers and _coincide(spans[first], spans[second]):
            yield (
                f"the tiers {first.name} and {second.name} have the same times, so one may be a "
                "translation or a gloss"
            )
    for tier in () if are_named else spans:
        if tier.parent:
            yield f"the tier {tier.name} depends on {tier.parent}, so it may be a translation"
        elif _PERHAPS_NO_SPEECH.search(tier.name):
            yield f"by its name, the tier {tier.name} may not be speech"


def _coincide(first: _Spans, second: _Spans) -> bool:
    """Whether most intervals of one are also the other's, or both fill much the same time."""
    n_same = 0
    shared_s = 0.0
    for one, other in _overlapping(first, second):
        overlap_s = min(one.end_s, other.end_s) - max(one.start_s, other.start_s)
        n_same += overlap_s > _SAME_INTERVAL * max(_total_s([one]), _total_s([other]))
        shared_s += overlap_s
    if 2 * n_same > min(len(first), len(second)):
        return True
    # With its blanks, every tier of a TextGrid fills the whole recording.
    has_blanks = any(isinstance(span, Blank) for span in (*first, *second))
    return not has_blanks and shared_s > _SAME_TIME * max(_total_s(first), _total_s(second))


def _overlapping(first: _Spans, second: _Spans) -> Iterator[tuple[Segment | Blank, ...]]:
    others = sorted(second, key=lambda span: span.end_s)
    for span in first:
        number = bisect_right(others, span.start_s, key=lambda other: other.end_s)
        while number < len(others) and others[number].start_s < span.end_s:
            yield span, others[number]
            number += 1


def _total_s(spans: _Spans) -> float:
    return sum(span.end_s - span.start_s for span in spans)
