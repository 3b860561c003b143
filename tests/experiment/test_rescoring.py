"""Runs with a second pass, and the models that they save."""

import json
import pickle
import re
import shutil

import pytest
from helpers import ROOT, SMALL, built, composed, results, wired, write
from recognizer.tiny_language_models import save_language_model

from asr import AsrError, Recognizer, Run
from asr.frontend import Condition
from asr.text.transcripts import read_transcripts

pytestmark = pytest.mark.usefixtures("undrawn")

NAME = "raw-d-dd"
CLEAN = Condition()
EXAMPLE = re.search(
    r'```python title="my_rescorer.py"\n((?s:.*?))```', (ROOT / "docs/text.md").read_text()
)[1]
KNOWS_THE_TEXT = """
from dataclasses import dataclass
@dataclass(frozen=True)
class Knows:
    def __call__(self, sentences):
        return [0.0 if words in {} else -20.0 for words in sentences]
"""


def hypotheses(folder, system):
    return read_transcripts(folder / f"hyp/{system}/clean.txt")


def transcribed(asr, folder, utterances, *options):
    lines = asr("transcribe", folder, *(u.audio.location for u in utterances), *options).out
    hyps = (tuple(line.split("\t")[1].split()) for line in lines.splitlines())
    return {u.id: words for u, words in zip(utterances, hyps, strict=True)}


def test_a_causal_model_rescores_a_run_and_its_saved_model(asr, tmp_path, speech, monkeypatch):
    monkeypatch.setenv("ASR_CACHE", str(tmp_path / "cache"))  # other tests add to the shared one
    asr("run", *SMALL, "hydra.run.dir=plain")
    before = built(tmp_path / "cache", "expert", "tuning", "decoding")
    save_language_model(tmp_path / "lm")
    command = "run", *SMALL, "rescore.model=lm", "rescore.n_best=5", "rescore.word_bonus=0"
    asr(*command, "rescore.weight=3", "hydra.run.dir=run")
    run, found = tmp_path / "run", results(tmp_path / "run")
    first, second = hypotheses(run, f"{NAME}-unrescored"), hypotheses(run, NAME)
    assert first == hypotheses(tmp_path / "plain", NAME) != second
    assert found["trained"] == results(tmp_path / "plain")["trained"]
    assert [row["system"] for row in found["rows"]] == [f"{NAME}-unrescored", found["primary"]]
    assert found["tuned"][NAME]["rescore_weight"] == 3
    (note,) = (note for note in found["notes"] if "may have read the test text" in note)
    assert found["note_kinds"][note] == "method"
    added = built(tmp_path / "cache", "expert", "tuning", "decoding") - before
    assert len(added) == 4  # the lists and their best, on dev and test

    assert transcribed(asr, run, speech.test) == second
    changed = next(u for u in speech.test if first[u.id] != second[u.id])
    assert tuple(Run.load(run).inspect(changed.id).hypothesis.text.split()) == second[changed.id]
    model = Recognizer.load(run)
    with_lattice = model.transcribe(changed.audio, n_best=50, lattice=True)
    assert tuple(with_lattice.text.split()) == second[changed.id]
    assert len(with_lattice.n_best) == 5

    listed = asr("transcribe", run, changed.audio.location, "--format=json", "--n-best=3").out
    for each in json.loads(listed)["n_best"]:
        language = each["lexical"] + model.rescoring.ngram_weight * each["language"]
        weighted = model.lm_weight * (language + 3 * each["rescorer"])
        penalty = model.word_penalty * len(each["text"].split())
        assert each["score"] == pytest.approx(each["acoustic"] + weighted - penalty, abs=0.02)

    shutil.move(tmp_path / "lm", tmp_path / "moved")
    assert "--rescore none" in asr("transcribe", run, changed.audio.location, status=2).err
    assert transcribed(asr, run, speech.test, "--rescore=none") == first
    assert transcribed(asr, run, speech.test, "--rescore=moved") == second
    save_language_model(tmp_path / "lm", seed=1)
    assert "not those that" in asr("transcribe", run, changed.audio.location, status=2).err
    assert model.with_rescoring(tmp_path / "lm").rescoring.weight == 0.5
    heavy = transcribed(asr, "plain", speech.test, "--rescore=moved", "--rescore-weight=3")
    assert heavy != first


