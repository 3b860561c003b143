"""Finding where a text and its speech disagree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asr.hmm.faults.anchors import pieces_between_anchors
from asr.hmm.faults.fit import Fault, Fit, Kind, Stretch
from asr.hmm.faults.search import rough_path
from asr.hmm.topology import Topology
from asr.language.lexicon import Lexicon

# The search keeps nine bytes for each frame and word of a piece.
_CELLS_WITHOUT_ANCHORS = 2_000_000
_MOST_CELLS = 50_000_000
_LEAST_SPEECH_S = 0.15  # of a fault whose words may have been spoken


class Finding(NamedTuple):
    """The faults in order, each with its stretch, and roughly where each other word lies."""

    faults: list[tuple[Fault, Stretch]]
    words: dict[int, Stretch]


def find_faults(
    log_posteriors: np.ndarray,
    spans_s: tuple[np.ndarray, np.ndarray],
    words: Sequence[str],
    topology: Topology,
    lexicon: Lexicon,
) -> Finding:
    """`spans_s` says when each frame starts and ends."""
    starts_s, ends_s = spans_s
    fit = Fit.of(log_posteriors, topology, ends_s - starts_s)
    pieces = [Stretch(0, len(log_posteriors), 0, len(words))]
    if _cells(pieces[0]) > _CELLS_WITHOUT_ANCHORS:
        pieces = pieces_between_anchors(fit, words, topology, lexicon)

    faulty: list[tuple[Kind, Stretch]] = []
    spoken: dict[int, Stretch] = {}
    for piece in pieces:
        if _cells(piece) > _MOST_CELLS:
            faulty.append(("unchecked", piece))
            continue
        path = rough_path(fit, words, piece, topology, lexicon)
        faulty += [_classified(stretch, fit) for stretch in path.faults]
        spoken |= {word.first_word: word for word in path.words}

    faults = []
    for kind, stretch in faulty:
        first = min(stretch.first, len(starts_s) - 1)
        start_s, end_s = float(starts_s[first]), float(ends_s[max(stretch.end - 1, first)])
        said = tuple(words[stretch.first_word : stretch.end_word])
        faults.append((Fault(kind, round(start_s, 3), round(end_s, 3), said), stretch))
    return Finding(faults, spoken)


def _cells(piece: Stretch) -> int:
    return (piece.end - piece.first) * (piece.end_word - piece.first_word)


def _classified(stretch: Stretch, fit: Fit) -> tuple[Kind, Stretch]:
    """A fault that holds speech loses the pauses at its ends."""
    speech = stretch.first + np.flatnonzero(fit.is_speech(stretch.first, stretch.end))
    has_words = stretch.end_word > stretch.first_word
    if has_words and fit.durations_s[speech].sum() < _LEAST_SPEECH_S:
        return "unspoken", stretch
    trimmed = stretch._replace(first=int(speech[0]), end=int(speech[-1]) + 1)
    return "mismatched" if has_words else "untranscribed", trimmed
