"""Forced alignment of each stretch between a text's faults."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from asr.hmm.decoder import force_align
from asr.hmm.faults.finding import Finding
from asr.hmm.faults.fit import Stretch
from asr.hmm.hypothesis import Hypothesis
from asr.hmm.topology import Topology
from asr.language.lexicon import Lexicon

_FEW_WORDS = 40  # which are quick to align without pruning
_TOLERANCE_FRAMES = 50


def align_around_faults(
    scores: np.ndarray, words: Sequence[str], finding: Finding, topology: Topology, lexicon: Lexicon
) -> tuple[Hypothesis, list[int]]:
    """The path, and the numbers of the words on it. A text without faults is aligned whole.

    Mismatched words are aligned within their stretch if they fit, since a model that suits the
    speech badly may be wrong about them.
    """
    aligner = _Aligner(scores, words, finding, topology, lexicon)
    score, units = 0.0, []
    numbers: list[int] = []
    for stretch in _stretches_to_align(finding, len(scores), len(words)):
        for part, path in aligner.checked(stretch):
            score += path.score
            units += path.units
            numbers += range(part.first_word, part.end_word)
    return Hypothesis(score, units), numbers


def _stretches_to_align(finding: Finding, n_frames: int, n_words: int) -> Iterator[Stretch]:
    first, first_word = 0, 0
    for fault, stretch in finding.faults:
        if fault.kind == "unspoken":  # its pause goes to the words on either side
            middle = (stretch.first + stretch.end) // 2
            stretch = stretch._replace(first=middle, end=middle)
        yield Stretch(first, stretch.first, first_word, stretch.first_word)
        yield stretch
        first, first_word = stretch.end, stretch.end_word
    yield Stretch(first, n_frames, first_word, n_words)


@dataclass(frozen=True, eq=False)
class _Aligner:
    """Forced alignment whose result is checked against the unpruned search for faults."""

    scores: np.ndarray
    words: Sequence[str]
    finding: Finding
    topology: Topology
    lexicon: Lexicon

    def checked(self, stretch: Stretch) -> Iterator[tuple[Stretch, Hypothesis]]:
        """Align a stretch. Where pruning led the path astray, each half is aligned by itself."""
        n_words = stretch.end_word - stretch.first_word
        if not n_words:
            return
        path = self._forced(stretch, prune=True)
        if stretch.first_word in self.finding.words and not (path and self._agrees(stretch, path)):
            if n_words > _FEW_WORDS:
                for half in self._halves(stretch):
                    yield from self.checked(half)
                return
            path = self._forced(stretch, prune=False)
        if path:
            yield stretch, path

    def _forced(self, stretch: Stretch, prune: bool) -> Hypothesis | None:
        first = stretch.first
        text = self.words[stretch.first_word : stretch.end_word]
        scores = self.scores[first : stretch.end]
        path = force_align(scores, text, self.topology, self.lexicon, prune=prune)
        if path is None:
            return None
        units = [
            unit._replace(first=first + unit.first, end=first + unit.end) for unit in path.units
        ]
        return Hypothesis(path.score, units)

    def _agrees(self, stretch: Stretch, path: Hypothesis) -> bool:
        spoken = (unit for unit in path.units if unit.word is not None)
        for number, unit in enumerate(spoken, stretch.first_word):
            rough = self.finding.words[number]
            if max(unit.first - rough.end, rough.first - unit.end) > _TOLERANCE_FRAMES:
                return False
        return True

    def _halves(self, stretch: Stretch) -> tuple[Stretch, Stretch]:
        """Cut in the longest pause of the middle half."""
        rough = self.finding.words
        quarter = (stretch.end_word - stretch.first_word) // 4
        middle = range(stretch.first_word + quarter, stretch.end_word - quarter)
        word = max(middle, key=lambda k: rough[k].first - rough[k - 1].end)
        frame = (rough[word - 1].end + rough[word].first) // 2
        return (
            stretch._replace(end=frame, end_word=word),
            stretch._replace(first=frame, first_word=word),
        )
