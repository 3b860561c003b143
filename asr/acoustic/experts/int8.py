"""Trained MLPs whose matrix products are in 8-bit integers, which about halves their time.

Weights have a scale for each unit, and a layer's inputs have one for each block of frames
(Jacob et al., 2018). Adaptation and saving still use the weights in fp32.
"""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import torch
from numba import njit

from asr.acoustic.experts.expert import Expert
from asr.acoustic.experts.torch_mlp import log_posteriors_by
from asr.acoustic.protocols import AnyExpert
from asr.errors import AsrError
from asr.lazy import lazy

# Without VNNI, a CPU adds two products in 16 bits, which larger weights would overflow.
_LARGEST_WEIGHT = 63
_ALL_BUT_THE_SIGN = np.int32(0x7FFFFFFF)


class _Layer(NamedTuple):
    """A layer as oneDNN takes it."""

    packed_weights: torch.Tensor
    scales: torch.Tensor
    zero_points: torch.Tensor
    biases: torch.Tensor

    @classmethod
    def of(cls, weights: np.ndarray, biases: np.ndarray) -> "_Layer":
        scales = np.maximum(np.abs(weights).max(axis=1), 1e-12) / _LARGEST_WEIGHT
        integers = torch.tensor(np.round(weights / scales[:, None]), dtype=torch.int8)
        packed = torch.ops.onednn.qlinear_prepack(integers, None)
        zero_points = torch.zeros(len(weights), dtype=torch.int64)
        return cls(packed, torch.tensor(scales), zero_points, torch.tensor(biases))

    def __call__(self, x: torch.Tensor, zero_point: int, activation: str) -> torch.Tensor:
        integers, scale = _quantised(x.numpy().ravel(), zero_point)
        return torch.ops.onednn.qlinear_pointwise.default(
            torch.from_numpy(integers).view(x.shape), scale, zero_point, *self,
            1.0, 0, torch.float32, activation, [], "",
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Int8Expert(Expert):
    """An MLP expert that recognises in 8-bit integers, on an x86 CPU."""

    @lazy
    def _integer_layers(self) -> list[_Layer]:
        return list(map(_Layer.of, self.layers[::2], self.layers[1::2]))

    def _log_posteriors(self, windows: np.ndarray) -> np.ndarray:
        return log_posteriors_by(self._integer_logits, windows, "cpu")

    def _integer_logits(self, windows: torch.Tensor) -> torch.Tensor:
        x = windows
        for number, layer in enumerate(self._integer_layers):
            zero_point = 128 if number == 0 else 0  # a ReLU's outputs have no sign
            activation = "none" if layer is self._integer_layers[-1] else "relu"
            x = layer(x, zero_point, activation)
        return x


@njit(cache=True, nogil=True, fastmath=True)
def _quantised(values: np.ndarray, zero_point: int) -> tuple[np.ndarray, float]:
    """Bytes b and a scale s, such that the values are near s * (b - zero_point)."""
    bits = values.view(np.int32)  # positive floats are in the order of their bits
    largest = np.int32(0)
    for k in range(len(bits)):
        largest = max(largest, np.int32(bits[k] & _ALL_BUT_THE_SIGN))
    peak = max(np.array([largest], np.int32).view(np.float32)[0], np.float32(1e-12))
    gain = np.float32(255 - zero_point) / peak
    offset = np.float32(zero_point + 0.5)
    integers = np.empty(len(values), np.uint8)
    for k in range(len(values)):
        integers[k] = np.int32(values[k] * gain + offset)
    return integers, 1 / gain


def has_int8() -> bool:
    """Try each kind of layer, since torch lists oneDNN even where it lacks these kernels."""
    weights = np.linspace(-1, 1, 128, dtype=np.float32).reshape(8, 16)
    biases = np.ones(8, np.float32)
    signed = torch.linspace(-1, 1, 64).reshape(4, 16)
    for x, zero_point, activation in ((signed, 128, "relu"), (signed.abs(), 0, "none")):
        exact = x.numpy() @ weights.T + biases
        try:
            found = _Layer.of(weights, biases)(x, zero_point, activation)
        except (AttributeError, RuntimeError):  # no such operation, or no kernel for it
            return False
        if not np.allclose(found, exact.clip(0) if activation == "relu" else exact, atol=0.2):
            return False
    return True


def in_int8(experts: dict[str, AnyExpert]) -> dict[str, AnyExpert]:
    """Quantise the MLP experts to 8 bits. Other experts than MLPs stay as they are."""
    if not any(isinstance(expert, Expert) for expert in experts.values()):
        raise AsrError("precision=int8 is for MLPs, and this model has none. Use precision=auto.")
    if any(expert.hardware.is_gpu for expert in experts.values()):
        raise AsrError("precision=int8 needs device=cpu. Use precision=auto.")
    if not has_int8():
        raise AsrError(
            "precision=int8 needs oneDNN's 8-bit matrix product, which does not work with this CPU "
            "and this build of torch. It works on x86. Use precision=auto."
        )
    return {name: _as_int8(expert) for name, expert in experts.items()}


def _as_int8(expert: Any) -> Any:
    if not isinstance(expert, Expert):
        return expert
    return Int8Expert(*(getattr(expert, field.name) for field in fields(expert)))
