"""A recipe's system with one seed: what it must build, and what it then answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from asr.cache import Step
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.wiring.replicate import Replicate, replicates
from asr.experiment.wiring.system import System, align_references
from asr.experiment.wiring.training import fit_front_ends, train_all
from asr.experiment.workspace import Workspace
from asr.frontend import Condition
from asr.lazy import lazy
from asr.notes import Note, is_warning, kind_of
from asr.reproduction.recipe import BEST_EXPERT, TRAIN, Setup
from asr.reproduction.vowels import VowelTask, with_vowel_folds
from asr.reproduction.words import with_isolated_words
from asr.scoring import score
from asr.scoring.refs_and_hyps import RefsAndHyps
from asr.scoring.results import Metric
from asr.settings import fingerprint

Compose = Callable[[Sequence[str]], Config]  # the run's config with further overrides


class Candidate(NamedTuple):
    """One recogniser that a setup may stand for: a system's `output`."""

    name: str
    system: System
    output: str

    @property
    def experts(self) -> list[str]:
        return self.system.outputs[self.output].experts

    def dev_refs_and_hyps(self, condition: Condition) -> RefsAndHyps:
        hyps = self.system.hypotheses([self.output], condition, "dev")[self.output]
        return RefsAndHyps(self.system.references("dev"), hyps)

    def dev_error(self, condition: Condition) -> float:
        return _error_rate(self.dev_refs_and_hyps(condition))


def _error_rate(decoded: RefsAndHyps) -> float:
    return score(decoded.refs, decoded.hyps, keep_case=True).rate


@dataclass(frozen=True, eq=False)
class FoldTrial:
    """A setup on one fold, in the `conditions` that its tables have.

    `systems` has one for each of the setup's choices, by its name.
    """

    setup: Setup
    conditions: Sequence[str]
    systems: Mapping[str, System]
    _chosen: dict[str, Candidate] = field(default_factory=dict)

    @property
    def system(self) -> System:
        return next(iter(self.systems.values()))

    @property
    def vowels(self) -> VowelTask | None:
        return VowelTask(self.system, self.conditions) if self.setup.task == "vowels" else None

    @lazy
    def candidates(self) -> list[Candidate]:
        if self.vowels:
            return []
        found = []
        for choice, system in self.systems.items():
            if self.setup.output == BEST_EXPERT:
                names = system.training.subsets
                found += [Candidate(f"{choice} {name}".strip(), system, name) for name in names]
            else:
                found.append(Candidate(choice, system, system.output(self.setup.output)))
        return found

    def require_recordings(self) -> None:
        """A second corpus that lacks one is refused before anything trains."""
        splits = ["dev"] * (len(self.systems) > 1) + [self.system.config.scored_split]
        for condition in set(self.conditions) - {TRAIN}:
            self.system.data.require_recordings(Condition.parse(condition), splits)

    def steps_for_choosing(self) -> list[Step[Any]]:
        steps: list[Step[Any]] = [each.system.tuning(each.output) for each in self.candidates]
        return steps + self.steps_for_dev() if len(self.candidates) > 1 else steps

    def steps_for_testing(self) -> list[Step[Any]]:
        if self.vowels:
            return [self.vowels.step]
        steps: list[Step[Any]] = []
        for condition in self.conditions:
            _, system, output = self.chosen(condition)
            split = system.config.scored_split
            steps.append(system.decoding(output, Condition.parse(condition), split))
        return steps

    def chosen(self, condition: str = "clean") -> Candidate:
        """The candidate with the fewest errors on dev speech in that condition."""
        if len(self.candidates) == 1:
            return self.candidates[0]
        if condition not in self._chosen:
            parsed = Condition.parse(condition)
            self._chosen[condition] = min(self.candidates, key=lambda each: each.dev_error(parsed))
        return self._chosen[condition]

    def refs_and_hyps(self, condition: str) -> RefsAndHyps:
        if self.vowels:
            return self.vowels.refs_and_hyps(condition)
        _, system, output = self.chosen(condition)
        return system.refs_and_hyps([output], Condition.parse(condition))[output]

    def steps_for_dev(self) -> list[Step[Any]]:
        if self.vowels:
            return [VowelTask(self.system, self.conditions, "dev").step]
        conditions = list(map(Condition.parse, self.conditions))
        return [
            c.system.decoding(c.output, each, "dev") for c in self.candidates for each in conditions
        ]

    def dev_refs_and_hyps(self, condition: str) -> RefsAndHyps:
        if self.vowels:
            return VowelTask(self.system, self.conditions, "dev").refs_and_hyps(condition)
        return self.chosen(condition).dev_refs_and_hyps(Condition.parse(condition))

    def trained(self, condition: str) -> frozenset[str]:
        """The keys of what is trained for it. Of several candidates, only the chosen counts."""
        if self.vowels:
            return frozenset([self.vowels.step.key])
        chosen = self.chosen(condition)
        return frozenset(chosen.system.training.expert_step(name).key for name in chosen.experts)


