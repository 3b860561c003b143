"""What intervals and tests take to be independent: speakers if possible, else utterances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asr.notes import Note

# With five, even a system that is better for every speaker has p = 2 / 2⁵ > 0.05.
MIN_SPEAKERS = 6


@dataclass(frozen=True, eq=False)
class Blocks:
    """The groups of utterances that are resampled whole.

    `of_item` has each utterance's block. `folds` and `names` have each block's.
    """

    of_item: np.ndarray
    folds: np.ndarray
    are_speakers: bool = False
    names: Sequence[str] = ()

    @classmethod
    def of(
        cls, ids: Sequence[str], speaker_of: Mapping[str, str], fold_of: Mapping[str, int]
    ) -> "Blocks":
        folds = np.array([fold_of.get(key, 0) for key in ids])
        speakers = [speaker_of.get(key) for key in ids]
        if None in speakers or len(set(speakers)) < MIN_SPEAKERS:
            return cls(np.arange(len(ids)), folds, names=ids)
        pairs = [f"{fold} {speaker}" for fold, speaker in zip(folds, speakers)]
        _, firsts, of_item = np.unique(pairs, return_index=True, return_inverse=True)
        return cls(of_item, folds[firsts], True, [speaker_of[ids[first]] for first in firsts])

    @classmethod
    def singly(cls, n_items: int) -> "Blocks":
        return cls(np.arange(n_items), np.zeros(n_items, int))

    def __len__(self) -> int:
        return len(self.folds)

    @property
    def n_folds(self) -> int:
        return len(np.unique(self.folds))

    def totals(self, amounts: np.ndarray) -> np.ndarray:
        """Sum [..., utterances] into [..., blocks]."""
        rows = amounts.reshape(-1, amounts.shape[-1])
        sums = [np.bincount(self.of_item, row, len(self)) for row in rows]
        return np.reshape(sums, (*amounts.shape[:-1], len(self)))

    def note(self, n_seeds: int = 1) -> str:
        """A note on what the intervals and tests resample."""
        text = "Intervals and tests resample "
        if self.are_speakers:
            text += f"the {len(self)} speakers"
        else:
            text += f"utterances, as fewer than {MIN_SPEAKERS} test speakers are known"
        if self.n_folds > 1:
            return Note(f"{text}, and count the variation between {self.n_folds} folds.", "folds")
        if n_seeds > 1:
            text += f", and count the variation between {n_seeds} seeds"
        return Note(f"{text}.", "method")
