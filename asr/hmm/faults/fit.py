"""How well each phone fits each frame, on a scale that is the same for every model.

A fit is a phone's log posterior less that of the frame's best phone, for each 10 ms. So it is 0 at
best. It has a floor, since no model can tell a wrong phone from a very wrong one.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from asr.hmm.topology import SILENCE_ID, Topology

UNIT_S = 0.01
FLOOR = -6.0
FILLER = -1.8  # the fit of speech that no word accounts for
_BLOCK_FRAMES = 8192

Kind = Literal["untranscribed", "unspoken", "mismatched", "unchecked"]
_MEANINGS = {
    "untranscribed": "speech that the text lacks",
    "unspoken": "text that nobody spoke",
    "mismatched": "text that does not fit the speech",
    "unchecked": "text that fits too badly to be checked",
}
_WORDS_SHOWN = 8


@dataclass(frozen=True)
class Fault:
    """A stretch of a recording where its text and its speech disagree.

    `words` are the text's words there. An `untranscribed` stretch has none, and an `unspoken` one
    is the pause where they would have been.
    """

    kind: Kind
    start_s: float
    end_s: float
    words: tuple[str, ...] = ()

    def __str__(self) -> str:
        described = f"{self.start_s:.2f} to {self.end_s:.2f} s: {_MEANINGS[self.kind]}"
        if not self.words:
            return described
        more = f" ... ({len(self.words)} words)" if len(self.words) > _WORDS_SHOWN else ""
        return f"{described}: {' '.join(self.words[:_WORDS_SHOWN])}{more}"


class Stretch(NamedTuple):
    """The frames `first:end`, with the text's words `first_word:end_word`."""

    first: int
    end: int
    first_word: int
    end_word: int


class Fit(NamedTuple):
    """The fit of each phone [T, phones] and of the filler [T], with each frame's duration [T].

    The filler fits a pause as well as silence does.
    """

    phones: np.ndarray
    filler: np.ndarray
    durations_s: np.ndarray

    @classmethod
    def of(cls, log_posteriors: np.ndarray, topology: Topology, durations_s: np.ndarray) -> "Fit":
        blocks = np.array_split(log_posteriors, len(log_posteriors) // _BLOCK_FRAMES + 1)
        logs = np.log(np.concatenate([topology.to_phones(block) for block in blocks]))
        fits = np.maximum(logs - logs.max(axis=1, keepdims=True), FLOOR)
        filler = np.maximum(fits[:, SILENCE_ID], FILLER)
        units = (durations_s / UNIT_S).astype(np.float32)
        return cls(fits * units[:, None], filler * units, durations_s)

    def is_speech(self, first: int, end: int) -> np.ndarray:
        return self.filler[first:end] > self.phones[first:end, SILENCE_ID]
