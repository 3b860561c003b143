"""Lattice-free maximum mutual information (Povey et al., 2016).

The loss is log P(denominator) − log P(numerator). The numerator graph holds the labelled sequence
of units, and the denominator graph any sequence, weighted by a bigram of the training labels'
units, as in Xiong et al. (2016). A unit has one entry and one self-loop: a state, or a
whole phone of a chain topology. Tied units know their neighbouring phones, so that bigram does the
work of a longer phone n-gram.

Forward-backward is compiled by numba here, for the CPU. `mmi_batched.py` has it in torch.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from asr.acoustic.protocols import Examples, labels_of
from asr.acoustic.training.chunks import entry_frames

_UNSEEN_SHARE = 1e-3  # of each bigram row, spread over all units
NEGLIGIBLE_ALPHA = 1e-6  # a unit with less of a frame's forward probability is pruned
LEAST_LOG_LIKELIHOOD = -30.0  # below a frame's best score, so that no path has probability 0


class Occupancy(NamedTuple):
    """The posterior of each output [T, outputs] in a graph, and the graph's log probability."""

    posteriors: np.ndarray
    log_total: float


class Bigram(NamedTuple):
    """The denominator graph's arcs, as a sparse matrix of units.

    Unit u was followed by `successors[first[u]:first[u + 1]]`, with those `probabilities`. Any unit
    v may also follow any other, with the probability `floor[v]`.
    """

    first: np.ndarray
    successors: np.ndarray
    probabilities: np.ndarray
    floor: np.ndarray


class Numerator(NamedTuple):
    """One chunk's numerator graph: a row of units, each with the frame at which its label starts.

    `entry_outputs` score each unit's first frame, and `loop_outputs` its self-loop.
    """

    entry_outputs: np.ndarray
    loop_outputs: np.ndarray
    starts: np.ndarray
    log_weight: float  # the bigram's


@dataclass(frozen=True, eq=False)
class Mmi:
    """The graphs of lattice-free MMI, and forward-backward on them.

    Unit u has the entry output `units[u]`, and the self-loop output `loop_output_of[units[u]]`. In
    the numerator, a unit may start up to `tolerance` frames from where its label does.
    """

    loop_output_of: np.ndarray
    units: np.ndarray
    bigram: Bigram
    log_priors: np.ndarray
    tolerance: int

    @classmethod
    def estimate(
        cls, examples: Examples, loop_output_of: np.ndarray, log_priors: np.ndarray, tolerance: int
    ) -> "Mmi":
        sequence = np.concatenate(
            [labels[entry_frames(labels, loop_output_of)] for labels in labels_of(examples)]
        )
        units, numbers = np.unique(sequence, return_inverse=True)
        pairs, counts = np.unique([numbers, np.roll(numbers, -1)], axis=1, return_counts=True)
        predecessors, successors = pairs
        totals = np.bincount(numbers)
        bigram = Bigram(
            first=np.searchsorted(predecessors, np.arange(len(units) + 1)).astype(np.uint32),
            successors=successors.astype(np.uint32),
            probabilities=((1 - _UNSEEN_SHARE) * counts / totals[predecessors]).astype(np.float32),
            floor=(_UNSEEN_SHARE * totals / len(numbers)).astype(np.float32),
        )
        return cls(loop_output_of, units, bigram, log_priors, tolerance)

    def numerator(self, labels: np.ndarray) -> Numerator:
        starts = entry_frames(labels, self.loop_output_of)
        entry_outputs = labels[starts]
        log_weight = _log_probability(np.searchsorted(self.units, entry_outputs[1:]), self.bigram)
        return Numerator(entry_outputs, self.loop_output_of[entry_outputs], starts, log_weight)

    def occupancies(self, logits: np.ndarray, labels: np.ndarray) -> tuple[Occupancy, Occupancy]:
        """Numerator and denominator occupancies, for one chunk's logits [T, outputs]."""
        scores = logits - self.log_priors
        scores -= scores.max(axis=1, keepdims=True)
        likelihoods = np.exp(np.maximum(scores, LEAST_LOG_LIKELIHOOD))
        graph = self.numerator(labels)
        posteriors, log_total = _numerator_forward_backward(
            likelihoods, graph.entry_outputs, graph.loop_outputs, graph.starts, self.tolerance
        )
        loop_outputs = self.loop_output_of[self.units]
        denominator = _denominator_forward_backward(
            likelihoods, self.units, loop_outputs, self.bigram
        )
        return Occupancy(posteriors, log_total + graph.log_weight), Occupancy(*denominator)


