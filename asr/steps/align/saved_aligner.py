"""Aligning with a saved model, in place of a bootstrap aligner."""

from dataclasses import dataclass

from asr.cache import StepResults
from asr.steps.align.alignment import Align, Aligner, ForcedAligner
from asr.steps.saved_model import SavedModel
from asr.steps.texts import Dictionary


@dataclass(frozen=True, eq=False)
class AlignWithSaved(Align):
    """The step that aligns a split with a saved model, whose own features it is given."""

    dictionary: Dictionary
    model: SavedModel

    def aligner(self, cache: StepResults) -> Aligner:
        model = self.model
        return ForcedAligner(
            model.widest_expert,
            model.recognizer.log_priors,
            model.topology,
            self.dictionary.entries,
        )
