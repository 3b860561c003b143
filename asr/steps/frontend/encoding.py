"""A pretrained encoder's layers on disk, so that no change to a later stage encodes again."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from asr.acoustic.hardware import Hardware, explaining_full_memory
from asr.cache import Step, StepResults
from asr.cache.ragged import Ragged, write_ragged
from asr.corpus.model import Utterance
from asr.files import read_json, write_json
from asr.frontend import Condition, FrontEnd, Pretrained
from asr.frontend.encoder.pretrained import Encoded, Runtime, audio_key
from asr.frontend.stage import SeesSpeaker
from asr.lazy import lazy
from asr.parallel import parallel_map
from asr.steps.speech import Speech


class Encodings(Mapping[str, Encoded]):
    """Stored encodings, by the hash of the encoder's input audio.

    `index` has that hash, the first frame's time and the hop, for each of the `matrices`.
    """

    def __init__(self, index: list[list[Any]], matrices: Ragged) -> None:
        self.index = index
        self.matrices = matrices
        self._items = {key: item for item, (key, *_) in enumerate(index)}

    @classmethod
    def joined(cls, parts: Sequence["Encodings"]) -> "Encodings":
        index = [entry for part in parts for entry in part.index]
        return cls(index, Ragged.joined(part.matrices for part in parts))

    def __getitem__(self, key: str) -> Encoded:
        item = self._items[key]
        return Encoded(self.matrices[item], *self.index[item][1:])

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


@dataclass(frozen=True, eq=False)
class EncodeShard(Step[Encodings]):
    """The step that encodes a shard's audio after the stages `before`.

    With `augment` it encodes only the copies, so that the audio itself is stored once.
    """

    kind = "encoding"

    speech: Speech
    before: FrontEnd
    encoder: Pretrained
    condition: Condition
    augment: tuple[Any, ...]
    hardware: Hardware

    @property
    def wants_gpu(self) -> bool:
        return self.hardware.is_gpu

    def require_resources(self) -> None:
        self.hardware.resolved()

    @explaining_full_memory()
    def build(self, folder: Path, cache: StepResults) -> None:
        hardware = self.hardware.resolved()
        encoder = self.encoder.on(Runtime(hardware.device, hardware.precision))
        index = []

        def encode(group: list[Utterance]) -> list[tuple[str, Encoded]]:
            plain, *augmented = self.speech.copies(group, self.condition, self.augment)
            copies = augmented if self.augment else [plain]
            inputs = (audio for audios in copies for audio in self.before.run(audios))
            return [(audio_key(audio), encoder.encode(audio)) for audio in inputs]

        def matrices() -> Iterator[np.ndarray]:
            for group in parallel_map(encode, self.speech.groups, f"encoding {self.speech.split}"):
                for key, (values, *timing) in group:
                    index.append([key, *timing])
                    yield values

        write_ragged(folder / "layers", matrices(), np.float16)
        write_json(folder / "index.json", index)

    def load(self, folder: Path) -> Encodings:
        return Encodings(
            read_json(folder / "index.json"), Ragged(folder / "layers", dtype=np.float16)
        )


@dataclass(frozen=True, eq=False)
class Encode:
    """The steps that hold the encodings of `speech`. A fold's hold other utterances too."""

    speech: Speech
    steps: tuple[EncodeShard, ...]

    @classmethod
    def for_front_end(
        cls,
        speech: Speech,
        front_end: FrontEnd,
        condition: Condition,
        augment: tuple[Any, ...],
        hardware: Hardware,
        corpus: Sequence[Speech] = (),
    ) -> Self | None:
        """The encoding steps of the front end's first encoder, if it has one.

        A fold that is given the whole `corpus` reads the shards of that, as the other folds do.
        """
        for place, stage in enumerate(front_end.leaves):
            if isinstance(stage, Pretrained):
                before = front_end.before_leaf(place)
                encoder = replace(stage, beside=None)
                steps = tuple(
                    EncodeShard(shard, before, encoder, condition, stages, hardware)
                    for shard in _shards_to_encode(speech, corpus, before, condition)
                    for stages in ([(), augment] if augment else [()])
                )
                return cls(speech.audio_only, steps)._of(speech.audio_only)
        return None

    @lazy
    def in_shards(self) -> list[Self]:
        """One for each shard of the speech."""
        return list(map(self._of, self.speech.shards))

    def for_sample(self, utterance: Utterance, cache: StepResults) -> Self | None:
        """The steps that hold one utterance, unless they would have to wait for a GPU."""
        steps = self._holding([utterance])
        is_waiting = any(step.wants_gpu and not cache.has(step) for step in steps)
        return None if is_waiting else replace(self, steps=steps)

    def _of(self, speech: Speech) -> Self:
        return replace(self, speech=speech, steps=self._holding(speech.utterances))

    def _holding(self, utterances: Sequence[Utterance]) -> tuple[EncodeShard, ...]:
        places = {place for utterance in utterances for place in self._places[utterance.id]}
        return tuple(self.steps[place] for place in sorted(places))

    @lazy
    def _places(self) -> dict[str, list[int]]:
        """The indices of the steps that hold each utterance."""
        places = defaultdict(list)
        for place, step in enumerate(self.steps):
            for utterance in step.speech.utterances:
                places[utterance.id].append(place)
        return places


def _shards_to_encode(
    speech: Speech, corpus: Sequence[Speech], before: FrontEnd, condition: Condition
) -> list[Speech]:
    """The corpus's shards, where an utterance sounds the same in them and other folds need it."""
    is_distorted_test = bool(condition.distortions) and speech.split not in ("train", "dev")
    depends_on_groups = any(isinstance(stage, SeesSpeaker) for stage in before.leaves)
    if not corpus or is_distorted_test or depends_on_groups:
        return speech.audio_only.shards
    shards = [shard for split in corpus for shard in split.audio_only.shards]
    return [shard.in_training_noise() for shard in shards] if condition.distortions else shards


def with_encodings(front_end: FrontEnd, encoded: Encode | None, cache: StepResults) -> FrontEnd:
    """The same front end, whose encoder first looks its audio up among those that are stored."""
    if encoded is None:
        return front_end
    hardware = encoded.steps[0].hardware.or_cpu()
    stored = Encodings.joined([cache.get(step) for step in encoded.steps])
    leaves = front_end.on(Runtime(hardware.device, hardware.precision)).leaves
    first = next(place for place, stage in enumerate(leaves) if isinstance(stage, Pretrained))
    leaves[first] = leaves[first].on(Runtime(hardware.device, hardware.precision, stored))
    return front_end.with_leaves(leaves)
