"""Features on disk, for training to read an utterance at a time."""

import zlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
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
from asr.steps.speech import Speech

_TIME, _LOG_ENERGY, _VALUES = 0, 1, slice(2, None)  # the stored columns
_MOST_SHARED_BYTES = 600e6
Items = list[tuple[str, np.ndarray]]  # a speaker's utterances and their copies, as they are stored


class Features:
    """Item k is a copy of the utterance `ids[k]`."""

    def __init__(self, folder: Path) -> None:
        self.ids: list[str] = read_json(folder / "index.json")["ids"]
        self._matrices = Ragged(folder / "frames")
        self.lengths = self._matrices.lengths
        self._items = {key: item for item, key in reversed(list(enumerate(self.ids)))}

    def frames(self, item: int) -> Frames:
        matrix = self._matrices[item]
        return Frames(matrix[:, _VALUES], matrix[:, _TIME], matrix[:, _LOG_ENERGY])

    def of(self, utterance: Utterance) -> Frames:
        """The utterance itself, not an augmented copy."""
        return self.frames(self._items[utterance.id])


class _SharedSpeakers:
    """Keeps the features of the speakers who are `wanted` more than once, while they fit."""

    def __init__(self, wanted: Iterable[Hashable]) -> None:
        self._uses = Counter(wanted)
        self._kept: dict[Hashable, Items] = {}
        self._n_bytes = 0

    def get(self, key: Hashable, make: Callable[[], Items]) -> Items:
        if key in self._kept:
            return self._kept[key]
        items = make()
        if self._uses[key] > 1 and self._n_bytes < _MOST_SHARED_BYTES:
            self._kept[key] = items
            self._n_bytes += sum(matrix.nbytes for _, matrix in items)
        return items


@dataclass(frozen=True, eq=False)
class ExtractFeatures(Step[Features]):
    """One split through one front end: each utterance, and its augmented copies.

    `sources` identifies the files that the `augment` stages read.
    """

    kind = "features"

    speech: Speech
    front_end: FrontEnd
    condition: Condition = field(default_factory=Condition)
    augment: tuple[Any, ...] = ()
    sources: tuple[Any, ...] = ()

    def shares_work_by(self) -> Hashable:
        return fingerprint(self.front_end, self.condition, self.augment, self.sources)

    @classmethod
    def build_together(cls, folders: Mapping[Self, Path], cache: StepResults) -> None:
        """The folds of a corpus have the same speakers, whose features are then made once."""
        shared = _SharedSpeakers(key for step in folders for key in step._speakers)
        for step, folder in folders.items():
            step._write(folder, shared)

    def build(self, folder: Path, cache: StepResults) -> None:
        self.build_together({self: folder}, cache)

    @property
    def _speakers(self) -> list[Hashable]:
        return [self.speech.identity(group, self.condition) for group in self.speech.groups]

    def _write(self, folder: Path, shared: "_SharedSpeakers") -> None:
        ids = []

        def speaker(group: list[Utterance]) -> Items:
            key = self.speech.identity(group, self.condition)
            return shared.get(key, partial(self._speaker, group))

        def matrices() -> Iterator[np.ndarray]:
            for items in parallel_map(speaker, self.speech.groups, f"{self.speech.split} features"):
                for key, matrix in items:
                    ids.append(key)
                    yield matrix

        write_ragged(folder / "frames", matrices())
        write_json(folder / "index.json", {"ids": ids})

    def load(self, folder: Path) -> Features:
        return Features(folder)

    def _speaker(self, group: list[Utterance]) -> Items:
        versions = list(map(self._versions, group))
        if len(set(map(len, versions))) > 1:
            raise AsrError("an augment stage must return as many copies of every utterance.")
        ids = [utterance.id for utterance in group]
        items: Items = []
        for audios in zip(*versions):  # each copy of a speaker is normalised as one of its own
            for key, frames in zip(ids, self.front_end.together(audios)):
                items.append(
                    (key, np.column_stack([frames.times_s, frames.log_energy, frames.values]))
                )
        return items

    def _versions(self, utterance: Utterance) -> list[Audio]:
        audio = self.speech.audio(utterance, self.condition)
        rng = np.random.default_rng([zlib.crc32(utterance.id.encode()), 2])
        return [audio, *(copy for stage in self.augment for copy in stage(audio, rng))]
