"""Updates of an MLP on shuffled windows, by cross-entropy.

This is a fast path: the forward and backward passes are written out by hand, and a test holds them
to autograd's.

Cores share an update in two rounds: shards of frames go forward and back, and then each layer
gets its gradient from the whole batch. No sum over frames is split, and nothing is done twice.
A GPU takes the whole batch as one shard, and the host draws the next meanwhile.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from asr.acoustic.experts.expert import Expert
from asr.acoustic.optimizer import Optimizer
from asr.acoustic.settings import Layout, TrainSettings
from asr.acoustic.training.batches import Examples, WindowBatches
from asr.acoustic.training.divergence import kl_divergence
from asr.acoustic.training.perturb import perturb_windows
from asr.acoustic.training.prefetch import Prefetcher

_DROPOUT_POOL = 4096


class _Drawn(NamedTuple):
    """All that is random in one update, on the host. Drawing goes on from `state`."""

    windows: np.ndarray
    labels: np.ndarray
    mask_starts: list[int]
    mixed: float
    state: dict[str, Any]


class _Batch(NamedTuple):
    """A batch on the device. Each frame is blended with the one before it by the share `mixed`."""

    labels: torch.Tensor
    mixed: float
    masks: list[torch.Tensor]


class WindowLearner:
    """An MLP in training, with its batches and its optimiser."""

    def __init__(
        self,
        expert: Expert,
        examples: Examples,
        settings: TrainSettings,
        layout: Layout,
        updates: int,
        seed: int,
        kl_weight: float = 0.0,
    ) -> None:
        self._expert = expert
        self._kl_weight = kl_weight
        self._settings = settings
        self._layout = layout
        self._rng = np.random.default_rng([seed, 1])
        size = settings.batch_size
        self._batches = WindowBatches(examples, expert, size, self._rng, settings.stretch)
        parameters = [torch.tensor(layer, device=expert.hardware.device) for layer in expert.layers]
        self._optimizer = Optimizer(parameters, settings, updates)
        self._working = [parameter.to(expert.hardware.dtype) for parameter in parameters]
        self._pools = self._dropout_pools() if settings.dropout else []
        weights = self._working[::2]
        # What goes into each layer, and the gradient of the loss at what comes out.
        self._inputs = [layer.new_empty(size, layer.shape[1]) for layer in weights]
        self._errors = [layer.new_empty(size, layer.shape[0]) for layer in weights]
        n_shards = 1 if expert.hardware.is_gpu else settings.n_shards
        edges = np.linspace(0, size, n_shards + 1).astype(int).tolist()
        self._shards = list(map(slice, edges, edges[1:]))
        self._largest_first = sorted(range(len(weights)), key=lambda k: -weights[k].numel())
        self._drawn = Prefetcher(self._draw, is_ahead=expert.hardware.is_gpu)
        self._used_state = self._drawing_state()  # as if nothing had been drawn ahead

    def _dropout_pools(self) -> list[torch.Tensor]:
        """A pool of dropout masks for each hidden layer.

        Drawing masks anew costs as much as a layer, so batches take slices of a pool.
        """
        hardware = self._expert.hardware
        dropout = self._settings.dropout
        pools = []
        for bias in self._expert.layers[1:-1:2]:
            draws = self._rng.random((_DROPOUT_POOL + self._settings.batch_size, len(bias)))
            kept = torch.from_numpy(draws >= dropout).to(hardware.device, hardware.dtype)
            pools.append(kept / (1 - dropout))
        return pools

    def update(self, step: int) -> float:
        each = self._expert.hardware.each
        drawn = self._drawn(step)
        self._used_state = drawn.state
        losses = each(partial(self._propagate, self._on_device(drawn)), self._shards)
        each(partial(self._update_layer, step), self._largest_first)
        return sum(loss.item() for loss in losses)

    def _draw(self, _step: int) -> _Drawn:
        windows, labels = next(self._batches)
        perturb_windows(windows, self._layout, self._settings, self._rng)
        starts = self._rng.integers(_DROPOUT_POOL, size=len(self._pools)).tolist()
        mixed = self._rng.uniform(0, self._settings.mixup)
        return _Drawn(windows, labels, starts, mixed, self._drawing_state())

    def _drawing_state(self) -> dict[str, Any]:
        return {"batches": self._batches.state(), "rng": self._rng.bit_generator.state}

    def _on_device(self, drawn: _Drawn) -> _Batch:
        hardware = self._expert.hardware
        x = torch.from_numpy(drawn.windows).flatten(1).to(hardware.device, hardware.dtype)
        masks = [pool[at : at + len(x)] for pool, at in zip(self._pools, drawn.mask_starts)]
        self._inputs[0] = x.lerp(x.roll(1, 0), drawn.mixed) if drawn.mixed else x
        return _Batch(torch.from_numpy(drawn.labels).to(hardware.device), drawn.mixed, masks)

    def _propagate(self, batch: _Batch, shard: slice) -> torch.Tensor:
        """Fill the shard's rows of `_inputs` and `_errors`, and return its part of the loss."""
        weights = self._working[::2]
        biases = self._working[1::2]
        inputs = [values[shard] for values in self._inputs]
        errors = [values[shard] for values in self._errors]
        masks = [mask[shard] for mask in batch.masks]
        hidden = range(len(weights) - 1)
        for k in hidden:
            torch.addmm(biases[k], inputs[k], weights[k].T, out=inputs[k + 1]).relu_()
            if masks:
                inputs[k + 1].mul_(masks[k])
        logits = torch.addmm(biases[-1], inputs[-1], weights[-1].T).float()
        if batch.mixed or self._settings.label_smoothing:
            with torch.enable_grad():
                loss = self._loss(logits.requires_grad_(), batch, shard)
            gradient = torch.autograd.grad(loss, logits)[0]
        else:
            loss, gradient = _cross_entropy(logits, batch.labels[shard], len(batch.labels))
        if self._kl_weight:
            start_logits = self._expert.logits(inputs[0])
            divergence = kl_divergence(logits.detach(), start_logits).sum() / len(batch.labels)
            its_gradient = (logits.detach().softmax(1) - start_logits.softmax(1)) / len(
                batch.labels
            )
            loss = loss.lerp(divergence, self._kl_weight)
            gradient = gradient.lerp(its_gradient, self._kl_weight)
        errors[-1].copy_(gradient)
        for k in reversed(hidden):
            error = errors[k + 1] @ weights[k + 1]
            if masks:
                error.mul_(masks[k])
            # The slope of the ReLU: nothing passes back through a unit that was off.
            torch.ops.aten.threshold_backward(error, inputs[k + 1], 0, grad_input=errors[k])
        return loss.detach()

    def _loss(self, logits: torch.Tensor, batch: _Batch, shard: slice) -> torch.Tensor:
        smoothing = self._settings.label_smoothing
        loss = functional.cross_entropy(logits, batch.labels[shard], label_smoothing=smoothing)
        if batch.mixed:
            others = batch.labels.roll(1)[shard]
            other_loss = functional.cross_entropy(logits, others, label_smoothing=smoothing)
            loss = loss.lerp(other_loss, batch.mixed)
        return loss * (len(logits) / len(batch.labels))

    def _update_layer(self, step: int, layer: int) -> None:
        errors = self._errors[layer]
        gradients = {2 * layer: errors.T @ self._inputs[layer], 2 * layer + 1: errors.sum(0)}
        for index, gradient in gradients.items():
            self._optimizer.update(index, gradient.float(), step)
            self._refresh(index)

    def _refresh(self, index: int) -> None:
        self._working[index] = self._optimizer.parameters[index].to(self._expert.hardware.dtype)

    def expert(self) -> Expert:
        layers = (layer.cpu().numpy().copy() for layer in self._optimizer.parameters)
        return replace(self._expert, layers=tuple(layers))

    def state(self) -> dict[str, Any]:
        return {"optimizer": self._optimizer.state(), **self._used_state}

    def restore(self, state: dict[str, Any]) -> None:
        self._optimizer.restore(state["optimizer"])
        self._batches.restore(state["batches"])
        self._rng.bit_generator.state = state["rng"]
        self._used_state = self._drawing_state()
        for index in range(len(self._working)):
            self._refresh(index)


def _cross_entropy(
    logits: torch.Tensor, labels: torch.Tensor, batch_size: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """A shard's part of the batch's loss, and its gradient, by the kernels that autograd calls."""
    share = len(labels) / batch_size
    log_posteriors = logits.log_softmax(1)
    slope = -float(np.float32(share) / len(labels))
    slopes = torch.zeros_like(logits).scatter_(1, labels[:, None], slope)
    gradient = torch.ops.aten._log_softmax_backward_data(slopes, log_posteriors, 1, logits.dtype)
    return share * functional.nll_loss(log_posteriors, labels), gradient
