"""A low frame rate, by stacking frames (Pundak and Sainath, 2016)."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge, Le

from asr.frontend.frames import Frames


@dataclass(frozen=True)
class StackFrames:
    """Concatenate each `count` frames into one. The last frame is repeated to fill its row."""

    count: Annotated[int, Ge(2), Le(8)] = 3

    follows_dynamics: ClassVar[bool] = True

    def __call__(self, frames: Frames) -> Frames:
        n_rows = -(-len(frames) // self.count)
        rows = np.arange(n_rows * self.count).clip(max=len(frames) - 1).reshape(n_rows, self.count)
        return replace(
            stacked(frames, rows),
            times_s=frames.times_s[rows].mean(axis=1),
            log_energy=frames.log_energy[rows].mean(axis=1),
        )


def stacked(frames: Frames, rows: np.ndarray) -> Frames:
    """One wide frame for each line of `rows` [N, count], at the time of its middle one."""
    n_rows, count = rows.shape
    width = frames.values.shape[1]
    streams = {
        name: tuple(place * width + column for place in range(count) for column in columns)
        for name, columns in frames.columns.items()
    }
    return replace(
        frames.select(rows[:, count // 2]),
        values=frames.values[rows].reshape(n_rows, -1),
        streams=streams,
        orders={},
        stacked=frames.stacked * count,
    )
