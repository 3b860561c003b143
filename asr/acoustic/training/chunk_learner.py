"""Updates of any module on chunks of frames, by cross-entropy and lattice-free MMI.

Each shard of a batch has its own replica of the module, with shared weights. The shards'
gradients are added in a fixed order, whichever threads computed them. A GPU takes the whole batch
as one shard, and the host prepares the next meanwhile.
"""

import copy
from contextlib import AbstractContextManager, nullcontext
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from asr.acoustic.experts.network import generator_states, seeded_torch, weights_of
from asr.acoustic.hardware import without_denormals
from asr.acoustic.optimizer import Optimizer
from asr.acoustic.protocols import Examples, Trainable
from asr.acoustic.settings import Layout, TrainSettings
from asr.acoustic.shard_noise import Noise, drawing_from
from asr.acoustic.training.chunks import Chunks
from asr.acoustic.training.divergence import kl_divergence
from asr.acoustic.training.mmi import Mmi
from asr.acoustic.training.mmi_batched import Numerators
from asr.acoustic.training.perturb import perturb_chunks
from asr.acoustic.training.prefetch import Prefetcher
from asr.acoustic.training.sequence_loss import SequenceLoss
from asr.errors import AsrError


class _Batch(NamedTuple):
    """A shard's chunks [chunks, T, columns], and the generator for the rest of its update."""

    values: np.ndarray
    labels: np.ndarray
    numerators: Numerators | None
    rng: np.random.Generator


class _Shard(NamedTuple):
    """A replica of the module, and its part of each update's batch."""

    module: nn.Module
    batches: Prefetcher[_Batch]


class _Share(NamedTuple):
    """A shard's part of the loss and of each parameter's gradient."""

    loss: torch.Tensor
    gradients: tuple[torch.Tensor, ...]


