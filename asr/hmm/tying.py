"""Tying context-dependent states by decision trees (Young, Odell and Woodland, 1994).

The questions are sets of phones that sound alike in the training data, so any lexicon works.
"""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from itertools import count

import numpy as np

from asr.hmm.topology import BOUNDARY, STATES_PER_PHONE, Context, HmmSettings, Topology, Tree


def tie_states(
    monophone: Topology, segments: Iterable[tuple[Context, np.ndarray]], settings: HmmSettings
) -> Topology:
    """Grow the trees from each aligned state's frames [n, D], taking the best split each time."""
    totals: dict[Context, np.ndarray] = {}
    for context, frames in segments:
        x = frames.astype(np.float64)
        totals[context] = totals.get(context, 0) + np.r_[len(x), x.sum(0), (x * x).sum(0)]
    contexts = np.array(sorted(totals))
    stats = np.array([totals[context] for context in sorted(totals)])
    questions = _questions(contexts, stats, len(monophone.phones))
    if monophone.chain:
        contexts, stats = _whole_phones(contexts, stats)
    floor = 0.01 * _variance(stats.sum(axis=0)) + 1e-8
    # answers[side * len(questions) + q, c]: does context c answer yes?
    sides = (0, 2) if settings.right_context else (0,)
    answers = np.array([np.isin(contexts[:, side], q) for side in sides for q in questions])

    # A chain's two states share one tree, so each of its leaves makes two outputs.
    per_phone = 1 if monophone.chain else STATES_PER_PHONE
    most_leaves = settings.tied_states // 2 if monophone.chain else settings.tied_states
    members = [
        np.flatnonzero((contexts[:, 1] == phone) & (contexts[:, 3] == position))
        for phone in range(len(monophone.phones))
        for position in range(per_phone)
    ]
    roots = len(members)
    candidates: list[tuple[float, int, int]] = []
    splits: dict[int, tuple[int, int]] = {}  # node -> (question, its yes child; no comes next)

    def consider(node: int) -> None:
        total, yes = (
            stats[members[node]].sum(axis=0),
            answers[:, members[node]] @ stats[members[node]],
        )
        allowed = np.minimum(yes[:, 0], total[0] - yes[:, 0]) >= settings.min_state_frames
        if allowed.any():
            after = _log_likelihood(yes, floor) + _log_likelihood(total - yes, floor)
            gain = np.where(allowed, after - _log_likelihood(total, floor), -np.inf)
            heapq.heappush(candidates, (-gain.max(), node, int(gain.argmax())))

    for node in range(per_phone, roots):  # silence has no context
        consider(node)
    while candidates and roots + len(splits) < most_leaves:
        _, node, question = heapq.heappop(candidates)
        splits[node] = (question, len(members))
        is_yes = answers[question, members[node]]
        members += [members[node][is_yes], members[node][~is_yes]]
        consider(len(members) - 2)
        consider(len(members) - 1)

    outputs = count()

    def tree(node: int) -> Tree:
        if node not in splits:
            return next(outputs)
        question, child = splits[node]
        side, index = divmod(question, len(questions))
        return [side, questions[index], tree(child), tree(child + 1)]

    def trees_of(phone: int) -> tuple[Tree, ...]:
        if not monophone.chain:
            return tuple(tree(phone * per_phone + position) for position in range(per_phone))
        first_frame = tree(phone)
        other_frames = tree(phone)
        return first_frame, other_frames, other_frames

    trees = tuple(map(trees_of, range(len(monophone.phones))))
    return replace(monophone, trees=trees, cross_word=settings.cross_word)


def _whole_phones(contexts: np.ndarray, stats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row for each phone in context, in which its three states' features are concatenated."""
    triples, row = np.unique(contexts[:, :3], axis=0, return_inverse=True)
    by_state = np.zeros((len(triples), STATES_PER_PHONE, stats.shape[1]))
    by_state[row.ravel(), contexts[:, 3]] = stats
    counts = by_state[:, :, :1]
    frames = counts.sum(axis=1, keepdims=True)
    # A state that was always skipped borrows the whole phone's moments.
    pooled = by_state.sum(axis=1, keepdims=True) / np.maximum(frames, 1)
    moments = np.where(counts > 0, by_state / np.maximum(counts, 1), pooled)[:, :, 1:]
    sums, squares = (part.reshape(len(triples), -1) for part in np.split(moments * frames, 2, 2))
    first_position = np.zeros((len(triples), 1), int)
    return np.hstack([triples, first_position]), np.hstack([frames[:, 0], sums, squares])


def _variance(stats: np.ndarray) -> np.ndarray:
    sums, squares = np.split(stats[..., 1:] / np.maximum(stats[..., :1], 1), 2, axis=-1)
    return squares - sums**2


def _log_likelihood(stats: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The log likelihood of frames under their own diagonal Gaussian, less a constant term."""
    return -0.5 * stats[..., 0] * np.log(np.maximum(_variance(stats), floor)).sum(axis=-1)


def _questions(contexts: np.ndarray, stats: np.ndarray, n_phones: int) -> list[list[int]]:
    """Every cluster met while merging the phones by their middle states, bottom up."""
    from scipy.cluster.hierarchy import linkage  # slow to import

    middle = contexts[:, 3] == 1
    pooled = np.zeros((n_phones, stats.shape[1]))
    np.add.at(pooled, contexts[middle, 1], stats[middle])
    sums, _ = np.split(pooled[:, 1:], 2, axis=1)
    means = sums / np.maximum(pooled[:, :1], 1) / np.sqrt(_variance(stats.sum(axis=0)) + 1e-8)
    clusters = [[phone] for phone in range(n_phones)]
    for first, second, *_ in linkage(means, "ward"):
        clusters.append(sorted(clusters[int(first)] + clusters[int(second)]))
    # A word's edge sounds like silence more often than not.
    return [[BOUNDARY], *([BOUNDARY, *c] if c[0] == 0 else c for c in clusters)]
