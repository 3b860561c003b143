"""What a run gives back to Python."""

import os
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from asr.errors import AsrError
from asr.recognizer import Recognizer
from asr.report.terminal import results_text
from asr.report.write import tables_html
from asr.scoring import Results


@dataclass(frozen=True, repr=False)
class Run:
    """A finished run, recipe or sweep. Only a single run has a `recognizer`."""

    folder: Path
    results: Results
    recognizer: Recognizer | None = None

    @classmethod
    def load(cls, folder: str | os.PathLike[str], *, trust: bool = False) -> "Run":
        """Open a finished run, recipe or sweep. `trust` is as for `Recognizer.load`."""
        folder = Path(folder).absolute()
        if not (folder / "results.json").is_file():
            raise AsrError(f"{folder}: no results.json there. Give the folder of a finished run.")
        has_model = (folder / "model").is_dir()
        recognizer = Recognizer.load(folder, trust=trust) if has_model else None
        return cls(folder, Results.load(folder / "results.json"), recognizer)

    def __repr__(self) -> str:
        return f"{results_text(self.results)}Saved in {self.folder}"

    def _repr_html_(self) -> str:
        return tables_html(self.results)


# Hydra returns nothing, so its task or callback leaves the run here for the caller.
finished: ContextVar[list[Run]] = ContextVar("finished")
