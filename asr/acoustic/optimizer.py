"""The update of each parameter, on its own, so that threads can share them out."""

from collections.abc import Sequence
from typing import Any

import torch

from asr.acoustic.settings import TrainSettings

_MUON_MOMENTUM = 0.95
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315  # Jordan et al. (2024)
_NEWTON_SCHULZ_STEPS = 5
_ADAMW_RMS = 0.2  # Muon's updates get this size, so one learning rate serves (Liu et al., 2025)


class Optimizer:
    """AdamW; or Muon for the hidden layers' matrices, and AdamW for the rest.

    torch's own classes would import its compiler, which takes seconds.
    """

    def __init__(
        self, parameters: Sequence[torch.Tensor], settings: TrainSettings, updates: int
    ) -> None:
        self.parameters = list(parameters)
        self._settings = settings
        self._updates = updates
        self._means = [torch.zeros_like(parameter) for parameter in parameters]
        self._squares = [torch.zeros_like(parameter) for parameter in parameters]
        matrices = [k for k, parameter in enumerate(parameters) if parameter.dim() > 1]
        self._by_muon = set(matrices[1:-1] if settings.optimizer == "muon" else ())

    def learning_rate(self, step: int) -> float:
        warm_up = max(self._updates // 20, 1)
        return self._settings.learning_rate * min((step + 1) / warm_up, 1 - step / self._updates)

    @torch.no_grad()
    def update(self, index: int, gradient: torch.Tensor, step: int) -> None:
        parameter = self.parameters[index]
        rate = self.learning_rate(step)
        decay = self._settings.weight_decay
        if index in self._by_muon:
            mean = self._means[index].lerp_(gradient, 1 - _MUON_MOMENTUM)
            direction = orthogonalised(gradient.lerp(mean, _MUON_MOMENTUM).flatten(1))
            size = _ADAMW_RMS * max(direction.shape) ** 0.5
            parameter.mul_(1 - rate * decay).sub_(
                direction.reshape_as(parameter), alpha=rate * size
            )
            return
        # The kernel itself: torch's function around it takes as long again to sort its arguments.
        torch._fused_adamw_(
            [parameter], [gradient.contiguous()], [self._means[index]], [self._squares[index]], [],
            [torch.full((), step + 1.0, device=parameter.device)], lr=rate, beta1=0.9, beta2=0.999,
            weight_decay=decay, eps=1e-8, amsgrad=False, maximize=False,
        )  # fmt: skip

    def _tensors(self) -> list[torch.Tensor]:
        return [*self.parameters, *self._means, *self._squares]

    def state(self) -> list[Any]:
        return [tensor.detach().cpu().numpy() for tensor in self._tensors()]

    @torch.no_grad()
    def restore(self, state: list[Any]) -> None:
        for tensor, saved in zip(self._tensors(), state, strict=True):
            tensor.copy_(torch.tensor(saved))


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with all its singular values moved near 1, by a Newton-Schulz iteration.

    Each step multiplies X by a polynomial in XXᵀ. Only those small square matrices are iterated.
    """
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    x = matrix / (matrix.norm() + 1e-12)
    gram = x @ x.T
    product = factor = _polynomial(gram)
    for _ in range(_NEWTON_SCHULZ_STEPS - 1):
        gram = factor @ gram @ factor
        factor = _polynomial(gram)
        product = factor @ product
    return product @ x


def _polynomial(gram: torch.Tensor) -> torch.Tensor:
    a, b, c = _NEWTON_SCHULZ
    result = torch.addmm(gram, gram, gram, beta=b, alpha=c)
    result.diagonal().add_(a)
    return result
