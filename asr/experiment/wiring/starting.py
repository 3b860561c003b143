"""What a config takes from the model that `train.start_from` names."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from asr.acoustic import Expert, NetworkExpert
from asr.acoustic.hardware import CPU
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.start_features import front_end_from
from asr.experiment.workspace import Workspace
from asr.frontend import FrontEnd
from asr.hmm import HmmSettings, Topology
from asr.lazy import lazy
from asr.notes import Note
from asr.settings import describe
from asr.steps.saved_model import SavedModel
from asr.steps.train.saved_expert import SavedExpert
from asr.steps.train.tying import Hmm, KeepStates


class Start:
    """The model at `path`, as a config fine-tunes it."""

    def __init__(self, workspace: Workspace, config: Config, path: str) -> None:
        self.model: SavedModel = workspace.saved_model(config, path)
        self._config = config
        self._path = path
        self._where = f"train.start_from={path}"
        self._rate = workspace.data(config).rate
        self._words = workspace.words(config)

    @lazy
    def front_end(self) -> FrontEnd:
        saved = self.model.recognizer.front_end
        return front_end_from(saved, self._config, self._rate, self._where)

    @property
    def has_same_phones(self) -> bool:
        return self._words.start is not None

    def has_fitted(self, stage: Any) -> bool:
        """Whether it is a stage of the model that keeps what it learned."""
        saved = map(describe, self.model.recognizer.front_end.leaves)
        return self.has_same_phones and describe(stage) in saved

    @lazy
    def hmm(self) -> Hmm | None:
        """The model's own states, unless the phones differ or `hmm` asks for another kind."""
        saved, asked, usual = _settings_of(self.model.topology), self._config.hmm, HmmSettings()
        is_same_kind = all(
            getattr(asked, name) in (getattr(saved, name), getattr(usual, name))
            for name in ("unit", "chain", "cross_word")
        )
        if not (self.has_same_phones and is_same_kind):
            return None
        transitions = {
            name: getattr(asked, name)
            for name in ("skip_penalty", "min_frames")
            if getattr(asked, name) != getattr(usual, name)
        }
        return Hmm(KeepStates(self.model), replace(saved, **transitions))

    def expert(self, name: str, columns: list[int], front_end: FrontEnd) -> SavedExpert:
        """The model's expert of that name, or else one that reads those columns of `front_end`."""
        if describe(self.front_end.for_training()) != describe(front_end.for_training()):
            raise AsrError(f"{self._where} was trained on other features than this run has.")
        experts = self.model.recognizer.experts
        alike = {n: e for n, e in experts.items() if e.columns.tolist() == columns}
        if not alike:
            raise AsrError(
                f"{self._where} has no expert on the streams {name}. It has: {', '.join(experts)}. "
                "Choose those with streams.experts."
            )
        expert = alike.get(name) or next(iter(alike.values()))
        if not isinstance(expert, Expert | NetworkExpert):
            raise AsrError(
                f"{self._where}: only a network can be trained further, and {name} is none."
            )
        return SavedExpert(replace(expert, hardware=CPU), self.model.topology)

    def notes(self) -> Iterator[str]:
        lead = f"Training went on from {self._path}, with that model's"
        if self.hmm:
            yield Note(
                f"{lead} features, phones, states and networks, at a lower learning rate.", "method"
            )
        elif self.has_same_phones:
            text = f"{lead} features, phones and networks. Its states are not those of `hmm`."
            yield Note(text, "method")
        else:
            reason = self._words.why_not_start or "align.start=labels takes the corpus's phones"
            yield Note(
                f"{lead} features and networks. Its phones and words are not kept: {reason}.",
                "method",
            )


def _settings_of(topology: Topology) -> HmmSettings:
    """The settings that give the topology's kind of states, and its transitions."""
    if topology.n_outputs == len(topology.phones):
        return HmmSettings("phone", min_frames=topology.states_per_phone)
    return HmmSettings(
        "triphone" if topology.is_context_dependent or topology.cross_word else "state",
        skip_penalty=topology.skip_penalty,
        cross_word=topology.cross_word,
        chain=topology.chain,
    )
