"""Features on disk, for training to read an utterance at a time."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from asr.audio.source import Audio
from asr.cache import Step, StepResults
from asr.cache.ragged import Ragged, write_ragged
from asr.corpus.model import Utterance
from asr.errors import AsrError
from asr.files import read_json, write_json
from asr.frontend import Condition, Frames, FrontEnd
from asr.parallel import parallel_map
from asr.settings import fingerprint
from asr.steps.recordings import Items
from asr.steps.speech import Speech

_TIME, _LOG_ENERGY, _VALUES = 0, 1, slice(2, None)  # the stored columns


class Features:
    """A split's frames. Item k is a copy of the utterance `ids[k]`."""

    def __init__(self, ids: list[str], matrices: Ragged) -> None:
        self.ids = ids
        self.matrices = matrices
        self.lengths = matrices.lengths
        self._items = {key: item for item, key in reversed(list(enumerate(ids)))}

    def frames(self, item: int) -> Frames:
        matrix = self.matrices[item]
        return Frames(matrix[:, _VALUES], matrix[:, _TIME], matrix[:, _LOG_ENERGY])

    def of(self, utterance_id: str) -> Frames:
        """The utterance itself, not an augmented copy."""
        return self.frames(self._items[utterance_id])


@dataclass(frozen=True, eq=False)
class ExtractFeatures(Step[Features]):
    """One split through one front end: each utterance, and its augmented copies."""

    kind = "features"

    speech: Speech
    front_end: FrontEnd
    condition: Condition = field(default_factory=Condition)
    augment: tuple[Any, ...] = ()

    def for_each_shard(self) -> list[Self]:
        return [replace(self, speech=shard) for shard in self.speech.shards]

    def gathered(self, parts: Sequence[Features]) -> Features:
        ids = [key for part in parts for key in part.ids]
        return Features(ids, Ragged.joined(part.matrices for part in parts))

    def build(self, folder: Path, cache: StepResults) -> None:
        speech = self.speech
        hearing = fingerprint(self.front_end, self.condition, self.augment)
        ids = []

        def speaker(group: list[Utterance]) -> Items:
            if not speech.is_of_a_fold:
                return self._speaker(group)
            key = hearing, speech.identity(group, self.condition)
            return speech.recordings.features(key, partial(self._speaker, group))

        def matrices() -> Iterator[np.ndarray]:
            for items in parallel_map(speaker, speech.groups, f"{speech.split} features"):
                for key, matrix in items:
                    ids.append(key)
                    yield matrix

        write_ragged(folder / "frames", matrices())
        write_json(folder / "index.json", {"ids": ids})

    def load(self, folder: Path) -> Features:
        return Features(read_json(folder / "index.json")["ids"], Ragged(folder / "frames"))

    def _speaker(self, group: list[Utterance]) -> Items:
        versions = list(map(self._versions, group))
        if len(set(map(len, versions))) > 1:
            raise AsrError("an augment stage must return as many copies of every utterance.")
        items: Items = []
        for audios in zip(*versions):  # each copy of a speaker is normalised as one of its own
            for utterance, frames in zip(group, self.front_end.together(audios)):
                columns = frames.times_s, frames.log_energy, frames.values
                items.append((utterance.id, np.column_stack(columns).astype(np.float32)))
        return items

    def _versions(self, utterance: Utterance) -> list[Audio]:
        audio = self.speech.audio(utterance, self.condition)
        rng = np.random.default_rng([zlib.crc32(utterance.id.encode()), 2])
        return [audio, *(copy for stage in self.augment for copy in stage(audio, rng))]
