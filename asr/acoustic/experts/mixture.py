"""One mixture of diagonal Gaussians, and its maximum-likelihood training by EM."""

from typing import NamedTuple

import numpy as np

_SPLIT_DEVIATIONS = 0.2  # how far the halves of a Gaussian move from its mean, as in HTK
_LEAST_COUNT = 1e-10


class Mixture(NamedTuple):
    """A mixture of Gaussians with diagonal covariances.

    `weights` [gaussians], and `means` and `variances` [gaussians, D].
    """

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    def coefficients(self) -> np.ndarray:
        """The coefficients of each log(weight · density), which is linear in `moments(x)`."""
        with np.errstate(divide="ignore"):
            log_weights = np.log(self.weights)
        normaliser = np.log(2 * np.pi * self.variances) + self.means**2 / self.variances
        constant = log_weights - 0.5 * normaliser.sum(axis=-1)
        terms = [constant[..., None], self.means / self.variances, -0.5 / self.variances]
        return np.concatenate(terms, axis=-1)


def moments(frames: np.ndarray) -> np.ndarray:
    """The sufficient statistics [1, x, x²] of each of the frames x [T, D]."""
    x = frames.astype(np.float64)
    return np.hstack([np.ones((len(x), 1)), x, x**2])


def expectation(mixture: Mixture, observed: np.ndarray) -> tuple[np.ndarray, float]:
    """The E step: the responsibilities [gaussians, T], and the frames' log likelihood."""
    log_joint = mixture.coefficients() @ observed.T
    peak = log_joint.max(axis=0)
    joint = np.exp(log_joint - peak)
    likelihoods = joint.sum(axis=0)
    return joint / likelihoods, float((np.log(likelihoods) + peak).sum())


def maximisation(
    responsibilities: np.ndarray, observed: np.ndarray, variance_floor: float
) -> Mixture:
    """The M step: the likeliest mixture that has no variance under the floor."""
    totals = responsibilities @ observed
    counts = totals[:, :1]
    means, squares = np.split(totals[:, 1:] / np.maximum(counts, _LEAST_COUNT), 2, axis=1)
    variances = np.maximum(squares - means**2, variance_floor)
    return Mixture(counts[:, 0] / counts.sum(), means, variances)


def split(mixture: Mixture, count: int) -> Mixture:
    """Split each of the `count` heaviest Gaussians in two."""
    heaviest = np.argsort(-mixture.weights, kind="stable")[:count]
    weights, means, variances = (np.concatenate([part, part[heaviest]]) for part in mixture)
    copies = len(mixture.weights) + np.arange(count)
    step = _SPLIT_DEVIATIONS * np.sqrt(variances[heaviest])
    means[heaviest] += step
    means[copies] -= step
    weights[heaviest] /= 2
    weights[copies] /= 2
    return Mixture(weights, means, variances)


def fit_mixture(frames: np.ndarray, size: int, iterations: int, variance_floor: float) -> Mixture:
    """Train a mixture by splitting and EM.

    Start with one Gaussian. Double them up to `size`, with `iterations` of EM each time.
    """
    observed = moments(frames)
    mixture = maximisation(np.ones((1, len(frames))), observed, variance_floor)
    while (count := len(mixture.weights)) < size:
        mixture = split(mixture, min(count, size - count))
        for _ in range(iterations):
            responsibilities, _ = expectation(mixture, observed)
            mixture = maximisation(responsibilities, observed, variance_floor)
    return mixture