class Trial:
    """A setup with one seed, on all its folds.

    `replicates` has one for each of the setup's choices, by its name.
    """

    def __init__(
        self, setup: Setup, conditions: Sequence[str], replicates: Mapping[str, Replicate]
    ) -> None:
        self.setup = setup
        self.conditions = conditions
        self._replicate = next(iter(replicates.values()))
        self.seed = self._replicate.seed
        by_fold = zip(*(replicate.systems for replicate in replicates.values()))
        self.folds = [FoldTrial(setup, conditions, dict(zip(replicates, s))) for s in by_fold]
        self.first = self.folds[0]

    @property
    def metric(self) -> Metric:
        return "accuracy" if self.first.vowels or self.first.system.of_phones else "wer"

    def refs_and_hyps(self, condition: str) -> RefsAndHyps:
        return RefsAndHyps.pooled([fold.refs_and_hyps(condition) for fold in self.folds])

    def dev_error(self, condition: str) -> float:
        """The error rate over the dev sets of all the folds."""
        return _error_rate(
            RefsAndHyps.pooled([fold.dev_refs_and_hyps(condition) for fold in self.folds])
        )

    def qualified(self, note: str) -> str:
        """A note, marked if it is true only of the vowel task.

        The vowel task may have folds where the recipe's other tables have none.
        """
        if self.first.vowels and kind_of(note) == "folds":
            return Note(f"For vowels: {note}", "folds", is_warning(note))
        return note

    def choices(self) -> dict[str, list[str]]:
        """For each condition, what dev speech chose in each fold, if there was a choice."""
        if len(self.first.candidates) < 2:
            return {}
        return {c: [fold.chosen(c).name for fold in self.folds] for c in self.conditions}

    def notes(self) -> list[str]:
        conditions = [Condition.parse(text) for text in self.conditions if text != TRAIN]
        notes = [note for condition in conditions for note in condition.notes]
        if self.first.vowels:
            return notes + [self.qualified(note) for note in self.first.vowels.notes()]
        if self.choices() and self.first.system.config.scored_split == "dev":
            name = self.setup.name
            notes.append(f"{name!r} is flattered, as the speech that chose it scores it.")
        return notes + self._replicate.notes()


class Trials:
    """The maker of a recipe's trials. Setups that have the same settings share their systems."""

    def __init__(self, workspace: Workspace, compose: Compose) -> None:
        self._workspace = workspace
        self._compose = compose
        self._configs: dict[tuple[str, ...], Config] = {}
        self._replicates: dict[tuple[tuple[str, ...], str], list[Replicate]] = {}

    def configs(self, setup: Setup) -> dict[str, Config]:
        """The config of each of the setup's choices. This trains nothing."""
        found = {}
        for name, overrides in _by_choice(setup).items():
            if overrides not in self._configs:
                try:
                    self._configs[overrides] = self._compose(overrides)
                except AsrError as error:
                    raise AsrError(f"the system {setup.name!r}: {error}") from error
            found[name] = self._configs[overrides]
        return found

    def of(self, setup: Setup, conditions: Sequence[str]) -> list[Trial]:
        """One for each seed."""
        configs = self.configs(setup)
        by_choice = []
        for name, overrides in _by_choice(setup).items():
            key = overrides, setup.task
            if key not in self._replicates:
                config = self._for_task(configs[name], setup)
                self._replicates[key] = replicates(self._workspace, config)
            by_choice.append(self._replicates[key])
        return [Trial(setup, conditions, dict(zip(configs, seeded))) for seeded in zip(*by_choice)]

    def _for_task(self, config: Config, setup: Setup) -> Config:
        if setup.task == "words":
            return with_isolated_words(self._workspace, config)
        return with_vowel_folds(config) if setup.task == "vowels" else config


def _by_choice(setup: Setup) -> dict[str, tuple[str, ...]]:
    choices = {each.name: (*setup.overrides, *each.overrides) for each in setup.choices}
    return choices or {"": setup.overrides}


def build_all(
    trials: Sequence[FoldTrial],
    last_steps: Callable[[FoldTrial], list[Step[Any]]] = FoldTrial.steps_for_testing,
) -> None:
    for trial in trials:
        trial.require_recordings()
    fit_front_ends([system.training for trial in trials for system in trial.systems.values()])
    candidates = [candidate for trial in trials for candidate in trial.candidates]
    train_all([(each.system.training, name) for each in candidates for name in each.experts])
    align_references([candidate.system for candidate in candidates])
    # Neighbours are decoded together, and those with one front end then share their posteriors.
    trials = sorted(trials, key=lambda trial: fingerprint(trial.system.training.front_end))
    for cache in {trial.system.cache for trial in trials}:
        cache.build(step for trial in trials for step in trial.steps_for_choosing())
        cache.build([step for trial in trials for step in last_steps(trial)])
