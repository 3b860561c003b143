"""Which network output scores each state of each phone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Le

from asr.compat.moved import with_old_names
from asr.errors import AsrError
from asr.language.lexicon import Lexicon
from asr.lazy import lazy
from asr.settings import Count, NonNegative
from asr.text.segments import SILENCE

STATES_PER_PHONE = 3
SILENCE_ID = 0
BOUNDARY = -1  # the context beyond a word's edge
Context = tuple[int, int, int, int]  # left phone, phone, right phone, position in the phone
# A leaf is an output; a branch is [side, phones, yes, no], side 0 asking about the left phone.
Tree = Any


@dataclass(frozen=True)
class HmmSettings:
    """The choice of the HMM states, and so of the networks' outputs.

    `phone`: one output a phone, lasting at least `min_frames`. `state`: three outputs a phone.
    `triphone`: those three split by context, into at most `tied_states` outputs.

    A path may jump over the second of three states at the cost `skip_penalty`, unless it is None.
    With `cross_word`, a word's first phone depends on the phone or silence before it.
    Without `right_context`, no phone depends on the next, so words can be cut anywhere.
    `chain` gives a phone two states in place of three (Povey et al., 2016): one for its first
    frame, and one for any others. A phone can then last one frame, as a low frame rate needs.
    """

    unit: Literal["phone", "state", "triphone"] = "state"
    min_frames: Annotated[Count, Le(20)] = 3
    skip_penalty: NonNegative | None = 8.0
    tied_states: Annotated[Count, Le(20_000)] = 500
    min_state_frames: Count = 50
    cross_word: bool = False
    chain: bool = False
    right_context: bool = True

    def __post_init__(self) -> None:
        if self.cross_word and self.unit != "triphone":
            raise AsrError("hmm.cross_word needs context-dependent states: use hmm=triphone")
        if self.chain and self.unit == "phone":
            raise AsrError("hmm.chain needs two outputs a phone: use hmm=state or hmm=triphone")


@with_old_names
@dataclass(frozen=True)
class Topology:
    """The phones' HMMs, with the output that scores each state in each context.

    `trees[phone][position]` gives the output. Phone 0 is silence.

    In a `chain`, positions 1 and 2 are one state, whose tree has the shape of position 0's.

    >>> from asr.hmm import Topology
    >>> topology = Topology.monophone(["a", "b"])
    >>> topology.phones, topology.n_outputs
    (('sil', 'a', 'b'), 9)
    >>> [topology.output(state) for state in topology.contexts(["b", "a"])]
    [6, 7, 8, 3, 4, 5]
    """

    phones: tuple[str, ...]
    trees: tuple[tuple[Tree, ...], ...]
    states_per_phone: Count = STATES_PER_PHONE
    skip_penalty: NonNegative | None = None
    cross_word: bool = False
    chain: bool = False
    _known: dict[Context, int] = field(default_factory=dict, init=False, compare=False, repr=False)

    @classmethod
    def monophone(cls, phones: Iterable[str], settings: HmmSettings | None = None) -> "Topology":
        settings = settings or HmmSettings()
        names = (SILENCE, *sorted(set(phones) - {SILENCE}, key=lambda p: (p.casefold(), p)))
        if settings.unit == "phone":
            single = tuple((k,) * STATES_PER_PHONE for k in range(len(names)))
            return cls(names, single, settings.min_frames)
        if settings.chain:
            pairs = tuple((2 * k, 2 * k + 1, 2 * k + 1) for k in range(len(names)))
            return cls(names, pairs, 2, chain=True)
        outputs = np.arange(len(names) * STATES_PER_PHONE).reshape(len(names), -1).tolist()
        return cls(names, tuple(map(tuple, outputs)), STATES_PER_PHONE, settings.skip_penalty)

    @lazy
    def index(self) -> dict[str, int]:
        return {phone: k for k, phone in enumerate(self.phones)}

    @lazy
    def _owners(self) -> np.ndarray:
        """The phone and position of each output: [outputs, 2]."""
        owners = {
            output: (phone, position)
            for phone, trees in enumerate(self.trees)
            for position, tree in reversed(list(enumerate(trees)))
            for output in _leaves(tree)
        }
        return np.array([owners[output] for output in range(len(owners))])

    @property
    def n_outputs(self) -> int:
        return len(self._owners)

    @lazy
    def is_context_dependent(self) -> bool:
        return any(not isinstance(tree, int) for trees in self.trees for tree in trees)

    @lazy
    def self_loop_outputs(self) -> np.ndarray:
        """For each output, the one that scores its state's self-loop."""
        loop_output_of = np.arange(self.n_outputs)
        if self.chain:
            for first_frame, other_frames, _ in self.trees:
                loop_output_of[_leaves(first_frame)] = _leaves(other_frames)
        return loop_output_of

    def output_names(self) -> list[str]:
        """Each output's phone and position in it."""
        return [f"{self.phones[phone]} {position}" for phone, position in self._owners]

    def output(self, context: Context) -> int:
        if context not in self._known:
            left, phone, right, position = context
            node = self.trees[phone][position]
            while not isinstance(node, int):
                side, phones, yes, no = node
                node = yes if (right if side else left) in phones else no
            self._known[context] = node
        return self._known[context]

    def contexts(self, phones: Sequence[str], after: str = SILENCE) -> list[Context]:
        """The states of one pronunciation, in order, when it is spoken `after` that phone."""
        left = self.index[after] if self.cross_word else BOUNDARY
        ids = [left, *(self.index[phone] for phone in phones), BOUNDARY]
        count = self.states_per_phone
        return [
            (*triple, state * STATES_PER_PHONE // count)
            for triple in zip(ids, ids[1:], ids[2:])
            for state in range(count)
        ]

    def may_skip_to(self, state: int) -> bool:
        """Whether the `state`-th state of a pronunciation can be reached from two states back."""
        return self.skip_penalty is not None and state % self.states_per_phone == 2

    @lazy
    def fewest_frames_a_phone(self) -> int:
        n_states = 1 if self.chain else self.states_per_phone
        return n_states - 1 if self.may_skip_to(2) else n_states

    def fewest_frames(self, words: Sequence[str], lexicon: Lexicon) -> int:
        n_phones = sum(min(len(p.phones) for p in lexicon[word]) for word in words)
        return self.fewest_frames_a_phone * n_phones

    def without_context(self) -> "Topology":
        if not self.is_context_dependent:
            return self
        settings = HmmSettings(skip_penalty=self.skip_penalty, chain=self.chain)
        return Topology.monophone(self.phones, settings)

    @lazy
    def _phone_members(self) -> np.ndarray:
        return _membership(self._owners[:, 0])

    @lazy
    def _state_members(self) -> np.ndarray:
        return _membership(self._owners @ [STATES_PER_PHONE, 1])

    def to_phones(self, log_posteriors: np.ndarray) -> np.ndarray:
        """Phone posteriors [T, phones] that sum to 1, from log posteriors [T, outputs]."""
        posteriors = _pooled(log_posteriors, self._phone_members)
        return posteriors / posteriors.sum(axis=1, keepdims=True)

    def to_states(self, log_probabilities: np.ndarray) -> np.ndarray:
        """Sum over contexts, in logs, to the outputs of `without_context`."""
        return np.log(_pooled(log_probabilities, self._state_members))


def _membership(groups: np.ndarray) -> np.ndarray:
    """[outputs, groups], with a 1 where the output is in the group."""
    return (groups[:, None] == np.unique(groups)).astype(np.float32)


def _pooled(log_probabilities: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The total probability of each group of outputs."""
    return np.exp(np.clip(log_probabilities, -80, 80)) @ members


def _leaves(tree: Tree) -> list[int]:
    return [tree] if isinstance(tree, int) else _leaves(tree[2]) + _leaves(tree[3])
