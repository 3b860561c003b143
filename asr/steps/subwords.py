"""Learning word pieces from a text."""

from dataclasses import dataclass
from pathlib import Path

from asr.cache import Step, StepResults
from asr.language.subwords import Segmenter
from asr.steps.texts import Texts


@dataclass(frozen=True, eq=False)
class LearnSubwords(Step[Segmenter]):
    """The step that learns to cut words into `n_pieces` pieces."""

    kind = "subwords"
    activity = "learning word pieces"

    text: Texts
    n_pieces: int

    def build(self, folder: Path, cache: StepResults) -> None:
        segmenter = Segmenter.learn(self.text.by_id.values(), self.n_pieces)
        (folder / "pieces.model").write_bytes(segmenter.model)

    def load(self, folder: Path) -> Segmenter:
        return Segmenter((folder / "pieces.model").read_bytes())
