"""What a recipe is made of: systems, test conditions, a paper's printed figures and its claims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from asr.experiment.config import Config
from asr.experiment.wiring.system import System
from asr.scoring.plot_data import Figure
from asr.scoring.results import Listing, Row


@dataclass(frozen=True)
class Setup:
    """A system, as overrides of the recipe's config.

    `output` picks one expert or rule; unset, it is the one that the config selects. `BEST_EXPERT`
    picks, for each condition, the expert that is best on dev speech in it. So does one of several
    `choices`, each a setup whose overrides are added to these.
    The `vowels` task classifies vowel segments, and has the further condition `train`.
    The `words` task cuts connected speech into isolated words. `label` is the paper's name for it.
    """

    name: str
    overrides: tuple[str, ...] = ()
    output: str | None = None
    task: Literal["recognition", "vowels", "words"] = "recognition"
    choices: tuple["Setup", ...] = ()
    label: str = field(default="", compare=False)


TRAIN = "train"  # the vowel task's condition that tests on the training set
BEST_EXPERT = "best expert"
Relation = Literal[
    "lower", "not_lower", "higher", "not_higher", "best_lower", "steadier", "differ", "alike"
]
Cell = tuple[Setup, str]  # a system in a condition
Rows = Mapping[Cell, Sequence[Row]]  # one for each seed


def cells(setups: Setup | Sequence[Setup], *conditions: str) -> tuple[Cell, ...]:
    listed = [setups] if isinstance(setups, Setup) else setups
    return tuple((setup, condition) for setup in listed for condition in conditions or ("clean",))


@dataclass(frozen=True)
class Table:
    """Some systems in some conditions, as a paper lays them out.

    `printed` gives the paper's figure, or None, for each condition of a system's name.

    `spread` adds each system's mean and variance, and `printed_spread` the paper's.
    Tables of one `name` are shown as one. In the paper's layout, each of `columns` has a text for
    each system's name, and with `as_accuracy` a word error rate is 100 less that.
    """

    name: str
    title: str
    setups: Sequence[Setup]
    conditions: Sequence[str]
    printed: dict[str, Sequence[float | None]] = field(default_factory=dict)
    spread: bool = False
    printed_spread: dict[str, tuple[float, float]] = field(default_factory=dict)
    set_up: str = ""
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    as_accuracy: bool = False

    @property
    def cells(self) -> list[Cell]:
        return [(setup, condition) for setup in self.setups for condition in self.conditions]


@dataclass(frozen=True)
class Claim:
    """A paper's claim about the errors in `cells`, compared with those in `others`.

    `lower`: they are fewer. `not_lower`: they are not, by any margin that matters.
    `higher` and `not_higher` say the same of more errors.
    `best_lower`: those of the best of `cells` are fewer.
    `steadier`: the error rate varies less among `cells` than among `others`.
    `differ`: some two of `cells` differ. `alike`: no two do, by any margin that matters.
    `relative_to` gives cells to subtract from each side first, to compare two gains.

    `section` cites the paper, and `printed` has its own figures for the two sides. A control is
    a question that the paper did not answer. `printed_baseline` is the error rate of its `others`,
    where `printed` has another measure. A `Paper` fills in `set_up`, `repeats_main` and `guesses`.
    """

    text: str
    cells: Sequence[Cell]
    relation: Relation
    others: Sequence[Cell] = ()
    relative_to: tuple[Sequence[Cell], Sequence[Cell]] | None = None
    section: str = ""
    printed: tuple[float, float] | None = None
    is_main: bool = False
    is_control: bool = False
    set_up: str = ""
    repeats_main: bool = False
    printed_baseline: float | None = None
    guesses: tuple[str, ...] = ()

    @property
    def all_cells(self) -> list[Cell]:
        subtracted = [cell for side in self.relative_to or () for cell in side]
        return [*self.cells, *self.others, *subtracted]


@dataclass(frozen=True)
class Curves:
    """One panel: `lines` of (x, cell), `levels` across it, or `bars`.

    With `as_accuracy`, a word error rate is drawn as 100 less that.
    """

    title: str
    x_label: str
    lines: dict[str, Sequence[tuple[float, Cell]]] = field(default_factory=dict)
    levels: dict[str, Cell] = field(default_factory=dict)
    bars: dict[str, Sequence[tuple[str, Cell]]] = field(default_factory=dict)
    as_accuracy: bool = False

    @property
    def cells(self) -> list[Cell]:
        points = (
            point for series in [*self.lines.values(), *self.bars.values()] for point in series
        )
        return [*(cell for _, cell in points), *self.levels.values()]


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn from the tables' cells."""

    name: str
    title: str
    panels: Sequence[Curves]
    columns: int = 1
    caption: str = ""


@dataclass
class Findings:
    """The results of a study: its figures, listings and measures.

    `measures` are amounts by utterance, which claims can compare as they do errors.
    """

    figures: list[Figure] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    measures: dict[Cell, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Study:
    """A measurement on some systems. The first seed and fold give its figures and listings.

    `measures` names the conditions of its `Findings.measures`, so that the claims which use them
    can be checked before anything trains. With a `title`, their means are listed under `name`.
    """

    measure: Callable[[dict[Setup, System]], Findings]
    setups: Sequence[Setup]
    needs_experts: bool = False
    measures: Sequence[str] | None = None
    name: str = "study"
    title: str = ""


@dataclass(frozen=True)
class Plan:
    """All that a recipe asks for: tables, claims, plots and studies.

    The report looks inside `primary`. Each of `summaries` makes a listing of the tables' scores.
    """

    title: str
    primary: Setup
    tables: Sequence[Table]
    claims: Sequence[Claim]
    plots: Sequence[Plot] = ()
    studies: Sequence[Study] = ()
    notes: Sequence[str] = ()
    listings: Sequence[Listing] = ()
    summaries: Sequence[Callable[[Rows], Listing]] = ()


@runtime_checkable
class Recipe(Protocol):
    """A frozen dataclass whose fields are the `recipe.*` settings."""

    def plan(self, config: Config) -> Plan: ...


@dataclass(frozen=True)
class Suite:
    """Several recipes, each in a subfolder of the run. The other keys are passed on to each."""

    names: tuple[str, ...] = ()
    main_only: bool = False
    setups: tuple[str, ...] = ("published", "hybrid")
    by_factor: bool = False
    every_guess: bool = False
    is_telephone: bool | None = None
