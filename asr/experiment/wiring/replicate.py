"""One seed of a config: a system, or with `folds` one for each fold."""

from collections.abc import Sequence

from asr.experiment.config import Config
from asr.experiment.wiring.system import System
from asr.experiment.workspace import Workspace
from asr.frontend import Condition
from asr.scoring.refs_and_hyps import RefsAndHyps


class Replicate:
    """The systems of one seed, whose folds are scored together."""

    def __init__(self, workspace: Workspace, config: Config) -> None:
        self.seed = config.seed
        self.systems = [System(workspace, each) for each in config.for_each_fold()]
        self.first = self.systems[0]

    def refs_and_hyps(self, outputs: Sequence[str], condition: Condition) -> dict[str, RefsAndHyps]:
        """Each output's references and hypotheses, pooled over the folds."""
        by_fold = [system.refs_and_hyps(outputs, condition) for system in self.systems]
        return {name: RefsAndHyps.pooled([fold[name] for fold in by_fold]) for name in outputs}

    def notes(self) -> list[str]:
        return [note for system in self.systems for note in system.notes()]


def replicates(workspace: Workspace, config: Config) -> list[Replicate]:
    return [Replicate(workspace, seeded) for seeded in config.for_each_seed()]


def first_system(workspace: Workspace, config: Config) -> System:
    """The system of the first seed and fold, which makes the choices that all of them share."""
    return System(workspace, config.for_each_seed()[0].for_each_fold()[0])
