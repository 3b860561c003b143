"""The form of a language model that the search reads, and its compiler.

The n-grams make a trie, in which each node is linked to its longest suffix (Aho and Corasick,
1975). A node is then an arc from its parent, and a link is a back-off.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asr.language.ngram_table import END, START, NgramTable

_ROOT = 0
_UNKNOWN = -1


class LanguageModel(NamedTuple):
    """A back-off automaton over a word list; the number after the last word is the sentence end.

    State s has the arcs `first[s]:first[s + 1]`, sorted by word. State 0 is the empty history:
    it has an arc for every word. `start` holds one number, the state after <s>.

    The first arcs are the unigrams, here with one added to each count:

    >>> import numpy as np
    >>> from asr.language import compile_ngrams, estimate
    >>> words = ["no", "yes"]
    >>> lm = compile_ngrams(estimate([["yes", "yes", "yes", "no"]], words, order=2), words)
    >>> np.exp(lm.log_prob[:3]).round(2)  # no, yes and </s>
    array([0.25, 0.5 , 0.25], dtype=float32)
    """

    first: np.ndarray
    word: np.ndarray
    log_prob: np.ndarray
    target: np.ndarray
    backoff_weight: np.ndarray
    backoff_state: np.ndarray
    start: np.ndarray

    def fits(self, n_words: int) -> bool:
        """Whether every index lies in range, and backing off always ends at state 0."""
        states, arcs = len(self.backoff_state), len(self.word)
        pointers = np.concatenate([self.target, self.backoff_state, self.start])
        return bool(
            len(self.first) - 1 == states == len(self.backoff_weight)
            and len(self.log_prob) == len(self.target) == arcs == self.first[-1]
            and self.first[:2].tolist() == [0, n_words + 1]
            and (np.diff(self.first) >= 0).all()
            and 0 <= pointers.min() <= pointers.max() < states
            and (self.backoff_state[1:] < np.arange(1, states)).all()
            and len(self.start) == 1
        )


def compile_tables(
    tables: Sequence[NgramTable], tokens: Sequence[str], words: Sequence[str]
) -> LanguageModel:
    """Compile those n-grams over `tokens` that lie within `words`.

    Of two n-grams that read the same, the likelier is kept. A word that has no unigram is free.
    """
    symbols = [*words, END, START]
    number = {symbol: k for k, symbol in enumerate(symbols)}
    symbol_of_token = np.array([number.get(token, _UNKNOWN) for token in tokens], np.int32)
    end, start = number[END], number[START]

    order = max((table.order for table in tables), default=1)
    tables = [_usable(table, symbol_of_token, start, end) for table in tables]
    trie = _Trie(len(symbols), order, tables)
    del tables  # a large model's copy is worth freeing before the next arrays are made
    trie.link_suffixes()
    return _automaton(trie, start, end)


def _usable(table: NgramTable, symbol_of_token: np.ndarray, start: int, end: int) -> NgramTable:
    """The n-grams that a sentence can hold, in the numbers of the symbols."""
    symbols = symbol_of_token[table.words]
    is_usable = np.ones(len(symbols), bool)
    for column in symbols.T:
        is_usable &= column != _UNKNOWN
    for before, after in pairwise(symbols.T):
        is_usable &= (before != end) & (after != start)
    return table._replace(words=symbols).select(is_usable)


class _Trie:
    """A node for the empty history, every symbol, every n-gram and every prefix of one.

    Nodes are sorted by their key, `parent * n_symbols + last word`, so the nodes of n words lie
    together, in `levels[n - 1]`. `suffix` is a node's longest proper suffix that is a node too.
    """

    def __init__(self, n_symbols: int, order: int, tables: Sequence[NgramTable]) -> None:
        self.n_symbols = n_symbols
        self.levels = [slice(1, 1 + n_symbols)]
        keys = [np.array([-1]), np.arange(n_symbols)]
        # Each n-gram walks down from the root, a word at a time, and makes the nodes it passes.
        reached = {table.order: self.unigram(table.words[:, 0]) for table in tables}
        for depth in range(1, order):
            walking = [table for table in tables if table.order > depth]
            steps = [self._key(reached[table.order], table.words[:, depth]) for table in walking]
            level_keys, places = _distinct(np.concatenate(steps))
            keys.append(level_keys)
            first = self.levels[-1].stop
            self.levels.append(slice(first, first + len(level_keys)))
            nodes = np.split(first + places, np.cumsum([len(step) for step in steps]))
            reached |= {table.order: part for table, part in zip(walking, nodes)}

        self.keys = np.concatenate(keys)
        self.suffix = np.full(len(self.keys), _ROOT, np.int32)
        self.is_listed = np.zeros(len(self.keys), bool)
        self.log_prob = np.zeros(len(self.keys))
        self.backoff_weight = np.zeros(len(self.keys))
        for table in tables:
            self._keep_likeliest(reached[table.order], table)

    def unigram(self, word: np.ndarray) -> np.ndarray:
        return self.levels[0].start + word

    def _key(self, parent: np.ndarray, word: np.ndarray) -> np.ndarray:
        return parent.astype(np.int64) * self.n_symbols + word

    def _keep_likeliest(self, nodes: np.ndarray, table: NgramTable) -> None:
        """Give each node its n-gram's scores. Between equally likely ones the weight decides."""
        self.is_listed[nodes] = True
        self.log_prob[nodes] = -np.inf
        np.maximum.at(self.log_prob, nodes, table.log_prob)
        likeliest = table.log_prob == self.log_prob[nodes]
        self.backoff_weight[nodes] = -np.inf
        np.maximum.at(self.backoff_weight, nodes[likeliest], table.backoff_weight[likeliest])

    def link_suffixes(self) -> None:
        for level in self.levels[1:]:
            parent, word = np.divmod(self.keys[level], self.n_symbols)
            self.suffix[level], weight = self._back_off(parent, word)
            # A pruned model may keep an n-gram and lose its prefix, which must be passed through.
            backed_off = weight + self.log_prob[self.suffix[level]]
            self.log_prob[level] = np.where(self.is_listed[level], self.log_prob[level], backed_off)

    def _back_off(self, history: np.ndarray, word: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shorten each history until its word follows it: the node found, and the weight paid."""
        found = self.unigram(word)
        weight = self.backoff_weight[history]
        history = self.suffix[history]
        pending = np.flatnonzero(history != _ROOT)
        while len(pending):
            wanted = self._key(history[pending], word[pending])
            node = _search(self.keys, wanted)
            is_there = self.keys[node] == wanted
            found[pending[is_there]] = node[is_there]
            pending = pending[~is_there]
            weight[pending] += self.backoff_weight[history[pending]]
            history[pending] = self.suffix[history[pending]]
            pending = pending[history[pending] != _ROOT]
        return found, weight


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` with `return_inverse`, in less memory."""
    in_order = np.argsort(keys)
    keys = keys[in_order]
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    places = np.empty(len(keys), np.int32)
    places[in_order] = np.cumsum(is_first, dtype=np.int32) - 1
    return keys[is_first], places


def _search(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """As `np.searchsorted`. Asking in order keeps the search within the CPU's cache."""
    in_order = np.argsort(wanted)
    places = np.empty(len(wanted), np.int32)
    places[in_order] = np.searchsorted(keys, wanted[in_order])
    return places


def _automaton(trie: _Trie, start: int, end: int) -> LanguageModel:
    parent = (trie.keys // trie.n_symbols).astype(np.int32)
    word = (trie.keys % trie.n_symbols).astype(np.int32)
    is_arc = word != start
    is_arc[_ROOT] = False

    # A history needs a state only if it changes the score of some next word.
    is_state = (trie.backoff_weight != 0) & (word != end)
    is_state[trie.levels[-1]] = False
    is_state[parent[is_arc]] = True
    states = np.flatnonzero(is_state)

    # Any other history is as good as its suffix.
    state_after = np.zeros(len(is_state), np.int32)
    state_after[states] = np.arange(len(states))
    for level in trie.levels:
        of_suffix = state_after[trie.suffix[level]]
        state_after[level] = np.where(is_state[level], state_after[level], of_suffix)

    n_arcs = np.bincount(state_after[parent[is_arc]], minlength=len(states))
    return LanguageModel(
        first=np.concatenate([[0], np.cumsum(n_arcs)]).astype(np.int32),
        word=word[is_arc],
        log_prob=trie.log_prob[is_arc].astype(np.float32),
        target=state_after[is_arc],
        backoff_weight=trie.backoff_weight[states].astype(np.float32),
        backoff_state=state_after[trie.suffix[states]],
        start=state_after[trie.unigram(np.array([start]))],
    )
