"""What a stage may have.

A stage is a frozen dataclass that is called on `Audio` or `Frames`. It need not subclass any of
these: having the member is enough.
"""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

Chain = tuple[Any, ...]  # stages, in the order that they run


@runtime_checkable
class HasChains(Protocol):
    """A stage that is made of other stages. The front end looks in those for all that follows."""

    @property
    def chains(self) -> Sequence[Chain]:
        """Its chains of stages, each of which gets this stage's input."""

    def with_chains(self, chains: Sequence[Chain]) -> Any: ...


@runtime_checkable
class Fittable(Protocol):
    """A stage that learns from the training data."""

    def fit(self, examples: Sequence[Any]) -> Any:
        """A copy that holds what it learned from the training data."""


@runtime_checkable
class HasStatistics(Protocol):
    """A stage that learns only the fields named in `statistics`.

    `fit` learns only these fields, whatever the others are, so a sweep over those fits once.
    """

    statistics: tuple[str, ...]


@runtime_checkable
class SeesSpeaker(Protocol):
    """A stage that needs all of a speaker's utterances."""

    def together(self, utterances: Sequence[Any]) -> Sequence[Any]:
        """Process one speaker's utterances at once, in place of the call."""


@runtime_checkable
class DiffersInTraining(Protocol):
    """A stage that acts otherwise, or not at all, in training."""

    def for_training(self) -> Any:
        """The stage that replaces it while the experts train, or None."""


@runtime_checkable
class HasCandidates(Protocol):
    """A stage with several settings, among which the recogniser chooses."""

    def candidates(self) -> Sequence[Any]:
        """Variants of it; each utterance keeps the most confident decode."""


@runtime_checkable
class ChoosesByPhone(Protocol):
    """A stage for which, with `by_phone`, each phone keeps its most confident candidate."""

    by_phone: bool


@runtime_checkable
class HasPlace(Protocol):
    """A stage that says whether it runs after the dynamics."""

    follows_dynamics: bool


@runtime_checkable
class HasWindow(Protocol):
    """Features whose window can be made longer."""

    window_ms: float


@runtime_checkable
class HasHop(Protocol):
    """Features whose frames are evenly spaced."""

    hop_ms: float


@runtime_checkable
class HasBands(Protocol):
    """Features that may be frequency bands."""

    @property
    def n_bands(self) -> int | None:
        """How many columns the features have, if they are bands in order of frequency."""


@runtime_checkable
class ReadsFiles(Protocol):
    """A part whose result depends on files."""

    def sources(self) -> Sequence[Any]:
        """The paths of the files or folders that it opens. Their content is in the cache's keys."""


@runtime_checkable
class HasRuntime(Protocol):
    """A stage that runs a network, on a device that is no part of its settings."""

    runtime: Any

    def on(self, runtime: Any) -> Any: ...


def follows_dynamics(stage: Any) -> bool:
    return isinstance(stage, HasPlace) and stage.follows_dynamics
