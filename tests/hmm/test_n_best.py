"""N-best lists from the lattice, against brute force and against all the lattice's own paths."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hmm.oracle import WORDS, brute_force, random_task, sentence_log_prob, unit_score
from hmm.test_lattice import PENALTY, UNPRUNED, WEIGHT, all_paths, task, total_of, words_of

from asr.hmm import Decoder, HmmSettings, SearchSettings, Topology
from asr.language import Pronunciation, compile_ngrams

WIDE = replace(UNPRUNED, beam=1e6)  # it prunes nothing, but the list comes from the lattice
seeds = pytest.mark.parametrize("seed", range(12))


def totals_by_brute_force(decoder, ngrams, scores):
    silence_penalty = decoder.settings.silence_penalty
    totals = brute_force(scores, decoder.topology, decoder.lexicon, WEIGHT, silence_penalty)
    return {
        words: total + WEIGHT * sentence_log_prob(ngrams, words) - PENALTY * len(words)
        for words, total in totals.items()
    }


def assert_is_the_top_of(totals, found, count):
    best = sorted(totals.values(), reverse=True)[:count]
    assert [h.score for h in found] == pytest.approx(best, abs=1e-4)
    assert [totals[h.words] for h in found] == pytest.approx(best, abs=1e-4)
    assert len({h.words for h in found}) == len(found)


@seeds
@pytest.mark.parametrize("count", [4, 1000])
def test_the_list_is_the_best_of_the_lattices_word_sequences(seed, count):
    decoder, _, scores = task(seed, WIDE)
    lattice = decoder.lattice(scores, PENALTY, WEIGHT)
    paths = sorted(all_paths(lattice), key=lambda path: total_of(lattice, path))
    totals = {words_of(lattice, path): total_of(lattice, path) for path in paths}
    assert_is_the_top_of(totals, decoder.decode(scores, PENALTY, WEIGHT, count), count)


@pytest.mark.parametrize("seed", range(4))
def test_where_no_two_histories_merge_the_list_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    topology, lexicon, scores = random_task(rng, cross_word=seed % 2 == 0, chain=seed < 2)
    ngrams = {
        ("<s>", *words, last): (-3 * rng.random(), 0.0)
        for length in range(6)
        for words in itertools.product(WORDS, repeat=length)
        for last in [*WORDS, "</s>"]
    }
    decoder = Decoder(topology, lexicon, WORDS, compile_ngrams(ngrams, WORDS), WIDE)
    found = decoder.decode(scores, PENALTY, WEIGHT, 20)
    assert_is_the_top_of(totals_by_brute_force(decoder, ngrams, scores), found, 20)


@seeds
def test_the_exact_list_is_that_of_brute_force(seed):
    decoder, ngrams, scores = task(seed, WIDE)
    found = [each.hypothesis for each in decoder.n_best(scores, 20, PENALTY, WEIGHT, exact=True)]
    assert_is_the_top_of(totals_by_brute_force(decoder, ngrams, scores), found, 20)


@seeds
def test_each_part_of_a_score_is_that_of_brute_force(seed):
    decoder, ngrams, scores = task(seed, WIDE)
    candidates = decoder.n_best(scores, 10, PENALTY, WEIGHT)
    assert len(candidates) > 1
    for candidate in candidates:
        hypothesis = candidate.hypothesis
        acoustic = lexical = 0.0
        for word, phones, first, end, after in hypothesis.units:
            acoustic += unit_score(scores[first:end], phones, after, decoder.topology)
            lexical += dict(decoder.lexicon[word])[phones] if word else -WIDE.silence_penalty
        language = sentence_log_prob(ngrams, hypothesis.words)
        expected = acoustic, language, lexical, len(hypothesis.words)
        assert candidate[1:] == pytest.approx(expected, abs=1e-4)
        assert candidate.score(PENALTY, WEIGHT) == pytest.approx(hypothesis.score)


@seeds
def test_under_pruning_the_list_starts_with_the_best_path_whatever_the_lattice_beam(seed):
    narrow = SearchSettings(beam=3.0, max_active=6, max_word_ends=2)
    lists = []
    for lattice_beam in (0.01, None):
        decoder, _, scores = task(seed, replace(narrow, lattice_beam=lattice_beam))
        lists.append(decoder.decode(scores, PENALTY, WEIGHT, 5))
    assert lists[0] == lists[1]
    assert lists[0][:1] == decoder.decode(scores, PENALTY, WEIGHT)


def spelling(words):
    """A decoder of words that are spelled with a and b, and scores that say each given letter."""
    topology = Topology.monophone("ab", HmmSettings(chain=True))
    lexicon = {word: [Pronunciation(tuple(filter("ab".__contains__, word)))] for word in words}

    def scores_of(letters):
        return 5 * np.eye(6)[[2 * topology.index[letter] for letter in letters]]

    return Decoder(topology, lexicon, words), scores_of


def test_countless_ties_between_homophones_are_not_all_tried():
    decoder, scores_of = spelling(["a", "ah", "aw"])
    found = decoder.decode(scores_of("a" * 200), n_best=30)
    assert found[0].words == ("a",) * 200
    assert len({h.words for h in found}) == 30
    assert {h.score for h in found} == {found[0].score}


def test_pieces_that_spell_the_same_words_are_one_hypothesis():
    decoder, scores_of = spelling(["ab", "a", "‿b", "b"])
    found = decoder.decode(scores_of("abab"), n_best=6)
    assert len({h.words for h in found}) == len(found) == 6


@pytest.mark.parametrize("n_frames", [0, 2])
def test_too_few_frames_give_no_words(n_frames):
    topology = Topology.monophone("a", HmmSettings(skip_penalty=None))
    decoder = Decoder(topology, {"a": [Pronunciation(("a",))]}, ["a"])
    scores = np.zeros((n_frames, 6))
    assert [h.words for h in decoder.decode(scores, n_best=3)] == [()]
    assert not any(each.n_words for each in decoder.n_best(scores, 3))
