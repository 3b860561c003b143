"""A paper's experiments in each set-up: as published, under other guesses, and by our default."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Annotated, Any, ClassVar, Literal

from annotated_types import MinLen

from asr.compat.moved import finder_of_names
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.wiring.system import System
from asr.reproduction.factors import TELEPHONE, Arm, Factor, Guess
from asr.reproduction.recipe import Claim, Findings, Plan, Rows, Setup, Study
from asr.reproduction.set_up import set_up_table
from asr.scoring.results import AS_PUBLISHED, DEFAULT_SET_UP, Listing

# Enough for 90% power at an effect of 10%, on a corpus of AN4's size.
MAIN_FOLDS = 8
MAIN_SEEDS = 2

__getattr__ = finder_of_names(__name__)


@dataclass(frozen=True, kw_only=True)
class Paper(ABC):
    """A recipe that runs its paper in each of `setups`.

    With `main_only`, it trains just the systems of the main claim. With `by_factor`, it also tests
    that claim with one factor at a time changed from the paper's to our default, and with each of
    the `alternatives`. With `every_guess`, it tests it under each combination of the guesses.

    `headline` names the guesses of the published set-up. A run chooses any that it lacks, by how
    near they bring the baseline to `printed_baseline`: the paper's errors in each condition.
    Speech that `is_telephone` gets no simulated telephone channel. Unset, the corpus says whether
    it is.
    """

    main_only: bool = False
    setups: Annotated[tuple[Literal["published", "hybrid"], ...], MinLen(1)] = (
        "published",
        "hybrid",
    )
    by_factor: bool = False
    every_guess: bool = False
    headline: tuple[str, ...] = ()
    is_telephone: bool | None = None

    factors: ClassVar[tuple[Factor, ...]]
    alternatives: ClassVar[tuple[Factor, ...]] = ()
    printed_baseline: ClassVar[dict[str, float]] = {}

    @abstractmethod
    def main(self, arm: Arm, config: Config) -> Plan:
        """The main claim, and the least that tests it."""

    @abstractmethod
    def whole(self, arm: Arm, config: Config) -> Plan:
        """All the paper's experiments, the main claim's among them."""

    def plan(self, config: Config) -> Plan:
        """The plan of all the set-ups.

        Where the headline lacks a guess, it has the factor's first.
        """
        experiments = self.main if self.main_only else self.whole
        arms = self._arms()
        plans = [_marked(experiments(arm, config), arm) for arm in arms]
        primary = plans[-1].primary
        plans += [_marked(self.main(arm, config), arm) for arm in self._further_arms()]
        whole = replace(_joined(plans), primary=primary)
        return replace(whole, studies=[self._set_up(arms, config), *whole.studies])

    def main_claim(self, arm: Arm, config: Config) -> Claim | None:
        return next((claim for claim in self.main(arm, config).claims if claim.is_main), None)

    def readings(self) -> list[Arm]:
        """The paper's set-up under each combination of the guesses."""
        plausible = [list(filter(self._suits, f.guesses)) for f in self.factors if f.guesses]
        arms = []
        for guesses in product(*plausible):
            name = ", ".join(guess.label for guess in guesses)
            prefix = "".join(f"{guess.name}-" for guess in guesses)
            arms.append(Arm(name, prefix, self.factors, guesses))
        return arms

    def candidates(self) -> list[Arm]:
        """The readings that could be the headline."""
        names = {arm: [guess.name for guess in arm.guesses] for arm in self.readings()}
        if found := [arm for arm in names if set(self.headline) <= set(names[arm])]:
            return found
        valid = (" or ".join(dict.fromkeys(of_factor)) for of_factor in zip(*names.values()))
        raise AsrError(
            f"recipe.headline=[{','.join(self.headline)}] is not valid. "
            f"Name at most one of each: {'; '.join(valid) or 'this paper has no guesses'}."
        )

    def _suits(self, part: Guess | Factor) -> bool:
        return not (self.is_telephone and TELEPHONE in part.overrides)

    @property
    def _published(self) -> Arm:
        return replace(self.candidates()[0], name=AS_PUBLISHED, prefix="published-")

    def _arms(self) -> list[Arm]:
        arms = {"published": self._published, "hybrid": Arm(DEFAULT_SET_UP, "")}
        wanted = {*self.setups, *["published"] * (self.every_guess or self.by_factor)}
        return [arm for key, arm in arms.items() if key in wanted]

    def _further_arms(self) -> Iterator[Arm]:
        """The set-ups that test only the main claim."""
        if self.every_guess:
            yield from (arm for arm in self.readings() if arm.guesses != self._published.guesses)
        if self.by_factor:
            yield from self._arms_between()

    def _arms_between(self) -> Iterator[Arm]:
        published = self._published
        for changed in self.factors:
            factors = tuple(factor for factor in self.factors if factor != changed)
            guesses = tuple(guess for guess in published.guesses if guess not in changed.guesses)
            name = f"{AS_PUBLISHED} but for the {changed.name}"
            arm = Arm(name, f"but-{changed.name.replace(' ', '-')}-", factors, guesses)
            if arm.overrides != published.overrides:
                yield arm
        for added in filter(self._suits, self.alternatives):
            if not set(added.overrides) <= set(published.overrides):
                name = f"{AS_PUBLISHED} but with a {added.name}"
                prefix = f"with-{added.name.replace(' ', '-')}-"
                yield Arm(name, prefix, (*self.factors, added), published.guesses)

    def _set_up(self, arms: Sequence[Arm], config: Config) -> Study:
        baselines = {}
        for arm in arms:
            claim = self.main_claim(arm, config)
            others = claim.others if claim else ()
            baselines[arm] = others[0][0] if others else self.main(arm, config).primary
        describe = partial(set_up_table, self.factors, baselines)
        return Study(describe, list(baselines.values()), measures=())


def _marked(plan: Plan, arm: Arm) -> Plan:
    """The plan with the arm's name on all that it shows.

    Only as published is the main claim that.
    """
    is_reading = not arm.name.startswith(f"{AS_PUBLISHED} but")
    claims = [
        replace(
            claim,
            set_up=arm.name,
            is_main=claim.is_main and arm.is_published,
            repeats_main=claim.is_main and not arm.is_published,
            guesses=tuple(guess.label for guess in arm.guesses if is_reading and claim.is_main),
        )
        for claim in plan.claims
    ]
    return replace(
        plan,
        claims=claims,
        tables=[replace(_named(table, arm), set_up=arm.name) for table in plan.tables],
        plots=[_named(plot, arm) for plot in plan.plots],
        studies=[
            replace(_named(study, arm), measure=partial(_findings, study, arm))
            for study in plan.studies
        ],
        summaries=[partial(_summary, summarise, arm) for summarise in plan.summaries],
    )


def _named(shown: Any, arm: Arm) -> Any:
    title = shown.title and f"{shown.title} ({arm.name})"
    return replace(shown, name=arm.prefix + shown.name, title=title)


def _findings(study: Study, arm: Arm, systems: dict[Setup, System]) -> Findings:
    found = study.measure(systems)
    figures = [_named(figure, arm) for figure in found.figures]
    return replace(found, figures=figures, listings=[_named(each, arm) for each in found.listings])


def _summary(summarise: Callable[[Rows], Listing], arm: Arm, rows: Rows) -> Listing:
    return _named(summarise(rows), arm)


def _joined(plans: Sequence[Plan]) -> Plan:
    parts: dict[str, Any] = {
        name: [item for plan in plans for item in getattr(plan, name)]
        for name in ("tables", "claims", "plots", "studies", "notes", "summaries")
    }
    return replace(plans[0], **parts)
