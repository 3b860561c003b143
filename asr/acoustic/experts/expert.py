"""An expert: an MLP that gives state posteriors from a window of some feature columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import torch
from annotated_types import Le
from torch import nn
from torch.nn import functional

from asr.acoustic.hardware import CPU, Hardware, explaining_full_memory
from asr.acoustic.standardising import Standardising, saved_inputs
from asr.errors import AsrError
from asr.lazy import lazy
from asr.settings import Count

_ROWS = 32  # inputs are padded to a multiple of this, since each new shape compiles a bf16 kernel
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


def forward(x: torch.Tensor, layers: Sequence[torch.Tensor]) -> torch.Tensor:
    """Logits. `layers` alternates weights and biases."""
    for k in range(0, len(layers) - 2, 2):
        x = functional.linear(x, layers[k], layers[k + 1]).relu_()
    return functional.linear(x, layers[-2], layers[-1])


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
    def _tensors(self) -> list[torch.Tensor]:
        return [self._tensor(layer) for layer in self.layers]

    @lazy
    def _offsets(self) -> torch.Tensor:
        return torch.tensor(self.offsets, device=self.hardware.device)

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array).to(self.hardware.device, self.hardware.dtype)

    def windows(self, frames: np.ndarray, count: int) -> np.ndarray:
        """The rows [len(frames), context] that `frames` read, in an utterance of `count` frames."""
        return np.clip(frames[:, None] + self.offsets, 0, count - 1)

    def logits(self, windows: torch.Tensor) -> torch.Tensor:
        """Logits from standardised windows [N, context, columns]; gradients pass to them."""
        return forward(windows.flatten(1).to(self.hardware.dtype), self._tensors).float()

    def _recognising_logits(self, windows: torch.Tensor) -> torch.Tensor:
        """Logits where no gradient is needed, which a subclass may compute more cheaply."""
        return self.logits(windows)

    def chunk_logits(self, frames: torch.Tensor) -> torch.Tensor:
        windows = self._slid_along(frames)
        return self.logits(windows.flatten(0, 1)).unflatten(0, windows.shape[:2])

    def _slid_along(self, frames: torch.Tensor) -> torch.Tensor:
        """Splice chunks [batch, T, columns] into windows [batch, T, context, columns]."""
        count = frames.shape[1]
        rows = torch.arange(count, device=frames.device)[:, None] + self._offsets
        return frames[:, rows.clamp(0, count - 1)]

    def make_module(self) -> nn.Module:
        return _Mlp(self)

    def with_weights(self, weights: dict[str, np.ndarray]) -> "Expert":
        return replace(self, layers=tuple(weights.values()))

    def on(self, hardware: Hardware) -> "Expert":
        return replace(self, hardware=hardware)

    @explaining_full_memory()
    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Log posteriors [T, outputs] of one utterance's features [T, D]."""
        count = len(values)
        result = np.empty((count + -count % _ROWS, self.n_outputs), np.float32)
        if count:
            x = self._tensor(np.ascontiguousarray(self.standardised(values)))
            for first in range(0, count, _MAX_ROWS):
                block = result[first : first + _MAX_ROWS]
                rows = torch.from_numpy(self.windows(first + np.arange(len(block)), count).ravel())
                windows = x.index_select(0, rows.to(x.device)).view(len(block), -1)
                block[:] = self._recognising_logits(windows).log_softmax(1).cpu().numpy()
        return result[:count]


class _Mlp(nn.Module):
    """An MLP expert as a module, slid along a chunk."""

    def __init__(self, expert: Expert) -> None:
        super().__init__()
        self._expert = expert
        device = expert.hardware.device
        self.layers = nn.ParameterList(torch.tensor(x, device=device) for x in expert.layers)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return forward(self._expert._slid_along(frames).flatten(2), list(self.layers))
