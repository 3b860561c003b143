"""The second pass's language models, against plain scoring and against decoding with them."""

import math
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import write
from hmm.oracle import WORDS
from hmm.test_lattice import PENALTY, UNPRUNED, WEIGHT, task
from recognizer.tiny_language_models import by_transformers, save_language_model

from asr import AsrError
from asr.acoustic.hardware import CPU, Hardware
from asr.hmm import Decoder
from asr.language import compile_arpa, compile_ngrams, estimate
from asr.language.arpa_writing import arpa_text
from asr.recognizer import ArpaLm, CausalLm, Rescoring
from asr.recognizer.rescoring.causal_network import load_network
from asr.recognizer.rescoring.rescorers import log_probs_by
from asr.recognizer.rescoring.token_tree import token_trees
from asr.steps.decode.rescoring_weights import FixedWeights, best_weights

TEXTS = ["the cat sat", "the cat sat down", "the cap", "a cat", "", "the cat sat on the mat again"]
SENTENCES = [tuple(text.split()) for text in TEXTS]
UNIGRAMS = "\\data\\\nngram 1={}\n\n\\1-grams:\n-99 <s>\n-1 </s>\n{}\n\\end\\\n"


@pytest.fixture(scope="module")
def gpt2(tmp_path_factory):
    return save_language_model(tmp_path_factory.mktemp("gpt2"))


@pytest.mark.parametrize(
    ("kind", "scores_trees"),
    [("gpt2", True), ("llama", True), ("mistral", True), ("bloom", False), ("mamba", False)],
)
def test_any_architecture_scores_a_list_as_it_scores_each_sentence(tmp_path, kind, scores_trees):
    model = save_language_model(tmp_path, kind)
    found = CausalLm(model, capitals="none")(SENTENCES)
    assert found == pytest.approx(by_transformers(model, TEXTS), abs=1e-3)
    assert load_network(tmp_path, CPU, "").scores_trees == scores_trees


@pytest.mark.whole
def test_distilgpt2_scores_a_tree_as_it_scores_each_sentence():
    model = CausalLm("distilbert/distilgpt2")
    folder = model.sources()[0].parent
    expected = by_transformers(folder, list(map(model.written, SENTENCES)))
    assert model(SENTENCES) == pytest.approx(expected, abs=1e-2)
    assert model(SENTENCES, Hardware("cpu", "bf16")) == pytest.approx(expected, abs=0.5)
    assert model.pinned().revision == folder.name


def test_shared_prefixes_are_read_once_in_one_pass(gpt2):
    network = load_network(Path(gpt2), CPU, "counted")
    lengths = []
    network.module.lm_head.register_forward_pre_hook(lambda _, x: lengths.append(x[0].shape[1]))
    network.log_probs(list(map(network.tokens, TEXTS[:5])))
    assert lengths == [len({text[:end] for text in TEXTS[:5] for end in range(len(text) + 1)})]


def test_trees_hold_every_sequence_within_their_size():
    sequences = [tuple(row) for row in np.random.default_rng(0).integers(2, size=(40, 7)).tolist()]
    trees = list(token_trees(sequences, 20))
    assert sorted(each for tree in trees for each in tree.paths) == sorted(set(sequences))
    assert max(map(len, trees)) <= 20


def test_a_sentence_beyond_the_context_is_scored_in_windows(gpt2):
    network = load_network(Path(gpt2), CPU, "")
    tokens = network.tokens("the cat sat on the mat " * 7)
    found = network.plainly(tokens)
    assert len(found) == len(tokens) - 1 > 128
    assert found[:64] == pytest.approx(network.plainly(tokens[:65]), abs=1e-4)
    assert found[64:96] == pytest.approx(network.plainly(tokens[32:97])[32:], abs=1e-4)


def test_bf16_is_near_fp32_and_only_for_a_cpu_that_has_it(gpt2, monkeypatch):
    exact = CausalLm(gpt2, capitals="none")(SENTENCES)
    found = {}
    for has_it in (False, True):
        monkeypatch.setattr(Hardware, "_has_bf16", lambda _, has_it=has_it: has_it)
        network = load_network(Path(gpt2), Hardware("cpu", "bf16"), str(has_it))
        found[has_it] = network.log_probs(list(map(network.tokens, TEXTS)))
    assert found[False] == exact != found[True]
    assert found[True] == pytest.approx(exact, rel=0.01)


def test_a_hypothesis_gets_the_capitals_of_written_text():
    words = ("then", "i", "said", "i'm", "in", "hawaii")
    assert CausalLm("m").written(words) == "Then I said I'm in hawaii"
    assert CausalLm("m", capitals="sentence").written(words) == "Then i said i'm in hawaii"