class ChunkLearner:
    """An expert in training by autograd, with its batches and its optimiser."""

    def __init__(
        self,
        expert: Trainable,
        examples: Examples,
        settings: TrainSettings,
        layout: Layout,
        updates: int,
        seed: int,
        loop_output_of: np.ndarray,
        mmi: Mmi | None,
        kl_weight: float = 0.0,
    ) -> None:
        self._expert = expert
        self._kl_weight = kl_weight
        self._start_module = expert.make_module().eval() if kl_weight else None
        self._settings = settings
        self._layout = layout
        self._seed = seed
        self._hardware = hardware = expert.hardware
        self._sequence_loss = SequenceLoss(mmi, settings, hardware) if mmi else None
        length = settings.chunk_frames
        self._chunks = Chunks(
            examples,
            expert.standardised,
            loop_output_of,
            length,
            layout.stacked,
            settings.stretch,
            seed,
        )
        self._per_batch = max(settings.batch_size // length, 1)
        self._module = expert.make_module()
        self._module.train()
        parameters = [p for p in self._module.parameters() if p.requires_grad]
        if not parameters:
            raise AsrError("the network has no parameters to train.")
        self._optimizer = Optimizer(parameters, settings, updates)
        self._largest_first = sorted(range(len(parameters)), key=lambda k: -parameters[k].numel())
        n_shards = 1 if hardware.is_gpu else min(settings.n_shards, self._per_batch)
        self._shards = [
            _Shard(self._replica(), Prefetcher(partial(self._batch, places), hardware.is_gpu))
            for places in np.array_split(range(self._per_batch), n_shards)
        ]
        self._is_random = self._draws_random_numbers()
        self._noise_per_update = 0

    def _replica(self) -> nn.Module:
        """A copy of the module for one shard.

        It shares the weights, but not the buffers, such as a batch norm's running means.
        """
        return copy.deepcopy(self._module, {id(p): p for p in self._module.parameters()})

    def _draws_random_numbers(self) -> bool:
        device = self._hardware.device
        frames = torch.zeros(2, self._settings.chunk_frames, len(self._expert.columns))
        with seeded_torch(0, device):
            before = generator_states(device)
            self._replica()(frames.to(device))
            return not all(map(torch.equal, before, generator_states(device)))

    def update(self, step: int) -> float:
        shares = self._hardware.each(partial(self._propagate, step), self._shards)

        @without_denormals()
        def update_parameter(index: int) -> None:
            gradient = reduce(torch.add, (share.gradients[index] for share in shares))
            self._optimizer.update(index, gradient, step)

        self._hardware.each(update_parameter, self._largest_first)
        return sum(share.loss.item() for share in shares)

    def _batch(self, places: np.ndarray, step: int) -> _Batch:
        numbers = (step * self._per_batch + places).tolist()
        rng = np.random.default_rng([self._seed, 3, numbers[0]])
        values, labels = map(np.stack, zip(*(self._chunks.chunk(n, rng) for n in numbers)))
        perturb_chunks(values, self._layout, self._settings, rng)
        numerators = self._sequence_loss.numerators(labels) if self._sequence_loss else None
        return _Batch(values, labels, numerators, rng)

    @without_denormals()
    def _propagate(self, step: int, shard: _Shard) -> _Share:
        values, labels, numerators, rng = shard.batches(step)
        frames = torch.from_numpy(values).to(self._hardware.device)
        mixed = rng.uniform(0, self._settings.mixup)
        if mixed:
            frames = frames.lerp(frames.roll(1, 0), mixed)
        with torch.enable_grad():
            logits = self._forward(shard.module, frames, rng)
            if self._sequence_loss:
                loss = self._sequence_loss(logits, labels, numerators)
            else:
                loss = self._frame_loss(logits, labels)
            if mixed:
                loss = loss.lerp(self._frame_loss(logits, np.roll(labels, 1, 0)), mixed)
            if self._start_module is not None:
                with torch.no_grad(), self._hardware.autocast():
                    start_logits = self._start_module(frames).float()
                loss = loss.lerp(kl_divergence(logits, start_logits).mean(), self._kl_weight)
            loss = len(values) / self._per_batch * loss
        parameters = self._optimizer.parameters
        return _Share(loss.detach(), torch.autograd.grad(loss, parameters, materialize_grads=True))

    def _forward(
        self, module: nn.Module, frames: torch.Tensor, rng: np.random.Generator
    ) -> torch.Tensor:
        noise = Noise(rng, ahead=self._noise_per_update)
        with self._own_randomness(rng), drawing_from(noise), self._hardware.autocast():
            logits = module(frames).float()
        if self._hardware.is_gpu:
            self._noise_per_update = noise.n_used
        return logits

    def _own_randomness(self, rng: np.random.Generator) -> AbstractContextManager[None]:
        if not self._is_random:
            return nullcontext()
        return seeded_torch(int(rng.integers(2**62)), self._hardware.device)

    def _frame_loss(self, logits: torch.Tensor, labels: np.ndarray) -> torch.Tensor:
        targets = torch.from_numpy(labels).to(logits.device).flatten(0, 1)
        smoothing = self._settings.label_smoothing
        return functional.cross_entropy(logits.flatten(0, 1), targets, label_smoothing=smoothing)

    def expert(self) -> Trainable:
        return self._expert.with_weights(weights_of(self._shards[0].module))

    def _buffers(self) -> list[torch.Tensor]:
        return [buffer for shard in self._shards for buffer in shard.module.buffers()]

    def state(self) -> dict[str, Any]:
        buffers = [buffer.cpu().numpy() for buffer in self._buffers()]
        return {"optimizer": self._optimizer.state(), "buffers": buffers}

    def restore(self, state: dict[str, Any]) -> None:
        self._optimizer.restore(state["optimizer"])
        for buffer, saved in zip(self._buffers(), state["buffers"], strict=True):
            buffer.copy_(torch.tensor(saved))
