"""Share out each word's phones among its letters, by EM (Bisani and Ney, 2008).

A graphone here has one letter and any number of phones. A digraph is a letter that sounds beside
one that is silent, and the n-gram ties the two together. So every letter of the lexicon can be
read alone, and paths that have read the same letters have taken the same number of steps.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asr.progress import counted

ITERATIONS = 10
# Small lexicons fit many alignments equally well. This leans them to one phone a letter.
UNEVEN_WEIGHT = 0.1
_TINY = 1e-100


class Spelling(NamedTuple):
    """A word's spelling with one of its pronunciations."""

    letters: str
    phones: tuple[str, ...]


class Graphone(NamedTuple):
    """A letter with the phones that it stands for."""

    letter: str
    phones: tuple[str, ...]


# The alignments of N entries that all have L letters and P phones. Item `width` has the shape
# [L, P + 1 - width, N], and at [i, j, n] the arc on which letter i says phones j to j + width.
GraphoneArcs = list[np.ndarray]


def align(entries: Sequence[Spelling]) -> list[list[Graphone]]:
    """Each entry's likeliest graphones under a unigram model. Entries come back grouped by size."""
    graphones, lattices = _lattices(entries)
    prior = np.array([UNEVEN_WEIGHT ** min(abs(len(g.phones) - 1), 2) for g in graphones])
    weights = prior
    for _ in counted(range(ITERATIONS), "learning letter-to-sound"):
        counts = np.zeros(len(graphones))
        for lattice in lattices:
            counts += _expected_counts(lattice, weights)
        weights = np.maximum(prior * counts / counts.sum(), _TINY)
    paths = (path for lattice in lattices for path in _best_paths(lattice, weights).tolist())
    return [[graphones[number] for number in path] for path in paths]


def _lattices(entries: Sequence[Spelling]) -> tuple[list[Graphone], list[GraphoneArcs]]:
    """Every graphone that an entry might hold, and a lattice of their numbers for each size."""
    by_size = defaultdict(list)
    for entry in entries:
        by_size[len(entry.letters), len(entry.phones)].append(entry)
    sound_numbers: dict[tuple[str, ...], int] = {}
    lattices = [_coded_lattice(by_size[size], sound_numbers) for size in sorted(by_size)]
    codes = np.unique(np.concatenate([np.unique(arcs) for each in lattices for arcs in each]))
    for lattice in lattices:
        lattice[:] = [np.searchsorted(codes, arcs).astype(np.int32) for arcs in lattice]
    sounds = list(sound_numbers)
    pairs = (divmod(code, 2**32) for code in codes.tolist())
    return [Graphone(chr(letter), sounds[sound]) for letter, sound in pairs], lattices


def _coded_lattice(
    entries: list[Spelling], sound_numbers: dict[tuple[str, ...], int]
) -> GraphoneArcs:
    """The graphone lattice of entries of one size.

    An arc's code is its letter * 2^32 + its phones' number in `sound_numbers`, which grows.
    """
    letters = np.array([list(map(ord, entry.letters)) for entry in entries], np.int64).T
    n_phones = len(entries[0].phones)
    # One over the average: 2 for most alphabetic words, more for `mr` or a Chinese character.
    widest = min(math.ceil(n_phones / len(letters)) + 1, n_phones)
    lattice = []
    for width in range(widest + 1):
        sounds = np.empty((n_phones + 1 - width, len(entries)), np.int64)
        for start in range(len(sounds)):
            spans = (entry.phones[start : start + width] for entry in entries)
            sounds[start] = [sound_numbers.setdefault(span, len(sound_numbers)) for span in spans]
        lattice.append(letters[:, None, :] * 2**32 + sounds)
    return lattice


def _forward(arc_weights: GraphoneArcs) -> np.ndarray:
    """[L + 1, P + 1, N]: the weight of saying j phones with i letters, scaled anew for each i."""
    n_letters, n_nodes, n_entries = arc_weights[0].shape
    forward = np.zeros((n_letters + 1, n_nodes, n_entries))
    forward[0, 0] = 1.0
    for i in range(n_letters):
        for width, weight in enumerate(arc_weights):
            forward[i + 1, width:] += forward[i, : n_nodes - width] * weight[i]
        forward[i + 1] /= forward[i + 1].sum(axis=0)
    return forward


def _expected_counts(lattice: GraphoneArcs, weights: np.ndarray) -> np.ndarray:
    """The E step: how often each graphone is used, averaged over all alignments."""
    arc_weights = [weights[arcs] for arcs in lattice]
    forward = _forward(arc_weights)
    backward = _forward([weight[::-1, ::-1] for weight in arc_weights])[::-1, ::-1]
    n_nodes = forward.shape[1]
    through = [
        forward[:-1, : n_nodes - width] * weight * backward[1:, width:]
        for width, weight in enumerate(arc_weights)
    ]
    # A path takes just one arc for each letter, so dividing by their total undoes the scaling.
    total = sum(mass.sum(axis=1, keepdims=True) for mass in through)
    total = np.maximum(total, np.finfo(float).tiny)
    counts = np.zeros(len(weights))
    for arcs, mass in zip(lattice, through):
        counts += np.bincount(arcs.ravel(), (mass / total).ravel(), len(weights))
    return counts


def _best_paths(lattice: GraphoneArcs, weights: np.ndarray) -> np.ndarray:
    """[N, L]: the graphones on each entry's Viterbi path."""
    n_letters, n_nodes, n_entries = lattice[0].shape
    # Whole numbers add up exactly, so a tie (which l of `ll` sounds?) always falls the same way.
    scores = np.round(1024 * np.log(weights))
    best = np.full((n_nodes, n_entries), -np.inf)
    best[0] = 0.0
    best_width = np.empty((n_letters, n_nodes, n_entries), np.int64)
    for i in range(n_letters):
        arriving = np.full((len(lattice), n_nodes, n_entries), -np.inf)
        for width, arcs in enumerate(lattice):
            arriving[width, width:] = best[: n_nodes - width] + scores[arcs[i]]
        best = arriving.max(axis=0)
        best_width[i] = arriving.argmax(axis=0)

    paths = np.empty((n_entries, n_letters), np.int32)
    node = np.full(n_entries, n_nodes - 1)
    for i in reversed(range(n_letters)):
        taken = best_width[i, node, np.arange(n_entries)]
        node -= taken
        for width, arcs in enumerate(lattice):
            chosen = np.flatnonzero(taken == width)
            paths[chosen, i] = arcs[i, node[chosen], chosen]
    return paths
