"""Training one expert."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from asr.acoustic import (
    AnyExpert,
    Estimator,
    Hardware,
    MlpSettings,
    Network,
    TrainSettings,
    fit_expert,
    initial_expert,
    train_expert,
)
from asr.acoustic.experts.loading import expert_from_arrays
from asr.acoustic.protocols import Trainable
from asr.acoustic.settings import Layout
from asr.acoustic.training.loop import Epoch, evaluate
from asr.cache import Step, StepResults
from asr.cache.arrays import read_arrays, write_arrays
from asr.errors import AsrError
from asr.files import read_json, write_json
from asr.progress import announce_curve
from asr.steps.align.bootstrap_aligner import NOTHING_ALIGNS
from asr.steps.speech import evenly
from asr.steps.train.labels import LabelFrames, Labelled
from asr.steps.train.saved_expert import SavedExpert

log = logging.getLogger(__name__)

_UTTERANCES_FOR_THE_LOSS = 30  # a model that fits itself reports none


class Trained(NamedTuple):
    """An expert with its learning curve, and the model and precision of the GPU that made it."""

    expert: AnyExpert
    curve: list[Epoch]
    gpu: str | None = None


@dataclass(frozen=True, eq=False)
class TrainExpert(Step[Trained]):
    """The step that trains one expert on labelled frames, afresh or from a `start`.

    `kl_weight` is the share of the loss that holds its posteriors to those of the start.
    """

    kind = "expert"
    activity = "training"

    name: str
    train: LabelFrames
    dev: LabelFrames
    columns: tuple[int, ...]
    layout: Layout
    network: MlpSettings | Network | Estimator
    settings: TrainSettings
    seed: int
    hardware: Hardware
    start: SavedExpert | None = None
    kl_weight: float = 0.0

    @property
    def wants_gpu(self) -> bool:
        return self.hardware.is_gpu

    @property
    def label(self) -> str:
        """A name that no other expert of a run has."""
        return f"{self.name}-seed{self.seed}-{self.key[-6:]}"

    def require_resources(self) -> None:
        self.hardware.resolved()

    def build(self, folder: Path, cache: StepResults) -> None:
        examples = self.train.examples(cache)
        if not examples:
            raise AsrError(NOTHING_ALIGNS)
        trained = self._train(examples, cache)
        write_trained(trained, folder)
        accuracies = [epoch.dev_accuracy for epoch in trained.curve]
        kept = accuracies[-1] if self.settings.keeps_last_epoch else max(accuracies)
        log.info("trained expert %s: %.1f%% of dev frames right", self.name, kept)

    def _train(self, examples: Labelled, cache: StepResults) -> Trained:
        topology = cache.get(self.train.tying)
        dev = self.dev.examples(cache)
        if isinstance(self.network, Estimator):
            fitted = fit_expert(
                self.network, examples, self.columns, topology.n_outputs, self.hardware, self.seed
            )
            train_loss, _ = evaluate(fitted, evenly(examples, _UTTERANCES_FOR_THE_LOSS))
            return Trained(fitted, [Epoch(train_loss, *evaluate(fitted, dev))])
        first: Trainable
        if self.start:
            first = self.start.for_outputs(topology, self.seed)
        else:
            first = initial_expert(
                examples, self.columns, topology.n_outputs, self.network, self.seed
            )
        expert, curve = train_expert(
            first,
            examples,
            examples.n_frames,
            dev,
            self.settings,
            self.hardware,
            self.seed,
            self.name,
            layout=self.layout,
            self_loop_outputs=topology.self_loop_outputs,
            checkpoint=cache.checkpoint(self),
            on_epoch=partial(announce_curve, self.label),
            kl_weight=self.kl_weight,
            kept_log_priors=cache.get(self.train).kept_log_priors,
        )
        used = expert.hardware
        return Trained(
            expert, curve, f"{used.model_name}, {used.precision}" if used.is_gpu else None
        )

    def load(self, folder: Path) -> Trained:
        return read_trained(folder, self)


def write_trained(trained: Trained, folder: Path) -> None:
    write_arrays(folder / "expert.safetensors", trained.expert.arrays())
    write_json(folder / "curve.json", trained.curve)
    write_json(folder / "card.json", trained.gpu)


def read_trained(folder: Path, step: TrainExpert) -> Trained:
    arrays = read_arrays(folder / "expert.safetensors")
    curve = [Epoch(*epoch) for epoch in read_json(folder / "curve.json")]
    network = step.start.expert.network if step.start else step.network
    expert = expert_from_arrays(arrays, network, step.hardware.or_cpu())
    return Trained(expert, curve, read_json(folder / "card.json"))
