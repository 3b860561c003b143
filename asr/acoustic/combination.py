"""How the experts' posteriors are combined (Hagen and Bourlard, 2000)."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from inspect import signature
from types import ModuleType
from typing import Any, ClassVar, Literal, Self

import numpy as np

from asr.acoustic.context import Context
from asr.errors import AsrError
from asr.settings import NonNegative, Positive

Rule = Literal["product", "sum", "inverse_entropy"]
Threshold = Positive | Literal["mean"] | None
_DISTRUSTED_ENTROPY = 10_000.0
_LEAST_TERM = -1e30
_BITS = math.log(2)  # in nats


@dataclass(frozen=True)
class Combination:
    """A rule that combines the experts' posteriors.

    `weights` has one number an expert and is scaled to sum to 1; left empty, all are equal.

    With `learn_weights` they are fitted on dev frames. `prior_scale` is tuned on dev unless set.
    Inverse entropy all but drops an expert whose entropy is over `entropy_threshold`: so many
    bits, or the `mean` of the experts' entropies on that frame.

    For a rule of your own, subclass this and override `frame_weights`, or else `__call__`. A rule
    that `is_oracle` finds the reference in its context.

    One frame from a sure expert and an unsure one. The product is a geometric mean:

    >>> import numpy as np
    >>> from asr.acoustic import Combination
    >>> experts = list(np.log([[[0.9, 0.1]], [[0.5, 0.5]]], dtype=np.float32))
    >>> for rule in ("sum", "product", "inverse_entropy"):
    ...     print(rule, np.exp(Combination(rule)(experts)).round(2))
    sum [[0.7 0.3]]
    product [[0.67 0.22]]
    inverse_entropy [[0.77 0.23]]
    """

    rule: Rule = "product"
    weights: tuple[NonNegative, ...] = ()
    learn_weights: bool = False
    prior_scale: NonNegative | None = None
    entropy_threshold: Threshold = field(default=None, kw_only=True)

    short_name: ClassVar[str] = ""
    is_oracle: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.learn_weights and self.reads_context:
            raise AsrError(f"the rule {self.name} sets its own weights: use learn_weights=false")
        if self.weights and (self.learn_weights or not any(self.weights)):
            raise AsrError("combine.weights needs a positive weight, and learn_weights=false")

    @property
    def is_built_in(self) -> bool:
        return type(self) is Combination

    @property
    def name(self) -> str:
        """The rule's name: `inverse-entropy`, or `my-rule` for a subclass `MyRule`."""
        if self.is_built_in:
            return self.rule.replace("_", "-")
        if short_name := vars(type(self)).get("short_name"):
            return short_name
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(self).__name__).lower()
        return f"own-{name}" if name in ("product", "sum") else name

    @property
    def reads_context(self) -> bool:
        cls = type(self)
        if cls.__call__ is Combination.__call__:
            return cls.frame_weights is not Combination.frame_weights
        return _takes_context(cls.__call__)

    def experts_needed(self, experts: Mapping[str, Sequence[str]]) -> list[str]:
        """The experts that it combines, of these with their streams."""
        return list(experts)

    def with_learned_weights(self, log_posteriors: np.ndarray, labels: np.ndarray) -> Self:
        """A copy with the weights that minimise cross-entropy on frames [experts, T, outputs]."""
        if self.is_built_in:
            weights = learn_weights(self.rule, log_posteriors, labels, self.entropy_threshold)
        else:
            weights = _search_weights(self, log_posteriors, labels)
        return replace(self, weights=weights, learn_weights=False)

    def __call__(
        self, log_posteriors: Sequence[np.ndarray], context: Context | None = None
    ) -> np.ndarray:
        """Combine the experts' log posteriors, each [T, outputs], into one such matrix."""
        if len(log_posteriors) == 1:
            return log_posteriors[0]
        weights = self._weights(log_posteriors, context)
        with np.errstate(divide="ignore"):  # a weight may be 0
            return _combine(self.rule, np.stack(log_posteriors), weights, self.entropy_threshold)

    def frame_weights(
        self, log_posteriors: Sequence[np.ndarray], context: Context
    ) -> np.ndarray | None:
        """Each expert's weight [experts, T], or [experts] for all frames, on any scale."""
        return None

    def used_weights(
        self, log_posteriors: Sequence[np.ndarray], context: Context
    ) -> np.ndarray | None:
        """The weights [experts, T] that its call uses, unless it has a call of its own."""
        if type(self).__call__ is not Combination.__call__:
            return None
        stacked = np.stack(log_posteriors)
        weights = self._weights(log_posteriors, context).reshape(len(stacked), -1, 1)
        if self.rule == "inverse_entropy":
            weights = _by_inverse_entropy(stacked, weights, self.entropy_threshold)
        return np.broadcast_to(weights[..., 0], stacked.shape[:2]).copy()

    def _weights(self, log_posteriors: Sequence[np.ndarray], context: Context | None) -> np.ndarray:
        """[experts], or [experts, T], summing to 1."""
        shape = len(log_posteriors), len(log_posteriors[0])
        weights = np.array(self.weights or [1.0] * shape[0], np.float32)
        own = self.frame_weights(log_posteriors, context) if context else None
        if own is not None:
            own = np.asarray(own, np.float64)
            if own.shape not in (shape, shape[:1]) or not _are_weights(own):
                raise AsrError(
                    f"{type(self).__name__}.frame_weights must return {list(shape)} or "
                    f"[{shape[0]}] weights: none negative, and some positive on each frame."
                )
            shares = (own / own.sum(0)).reshape(shape[0], -1)
            weights = weights[:, None] * shares.astype(np.float32)
        return weights / weights.sum(0)


