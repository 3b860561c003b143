"""Finding where a text and its speech disagree."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Indel

from asr.hmm.decoder import Decoder, SearchSettings
from asr.hmm.faults.fit import Fault, Fit, Kind, Stretch
from asr.hmm.faults.search import rough_path
from asr.hmm.topology import STATES_PER_PHONE, Topology
from asr.language.lexicon import Lexicon
from asr.language.ngram import compile_ngrams, estimate

# The search keeps nine bytes for each frame and word of a piece.
_CELLS_WITHOUT_ANCHORS = 2_000_000
_MOST_CELLS = 50_000_000
_LEAST_SPEECH_S = 0.15  # of a fault whose words may have been spoken
_SIDE_WORDS = 4  # that must agree on each side of a cut
_PIECE_WORDS = 60  # at least, so that the search can still mend a poor anchor's neighbours
_BLOCK_FRAMES = 6000
_LM_WEIGHT = 6.0
_PRUNING = SearchSettings(beam=40.0, max_active=300)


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
    """Find where a text and its speech disagree. `spans_s` says when each frame starts and ends."""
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
        text = tuple(words[stretch.first_word : stretch.end_word])
        faults.append((Fault(kind, round(start_s, 3), round(end_s, 3), text), stretch))
    return Finding(faults, spoken)


def _cells(piece: Stretch) -> int:
    return (piece.end - piece.first) * (piece.end_word - piece.first_word)


def _classified(stretch: Stretch, fit: Fit) -> tuple[Kind, Stretch]:
    """A fault's kind and extent. A fault that holds speech loses the pauses at its ends."""
    speech = stretch.first + np.flatnonzero(fit.is_speech(stretch.first, stretch.end))
    has_words = stretch.end_word > stretch.first_word
    if has_words and fit.durations_s[speech].sum() < _LEAST_SPEECH_S:
        return "unspoken", stretch
    trimmed = stretch._replace(first=int(speech[0]), end=int(speech[-1]) + 1)
    return "mismatched" if has_words else "untranscribed", trimmed


def pieces_between_anchors(
    fit: Fit, words: Sequence[str], topology: Topology, lexicon: Lexicon
) -> list[Stretch]:
    """Cut a long recording where it surely says its text (Moreno et al., 1998).

    The speech is recognised with a bigram of its own text. A run of words that agrees with the
    text is an anchor. A fault between two anchors cannot move a word beyond them.
    """
    cuts = [(0, 0)]
    for frame, word in _anchored_boundaries(fit, words, topology, lexicon):
        if word - cuts[-1][1] >= _PIECE_WORDS:
            cuts.append((frame, word))
    cuts.append((len(fit.filler), len(words)))
    return [Stretch(t, next_t, j, next_j) for (t, j), (next_t, next_j) in pairwise(cuts)]


def _anchored_boundaries(
    fit: Fit, words: Sequence[str], topology: Topology, lexicon: Lexicon
) -> Iterator[tuple[int, int]]:
    """The first frame and the number of each word that lies well within an anchor."""
    vocabulary = sorted(set(words))
    number = {word: k for k, word in enumerate(vocabulary)}
    recognised = list(_recognised(fit, words, vocabulary, topology, lexicon))
    for run in Indel.opcodes([number[w] for w in words], [number[w] for w, _ in recognised]):
        if run.tag == "equal":
            for k in range(_SIDE_WORDS, run.src_end - run.src_start - _SIDE_WORDS + 1):
                yield recognised[run.dest_start + k][1], run.src_start + k


def _recognised(
    fit: Fit, words: Sequence[str], vocabulary: list[str], topology: Topology, lexicon: Lexicon
) -> Iterator[tuple[str, int]]:
    """Each word with its first frame."""
    one_output_a_phone = tuple((k,) * STATES_PER_PHONE for k in range(len(topology.phones)))
    phones = Topology(topology.phones, one_output_a_phone, topology.fewest_frames_a_phone)
    bigram = compile_ngrams(estimate([words], vocabulary, order=2), vocabulary)
    decoder = Decoder(phones, lexicon, vocabulary, bigram, _PRUNING)
    for first in range(0, len(fit.phones), _BLOCK_FRAMES):
        (best,) = decoder.decode(fit.phones[first : first + _BLOCK_FRAMES], lm_weight=_LM_WEIGHT)
        yield from ((unit.word, first + unit.first) for unit in best.units if unit.word)
