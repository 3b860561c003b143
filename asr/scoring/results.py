"""results.json, format 1: all the numbers of a run, a recipe or a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import mean
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from asr.compat.moved import finder_of_names
from asr.errors import AsrError
from asr.files import read_json, write_json
from asr.scoring.blocks import Blocks
from asr.scoring.contrasts import rate_interval
from asr.scoring.errors import Score
from asr.scoring.estimate import over_seeds
from asr.text.words import Case

FORMAT = 1
_LAYOUTS = ("folder", "kaldi")  # these name how files are arranged, and not whose speech they hold
Metric = Literal["wer", "per", "accuracy", "cer", "mer"]  # only `asr score` gives the last two
Verdict = Literal["holds", "reversed", "inconclusive"]
Size = Literal["", "same", "larger", "smaller", "opposite"]
AS_PUBLISHED = "as published"
DEFAULT_SET_UP = "our default set-up"
__getattr__ = finder_of_names(__name__)


@dataclass(frozen=True)
class Row:
    """One system in one condition. `value`, `ci95` and `paper` are in percent.

    Its speakers were tested in `folds`, each with a model of its own.
    """

    system: str
    condition: str
    seed: int
    metric: Metric
    value: float
    errors: int
    total: int
    ci95: tuple[float, float]
    ref: str = ""
    hyp: str = ""
    substitutions: int | None = None
    deletions: int | None = None
    insertions: int | None = None
    table: str | None = None
    paper: float | None = None
    folds: int = 1

    @classmethod
    def of(
        cls,
        score: Score,
        system: str,
        condition: str,
        seed: int,
        metric: Metric,
        blocks: Blocks | None = None,
    ) -> "Row":
        value = score.rate
        blocks = blocks or Blocks.singly(len(score.ids))
        low, high = rate_interval(score.errors, score.lengths, blocks)
        if metric == "accuracy":
            value, low, high = 100 - value, 100 - high, 100 - low
        substitutions, deletions, insertions = score.counts
        return cls(
            system=system,
            condition=condition,
            seed=seed,
            metric=metric,
            value=round(value, 2),
            errors=int(score.errors.sum()),
            total=int(score.lengths.sum()),
            ci95=(round(low, 2), round(high, 2)),
            substitutions=substitutions,
            deletions=deletions,
            insertions=insertions,
            folds=blocks.n_folds,
        )

    @property
    def exact_value(self) -> float:
        """The unrounded value.

        `value` is rounded, and rounding it again for a table could change the last digit.
        """
        rate = 100 * self.errors / max(self.total, 1)
        exact = 100 - rate if self.metric == "accuracy" else rate
        return exact if round(exact, 2) == self.value else self.value


def mean_and_interval(rows: Sequence[Row]) -> tuple[float, float, float]:
    """The mean and 95% interval over the seeds of one system in one condition.

    Two tables may show the same score.
    """
    seeded = {row.seed: row for row in rows}.values()
    values = [row.exact_value for row in seeded]
    intervals = [row.ci95 for row in seeded]
    if rows[0].folds > 1:  # each seed's interval already holds the spread between training runs
        low, high = map(mean, zip(*intervals))
    else:
        low, high = over_seeds(values, intervals, rows[0].metric == "accuracy")
    return mean(values), low, high


@dataclass(frozen=True)
class Effect:
    """A difference and its 95% interval."""

    value: float
    low: float
    high: float

    def scaled(self, factor: float) -> "Effect":
        """The effect times a factor, rounded for storing."""
        return Effect(*(float(f"{factor * x:.4g}") for x in (self.value, self.low, self.high)))


@dataclass(frozen=True)
class Judgement:
    """A claim about `system` beside `other`, and what the paired test made of it.

    `relative` is the `difference` in percent of the other's figure. `collapsed` names the
    conditions that were left out; if that leaves nothing to test, the claim is `set_aside`.

    An effect that was not shown is `ruled_out` if it is surely under the `margin`. `p` is that of
    the test which decided. `size` sets our effect beside the paper's: the `same` if our interval
    holds that. `repeats_main` marks the main claim in another `set_up` than the paper's.

    `baseline` is the other's error rate. `guesses` are those of the set-up, where it is a reading
    of the paper. `compared` has the two systems' names in the paper.
    """

    text: str
    verdict: Verdict
    p: float
    evidence: str = ""
    section: str = ""
    system: str = ""
    other: str = ""
    condition: str = ""
    difference: Effect | None = None
    relative: Effect | None = None
    paper_relative: float | None = None
    p_holm: float | None = None
    provisional: bool = False
    collapsed: list[str] = field(default_factory=list)
    set_aside: bool = False
    is_main: bool = False
    ruled_out: bool = False
    size: Size = ""
    set_up: str = ""
    is_control: bool = False
    repeats_main: bool = False
    margin: float = 10
    baseline: float | None = None
    paper_baseline: float | None = None
    guesses: list[str] = field(default_factory=list)
    compared: str = ""

    @property
    def family(self) -> tuple[str, bool] | None:
        """The claims that Holm's adjustment counts together. A main claim stands alone."""
        if self.set_aside or self.is_main or self.repeats_main:
            return None
        return self.set_up, self.is_control


