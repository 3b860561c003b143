"""Word lattices: rescoring, posteriors and confidences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit

from asr.errors import AsrError
from asr.hmm.hypothesis import Hypothesis, Spoken
from asr.hmm.network import NO_WORD, Graph
from asr.hmm.tokens import Trellis
from asr.lazy import lazy

ARC = np.dtype(
    [("source", "i4"), ("target", "i4"), ("label", "i4"), ("acoustic", "f4"), ("language", "f4")]
)
_ROUNDING = 1e-6  # the best path must survive a beam of nothing


@dataclass(frozen=True, eq=False)
class Lattice:
    """A word lattice.

    Paths from node 0 to the last node. With no arcs, no path fitted the frames.

    An arc says `labels[label]` over the frames `node_frames[source]:node_frames[target]`, and arcs
    are in order of their end. `acoustic` includes any penalties for skipped states. `language` is
    unweighted: the n-gram's and the pronunciation's log probabilities, or minus the silence
    penalty, and on an arc into the last node the sentence end's too.

    A node stands for one n-gram history, so the scores along every path are exact. For each
    history, word and end, only the start that was best under the search's weights is there (the
    word-pair approximation: Ortmanns, Ney and Aubert, 1997).
    """

    arcs: np.ndarray
    node_frames: np.ndarray
    labels: tuple[Spoken, ...]

    @property
    def first(self) -> np.ndarray:
        """Each arc's first frame."""
        return self.node_frames[self.arcs["source"]]

    @property
    def end(self) -> np.ndarray:
        """The frame after each arc's last."""
        return self.node_frames[self.arcs["target"]]

    @lazy
    def _is_word(self) -> np.ndarray:
        of_label = np.array([label.word is not None for label in self.labels], bool)
        return of_label[self.arcs["label"]]

    def scores(self, word_penalty: float = 0.0, lm_weight: float = 1.0) -> np.ndarray:
        """Each arc's weighted score."""
        return _weighted(self.arcs, self._is_word, float(word_penalty), float(lm_weight))

    def best(self, word_penalty: float = 0.0, lm_weight: float = 1.0) -> Hypothesis:
        """The best path under these weights, which need not be those of the search."""
        scores = self.scores(word_penalty, lm_weight)
        score, path = _best_path(self.arcs, scores, self.node_frames)
        return Hypothesis.of(score, [(self.labels[k], first, end) for k, first, end in path])

    def posteriors(self, word_penalty: float = 0.0, lm_weight: float = 1.0) -> np.ndarray:
        """Each arc's share of all paths' probability, at the acoustic scale 1 / `lm_weight`."""
        if lm_weight <= 0:
            raise AsrError(f"lm_weight={lm_weight} is not valid: posteriors need it above 0")
        scores = self.scores(word_penalty, lm_weight) / lm_weight
        return np.exp(_forward_backward(self.arcs, scores, len(self.node_frames), summing=True))

    def confidences(
        self, hypothesis: Hypothesis, word_penalty: float = 0.0, lm_weight: float = 1.0
    ) -> list[float]:
        """For each word or piece of the hypothesis, its greatest posterior at any of its frames.

        At a frame, that is the sum over the word's arcs there, whatever their start, end, history
        or pronunciation (C_max of Wessel, Schlüter, Macherey and Ney, 2001).
        """
        posteriors = self.posteriors(word_penalty, lm_weight)
        first = self.first
        end = self.end
        labels_of: dict[str | None, list[int]] = {}
        for number, label in enumerate(self.labels):
            labels_of.setdefault(label.word, []).append(number)

        confidences = []
        for unit in hypothesis.units:
            if unit.word is None:
                continue
            overlapping = np.flatnonzero((first < unit.end) & (unit.first < end))
            says_word = np.isin(self.arcs["label"][overlapping], labels_of.get(unit.word, []))
            arcs = overlapping[says_word]
            frames = np.arange(unit.first, unit.end)[:, None]
            covers = (first[arcs] <= frames) & (frames < end[arcs])
            at_frames = np.where(covers, posteriors[arcs], 0.0).sum(axis=1)
            confidences.append(min(float(at_frames.max()), 1.0))
        return confidences


