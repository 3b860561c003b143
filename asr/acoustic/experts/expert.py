"""An expert: an MLP that gives state posteriors from a window of some feature columns.

It recognises in numpy where it can, since importing torch takes longer than a short file does.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from annotated_types import Le
from numba import njit

from asr.acoustic.hardware import CPU, Hardware
from asr.acoustic.standardising import Standardising, saved_inputs
from asr.errors import AsrError
from asr.lazy import lazy
from asr.settings import Count

if TYPE_CHECKING:
    import torch

    from asr.acoustic.experts.torch_mlp import FixedMlp

_MAX_ROWS = 2048


@dataclass(frozen=True)
class MlpSettings:
    """An MLP's shape. It reads `context` frames, `context_step` apart, around the one to label."""

    hidden: tuple[Annotated[Count, Le(16384)], ...] = (512, 512)
    context: Annotated[Count, Le(201)] = 9
    context_step: Count = 1

    def __post_init__(self) -> None:
        if self.context % 2 == 0:
            raise AsrError(f"mlp.context={self.context} is not valid: it must be odd")

    @property
    def offsets(self) -> np.ndarray:
        return (np.arange(self.context) - self.context // 2) * self.context_step


@dataclass(frozen=True, eq=False)
class Expert(Standardising):
    """An MLP expert. It reads `columns`, standardised by `mean` and `scale`, at `offsets`."""

    columns: np.ndarray
    offsets: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    layers: tuple[np.ndarray, ...]
    hardware: Hardware = CPU

    network = None  # its arrays describe it

    def arrays(self) -> dict[str, np.ndarray]:
        inputs = self.input_arrays() | {"offsets": self.offsets}
        return inputs | {f"layer{k}": layer for k, layer in enumerate(self.layers)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], hardware: Hardware) -> "Expert":
        layers = tuple(arrays[f"layer{k}"] for k in range(len(arrays) - 4))
        return cls(
            **saved_inputs(arrays), offsets=arrays["offsets"], layers=layers, hardware=hardware
        )

    @property
    def n_outputs(self) -> int:
        return len(self.layers[-1])

    @property
    def reach(self) -> int:
        """How many frames on either side an output depends on."""
        return int(self.offsets.max())

    @lazy
    def _in_torch(self) -> "FixedMlp":
        from asr.acoustic.experts.torch_mlp import FixedMlp

        return FixedMlp(self.layers, self.offsets, self.hardware)

    def windows(self, frames: np.ndarray, count: int) -> np.ndarray:
        """The rows [len(frames), context] that `frames` read, in an utterance of `count` frames."""
        return np.clip(frames[:, None] + self.offsets, 0, count - 1)

    def logits(self, windows: "torch.Tensor") -> "torch.Tensor":
        """Logits from standardised windows [N, context, columns]; gradients pass to them."""
        return self._in_torch.logits(windows)

    def chunk_logits(self, frames: "torch.Tensor") -> "torch.Tensor":
        return self._in_torch.chunk_logits(frames)

    def make_module(self) -> "torch.nn.Module":
        from asr.acoustic.experts.torch_mlp import MlpModule

        return MlpModule(self.layers, self.offsets, self.hardware.device)

    def with_weights(self, weights: dict[str, np.ndarray]) -> "Expert":
        return replace(self, layers=tuple(weights.values()))

    def on(self, hardware: Hardware) -> "Expert":
        return replace(self, hardware=hardware)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Log posteriors [T, outputs] of one utterance's features [T, D]."""
        count = len(values)
        x = np.ascontiguousarray(self.standardised(values), np.float32)
        result = np.empty((count, self.n_outputs), np.float32)
        for first in range(0, count, _MAX_ROWS):
            frames = np.arange(first, min(first + _MAX_ROWS, count))
            windows = x.take(self.windows(frames, count), axis=0).reshape(len(frames), -1)
            result[first : first + _MAX_ROWS] = self._log_posteriors(windows)
        return result

    def _log_posteriors(self, windows: np.ndarray) -> np.ndarray:
        if self.hardware.is_gpu or self.hardware.precision == "bf16":
            from asr.acoustic.experts.torch_mlp import log_posteriors_by

            return log_posteriors_by(self.logits, windows, self.hardware.device)
        x = windows
        for weights, biases in zip(self._transposed[:-1], self.layers[1::2]):
            x = x @ weights
            _rectify(x, biases)
        logits = x @ self._transposed[-1] + self.layers[-1]
        logits -= logits.max(1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(1, keepdims=True))

    @lazy
    def _transposed(self) -> list[np.ndarray]:
        """Each layer's weights [inputs, units], which BLAS reads fastest."""
        return [np.ascontiguousarray(weights.T) for weights in self.layers[::2]]


@njit(cache=True, nogil=True)
def _rectify(x: np.ndarray, biases: np.ndarray) -> None:
    """Add the biases and apply the ReLU, in place and in one pass."""
    for frame in range(x.shape[0]):
        for unit in range(x.shape[1]):
            value = x[frame, unit] + biases[unit]
            x[frame, unit] = 0 if value < 0 else value
