"""The parts of a paper's set-up, and the guesses for those on which it is silent."""

from dataclasses import dataclass
from typing import Any

from asr.compat.moved import with_old_names
from asr.reproduction.recipe import Setup
from asr.scoring.results import AS_PUBLISHED

TELEPHONE = "train_condition=telephone"
# The systems of a table share the bootstrap alignment, so these mixtures do not align again. They
# are small, as the recipes' MLPs are, and sharp enough for the recipes' beam to prune well.
GMM = ("network=gmm", "align.refine=0", "network.gaussians=8", "network.acoustic_scale=0.3")


@dataclass(frozen=True)
class Guess:
    """One plausible way to fill a paper's silence. `recipe.headline` knows it by its `name`."""

    name: str
    label: str
    overrides: tuple[str, ...] = ()


@dataclass(frozen=True)
class Factor:
    """One part of a set-up: what the paper says, and what it leaves to be `guessed`.

    `overrides` change our default set-up so that it follows the paper in this. So do those of one
    of the `guesses`. Without a text for `ours`, the run's settings are put in words.
    """

    name: str
    paper: str
    ours: str = ""
    guessed: str = ""
    overrides: tuple[str, ...] = ()
    guesses: tuple[Guess, ...] = ()


# Papers that are equally silent get the same guesses.
NO_NORMALISATION = Guess("unnormalised", "no normalisation", ("normalize=none",))
NORMALISATION = Factor(
    "normalisation",
    "None is named.",
    guessed="Whether there was any.",
    guesses=(NO_NORMALISATION, Guess("cms", "CMS", ("normalize=cms",))),
)
NARROW_BAND = Factor(
    "bandwidth",
    "Telephone speech.",
    guessed="How noisy and how narrow the lines were.",
    guesses=(Guess("no_line", "no line"), Guess("line", "simulated line", (TELEPHONE,))),
)
SIMULATED_TELEPHONE = Factor("simulated line", "", overrides=(TELEPHONE,))


@with_old_names
@dataclass(frozen=True)
class Arm:
    """One of the set-ups in which a paper is run: our default, with some `factors` as published.

    The names of its tables and figures start with `prefix`. Its `guesses` are some factors'.
    """

    name: str
    prefix: str
    factors: tuple[Factor, ...] = ()
    guesses: tuple[Guess, ...] = ()

    @property
    def is_published(self) -> bool:
        return self.name == AS_PUBLISHED

    @property
    def overrides(self) -> list[str]:
        parts: list[Factor | Guess] = [*self.factors, *self.guesses]
        return [override for part in parts for override in part.overrides]

    def setup(self, name: str, *overrides: str, **options: Any) -> Setup:
        """A system in this set-up. Where both set a key, the system's own value wins."""
        by_key = {each.partition("=")[0]: each for each in [*self.overrides, *overrides]}
        return Setup(name, tuple(by_key.values()), **options)

    def conditions(self, *conditions: str) -> tuple[str, ...]:
        """The given test conditions, applied to telephone speech if this set-up trains on that."""
        if TELEPHONE not in self.overrides:
            return conditions
        return tuple("telephone" if c == "clean" else f"telephone+{c}" for c in conditions)
