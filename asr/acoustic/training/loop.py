"""Training one expert: epochs, early stopping on dev frames, and checkpoints."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast, overload

import numpy as np

from asr.acoustic.experts.expert import Expert, MlpSettings
from asr.acoustic.experts.loading import expert_from_arrays
from asr.acoustic.experts.network import NetworkExpert, new_module, weights_of
from asr.acoustic.hardware import Hardware, choose_repeatable_kernels, explaining_full_memory
from asr.acoustic.priors import log_priors
from asr.acoustic.protocols import AnyExpert, Examples, Network, Trainable, labels_of
from asr.acoustic.settings import Layout, TrainSettings
from asr.acoustic.standardising import evenly_spaced, standardiser
from asr.acoustic.training.checkpoint import Checkpoint
from asr.acoustic.training.chunk_learner import ChunkLearner
from asr.acoustic.training.mmi import Mmi
from asr.acoustic.training.window_learner import WindowLearner
from asr.compat.moved import with_old_names
from asr.errors import AsrError
from asr.parallel import map_in_parallel
from asr.progress import progress

log = logging.getLogger(__name__)

E = TypeVar("E", bound=Trainable)
_MAX_DEV_UTTERANCES = 300


class Epoch(NamedTuple):
    """One point of a learning curve."""

    train_loss: float
    dev_loss: float
    dev_accuracy: float


@overload
def initial_expert(
    train: Examples, columns: Sequence[int], n_outputs: int, mlp: MlpSettings, seed: int
) -> Expert: ...
@overload
def initial_expert(
    train: Examples, columns: Sequence[int], n_outputs: int, mlp: Network, seed: int
) -> NetworkExpert: ...
def initial_expert(
    train: Examples, columns: Sequence[int], n_outputs: int, mlp: MlpSettings | Network, seed: int
) -> Trainable:
    """An untrained expert. `mlp` may be any other network too."""
    mean, scale = standardiser(train, columns)
    if not isinstance(mlp, MlpSettings):
        weights = weights_of(new_module(mlp, len(columns), n_outputs, seed))
        return NetworkExpert(np.array(columns), mean, scale, mlp, n_outputs, weights)
    rng = np.random.default_rng(seed)
    layers = []
    for fan_in, fan_out in pairwise([len(columns) * mlp.context, *mlp.hidden, n_outputs]):
        matrix = rng.uniform(-1, 1, (fan_out, fan_in)) / math.sqrt(fan_in)
        layers += [matrix.astype(np.float32), np.zeros(fan_out, np.float32)]
    return Expert(np.array(columns), mlp.offsets, mean, scale, tuple(layers))


@dataclass
class _History:
    """How far training has come. `loss` is that of the epoch under way."""

    best: AnyExpert
    best_epoch: int = 0
    step: int = 0
    loss: float = 0.0
    curve: list[Epoch] = field(default_factory=list)

    def end_epoch(self, expert: AnyExpert, dev: Examples, keeps_last: bool) -> Epoch:
        epoch = Epoch(self.loss, *evaluate(expert, dev))
        self.curve.append(epoch)
        self.loss = 0.0
        if keeps_last or epoch.dev_accuracy >= self.curve[self.best_epoch].dev_accuracy:
            self.best = expert
            self.best_epoch = len(self.curve) - 1
        return epoch

    @property
    def epochs_without_gain(self) -> int:
        return len(self.curve) - 1 - self.best_epoch

    def state(self) -> dict[str, Any]:
        return vars(self) | {"best": self.best.arrays()}

    def restored(self, state: dict[str, Any]) -> "_History":
        best = expert_from_arrays(state["best"], self.best.network, self.best.hardware)
        curve = [Epoch(*epoch) for epoch in state["curve"]]
        return _History(best, state["best_epoch"], state["step"], state["loss"], curve)


@with_old_names
@explaining_full_memory()
def train_expert(
    expert: E,
    train: Examples,
    n_frames: int,
    dev: Examples,
    settings: TrainSettings,
    hardware: Hardware,
    seed: int,
    name: str = "expert",
    stream_width: int | None = None,
    *,
    stacked: int = 1,
    self_loop_outputs: np.ndarray | None = None,
    checkpoint: Path | None = None,
    layout: Layout | None = None,
    on_epoch: Callable[[list[Epoch]], None] | None = None,
    kl_weight: float = 0.0,
    kept_log_priors: np.ndarray | None = None,
) -> tuple[E, list[Epoch]]:
    """Train on from `expert`. With no `dev` examples, the last epoch is kept.

    `stream_width` and `stacked` are the columns' `layout`, unless that is given whole.
    `self_loop_outputs` is the topology's.
    The file `checkpoint` is written every minute, and resumed from if it is there.
    `on_epoch` gets the curve so far.
    `kl_weight` is the share of the loss that holds the posteriors to those of `expert`.
    `kept_log_priors` are those that it will be decoded with, if not the priors of `train`.
    """
    steps = math.ceil(max(n_frames / settings.batch_size, settings.min_updates / settings.epochs))
    if settings.max_updates:
        steps = min(steps, math.ceil(settings.max_updates / settings.epochs))
    updates = steps * settings.epochs
    layout = layout or Layout(stream_width or len(expert.columns) // stacked, stacked)
    expert = expert.on(hardware.resolved())
    if hardware.is_gpu:
        choose_repeatable_kernels()
    history = _History(expert)
    learner = _learner(
        expert,
        train,
        settings,
        layout,
        updates,
        seed,
        self_loop_outputs,
        kl_weight,
        kept_log_priors,
    )
    saver = Checkpoint(checkpoint)
    if saved := saver.load():
        learner.restore(saved["learner"])
        history = history.restored(saved["history"])
        log.info("training %s resumes at update %d of %d", name, history.step, updates)

    with progress(f"training {name}", updates, history.step) as advance:
        while history.step < updates:
            if saver.is_due():
                saver.save({"learner": learner.state(), "history": history.state()})
            history.loss += learner.update(history.step) / steps
            history.step += 1
            advance(1)
            if not math.isfinite(history.loss):
                raise AsrError(f"training {name} diverged. Lower train.learning_rate.")
            if history.step % steps == 0:
                epoch = history.end_epoch(learner.expert(), dev, settings.keeps_last_epoch)
                if on_epoch:
                    on_epoch(history.curve)
                if dev:
                    advance.say(_summary(epoch, len(history.curve), settings.epochs))
                if history.epochs_without_gain == settings.patience:
                    break
    return cast(E, history.best), history.curve


def _learner(
    expert: Trainable,
    train: Examples,
    settings: TrainSettings,
    layout: Layout,
    updates: int,
    seed: int,
    loop_output_of: np.ndarray | None,
    kl_weight: float = 0.0,
    priors: np.ndarray | None = None,
) -> WindowLearner | ChunkLearner:
    if isinstance(expert, Expert) and not settings.mmi:  # the fast path
        return WindowLearner(expert, train, settings, layout, updates, seed, kl_weight)
    if loop_output_of is None:
        loop_output_of = np.arange(expert.n_outputs)
    mmi = None
    if settings.mmi:
        if priors is None:
            counts = sum(
                np.bincount(labels, minlength=len(loop_output_of)) for labels in labels_of(train)
            )
            priors = log_priors(np.asarray(counts))
        mmi = Mmi.estimate(train, loop_output_of, priors, settings.mmi_tolerance)
    return ChunkLearner(
        expert, train, settings, layout, updates, seed, loop_output_of, mmi, kl_weight
    )


def _summary(epoch: Epoch, number: int, epochs: int) -> str:
    return (
        f"epoch {number} of {epochs}, loss {epoch.train_loss:.3f}, "
        f"{epoch.dev_accuracy:.1f}% of dev frames right"
    )


def evaluate(expert: AnyExpert, dev: Examples) -> tuple[float, float]:
    """The loss of a frame, and the percentage of frames that are right."""
    chosen = evenly_spaced(len(dev), _MAX_DEV_UTTERANCES)
    tallies = map_in_parallel(partial(_tally, expert, dev), chosen)
    if not tallies:
        return 0.0, 0.0
    loss, correct, count = map(sum, zip(*tallies))
    return loss / count, 100 * correct / count


def _tally(expert: AnyExpert, dev: Examples, index: int) -> tuple[float, int, int]:
    values, labels = dev[index]
    log_posteriors = expert(values)
    loss = -float(log_posteriors[np.arange(len(labels)), labels].sum())
    correct = int((log_posteriors.argmax(axis=1) == labels).sum())
    return loss, correct, len(labels)
