"""A search graph as arrays, and the same graph under a choice of weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from asr.compat.moved import with_old_names
from asr.lazy import lazy

NO_WORD = -1
ARC = np.dtype([("target", "i4"), ("output", "i4"), ("language", "f4"), ("kind", "i4")])
WEIGHTED_ARC = np.dtype([("target", "i4"), ("output", "i4"), ("weight", "f4")])
# `word` is NO_WORD for a silence; `first_phone:end_phone` is a slice of the graph's `phones`.
ENTRY = np.dtype([("word", "i4"), ("log_prob", "f4"), ("first_phone", "i4"), ("end_phone", "i4")])


class Kind(IntEnum):
    """Which penalty an arc pays."""

    FREE = 0
    SKIPS_STATE = 1
    STARTS_WORD = 2
    STARTS_SILENCE = 3


@with_old_names
@dataclass(frozen=True, eq=False)
class Graph:
    """A search graph of HMM states.

    Nodes below `n_non_emitting` are non-emitting states, and the rest are emitting HMM states.

    A path starts at node 0 and ends at one of `final:n_non_emitting`. Node n has the arcs
    `bounds[2n]:bounds[2n + 1]` into states, each scoring one frame with its `output`, and then
    up to `bounds[2n + 2]` the exits into non-emitting states, whose `output` is the entry that ends
    there. An entry is one pronunciation of a word. Along it, the arcs' `language` scores add up to
    its `log_prob`.
    """

    bounds: np.ndarray
    arcs: np.ndarray
    entries: np.ndarray
    phones: np.ndarray
    final: int
    n_non_emitting: int
    skip_penalty: float

    def weighted(
        self, lm_weight: float, word_penalty: float, silence_penalty: float = 0.0
    ) -> "WeightedGraph":
        """The graph under these weights.

        Copies no arcs: the search applies the weights to those that it takes.
        """
        penalties = np.zeros(len(Kind))
        penalties[Kind.SKIPS_STATE] = self.skip_penalty
        penalties[Kind.STARTS_WORD] = word_penalty
        penalties[Kind.STARTS_SILENCE] = lm_weight * silence_penalty
        return WeightedGraph(self, float(lm_weight), penalties)

    @property
    def network(self) -> "WeightedGraph":
        return self.weighted(lm_weight=1.0, word_penalty=0.0)

    def phones_of(self, entry: int) -> list[int]:
        row = self.entries[entry]
        return self.phones[row["first_phone"] : row["end_phone"]].tolist()

    def arrays(self) -> dict[str, np.ndarray]:
        """Contiguous arrays of plain types, which `from_arrays` reads back."""
        return {
            "bounds": self.bounds,
            **_columns("arcs", self.arcs),
            **_columns("entries", self.entries),
            "phones": self.phones,
            "final": np.array([self.final], np.int32),
            "n_junctions": np.array([self.n_non_emitting], np.int32),  # its name in model files
            "skip_penalty": np.array([self.skip_penalty], np.float64),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Graph":
        """Read what `arrays` gave.

        Raises KeyError or ValueError for a missing or misshapen array. See `fits` too.
        """
        return cls(
            bounds=_vector(arrays, "bounds", "i4").copy(),
            arcs=_table(arrays, "arcs", ARC),
            entries=_table(arrays, "entries", ENTRY),
            phones=_vector(arrays, "phones", "i4").copy(),
            final=_vector(arrays, "final", "i4").item(),
            n_non_emitting=_vector(arrays, "n_junctions", "i4").item(),
            skip_penalty=_vector(arrays, "skip_penalty", "f8").item(),
        )

    def fits(self, n_outputs: int, n_words: int, n_phones: int) -> bool:
        """Whether every index lies in range, which the compiled search takes on trust."""
        n_nodes = len(self.bounds) // 2
        if not (
            len(self.bounds) % 2 == 1
            and self.bounds[0] == 0
            and self.bounds[-1] == len(self.arcs)
            and (self.bounds[:-1] <= self.bounds[1:]).all()
            and 0 <= self.final < self.n_non_emitting <= n_nodes
        ):
            return False
        is_exit = np.repeat(np.tile([False, True], n_nodes), np.diff(self.bounds))
        return bool(
            _within(self.arcs["target"][~is_exit], self.n_non_emitting, n_nodes)
            and _within(self.arcs["output"][~is_exit], 0, n_outputs)
            and _within(self.arcs["target"][is_exit], 0, self.n_non_emitting)
            and _within(self.arcs["output"][is_exit], 0, len(self.entries))
            and _within(self.arcs["kind"], 0, len(Kind))
            and _within(self.entries["word"], NO_WORD, n_words)
            and _within(self.entries["first_phone"], 0, len(self.phones))
            and _within(self.entries["end_phone"], 1, len(self.phones) + 1)
            and (self.entries["first_phone"] < self.entries["end_phone"]).all()
            and _within(self.phones, 0, n_phones)
            and np.isfinite(self.arcs["language"]).all()
            and np.isfinite(self.entries["log_prob"]).all()
            and np.isfinite(self.skip_penalty)
        )


@dataclass(frozen=True, eq=False)
class WeightedGraph:
    """A graph in which an arc scores `lm_weight * language - penalties[kind]`.

    The properties spell it out as a plain weighted automaton, for other tools. Node n has the arcs
    `first[n]:first_exit[n]` into states and the exits `first_exit[n]:first[n + 1]`.
    """

    graph: Graph
    lm_weight: float
    penalties: np.ndarray

    @property
    def first(self) -> np.ndarray:
        return self.graph.bounds[0::2]

    @property
    def first_exit(self) -> np.ndarray:
        return self.graph.bounds[1::2]

    @property
    def entry_word(self) -> np.ndarray:
        return self.graph.entries["word"]

    @property
    def final(self) -> int:
        """The first final node.

        With cross-word context, the non-emitting states after this one are final too.
        """
        return self.graph.final

    @lazy
    def arcs(self) -> np.ndarray:
        plain = self.graph.arcs
        arcs = np.empty(len(plain), WEIGHTED_ARC)
        arcs["target"] = plain["target"]
        arcs["output"] = plain["output"]
        arcs["weight"] = self.lm_weight * plain["language"] - self.penalties[plain["kind"]]
        return arcs


def _within(values: np.ndarray, low: int, end: int) -> bool:
    return bool(((low <= values) & (values < end)).all())


def _columns(name: str, table: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{name}.{field}": table[field].copy() for field in table.dtype.names or ()}


def _vector(arrays: Mapping[str, np.ndarray], name: str, dtype: np.dtype | str) -> np.ndarray:
    if arrays[name].ndim != 1 or arrays[name].dtype != dtype:
        raise ValueError(f"the graph's {name} is not a vector of {np.dtype(dtype)}")
    return arrays[name]


def _table(arrays: Mapping[str, np.ndarray], name: str, dtype: np.dtype) -> np.ndarray:
    fields = dtype.names or ()
    columns = [_vector(arrays, f"{name}.{field}", dtype[field]) for field in fields]
    if len(set(map(len, columns))) != 1:
        raise ValueError(f"the columns of the graph's {name} differ in length")
    table = np.empty(len(columns[0]), dtype)
    for field, column in zip(fields, columns):
        table[field] = column
    return table
