"""What training is told: its settings, and what the columns and the outputs stand for."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from annotated_types import Ge, Le

from asr.errors import AsrError
from asr.settings import Count, Fraction, Natural, NonNegative, Positive

Share = Annotated[float, Ge(0), Le(0.5)]


@dataclass(frozen=True)
class TrainSettings:
    """The settings of training by gradients.

    A short warm-up, then a linear decay of the learning rate over `epochs`.

    On a small corpus an epoch takes several passes, to reach `min_updates` in all. On a large one
    it takes part of a pass, to stay within `max_updates`. Training stops after `patience` epochs
    with no gain in dev frame accuracy, and the best epoch is kept. `start_from` is the folder of a
    model, whose networks a run fine-tunes. Where the run keeps that model's states, its
    learning rate is only the share `start_rate` of `learning_rate`, and the share `start_kl` of its
    loss is the KL divergence from that model's posteriors (Yu et al., 2013).

    A batch has `batch_size` frames: single ones for the MLP, and runs of `chunk_frames` for other
    networks and for MMI. Cores share it in shards of `shard_size` frames.

    Each example is perturbed anew: its frequency axis by up to the share `warp`, its time axis by
    up to `stretch`, its spectrum by about `colour` standard deviations, and by masks of up to
    `mask_columns` and `mask_frames`. A chunk has one of the latter for each `mask_every` frames.
    `mixup` is the largest share of another example that is blended in (Zhang et al., 2018).

    `mmi` is the weight of lattice-free MMI in the loss, the rest being cross-entropy. It lets a
    label's start move by `mmi_tolerance` frames, so the last epoch is kept whatever its accuracy.
    """

    epochs: Count = 6
    patience: Count | None = 3
    min_updates: Natural = 1000
    batch_size: Count = 512
    learning_rate: Positive = 0.003
    weight_decay: NonNegative = 0.1
    dropout: Fraction = 0.0
    label_smoothing: Fraction = 0.0
    mask_columns: Natural = 0
    mask_frames: Natural = 0
    mixup: Share = 0.0
    warp: Share = 0.0
    stretch: Share = 0.0
    chunk_frames: Annotated[int, Ge(2)] = 64
    shard_size: Count = 256
    optimizer: Literal["adamw", "muon"] = "adamw"
    mmi: Annotated[float, Ge(0), Le(1)] = 0.0
    mmi_tolerance: Natural = 2
    colour: NonNegative = 0.0
    mask_every: Count = 50
    max_updates: Count | None = None
    start_from: str | None = None
    start_rate: Positive = 0.1
    start_kl: Fraction = 0.7

    def __post_init__(self) -> None:
        if self.mmi and self.mixup:
            raise AsrError("train.mixup blends frame labels, so it does not go with train.mmi")

    @property
    def without_start(self) -> "TrainSettings":
        """A copy with the fine-tuning settings at their defaults, as a cache key wants."""
        usual = TrainSettings()
        return replace(self, start_from=None, start_rate=usual.start_rate, start_kl=usual.start_kl)

    @property
    def for_fine_tuning(self) -> "TrainSettings":
        return replace(self.without_start, learning_rate=self.start_rate * self.learning_rate)

    @property
    def keeps_last_epoch(self) -> bool:
        return self.mmi > 0

    @property
    def n_shards(self) -> int:
        return max(self.batch_size // self.shard_size, 1)


@dataclass(frozen=True)
class Layout:
    """The arrangement of an expert's input columns.

    An expert's columns are `stacked` consecutive frames, each of streams `width` wide.
    Training drops each of `streams`, which are places among those columns, at the rate `dropout`.
    """

    width: int
    stacked: int = 1
    streams: tuple[tuple[int, ...], ...] = ()
    dropout: float = 0.0
