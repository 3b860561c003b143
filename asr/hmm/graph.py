"""Building the search graph: prefix trees of HMM states between non-emitting states.

A non-emitting state scores no frame. A loop has one, an isolated word two, and the alignment of n
words n + 1. Each has an optional silence that returns to it.

With cross-word context, a non-emitting state is one node for each phone that can come before it,
and a word's first phone has a copy for each way that it can then be scored. The copies all lead
into one tree of the other phones.

A chain phone is one node. Its two states have the same ways out, so it is enough that the arc
into the node and the node's self-loop have different outputs.
"""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from asr.compat.moved import finder_of_names, with_old_names
from asr.errors import AsrError
from asr.hmm.network import ENTRY, NO_WORD, Graph, Kind
from asr.hmm.prefix_tree import MOVE, NO_ENTRY, NODE, PLACE, arcs_by_source, grow
from asr.hmm.topology import BOUNDARY, SILENCE_ID, Topology
from asr.language.lexicon import Pronunciation
from asr.text.segments import SILENCE

MAX_STATES = 10_000_000  # before any are shared; 200,000 English words have about 4,000,000

__getattr__ = finder_of_names(__name__)


class WordVariant(NamedTuple):
    """One way to say a word. `look_ahead` is the word's unigram log probability."""

    word: int
    pronunciation: Pronunciation
    look_ahead: float = 0.0


class _Stem(NamedTuple):
    """The root from which some pronunciations of a prefix tree grow.

    With cross-word context it is their first phone in its
    right context, which has copies. Without, it is just the tree's non-emitting state.
    """

    number: int
    look_ahead: float
    phone: int = BOUNDARY
    right: int = BOUNDARY


class _Tree(NamedTuple):
    """A prefix tree that leaves one non-emitting state."""

    source: int
    stems: list[_Stem]
    start: Kind


_Outputs = tuple[int, int]  # of a node: its entry output and its self-loop output
_PAUSE = [WordVariant(NO_WORD, Pronunciation((SILENCE,)))]


@with_old_names
class GraphBuilder:
    """A search graph that is being put together, tree by tree."""

    def __init__(self, topology: Topology, n_non_emitting: int) -> None:
        self._topology = topology
        self._trees: list[_Tree] = []
        self._entries: list[WordVariant] = []
        self._entry_stems: list[int] = []
        self._entry_targets: list[int] = []
        self._n_non_emitting = n_non_emitting
        self._n_stems = 0
        self._n_states = 0
        for state in range(n_non_emitting):
            self._add(state, state, _PAUSE, Kind.STARTS_SILENCE)

    def add_tree(self, source: int, target: int, entries: Sequence[WordVariant]) -> None:
        """Join two non-emitting states by a prefix tree of these words.

        Each state carries the best unigram score among its words, which the exit takes back, so
        that pruning sees the language model early and a path's total is unchanged.
        """
        lengths = [len(entry.pronunciation.phones) for entry in entries]
        if 0 in lengths:
            raise AsrError("a pronunciation has no phones.")
        self._n_states += sum(lengths) * self._topology.states_per_phone
        if self._n_states > MAX_STATES:
            raise AsrError(
                f"the search graph is over the limit of {MAX_STATES:,} states. Use fewer words."
            )
        likeliest_first = sorted(entries, key=lambda entry: -entry.look_ahead)
        self._add(source, target, likeliest_first, Kind.STARTS_WORD)

    def _add(self, source: int, target: int, entries: Sequence[WordVariant], start: Kind) -> None:
        stems: dict[tuple[str, ...], _Stem] = {}
        for entry in entries:
            opening = entry.pronunciation.phones[:2] if self._topology.cross_word else ()
            if opening not in stems:
                phones = map(self._topology.index.__getitem__, opening)
                stems[opening] = _Stem(self._n_stems, entry.look_ahead, *phones)
                self._n_stems += 1
            self._entry_stems.append(stems[opening].number)
        self._entries += entries
        self._entry_targets += [target] * len(entries)
        self._trees.append(_Tree(source, list(stems.values()), start))

    def build(self) -> Graph:
        entries, phones = self._entry_table()
        nodes_of, targets = self._non_emitting_nodes(phones[entries["end_phone"] - 1])
        n_non_emitting = sum(map(len, nodes_of))
        models = _PhoneModels(self._topology)

        stem_length = 1 if self._topology.cross_word else 0
        stems = _StemNodes(models, n_non_emitting, self._n_stems, stem_length)
        for tree in self._trees:
            for left, node in nodes_of[tree.source].items():
                stems.attach(tree, left, node)

        places = np.empty(len(entries), PLACE)
        places["stem"] = self._entry_stems
        places["target"] = targets
        places["look_ahead"] = [entry.look_ahead for entry in self._entries]
        nodes, moves = grow(
            np.array(stems.nodes, NODE),
            np.array(stems.moves, MOVE),
            stem_length,
            np.array([0, *accumulate(map(len, stems.stem_ends))], np.int32),
            np.fromiter(chain.from_iterable(stems.stem_ends), np.int32),
            entries,
            places,
            *models.within_words(entries, phones),
            np.array(models.may_skip_to),
        )
        bounds, arcs = arcs_by_source(nodes, moves, entries, n_non_emitting)
        final = n_non_emitting - len(nodes_of[-1])
        skip_penalty = float(self._topology.skip_penalty or 0)
        return Graph(bounds, arcs, entries, phones, final, n_non_emitting, skip_penalty)

    def _entry_table(self) -> tuple[np.ndarray, np.ndarray]:
        """The graph's `entries` and `phones`."""
        spoken = [entry.pronunciation.phones for entry in self._entries]
        edges = np.array([0, *accumulate(map(len, spoken))])
        entries = np.empty(len(spoken), ENTRY)
        entries["word"] = [entry.word for entry in self._entries]
        entries["log_prob"] = [entry.pronunciation.log_prob for entry in self._entries]
        entries["first_phone"] = edges[:-1]
        entries["end_phone"] = edges[1:]
        numbers = map(self._topology.index.__getitem__, chain.from_iterable(spoken))
        return entries, np.fromiter(numbers, np.int32)

    def _non_emitting_nodes(
        self, last_phones: np.ndarray
    ) -> tuple[list[dict[int, int]], list[int]]:
        """Each non-emitting state's node for each left context, and each entry's target node."""
        if not self._topology.cross_word:
            return [{BOUNDARY: node} for node in range(self._n_non_emitting)], self._entry_targets
        arrivals = list(zip(self._entry_targets, last_phones.tolist()))
        nodes_of: list[dict[int, int]] = [{} for _ in range(self._n_non_emitting)]
        for node, (state, left) in enumerate(sorted(set(arrivals))):
            nodes_of[state][left] = node
        assert nodes_of[0][SILENCE_ID] == 0, "a path starts as if after a silence"
        return nodes_of, [nodes_of[state][left] for state, left in arrivals]


