"""A paper's experiments in two set-ups: as it was published, and with today's hybrid."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

from annotated_types import MinLen

from asr.experiment.config import Config
from asr.experiment.system import System
from asr.reproduction.recipe import Findings, Plan, Setup, Study
from asr.scoring.results import AS_PUBLISHED, WITH_HYBRID, Listing

# Enough for 90% power at an effect of 10%, on a corpus of AN4's size.
MAIN_FOLDS = 8
MAIN_SEEDS = 2

TELEPHONE = "train_condition=telephone"
# The systems of a table share the seed alignment, so these mixtures do not align again. They are
# small, as the recipes' MLPs are, and sharp enough for the recipes' beam to prune well.
GMM = ("network=gmm", "align.refine=0", "network.gaussians=8", "network.acoustic_scale=0.3")


@dataclass(frozen=True)
class Factor:
    """One part of a set-up: what the paper says, what we do, and what we had to guess.

    `overrides` change today's hybrid so that it follows the paper in this.
    """

    name: str
    paper: str
    ours: str
    guessed: str = ""
    overrides: tuple[str, ...] = ()


# The line has white noise of its own, so speech through it is not clean enough for a claim about
# training on clean speech and testing in noise.
NARROW_BAND = Factor(
    "bandwidth",
    "Telephone speech.",
    "Speech at 8 kHz.",
    "That the calls were as quiet as our corpus.",
)
SIMULATED_LINE = Factor("simulated line", "", "", overrides=(TELEPHONE,))


@dataclass(frozen=True)
class Arm:
    """One of the set-ups in which a paper is run: the hybrid, with some `factors` as published.

    The names of its tables and figures start with `prefix`.
    """

    name: str
    prefix: str
    factors: tuple[Factor, ...] = ()

    @property
    def is_published(self) -> bool:
        return self.name == AS_PUBLISHED

    @property
    def overrides(self) -> list[str]:
        return [override for factor in self.factors for override in factor.overrides]

    def setup(self, name: str, *overrides: str, **options: Any) -> Setup:
        """A system in this set-up. Where both set a key, the system's own value wins."""
        by_key = {each.partition("=")[0]: each for each in [*self.overrides, *overrides]}
        return Setup(name, tuple(by_key.values()), **options)

    def heard(self, *conditions: str) -> tuple[str, ...]:
        """These test conditions, applied to telephone speech if this set-up trains on that."""
        if TELEPHONE not in self.overrides:
            return conditions
        return tuple("telephone" if c == "clean" else f"telephone+{c}" for c in conditions)


@dataclass(frozen=True, kw_only=True)
class Paper(ABC):
    """A recipe that runs its paper in each of `setups`.

    With `main_only`, it trains just the systems of the main claim. With `by_factor`, it also tests
    that claim with one factor at a time changed from the paper's to the hybrid's, and with each
    of the `alternatives`: other ways in which the paper could have been followed.
    """

    main_only: bool = False
    setups: Annotated[tuple[Literal["published", "hybrid"], ...], MinLen(1)] = (
        "published",
        "hybrid",
    )
    by_factor: bool = False

    factors: ClassVar[tuple[Factor, ...]]
    alternatives: ClassVar[tuple[Factor, ...]] = ()

    @abstractmethod
    def main(self, arm: Arm, config: Config) -> Plan:
        """The main claim, and the least that tests it."""

    @abstractmethod
    def whole(self, arm: Arm, config: Config) -> Plan:
        """All the paper's experiments, the main claim's among them."""

    def plan(self, config: Config) -> Plan:
        experiments = self.main if self.main_only else self.whole
        plans = [_marked(experiments(arm, config), arm) for arm in self._arms()]
        primary = plans[-1].primary
        if self.by_factor:
            plans += [_marked(self.main(arm, config), arm) for arm in self._arms_between()]
        return replace(_joined(plans), primary=primary, listings=[self._set_up_listing()])

    def _arms(self) -> list[Arm]:
        arms = {
            "published": Arm(AS_PUBLISHED, "published-", self.factors),
            "hybrid": Arm(WITH_HYBRID, ""),
        }
        return [arm for key, arm in arms.items() if key in self.setups]

    def _arms_between(self) -> list[Arm]:
        arms = []
        for changed in (factor for factor in self.factors if factor.overrides):
            kept = tuple(factor for factor in self.factors if factor != changed)
            name = f"{AS_PUBLISHED} but for the {changed.name}"
            arms.append(Arm(name, f"but-{changed.name.replace(' ', '-')}-", kept))
        for added in self.alternatives:
            name = f"{AS_PUBLISHED} but with a {added.name}"
            arms.append(Arm(name, f"with-{added.name.replace(' ', '-')}-", (*self.factors, added)))
        return arms

    def _set_up_listing(self) -> Listing:
        header = ["factor", "the paper", "as published here", "guessed"]
        rows: list[Any] = [[f.name, f.paper, f.ours, f.guessed] for f in self.factors]
        return Listing("The paper's set-up", header, rows, "set-up")


def _marked(plan: Plan, arm: Arm) -> Plan:
    """With the arm's name on all that it shows. Only as published is the main claim that."""
    claims = [
        replace(
            claim,
            set_up=arm.name,
            is_main=claim.is_main and arm.is_published,
            repeats_main=claim.is_main and not arm.is_published,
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
    )


def _named(shown: Any, arm: Arm) -> Any:
    title = shown.title and f"{shown.title} ({arm.name})"
    return replace(shown, name=arm.prefix + shown.name, title=title)


def _findings(study: Study, arm: Arm, systems: dict[Setup, System]) -> Findings:
    found = study.measure(systems)
    figures = [_named(figure, arm) for figure in found.figures]
    return replace(found, figures=figures, listings=[_named(each, arm) for each in found.listings])


def _joined(plans: Sequence[Plan]) -> Plan:
    parts: dict[str, Any] = {
        name: [item for plan in plans for item in getattr(plan, name)]
        for name in ("tables", "claims", "plots", "studies", "notes")
    }
    return replace(plans[0], **parts)
