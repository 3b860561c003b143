"""Features on disk, for training to read an utterance at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import TypeAdapter

from asr.cache import Step, StepResults
from asr.cache.ragged import Ragged, write_ragged
from asr.corpus.model import Utterance
from asr.files import read_json, write_json
from asr.frontend import Condition, Frames, FrontEnd
from asr.frontend.frames import Columns
from asr.lazy import lazy
from asr.parallel import parallel_map
from asr.settings import fingerprint
from asr.steps.frontend.encoding import Encode, with_encodings
from asr.steps.recordings import Items
from asr.steps.speech import Speech

_TIME, _LOG_ENERGY, _REST = 0, 1, 2  # the stored columns: then streams' energies, and the values


class FrameLayout(NamedTuple):
    """The column layout that all of a front end's frames share."""

    streams: Columns
    stacked: int
    orders: Columns
    bands: list[str]

    @classmethod
    def of(cls, frames: Frames) -> "FrameLayout":
        streams, orders = (
            {name: tuple(map(int, columns)) for name, columns in named.items()}
            for named in (frames.streams, frames.orders)
        )
        return cls(streams, frames.stacked, orders, list(frames.stream_energies))


_ADAPTER: TypeAdapter[FrameLayout | None] = TypeAdapter(FrameLayout | None)


class StoredFeatures:
    """A split's frames. Item k is a copy of the utterance `ids[k]`."""

    def __init__(self, ids: list[str], matrices: Ragged, layout: FrameLayout | None = None) -> None:
        self.ids = ids
        self.matrices = matrices
        self.layout = layout
        self.lengths = matrices.lengths
        self._items = {key: item for item, key in reversed(list(enumerate(ids)))}

    def frames(self, item: int) -> Frames:
        matrix = self.matrices[item]
        times_s, log_energy, rest = matrix[:, _TIME], matrix[:, _LOG_ENERGY], matrix[:, _REST:]
        if not (self.layout and len(matrix)):
            return Frames(rest, times_s, log_energy)
        streams, stacked, orders, bands = self.layout
        energies = dict(zip(bands, rest.T))
        values = rest[:, len(bands) :]
        return Frames(values, times_s, log_energy, streams, None, stacked, orders, energies)

    def of(self, utterance_id: str) -> Frames:
        """The utterance itself, not an augmented copy."""
        return self.frames(self._items[utterance_id])


@dataclass(frozen=True, eq=False)
class ExtractFeatures(Step[StoredFeatures]):
    """One split through one front end: each utterance, and its augmented copies.

    Its own key covers the text, which the steps that align read from its `speech`. The shards that
    are stored have only the audio, so an edited transcript computes no features.
    """

    kind = "features"
    activity = "computing features"

    speech: Speech
    front_end: FrontEnd
    condition: Condition = field(default_factory=Condition)
    augment: tuple[Any, ...] = ()
    encoded: Encode | None = None

    def for_each_shard(self) -> list[Self]:
        parts = self.encoded.in_shards if self.encoded else repeat(None)
        return [replace(self, speech=s, encoded=e) for s, e in zip(self.speech.shards, parts)]

    @property
    def shard_steps(self) -> list[Self]:
        return self._audio_shards if self.speech.has_text else super().shard_steps

    @lazy
    def _audio_shards(self) -> list[Self]:
        return [replace(part, speech=part.speech.audio_only) for part in self.in_shards]

    def __getstate__(self) -> dict[str, Any]:
        """A launcher's job must read the shards under the keys that the submitting process gave."""
        state = super().__getstate__()
        if self.speech.has_text:
            state |= {"in_shards": self.in_shards, "_audio_shards": self._audio_shards}
        return state

    def gathered(self, parts: Sequence[StoredFeatures]) -> StoredFeatures:
        ids = [key for part in parts for key in part.ids]
        layout = next((part.layout for part in parts if part.layout), None)
        return StoredFeatures(ids, Ragged.joined(part.matrices for part in parts), layout)

    def build(self, folder: Path, cache: StepResults) -> None:
        speech = self.speech
        settings_key = fingerprint(self.front_end, self.condition, self.augment)
        front_end = with_encodings(self.front_end, self.encoded, cache)
        ids = []
        layouts: list[FrameLayout] = []

        def speaker(group: list[Utterance]) -> Items:
            if not speech.is_of_a_fold:
                return self._speaker(front_end, group)
            key = settings_key, speech.identity(group, self.condition)
            return speech.recordings.features(key, partial(self._speaker, front_end, group))

        def matrices() -> Iterator[np.ndarray]:
            for items in parallel_map(speaker, speech.groups, f"{speech.split} features"):
                for key, matrix, layout in items:
                    ids.append(key)
                    if not layouts and len(matrix):
                        layouts.append(layout)
                    yield matrix

        write_ragged(folder / "frames", matrices())
        write_json(folder / "index.json", {"ids": ids, "layout": next(iter(layouts), None)})

    def load(self, folder: Path) -> StoredFeatures:
        index = read_json(folder / "index.json")
        layout = _ADAPTER.validate_python(index["layout"])
        return StoredFeatures(index["ids"], Ragged(folder / "frames"), layout)

    def _speaker(self, front_end: FrontEnd, group: list[Utterance]) -> Items:
        items: Items = []
        # Each copy of a speaker is normalised as one of its own.
        for audios in self.speech.copies(group, self.condition, self.augment):
            for utterance, frames in zip(group, front_end.together(audios)):
                energies = frames.log_energy, *frames.stream_energies.values()
                matrix = np.column_stack([frames.times_s, *energies, frames.values])
                layout = items[-1][2] if items and len(items[-1][1]) else FrameLayout.of(frames)
                items.append((utterance.id, matrix.astype(np.float32), layout))
        return items
