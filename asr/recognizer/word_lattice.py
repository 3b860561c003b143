"""A recording's lattice, with the times of its frames and the weights that it was made with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asr.hmm import Lattice, to_slf
from asr.hmm.lattice import ARC

_NO_PATH = Lattice(np.zeros(0, ARC), np.zeros(1, np.int32), ())


@dataclass(frozen=True, eq=False)
class WordLattice:
    """A lattice whose frames have times in seconds."""

    lattice: Lattice
    starts_s: np.ndarray
    ends_s: np.ndarray
    word_penalty: float
    lm_weight: float

    @classmethod
    def empty(cls, word_penalty: float, lm_weight: float) -> "WordLattice":
        return cls(_NO_PATH, np.zeros(0), np.zeros(0), word_penalty, lm_weight)

    def slf(self, utterance: str) -> str:
        """The lattice in HTK's Standard Lattice Format."""
        weights = self.word_penalty, self.lm_weight
        return to_slf(self.lattice, self.starts_s, self.ends_s, utterance, *weights)


def chained(pieces: Sequence[WordLattice]) -> WordLattice:
    """One lattice from those of consecutive pieces: each one's last node is the next's first."""
    spoken = [piece for piece in pieces if len(piece.lattice.arcs)]
    if not spoken:
        return pieces[0]
    arcs = []
    node_frames = [0]
    labels: list = []
    for piece in spoken:
        moved = piece.lattice.arcs.copy()
        moved["source"] += len(node_frames) - 1
        moved["target"] += len(node_frames) - 1
        moved["label"] += len(labels)
        arcs.append(moved)
        node_frames += (node_frames[-1] + piece.lattice.node_frames[1:]).tolist()
        labels += piece.lattice.labels
    return replace(
        spoken[0],
        lattice=Lattice(np.concatenate(arcs), np.array(node_frames, np.int32), tuple(labels)),
        starts_s=np.concatenate([piece.starts_s for piece in spoken]),
        ends_s=np.concatenate([piece.ends_s for piece in spoken]),
    )
