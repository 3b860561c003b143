"""What a run gives back to Python."""

import os
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asr.api.job import workspace_of
from asr.api.process import allow_local_modules
from asr.errors import AsrError
from asr.experiment.folder import stored_config
from asr.experiment.inspect_utterance import inspect
from asr.frontend import Condition
from asr.recognizer import Inspection, Recognizer
from asr.report.terminal import results_text
from asr.report.write import tables_html
from asr.scoring import Results
from asr.sweep.joint import Joint
from asr.sweep.plan import Plan
from asr.sweep.stored import find_runs


class _Model:
    """A field for a run's recogniser. It may hold the reason why that was not loaded."""

    def __get__(self, run: "Run | None", _: object = None) -> Recognizer | None:
        model = vars(run)["_model"] if run else None
        if isinstance(model, AsrError):
            raise model
        return model

    def __set__(self, run: "Run", model: Recognizer | AsrError | None) -> None:
        vars(run)["_model"] = model


@dataclass(frozen=True, repr=False)
class Run:
    """A finished run, recipe or sweep. Only a single run has a `recognizer`."""

    folder: Path
    results: Results
    recognizer: _Model = _Model()
    is_trusted: bool = True

    @classmethod
    def load(cls, folder: str | os.PathLike[str], *, trust: bool = False) -> "Run":
        """Open a finished run or recipe, or a sweep as far as it has come.

        `trust` is as for `Recognizer.load`, and only `recognizer` and `inspect` need it.
        """
        folder = Path(folder).absolute()
        plan = Plan.load(folder)
        if plan and not (plan.is_finished and (folder / "results.json").is_file()):
            return cls(folder, Joint(find_runs([folder], "planned"), folder).results)
        if not (folder / "results.json").is_file():
            raise AsrError(f"{folder}: no results.json there. Give the folder of a finished run.")
        model: Recognizer | AsrError | None
        try:
            model = Recognizer.load(folder, trust=trust) if (folder / "model").is_dir() else None
        except AsrError as error:
            model = error
        return cls(folder, Results.load(folder / "results.json"), model, trust)

    def table(self) -> list[dict[str, Any]]:
        """A row for each job, system and condition, as in runs.csv. pandas takes it as it is."""
        rows = self.results.runs or Joint(find_runs([self.folder]), self.folder).table()
        return [dict(row) for row in rows]

    def inspect(
        self, utterance_id: str, condition: str = "clean", *, system: str | None = None
    ) -> Inspection:
        """Decode one utterance as the run did, with each expert's posteriors and weights.

        It reads the run's corpus again. `system` is another row of its table than the saved one.
        """
        if self.recognizer is None:
            raise AsrError(f"{self.folder} has no model. Give the folder of a single `asr run`.")
        allow_local_modules()
        config = stored_config(self.folder, self.is_trusted)
        with workspace_of(config) as workspace:
            parsed = Condition.parse(condition)
            return inspect(workspace, config, self.recognizer, utterance_id, parsed, system)

    def __repr__(self) -> str:
        return f"{results_text(self.results)}Saved in {self.folder}"

    def _repr_html_(self) -> str:
        return tables_html(self.results)


# Hydra returns nothing, so its task or callback leaves the run here for the caller.
finished: ContextVar[list[Run]] = ContextVar("finished")
