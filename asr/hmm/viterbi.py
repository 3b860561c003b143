"""Best paths: through a search graph, and through one row of states."""

from typing import NamedTuple

import numpy as np
from numba import njit

from asr.hmm.network import NO_WORD, WeightedGraph
from asr.hmm.tokens import START_LINK, Pruning, Tables, Trellis, pass_tokens
from asr.language.ngram import LanguageModel

_NO_LATTICE = -1.0


class Path(NamedTuple):
    """One path through a search graph. `spans` holds (entry, first frame, frame after the last)."""

    score: float
    spans: list[tuple[int, int, int]]


def search(
    scores: np.ndarray,
    network: WeightedGraph,
    lm: LanguageModel,
    lm_weight: float,
    beam: float = np.inf,
    max_active: int = 2**30,
    n_best: int = 1,
) -> list[Path]:
    """The best paths with distinct words through `scores` [T, outputs]; none if no path ends."""
    trellis = explore(scores, network, lm, lm_weight, Pruning(beam, max_active), n_best)
    return best_paths(trellis, network, lm_weight, n_best)


def explore(
    scores: np.ndarray,
    network: WeightedGraph,
    lm: LanguageModel,
    lm_weight: float,
    pruning: Pruning,
    n_best: int = 1,
    lattice_beam: float | None = None,
) -> Trellis:
    """One pass over `scores` [T, outputs]. Word ends are kept only with a `lattice_beam`."""
    graph = network.graph
    tables = Tables(
        graph.bounds,
        graph.arcs,
        graph.entries,
        network.lm_weight,
        network.penalties,
        graph.final,
        graph.n_non_emitting,
    )
    # Each new mix of argument types would be compiled afresh.
    pruning = Pruning(
        float(pruning.beam),
        int(pruning.max_active),
        float(pruning.word_beam),
        int(pruning.max_word_ends),
    )
    return pass_tokens(
        np.require(scores, np.float32, ["C_CONTIGUOUS", "WRITEABLE"]),
        tables,
        lm,
        float(lm_weight),
        pruning,
        n_best,
        _NO_LATTICE if lattice_beam is None else float(lattice_beam),
    )


def best_paths(
    trellis: Trellis, network: WeightedGraph, lm_weight: float, n_best: int
) -> list[Path]:
    totals = trellis.links["score"][trellis.finals] + lm_weight * trellis.end_log_probs
    # With cross-word context the same words can end at several non-emitting states.
    by_words: dict[tuple[int, ...], Path] = {}
    entry_word = network.entry_word
    for k in np.argsort(-totals, kind="stable"):
        spans = _trace(trellis.links, trellis.finals[k])
        words = entry_word[[entry for entry, _, _ in spans]]
        by_words.setdefault(tuple(words[words != NO_WORD].tolist()), Path(float(totals[k]), spans))
        if len(by_words) == n_best:
            break
    return list(by_words.values())


@njit(cache=True, nogil=True)
def _trace(links: np.ndarray, link: int) -> list[tuple[int, int, int]]:
    spans = []
    while link != START_LINK:
        previous = links[link].previous
        spans.append((links[link].entry, links[previous].end, links[link].end))
        link = previous
    return spans[::-1]


@njit(cache=True, nogil=True)
def align_chain(
    scores: np.ndarray, entry_outputs: np.ndarray, loop_outputs: np.ndarray, skip_cost: np.ndarray
) -> np.ndarray:
    """Each frame's state [T] on the best path from the first state to the last.

    State s scores its first frame with `entry_outputs[s]`, and its self-loop with
    `loop_outputs[s]`. `skip_cost[s]` is the cost of reaching it from s - 2; infinite where that is
    not allowed.
    """
    total = np.full(len(entry_outputs), -np.inf)
    total[0] = scores[0, entry_outputs[0]]
    moved = np.zeros((len(scores), len(entry_outputs)), np.int8)
    for t in range(1, len(scores)):
        for s in range(len(entry_outputs) - 1, -1, -1):
            total[s] += scores[t, loop_outputs[s]]
            for stride in range(1, min(s, 2) + 1):
                cost = skip_cost[s] if stride == 2 else 0.0
                entering = total[s - stride] - cost + scores[t, entry_outputs[s]]
                if entering > total[s]:
                    total[s] = entering
                    moved[t, s] = stride
    path = np.empty(len(scores), np.int32)
    s = len(entry_outputs) - 1
    for t in range(len(scores) - 1, -1, -1):
        path[t] = s
        s -= moved[t, s]
    return path