def from_trellis(
    trellis: Trellis,
    graph: Graph,
    spoken: Callable[[int], Spoken],
    *,
    word_penalty: float,
    lm_weight: float,
    silence_penalty: float,
    beam: float,
) -> Lattice:
    """The word ends of a search under these weights that lie on a path within `beam` of the best.

    `spoken` names an entry of the graph.
    """
    links = trellis.links
    word_ends = trellis.word_ends
    if not len(word_ends) or not len(trellis.finals):
        return Lattice(np.zeros(0, ARC), np.zeros(1, np.int32), ())

    # All the links at which a sentence can end become one last node.
    last_node = len(links)
    node_of = np.arange(len(links), dtype=np.int32)
    node_of[trellis.finals] = last_node
    end_log_prob = np.zeros(len(links))
    end_log_prob[trellis.finals] = trellis.end_log_probs
    node_frames = np.append(links["end"], links["end"][-1])

    arcs = np.zeros(len(word_ends), ARC)
    arcs["source"] = word_ends["source"]
    arcs["target"] = node_of[word_ends["target"]]
    gains = word_ends["score"] - links["score"][word_ends["source"]]
    endings = end_log_prob[word_ends["target"]]
    shortfall = -_forward_backward(arcs, gains + lm_weight * endings, last_node + 1, summing=False)
    kept = np.flatnonzero(np.isfinite(shortfall) & (shortfall <= beam + _ROUNDING))
    arcs = arcs[kept]
    word_ends = word_ends[kept]

    # The search kept totals only; the acoustic score is what the other terms leave of them.
    entries = graph.entries[word_ends["entry"]]
    is_word = entries["word"] != NO_WORD
    word_log_prob = word_ends["log_prob"].astype(np.float64) + entries["log_prob"]
    language = np.where(is_word, word_log_prob, -silence_penalty)
    arcs["acoustic"] = gains[kept] - lm_weight * language + np.where(is_word, word_penalty, 0.0)
    arcs["language"] = language + endings[kept]

    used_entries, arcs["label"] = np.unique(word_ends["entry"], return_inverse=True)
    used_nodes = np.union1d(arcs["source"], [last_node])
    used_nodes = np.union1d(used_nodes, arcs["target"])
    arcs["source"] = np.searchsorted(used_nodes, arcs["source"])
    arcs["target"] = np.searchsorted(used_nodes, arcs["target"])
    return Lattice(arcs, node_frames[used_nodes], tuple(map(spoken, used_entries.tolist())))


@njit(cache=True, nogil=True)
def _weighted(
    arcs: np.ndarray, is_word: np.ndarray, word_penalty: float, lm_weight: float
) -> np.ndarray:
    scores = np.empty(len(arcs))
    for k, arc in enumerate(arcs):
        penalty = word_penalty if is_word[k] else 0.0
        scores[k] = arc.acoustic + lm_weight * arc.language - penalty
    return scores


@njit(cache=True, nogil=True)
def _best_path(
    arcs: np.ndarray, scores: np.ndarray, node_frames: np.ndarray
) -> tuple[float, list[tuple[int, int, int]]]:
    """The score, and each arc's label, first frame and end. Of equal arcs the first wins."""
    best = np.full(len(node_frames), -np.inf)
    best[0] = 0.0
    came_by = np.full(len(node_frames), -1, np.int32)
    for k, arc in enumerate(arcs):
        if best[arc.source] + scores[k] > best[arc.target]:
            best[arc.target] = best[arc.source] + scores[k]
            came_by[arc.target] = k
    path = []
    node = len(node_frames) - 1
    while came_by[node] >= 0:
        arc = arcs[came_by[node]]
        path.append((arc.label, node_frames[arc.source], node_frames[arc.target]))
        node = arc.source
    return best[-1], path[::-1]


@njit(cache=True, nogil=True)
def _forward_backward(
    arcs: np.ndarray, scores: np.ndarray, n_nodes: int, summing: bool
) -> np.ndarray:
    """The log score of the paths through each arc, less that of all paths: of their sum, or of
    the best of them.
    """
    forward = np.full(n_nodes, -np.inf)
    forward[0] = 0.0
    for k, arc in enumerate(arcs):
        forward[arc.target] = _plus(forward[arc.target], forward[arc.source] + scores[k], summing)
    backward = np.full(n_nodes, -np.inf)
    backward[-1] = 0.0
    through = np.empty(len(arcs))
    for k in range(len(arcs) - 1, -1, -1):
        arc = arcs[k]
        onward = scores[k] + backward[arc.target]
        backward[arc.source] = _plus(backward[arc.source], onward, summing)
        through[k] = forward[arc.source] + onward - forward[-1]
    return through


@njit(cache=True, nogil=True)
def _plus(a: float, b: float, summing: bool) -> float:
    return np.logaddexp(a, b) if summing else max(a, b)
