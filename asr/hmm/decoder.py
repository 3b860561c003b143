"""From scaled log likelihoods to words: recognition and forced alignment."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Literal

import numpy as np

from asr.errors import AsrError, some
from asr.hmm.graph import GraphBuilder, WordVariant
from asr.hmm.hypothesis import Candidate, Hypothesis, Spoken, Unit
from asr.hmm.lattice import Lattice, from_trellis
from asr.hmm.n_best import lattice_paths
from asr.hmm.network import NO_WORD, Graph, WeightedGraph
from asr.hmm.tokens import Pruning, Trellis, sentence_log_prob
from asr.hmm.topology import Context, Topology
from asr.hmm.viterbi import Path, align_chain, best_paths, explore, search
from asr.language.lexicon import Lexicon, Pronunciation
from asr.language.ngram import LanguageModel, compile_ngrams
from asr.lazy import lazy
from asr.progress import progress
from asr.settings import Count, Positive

Grammar = Literal["word_loop", "isolated", "phone_loop"]
_WIDENINGS = (1, 4, 32)
_NO_LIMIT = 2**26
_TIE = 1e-6
_ALIGNMENT_BEAMS = (200.0, 1000.0, np.inf)
# An alignment's graph fixes the order of its words, so to the language model they are all one.
_ANY_WORD = 0
_FLAT = compile_ngrams({}, [""])


@dataclass(frozen=True)
class SearchSettings:
    """The grammar and the pruning of the search.

    `beam` counts on top of the cost of starting a word. None turns a kind of pruning off.

    Of the paths that end a word at one frame, about `max_word_ends` go on, and none that is more
    than `word_beam` behind the best. A lattice keeps the paths within `lattice_beam` of the best.
    `silence_penalty` is the cost of each optional silence. These last three are in the units of
    the language score: they are multiplied by the LM weight.
    """

    grammar: Grammar = "word_loop"
    beam: Positive | None = 60.0
    max_active: Count | None = 7000
    max_word_ends: Count | None = None
    word_beam: Positive | None = None
    lattice_beam: Positive | None = 8.0
    silence_penalty: float = 0.0


class Decoder:
    """A Viterbi decoder over a lexicon and a language model.

    `vocabulary` lists the words that can be recognised; `lm` is over those, in that order.

    In a phone loop they are phones, and the scores are those of `self.topology`, which is then
    free of context. Given the `graph` of a like decoder, it never reads `lexicon`, which may be a
    function that gives it.

    >>> import numpy as np
    >>> from asr.hmm import Decoder, HmmSettings, Topology
    >>> from asr.language import Pronunciation
    >>> topology = Topology.monophone("ab", HmmSettings("phone", min_frames=1))  # sil, a, b
    >>> lexicon = {word: [Pronunciation(tuple(word))] for word in ("ab", "ba")}
    >>> scores = 10 * np.eye(3)[[2, 1, 1, 0, 1, 2]]  # the frames are b a a sil a b
    >>> (best,) = Decoder(topology, lexicon, ["ab", "ba"]).decode(scores)
    >>> [(unit.word, unit.first, unit.end) for unit in best.units]
    [('ba', 0, 3), (None, 3, 4), ('ab', 4, 6)]
    """

    def __init__(
        self,
        topology: Topology,
        lexicon: Lexicon | Callable[[], Lexicon],
        vocabulary: Sequence[str],
        lm: LanguageModel | None = None,
        settings: SearchSettings | None = None,
        graph: Graph | None = None,
    ) -> None:
        self.settings = settings or SearchSettings()
        if self.settings.grammar == "phone_loop":
            topology = topology.without_context()
        self.topology = topology
        self._lexicon = lexicon
        self.vocabulary = list(vocabulary)
        self.lm = lm or compile_ngrams({}, self.vocabulary)
        self._ready_graph = graph

    @lazy
    def lexicon(self) -> Lexicon:
        return self._lexicon() if callable(self._lexicon) else self._lexicon

    @lazy
    def graph(self) -> Graph:
        if self._ready_graph is not None:
            return self._ready_graph
        of_phones = self.settings.grammar == "phone_loop"
        n_non_emitting = 2 if self.settings.grammar == "isolated" else 1
        unigrams = self.lm.log_prob[: len(self.vocabulary)].tolist()
        entries = [
            WordVariant(number, pronunciation, unigrams[number])
            for number, word in enumerate(self.vocabulary)
            for pronunciation in ([Pronunciation((word,))] if of_phones else self.lexicon[word])
        ]
        builder = GraphBuilder(self.topology, n_non_emitting)
        with progress("building the search graph", 2) as advance:
            builder.add_tree(0, n_non_emitting - 1, entries)
            advance(1)
            return builder.build()

    def decode(
        self, scores: np.ndarray, word_penalty: float = 0.0, lm_weight: float = 1.0, n_best: int = 1
    ) -> list[Hypothesis]:
        """The best word sequences for `scores` [T, outputs]; one empty one if no path fits.

        Of homophones that tie, the first in the vocabulary wins, whatever `n_best` is.
        """
        found = self._best(scores, word_penalty, lm_weight, n_best, exact=False)
        return [hypothesis for hypothesis, _ in found] or [Hypothesis(0.0, [])]

    def n_best(
        self,
        scores: np.ndarray,
        count: int,
        word_penalty: float = 0.0,
        lm_weight: float = 1.0,
        exact: bool = False,
    ) -> list[Candidate]:
        """The N-best list of `decode`, with scores in parts for rescoring; empty if no path fits.

        The list comes from the lattice of the one-best search, at the depth of the search's beam.
        With `exact`, or with no pruning, each state keeps `count` tokens instead. That is free of
        the word-pair approximation, and many times slower.
        """
        found = self._best(scores, word_penalty, lm_weight, count, exact)
        return [self._candidate(*each, word_penalty, lm_weight) for each in found]

    def _best(
        self, scores: np.ndarray, word_penalty: float, lm_weight: float, count: int, exact: bool
    ) -> list[tuple[Hypothesis, Path]]:
        settings = self.settings
        network = self.graph.weighted(lm_weight, word_penalty, settings.silence_penalty)
        by_tokens = count > 1 and (exact or (settings.beam is None and settings.max_active is None))
        lattice_beam = np.inf if count > 1 and not by_tokens else None
        trellis = self._explore(scores, network, word_penalty, lattice_beam=lattice_beam)
        paths: Iterable[Path] = best_paths(trellis, network, lm_weight, 1)
        if by_tokens:
            trellis = self._explore(scores, network, word_penalty, count)
            paths = _with_ties_broken(best_paths(trellis, network, lm_weight, count), paths)
        elif count > 1:
            paths = chain(paths, lattice_paths(trellis, network, lm_weight))

        spoken = cache(self._spoken)
        by_words: dict[tuple[str, ...], tuple[Hypothesis, Path]] = {}  # other pieces may spell them
        for path in paths:
            spans = [(spoken(entry), first, end) for entry, first, end in path.spans]
            hypothesis = Hypothesis.of(path.score, spans)
            by_words.setdefault(hypothesis.words, (hypothesis, path))
            if len(by_words) == count:
                break
        return list(by_words.values())

    def _candidate(
        self, hypothesis: Hypothesis, path: Path, word_penalty: float, lm_weight: float
    ) -> Candidate:
        """Split a path's score into its parts.

        The search kept the total only. The acoustic score is what the other terms leave.
        """
        entries = self.graph.entries[[entry for entry, _, _ in path.spans]]
        words = entries[entries["word"] != NO_WORD]
        language = sentence_log_prob(self.lm, words["word"].copy())
        silences = (len(entries) - len(words)) * self.settings.silence_penalty
        lexical = float(words["log_prob"].sum(dtype=np.float64)) - silences
        acoustic = path.score - lm_weight * (language + lexical) + word_penalty * len(words)
        return Candidate(hypothesis, acoustic, language, lexical, len(words))

    def lattice(
        self,
        scores: np.ndarray,
        word_penalty: float = 0.0,
        lm_weight: float = 1.0,
        margin: float = 0.0,
    ) -> Lattice:
        """The likely paths through `scores` [T, outputs]. Their best is that of `decode`.

        `margin` widens the lattice beam.
        """
        network = self.graph.weighted(lm_weight, word_penalty, self.settings.silence_penalty)
        beam = _weighted_beam(self.settings.lattice_beam, lm_weight) + margin
        return from_trellis(
            self._explore(scores, network, word_penalty, lattice_beam=beam),
            self.graph,
            self._spoken,
            word_penalty=word_penalty,
            lm_weight=lm_weight,
            silence_penalty=self.settings.silence_penalty,
            beam=beam,
        )

    def _explore(
        self,
        scores: np.ndarray,
        network: WeightedGraph,
        word_penalty: float,
        n_best: int = 1,
        lattice_beam: float | None = None,
    ) -> Trellis:
        """Search, and more widely if pruning left no path that ends."""
        _check_width(scores, self.topology)
        settings = self.settings
        lm_weight = network.lm_weight
        start_cost = max(self._typical_word_cost, settings.silence_penalty)
        beam = (settings.beam or np.inf) + abs(word_penalty) + lm_weight * start_cost
        for widening in _WIDENINGS:
            pruning = Pruning(
                beam=widening * beam,
                max_active=widening * n_best * (settings.max_active or _NO_LIMIT),
                word_beam=widening * _weighted_beam(settings.word_beam, lm_weight),
                max_word_ends=widening * n_best * (settings.max_word_ends or _NO_LIMIT),
            )
            trellis = explore(scores, network, self.lm, lm_weight, pruning, n_best, lattice_beam)
            if len(trellis.finals):
                break
        return trellis

    @lazy
    def _typical_word_cost(self) -> float:
        return -float(np.median(self.lm.log_prob[: len(self.vocabulary)]))

    def _spoken(self, entry: int) -> Spoken:
        number = self.graph.entries["word"][entry]
        word = None if number == NO_WORD else self.vocabulary[number]
        return Spoken(word, _phone_names(self.graph, entry, self.topology))


def force_align(
    scores: np.ndarray,
    words: Sequence[str],
    topology: Topology,
    lexicon: Lexicon,
    prune: bool = True,
) -> Hypothesis | None:
    """The best path through `words`, with optional silences; None if the frames are too few.

    >>> import numpy as np
    >>> from asr.hmm import HmmSettings, Topology, force_align
    >>> from asr.language import Pronunciation
    >>> topology = Topology.monophone("ab", HmmSettings("phone", min_frames=1))  # sil, a, b
    >>> lexicon = {"x": [Pronunciation(("a",)), Pronunciation(("b",))]}
    >>> path = force_align(10 * np.eye(3)[[0, 2, 2]], ["x"], topology, lexicon)
    >>> [(unit.phones, unit.first, unit.end) for unit in path.units]
    [(('sil',), 0, 1), (('b',), 1, 3)]
    """
    if unknown := sorted({word for word in words if word not in lexicon}):
        raise AsrError(f"not in the lexicon: {some(unknown)}")
    if topology.fewest_frames(words, lexicon) > len(scores):
        return None
    _check_width(scores, topology)
    builder = GraphBuilder(topology, len(words) + 1)
    for k, word in enumerate(words):
        builder.add_tree(k, k + 1, [WordVariant(_ANY_WORD, variant) for variant in lexicon[word]])
    graph = builder.build()
    for beam in _ALIGNMENT_BEAMS if prune else (np.inf,):
        if paths := search(scores, graph.network, _FLAT, 0.0, beam, max_active=20_000):
            break
    else:
        return None
    remaining = iter(words)
    spans = []
    for entry, first, end in paths[0].spans:
        label = None if graph.entries["word"][entry] == NO_WORD else next(remaining)
        spans.append((Spoken(label, _phone_names(graph, entry, topology)), first, end))
    return Hypothesis.of(paths[0].score, spans)


def state_path(
    scores: np.ndarray, unit: Unit, topology: Topology
) -> tuple[list[Context], np.ndarray]:
    """The states of the unit's pronunciation, and which of them holds each of its frames."""
    contexts = topology.contexts(unit.phones, unit.after)
    outputs = np.array([topology.output(context) for context in contexts])
    frames = np.ascontiguousarray(scores[unit.first : unit.end], np.float32)
    if topology.chain:
        no_skips = np.full(len(unit.phones), np.inf)
        phone_at = align_chain(frames, outputs[0::2].copy(), outputs[1::2].copy(), no_skips)
        starts_phone = np.diff(phone_at, prepend=-1) != 0
        return contexts, np.where(starts_phone, 2 * phone_at, 2 * phone_at + 1)
    skips = [
        topology.skip_penalty if topology.may_skip_to(s) else np.inf for s in range(len(outputs))
    ]
    return contexts, align_chain(frames, outputs, outputs, np.array(skips, np.float64))


def _with_ties_broken(paths: list[Path], winners: Iterable[Path]) -> list[Path]:
    """Put tied paths in a fixed order.

    The one-best search's winner goes first, unless one of the `paths` is better.
    """
    best = paths[0].score if paths else -np.inf
    tied = (each for each in winners if best - each.score < _TIE)
    return [*(each._replace(score=max(best, each.score)) for each in tied), *paths]


def _weighted_beam(beam: float | None, lm_weight: float) -> float:
    return np.inf if beam is None else abs(lm_weight) * beam


def _phone_names(graph: Graph, entry: int, topology: Topology) -> tuple[str, ...]:
    return tuple([topology.phones[phone] for phone in graph.phones_of(entry)])


def _check_width(scores: np.ndarray, topology: Topology) -> None:
    """Refuse scores that have too few columns.

    The compiled search would read past the end of a short row.
    """
    if scores.ndim != 2 or scores.shape[1] < topology.n_outputs:
        raise AsrError(
            f"scores of shape {scores.shape} do not fit a topology of {topology.n_outputs} outputs"
        )
