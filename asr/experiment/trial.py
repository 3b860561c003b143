"""A recipe's system with one seed: what it must build, and what it then answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asr.cache import Step
from asr.experiment.recipe import BEST_EXPERT, TRAIN, Setup
from asr.experiment.replicate import Replicate
from asr.experiment.system import System
from asr.experiment.training import train_all
from asr.experiment.vowels import VowelTask
from asr.frontend import Condition
from asr.scoring import score
from asr.scoring.results import Metric
from asr.scoring.tested import Tested
from asr.settings import fingerprint


@dataclass(frozen=True, eq=False)
class FoldTrial:
    """A setup on one fold, in the `conditions` that its tables have."""

    setup: Setup
    conditions: Sequence[str]
    system: System

    @property
    def vowels(self) -> VowelTask | None:
        return VowelTask(self.system, self.conditions) if self.setup.task == "vowels" else None

    @property
    def _candidates(self) -> list[str]:
        if self.vowels:
            return []
        if self.setup.output == BEST_EXPERT:
            return list(self.system.training.subsets)
        return [self.system.output(self.setup.output)]

    @property
    def experts(self) -> list[str]:
        return [name for each in self._candidates for name in self.system.outputs[each].experts]

    def steps(self) -> list[Step[Any]]:
        if self.vowels:
            return [self.vowels.step]
        system = self.system
        split = "dev" if self.setup.output == BEST_EXPERT else system.config.evaluate_on
        steps: list[Step[Any]] = list(map(system.tuning, self._candidates))
        for condition in map(Condition.parse, self.conditions):
            steps += [system.decoding(name, condition, split) for name in self._candidates]
        return steps

    def output(self, condition: str = "clean") -> str:
        """Of several, the one with the fewest errors on dev speech in that condition."""
        if self.setup.output != BEST_EXPERT:
            return self.system.output(self.setup.output)
        refs = self.system.references("dev")
        hyps = self.system.hypotheses(self._candidates, Condition.parse(condition), "dev")
        return min(hyps, key=lambda name: score(refs, hyps[name], keep_case=True).rate)

    def tested(self, condition: str) -> Tested:
        if self.vowels:
            return self.vowels.answers(condition)
        output = self.output(condition)
        return self.system.tested([output], Condition.parse(condition))[output]

    def trained(self, condition: str) -> frozenset[str]:
        """The keys of what is trained for it. Of several candidates, only the chosen counts."""
        if self.vowels:
            return frozenset([self.vowels.step.key])
        experts = self.system.outputs[self.output(condition)].experts
        return frozenset(self.system.training.expert_step(name).key for name in experts)


class Trial:
    def __init__(self, setup: Setup, conditions: Sequence[str], replicate: Replicate) -> None:
        self.setup = setup
        self.conditions = conditions
        self.seed = replicate.seed
        self.folds = [FoldTrial(setup, conditions, system) for system in replicate.systems]
        self.first = self.folds[0]
        self._replicate = replicate

    @property
    def metric(self) -> Metric:
        return "accuracy" if self.first.vowels or self.first.system.of_phones else "wer"

    def tested(self, condition: str) -> Tested:
        return Tested.pooled([fold.tested(condition) for fold in self.folds])

    def qualified(self, note: str) -> str:
        """The vowel task may have folds where the recipe's other tables have none."""
        return f"For vowels: {note}" if self.first.vowels and "folds" in note else note

    def notes(self) -> list[str]:
        heard = [Condition.parse(text) for text in self.conditions if text != TRAIN]
        notes = [note for condition in heard for note in condition.notes]
        if self.first.vowels:
            return notes + [self.qualified(note) for note in self.first.vowels.notes()]
        if self.setup.output == BEST_EXPERT:
            for text, condition in zip(self.conditions, heard):
                chosen = ", ".join(fold.output(text) for fold in self.folds)
                notes.append(f"On {condition.name} dev speech, {self.setup.name!r} is: {chosen}.")
            if self.first.system.config.evaluate_on == "dev":
                notes.append(
                    f"{self.setup.name!r} is flattered, as the speech that chose it scores it."
                )
        return notes + self._replicate.notes()


def build_all(trials: Sequence[FoldTrial]) -> None:
    train_all([(trial.system.training, name) for trial in trials for name in trial.experts])
    # Neighbours are decoded together, and those with one front end then share their posteriors.
    trials = sorted(trials, key=lambda trial: fingerprint(trial.system.training.front_end))
    for cache in {trial.system.cache for trial in trials}:
        cache.build(step for trial in trials for step in trial.steps())
