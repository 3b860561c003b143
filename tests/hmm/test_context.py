"""Cross-word context and chain phones, against brute force."""

import itertools

import numpy as np
import pytest
from hmm.oracle import (
    WORDS,
    brute_force,
    output,
    random_ngrams,
    random_task,
    random_topology,
    sentence_log_prob,
    unit_score,
)

from asr.frontend import Frames
from asr.hmm import Decoder, HmmSettings, SearchSettings, Topology, force_align
from asr.hmm.alignment import frame_labels, from_hypothesis, from_phone_times, phone_segments
from asr.hmm.decoder import state_path
from asr.language import Pronunciation, compile_ngrams
from asr.recognizer.transcript import timed
from asr.text.segments import Segment

every_topology = pytest.mark.parametrize(
    ("cross_word", "chain"), list(itertools.product([False, True], repeat=2))
)


@every_topology
@pytest.mark.parametrize("seed", range(15))
def test_with_pruning_off_the_n_best_are_those_of_brute_force(seed, cross_word, chain):
    rng = np.random.default_rng(seed)
    topology, lexicon, scores = random_task(rng, cross_word, chain)
    ngrams = random_ngrams(rng, 1 + seed % 4)
    grammar = "isolated" if seed % 5 == 0 else "word_loop"
    penalty, silence_penalty = rng.normal(size=2)
    weight = rng.uniform(0.2, 1.5)
    totals = {
        words: total + weight * sentence_log_prob(ngrams, words) - penalty * len(words)
        for words, total in brute_force(scores, topology, lexicon, weight, silence_penalty).items()
        if grammar == "word_loop" or len(words) == 1
    }
    settings = SearchSettings(grammar, None, None, silence_penalty=silence_penalty)
    decoder = Decoder(topology, lexicon, WORDS, compile_ngrams(ngrams, WORDS), settings)
    assert decoder.graph.fits(topology.n_outputs, len(WORDS), len(topology.phones))
    for count in (1, 5):
        found = decoder.decode(scores, penalty, weight, count)
        expected = sorted(totals.values(), reverse=True)[:count]
        assert [h.score for h in found] == pytest.approx(expected, abs=1e-4)
        assert [h.score for h in found] == pytest.approx([totals[h.words] for h in found], abs=1e-4)
        assert len({h.words for h in found}) == len(found)


@every_topology
@pytest.mark.parametrize("seed", range(6))
def test_forced_alignment_and_its_states_are_those_of_brute_force(seed, cross_word, chain):
    topology, lexicon, scores = random_task(np.random.default_rng(seed), cross_word, chain)
    totals = brute_force(scores, topology, lexicon, 1.0)
    for words in [(), ("u",), ("v", "w"), ("u", "u"), ("w", "u", "v"), ("w",) * 9]:
        found = force_align(scores, words, topology, lexicon)
        assert (found and found.score) == pytest.approx(totals.get(words), abs=1e-4)
        if not found:
            continue
        assert found.words == words
        befores = ["sil", *(unit.phones[-1] for unit in found.units)]
        for unit, after in zip(found.units, befores):
            frames = scores[unit.first : unit.end]
            contexts, path = state_path(scores, unit, topology)
            total = sum(row[output(topology, *contexts[s])] for row, s in zip(frames, path))
            total -= np.count_nonzero(np.diff(path) == 2) * (topology.skip_penalty or 0)
            assert total == pytest.approx(
                unit_score(frames, unit.phones, after, topology), abs=1e-4
            )


def test_a_phone_loop_of_chain_phones_has_no_context():
    rng = np.random.default_rng(0)
    topology = random_topology(rng, cross_word=True, chain=True)
    decoder = Decoder(topology, {}, ["a", "b"], settings=SearchSettings("phone_loop", None, None))
    scores = rng.normal(size=(6, 6))
    lexicon = {phone: [Pronunciation((phone,))] for phone in "ab"}
    totals = brute_force(scores, decoder.topology, lexicon, 1.0)
    assert decoder.decode(scores)[0].words == max(totals, key=totals.get)


def test_cross_word_context_copies_first_phones_only():
    phones = ("sil", *"abcdef")
    lexicon = {"".join(p): [Pronunciation(p)] for p in itertools.product("abcdef", repeat=4)}
    sizes = []
    for cross_word in (False, True):
        topology = random_topology(np.random.default_rng(0), cross_word, False, phones)
        sizes.append(len(Decoder(topology, lexicon, list(lexicon)).graph.network.first_exit))
    assert sizes[0] < sizes[1] < 1.1 * sizes[0]


@pytest.fixture
def chain_alignment():
    """Silence for two frames, then `a` for one and `b` for three."""
    topology = Topology.monophone("ab", HmmSettings(chain=True))
    scores = np.log(np.eye(6)[[0, 1, 2, 4, 5, 5]] + 1e-3)
    found = force_align(scores, ["ab"], topology, {"ab": [Pronunciation(("a", "b"))]})
    return found, scores, topology


def test_a_chain_phone_is_stored_as_three_equal_parts(chain_alignment):
    found, scores, topology = chain_alignment
    alignment = from_hypothesis(found, scores, topology, 0.03 * np.arange(1, 7))
    assert 100 * alignment[:, 0] == pytest.approx([2, 4, 6, 7, 8, 9, 12, 15, 18])
    assert alignment[:, 4].tolist() == [0, 1, 2] * 3
    assert alignment[3:, 1:4].tolist() == [[-1, 1, 2]] * 3 + [[1, 2, -1]] * 3
    assert [segment.label for segment in phone_segments(alignment, topology)] == ["sil", "a", "b"]


def test_chain_phones_get_their_times(chain_alignment):
    found, scores, topology = chain_alignment
    frames = Frames(scores, 0.015 + 0.03 * np.arange(6), np.ones(6))
    (word,) = timed([found], scores, scores, topology, frames).words
    times_s = [(phone.start_s, phone.end_s) for phone in word.phones]
    assert np.ravel(times_s) == pytest.approx([0.06, 0.09, 0.09, 0.18], abs=0.005)
    assert word.confidence > 0.99


def test_a_pause_is_entered_once_however_many_silences_it_was_cut_into():
    topology = Topology.monophone({"a"}, HmmSettings(chain=True))
    phones = ["sil", "sil", "a", "a", "sil"]
    spoken = [Segment(phone, k / 10, (k + 1) / 10) for k, phone in enumerate(phones)]
    labels = frame_labels(
        from_phone_times(spoken, [], topology), np.arange(10) / 20 + 0.02, topology
    )
    is_self_loop = labels == topology.self_loop_outputs[labels]
    assert np.flatnonzero(~is_self_loop).tolist() == [0, 4, 6, 8]