def test_a_model_that_is_masked_or_incomplete_is_refused(tmp_path):
    with pytest.raises(AsrError, match="not causal"):
        CausalLm(save_language_model(tmp_path / "bert", "bert"))(SENTENCES)
    model = save_language_model(tmp_path / "gpt2")
    config = tmp_path / "gpt2/config.json"
    write(config, config.read_text().replace('"n_layer": 2', '"n_layer": 3'))
    with pytest.raises(AsrError, match="weights of the language model"):
        CausalLm(model)(SENTENCES)
    (tmp_path / "gpt2/tokenizer.json").unlink()
    with pytest.raises(AsrError, match=r"rescore\.model=.* Save its tokenizer"):
        CausalLm(model)(SENTENCES)


def test_a_models_own_code_is_never_run(tmp_path):
    model = save_language_model(tmp_path)
    own = '{"model_type": "own", "auto_map": {"AutoConfig": "own.Config"}}'
    write(tmp_path / "config.json", own)
    write(tmp_path / "own.py", f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(AsrError, match="cannot load the language model"):
        CausalLm(model)(SENTENCES)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("seed", range(6))
def test_rescoring_with_an_arpa_file_is_decoding_with_it(tmp_path, seed):
    first, _, scores = task(seed, UNPRUNED)
    words = first.vocabulary
    text = np.random.default_rng(seed).choice(WORDS, (8, 3)).tolist()
    path = tmp_path / "larger.arpa"
    write(path, arpa_text(compile_ngrams(estimate(text, words, 3), words), words))
    direct = Decoder(first.topology, first.lexicon, words, compile_arpa(path, words), UNPRUNED)
    (expected,) = direct.decode(scores, PENALTY, WEIGHT)
    candidates = first.n_best(scores, 1000, PENALTY, WEIGHT)
    best, _ = Rescoring.untuned(ArpaLm(str(path))).rank(candidates, WEIGHT, CPU)[0]
    assert best.hypothesis.words == expected.words
    assert best.hypothesis.score == pytest.approx(expected.score, abs=1e-3)


def test_a_word_that_an_arpa_file_lacks_is_as_unlikely_as_its_rarest(tmp_path):
    path = write(tmp_path / "lm.arpa", UNIGRAMS.format(5, "-0.5 <unk>\n-2 YES\n-3 NO"))
    found = log_probs_by(ArpaLm(str(path)), [["yes"], ["[noise]", "yes"], ["maybe"], []], CPU)
    assert np.array(found) / math.log(10) == pytest.approx([-3, -3, -4, -1])
    write(path, UNIGRAMS.format(4, "-2 un\n-3 ‿seen"))
    with pytest.raises(AsrError, match="word pieces"):
        ArpaLm(str(path))([["unseen"]])


@pytest.mark.parametrize("given", [None, [0.0], [0.0, math.nan], ["a", "b"]])
def test_a_rescorer_must_give_a_finite_number_for_each_sentence(given):
    with pytest.raises(AsrError, match="one finite log probability"):
        log_probs_by(lambda _: given, [["yes"], ["no"]], CPU)


def test_tuning_trusts_a_model_only_if_it_helps():
    terms = np.array([[0.0, -1], [-5, -3], [-2, -2], [1, 1]])  # the model prefers the second
    helped = best_weights([(terms, np.array([1, 0]))], FixedWeights(), 1.0)
    assert helped["weight"] > 0.5
    assert (helped["ngram_weight"], helped["word_bonus"]) == (1, 0)
    misled = [(terms, np.array([0, 1]))]
    assert best_weights(misled, FixedWeights(), 1.0) == helped | {"weight": 0}
    assert best_weights(misled, FixedWeights(weight=0.7), 1.0)["weight"] == 0.7


@pytest.mark.parametrize("kind", ["gpt2", "gemma2"])
def test_bf16_keeps_the_scores_of_a_model_with_large_or_capped_logits(tmp_path, kind):
    network = load_network(Path(save_language_model(tmp_path, kind)), CPU, "")
    output_layer = deepcopy(network.module.get_output_embeddings())
    output_layer.weight += {"gpt2": 20 * torch.arange(16), "gemma2": torch.arange(16) / 8}[kind]
    network.module.set_output_embeddings(output_layer)
    sequences = list(map(network.tokens, TEXTS))
    exact = network.log_probs(sequences)
    network.use_bf16()
    assert network.log_probs(sequences) == pytest.approx(exact, rel=0.01)
