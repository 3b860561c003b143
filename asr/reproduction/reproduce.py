"""`asr reproduce`: carry out a recipe's plan."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.inspection import training_curves, worst_utterances
from asr.experiment.outcome import Outcome
from asr.experiment.replicate import Replicate, replicates
from asr.experiment.workspace import Workspace
from asr.frontend import Condition
from asr.notes import Note
from asr.reproduction.claims import judge, shown, with_holm
from asr.reproduction.curves import figure_of
from asr.reproduction.measuring import means, measure
from asr.reproduction.plan_check import check_plan, describe_cell
from asr.reproduction.recipe import TRAIN, Cell, Claim, Plan, Recipe, Setup, Table
from asr.reproduction.trial import FoldTrial, Trial, build_all
from asr.reproduction.vowels import with_vowel_folds
from asr.scoring import Row
from asr.scoring.blocks import Blocks
from asr.scoring.results import Judgement, Listing, TableInfo
from asr.scoring.tallies import tally

Compose = Callable[[Sequence[str]], Config]  # the run's config with further overrides


class Reproduction:
    """One run of a recipe.

    Making one checks the plan and composes every config, before anything trains.
    """

    def __init__(self, workspace: Workspace, config: Config, compose: Compose) -> None:
        if not isinstance(config.recipe, Recipe):
            raise AsrError("recipe is not a recipe: it needs a dataclass that has plan(config).")
        self._workspace = workspace
        self._config = config
        self._plan: Plan = config.recipe.plan(config)
        check_plan(self._plan)
        self._conditions: dict[Setup, list[str]] = defaultdict(list)
        for table in self._plan.tables:
            for setup, condition in table.cells:
                if condition not in self._conditions[setup]:
                    self._conditions[setup].append(condition)
        self._seeded = self._compose_all(compose)
        self._check_claims_compare_alike()
        self._rows: dict[Cell, list[Row]] = {}
        self._errors: dict[Cell, np.ndarray] = {}  # [seeds, utterances]
        self._lengths: dict[Cell, np.ndarray] = {}
        self._blocks: dict[Cell, Blocks] = {}

    def _compose_all(self, compose: Compose) -> dict[Setup, list[Trial]]:
        studied = [setup for study in self._plan.studies for setup in study.setups]
        shared: dict[object, list[Replicate]] = {}

        def seeded(setup: Setup, overrides: tuple[str, ...]) -> list[Replicate]:
            key = overrides, setup.task
            if key not in shared:
                try:
                    config = compose(overrides)
                except AsrError as error:
                    raise AsrError(f"the system {setup.name!r}: {error}") from error
                if setup.task == "vowels":
                    config = with_vowel_folds(config)
                shared[key] = replicates(self._workspace, config)
            return shared[key]

        trials = {}
        for setup in [*self._conditions, *studied]:
            choices = {each.name: each.overrides for each in setup.choices} or {"": ()}
            by_choice = [seeded(setup, (*setup.overrides, *own)) for own in choices.values()]
            conditions = self._conditions.get(setup, [])
            trials[setup] = [
                Trial(setup, conditions, dict(zip(choices, of_seed))) for of_seed in zip(*by_choice)
            ]
        return trials

    def _check_claims_compare_alike(self) -> None:
        for claim in self._plan.claims:
            kinds = set()
            for setup, _ in claim.all_cells:
                systems = [fold.system for fold in self._seeded[setup][0].folds]
                sizes = [len(s.data.corpus.splits[s.config.scored_split]) for s in systems]
                kinds.add((systems[0].of_phones, *sizes))
            if len(kinds) > 1:
                raise AsrError(f"Claim {claim.text!r}: its cells are not tested on the same items.")

    def _to_build(self) -> list[FoldTrial]:
        setups = list(self._conditions)
        setups += [s for study in self._plan.studies if study.needs_experts for s in study.setups]
        trials = [trial for setup in dict.fromkeys(setups) for trial in self._seeded[setup]]
        return [fold for trial in trials for fold in trial.folds]

    def run(self) -> Outcome:
        plan = self._plan
        build_all(self._to_build())
        outcome = Outcome.start(plan.title, self._config, self._workspace.data(self._config))
        outcome.note(
            [Note(text, "method") for text in (*plan.notes, _note_on_normalising(self._config))]
        )
        outcome.results.listings += plan.listings
        for table in plan.tables:
            self._fill(table, outcome)
        outcome.results.listings += self._choices()
        outcome.warn_of_edges()
        self._show(outcome)
        self._study(outcome)
        outcome.results.claims = with_holm(list(map(self._judge, plan.claims)))
        return outcome

    def _judge(self, claim: Claim) -> Judgement:
        if missing := [cell for cell in claim.all_cells if cell not in self._errors]:
            raise AsrError(
                f"Claim {claim.text!r}: no study measured {describe_cell(missing[0])}. "
                "Name each study's `measures`, and this is found before training."
            )
        trained = {
            self._seeded[setup][0].first.trained(condition) for setup, condition in claim.all_cells
        }
        blocks = self._blocks[claim.cells[0]]
        return judge(claim, self._errors, self._lengths, blocks, trained_apart=len(trained) > 1)

    def _fill(self, table: Table, outcome: Outcome) -> None:
        if table.name not in {info.name for info in outcome.results.tables}:
            outcome.results.tables.append(self._info(table))
        for setup in table.setups:
            printed = table.printed.get(setup.name, [None] * len(table.conditions))
            for condition, paper in zip(table.conditions, printed, strict=True):
                self._score((setup, condition), table.name, paper, outcome)
            self._record(setup, table.name, outcome)

    def _score(self, cell: Cell, table: str, paper: float | None, outcome: Outcome) -> None:
        setup, condition = cell
        name = shown(condition)
        rows = []
        errors = []
        lengths = []
        for trial in self._seeded[setup]:
            tested = trial.tested(condition)
            row, scored = outcome.add(setup.name, name, trial.seed, trial.metric, tested, table)
            rows.append(replace(row, paper=paper))
            errors.append(scored.errors)
            lengths.append(scored.lengths)
            self._blocks.setdefault(cell, tested.blocks)
        outcome.results.rows += rows
        self._rows[cell] = rows
        self._errors[cell] = np.array(errors)
        self._lengths[cell] = np.mean(lengths, axis=0)  # model-labelled phones depend on the seed
        if condition != TRAIN:
            note = self._blocks[cell].note(len(rows))
            outcome.note([self._seeded[setup][0].qualified(note)])

    def _info(self, table: Table) -> TableInfo:
        vowels = self._seeded[table.setups[0]][0].first.vowels
        title = table.title
        if vowels and (heard := vowels.listeners()):
            title += f" (the corpus's listeners: {heard}% on clean speech)"
        return TableInfo(table.name, title, table.spread, table.printed_spread, table.set_up)

    def _record(self, setup: Setup, table: str, outcome: Outcome) -> None:
        trials = self._seeded[setup]
        outcome.note(trials[0].notes())
        if setup.task == "vowels":
            return
        label = f"{table} {setup.name}"
        for trial in trials:
            for fold in trial.folds:
                _, system, output = fold.chosen(trial.conditions[0])
                outcome.record(label, trial.seed, system, output, setup.overrides)

    def _choices(self) -> list[Listing]:
        rows: list[list[str | int | float]] = []
        for table in self._plan.tables:
            for setup, condition in table.cells:
                trials = self._seeded[setup]
                chosen = Counter(name for t in trials for name in t.choices().get(condition, ()))
                if chosen:
                    counts = ", ".join(f"{name} ({n})" for name, n in chosen.most_common())
                    rows.append([table.name, setup.name, shown(condition), counts])
        header = ["table", "system", "condition", "chosen (runs)"]
        return [Listing("What dev speech chose", header, rows, "choices")] if rows else []

    def _show(self, outcome: Outcome) -> None:
        primary = self._seeded[self._plan.primary][0].first
        outcome.results.primary = primary.setup.name
        figures = [figure_of(plot, self._rows) for plot in self._plan.plots]
        if not primary.vowels:
            condition = primary.system.config.train_condition
            if primary.conditions and condition not in primary.conditions:
                condition = primary.conditions[0]
            chosen = primary.chosen(condition)
            heard = Condition.parse(condition)
            outcome.exhibits = worst_utterances(chosen.system, chosen.output, heard)
            outcome.exhibits.examples_of = f"{primary.setup.name}, {heard.name}"
            figures.append(training_curves(chosen.system, chosen.experts))
        outcome.exhibits.figures = figures

    def _study(self, outcome: Outcome) -> None:
        for study in self._plan.studies:
            findings, measured = measure(study, self._seeded)
            outcome.exhibits.figures += findings.figures
            outcome.results.listings += findings.listings
            outcome.note(findings.notes)
            if study.title and measured:
                outcome.results.listings.append(means(study, measured))
            for (setup, name), (amounts, blocks) in measured.items():
                self._errors[setup, name] = amounts
                self._blocks[setup, name] = blocks
                for trial, of_seed in zip(self._seeded[setup], amounts):
                    cell = study.name, setup.name, name
                    outcome.tallies += tally(
                        cell, trial.seed, of_seed, np.ones_like(of_seed), blocks
                    )


def _note_on_normalising(config: Config) -> str:
    name = type(config.normalize).__name__ if config.normalize else "none"
    return f"The normalisation is {name}, where a set-up, a table or a row names no other."
