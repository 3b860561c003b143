"""Which subsets of the streams get an expert (Hagen and Bourlard, 2000)."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Literal

from annotated_types import MinLen

from asr.errors import AsrError
from asr.settings import Count, Fraction, NonNegative

MOST_STREAMS = 8  # for an expert on every subset


@dataclass(frozen=True)
class Streams:
    """The choice of the stream subsets that each get an expert.

    `full`: an expert on every non-empty subset of the streams. `single`: one on all of them.
    `with_first`: the subsets that hold the first stream, each other one alone and all together.
    `each`: an expert on each stream alone. `all_but_one`: on all, and on all but each one.

    `experts` names the subsets instead, as in `[raw-d, raw-d-dd]`.
    Several `window_scales` make a stream of each window length; with `split_first_window`, the
    first one's `raw`, `d` and `dd` stay apart. With several `copies`, each expert is trained that
    many times from different seeds, as a plain ensemble.

    `bands` divides the features into so many sub-bands, or at those edges in Hz. With
    `own_dynamics`, streams that the features have are kept, each with its own deltas.
    With `dropout`, one network serves as all the experts. It is trained with each stream
    dropped at that rate, and beyond eight streams its subsets are `all_but_one`.

    >>> from asr.acoustic import Streams
    >>> list(Streams("full").choose(["raw", "d", "dd"]))
    ['raw', 'd', 'dd', 'raw-d', 'raw-dd', 'd-dd', 'raw-d-dd']
    >>> Streams("single").choose(["raw", "d", "dd"])
    {'raw-d-dd': ('raw', 'd', 'dd')}
    """

    subsets: Literal["full", "single", "with_first", "each", "all_but_one"] = "full"
    experts: tuple[str, ...] = ()
    window_scales: Annotated[tuple[Count, ...], MinLen(1)] = (1,)
    copies: Count = 1
    split_first_window: bool = False
    bands: Count | tuple[NonNegative, ...] | None = None
    own_dynamics: bool = False
    dropout: Fraction = 0.0

    def choose(self, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
        """Each expert's name and streams."""
        if self.experts:
            return {name: self._named(name, names) for name in self.experts}
        return {"-".join(subset): subset for subset in self._subsets(tuple(names)) if subset}

    def _subsets(self, names: tuple[str, ...]) -> Iterable[tuple[str, ...]]:
        are_many = len(names) > MOST_STREAMS
        if self.subsets == "single":
            return [names]
        if self.subsets == "each":
            return combinations(names, 1)
        if self.subsets == "all_but_one" or (are_many and self.dropout):
            return [*combinations(names, len(names) - 1), names]
        if are_many:
            raise AsrError(
                f"{len(names)} streams have too many subsets for an expert on each. Set "
                "streams.dropout=0.2 or streams=single, or list some in streams.experts."
            )
        every = (s for size in range(1, len(names) + 1) for s in combinations(names, size))
        return (s for s in every if self.subsets == "full" or s[0] == names[0])

    def _named(self, name: str, names: Sequence[str]) -> tuple[str, ...]:
        if subset := subset_named(name, names):
            return subset
        valid = ", ".join(Streams().choose(names) if len(names) <= 3 else names)
        raise AsrError(f"streams.experts: no expert {name}. Valid: {valid}")


def subset_named(name: str, names: Sequence[str]) -> tuple[str, ...]:
    """The streams that `name` joins with hyphens, in their order; none if it is no such name."""
    for place, first in enumerate(names):
        if name == first:
            return (first,)
        others = name.removeprefix(f"{first}-")
        if others != name and (rest := subset_named(others, names[place + 1 :])):
            return first, *rest
    return ()


def streams_of(
    name: str, columns: Collection[int], streams: Mapping[str, Sequence[int]]
) -> tuple[str, ...]:
    """The streams that an expert reads: by its name, less any copy's number, or by its columns."""
    named = subset_named(name, list(streams)) or subset_named(
        name.rpartition("_")[0], list(streams)
    )
    return named or tuple(each for each in streams if set(columns).issuperset(streams[each]))
