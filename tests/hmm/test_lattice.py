"""Lattices against brute force, and against a list of all their own paths."""

import itertools
import math
import shlex
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hmm.oracle import WORDS, brute_force, random_ngrams, random_task, sentence_log_prob, unit_score
from scipy.special import softmax

from asr import AsrError
from asr.hmm import Decoder, HmmSettings, SearchSettings, Topology, to_slf
from asr.language import Pronunciation, compile_ngrams

PENALTY = 0.4
WEIGHT = 1.3
SILENCE_PENALTY = 0.6
UNPRUNED = SearchSettings(
    beam=None, max_active=None, lattice_beam=None, silence_penalty=SILENCE_PENALTY
)
seeds = pytest.mark.parametrize("seed", range(8))


def task(seed, settings=UNPRUNED):
    rng = np.random.default_rng(seed)
    topology, lexicon, scores = random_task(rng, cross_word=seed % 2 == 0, chain=seed % 4 < 2)
    ngrams = random_ngrams(rng, 1 + seed % 3)
    decoder = Decoder(topology, lexicon, WORDS, compile_ngrams(ngrams, WORDS), settings)
    return decoder, ngrams, scores


def all_paths(lattice, node=0):
    if node == len(lattice.node_frames) - 1:
        return [[]]
    leaving = np.flatnonzero(lattice.arcs["source"] == node)
    return [[k, *rest] for k in leaving for rest in all_paths(lattice, lattice.arcs["target"][k])]


def labels_of(lattice, path):
    return [lattice.labels[label] for label in lattice.arcs["label"][path]]


def words_of(lattice, path):
    return tuple(label.word for label in labels_of(lattice, path) if label.word)


def total_of(lattice, path, penalty=PENALTY, weight=WEIGHT):
    arcs = lattice.arcs[path]
    total = arcs["acoustic"].sum() + weight * arcs["language"].sum()
    return float(total) - penalty * len(words_of(lattice, path))