class _PhoneModels:
    """The nodes that a phone has in each context."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._positions = [position for *_, position in topology.contexts([SILENCE])]
        self._known: dict[tuple[int, int, int], list[_Outputs]] = {}
        self.length = 1 if topology.chain else topology.states_per_phone
        self.may_skip_to = [topology.may_skip_to(step) for step in range(self.length)]

    def outputs(self, left: int, phone: int, right: int) -> list[_Outputs]:
        if (left, phone, right) not in self._known:
            outputs = [self._topology.output((left, phone, right, p)) for p in self._positions]
            if self._topology.chain:
                first_frame, other_frames = outputs
                self._known[left, phone, right] = [(first_frame, other_frames)]
            else:
                self._known[left, phone, right] = list(zip(outputs, outputs))
        return self._known[left, phone, right]

    def within_words(
        self, entries: np.ndarray, phones: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of each distinct triphone [triphones, length], and each phone's triphone."""
        lefts = np.empty_like(phones)
        lefts[1:] = phones[:-1]
        lefts[entries["first_phone"]] = BOUNDARY
        rights = np.empty_like(phones)
        rights[:-1] = phones[1:]
        rights[entries["end_phone"] - 1] = BOUNDARY
        base = np.int64(len(self._topology.phones) + 1)
        codes = (lefts.astype(np.int64) * base + phones) * base + rights
        _, examples, model_of = np.unique(codes, return_index=True, return_inverse=True)
        triphones = zip(*(side[examples].tolist() for side in (lefts, phones, rights)))
        nodes = [(*pair, 0.0) for triphone in triphones for pair in self.outputs(*triphone)]
        return np.array(nodes, NODE).reshape(-1, self.length), model_of


class _StemNodes:
    """The non-emitting nodes and the nodes of stems, as rows of NODE and MOVE.

    `stem_ends[s]` lists the nodes at which the copies of stem s end.
    """

    def __init__(
        self, models: _PhoneModels, n_non_emitting: int, n_stems: int, length: int
    ) -> None:
        self.nodes = [(0, 0, 0.0)] * n_non_emitting
        self.moves: list[tuple[int, int, int, int]] = []
        self.stem_ends: list[list[int]] = [[] for _ in range(n_stems)]
        self._models = models
        self._length = length
        self._children: dict[int, tuple[int, ...]] = {}
        self._known: dict[tuple[int, _Outputs, tuple[int, ...]], int] = {}

    def attach(self, tree: _Tree, left: int, root: int) -> None:
        if self._length == 0:
            for stem in tree.stems:
                self.stem_ends[stem.number].append(root)
            return
        for node in self._branches(tree.stems, left, step=0):
            self.moves.append((root, node, tree.start, NO_ENTRY))

    def _branches(self, stems: list[_Stem], left: int, step: int) -> tuple[int, ...]:
        """A node for each way that the stems score their `step`-th state."""
        alike: dict[_Outputs, list[_Stem]] = {}
        for stem in stems:
            outputs = self._models.outputs(left, stem.phone, stem.right)[step]
            alike.setdefault(outputs, []).append(stem)
        return tuple([self._node(outputs, group, left, step) for outputs, group in alike.items()])

    def _node(self, outputs: _Outputs, stems: list[_Stem], left: int, step: int) -> int:
        """Left contexts share a node when its outputs and all that follows it are the same."""
        is_last = step == self._models.length - 1
        if is_last:
            followers = tuple([stem.number for stem in stems])
        else:
            followers = self._branches(stems, left, step + 1)
        if (step, outputs, followers) in self._known:
            return self._known[step, outputs, followers]

        node = len(self.nodes)
        self._known[step, outputs, followers] = node
        self.nodes.append((*outputs, stems[0].look_ahead))
        if is_last:
            for number in followers:
                self.stem_ends[number].append(node)
            return node
        self._children[node] = followers
        for child in followers:
            self.moves.append((node, child, Kind.FREE, NO_ENTRY))
            for grandchild in self._children.get(child, ()):
                if self._models.may_skip_to[step + 2]:
                    self.moves.append((node, grandchild, Kind.SKIPS_STATE, NO_ENTRY))
        return node
