"""A Gaussian expert: a mixture for each state, whose likelihoods become posteriors by Bayes."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from annotated_types import Le
from torch.nn import functional

from asr.acoustic.experts.mixture import Mixture, fit_mixture
from asr.acoustic.priors import log_priors
from asr.acoustic.protocols import Arrays, Examples
from asr.lazy import lazy
from asr.parallel import map_in_parallel
from asr.settings import Count, Positive

_FEWEST_FRAMES = 3  # a state with fewer is given the Gaussian of all the frames
_BLOCK_SCORES = 1 << 17  # frames times Gaussians at once, so that the work stays in cache
_NEGLIGIBLE = -50.0  # a log ratio; lower ones would make denormal floats, which are slow
_LOG_ZERO = -1e30


@dataclass(frozen=True)
class Gmm:
    """Diagonal Gaussian mixtures for each state, trained by maximum likelihood.

    A state gets up to `gaussians`, but no more than one for each `frames_per_gaussian` of its
    frames. Each round of splitting is followed by `iterations` of EM. No variance falls below the
    share `variance_floor` of its column's. Log likelihoods are multiplied by `acoustic_scale`,
    which makes them about as sharp as a network's, so that the same beams and penalties suit both.
    """

    gaussians: Annotated[Count, Le(1024)] = 16
    frames_per_gaussian: Count = 40
    iterations: Count = 8
    variance_floor: Positive = 0.01
    acoustic_scale: Positive = 0.2

    def fit(self, examples: Examples, n_outputs: int) -> "StateMixtures":
        by_state = _frames_by_state(examples, n_outputs)
        mixtures = map_in_parallel(self._fit_state, by_state)
        counts = np.array([len(frames) for frames in by_state])
        return StateMixtures(_stacked(mixtures), log_priors(counts), self.acoustic_scale)

    def _fit_state(self, frames: np.ndarray) -> Mixture:
        n_frames, width = frames.shape
        if n_frames < _FEWEST_FRAMES:
            return Mixture(np.ones(1), np.zeros((1, width)), np.ones((1, width)))
        size = min(self.gaussians, n_frames // self.frames_per_gaussian)
        return fit_mixture(frames, size, self.iterations, self.variance_floor)

    def from_arrays(self, arrays: Arrays) -> "StateMixtures":
        mixtures = Mixture(arrays["weights"], arrays["means"], arrays["variances"])
        return StateMixtures(mixtures, arrays["log_priors"], self.acoustic_scale)


def _frames_by_state(examples: Examples, n_states: int) -> list[np.ndarray]:
    values, labels = map(np.concatenate, zip(*examples))
    ends = np.cumsum(np.bincount(labels, minlength=n_states))
    return np.split(values[np.argsort(labels, kind="stable")], ends[:-1])


def _stacked(mixtures: list[Mixture]) -> Mixture:
    """Stack the states' mixtures in one array.

    A state that has fewer Gaussians is filled up with some of no weight.
    """
    size = max(len(mixture.weights) for mixture in mixtures)
    width = mixtures[0].means.shape[1]
    shape = len(mixtures), size, width
    stacked = Mixture(np.zeros(shape[:2]), np.zeros(shape), np.ones(shape))
    for state, mixture in enumerate(mixtures):
        for whole, part in zip(stacked, mixture):
            whole[state, : len(part)] = part
    return stacked


@dataclass(frozen=True, eq=False)
class StateMixtures:
    """A trained GMM. Each array of `mixtures` has the states as its first axis."""

    mixtures: Mixture
    log_priors: np.ndarray
    acoustic_scale: float

    def arrays(self) -> Arrays:
        return self.mixtures._asdict() | {"log_priors": self.log_priors}

    @lazy
    def _coefficients(self) -> torch.Tensor:
        """[1 + 2D, gaussians, states]."""
        coefficients = np.maximum(self.mixtures.coefficients(), _LOG_ZERO)
        return torch.from_numpy(np.ascontiguousarray(coefficients.T, np.float32))

    def log_likelihoods(self, frames: torch.Tensor) -> torch.Tensor:
        """log p(frame | state): from [..., D] to [..., states]."""
        moments = functional.pad(torch.cat([frames, frames**2], -1), (1, 0), value=1.0)
        log_joint = torch.tensordot(moments, self._coefficients, 1)  # [..., gaussians, states]
        peak = log_joint.detach().amax(-2, keepdim=True)
        ratios = log_joint.sub_(peak).clamp_(min=_NEGLIGIBLE).exp_()
        return ratios.sum(-2).log() + peak.squeeze(-2)

    def logits(self, frames: torch.Tensor) -> torch.Tensor:
        """Log posteriors by Bayes' rule, but for a term that is the same for every state."""
        return self.acoustic_scale * self.log_likelihoods(frames) + torch.tensor(self.log_priors)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        rows = max(_BLOCK_SCORES // self.mixtures.weights.size, 32)
        blocks = torch.tensor(frames, dtype=torch.float32).split(rows)
        return torch.cat([self.logits(block).log_softmax(1) for block in blocks]).numpy()