@dataclass(frozen=True)
class TableInfo:
    """How to show the rows whose `table` is `name`; `spread` adds a mean and a variance.

    `labels` has each system's name in the paper. In the paper's layout, `columns` describe the
    systems, and with `as_accuracy` a word error rate is 100 less that.
    """

    name: str
    title: str
    spread: bool = False
    printed_spread: dict[str, tuple[float, float]] = field(default_factory=dict)
    set_up: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    as_accuracy: bool = False


@dataclass(frozen=True)
class Listing:
    """A table of something other than error rates."""

    title: str
    header: list[str]
    rows: list[list[str | int | float]]
    name: str = ""


@dataclass(frozen=True)
class Diagnosis:
    """Figures that help to explain the primary system's errors on the clean test set.

    All but `cer_by_seed` are the first seed's. Results stored without it leave it empty.
    """

    lexicon: str
    language_model: str
    unseen_percent: float
    perplexity: float
    cer: float
    cer_by_seed: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class SystemFacts:
    """One system of one seed: its errors on the dev set, its size and its cost.

    The dev set is in the training condition. With folds, the counts and seconds are their sums.
    `decode_cpu_s` goes by condition. An oracle is not tried on dev.
    """

    system: str
    seed: int
    dev_errors: int | None
    dev_total: int
    parameters: int
    train_cpu_s: float
    decode_cpu_s: dict[str, float]
    is_oracle: bool = False


@dataclass
class Results:
    """The content of results.json.

    >>> from pathlib import Path
    >>> from asr.scoring import Results, Row, score
    >>> scored = score({"u1": ["yes"], "u2": ["no"]}, {"u1": ["yes"], "u2": ["go"]})
    >>> row = Row.of(scored, "mine", "clean", seed=0, metric="wer")
    >>> Results("my corpus", "mine", [row]).save(Path("results.json"))
    >>> (row,) = Results.load(Path("results.json")).rows
    >>> row.value, row.errors, row.total, row.ci95
    (50.0, 1, 2, (0.0, 100.0))
    """

    corpus: str
    primary: str | None
    rows: list[Row]
    claims: list[Judgement] = field(default_factory=list)
    title: str = ""
    notes: list[str] = field(default_factory=list)
    tables: list[TableInfo] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)
    overrides: list[str] = field(default_factory=list)
    tuned: dict[str, dict[str, Any]] = field(default_factory=dict)
    dev_error: float | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    hardware: str = ""
    case: Case = "lower"
    speaker_of: dict[str, str] = field(default_factory=dict)
    fold_of: dict[str, int] = field(default_factory=dict)
    trained: list[str] = field(default_factory=list)  # the cache keys of the primary's experts
    note_kinds: dict[str, str] = field(default_factory=dict)  # of the notes that are not remarks
    diagnosis: Diagnosis | None = None
    headline: list[str] = field(default_factory=list)  # a paper's guesses, as recipe.headline
    systems: list[SystemFacts] = field(default_factory=list)
    choices: dict[str, str] = field(default_factory=dict)  # each config group's option
    inputs: str = ""  # a hash of the data, files and code behind a sweep's job
    best: str | None = None  # of several runs, the setting that has the lowest dev error
    runs: list[dict[str, Any]] = field(default_factory=list)  # of several runs, as in runs.csv

    def save(self, path: Path) -> None:
        write_json(path, {"format": FORMAT, **_ADAPTER.dump_python(self, mode="json")})

    @classmethod
    def load(cls, path: Path) -> "Results":
        try:
            stored = read_json(path)
            if stored["format"] > FORMAT:
                raise AsrError(
                    f"{path}: results format {stored['format']} is newer than this release's "
                    f"({FORMAT}). Upgrade hybrid-asr."
                )
            return _ADAPTER.validate_python(stored)
        except AsrError:
            raise
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            reason = error.errors()[0]["loc"] if isinstance(error, ValidationError) else error
            raise AsrError(f"{path}: not a readable results file ({reason})") from error


_ADAPTER = TypeAdapter(Results)


def corpus_in_words(name: str) -> str:
    """A corpus's name for a title, as `an4 corpus`. A user's own corpus has no name."""
    return "" if name in _LAYOUTS else f"{name} corpus"
