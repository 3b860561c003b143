"""The search against brute force over every word sequence, pronunciation and state path."""

import itertools
import math

import numpy as np
import pytest
from hmm.oracle import WORDS, random_ngrams, sentence_log_prob

from asr import AsrError
from asr.hmm import Decoder, HmmSettings, SearchSettings, Topology, force_align
from asr.hmm.decoder import state_path
from asr.hmm.graph import MAX_STATES, GraphBuilder, WordVariant
from asr.language import Pronunciation, compile_ngrams


def random_task(rng):
    settings = [
        HmmSettings("phone", min_frames=1),
        HmmSettings("phone", min_frames=2),
        HmmSettings("state", skip_penalty=None),
        HmmSettings("state", skip_penalty=0.7),
    ][rng.integers(4)]
    topology = Topology.monophone("ab", settings)
    lexicon = {
        word: [
            Pronunciation(tuple(rng.choice(["a", "b"], rng.integers(1, 3)).tolist()), -rng.random())
            for _ in range(rng.integers(1, 3))
        ]
        for word in WORDS
    }
    frames = 4 if topology.states_per_phone == 1 else 8
    return topology, lexicon, 2 * rng.normal(size=(frames, topology.n_outputs)).astype(np.float32)


def best_unit_score(scores, phones, topology):
    outputs = [topology.output(context) for context in topology.contexts(phones)]
    best = -math.inf
    for moves in itertools.product((0, 1, 2), repeat=len(scores) - 1):
        if sum(moves) == len(outputs) - 1:
            states = [0, *itertools.accumulate(moves)]
            skips = [state for state, move in zip(states[1:], moves) if move == 2]
            if not skips or (topology.skip_penalty and all(state % 3 == 2 for state in skips)):
                total = sum(float(scores[t, outputs[state]]) for t, state in enumerate(states))
                best = max(best, total - len(skips) * (topology.skip_penalty or 0))
    return best


def brute_force(scores, topology, lexicon, lm_weight):
    """The best score of each word sequence, before the language model."""
    units = [((), Pronunciation(("sil",)))] + [((w,), p) for w in lexicon for p in lexicon[w]]
    reached = [{(): 0.0}] + [{} for _ in scores]
    for first, end in itertools.combinations(range(len(scores) + 1), 2):
        for word, pronunciation in units if reached[first] else ():
            gain = best_unit_score(scores[first:end], pronunciation.phones, topology)
            for words, total in reached[first].items() if gain > -math.inf else ():
                total += gain + lm_weight * pronunciation.log_prob
                reached[end][words + word] = max(total, reached[end].get(words + word, -math.inf))
    return reached[-1]


@pytest.mark.parametrize("seed", range(60))
def test_with_pruning_off_the_n_best_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    topology, lexicon, scores = random_task(rng)
    ngrams, grammar = random_ngrams(rng, 1 + seed % 4), "isolated" if seed % 5 == 0 else "word_loop"
    penalty, weight = rng.normal(), rng.uniform(0.2, 1.5)
    totals = {
        words: total + weight * sentence_log_prob(ngrams, words) - penalty * len(words)
        for words, total in brute_force(scores, topology, lexicon, weight).items()
        if grammar == "word_loop" or len(words) == 1
    }
    lm = compile_ngrams(ngrams, WORDS)
    assert lm.fits(len(WORDS))
    decoder = Decoder(topology, lexicon, WORDS, lm, SearchSettings(grammar, None, None))
    for count in (1, 5):
        found = decoder.decode(scores, penalty, weight, count)
        assert [h.score for h in found] == pytest.approx(
            sorted(totals.values(), reverse=True)[:count], abs=1e-4
        )
        assert [h.score for h in found] == pytest.approx([totals[h.words] for h in found], abs=1e-4)
        assert len({h.words for h in found}) == len(found)


@pytest.mark.parametrize("seed", range(12))
def test_forced_alignment_and_its_states_are_those_of_brute_force(seed):
    topology, lexicon, scores = random_task(np.random.default_rng(seed))
    totals = brute_force(scores, topology, lexicon, 1.0)
    for words in [("u",), ("v", "w"), ("u", "u"), ("w",) * 9]:
        found = force_align(scores, words, topology, lexicon)
        assert (found and found.score) == pytest.approx(totals.get(words), abs=1e-4)
        for unit in found.units if found else ():
            contexts, path = state_path(scores, unit, topology)
            total = sum(
                scores[unit.first + t, topology.output(contexts[s])] for t, s in enumerate(path)
            )
            total -= (np.diff(path) == 2).sum() * (topology.skip_penalty or 0)
            expected = best_unit_score(scores[unit.first : unit.end], unit.phones, topology)
            assert total == pytest.approx(expected, abs=1e-4)


def test_pruning_keeps_a_clear_path_and_a_prefix_tree_shares_states():
    rng, topology = np.random.default_rng(0), Topology.monophone("abcdef")
    lexicon = {"".join(p): [Pronunciation(p)] for p in itertools.product("abcdef", repeat=5)}
    ref = tuple(rng.choice(list(lexicon), 6).tolist())
    outputs = [topology.output(c) for word in ref for c in topology.contexts(word) for _ in "12"]
    scores = rng.normal(size=(len(outputs), topology.n_outputs))
    scores[np.arange(len(outputs)), outputs] += 6
    for settings in (
        SearchSettings(beam=None, max_active=None),
        SearchSettings(beam=8),
        SearchSettings(beam=None, max_active=30),
    ):
        decoder = Decoder(topology, lexicon, list(lexicon), settings=settings)
        assert decoder.decode(scores)[0].words == ref
    assert len(decoder.graph.network.first_exit) == 1 + 3 + 3 * sum(6**k for k in range(1, 6))


def test_too_few_frames_give_no_words():
    topology = Topology.monophone("a", HmmSettings(skip_penalty=None))
    decoder = Decoder(topology, {"a": [Pronunciation(("a",))]}, ["a"])
    assert [decoder.decode(np.zeros((count, 6)))[0].words for count in (0, 1, 2)] == [()] * 3


def test_a_huge_graph_is_refused_before_it_is_built():
    with pytest.raises(AsrError, match="over the limit"):
        GraphBuilder(Topology.monophone("a"), 1).add_tree(
            0, 0, [WordVariant(0, Pronunciation(("a",) * 1000))] * (MAX_STATES // 2000)
        )
