"""An expert of a saved model, for fine-tuning."""

import hashlib
from dataclasses import dataclass

import numpy as np

from asr.acoustic import Expert, NetworkExpert
from asr.acoustic.experts.transfer import with_other_outputs
from asr.hmm import Topology
from asr.lazy import lazy
from asr.settings import Keyed, fingerprint


@dataclass(frozen=True, eq=False)
class SavedExpert(Keyed):
    """A trained expert with the topology of its outputs, keyed by their content."""

    expert: Expert | NetworkExpert
    topology: Topology

    @lazy
    def _digest(self) -> str:
        digest = hashlib.sha256(fingerprint(self.expert.network, self.topology).encode())
        for array in self.expert.arrays().values():
            digest.update(array.tobytes())
        return digest.hexdigest()[:24]

    @property
    def key(self) -> str:
        return f"saved expert {self._digest}"

    def has_outputs(self, topology: Topology) -> bool:
        return (topology.phones, topology.trees) == (self.topology.phones, self.topology.trees)

    def for_outputs(self, topology: Topology, seed: int) -> Expert | NetworkExpert:
        """The expert with the outputs of another topology.

        Each output starts as the mean of the old ones of its phone and position, if any.
        """
        if self.has_outputs(topology):
            return self.expert
        new, old = (
            np.array([name.lower() for name in each.output_names()])
            for each in (topology, self.topology)
        )
        is_alike = new[:, None] == old
        shares = is_alike / np.maximum(is_alike.sum(axis=1, keepdims=True), 1)
        return with_other_outputs(self.expert, shares, seed)
