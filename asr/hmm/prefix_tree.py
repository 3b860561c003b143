"""The compiled half of building a graph: the prefix trees, and the arcs."""

import numpy as np
from numba import njit

from asr.hmm.network import ARC, NO_WORD, Kind

# `entry_output` scores the frame that enters a node, and `loop_output` each frame of its self-loop.
# `look_ahead` is the best LM look-ahead among the words that pass through it.
NODE = np.dtype([("entry_output", "i4"), ("loop_output", "i4"), ("look_ahead", "f4")])
# An arc before it has its scores. `entry` is the one that an exit ends, else NO_ENTRY.
MOVE = np.dtype([("source", "i4"), ("target", "i4"), ("kind", "i4"), ("entry", "i4")])
# Where an entry belongs: the stem that it grows from, and the non-emitting state that it leads to.
PLACE = np.dtype([("stem", "i4"), ("target", "i4"), ("look_ahead", "f4")])
NO_ENTRY = -1
_NONE = -1


@njit(cache=True, nogil=True)
def grow(
    nodes: np.ndarray,
    moves: np.ndarray,
    stem_length: int,
    stem_bounds: np.ndarray,
    stem_ends: np.ndarray,
    entries: np.ndarray,
    places: np.ndarray,
    models: np.ndarray,
    model_of: np.ndarray,
    may_skip_to: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Grow the prefix trees.

    It extends `nodes` and `moves` by each entry's phones after its stem's, and its exit. Stem s
    covers `stem_length` phones, and ends at any of the nodes
    `stem_ends[stem_bounds[s]:stem_bounds[s + 1]]`. Phone p of the entries has the nodes
    `models[model_of[p]]`. Entries come best look-ahead first, so the one that makes a node gives it
    its own.
    """
    n_nodes = len(nodes)
    n_moves = len(moves)
    most_nodes = n_nodes + (len(model_of) - stem_length * len(entries)) * models.shape[1]
    most_moves = n_moves + 2 * (most_nodes - n_nodes)
    for place in places:
        most_moves += stem_bounds[place.stem + 1] - stem_bounds[place.stem]
    nodes = _extended(nodes, most_nodes)
    moves = _extended(moves, most_moves)
    # Stem s keeps its children at `most_nodes + s`.
    first_child = np.full(most_nodes + len(stem_bounds), _NONE, np.int32)
    sibling = np.empty(most_nodes, np.int32)
    numbers = np.arange(most_nodes, dtype=np.int32)

    for number, entry in enumerate(entries):
        place = places[number]
        parent = most_nodes + place.stem
        grandparent = _NONE
        sources = stem_ends[stem_bounds[place.stem] : stem_bounds[place.stem + 1]]
        kind = Kind.FREE.value
        if stem_length == 0:
            kind = Kind.STARTS_SILENCE.value if entry.word == NO_WORD else Kind.STARTS_WORD.value
        for phone in range(entry.first_phone + stem_length, entry.end_phone):
            for step in range(models.shape[1]):
                wanted = models[model_of[phone], step]
                child = first_child[parent]
                while child != _NONE and not _scores_alike(nodes[child], wanted):
                    child = sibling[child]
                if child == _NONE:
                    child = n_nodes
                    n_nodes += 1
                    nodes[child] = wanted
                    nodes[child].look_ahead = place.look_ahead
                    sibling[child] = first_child[parent]
                    first_child[parent] = child
                    for source in sources:
                        _set(moves[n_moves], source, child, kind, NO_ENTRY)
                        n_moves += 1
                    if may_skip_to[step]:
                        _set(moves[n_moves], grandparent, child, Kind.SKIPS_STATE.value, NO_ENTRY)
                        n_moves += 1
                kind = Kind.FREE.value
                grandparent = parent
                parent = child
                sources = numbers[child : child + 1]
        for source in sources:
            _set(moves[n_moves], source, place.target, Kind.FREE.value, number)
            n_moves += 1
    return nodes[:n_nodes], moves[:n_moves]


@njit(cache=True, nogil=True)
def arcs_by_source(
    nodes: np.ndarray, moves: np.ndarray, entries: np.ndarray, n_non_emitting: int
) -> tuple[np.ndarray, np.ndarray]:
    """A graph's `bounds` and `arcs`: each state's self-loop, and then its moves in their order."""
    bounds = np.zeros(2 * len(nodes) + 1, np.int32)
    for state in range(n_non_emitting, len(nodes)):
        bounds[2 * state + 1] = 1
    for move in moves:
        bounds[_group(move) + 1] += 1
    for group in range(1, len(bounds)):
        bounds[group] += bounds[group - 1]

    arcs = np.zeros(bounds[-1], ARC)
    free = bounds.copy()
    for state in range(n_non_emitting, len(nodes)):
        loop = arcs[free[2 * state]]
        free[2 * state] += 1
        loop.target = state
        loop.output = nodes[state].loop_output
    for move in moves:
        arc = arcs[free[_group(move)]]
        free[_group(move)] += 1
        arc.target = move.target
        arc.kind = move.kind
        if move.entry == NO_ENTRY:
            arc.output = nodes[move.target].entry_output
            arc.language = nodes[move.target].look_ahead - nodes[move.source].look_ahead
        else:
            arc.output = move.entry
            arc.language = entries[move.entry].log_prob - nodes[move.source].look_ahead
    return bounds, arcs


@njit(cache=True, nogil=True)
def _group(move: np.record) -> int:
    return 2 * move.source if move.entry == NO_ENTRY else 2 * move.source + 1


@njit(cache=True, nogil=True)
def _scores_alike(node: np.record, other: np.record) -> bool:
    return node.entry_output == other.entry_output and node.loop_output == other.loop_output


@njit(cache=True, nogil=True, inline="always")
def _set(move: np.record, source: int, target: int, kind: int, entry: int) -> None:
    move["source"] = source
    move["target"] = target
    move["kind"] = kind
    move["entry"] = entry


@njit(cache=True, nogil=True)
def _extended(rows: np.ndarray, size: int) -> np.ndarray:
    longer = np.empty(size, rows.dtype)
    for k in range(len(rows)):
        longer[k] = rows[k]
    return longer
