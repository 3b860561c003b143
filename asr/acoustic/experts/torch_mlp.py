"""An MLP in torch: for gradients, for a GPU, and for other precisions than fp32."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from asr.acoustic.hardware import Hardware, explaining_full_memory

_ROWS = 32  # inputs are padded to a multiple of this, since each new shape compiles a bf16 kernel


def forward(x: torch.Tensor, layers: Sequence[torch.Tensor]) -> torch.Tensor:
    """Logits. `layers` alternates weights and biases."""
    for k in range(0, len(layers) - 2, 2):
        x = functional.linear(x, layers[k], layers[k + 1]).relu_()
    return functional.linear(x, layers[-2], layers[-1])


def _spliced(frames: torch.Tensor, offsets: torch.Tensor) -> torch.Tensor:
    """Splice chunks [batch, T, columns] into windows [batch, T, context, columns]."""
    count = frames.shape[1]
    rows = torch.arange(count, device=frames.device)[:, None] + offsets
    return frames[:, rows.clamp(0, count - 1)]


class FixedMlp:
    """An MLP whose weights are on the hardware, in its precision, and do not learn."""

    def __init__(
        self, layers: Sequence[np.ndarray], offsets: np.ndarray, hardware: Hardware
    ) -> None:
        self._hardware = hardware
        self._layers = list(map(self._tensor, layers))
        self._offsets = torch.tensor(offsets, device=hardware.device)

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array).to(self._hardware.device, self._hardware.dtype)

    def logits(self, windows: torch.Tensor) -> torch.Tensor:
        return forward(windows.flatten(1).to(self._hardware.dtype), self._layers).float()

    def chunk_logits(self, frames: torch.Tensor) -> torch.Tensor:
        windows = _spliced(frames, self._offsets)
        return self.logits(windows.flatten(0, 1)).unflatten(0, windows.shape[:2])


@explaining_full_memory()
def log_posteriors_by(
    logits: Callable[[torch.Tensor], torch.Tensor], windows: np.ndarray, device: str
) -> np.ndarray:
    """The log softmax of the `logits` of windows [N, inputs]."""
    padding = np.repeat(windows[-1:], -len(windows) % _ROWS, axis=0)
    x = torch.from_numpy(np.concatenate([windows, padding])).to(device)
    return logits(x).log_softmax(1).cpu().numpy()[: len(windows)]


class MlpModule(nn.Module):
    """An MLP as a module that learns, slid along a chunk."""

    def __init__(self, layers: Sequence[np.ndarray], offsets: np.ndarray, device: str) -> None:
        super().__init__()
        on_device = torch.tensor(offsets, device=device)
        self._splice = lambda frames: _spliced(frames, on_device)  # which its copies share
        self.layers = nn.ParameterList(torch.tensor(x, device=device) for x in layers)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return forward(self._splice(frames).flatten(2), list(self.layers))
