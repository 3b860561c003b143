"""Feature values that know their time."""

from dataclasses import dataclass, field, replace

import numpy as np

FIRST_CENTRE_S = 0.0125  # where the first 25 ms window that fits is centred
_MAX_REACH_S = 0.05  # how far a frame speaks for, on either side, when its neighbour was dropped
ORDERS = "raw", "d", "dd"  # the static features, their deltas and their delta-deltas
Columns = dict[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Frames:
    """The features of one utterance.

    `values` [T, D], with each frame's centre time [T] and log energy [T].

    A log energy of exactly 0 marks digital silence.
    `streams` names groups of columns; until a stage sets it, all columns are the stream `raw`.
    `is_silence` [T] comes from the training alignment, and is set only for a stage's `fit`.
    `stacked` is the number of consecutive short frames that each row concatenates.
    Where the streams have other names, `orders` has the columns that are `raw`, `d` and `dd`.
    `stream_energies` has the log energy [T] of each stream that is a band, before any normalising.

    Frames keep their times when others are dropped:

    >>> import numpy as np
    >>> from asr.frontend import Frames
    >>> frames = Frames(np.zeros((4, 2)), np.array([0.01, 0.02, 0.03, 0.04]), np.ones(4))
    >>> kept = frames.select(np.array([0, 3]))
    >>> len(kept), kept.times_s.tolist(), kept.columns
    (2, [0.01, 0.04], {'raw': (0, 1)})
    """

    values: np.ndarray
    times_s: np.ndarray
    log_energy: np.ndarray
    streams: Columns = field(default_factory=dict)
    is_silence: np.ndarray | None = None
    stacked: int = 1
    orders: Columns = field(default_factory=dict)
    stream_energies: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def columns(self) -> Columns:
        return self.streams or {"raw": tuple(range(self.values.shape[1]))}

    @property
    def by_order(self) -> Columns:
        """The static features and their dynamics, as far as they are known."""
        return self.orders or self.columns

    @property
    def stream_width(self) -> int:
        """The columns of the narrowest stream, in one short frame."""
        return min(map(len, self.columns.values())) // self.stacked

    @property
    def own_streams(self) -> list[tuple[int, ...]]:
        """The columns of each stream that is neither the static features nor their dynamics.

        Of streams that overlap, the first keeps the columns that they share.
        """
        taken: set[int] = set()
        found = []
        for name, columns in self.streams.items():
            if name not in ORDERS and (own := tuple(c for c in columns if c not in taken)):
                found.append(own)
                taken.update(own)
        return found

    @property
    def hop_s(self) -> float:
        return float(np.median(np.diff(self.times_s))) if len(self) > 1 else 0.01

    def select(self, kept: np.ndarray | slice) -> "Frames":
        return replace(
            self,
            values=self.values[kept],
            times_s=self.times_s[kept],
            log_energy=self.log_energy[kept],
            is_silence=None if self.is_silence is None else self.is_silence[kept],
            stream_energies={name: each[kept] for name, each in self.stream_energies.items()},
        )

    def nearest(self, times_s: np.ndarray) -> np.ndarray:
        """The row of the frame that is nearest to each time."""
        return np.searchsorted((self.times_s[1:] + self.times_s[:-1]) / 2, times_s)

    def spans_s(self) -> tuple[np.ndarray, np.ndarray]:
        """When each frame starts and ends: half-way to its neighbours."""
        times = self.times_s
        middles = (times[1:] + times[:-1]) / 2
        starts = np.concatenate([np.maximum(times[:1] - FIRST_CENTRE_S, 0), middles])
        ends = np.concatenate([middles, times[-1:] + FIRST_CENTRE_S])
        return np.maximum(starts, times - _MAX_REACH_S), np.minimum(ends, times + _MAX_REACH_S)


def frame_centres_s(duration_s: float, hop_ms: float) -> np.ndarray:
    """The centres that every window length shares. Audio under 25 ms has none."""
    count = int(np.floor((duration_s - 2 * FIRST_CENTRE_S) * 1000 / hop_ms + 1e-6)) + 1
    return FIRST_CENTRE_S + np.arange(max(count, 0)) * (hop_ms / 1000)
