"""What a large vocabulary needs: stored graphs, growing buffers, word-end pruning and threads."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import safetensors.numpy
from hmm.oracle import WORDS, random_task, random_topology

from asr import AsrError
from asr.hmm import Decoder, Graph, HmmSettings, SearchSettings, Topology, force_align, viterbi
from asr.hmm.tokens import Pruning
from asr.language import Pronunciation, compile_ngrams, estimate

UNPRUNED = SearchSettings(beam=None, max_active=None)


@pytest.fixture
def small():
    topology, lexicon, scores = random_task(np.random.default_rng(0), cross_word=True, chain=False)
    return Decoder(topology, lexicon, WORDS), scores


@pytest.fixture(scope="module")
def large():
    """625 words with a bigram, and noisy scores for a sentence."""
    rng = np.random.default_rng(0)
    topology = random_topology(rng, cross_word=True, chain=True, phones=("sil", *"abcde"))
    lexicon = {"".join(p): [Pronunciation(p)] for p in itertools.product("abcde", repeat=4)}
    words = list(lexicon)
    lm = compile_ngrams(estimate(rng.choice(words, (50, 6)).tolist(), words, 2), words)
    ref = tuple(rng.choice(words, 6).tolist())
    afters = ["sil", *(word[-1] for word in ref)]
    outputs = [topology.output(c) for pair in zip(ref, afters) for c in topology.contexts(*pair)]
    scores = rng.normal(size=(len(outputs), topology.n_outputs))
    scores[np.arange(len(outputs)), outputs] += 6
    return (topology, lexicon, words, lm), ref, scores


def fits(graph, decoder):
    topology = decoder.topology
    return graph.fits(topology.n_outputs, len(decoder.vocabulary), len(topology.phones))


def test_a_stored_graph_decodes_alike_without_the_lexicon(small):
    decoder, scores = small
    stored = safetensors.numpy.load(safetensors.numpy.save(decoder.graph.arrays()))
    graph = Graph.from_arrays(stored)
    assert fits(graph, decoder)
    ready = Decoder(decoder.topology, None, WORDS, graph=graph)
    assert ready.decode(scores, n_best=3) == decoder.decode(scores, n_best=3)
    assert ready.lattice(scores).best() == decoder.lattice(scores).best()


def test_any_number_out_of_range_is_noticed(small):
    decoder, _ = small
    for name, array in decoder.graph.arrays().items():
        wrong = [np.nan, np.inf] if array.dtype.kind == "f" else [-2, 2**31 - 1]
        for place, value in itertools.product(range(len(array)), wrong):
            damaged = array.copy()
            damaged[place] = value
            graph = Graph.from_arrays(decoder.graph.arrays() | {name: damaged})
            assert not fits(graph, decoder), (name, place, value)


def test_a_graph_does_not_fit_a_smaller_model(small):
    graph = small[0].graph
    n_outputs = small[0].topology.n_outputs
    assert not graph.fits(3, 3, 3)
    assert not graph.fits(n_outputs, 2, 3)
    assert not graph.fits(n_outputs, 3, 2)


@pytest.mark.parametrize("damage", [lambda a: a[:1], lambda a: a[None], lambda a: a.astype("i8")])
def test_a_misshapen_array_is_refused(small, damage):
    arrays = small[0].graph.arrays()
    with pytest.raises(ValueError, match="the graph's arcs"):
        Graph.from_arrays(arrays | {"arcs.target": damage(arrays["arcs.target"])})


def test_bad_input_is_refused(small):
    decoder, scores = small
    with pytest.raises(AsrError, match="do not fit"):
        decoder.decode(scores[:, :-1])
    with pytest.raises(AsrError, match="do not fit"):
        force_align(scores[:, :-1], ["u"], decoder.topology, decoder.lexicon)
    with pytest.raises(AsrError, match="no phones"):
        Decoder(decoder.topology, {"u": [Pronunciation(())]}, ["u"]).decode(scores)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_frame_that_nothing_can_score_gives_no_words(small, value):
    decoder, scores = small
    scores[4] = value
    assert decoder.decode(scores)[0].units == []
    assert decoder.lattice(scores).best().units == []


def test_the_network_spelled_out_as_an_automaton_has_the_same_best_score(large):
    (topology, lexicon, words, _), _, scores = large
    decoder = Decoder(topology, lexicon, words, settings=UNPRUNED)
    network = decoder.graph.weighted(1.5, 2.0, 0.5)
    arcs = network.arcs
    sources = np.repeat(np.arange(len(network.first_exit)), np.diff(network.first))
    is_exit = np.arange(len(arcs)) >= network.first_exit[sources]
    totals = np.full(len(network.first_exit), -np.inf)
    totals[0] = 0
    for frame in scores:
        moves = arcs[~is_exit]
        moved = totals[sources[~is_exit]] + moves["weight"] + frame[moves["output"]]
        totals = np.full_like(totals, -np.inf)
        np.maximum.at(totals, moves["target"], moved)
        exits = arcs[is_exit]
        np.maximum.at(totals, exits["target"], totals[sources[is_exit]] + exits["weight"])
    (path,) = viterbi.search(scores, network, decoder.lm, 1.5)
    assert path.score == pytest.approx(totals[: decoder.graph.n_non_emitting].max(), abs=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        UNPRUNED,
        SearchSettings(max_active=50),
        SearchSettings(max_word_ends=3),
        SearchSettings(word_beam=4.0),
    ],
)
def test_pruning_keeps_a_clear_path(large, settings):
    parts, ref, scores = large
    assert Decoder(*parts, settings).decode(scores)[0].words == ref


def test_word_end_pruning_bounds_the_paths_that_go_on(large):
    parts, _, scores = large
    decoder = Decoder(*parts)

    def by_frame(pruning):
        links = viterbi.explore(scores, decoder.graph.network, decoder.lm, 1.0, pruning).links
        return [links["score"][links["end"] == end] for end in range(1, len(scores))]

    assert max(map(len, by_frame(Pruning()))) > 100
    assert max(map(len, by_frame(Pruning(max_word_ends=10)))) < 20
    assert max(map(np.ptp, by_frame(Pruning(word_beam=5.0)))) <= 5


def test_collecting_dead_links_loses_no_path(large):
    parts, _, scores = large
    decoder = Decoder(*parts)
    search = np.tile(scores, (12, 1)), decoder.graph.network, decoder.lm, 1.0, Pruning(60.0, 5000)
    collected = viterbi.explore(*search)
    whole = viterbi.explore(*search, lattice_beam=0.0)
    assert len(collected.links) < len(whole.links)
    paths = [viterbi.best_paths(t, decoder.graph.network, 1.0, 5) for t in (collected, whole)]
    assert paths[0] == paths[1]


def test_threads_share_a_decoder(large):
    parts, _, scores = large
    decoder = Decoder(*parts)
    penalties = np.linspace(-20, 20, 8)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda penalty: decoder.decode(scores, penalty), penalties))
    assert together == [decoder.decode(scores, penalty) for penalty in penalties]


def test_of_homophones_the_first_wins():
    topology = Topology.monophone("o", HmmSettings(chain=True))
    lexicon = {word: [Pronunciation(("o",))] for word in ("o", "oh", "owe")}
    decoder = Decoder(topology, lexicon, list(lexicon))
    scores = 5 * np.eye(4)[[2, 3, 2, 3]]
    assert decoder.decode(scores)[0].words == ("o", "o")
    assert decoder.lattice(scores).best().words == ("o", "o")
