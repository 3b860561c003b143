"""`asr reproduce`: carry out a recipe's plan."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.inspection import training_curves, worst_utterances
from asr.experiment.outcome import Outcome
from asr.experiment.workspace import Workspace
from asr.frontend import Condition
from asr.notes import Note, warning
from asr.reproduction.claims import judge, shown, with_holm
from asr.reproduction.curves import figure_of
from asr.reproduction.headline import WORKING_PERCENT, with_headline
from asr.reproduction.measuring import means, measure
from asr.reproduction.paper import Paper
from asr.reproduction.plan_check import check_plan, describe_cell
from asr.reproduction.recipe import TRAIN, Cell, Claim, Plan, Recipe, Setup, Table
from asr.reproduction.set_up import normalisations
from asr.reproduction.trial import Compose, FoldTrial, Trial, Trials, build_all
from asr.scoring import Row
from asr.scoring.blocks import Blocks
from asr.scoring.results import Judgement, Listing, TableInfo
from asr.scoring.tallies import tally


class Reproduction:
    """One run of a recipe.

    Making one checks the plan and composes every config, before anything trains.
    """

    def __init__(self, workspace: Workspace, config: Config, compose: Compose) -> None:
        recipe = config.recipe
        if not isinstance(recipe, Recipe):
            raise AsrError("recipe is not a recipe: it needs a dataclass that has plan(config).")
        if isinstance(recipe, Paper) and recipe.is_telephone is None:
            recipe = replace(recipe, is_telephone=workspace.data(config).corpus.is_telephone)
        self._workspace = workspace
        self._config = config
        self._recipe: Recipe = recipe
        self._trials = Trials(workspace, compose)
        self._take_up(recipe.plan(config))
        self._seeded: dict[Setup, list[Trial]] = {}
        self._rows: dict[Cell, list[Row]] = {}
        self._errors: dict[Cell, np.ndarray] = {}  # [seeds, utterances]
        self._lengths: dict[Cell, np.ndarray] = {}
        self._blocks: dict[Cell, Blocks] = {}

    def _take_up(self, plan: Plan) -> None:
        check_plan(plan)
        self._plan = plan
        self._conditions: dict[Setup, list[str]] = defaultdict(list)
        for table in plan.tables:
            for setup, condition in table.cells:
                if condition not in self._conditions[setup]:
                    self._conditions[setup].append(condition)
        self._setups = [*self._conditions, *(s for study in plan.studies for s in study.setups)]
        for setup in self._setups:
            self._trials.configs(setup)

    def _choose_headline(self) -> list[Listing]:
        """Choose the headline set-up.

        A paper's plan changes, once dev speech has chosen among its guesses.
        """
        if not isinstance(self._recipe, Paper) or not any(c.guesses for c in self._plan.claims):
            return []
        self._recipe, listings = with_headline(self._recipe, self._config, self._trials)
        self._take_up(self._recipe.plan(self._config))
        return listings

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
        guesses = self._choose_headline()
        plan = self._plan
        for setup in self._setups:
            self._seeded[setup] = self._trials.of(setup, self._conditions.get(setup, []))
        self._check_claims_compare_alike()
        build_all(self._to_build())
        outcome = Outcome.start(plan.title, self._config, self._workspace.data(self._config))
        outcome.note([Note(text, "method") for text in (*plan.notes, *self._normalisations())])
        outcome.results.listings += [*plan.listings, *guesses]
        if isinstance(self._recipe, Paper):
            outcome.results.headline = list(self._recipe.headline)
        for table in plan.tables:
            self._fill(table, outcome)
        outcome.results.listings += self._choices()
        outcome.results.listings += [summarise(self._rows) for summarise in plan.summaries]
        outcome.warn_of_edges()
        self._show(outcome)
        self._study(outcome)
        outcome.results.claims = with_holm(list(map(self._judge, plan.claims)))
        outcome.note(list(_warnings_on_baselines(outcome.results.claims)))
        return outcome

    def _normalisations(self) -> Iterator[str]:
        """The name of a set-up under other guesses says what it has."""
        named = {claim.set_up for claim in self._plan.claims if claim.guesses and not claim.is_main}
        by_set_up: dict[str, list[tuple[str, Config]]] = defaultdict(list)
        for table in (table for table in self._plan.tables if table.set_up not in named):
            for setup in table.setups:
                configs = self._trials.configs(setup).values()
                by_set_up[table.set_up] += [(setup.label or setup.name, each) for each in configs]
        return starmap(normalisations, by_set_up.items())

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
            decoded = trial.refs_and_hyps(condition)
            row, scored = outcome.add(setup.name, name, trial.seed, trial.metric, decoded, table)
            rows.append(replace(row, paper=paper))
            errors.append(scored.errors)
            lengths.append(scored.lengths)
            self._blocks.setdefault(cell, decoded.blocks)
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
        if vowels and (accuracy := vowels.listeners()):
            title += f" (the corpus's listeners: {accuracy}% on clean speech)"
        parts = (each for each in self._plan.tables if each.name == table.name)
        labels = {setup.name: setup.label for each in parts for setup in each.setups if setup.label}
        return TableInfo(
            table.name,
            title,
            table.spread,
            table.printed_spread,
            table.set_up,
            labels,
            table.columns,
            table.as_accuracy,
        )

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
            parsed = Condition.parse(condition)
            outcome.plot_data = worst_utterances(chosen.system, chosen.output, parsed)
            outcome.plot_data.examples_of = f"{primary.setup.name}, {parsed.name}"
            figures.append(training_curves(chosen.system, chosen.experts))
        outcome.plot_data.figures = figures

    def _study(self, outcome: Outcome) -> None:
        for study in self._plan.studies:
            findings, measured = measure(study, self._seeded)
            outcome.plot_data.figures += findings.figures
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


def _warnings_on_baselines(claims: Sequence[Judgement]) -> Iterator[str]:
    for claim in claims:
        if claim.is_main and (claim.baseline or 0) >= WORKING_PERCENT:
            text = (
                f"the main claim's baseline has {claim.baseline:.0f}% errors, so its verdict may "
                "not hold for a better one. Use an easier task, or more training speech."
            )
            yield warning(text, "method")
