"""An encoder encodes each recording once, whichever folds and runs need it."""

from collections import Counter

import numpy as np
import pytest
import torch
import transformers
from helpers import SMALL, wired, write, write_kaldi

from asr.cache import Cache
from asr.experiment.wiring.replicate import Replicate
from asr.frontend import Condition, Pretrained
from asr.frontend.encoder.pretrained import audio_key

QUICK = "align.rounds=1", "align.updates=5", "train.min_updates=5", "tune.max_utterances=1"


@pytest.fixture(scope="module")
def encoder(tmp_path_factory):
    """The overrides for a small run with a tiny encoder of random weights."""
    folder = tmp_path_factory.mktemp("encoder")
    torch.manual_seed(0)
    sizes = {"d_model": 8, "encoder_ffn_dim": 8, "decoder_ffn_dim": 8, "init_std": 0.2}
    heads = {"encoder_attention_heads": 1, "decoder_attention_heads": 1}
    config = transformers.WhisperConfig(encoder_layers=1, decoder_layers=1, **sizes, **heads)
    transformers.WhisperModel(config).save_pretrained(folder)
    transformers.WhisperFeatureExtractor().save_pretrained(folder)
    return *SMALL, *QUICK, "features=pretrained", f"features.model={folder}", "features.layers=[1]"


@pytest.fixture
def encoded(monkeypatch):
    """How often each waveform was encoded. The shards are small, so there are several."""
    monkeypatch.setattr("asr.steps.speech.SHARD_S", 20)
    counts = Counter()
    encode = Pretrained.encode

    def counting(stage, audio):
        counts[audio_key(audio)] += 1
        return encode(stage, audio)

    monkeypatch.setattr(Pretrained, "encode", counting)
    return counts


def folds(tmp_path, *overrides):
    first = wired(*overrides, "folds=4", cache=Cache(tmp_path / "cache"))
    return Replicate(first.training.workspace, first.config)


def build_features(systems):
    for system in systems:
        system.cache.build([system.training.features(split) for split in ("train", "dev")])


def test_four_folds_encode_each_recording_once(encoder, encoded, tmp_path):
    replicate = folds(tmp_path, *encoder)
    replicate.refs_and_hyps([replicate.first.primary], Condition())
    n_recordings = len(replicate.first.data.utterances)
    assert len(replicate.first.data.speech["train"].shards) > 1
    assert list(encoded.values()) == [1] * n_recordings

    replicate.refs_and_hyps([replicate.first.primary], Condition.parse("white@10"))
    assert list(encoded.values()) == [1] * 2 * n_recordings

    build_features(folds(tmp_path, *encoder, "augment=speed").systems)
    build_features([wired(*encoder, "augment=speed", cache=Cache(tmp_path / "cache"))])
    assert list(encoded.values()) == [1] * 4 * n_recordings


def test_an_edited_transcript_is_aligned_again_and_not_encoded(encoder, encoded, tmp_path, speech):
    root = write_kaldi(tmp_path / "data", speech)

    def alignments():
        replicate = folds(tmp_path, *encoder, "corpus=kaldi", f"corpus.root={root}")
        replicate.refs_and_hyps([replicate.first.primary], Condition())
        return {system.training.alignments("train").key for system in replicate.systems}

    before = alignments()
    write(root / "train/text", (root / "train/text").read_text().replace("\n", " six\n", 1))
    assert alignments() != before
    assert list(encoded.values()) == [1] * len(speech.train + speech.dev + speech.test)


def test_folds_that_train_in_noise_share_encodings_of_its_training_half(encoder, encoded, tmp_path):
    replicate = folds(tmp_path, *encoder, "train_condition=white@10", "precision=fp32")
    build_features(replicate.systems)
    assert replicate.first.training.streams
    assert list(encoded.values()) == [1] * len(replicate.first.data.utterances)

    training = replicate.first.training
    stored = training.workspace.cache.get(training.features("train"))
    for utterance in training.data.corpus.train:
        expected = training.front_end(training.data.audio(utterance, training.condition))
        np.testing.assert_array_equal(stored.of(utterance.id).values, expected.values)


def test_fitting_a_stage_encodes_nothing_again(encoder, encoded, tmp_path):
    system = wired(*encoder, "frame_rate=vfr", "augment=speed", cache=Cache(tmp_path))
    assert system.training.next_fitting()
    assert system.training.streams
    assert list(encoded.values()) == [1] * len(system.data.corpus.train)


def test_a_small_run_encodes_only_the_speech_that_it_uses(encoder, encoded, tmp_path):
    small = wired(*encoder, "train_minutes=0.2", cache=Cache(tmp_path))
    build_features([small])
    used = small.data.corpus.train + small.data.corpus.dev
    assert encoded.total() == len(used) < len(small.data.whole.corpus.train)


def test_one_fold_encodes_only_its_own_test_speech_in_noise(encoder, encoded, tmp_path):
    system = wired(*encoder, "folds=4", "fold=1", cache=Cache(tmp_path))
    noisy = system.training.encoding("test", system.training.front_end, Condition.parse("white@0"))
    system.cache.build(noisy.steps)
    assert encoded.total() == len(system.data.corpus.test)


def test_folds_that_choose_on_dev_leave_the_test_set_unencoded(encoder, encoded, tmp_path):
    replicate = folds(tmp_path, *encoder, "evaluate_on=dev")
    build_features(replicate.systems)
    whole = replicate.first.data.whole.corpus
    assert encoded.total() == len(whole.train + whole.dev)
