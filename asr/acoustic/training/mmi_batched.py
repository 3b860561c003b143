"""The forward-backward of `mmi.py` in torch, for all of a batch's chunks at once, on a GPU.

It uses matrix products where a scatter would do, since a GPU's scatter adds in any order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from asr.acoustic.training.mmi import LEAST_LOG_LIKELIHOOD, NEGLIGIBLE_ALPHA, Mmi, Numerator

_NEVER = 1 << 30  # the start of a unit that only pads a row


class Occupancies(NamedTuple):
    """Each output's posterior [chunks, T, outputs], and the graphs' summed log probability."""

    posteriors: torch.Tensor
    log_total: torch.Tensor


class Numerators(NamedTuple):
    """A batch's numerator graphs as one array [3, chunks, units], which one copy can move."""

    packed: np.ndarray
    log_weight: float

    @classmethod
    def of(cls, graphs: Sequence[Numerator]) -> "Numerators":
        packed = np.zeros((3, len(graphs), max(len(graph.starts) for graph in graphs)), np.int64)
        packed[2] = _NEVER
        for chunk, (entry_outputs, loop_outputs, starts, _) in enumerate(graphs):
            packed[:, chunk, : len(starts)] = entry_outputs, loop_outputs, starts
        return cls(packed, sum(graph.log_weight for graph in graphs))


class BatchedMmi:
    """The denominator graph on a device. Its arcs are a dense matrix of units by units."""

    def __init__(self, mmi: Mmi, device: str) -> None:
        first, successors, probabilities, floor = mmi.bigram
        arcs = np.tile(floor, (len(floor), 1))
        arcs[np.repeat(np.arange(len(floor)), np.diff(first)), successors] += probabilities
        self._arcs = torch.tensor(arcs, device=device)
        self._initial = torch.tensor(floor / floor.sum(), device=device)
        self._entry_outputs = torch.tensor(mmi.units, dtype=torch.int64, device=device)
        self._loop_outputs = torch.tensor(
            mmi.loop_output_of[mmi.units], dtype=torch.int64, device=device
        )
        self._log_priors = torch.tensor(mmi.log_priors, device=device)
        self._tolerance = mmi.tolerance

    @torch.no_grad()
    def occupancies(
        self, logits: torch.Tensor, numerators: Numerators
    ) -> tuple[Occupancies, Occupancies]:
        """The numerators' and the denominator's occupancies, for logits [chunks, T, outputs]."""
        scores = logits - self._log_priors
        likelihoods = (scores - scores.amax(2, keepdim=True)).clamp(min=LEAST_LOG_LIKELIHOOD).exp()
        return self._numerator(likelihoods, numerators), self._denominator(likelihoods)

    def _numerator(self, likelihoods: torch.Tensor, numerators: Numerators) -> Occupancies:
        """Forward-backward on the numerators, in fp64, as they start out very unlikely."""
        _, n_frames, n_outputs = likelihoods.shape
        entry_outputs, loop_outputs, starts = torch.from_numpy(numerators.packed).to(
            likelihoods.device
        )
        frames = torch.arange(n_frames, device=likelihoods.device)[:, None]
        latest_ends = functional.pad(starts[:, 1:], (0, 1), value=_NEVER) + self._tolerance
        may_enter = (frames - starts[:, None]).abs() <= self._tolerance
        may_loop = frames < latest_ends[:, None]

        def emitted(outputs: torch.Tensor) -> torch.Tensor:
            return likelihoods.gather(2, outputs[:, None].expand(-1, n_frames, -1)).double()

        entry_scores = emitted(entry_outputs) * may_enter
        loop_scores = emitted(loop_outputs) * may_loop
        alpha_entry = torch.zeros_like(entry_scores)
        alpha_loop = torch.zeros_like(entry_scores)
        scales = torch.ones_like(entry_scores[:, :, :1])
        alpha_entry[:, 0, 0].fill_(1)
        scales[:, 0, 0] = entry_scores[:, 0, 0]
        for t in range(1, n_frames):
            alpha = alpha_entry[:, t - 1] + alpha_loop[:, t - 1]
            by_entry = functional.pad(alpha[:, :-1], (1, 0)) * entry_scores[:, t]
            by_loop = alpha * loop_scores[:, t]
            scales[:, t] = (by_entry + by_loop).sum(1, keepdim=True)
            alpha_entry[:, t] = by_entry / scales[:, t]
            alpha_loop[:, t] = by_loop / scales[:, t]

        beta = torch.ones_like(entry_scores)
        entry_scores *= alpha_entry > 0
        loop_scores *= alpha_loop > 0
        for t in range(n_frames - 1, 0, -1):
            onward = functional.pad((beta[:, t] * entry_scores[:, t])[:, 1:], (0, 1))
            beta[:, t - 1] = (onward + beta[:, t] * loop_scores[:, t]) / scales[:, t]
        posteriors = _by_output(alpha_entry * beta, entry_outputs, n_outputs)
        posteriors += _by_output(alpha_loop * beta, loop_outputs, n_outputs)
        return Occupancies(posteriors, scales.log().sum() + numerators.log_weight)

    def _denominator(self, likelihoods: torch.Tensor) -> Occupancies:
        _, n_frames, n_outputs = likelihoods.shape
        entry_scores = likelihoods.index_select(2, self._entry_outputs)
        loop_scores = likelihoods.index_select(2, self._loop_outputs)
        alpha_entry = torch.empty_like(entry_scores)
        alpha_loop = torch.empty_like(entry_scores)
        scales = torch.empty_like(entry_scores[:, :, :1])
        alpha = self._initial.expand_as(entry_scores[:, 0])
        for t in range(n_frames):
            by_entry = (alpha @ self._arcs) * entry_scores[:, t]
            by_loop = alpha * loop_scores[:, t]
            scales[:, t] = (by_entry + by_loop).sum(1, keepdim=True)
            alpha_entry[:, t] = by_entry / scales[:, t]
            alpha_loop[:, t] = by_loop / scales[:, t]
            alpha = functional.threshold(alpha_entry[:, t] + alpha_loop[:, t], NEGLIGIBLE_ALPHA, 0)

        beta = torch.ones_like(entry_scores)
        survives = alpha_entry + alpha_loop > NEGLIGIBLE_ALPHA
        for t in range(n_frames - 1, 0, -1):
            onward = (beta[:, t] * entry_scores[:, t]) @ self._arcs.T + beta[:, t] * loop_scores[
                :, t
            ]
            beta[:, t - 1] = torch.where(survives[:, t - 1], onward / scales[:, t], 0)
        posteriors = _by_output(alpha_entry * beta, self._entry_outputs, n_outputs)
        posteriors += _by_output(alpha_loop * beta, self._loop_outputs, n_outputs)
        return Occupancies(posteriors, scales.double().log().sum())


def _by_output(by_unit: torch.Tensor, outputs: torch.Tensor, n_outputs: int) -> torch.Tensor:
    """Sum [chunks, T, units] into [chunks, T, outputs], given each unit's output."""
    is_output = outputs[..., None] == torch.arange(n_outputs, device=outputs.device)
    return by_unit.float() @ is_output.float()
