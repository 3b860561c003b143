"""Stages that are made of other stages: concatenated features, and dynamics by stream."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from annotated_types import MinLen

from asr.audio.source import Audio
from asr.errors import AsrError
from asr.frontend.frames import ORDERS, Columns, Frames
from asr.frontend.pipeline import through_all
from asr.frontend.stage import Chain


@dataclass(frozen=True)
class Branch:
    """A chain of stages from audio to frames, whose columns are the stream `name`.

    A chain that has streams of its own, such as sub-bands or an encoder's layers, keeps those.
    """

    name: str
    stages: Chain

    def streams(self, frames: Frames) -> Columns:
        if frames.columns.keys() <= set(ORDERS):
            return {self.name: tuple(range(frames.values.shape[1]))}
        return frames.streams


@dataclass(frozen=True)
class Branches:
    """The concatenated features of several branches, at the times of the first one's frames.

    >>> import numpy as np
    >>> from asr.frontend import Audio, Branch, Branches, Deltas, Mfcc, Plp
    >>> both = Branches((Branch("plp", (Plp(), Deltas())), Branch("mfcc", (Mfcc(),))))
    >>> frames = both(Audio(np.random.default_rng(0).normal(0, 0.1, 8000), 8000))
    >>> len(frames), {name: len(columns) for name, columns in frames.streams.items()}
    (79, {'plp': 39, 'mfcc': 13})
    """

    branches: Annotated[tuple[Branch, ...], MinLen(1)]

    @property
    def chains(self) -> list[Chain]:
        return [branch.stages for branch in self.branches]

    def with_chains(self, chains: Sequence[Chain]) -> Self:
        pairs = zip(self.branches, chains, strict=True)
        return replace(self, branches=tuple(Branch(old.name, chain) for old, chain in pairs))

    def __call__(self, audio: Audio) -> Frames:
        return self.together([audio])[0]

    def together(self, audios: Sequence[Audio]) -> list[Frames]:
        by_branch = [through_all(chain, _copies(audios)) for chain in self.chains]
        for branch, outputs in zip(self.branches, by_branch):
            if not all(isinstance(output, Frames) for output in outputs):
                raise AsrError(f"the stream {branch.name} must end in Frames, not in audio.")
        return list(map(self._joined, zip(*by_branch)))

    def _joined(self, parts: Sequence[Frames]) -> Frames:
        first = parts[0]
        if not all(map(len, parts)):
            return first.select(slice(0))
        parts = [first, *(part.select(part.nearest(first.times_s)) for part in parts[1:])]
        starts = np.cumsum([0, *(part.values.shape[1] for part in parts)]).tolist()
        streams: Columns = {}
        for branch, part, start in zip(self.branches, parts, starts):
            for name, columns in branch.streams(part).items():
                if name in streams:
                    raise AsrError(f"two of the features give a stream {name}. Rename one.")
                streams[name] = tuple(start + column for column in columns)
        is_plain = not any(part.streams for part in parts)
        return replace(
            first,
            values=np.hstack([part.values for part in parts]),
            streams=streams,
            orders={"raw": tuple(range(starts[-1]))} if is_plain else first.by_order,
            stream_energies={k: v for part in parts for k, v in part.stream_energies.items()},
        )


def _copies(audios: Sequence[Audio]) -> list[Audio]:
    """Copy the audio, since a user's stage may edit its input."""
    return [replace(audio, samples=audio.samples.copy()) for audio in audios]


@dataclass(frozen=True)
class WithinStreams:
    """Dynamics that keep the streams: the stream `b1` is then that band with its deltas.

    The `dynamics` must give blocks of columns, each in the order of their input's. With
    `split_first`, the first stream is split as it would be alone, into `raw`, `d` and `dd`.
    """

    dynamics: Chain
    split_first: bool = False

    @property
    def chains(self) -> list[Chain]:
        return [self.dynamics]

    def with_chains(self, chains: Sequence[Chain]) -> Self:
        return replace(self, dynamics=chains[0])

    def __call__(self, frames: Frames) -> Frames:
        return self.together([frames])[0]

    def together(self, utterances: Sequence[Frames]) -> list[Frames]:
        as_one = [replace(frames, streams={}, orders={}) for frames in utterances]
        return list(map(self._regrouped, utterances, through_all(self.dynamics, as_one)))

    def _regrouped(self, static: Frames, dynamic: Frames) -> Frames:
        width = static.values.shape[1]
        if dynamic.values.shape[1] % width:
            raise AsrError(
                "dynamics within streams must give whole blocks of their input's columns."
            )
        blocks = np.arange(dynamic.values.shape[1]).reshape(-1, width)
        streams = {
            name: tuple(blocks[:, columns].ravel().tolist())
            for name, columns in static.columns.items()
        }
        if self.split_first:
            first = set(streams.pop(next(iter(streams))))
            split = {
                order: tuple(column for column in columns if column in first)
                for order, columns in dynamic.columns.items()
            }
            streams = split | streams
        return replace(dynamic, streams=streams, orders=dynamic.columns)


def by_window(features: Any, scales: Sequence[int]) -> Branches:
    """The same features from windows `scales` times as long (Hagen and Bourlard, 2000)."""
    windows = {f"w{k}": replace(features, window_ms=features.window_ms * k) for k in scales}
    return Branches(tuple(Branch(name, (stage,)) for name, stage in windows.items()))
