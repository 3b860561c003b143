"""What a recogniser learns comes from the training set, and what it chooses from the dev set."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, results, wired, write_kaldi

from asr import Recognizer
from asr.cache import Cache
from asr.experiment.wiring.replicate import Replicate
from asr.frontend import Condition


def splits_read_by(step):
    """The splits whose speech a step reads, itself or through its inputs."""
    own = {step.speech.split} if hasattr(step, "speech") else set()
    return own.union(*map(splits_read_by, step.inputs))


def test_states_labels_and_pronunciations_are_learned_from_the_training_set_alone():
    system = wired(*SMALL, "hmm=triphone", "lexicon.learn_probabilities=true")
    expert = system.training.expert_step(system.primary)
    assert splits_read_by(system.graph) == splits_read_by(expert.train) == {"train"}
    assert expert.dev.features.speech.split == "dev"
    assert splits_read_by(system.tuning(system.primary)) == {"train", "dev"}


def test_a_stage_is_fitted_on_the_training_set(tmp_path):
    system = wired(*SMALL, "normalize=silence_bias", cache=Cache(tmp_path))
    assert splits_read_by(system.training.next_fitting()) == {"train"}


def test_the_folds_of_a_seed_are_scored_together(speech):
    first = wired(*SMALL, "folds=2")
    replicate = Replicate(first.training.workspace, first.config)
    (decoded,) = replicate.refs_and_hyps([first.primary], Condition()).values()
    assert len(decoded.refs) == len(speech.train + speech.dev + speech.test)


def test_the_priors_are_the_shares_of_the_training_frames():
    system = wired(*SMALL)
    priors = np.exp(system.recognizer().log_priors)
    labels = np.concatenate(list(system.training.examples("train").labels()))
    shares = np.bincount(labels, minlength=len(priors)) / len(labels)
    assert priors == pytest.approx(shares, abs=2e-4)


def test_the_ngram_is_estimated_from_the_training_text(speech):
    estimating = wired(*SMALL, "lm.order=2").graph.lm
    assert estimating.text.by_id == {u.id: u.words for u in speech.train}


def test_only_the_training_set_is_augmented_and_an_id_gives_the_speech_itself(speech):
    plain, augmented = wired(*SMALL), wired(*SMALL, "augment=speed")
    train, dev = (augmented.cache.get(augmented.training.features(s)) for s in ("train", "dev"))
    assert len(train.ids) == 3 * len(speech.train)
    assert len(dev.ids) == len(speech.dev)
    key = speech.train[0].id
    itself = plain.cache.get(plain.training.features("train")).of(key)
    assert np.array_equal(train.of(key).values, itself.values)


def test_the_dev_error_and_the_saved_case_are_the_runs_own(asr, tmp_path, speech, undrawn):
    wrong_texts = [replace(u, words=("one",)) for u in speech.test]
    root = write_kaldi(tmp_path / "data", replace(speech, test=wrong_texts))
    asr("run", *SMALL, "corpus=kaldi", f"corpus.root={root}", "case=keep", "hydra.run.dir=run")
    found = results(tmp_path / "run")
    assert found["dev_error"] < 30 < 100 < found["rows"][0]["value"]
    assert Recognizer.load(tmp_path / "run/model").case == "keep"


@pytest.mark.parametrize(("mmi", "told"), [(0, "60.0%"), (0.5, "50.0%")])
def test_the_dev_accuracy_that_is_told_is_of_the_epoch_kept(
    mmi, told, monkeypatch, caplog, tmp_path
):
    system = wired(*SMALL, "train.epochs=2", "train.max_updates=2", f"train.mmi={mmi}")
    step = system.training.expert_step(system.primary)
    system.cache.build([step.train, step.dev])
    falling = iter([(1.0, 60.0), (1.0, 50.0)])
    monkeypatch.setattr("asr.acoustic.training.loop.evaluate", lambda *_: next(falling))
    with caplog.at_level("INFO", "asr"):
        step.build(tmp_path, system.cache)
    assert f"trained expert {system.primary}: {told}" in caplog.text
