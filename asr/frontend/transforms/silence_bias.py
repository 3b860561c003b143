"""Channel equalisation from silence (Lussier and Biem, 2000)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np

from asr.errors import AsrError
from asr.frontend.frames import Frames
from asr.settings import Count

_SQUARED_UNIT = {"natural": 1.0, "log10": np.log(10) ** 2}


@dataclass(frozen=True)
class SilenceBias:
    """The channel equaliser that takes its bias from silence.

    Add `alpha` times the gap between the model's silence and this recording's.

    It acts only when recognising, so it fits on experts that were trained without it.
    The first static feature and its dynamics count as energy, and the others as cepstra.
    Equation 3 is not free of units: `variance_units` is the logarithm that it assumes.
    The most confident of `alpha_choices` is kept for each utterance, or with `by_phone` each phone.
    """

    alpha: float = 1.0
    alpha_choices: tuple[float, ...] = ()
    use_variance: bool = False
    streams: tuple[Literal["raw", "d", "dd"], ...] = ("raw", "d", "dd")
    part: Literal["all", "energy", "cepstra"] = "all"
    silence: Literal["first", "quietest"] = "first"
    silence_frames: Count = 6
    accumulate: bool = False
    mean: tuple[float, ...] = ()
    variance: tuple[float, ...] = ()
    variance_units: Literal["natural", "log10"] = "natural"
    by_phone: bool = False

    follows_dynamics: ClassVar[bool] = True
    # What `fit` learns whatever the other settings are, so that a sweep over them fits once.
    statistics: ClassVar[tuple[str, ...]] = ("mean", "variance")

    def fit(self, examples: Sequence[Frames]) -> Self:
        silence = np.concatenate([f.values[f.is_silence] for f in examples], dtype=np.float64)
        if len(silence) < 2:
            raise AsrError("normalize=silence_bias needs silence in the training audio: none found")
        mean, variance = silence.mean(axis=0), silence.var(axis=0)
        return replace(self, mean=tuple(mean.tolist()), variance=tuple(variance.tolist()))

    def for_training(self) -> None:
        return None

    def candidates(self) -> list[Self]:
        alphas = self.alpha_choices or (self.alpha,)
        return [replace(self, alpha=alpha, alpha_choices=()) for alpha in alphas]

    def __call__(self, frames: Frames) -> Frames:
        return self.together([frames])[0]

    def together(self, utterances: Sequence[Frames]) -> list[Frames]:
        if not self.mean:
            raise AsrError("SilenceBias has no silence model yet: call fit first")
        equalised, silence_means = [], []
        for frames in utterances:
            silence_means.append(self._silence_mean(frames))
            bias = self.mean - (
                np.mean(silence_means, axis=0) if self.accumulate else silence_means[-1]
            )  # eq. 1
            gain = self.alpha * self._chosen_columns(frames)  # eq. 2
            if self.use_variance:
                gain = gain * self.variance / _SQUARED_UNIT[self.variance_units]  # eq. 3
            equalised.append(replace(frames, values=frames.values + gain * bias))
        return equalised

    def _silence_mean(self, frames: Frames) -> np.ndarray:
        if self.silence == "first":
            return frames.values[: self.silence_frames].mean(axis=0)
        # The quietest fifth, not the few quietest frames, whose level is biased low.
        count = max(self.silence_frames, len(frames) // 5)
        return frames.values[np.argsort(frames.log_energy, kind="stable")[:count]].mean(axis=0)

    def _chosen_columns(self, frames: Frames) -> np.ndarray:
        columns = np.arange(frames.values.shape[1])
        chosen = np.isin(
            columns, [c for name in self.streams for c in frames.by_order.get(name, ())]
        )
        is_energy = columns % min(map(len, frames.by_order.values())) == 0
        return chosen if self.part == "all" else chosen & (is_energy == (self.part == "energy"))