def test_a_rescorer_that_knows_the_text_nears_the_oracle(asr, own_modules, tmp_path, speech):
    own_modules(knowing=KNOWS_THE_TEXT.format({u.words for u in (*speech.dev, *speech.test)}))
    weak = "combine.prior_scale=3", "rescore.word_bonus=0"  # so that only the rescorer can help
    asr("run", *SMALL, *weak, "+rescore.model._target_=knowing.Knows", "hydra.run.dir=run")
    run, found = tmp_path / "run", results(tmp_path / "run")
    (listing,) = (each for each in found["listings"] if each["name"] == "n_best")
    ((_, first, second, oracle, length),) = listing["rows"]
    assert [first, second] == [round(row["value"], 1) for row in found["rows"]]
    assert oracle <= second < first
    assert 1 < length <= 30
    assert not any("may have read" in note for note in found["notes"])
    assert "--trust" in asr("transcribe", run, speech.test[0].audio.location, status=2).err
    assert transcribed(asr, run, speech.test, "--trust") == hypotheses(run, NAME)


def test_other_weights_repeat_no_scoring_and_another_model_no_search(tmp_path):
    one, other = (save_language_model(tmp_path / str(seed), seed=seed) for seed in (0, 1))

    def step(*overrides):
        return wired(*SMALL, *overrides).decoding(NAME, CLEAN, "test")

    usual = step(f"rescore.model={one}")
    weighted = step(f"rescore.model={one}", "rescore.weight=1")
    assert weighted.key != usual.key
    assert weighted.scores.key == usual.scores.key
    assert step(f"rescore.model={other}").scores.key != usual.scores.key
    assert step(f"rescore.model={other}").scores.lists.key == usual.scores.lists.key


def test_adaptation_comes_before_rescoring(own_modules, speech):
    own_modules(my_rescorer=EXAMPLE)
    adapted = *SMALL, "adapt=linear_input", "adapt.updates=2"
    own = "+rescore.model._target_=my_rescorer.NoRepeats", "rescore.word_bonus=60"
    plain, system = wired(*adapted), wired(*adapted, *own)
    assert list(system.outputs) == [f"{NAME}-unadapted", f"{NAME}-unrescored", NAME]
    for ours, theirs in zip(system.outputs, plain.outputs):
        assert system.decoding(ours, CLEAN, "dev").key == plain.decoding(theirs, CLEAN, "dev").key
    first, second = system.hypotheses([f"{NAME}-unrescored", NAME], CLEAN, "test").values()
    assert first != second
    group = system.data.speech["test"].groups[0]
    found = system.recognizer().transcribe_speaker([u.audio for u in group])
    assert [tuple(each.text.split()) for each in found] == [second[u.id] for u in group]


def test_shards_give_the_hypotheses_of_the_whole(own_modules, monkeypatch):
    own_modules(my_rescorer=EXAMPLE)
    own = *SMALL, "+rescore.model._target_=my_rescorer.NoRepeats", "rescore.word_bonus=60"
    whole = wired(*own).hypotheses([NAME], CLEAN, "test")
    monkeypatch.setattr("asr.steps.speech.SHARD_S", 3.0)
    system = wired(*own)
    step = pickle.loads(pickle.dumps(system.decoding(NAME, CLEAN, "test")))  # as a launcher does
    assert len(step.scores.shard_steps) > 1
    assert {key: tuple(words) for key, words in system.cache.get(step).items()} == whole[NAME]


@pytest.mark.whole
def test_an_arpa_file_of_words_rescores_word_pieces_in_folds(asr, tmp_path, speech):
    asr("run", *SMALL, "lm.order=2", "hydra.run.dir=words")
    pieces = "lexicon.path=letters", "lexicon.subwords=24", "lm.order=3", "folds=2"
    asr("run", *SMALL, *pieces, f"rescore.model={tmp_path}/words/lm.arpa", "hydra.run.dir=run")
    run = Run.load(tmp_path / "run")
    first, second = (row.value for row in run.results.rows)
    assert second < first
    hyps = hypotheses(run.folder, NAME)
    for fold in set(run.results.fold_of.values()):
        key = next(key for key, number in run.results.fold_of.items() if number == fold)
        assert tuple(run.inspect(key).hypothesis.text.split()) == hyps[key]


def test_what_cannot_rescore_is_refused_before_training(asr, tmp_path):
    with pytest.raises(AsrError, match="phone_loop"):
        composed(["decoder.grammar=phone_loop", "rescore.model=lm.arpa"])
    with pytest.raises(AsrError, match="is no language model"):
        composed(["rescore.model=3"])
    write(tmp_path / "notes.txt", "no n-grams\n")
    for name in ("missing.arpa", "./missing", "notes.txt"):
        refusal = asr("run", *SMALL, "seed=77", f"rescore.model={name}", status=2).err
        assert name.lstrip("./") in refusal
        assert "trained expert" not in refusal
        checked = asr("check", *SMALL, f"rescore.model={name}", status=2)
        assert name.lstrip("./") in checked.out + checked.err
    asr("check", *SMALL, f"rescore.model={save_language_model(tmp_path / 'lm')}")
