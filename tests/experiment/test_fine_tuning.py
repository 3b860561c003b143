"""`train.start_from`: what a run takes from a saved model, and how it compares with it."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from frontend.tiny_encoders import save_whisper
from helpers import SMALL, composed, results, wired, write, write_kaldi

from asr import AsrError, Recognizer
from asr.experiment.fine_tuning import START_MODEL, with_chosen_weights
from asr.experiment.workspace import Workspace
from asr.frontend import Condition

pytestmark = pytest.mark.usefixtures("undrawn")
BRIEF = "train.min_updates=4", "train.epochs=1"
UNUSUAL = "features=fbank", "features.high_hz=3000", "normalize=speaker", "hmm=triphone"


def saved(folder, *overrides):
    wired(*SMALL, *overrides).recognizer().save(folder)
    return f"train.start_from={folder}"


def as_users_corpus(root, corpus):
    (write_kaldi(root, corpus) / "lexicon.txt").rename(root.parent / "lexicon.txt")
    return "corpus=kaldi", f"corpus.root={root}"


def without(corpus, word):
    train, dev = ([u for u in part if word not in u.words] for part in (corpus.train, corpus.dev))
    return replace(corpus, train=train, dev=dev)


def kinds_of_steps(system):
    waiting, found = [system.decoding(system.primary, Condition(), "test")], {}
    while waiting:
        if (step := waiting.pop()).key not in found:
            found[step.key] = type(step).__name__
            waiting += step.inputs
    return set(found.values())


def test_what_is_left_unset_is_the_models(tmp_path):
    start = saved(tmp_path, *UNUSUAL, "sample_rate=6400", "streams.experts=[raw-d]")
    old = Recognizer.load(tmp_path)
    system = wired("experiment=tiny", start, "train_minutes=0.3", *BRIEF)
    new = system.recognizer()
    assert new.front_end == old.front_end
    assert (new.front_end.sample_rate, new.front_end.stages[0].high_hz) == (6400, 3000)
    assert (list(new.experts), new.topology) == (["raw-d"], old.topology)
    np.testing.assert_array_equal(new.log_priors, old.log_priors)
    kinds = kinds_of_steps(system)
    assert "AlignWithSaved" in kinds
    assert not kinds & {"TrainAligner", "TieStates"}
    step = system.training.expert_step("raw-d")
    assert (step.settings.learning_rate, step.kl_weight) == (pytest.approx(0.001), 0.7)
    assert pickle.loads(pickle.dumps(step)).key == step.key
    assert wired(*SMALL, start, "features=fbank").training.front_end == old.front_end

    conflicts = {
        "features=fbank features.high_hz=2500": "its Fbank has high_hz=3000.0, not 2500",
        "features=mfcc": "with no Mfcc",
        "normalize=none": "normalize=none",
        "sample_rate=8000": "its sample_rate is 6400, not 8000",
    }
    for overrides, message in conflicts.items():
        with pytest.raises(AsrError, match=f"other features: .*{message}"):
            wired(*SMALL, start, *overrides.split())


def test_a_stage_keeps_what_it_learned(tmp_path):
    start = saved(tmp_path, "normalize=silence_bias", *BRIEF)
    (old,) = (s for s in Recognizer.load(tmp_path).front_end.leaves if hasattr(s, "fit"))
    training = wired(*SMALL, "normalize=silence_bias", start, "train_minutes=0.2").training
    (new,) = (s for s in training.front_end.leaves if hasattr(s, "fit"))
    np.testing.assert_array_equal(new.mean, old.mean)


def test_an_encoder_is_known_by_its_checksum(recognizer, tmp_path):
    save_whisper(tmp_path / "first")
    shutil.copytree(tmp_path / "first", tmp_path / "copy")
    save_whisper(tmp_path / "other", seed=1)

    def using(encoder):
        return *SMALL, "features=pretrained", f"features.model={tmp_path / encoder}"

    front_end = composed(using("first")).front_end(8000)
    replace(recognizer, front_end=front_end).save(tmp_path / "model")
    start = f"train.start_from={tmp_path / 'model'}"

    def encoder_of(*overrides):
        return Path(wired(*overrides, start).training.front_end.stages[0].model).name

    assert (encoder_of(*SMALL), encoder_of(*using("copy"))) == ("first", "copy")
    with pytest.raises(AsrError, match="other features: its Pretrained has model="):
        encoder_of(*using("other"))
    shutil.rmtree(tmp_path / "first")
    assert encoder_of(*using("copy")) == "copy"


def test_a_corpus_with_no_lexicon_keeps_the_phones_and_the_words(asr, tmp_path, speech):
    start = saved(tmp_path / "old")
    old = Recognizer.load(tmp_path / "old")
    corpus = without(speech, "nine")
    utterance = corpus.train[0]
    train = [replace(utterance, words=("[noise]", *utterance.words, "nines")), *corpus.train[1:]]
    users = as_users_corpus(tmp_path / "data", replace(corpus, train=train))
    asr("run", *SMALL, *users, start, *BRIEF, "hydra.run.dir=run")
    new = Recognizer.load(tmp_path / "run")
    assert new.topology == old.topology
    assert set(new.decoder.vocabulary) == {*old.decoder.vocabulary, "nines", "[noise]"}
    assert new.decoder.lexicon["nine"] == old.decoder.lexicon["nine"]
    assert new.g2p_words == {"nines"}
    stored = results(tmp_path / "run")
    assert "The lexicon is the start model's." in stored["notes"]

    before, after = stored["rows"]
    decoded = wired(*SMALL).refs_and_hyps(["raw-d-dd"], Condition())["raw-d-dd"]
    lines = (tmp_path / "run" / before["hyp"]).read_text().splitlines()
    assert {key: tuple(words) for key, *words in map(str.split, lines)} == decoded.hyps
    assert (before["system"], after["system"]) == (START_MODEL, stored["primary"])
    assert [facts["system"] for facts in stored["systems"]] == [stored["primary"]]

    only_its_own = wired(*SMALL, *users, start, "lexicon.vocabulary=training")
    assert "nine" not in only_its_own.language.vocabulary


def test_a_run_warns_if_the_start_model_was_better(asr, tmp_path):
    harsh = "train.learning_rate=1", "train.start_rate=1", "train.start_kl=0"
    done = asr("run", *SMALL, saved(tmp_path / "old"), *BRIEF, *harsh, "hydra.run.dir=run")
    warning = "the start model was the better one on dev and test"
    assert warning in done.err
    assert any(warning in note for note in results(tmp_path / "run")["notes"])


def test_a_lexicon_adds_to_the_models(tmp_path):
    start = saved(tmp_path / "old")
    (nine,) = Recognizer.load(tmp_path / "old").decoder.lexicon["nine"]
    short = nine.phones[:-1]
    path = write(tmp_path / "d", f"NINE(2) {' '.join(short)}\nzork {short[0]}\nqat QQ\n")
    system = wired(*SMALL, start, f"lexicon.path={path}")
    assert [each.phones for each in system.language.dictionary.entries["nine"]] == [
        nine.phones,
        short,
    ]
    assert {"zork", "six"} <= set(system.language.vocabulary)
    assert any("left out: qat" in note for note in system.training.words.warnings)


def test_an_added_variant_is_a_further_one(recognizer, tmp_path):
    (nine,) = recognizer.decoder.lexicon["nine"]
    longer = (*nine.phones, nine.phones[0])
    path = write(tmp_path / "d", f"NINE(2) {' '.join(longer)}\n")
    for model in (recognizer.with_language(lexicon=path), recognizer.with_pronunciations(path)):
        assert [each.phones for each in model.decoder.lexicon["nine"]] == [nine.phones, longer]
    with_g2p = replace(recognizer, g2p_words=frozenset({"nine"})).with_pronunciations(path)
    assert [each.phones for each in with_g2p.decoder.lexicon["nine"]] == [longer]


def test_another_language_is_trained_in_full_and_in_its_own_letters(tmp_path, speech):
    start = saved(tmp_path / "old")
    splits = {
        name: [replace(u, words=tuple(word + "a" for word in u.words)) for u in part]
        for name, part in speech.splits.items()
    }
    system = wired(*SMALL, *as_users_corpus(tmp_path / "data", replace(speech, **splits)), start)
    step = system.training.expert_step("raw-d-dd")
    assert (step.settings.learning_rate, step.kl_weight) == (0.01, 0)
    assert {"TrainAligner", "TieStates"} <= kinds_of_steps(system)
    assert system.language.vocabulary == sorted(word + "a" for word in speech.lexicon)
    assert system.training.words.is_spelled
    assert any("not kept: its lexicon has only 0%" in note for note in system.training.notes())


def test_a_phone_that_the_model_lacks_is_named(tmp_path, speech):
    lines = (f"{word} {' '.join(each[0])}\n" for word, each in speech.lexicon.items())
    path = write(tmp_path / "d", "".join(line for line in lines if line[:3] != "six") + "six QQ\n")
    training = wired(*SMALL, saved(tmp_path / "old"), f"lexicon.path={path}").training
    assert "QQ" in training.aligner.topology.phones
    assert any("it has no phone QQ (in six)" in note for note in training.notes())


def test_a_model_that_spells_goes_on_spelling(tmp_path):
    start = saved(tmp_path, "lexicon.path=letters", *BRIEF)
    system = wired(*SMALL, start)
    assert system.training.topology == Recognizer.load(tmp_path).topology
    assert system.language.dictionary.entries["six"][0].phones == tuple("six")


def test_the_models_ngram_is_kept_unless_another_is_chosen(tmp_path, speech):
    start = saved(tmp_path / "old", "lm.order=2")
    old = Recognizer.load(tmp_path / "old").decoder
    few = without(speech, "nine")
    train = [replace(u, words=("nines",)) for u in few.train[:1]] + few.train[1:4]
    users = as_users_corpus(tmp_path / "data", replace(speech, train=train))
    for overrides in ((), ("lm.estimate=true",)):
        system = wired(*SMALL, *users, start, *overrides)
        assert system.language.vocabulary == [*old.vocabulary, "nines"]
        lm, n_old = system.cache.get(system.graph.lm), len(old.vocabulary)
        np.testing.assert_array_equal(np.delete(lm.log_prob, n_old), old.lm.log_prob)
    assert wired(*SMALL, *users, start, "lm.order=2").language.is_estimated


@pytest.mark.parametrize(("penalty", "is_kept"), [(9.0, True), (5000.0, False)])
def test_the_models_word_penalty_is_kept_unless_dev_refutes_it(penalty, is_kept, tmp_path):
    replace(wired(*SMALL).recognizer(), word_penalty=penalty).save(tmp_path)
    system = wired(*SMALL, f"train.start_from={tmp_path}", *BRIEF)
    config, _ = with_chosen_weights(Workspace(system.cache), system.config)
    assert config.decoder.word_penalty == (penalty if is_kept else None)


@pytest.mark.parametrize(
    "network", [(), ("network=tdnn", "network.width=32", "network.dilations=[1]", "train.mmi=0.5")]
)
def test_the_divergence_keeps_the_posteriors_near_the_start(network, tmp_path):
    start = saved(tmp_path, *network, "train.min_updates=20")
    old = Recognizer.load(tmp_path).experts["raw-d-dd"]

    def divergence(weight):
        system = wired(*SMALL, *network, start, "train.min_updates=40", f"train.start_kl={weight}")
        values, _ = system.training.examples("dev")[0]
        before, after = old(values), system.training.expert("raw-d-dd")(values)
        return (np.exp(before) * (before - after)).sum(1).mean()

    assert 0 < divergence(0.9) < divergence(0) / 4


@pytest.mark.parametrize(
    "reading",
    [
        "train.start_from=run/model",
        "train.start_from=run",
        "features=tandem features.model=run/model",
        "lexicon.path=run/guessed.txt",
    ],
)
def test_a_run_does_not_set_aside_what_it_reads(reading, asr, tiny_run, tmp_path):
    shutil.copytree(tiny_run, tmp_path / "run")
    write(tmp_path / "run" / "guessed.txt", "six s\n")
    done = asr("run", *SMALL, *reading.split(), "hydra.run.dir=run", "overwrite=true", status=2)
    assert "its own results in run would replace" in done.err
    assert results(tmp_path / "run") == results(tiny_run)
    assert not list(tmp_path.glob("run/previous-*"))


def test_a_check_reads_the_start_models_lexicon(asr, tiny_run, tmp_path, speech):
    users = as_users_corpus(tmp_path / "data", speech)
    printed = asr("check", *SMALL, *users, f"train.start_from={tiny_run}").out
    assert "The lexicon is the start model's." in printed
