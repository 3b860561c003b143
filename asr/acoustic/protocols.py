"""What an expert is, and the two ways in which its settings can say how it is trained.

Settings that have `build` are a `Network`, which is trained by gradients. Settings that have `fit`
are an `Estimator`, which trains itself. No class need subclass these: the members are enough.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, Self, runtime_checkable

import numpy as np

from asr.acoustic.hardware import Hardware

if TYPE_CHECKING:
    import torch

Examples = Sequence[tuple[np.ndarray, np.ndarray]]  # each utterance's features [T, D], labels [T]
Arrays = dict[str, np.ndarray]
ASSUMED_REACH = 256  # frames, where it is not known; a recurrent network has no true limit


def labels_of(examples: Examples) -> Iterator[np.ndarray]:
    """Each example's labels.

    Examples that lie on disk have a method `labels`, which spares reading their features.
    """
    return examples.labels() if hasattr(examples, "labels") else (each for _, each in examples)


@runtime_checkable
class FrameClassifier(Protocol):
    """The least that an expert is: it gives log posteriors, and its arrays to save."""

    def __call__(self, values: np.ndarray, /) -> np.ndarray:
        """Log posteriors [T, outputs] of one utterance's features [T, D]."""

    def arrays(self) -> Arrays: ...


@runtime_checkable
class Network(Protocol):
    """A frozen dataclass that describes an architecture."""

    def build(self, n_inputs: int, n_outputs: int) -> "torch.nn.Module":
        """A module from standardised frames [batch, T, n_inputs] to logits [..., n_outputs]."""


@runtime_checkable
class Estimator(Protocol):
    """A frozen dataclass that describes a model which has its own training."""

    def fit(self, examples: Examples, n_outputs: int) -> FrameClassifier:
        """Learn from standardised frames and their labels."""

    def from_arrays(self, arrays: Arrays) -> FrameClassifier:
        """The inverse of the fitted model's `arrays`."""


@runtime_checkable
class AnyExpert(FrameClassifier, Protocol):
    """A frame classifier as a recogniser holds it: on some `columns` of the features."""

    @property
    def columns(self) -> np.ndarray: ...

    @property
    def mean(self) -> np.ndarray: ...

    @property
    def scale(self) -> np.ndarray:
        """One over each column's standard deviation."""

    @property
    def network(self) -> Any:
        """The settings that are saved beside its arrays, or None if it needs none."""

    @property
    def hardware(self) -> Hardware: ...

    @property
    def n_outputs(self) -> int: ...

    @property
    def reach(self) -> int:
        """How many frames on either side an output depends on."""

    def chunk_logits(self, frames: "torch.Tensor") -> "torch.Tensor":
        """Logits from standardised frames [batch, T, columns]; gradients pass to them."""

    def on(self, hardware: Hardware) -> Self: ...


class Trainable(AnyExpert, Protocol):
    """An expert that is trained by gradients."""

    def standardised(self, values: np.ndarray) -> np.ndarray: ...

    def make_module(self) -> "torch.nn.Module":
        """A new module that holds its weights, and maps chunks as `chunk_logits` does."""

    def with_weights(self, weights: Arrays) -> Self:
        """A copy that has the weights of such a module."""