def _are_weights(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).all() and values.min() >= 0 and values.sum(0).min() > 0)


@cache
def _takes_context(call: Callable[..., np.ndarray]) -> bool:
    return "context" in signature(call).parameters


def _combine(
    rule: Rule, log_posteriors: Any, weights: Any, threshold: Threshold, xp: ModuleType = np
) -> Any:
    """Combine [experts, T, outputs] into [T, outputs], by `weights` [experts] or [experts, T].

    `xp` is the arrays' library: numpy, or torch where the weights need a gradient.
    """
    if rule == "product" and weights.ndim == 1:
        return xp.tensordot(weights, log_posteriors, 1)
    weights = weights.reshape(len(weights), -1, 1)
    if rule == "product":
        return (weights * log_posteriors).sum(0)
    if rule == "inverse_entropy":
        weights = _by_inverse_entropy(log_posteriors, weights, threshold, xp)
    terms = xp.log(weights) + log_posteriors
    largest = xp.amax(terms, 0).clip(min=_LEAST_TERM)  # taken out, so that the sum cannot underflow
    return largest + xp.log(xp.exp(terms - largest).sum(0))


def _by_inverse_entropy(
    log_posteriors: Any, weights: Any, threshold: Threshold, xp: ModuleType = np
) -> Any:
    """Trust the surer experts (Misra, Bourlard and Tyagi, 2003). Gives weights [experts, T, 1]."""
    entropy = -(xp.exp(log_posteriors) * log_posteriors).sum(2)[..., None]
    if threshold is not None:
        limit = entropy.mean(0) if threshold == "mean" else threshold * _BITS
        entropy = xp.where(entropy <= limit, entropy, _DISTRUSTED_ENTROPY)
    weights = weights / entropy.clip(min=1e-4)
    return weights / weights.sum(0)


def scaled_likelihoods(
    log_posteriors: np.ndarray, log_priors: np.ndarray, prior_scale: float
) -> np.ndarray:
    """Scaled log likelihoods: the posteriors over the priors to the power `prior_scale`.

    >>> import numpy as np
    >>> from asr.acoustic import scaled_likelihoods
    >>> np.exp(scaled_likelihoods(np.log([[0.5, 0.5]]), np.log([0.8, 0.2]), prior_scale=1.0))
    array([[0.625, 2.5  ]])
    """
    return log_posteriors - np.float32(prior_scale) * log_priors


def learn_weights(
    rule: Rule, log_posteriors: np.ndarray, labels: np.ndarray, threshold: Threshold = None
) -> tuple[float, ...]:
    """The weights that minimise cross-entropy on frames [experts, T, outputs]."""
    import torch  # slow to import

    tensor = torch.from_numpy(log_posteriors)
    logits = torch.zeros(len(log_posteriors), requires_grad=True)
    optimizer = torch.optim.Adam([logits], lr=0.1)
    for _ in range(60):
        optimizer.zero_grad()
        combined = _combine(rule, tensor, logits.softmax(0), threshold, torch)
        torch.nn.functional.cross_entropy(combined, torch.from_numpy(labels).long()).backward()
        optimizer.step()
    return tuple(round(weight, 4) for weight in logits.softmax(0).tolist())


def _search_weights(
    combination: Combination, log_posteriors: np.ndarray, labels: np.ndarray
) -> tuple[float, ...]:
    """Learn the weights numerically, for a rule that has no gradient."""
    from scipy.optimize import minimize  # slow to import
    from scipy.special import log_softmax, softmax

    def cross_entropy(logits: np.ndarray) -> float:
        trial = replace(combination, weights=tuple(softmax(logits).tolist()), learn_weights=False)
        combined = log_softmax(trial(list(log_posteriors)), axis=1)
        return -float(combined[np.arange(len(labels)), labels].mean(dtype=np.float64))

    options = {"eps": 0.01, "maxiter": 20}
    best = minimize(cross_entropy, np.zeros(len(log_posteriors)), method="BFGS", options=options)
    return tuple(softmax(best.x).round(4).tolist())
