"""An unpruned Viterbi search through a text, which may leave the text and come back to it.

Non-emitting state j lies before word j. There a path may pause, say the word, or begin a fault.
Within a fault it gives frames to the filler, and passes over words. It pays on entering and on
leaving, so one long fault costs less than several short ones, as an affine gap does (Gotoh, 1982).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from asr.hmm.faults.fit import Fit, Stretch
from asr.hmm.topology import SILENCE_ID, Topology
from asr.language.lexicon import Lexicon

# In the units of a fit. All were chosen on dev speakers.
EDGE_COST = 34.0  # of entering a fault, and of leaving it
OUTER_EDGE_COST = 17.0  # the same, at the start or the end of the recording
WORD_COST = 8.0  # of each word that a fault passes over

_PAUSE, _WORD, _FAULT = range(3)
_ARRIVAL = np.dtype([("by", "i1"), ("first", "i4"), ("first_word", "i4")])


class RoughPath(NamedTuple):
    """The words that were spoken, each as a stretch, and the faults between them."""

    words: list[Stretch]
    faults: list[Stretch]


class _Chains(NamedTuple):
    """Pronunciation c is of `word[c]`, and has the states `phones[bounds[c] : bounds[c + 1]]`."""

    word: np.ndarray
    bounds: np.ndarray
    phones: np.ndarray


def rough_path(
    fit: Fit, words: Sequence[str], piece: Stretch, topology: Topology, lexicon: Lexicon
) -> RoughPath:
    """The best path from the piece's first frame and word to its last."""
    text = words[piece.first_word : piece.end_word]
    frames = slice(piece.first, piece.end)
    costs = (
        OUTER_EDGE_COST if piece.first == 0 else EDGE_COST,
        OUTER_EDGE_COST if piece.end == len(fit.filler) else EDGE_COST,
        EDGE_COST,
        WORD_COST,
    )
    chains = _chains(text, topology, lexicon)
    filler = fit.filler[frames]
    arrivals, total = _best_arrivals(fit.phones[frames], filler, chains, len(text), costs)
    path = RoughPath([], [])
    for by, first, end, first_word, end_word in _traced(arrivals):
        numbers = piece.first_word + first_word, piece.first_word + end_word
        stretch = Stretch(piece.first + first, piece.first + end, *numbers)
        (path.words if by == _WORD else path.faults).append(stretch)
    # A short recording cannot repay the costs of a fault, even if all of its text is wrong.
    if len(filler) == len(fit.filler) and not path.faults and total < filler.sum():
        return RoughPath([], [piece])
    return path


def _chains(words: Sequence[str], topology: Topology, lexicon: Lexicon) -> _Chains:
    variants = [(k, each.phones) for k, word in enumerate(words) for each in lexicon[word]]
    phones = [topology.index[phone] for _, spoken in variants for phone in spoken]
    lengths = [topology.fewest_frames_a_phone * len(spoken) for _, spoken in variants]
    return _Chains(
        word=np.array([k for k, _ in variants], np.int64),
        bounds=np.cumsum([0, *lengths], dtype=np.int64),
        phones=np.repeat(np.array(phones, np.int64), topology.fewest_frames_a_phone),
    )


@njit(cache=True, nogil=True)
def _best_arrivals(
    fits: np.ndarray,
    filler: np.ndarray,
    chains: _Chains,
    n_words: int,
    costs: tuple[float, float, float, float],
) -> tuple[np.ndarray, float]:
    """The best path's back pointers [T + 1, words + 1] at each word boundary, and its fit."""
    start_cost, end_cost, edge_cost, word_cost = costs
    n_frames = len(fits)
    arrivals = np.zeros((n_frames + 1, n_words + 1), _ARRIVAL)
    at_boundary = np.full(n_words + 1, -np.inf)
    at_boundary[0] = 0.0
    in_fault = np.full(n_words + 1, -np.inf)
    fault_first = np.zeros(n_words + 1, np.int32)
    fault_first_word = np.zeros(n_words + 1, np.int32)
    in_state = np.full(len(chains.phones), -np.inf)
    word_first = np.zeros(len(chains.phones), np.int32)

    for t in range(n_frames + 1):
        for j in range(n_words + 1):
            entering = at_boundary[j] - (start_cost if t == 0 and j == 0 else edge_cost)
            if entering > in_fault[j]:
                in_fault[j], fault_first[j], fault_first_word[j] = entering, t, j
            if j > 0 and in_fault[j - 1] - word_cost > in_fault[j]:
                in_fault[j] = in_fault[j - 1] - word_cost
                fault_first[j], fault_first_word[j] = fault_first[j - 1], fault_first_word[j - 1]
            leaving = in_fault[j] - (end_cost if t == n_frames and j == n_words else edge_cost)
            if leaving > at_boundary[j]:
                at_boundary[j] = leaving
                _arrive(arrivals, t, j, _FAULT, fault_first[j], fault_first_word[j])
        if t == n_frames:
            break

        for c in range(len(chains.word)):
            first_state = chains.bounds[c]
            for s in range(chains.bounds[c + 1] - 1, first_state, -1):
                if in_state[s - 1] > in_state[s]:
                    in_state[s], word_first[s] = in_state[s - 1], word_first[s - 1]
                in_state[s] += fits[t, chains.phones[s]]
            if at_boundary[chains.word[c]] > in_state[first_state]:
                in_state[first_state], word_first[first_state] = at_boundary[chains.word[c]], t
            in_state[first_state] += fits[t, chains.phones[first_state]]
        in_fault += filler[t]
        at_boundary += fits[t, SILENCE_ID]
        for c in range(len(chains.word)):
            last_state, after = chains.bounds[c + 1] - 1, chains.word[c] + 1
            if in_state[last_state] > at_boundary[after]:
                at_boundary[after] = in_state[last_state]
                _arrive(arrivals, t + 1, after, _WORD, word_first[last_state], after - 1)
    return arrivals, at_boundary[n_words]


@njit(cache=True, nogil=True)
def _arrive(arrivals: np.ndarray, t: int, j: int, by: int, first: int, first_word: int) -> None:
    arrivals[t, j].by = by
    arrivals[t, j].first = first
    arrivals[t, j].first_word = first_word


@njit(cache=True, nogil=True)
def _traced(arrivals: np.ndarray) -> list[tuple[int, int, int, int, int]]:
    """Each word and fault on the path: its kind, and then the fields of a `Stretch`."""
    found = []
    t, j = arrivals.shape[0] - 1, arrivals.shape[1] - 1
    while t > 0 or j > 0:
        arrival = arrivals[t, j]
        if arrival.by == _PAUSE:
            t -= 1
            continue
        first, first_word = int(arrival.first), int(arrival.first_word)
        found.append((int(arrival.by), first, t, first_word, j))
        t, j = first, first_word
    return found[::-1]
