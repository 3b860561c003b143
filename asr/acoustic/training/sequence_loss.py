"""The loss of sequence training: MMI, blended with cross-entropy against the numerator."""

import numpy as np
import torch

from asr.acoustic.hardware import Hardware
from asr.acoustic.settings import TrainSettings
from asr.acoustic.training.mmi import Mmi
from asr.acoustic.training.mmi_batched import BatchedMmi, Numerators


class SequenceLoss:
    """The MMI loss of a batch, with its share of cross-entropy.

    On a GPU it is computed there, a batch at a time. On the CPU, numba takes each chunk.
    """

    def __init__(self, mmi: Mmi, settings: TrainSettings, hardware: Hardware) -> None:
        self._mmi = mmi
        self._batched = BatchedMmi(mmi, hardware.device) if hardware.is_gpu else None
        self._weight = settings.mmi
        self._smoothing = settings.label_smoothing

    def numerators(self, labels: np.ndarray) -> Numerators | None:
        """The numerator graphs of labels [chunks, T], for a GPU.

        It can be made while the GPU is busy.
        """
        return Numerators.of(list(map(self._mmi.numerator, labels))) if self._batched else None

    def __call__(
        self, logits: torch.Tensor, labels: np.ndarray, numerators: Numerators | None
    ) -> torch.Tensor:
        """The loss of a frame, for logits [chunks, T, outputs]."""
        loss: float | torch.Tensor
        if self._batched and numerators:
            loss, gradient = self._in_torch(self._batched, logits.detach(), numerators)
        else:
            loss, gradient = self._in_numba(logits.detach(), labels)
        # The loss and its gradient are known, so make a term that has just those.
        linear = torch.dot(logits.flatten(), gradient.flatten())
        return (linear - linear.detach() + loss) / labels.size

    def _in_torch(
        self, mmi: BatchedMmi, logits: torch.Tensor, numerators: Numerators
    ) -> tuple[torch.Tensor, torch.Tensor]:
        numerator, denominator = mmi.occupancies(logits, numerators)
        entropy, its_gradient = self._cross_entropy(logits, numerator.posteriors)
        loss = entropy.lerp((denominator.log_total - numerator.log_total).float(), self._weight)
        return loss, its_gradient.lerp(denominator.posteriors - numerator.posteriors, self._weight)

    def _in_numba(self, logits: torch.Tensor, labels: np.ndarray) -> tuple[float, torch.Tensor]:
        weight = self._weight
        gradient = np.empty(logits.shape, np.float32)
        loss = 0.0
        for chunk, (scores, its_labels) in enumerate(zip(logits, labels)):
            numerator, denominator = self._mmi.occupancies(scores.numpy(), its_labels)
            np.subtract(denominator.posteriors, numerator.posteriors, out=gradient[chunk])
            loss += weight * (denominator.log_total - numerator.log_total)
            if weight < 1:
                targets = torch.from_numpy(numerator.posteriors)
                entropy, its_gradient = self._cross_entropy(scores, targets)
                gradient[chunk] = weight * gradient[chunk] + (1 - weight) * its_gradient.numpy()
                loss += (1 - weight) * entropy.item()
        return loss, torch.from_numpy(gradient)

    def _cross_entropy(
        self, logits: torch.Tensor, targets: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Summed over the frames, and its gradient by each logit."""
        if self._smoothing:
            targets = (1 - self._smoothing) * targets + self._smoothing / targets.shape[-1]
        log_posteriors = logits.log_softmax(-1)
        entropy = -torch.dot(log_posteriors.flatten(), targets.flatten())
        return entropy, log_posteriors.exp_() - targets
