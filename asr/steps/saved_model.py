"""A saved model, as steps take it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asr.acoustic import AnyExpert
from asr.files import file_digest
from asr.hmm import Topology
from asr.lazy import lazy
from asr.recognizer import Recognizer
from asr.recognizer.storage import model_folder_in
from asr.settings import Keyed


@dataclass(frozen=True, eq=False)
class SavedModel(Keyed):
    """A model's folder, keyed by its content. `encoder` is another place for its encoder."""

    folder: Path
    encoder: str | None = None

    @lazy
    def recognizer(self) -> Recognizer:
        return Recognizer.load(self.folder, encoder=self.encoder)

    @property
    def topology(self) -> Topology:
        return self.recognizer.topology

    @property
    def widest_expert(self) -> AnyExpert:
        return max(self.recognizer.experts.values(), key=lambda expert: len(expert.columns))

    @lazy
    def _key(self) -> str:
        """The model's cache key. model.json holds the hash of the weights."""
        digest = file_digest(model_folder_in(self.folder) / "model.json")[:24]
        return f"saved model {digest} in {self.recognizer.hardware.precision}"

    @property
    def key(self) -> str:
        return self._key

    def __getstate__(self) -> dict[str, Any]:
        """A launcher's job opens the folder for itself."""
        return {"folder": self.folder.absolute(), "encoder": self.encoder, "_key": self._key}