@njit(cache=True, nogil=True)
def _numerator_forward_backward(
    likelihoods: np.ndarray,
    entry_outputs: np.ndarray,
    loop_outputs: np.ndarray,
    starts: np.ndarray,
    tolerance: int,
) -> tuple[np.ndarray, float]:
    """Forward-backward on a numerator graph.

    Alpha has two parts, for a unit's entry and for its self-loop. Each frame's sums to 1.
    """
    n_frames = len(likelihoods)
    n_units = len(starts)
    alpha_entry = np.zeros((n_frames, n_units))
    alpha_loop = np.zeros((n_frames, n_units))
    scales = np.ones(n_frames)
    latest_ends = np.append(starts[1:] + tolerance, n_frames)
    alpha_entry[0, 0] = 1
    scales[0] = likelihoods[0, entry_outputs[0]]
    for t in range(1, n_frames):
        alpha = alpha_entry[t - 1] + alpha_loop[t - 1]
        for k in range(n_units):
            if t < latest_ends[k]:
                alpha_loop[t, k] = alpha[k] * likelihoods[t, loop_outputs[k]]
            if k > 0 and abs(t - starts[k]) <= tolerance:
                alpha_entry[t, k] = alpha[k - 1] * likelihoods[t, entry_outputs[k]]
        scales[t] = alpha_entry[t].sum() + alpha_loop[t].sum()
        alpha_entry[t] /= scales[t]
        alpha_loop[t] /= scales[t]

    posteriors = np.zeros_like(likelihoods)
    beta = np.ones(n_units)
    for t in range(n_frames - 1, -1, -1):
        previous_beta = np.zeros(n_units)
        for k in range(n_units):
            posteriors[t, entry_outputs[k]] += alpha_entry[t, k] * beta[k]
            posteriors[t, loop_outputs[k]] += alpha_loop[t, k] * beta[k]
            if alpha_loop[t, k] > 0:
                previous_beta[k] += beta[k] * likelihoods[t, loop_outputs[k]]
            if alpha_entry[t, k] > 0 and k > 0:
                previous_beta[k - 1] += beta[k] * likelihoods[t, entry_outputs[k]]
        beta = previous_beta / scales[t]
    return posteriors, np.log(scales).sum()


@njit(cache=True, nogil=True)
def _log_probability(sequence: np.ndarray, bigram: Bigram) -> float:
    total = 0.0
    for k in range(1, len(sequence)):
        probability = bigram.floor[sequence[k]]
        for arc in range(bigram.first[sequence[k - 1]], bigram.first[sequence[k - 1] + 1]):
            if bigram.successors[arc] == sequence[k]:
                probability += bigram.probabilities[arc]
        total += np.log(probability)
    return total


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _denominator_forward_backward(
    likelihoods: np.ndarray, entry_outputs: np.ndarray, loop_outputs: np.ndarray, bigram: Bigram
) -> tuple[np.ndarray, float]:
    """Forward-backward on the denominator graph.

    A chunk may begin and end within any unit. `alpha[t]` is from just before frame t.
    """
    first, successors, probabilities, floor = bigram
    n_frames = len(likelihoods)
    n_units = len(entry_outputs)
    alpha_entry = np.zeros((n_frames, n_units), np.float32)
    alpha_loop = np.zeros((n_frames, n_units), np.float32)
    alpha = np.zeros((n_frames + 1, n_units), np.float32)
    scales = np.ones(n_frames, np.float32)
    alpha[0] = floor / floor.sum()
    for t in range(n_frames):
        arriving = floor * alpha[t].sum()
        for u in range(n_units):
            weight = alpha[t, u]
            if weight > 0:
                for arc in range(first[u], first[u + 1]):
                    arriving[successors[arc]] += weight * probabilities[arc]
        for u in range(n_units):
            alpha_entry[t, u] = arriving[u] * likelihoods[t, entry_outputs[u]]
            alpha_loop[t, u] = alpha[t, u] * likelihoods[t, loop_outputs[u]]
        scales[t] = alpha_entry[t].sum() + alpha_loop[t].sum()
        for u in range(n_units):
            alpha_entry[t, u] /= scales[t]
            alpha_loop[t, u] /= scales[t]
            if alpha_entry[t, u] + alpha_loop[t, u] > NEGLIGIBLE_ALPHA:
                alpha[t + 1, u] = alpha_entry[t, u] + alpha_loop[t, u]

    posteriors = np.zeros_like(likelihoods)
    beta = np.ones(n_units, np.float32)
    beta_entry = np.zeros(n_units, np.float32)
    for t in range(n_frames - 1, -1, -1):
        by_floor = np.float32(0)
        for u in range(n_units):
            posteriors[t, entry_outputs[u]] += alpha_entry[t, u] * beta[u]
            posteriors[t, loop_outputs[u]] += alpha_loop[t, u] * beta[u]
            beta_entry[u] = beta[u] * likelihoods[t, entry_outputs[u]]
            by_floor += floor[u] * beta_entry[u]
        for u in range(n_units):
            total = np.float32(0)
            if alpha[t, u] > 0:
                total = by_floor + beta[u] * likelihoods[t, loop_outputs[u]]
                for arc in range(first[u], first[u + 1]):
                    total += probabilities[arc] * beta_entry[successors[arc]]
            beta[u] = total / scales[t]
    return posteriors, np.log(scales.astype(np.float64)).sum()
