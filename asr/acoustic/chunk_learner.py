"""Updates of any module on chunks of frames, by cross-entropy and lattice-free MMI.

Each shard of a batch has its own replica of the module, with shared weights. The shards'
gradients are added in a fixed order, whichever threads computed them.
"""

import copy
from contextlib import AbstractContextManager, nullcontext
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from asr.acoustic.chunks import Chunks
from asr.acoustic.hardware import without_denormals
from asr.acoustic.mmi import Mmi
from asr.acoustic.network import seeded_torch, weights_of
from asr.acoustic.optimizer import Optimizer
from asr.acoustic.perturb import perturb_chunks
from asr.acoustic.protocols import Examples, Trainable
from asr.acoustic.settings import Layout, TrainSettings
from asr.acoustic.shard_noise import drawing_from
from asr.errors import AsrError
from asr.parallel import side_by_side


class _Shard(NamedTuple):
    module: nn.Module
    chunks: list[int]  # their places in the batch


class _Share(NamedTuple):
    """A shard's part of the loss and of each parameter's gradient."""

    loss: float
    gradients: tuple[torch.Tensor, ...]


class ChunkLearner:
    def __init__(
        self,
        expert: Trainable,
        examples: Examples,
        settings: TrainSettings,
        layout: Layout,
        updates: int,
        seed: int,
        held: np.ndarray,
        mmi: Mmi | None,
    ) -> None:
        self._expert = expert
        self._settings = settings
        self._layout = layout
        self._seed = seed
        self._mmi = mmi
        length = settings.chunk_frames
        self._chunks = Chunks(
            examples, expert.standardised, held, length, layout.stacked, settings.stretch, seed
        )
        self._per_batch = max(settings.batch_size // length, 1)
        self._module = expert.make_module()
        self._module.train()
        parameters = [p for p in self._module.parameters() if p.requires_grad]
        if not parameters:
            raise AsrError("the network has no parameters to train.")
        self._optimizer = Optimizer(parameters, settings, updates)
        self._largest_first = sorted(range(len(parameters)), key=lambda k: -parameters[k].numel())
        places = np.array_split(range(self._per_batch), min(settings.n_shards, self._per_batch))
        self._shards = [_Shard(self._replica(), chunks.tolist()) for chunks in places]
        self._is_random = self._draws_random_numbers()

    def _replica(self) -> nn.Module:
        """It shares the weights, but not the buffers, such as a batch norm's running means."""
        return copy.deepcopy(self._module, {id(p): p for p in self._module.parameters()})

    def _draws_random_numbers(self) -> bool:
        device = self._expert.hardware.device
        if device != "cpu":
            return True
        with seeded_torch(0):
            before = torch.get_rng_state()
            self._replica()(torch.zeros(2, self._settings.chunk_frames, len(self._expert.columns)))
            return not torch.equal(before, torch.get_rng_state())

    def update(self, step: int) -> float:
        shares = side_by_side(partial(self._propagate, step), self._shards)

        @without_denormals()
        def update_parameter(index: int) -> None:
            gradient = reduce(torch.add, (share.gradients[index] for share in shares))
            self._optimizer.update(index, gradient, step)

        side_by_side(update_parameter, self._largest_first)
        return sum(share.loss for share in shares)

    @without_denormals()
    def _propagate(self, step: int, shard: _Shard) -> _Share:
        hardware = self._expert.hardware
        numbers = [step * self._per_batch + place for place in shard.chunks]
        rng = np.random.default_rng([self._seed, 3, numbers[0]])
        values, labels = map(np.stack, zip(*(self._chunks.chunk(n, rng) for n in numbers)))
        perturb_chunks(values, self._layout, self._settings, rng)
        frames = torch.from_numpy(values).to(hardware.device)
        mixed = rng.uniform(0, self._settings.mixup)
        if mixed:
            frames = frames.lerp(frames.roll(1, 0), mixed)
        weight = len(numbers) / self._per_batch
        with torch.enable_grad():
            with self._own_randomness(rng), drawing_from(rng), hardware.autocast():
                logits = shard.module(frames).float()
            if self._mmi:
                loss = self._sequence_loss(logits, labels, self._mmi)
            else:
                loss = self._frame_loss(logits, labels)
            if mixed:
                loss = loss.lerp(self._frame_loss(logits, np.roll(labels, 1, 0)), mixed)
            loss = weight * loss
        parameters = self._optimizer.parameters
        return _Share(loss.item(), torch.autograd.grad(loss, parameters, materialize_grads=True))

    def _own_randomness(self, rng: np.random.Generator) -> AbstractContextManager[None]:
        if not self._is_random:
            return nullcontext()
        return seeded_torch(int(rng.integers(2**62)), self._expert.hardware.device)

    def _frame_loss(self, logits: torch.Tensor, labels: np.ndarray) -> torch.Tensor:
        targets = torch.from_numpy(labels).to(logits.device).flatten(0, 1)
        smoothing = self._settings.label_smoothing
        return functional.cross_entropy(logits.flatten(0, 1), targets, label_smoothing=smoothing)

    def _sequence_loss(self, logits: torch.Tensor, labels: np.ndarray, mmi: Mmi) -> torch.Tensor:
        """MMI per frame, blended with cross-entropy against the labelled paths' posteriors."""
        values = logits.detach().cpu()
        weight = self._settings.mmi
        slopes = np.empty(values.shape, np.float32)
        loss = 0.0
        for chunk, (scores, spoken) in enumerate(zip(values, labels)):
            right, every = mmi.occupancies(scores.numpy(), spoken)
            np.subtract(every.posteriors, right.posteriors, out=slopes[chunk])
            loss += weight * (every.log_total - right.log_total)
            if weight < 1:
                entropy, its_slopes = self._cross_entropy(scores, right.posteriors)
                slopes[chunk] = weight * slopes[chunk] + (1 - weight) * its_slopes
                loss += (1 - weight) * entropy
        # The loss and its slopes are known, so make a term that has just those.
        linear = torch.dot(logits.flatten(), torch.from_numpy(slopes).to(logits.device).flatten())
        return (linear - linear.detach() + loss) / labels.size

    def _cross_entropy(self, logits: torch.Tensor, targets: np.ndarray) -> tuple[float, np.ndarray]:
        """Summed over one chunk's frames, and its slope by each logit."""
        if smoothing := self._settings.label_smoothing:
            targets = (1 - smoothing) * targets + smoothing / targets.shape[1]
        log_posteriors = logits.log_softmax(1)
        entropy = -torch.dot(log_posteriors.flatten(), torch.from_numpy(targets).flatten())
        return entropy.item(), log_posteriors.exp_().numpy() - targets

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