@seeds
def test_every_path_has_the_scores_of_brute_force(seed):
    decoder, ngrams, scores = task(seed)
    lattice = decoder.lattice(scores, PENALTY, WEIGHT)
    paths = all_paths(lattice)
    assert len(paths) > 1
    for path in paths[:: 1 + len(paths) // 40]:
        language = sentence_log_prob(ngrams, words_of(lattice, path))
        after = "sil"
        for k, (word, phones) in zip(path, labels_of(lattice, path)):
            frames = scores[lattice.first[k] : lattice.end[k]]
            acoustic = unit_score(frames, phones, after, decoder.topology)
            assert lattice.arcs["acoustic"][k] == pytest.approx(acoustic, abs=1e-4)
            language += dict(decoder.lexicon[word])[phones] if word else -SILENCE_PENALTY
            after = phones[-1]
        assert lattice.arcs["language"][path].sum() == pytest.approx(language, abs=1e-4)
        assert lattice.end[path[-1]] == len(scores)


@seeds
def test_the_best_path_is_the_decoders_and_at_other_weights_the_best_of_all_paths(seed):
    decoder, _, scores = task(seed)
    lattice = decoder.lattice(scores, PENALTY, WEIGHT)
    (decoded,) = decoder.decode(scores, PENALTY, WEIGHT)
    assert lattice.best(PENALTY, WEIGHT).units == decoded.units
    assert lattice.best(PENALTY, WEIGHT).score == pytest.approx(decoded.score, abs=1e-4)
    paths = all_paths(lattice)
    for penalty, weight in [(-3, 0.2), (4, 3)]:
        expected = max(total_of(lattice, path, penalty, weight) for path in paths)
        assert lattice.best(penalty, weight).score == pytest.approx(expected, abs=1e-4)


@seeds
def test_where_no_two_histories_merge_rescoring_equals_brute_force(seed):
    """Paths then merge only if they have the same words, and no weight can reorder those."""
    rng = np.random.default_rng(seed)
    topology, lexicon, scores = random_task(rng, cross_word=seed % 2 == 0, chain=seed % 4 < 2)
    lexicon = {word: [Pronunciation(p.phones) for p in lexicon[word]] for word in WORDS}
    ngrams = {
        ("<s>", *words, last): (-3 * rng.random(), 0.0)
        for length in range(6)
        for words in itertools.product(WORDS, repeat=length)
        for last in [*WORDS, "</s>"]
    }
    settings = replace(UNPRUNED, silence_penalty=0.0)
    decoder = Decoder(topology, lexicon, WORDS, compile_ngrams(ngrams, WORDS), settings)
    lattice = decoder.lattice(scores, PENALTY, WEIGHT)
    acoustic = brute_force(scores, topology, lexicon, 0.0)
    for penalty, weight in itertools.product([-6, 0, 5], [0.1, 4]):
        totals = {
            words: total + weight * sentence_log_prob(ngrams, words) - penalty * len(words)
            for words, total in acoustic.items()
        }
        best = lattice.best(penalty, weight)
        assert best.words == max(totals, key=totals.get)
        assert best.score == pytest.approx(max(totals.values()), abs=1e-4)


@seeds
def test_posteriors_and_confidences_are_sums_over_paths(seed):
    decoder, _, scores = task(seed)
    lattice = decoder.lattice(scores, PENALTY, WEIGHT)
    paths = all_paths(lattice)
    of_arcs = np.zeros(len(lattice.arcs))
    of_words = defaultdict(lambda: np.zeros(len(scores)))
    for path, share in zip(paths, softmax([total_of(lattice, path) / WEIGHT for path in paths])):
        of_arcs[path] += share
        for k, label in zip(path, labels_of(lattice, path)):
            of_words[label.word][lattice.first[k] : lattice.end[k]] += share
    posteriors = lattice.posteriors(PENALTY, WEIGHT)
    assert posteriors == pytest.approx(of_arcs, abs=1e-5)
    for t in range(len(scores)):
        assert posteriors[(lattice.first <= t) & (t < lattice.end)].sum() == pytest.approx(1)
    wordy = lattice.best(word_penalty=-20)
    expected = [of_words[u.word][u.first : u.end].max() for u in wordy.units if u.word]
    assert expected
    assert lattice.confidences(wordy, PENALTY, WEIGHT) == pytest.approx(expected, abs=1e-5)


@seeds
def test_the_lattice_beam_keeps_just_the_arcs_of_paths_within_it(seed):
    def described(lattice, path):
        spans = zip(lattice.first[path], lattice.end[path], lattice.arcs["language"][path])
        return set(zip(labels_of(lattice, path), spans))

    decoder, _, scores = task(seed)
    whole = decoder.lattice(scores, PENALTY, WEIGHT)
    pruned = task(seed, replace(UNPRUNED, lattice_beam=3.0))[0].lattice(scores, PENALTY, WEIGHT)
    floor = whole.best(PENALTY, WEIGHT).score - 3.0 * WEIGHT
    near = [k for path in all_paths(whole) if total_of(whole, path) >= floor for k in path]
    assert len(pruned.arcs) == len(set(near)) < len(whole.arcs)
    assert described(pruned, slice(None)) == described(whole, near)


@pytest.mark.parametrize("n_frames", [0, 2])
def test_too_few_frames_give_an_empty_lattice(n_frames):
    topology = Topology.monophone("a", HmmSettings(skip_penalty=None))
    decoder = Decoder(topology, {"a": [Pronunciation(("a",))]}, ["a"])
    lattice = decoder.lattice(np.zeros((n_frames, 6)))
    assert lattice.best() == (0.0, [])
    assert lattice.confidences(lattice.best()) == []
    assert "N=2 L=1" in to_slf(lattice, np.zeros(n_frames), np.ones(n_frames), "short")
    with pytest.raises(AsrError, match="above 0"):
        lattice.posteriors(lm_weight=0)


def read_slf(text):
    rows = [dict(field.split("=", 1) for field in shlex.split(line)) for line in text.splitlines()]
    header = {k: v for row in rows if not row.keys() & {"I", "J"} for k, v in row.items()}
    return header, [row for row in rows if "I" in row], [row for row in rows if "J" in row]


@seeds
def test_slf_read_by_htks_rules_has_the_same_paths(seed):
    decoder, _, scores = task(seed, replace(UNPRUNED, lattice_beam=5.0))
    lattice = decoder.lattice(scores, PENALTY, WEIGHT)
    starts_s = 2 + 0.03 * np.arange(len(scores))
    text = to_slf(lattice, starts_s, starts_s + 0.03, "take 1", PENALTY, WEIGHT)
    header, nodes, links = read_slf(text)
    assert header["UTTERANCE"] == "take 1"
    assert [int(node["I"]) for node in nodes] == list(range(int(header["N"])))
    assert [int(link["J"]) for link in links] == list(range(int(header["L"])))
    (start,) = {node["I"] for node in nodes} - {link["E"] for link in links}
    (end,) = {node["I"] for node in nodes} - {link["S"] for link in links}
    assert float(nodes[int(start)]["t"]) == 2
    assert float(nodes[int(end)]["t"]) == pytest.approx(2 + 0.03 * len(scores))
    assert sum(float(link["p"]) for link in links if link["E"] == end) == pytest.approx(1, abs=1e-4)

    def walk(node, words, total):
        if node == end:
            yield words, total
        for link in (link for link in links if link["S"] == node):
            word = nodes[int(link["E"])]["W"]
            gain = float(link["a"]) + float(header["lmscale"]) * float(link["l"])
            if word == "!NULL":
                yield from walk(link["E"], words, total + gain)
            else:
                yield from walk(
                    link["E"], (*words, word), total + gain + float(header["wdpenalty"])
                )

    read = sorted(walk(start, (), 0.0))
    expected = sorted((words_of(lattice, p), total_of(lattice, p)) for p in all_paths(lattice))
    assert [words for words, _ in read] == [words for words, _ in expected]
    assert all(math.isclose(a, b, abs_tol=2e-3) for (_, a), (_, b) in zip(read, expected))


@pytest.mark.parametrize(
    ("word", "written"), [("'em", r"\'em"), ("it's", "it's"), ('a"\\', r"a\"\\")]
)
def test_slf_escapes_what_htk_would_take_for_quoting(word, written):
    topology = Topology.monophone("a", HmmSettings(chain=True))
    settings = SearchSettings("isolated")
    decoder = Decoder(topology, {word: [Pronunciation(("a",))]}, [word], settings=settings)
    text = to_slf(decoder.lattice(np.zeros((1, 4))), np.zeros(1), np.ones(1), "one")
    assert f"I=1 t=1.000 W={written}\n" in text
