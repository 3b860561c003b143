"""A network, a rule, a reader and a recipe from the user's own module, as the manual shows them."""

import re
import shutil

import numpy as np
import pytest
from helpers import ROOT, SMALL, results, wired, write

from asr import AsrError, Recognizer
from asr.text.transcripts import read_transcripts

pytestmark = pytest.mark.usefixtures("undrawn")

EXAMPLES = dict(
    re.findall(
        r'^```python title="(\w+)\.py"\n((?s:.*?))^```',
        (ROOT / "docs/extending.md").read_text(),
        re.MULTILINE,
    )
)
DEAF = """
import numpy as np
from asr.acoustic import Combination
class IgnoresAudio(Combination):
    def __call__(self, log_posteriors):
        log_posteriors[0][:] = -np.log(log_posteriors[0].shape[1])  # this must harm no other system
        return log_posteriors[0]
"""
WORDY = """
from dataclasses import dataclass
@dataclass(frozen=True)
class Wordy:
    def __call__(self, sentences):
        return [200.0 * len(words) for words in sentences]
"""


def values(folder):
    return {row["system"]: row["value"] for row in results(folder)["rows"]}


def assert_it_opens_only_with_trust_and_gives_the_runs_words(folder, speech):
    with pytest.raises(AsrError, match="--trust"):
        Recognizer.load(folder)
    model = Recognizer.load(folder, trust=True)
    hyps = read_transcripts(folder / results(folder)["rows"][-1]["hyp"])
    assert {u.id: tuple(model.transcribe(u.audio).text.split()) for u in speech.test} == hyps


@pytest.mark.whole
def test_a_bidirectional_gru_trains_from_ten_lines(asr, own_modules, tmp_path, speech):
    own_modules(my_network=EXAMPLES["my_network"])
    gru = "~network", "+network._target_=my_network.BiGru", "+network.size=32"
    chunks = "train.chunk_frames=16", "train.batch_size=256", "train.learning_rate=0.02"
    command = "run", *SMALL, *gru, *chunks, "adapt=linear_input", "adapt.updates=1"
    assert "trained expert" in asr(*command, "hydra.run.dir=run").err
    assert values(tmp_path / "run")["raw-d-dd"] < 30
    assert_it_opens_only_with_trust_and_gives_the_runs_words(tmp_path / "run", speech)
    assert "trained expert" not in asr(*command).err

    key = wired(*SMALL, *gru).training.expert_step("raw-d-dd").key
    own_modules(my_network=EXAMPLES["my_network"].replace("nn.GRU", "nn.LSTM"))
    assert wired(*SMALL, *gru).training.expert_step("raw-d-dd").key != key
    with pytest.raises(AsrError, match="Has its code changed"):
        Recognizer.load(tmp_path / "run", trust=True)


@pytest.mark.parametrize("experts", ["[raw-d-dd]", "[raw,d]"])
def test_a_rule_that_ignores_the_audio_is_terrible(asr, own_modules, tmp_path, speech, experts):
    own_modules(deaf=DEAF)
    rule = "+combine._target_=deaf.IgnoresAudio"
    asr("run", *SMALL, f"streams.experts={experts}", rule, "hydra.run.dir=run")
    found = values(tmp_path / "run")
    assert results(tmp_path / "run")["primary"] == "fc-ignores-audio"
    assert results(tmp_path / "run")["dev_error"] > 90
    assert found.pop("fc-ignores-audio") > 90
    assert max(found.values()) < 30
    assert_it_opens_only_with_trust_and_gives_the_runs_words(tmp_path / "run", speech)


def test_a_rules_own_fields_and_learned_weights_are_saved(own_modules, tmp_path):
    own_modules(my_rule=EXAMPLES["my_rule"])
    rule = "+combine._target_=my_rule.PowerMean", "+combine.power=2", "combine.learn_weights=true"
    wired(*SMALL, "streams.experts=[dd,raw-d-dd]", *rule).recognizer().save(tmp_path)
    combination = Recognizer.load(tmp_path, trust=True).combination
    assert (type(combination).__name__, combination.power) == ("PowerMean", 2)
    assert combination.weights[1] > 0.6
    p = np.array([[[0.6, 0.4]], [[0.1, 0.9]]])
    expected = np.sqrt(np.tensordot(combination.weights, p**2, 1))
    np.testing.assert_allclose(np.exp(combination(list(np.log(p)))), expected, rtol=1e-3)


