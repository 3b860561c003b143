"""Which experts there are, and how their posteriors are combined (Hagen and Bourlard, 2000)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Annotated, Literal, Self

import numpy as np
import torch
from annotated_types import MinLen

from asr.errors import AsrError
from asr.settings import Count, NonNegative

Rule = Literal["product", "sum", "inverse_entropy"]
_MOST_STREAMS = 8


@dataclass(frozen=True)
class Streams:
    """The choice of the stream subsets that each get an expert.

    `full`: an expert on every non-empty subset of the streams. `single`: one on all of them.
    `with_first`: the subsets that hold the first stream, each other one alone and all together.

    `experts` names the subsets instead, as in `[raw-d, raw-d-dd]`.
    Several `window_scales` make a stream of each window length; with `split_first_window`, the
    first one's `raw`, `d` and `dd` stay apart. With several `copies`, each expert is trained that
    many times from different seeds, as a plain ensemble.
    """

    subsets: Literal["full", "single", "with_first"] = "full"
    experts: tuple[str, ...] = ()
    window_scales: Annotated[tuple[Count, ...], MinLen(1)] = (1,)
    copies: Count = 1
    split_first_window: bool = False

    def choose(self, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
        """Each expert's name and streams."""
        if self.experts:
            return {name: self._named(name, names) for name in self.experts}
        if self.subsets == "single":
            return {"-".join(names): tuple(names)}
        if len(names) > _MOST_STREAMS:
            raise AsrError(
                f"{len(names)} streams have too many subsets for an expert on each. "
                "Use streams=single, or list some in streams.experts."
            )
        every = (s for size in range(1, len(names) + 1) for s in combinations(names, size))
        return {"-".join(s): s for s in every if self.subsets == "full" or s[0] == names[0]}

    def _named(self, name: str, names: Sequence[str]) -> tuple[str, ...]:
        if subset := subset_named(name, names):
            return subset
        valid = ", ".join(Streams().choose(names) if len(names) <= 3 else names)
        raise AsrError(f"streams.experts: no expert {name}. Valid: {valid}")


def subset_named(name: str, names: Sequence[str]) -> tuple[str, ...]:
    """The streams that `name` joins with hyphens, in their order; none if it is no such name."""
    for place, first in enumerate(names):
        if name == first:
            return (first,)
        others = name.removeprefix(f"{first}-")
        if others != name and (rest := subset_named(others, names[place + 1 :])):
            return first, *rest
    return ()


@dataclass(frozen=True)
class Combination:
    """A rule that combines the experts' posteriors.

    `weights` has one number an expert and is scaled to sum to 1; left empty, all are equal.

    With `learn_weights` they are fitted on dev frames. `prior_scale` is tuned on dev unless set.
    For a rule of your own, subclass this and override `__call__`.
    """

    rule: Rule = "product"
    weights: tuple[NonNegative, ...] = ()
    learn_weights: bool = False
    prior_scale: NonNegative | None = None

    def __post_init__(self) -> None:
        if self.weights and (self.learn_weights or not any(self.weights)):
            raise AsrError("combine.weights needs a positive weight, and learn_weights=false")

    @property
    def is_built_in(self) -> bool:
        return type(self) is Combination

    @property
    def name(self) -> str:
        """As in the system's name: `inverse-entropy`, or `my-rule` for the subclass `MyRule`."""
        if self.is_built_in:
            return self.rule.replace("_", "-")
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(self).__name__).lower()
        return f"own-{name}" if name in ("product", "sum") else name

    def with_learned_weights(self, log_posteriors: np.ndarray, labels: np.ndarray) -> Self:
        """With the weights that minimise cross-entropy on frames [experts, T, outputs]."""
        if self.is_built_in:
            weights = learn_weights(self.rule, log_posteriors, labels)
        else:
            weights = _search_weights(self, log_posteriors, labels)
        return replace(self, weights=weights, learn_weights=False)

    def __call__(self, log_posteriors: Sequence[np.ndarray]) -> np.ndarray:
        """One [T, outputs] from one for each expert."""
        if len(log_posteriors) == 1:
            return log_posteriors[0]
        weights = torch.tensor(self.weights or [1.0] * len(log_posteriors))
        stacked = torch.from_numpy(np.stack(log_posteriors))
        return _combine(self.rule, stacked, weights / weights.sum()).numpy()


def _combine(rule: Rule, log_posteriors: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    """[experts, T, outputs] to [T, outputs]."""
    if rule == "product":
        return torch.tensordot(weights, log_posteriors, 1)
    weights = weights[:, None, None]
    if rule == "inverse_entropy":  # Misra, Bourlard and Tyagi (2003): trust the surer experts
        entropy = -(log_posteriors.exp() * log_posteriors).sum(2, keepdim=True)
        weights = weights / entropy.clamp(min=1e-4)
        weights = weights / weights.sum(0)
    return torch.logsumexp(weights.log() + log_posteriors, 0)


def scaled_likelihoods(
    log_posteriors: np.ndarray, log_priors: np.ndarray, prior_scale: float
) -> np.ndarray:
    return log_posteriors - np.float32(prior_scale) * log_priors


def learn_weights(rule: Rule, log_posteriors: np.ndarray, labels: np.ndarray) -> tuple[float, ...]:
    """The weights that minimise cross-entropy on frames [experts, T, outputs]."""
    logits = torch.zeros(len(log_posteriors), requires_grad=True)
    optimizer = torch.optim.Adam([logits], lr=0.1)
    for _ in range(60):
        optimizer.zero_grad()
        combined = _combine(rule, torch.from_numpy(log_posteriors), logits.softmax(0))
        torch.nn.functional.cross_entropy(combined, torch.from_numpy(labels).long()).backward()
        optimizer.step()
    return tuple(round(weight, 4) for weight in logits.softmax(0).tolist())


def _search_weights(
    combination: Combination, log_posteriors: np.ndarray, labels: np.ndarray
) -> tuple[float, ...]:
    """As `learn_weights`, for a rule that has no gradient."""
    from scipy.optimize import minimize  # slow to import
    from scipy.special import log_softmax, softmax

    def cross_entropy(logits: np.ndarray) -> float:
        trial = replace(combination, weights=tuple(softmax(logits).tolist()), learn_weights=False)
        combined = log_softmax(trial(list(log_posteriors)), axis=1)
        return -float(combined[np.arange(len(labels)), labels].mean(dtype=np.float64))

    options = {"eps": 0.01, "maxiter": 20}
    best = minimize(cross_entropy, np.zeros(len(log_posteriors)), method="BFGS", options=options)
    return tuple(softmax(best.x).round(4).tolist())
