"""Variable frame rate: the four selectors of Macías-Guarasa et al. (2003)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from annotated_types import Le
from numba import njit

from asr.errors import AsrError
from asr.frontend.frames import Frames
from asr.frontend.transforms.dynamics import regression_delta
from asr.frontend.transforms.stacking import stacked
from asr.settings import Count, NonNegative, Positive

_SLOPE_REACH_S = 0.02


@dataclass(frozen=True)
class VariableFrameRate:
    """Keep a frame when the spectrum has changed by more than a threshold.

    `fit` sets the threshold so that the training data's mean frame shift is `target_shift_ms`.
    The cumulative selectors weight change by log energy above an offset, which lies
    `energy_offset` of the way from the utterance's noise floor to its mean log energy. The
    weights are scaled to average 1: noise narrows their range, and would else drop most frames.

    With `context`, a kept frame holds that many frames from before the selection, centred on it
    and `context_step_ms` apart. A network's window then has fixed times, so set `mlp.context=1`.

    >>> import numpy as np
    >>> from asr.frontend import Frames, VariableFrameRate
    >>> steps = np.array([[0.0], [0.1], [0.2], [5.0], [5.1], [9.0]])
    >>> frames = Frames(steps, np.arange(6) / 100, np.ones(6))
    >>> VariableFrameRate("distance", threshold=1.0)(frames).times_s.tolist()
    [0.0, 0.03, 0.05]
    """

    selector: Literal["distance", "derivative", "cumulative_distance", "cumulative_derivative"] = (
        "cumulative_distance"
    )
    target_shift_ms: Positive = 22.5
    max_gap_ms: Positive | None = 60.0
    energy_offset: float = 0.0
    follows_dynamics: bool = True
    threshold: NonNegative | None = None
    context: Annotated[Count, Le(201)] = 1
    context_step_ms: Positive = 20.0

    def __post_init__(self) -> None:
        if self.max_gap_ms is not None and self.max_gap_ms <= self.target_shift_ms:
            raise AsrError("frame_rate.max_gap_ms must exceed target_shift_ms, or be null")
        if self.context % 2 == 0:
            raise AsrError(f"frame_rate.context={self.context} is not valid: it must be odd")

    def __call__(self, frames: Frames) -> Frames:
        if self.threshold is None:
            raise AsrError("VariableFrameRate has no threshold yet: call fit first")
        kept = self._kept(self._change(frames), frames.hop_s, self.threshold)
        if self.context == 1:
            return frames.select(kept)
        step = max(round(self.context_step_ms / 1000 / frames.hop_s), 1)
        offsets = (np.arange(self.context) - self.context // 2) * step
        return stacked(frames, (np.flatnonzero(kept)[:, None] + offsets).clip(0, len(frames) - 1))

    def levels(self, frames: Frames) -> np.ndarray:
        """The measure of change that decided on each frame, as a share of the threshold."""
        assert self.threshold
        return self._levels(self._change(frames), frames.hop_s, self.threshold)[1] / self.threshold

    def fit(self, examples: Sequence[Frames]) -> Self:
        if self.threshold is not None:
            return self
        changes = [self._change(frames) for frames in examples]
        hop_s = max(examples, key=len).hop_s
        wanted = sum(map(len, examples)) * hop_s * 1000 / self.target_shift_ms
        low, high = 1e-6, 1e9
        for _ in range(30):
            middle = float(np.sqrt(low * high))
            kept = sum(self._kept(change, hop_s, middle).sum() for change in changes)
            low, high = (middle, high) if kept > wanted else (low, middle)
        if abs(kept - wanted) > 0.02 * wanted + len(examples):
            raise AsrError(
                f"frame_rate.target_shift_ms={self.target_shift_ms:g} is out of reach: "
                f"the nearest is {self.target_shift_ms * wanted / kept:.1f}. "
                "Change it, or frame_rate.max_gap_ms."
            )
        return replace(self, threshold=high)

    def _change(self, frames: Frames) -> np.ndarray:
        """The static features [T, D] for `distance`, else each frame's amount of change [T, 1]."""
        columns = frames.by_order.get("raw") or next(iter(frames.by_order.values()))
        static = frames.values[:, list(columns)].astype(np.float64)
        if self.selector == "distance":
            return np.ascontiguousarray(static)
        if self.selector == "cumulative_distance":
            step = np.diff(static, axis=0, prepend=static[:1])
        else:
            step = regression_delta(static, max(round(_SLOPE_REACH_S / frames.hop_s), 1))
        change = np.linalg.norm(step, axis=1)
        if self.selector != "derivative":
            floor = np.percentile(frames.log_energy, 5)
            offset = floor + self.energy_offset * (frames.log_energy.mean() - floor)
            weight = np.maximum(frames.log_energy - offset, 0)
            change *= weight / max(weight.mean(), 1e-6)
        return change[:, None]

    def _kept(self, change: np.ndarray, hop_s: float, threshold: float) -> np.ndarray:
        return self._levels(change, hop_s, threshold)[0]

    def _levels(
        self, change: np.ndarray, hop_s: float, threshold: float
    ) -> tuple[np.ndarray, np.ndarray]:
        max_gap = int(self.max_gap_ms / 1000 / hop_s + 1e-6) if self.max_gap_ms else len(change)
        from_last, cumulative = self.selector == "distance", self.selector.startswith("cumulative")
        return _select(change, threshold, max_gap, from_last, cumulative)


@njit(cache=True, nogil=True)
def _select(
    change: np.ndarray, threshold: float, max_gap: int, from_last: bool, cumulative: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each frame is kept, and the level that decided it."""
    kept = np.zeros(len(change), np.bool_)
    levels = np.zeros(len(change))
    kept[0] = True
    last, level = 0, 0.0
    for t in range(1, len(change)):
        if from_last:
            level = 0.0
            for d in range(change.shape[1]):
                level += (change[t, d] - change[last, d]) ** 2
            level = np.sqrt(level)
        else:
            level = level + change[t, 0] if cumulative else change[t, 0]
        levels[t] = level
        if level > threshold or t - last >= max_gap:
            kept[t], last, level = True, t, 0.0
    return kept, levels
