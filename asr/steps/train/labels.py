"""The output that each training frame should have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from asr.acoustic import log_priors
from asr.cache import Step, StepResults
from asr.cache.ragged import Ragged, write_ragged
from asr.files import read_json, write_json
from asr.hmm.alignment import frame_labels
from asr.progress import counted
from asr.steps.align.alignment import Align
from asr.steps.frontend.features import ExtractFeatures, StoredFeatures
from asr.steps.train.tying import Tying


class Labels(NamedTuple):
    """A split's labels, each output's count of them, and the utterances that have no alignment.

    Outputs that a saved model had keep that model's priors, which came from more speech.
    """

    by_item: Ragged
    counts: np.ndarray
    failed: list[str]
    kept_log_priors: np.ndarray | None = None

    @property
    def log_priors(self) -> np.ndarray:
        if self.kept_log_priors is not None:
            return self.kept_log_priors
        return log_priors(self.counts if self.counts.any() else self.counts + 1)


class Labelled(Sequence[tuple[np.ndarray, np.ndarray]]):
    """Features with their frame labels, leaving out the items that have none."""

    def __init__(self, features: StoredFeatures, labels: Ragged) -> None:
        self._features = features
        self._labels = labels
        self._items = np.flatnonzero(labels.lengths)
        self.n_frames = int(labels.lengths.sum())

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        item = self._items[index]
        return self._features.frames(item).values, self._labels_of(item)

    def labels(self) -> Iterator[np.ndarray]:
        """Each example's labels, without reading its features."""
        return map(self._labels_of, self._items.tolist())

    def _labels_of(self, item: int) -> np.ndarray:
        return self._labels[item].ravel().astype(np.int64)


@dataclass(frozen=True, eq=False)
class LabelFrames(Step[Labels]):
    """The step that gives each frame of a split its state's output."""

    kind = "labels"
    activity = "labelling frames"

    features: ExtractFeatures
    alignments: Align
    tying: Tying

    def build(self, folder: Path, cache: StepResults) -> None:
        features = cache.get(self.features)
        alignments = cache.get(self.alignments)
        topology = cache.get(self.tying)
        counts = np.zeros(topology.n_outputs, np.int64)

        def columns() -> Iterator[np.ndarray]:
            for item, key in enumerate(counted(features.ids, "labelling frames")):
                labels = np.zeros(0, np.int32)
                if len(aligned := alignments[key]):
                    labels = frame_labels(aligned, features.frames(item).times_s, topology)
                counts[:] += np.bincount(labels, minlength=len(counts))
                yield labels[:, None]

        write_ragged(folder / "labels", columns())
        summary = {"counts": counts.tolist(), "failed": alignments.failed()}
        write_json(folder / "summary.json", summary)

    def load(self, folder: Path) -> Labels:
        summary = read_json(folder / "summary.json")
        counts = np.array(summary["counts"])
        return Labels(
            Ragged(folder / "labels"), counts, summary["failed"], self.tying.kept_log_priors
        )

    def for_each_shard(self) -> list[Self]:
        parts = zip(self.features.in_shards, self.alignments.in_shards, strict=True)
        return [replace(self, features=features, alignments=aligned) for features, aligned in parts]

    def gathered(self, parts: Sequence[Labels]) -> Labels:
        by_item = Ragged.joined(part.by_item for part in parts)
        failed = sorted(key for part in parts for key in part.failed)
        counts = np.sum([part.counts for part in parts], axis=0)
        return Labels(by_item, counts, failed, self.tying.kept_log_priors)

    def examples(self, cache: StepResults) -> Labelled:
        return Labelled(cache.get(self.features), cache.get(self).by_item)
