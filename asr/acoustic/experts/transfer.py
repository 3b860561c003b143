"""Starting an expert from one that was trained on another corpus, with other outputs."""

from dataclasses import replace

import numpy as np

from asr.acoustic.experts.expert import Expert
from asr.acoustic.experts.network import NetworkExpert, new_module, weights_of
from asr.acoustic.protocols import Arrays


def with_other_outputs(
    expert: Expert | NetworkExpert, shares: np.ndarray, seed: int
) -> Expert | NetworkExpert:
    """The expert with a new output layer.

    New output k starts as the mix `shares[k]` of the old ones, or from nothing if that is 0. The
    hidden layers stay, with the means and scales that they were trained on.
    """

    def mixed(rows: np.ndarray) -> np.ndarray:
        return np.tensordot(shares, rows, 1).astype(rows.dtype)

    if isinstance(expert, Expert):
        *hidden, weights, biases = expert.layers
        return replace(expert, layers=(*hidden, mixed(weights), mixed(biases)))

    def fresh(n_outputs: int) -> Arrays:
        return weights_of(new_module(expert.network, len(expert.columns), n_outputs, seed))

    new, longer = fresh(len(shares)), fresh(len(shares) + 1)
    for name, old in expert.weights.items():
        if new[name].shape == longer[name].shape:  # it does not depend on the outputs
            new[name] = old
        elif new[name].shape[1:] == longer[name].shape[1:] and len(old) == expert.n_outputs:
            new[name] = mixed(old)
    return replace(expert, n_outputs=len(shares), weights=new)