def test_a_rule_that_returns_the_wrong_thing_is_named(own_modules):
    own_modules(deaf=DEAF.replace("return log_posteriors[0]", "return log_posteriors[0].T"))
    with pytest.raises(AsrError, match="IgnoresAudio must return log posteriors"):
        wired(*SMALL, "+combine._target_=deaf.IgnoresAudio").recognizer()


def test_a_readers_corpus_is_keyed_by_its_content(own_modules, tmp_path, speech):
    own_modules(my_corpus=EXAMPLES["my_corpus"])
    for u in speech.train:
        name = f"{u.speaker}_{'-'.join(u.words)}.wav"
        shutil.copy(u.audio.location, write(tmp_path / "a" / name, ""))

    def read(folder):
        reader = "~corpus", "+corpus._target_=my_corpus.WordsInNames"
        return wired(*SMALL, *reader, f"+corpus.root={tmp_path / folder}")

    system = read("a")
    assert sorted(u.words for u in system.data.utterances) == sorted(u.words for u in speech.train)
    key = system.training.expert_step("raw-d-dd").key
    (tmp_path / "a").rename(tmp_path / "b")
    assert read("b").training.expert_step("raw-d-dd").key == key
    own_modules(my_corpus=EXAMPLES["my_corpus"].replace('split("-")', 'split("-")[::-1]'))
    assert read("b").training.expert_step("raw-d-dd").key != key


@pytest.mark.whole
def test_a_recipe_runs_from_its_module(asr, own_modules, tmp_path):
    own_modules(my_recipe=EXAMPLES["my_recipe"])
    asr("reproduce", "my_recipe.Rasta", "experiment=tiny", "+recipe.snr_db=3", "hydra.run.dir=run")
    stored = results(tmp_path / "run")
    assert [(row["system"], row["condition"]) for row in stored["rows"]] == [
        (system, condition) for system in ("cms", "rasta") for condition in ("clean", "white@3")
    ]
    assert [claim["text"] for claim in stored["claims"]] == ["RASTA beats CMS in noise"]


@pytest.mark.whole
def test_a_recipe_rescores_every_system_that_it_compares(asr, own_modules, tmp_path):
    own_modules(my_recipe=EXAMPLES["my_recipe"], wordy=WORDY)
    recipe = "reproduce", "my_recipe.Rasta", "experiment=tiny", "+recipe.snr_db=3"
    own = "+rescore.model._target_=wordy.Wordy", "rescore.weight=1", "rescore.word_bonus=0"
    asr(*recipe, "hydra.run.dir=plain")
    asr(*recipe, *own, "hydra.run.dir=rescored")
    plain, rescored = (results(tmp_path / name)["rows"] for name in ("plain", "rescored"))
    assert {row["system"] for row in rescored} == {"cms", "rasta"}
    for first, second in zip(plain, rescored, strict=True):
        assert second["insertions"] > first["insertions"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cells(cms, noisy)", 'cells(cms, "white@99")', "no table or study has 'cms'"),
        ("normalize=rasta", "normalize=rsta", "the system 'rasta'"),
        ('"streams=single"))', '"streams=single"), "fc-sum")', "give no system fc-sum"),
    ],
)
def test_a_wrong_plan_is_refused_before_anything_trains(
    asr, own_modules, old, new, message, monkeypatch
):
    own_modules(my_recipe=EXAMPLES["my_recipe"].replace(old, new))
    for step in ("expert.TrainExpert", "align.bootstrap_aligner.TrainAligner"):
        monkeypatch.setattr(f"asr.steps.{step}.build", None)
    assert message in asr("reproduce", "my_recipe.Rasta", "experiment=tiny", "seed=9", status=2).err
