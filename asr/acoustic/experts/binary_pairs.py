"""A binary-pair partitioned classifier (Rudasi and Zahorian, 1991), as Nossair et al. used.

Each pair of classes has a small network of its own, which learns from those two classes alone.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from asr.acoustic.optimizer import Optimizer
from asr.acoustic.protocols import Arrays, Examples
from asr.acoustic.settings import TrainSettings
from asr.settings import Count, Natural, NonNegative, Positive

_EXAMPLES_PER_CLASS = 16  # in each pair's batch


class PairNetworks(NamedTuple):
    """A trained classifier. Each array's first axis has one network for each of `pairs`."""

    pairs: np.ndarray
    hidden_weights: np.ndarray
    hidden_biases: np.ndarray
    output_weights: np.ndarray
    output_biases: np.ndarray

    def arrays(self) -> Arrays:
        return self._asdict()

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """Log posteriors [T, classes].

        A class's score is the sum of its probabilities against each of the others.
        """
        _, *layers = map(torch.tensor, self)
        first_wins = _log_odds(torch.tensor(frames, dtype=torch.float32), layers).sigmoid().numpy()
        scores = np.zeros((self.pairs.max() + 1, len(frames)), np.float32)
        np.add.at(scores, self.pairs[:, 0], first_wins)
        np.add.at(scores, self.pairs[:, 1], 1 - first_wins)
        return np.log(np.maximum(scores / len(self.pairs), 1e-30)).T


def _log_odds(frames: torch.Tensor, layers: list[torch.Tensor]) -> torch.Tensor:
    """The log odds of each pair's first class [pairs, N], from frames [N, D] or [pairs, N, D]."""
    hidden_weights, hidden_biases, output_weights, output_biases = layers
    hidden = torch.sigmoid(frames @ hidden_weights + hidden_biases)
    return (hidden @ output_weights + output_biases).squeeze(-1)


@dataclass(frozen=True)
class BinaryPairs:
    """A classifier with one small network for each pair of classes.

    Each network has one layer of `hidden` sigmoid units. It suits tens of classes, not more.
    """

    hidden: Count = 10
    updates: Count = 400
    learning_rate: Positive = 0.02
    weight_decay: NonNegative = 0.5
    seed: Natural = 0

    def fit(self, examples: Examples, n_outputs: int) -> PairNetworks:
        values, labels = map(np.concatenate, zip(*examples))
        pairs = np.array(list(combinations(range(n_outputs), 2)))
        rng = np.random.default_rng(self.seed)
        layers = self._initial_layers(len(pairs), values.shape[1], rng)
        settings = TrainSettings(learning_rate=self.learning_rate, weight_decay=self.weight_decay)
        optimizer = Optimizer(layers, settings, self.updates)
        # A class that has no examples draws on all of them.
        members = [np.flatnonzero((labels == k) | (k not in labels)) for k in range(n_outputs)]
        is_first = (torch.arange(2 * _EXAMPLES_PER_CLASS) < _EXAMPLES_PER_CLASS).float()
        for step in range(self.updates):
            drawn = np.array([rng.choice(each, _EXAMPLES_PER_CLASS) for each in members])
            batch = torch.from_numpy(values[drawn[pairs].reshape(len(pairs), -1)]).float()
            with torch.enable_grad():
                log_odds = _log_odds(batch, layers)
                targets = is_first.expand_as(log_odds)
                loss = functional.binary_cross_entropy_with_logits(log_odds, targets)
            for index, gradient in enumerate(torch.autograd.grad(loss, layers)):
                optimizer.update(index, gradient, step)
        return PairNetworks(pairs, *(layer.detach().numpy() for layer in layers))

    def _initial_layers(
        self, n_pairs: int, width: int, rng: np.random.Generator
    ) -> list[torch.Tensor]:
        layers = []
        for fan_in, fan_out in ((width, self.hidden), (self.hidden, 1)):
            layers.append(rng.uniform(-1, 1, (n_pairs, fan_in, fan_out)) / math.sqrt(fan_in))
            layers.append(np.zeros((n_pairs, 1, fan_out)))
        return [torch.tensor(layer, dtype=torch.float32, requires_grad=True) for layer in layers]

    def from_arrays(self, arrays: Arrays) -> PairNetworks:
        return PairNetworks(**arrays)
