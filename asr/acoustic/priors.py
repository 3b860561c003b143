"""The outputs' priors, by which posteriors are divided to give scaled likelihoods."""

import numpy as np


def log_priors(counts: np.ndarray) -> np.ndarray:
    """The outputs' log priors, from each output's count of training frames.

    An output that was hardly seen gets an average prior: dividing its untrained posterior by a
    tiny one would make it win anywhere.
    """
    counts = np.where(counts < 3, counts.mean(), counts)
    return np.log(counts / counts.sum()).astype(np.float32)
