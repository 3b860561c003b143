"""A corpus with no lexicon or language model of its own."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, results, wired, write, write_kaldi

import asr as package
from asr import AsrError, Recognizer
from asr.experiment.diagnosis import character_error_rate
from asr.experiment.units import _Rates
from asr.frontend import Condition
from asr.language import read_arpa
from asr.scoring import score
from asr.steps.decode.grid import Grid, best_values, descend

pytestmark = pytest.mark.usefixtures("undrawn")
LETTERS = *SMALL, "lexicon.path=letters"


@pytest.fixture
def as_sentences(monkeypatch):
    monkeypatch.setattr("asr.steps.language.lexicon._MOST_WORDS_OF_COMMANDS", 5)


@pytest.mark.parametrize("lexicon", ["letters", "letters lexicon.vocabulary=lexicon", "a file"])
def test_a_word_of_the_dev_set_alone_stays_out_of_the_vocabulary(lexicon, tmp_path, speech):
    dev = [replace(u, words=(*u.words, "sevens")) for u in speech.dev]
    root = write_kaldi(tmp_path / "data", replace(speech, dev=dev))
    chosen = [f"{root}/lexicon.txt"] if lexicon == "a file" else lexicon.split()
    corpus = "corpus=kaldi", f"corpus.root={root}", f"lexicon.path={chosen[0]}", *chosen[1:]
    system = wired(*SMALL, *corpus)
    assert "sevens" not in system.language.vocabulary
    assert "sevens" in system.training.aligner.dictionary("dev").entries


def test_a_run_says_what_it_used_and_writes_its_ngram(asr, tmp_path, speech):
    write(tmp_path / "more.txt", "Seventy-SEVENS, nineties!\n\nsix sixes\n")
    printed = asr("run", *LETTERS, "lm.text=more.txt", "hydra.run.dir=run").out
    report = (tmp_path / "run/results.md").read_text()
    flat = " ".join(report.split())
    assert "raw-d-dd *" in printed
    assert "The lexicon is each word's own letters." in flat
    assert "The language model is a 3-gram of the training text and more.txt." in flat
    assert (
        report.index("Word error rate")
        < report.index("character error")
        < report.index("The lexicon")
    )
    assert ("six", "sixes") in read_arpa(tmp_path / "run/lm.arpa")

    run = package.Run.load(tmp_path / "run")
    assert "nineties" in run.recognizer.decoder.vocabulary
    (row,), (speakers,) = run.results.rows, run.results.listings
    assert np.sum([each[2:] for each in speakers.rows], axis=0).tolist() == [row.errors, row.total]
    assert {each[0] for each in speakers.rows} == {u.speaker for u in speech.test}
    by_characters = asr("score", "run/ref.txt", f"run/{row.hyp}", "--unit", "char", "--json").out
    assert f'"value": {run.results.diagnosis.cer}' in by_characters
    assert run.results.diagnosis.unseen_percent == 0
    assert 10 < run.results.diagnosis.perplexity < 200


def test_with_several_seeds_a_report_has_their_mean_cer_and_names_the_seed_of_a_listing(
    asr, tmp_path
):
    asr("run", *LETTERS, "seed=3", "seeds=2", "hydra.run.dir=run")
    results = package.Run.load(tmp_path / "run").results
    scored = [
        asr("score", "run/ref.txt", f"run/{row.hyp}", "--unit", "char", "--json").out
        for row in results.rows
    ]
    cers = results.diagnosis.cer_by_seed
    assert len(set(cers)) == 2
    assert all(f'"value": {cer}' in each for cer, each in zip(cers, scored, strict=True))
    assert results.diagnosis.cer == cers[0]
    expected = f"character error rate of {np.mean(cers):.1f} ± {np.std(cers, ddof=1):.1f}%."
    assert expected in (tmp_path / "run/results.md").read_text()
    assert results.listings[0].title == "Errors by speaker: raw-d-dd, clean, seed 3"


def test_subwords_write_words_that_were_never_seen(tmp_path, speech):
    train = [u for u in speech.train if "sixteen" not in u.words]
    test = [u for u in speech.train if "sixteen" in u.words]
    root = write_kaldi(tmp_path / "data", replace(speech, train=train, test=test))
    corpus = "corpus=kaldi", f"corpus.root={root}", "hmm=triphone", "hmm.right_context=false"
    system = wired(*LETTERS, *corpus, "lm.estimate=true", "lexicon.subwords=30")
    (found,) = system.hypotheses([system.primary], Condition(), "test").values()
    written = set().union(*found.values())
    assert written - system.language.seen_words - set(system.language.vocabulary)
    assert character_error_rate(system.references("test"), found) < 60
    assert system.language.can_write("sixteen")
    assert not system.language.can_write("quay")
    tuned_on = system.tuning(system.primary).references.by_id[speech.dev[0].id]
    assert tuned_on == tuple("".join(speech.dev[0].words))
    assert all(side == 0 for side in _questions(system.training.topology.trees))

    system.recognizer().save(tmp_path / "model")
    for lattice in (False, True):
        transcript = Recognizer.load(tmp_path / "model").transcribe(
            test[0].audio.read(), lattice=lattice
        )
        assert tuple(word.word for word in transcript.words) == found[test[0].id]
        assert transcript.n_best[0][0] == transcript.text
        assert all("".join(p.label for p in word.phones) == word.word for word in transcript.words)


def _questions(node):
    if isinstance(node, list):
        yield node[0]
        node = tuple(node[2:])
    if isinstance(node, tuple):
        for child in node:
            yield from _questions(child)


@pytest.mark.parametrize("is_better", [True, False])
def test_subwords_are_used_where_dev_shows_them_better(
    asr, tmp_path, is_better, as_sentences, monkeypatch
):
    def rates(system):
        has_fewer = bool(system.config.lexicon.subwords) == is_better
        return _Rates(wer=20, cer=5) if has_fewer else _Rates(wer=11, cer=6)

    monkeypatch.setattr("asr.experiment.units._dev_rates", rates)
    asr("run", *LETTERS, "lm.estimate=true", "lexicon.subwords=auto", "hydra.run.dir=run")
    stored = results(tmp_path / "run")
    assert ("word pieces" in stored["diagnosis"]["language_model"]) == is_better
    (note,) = (note for note in stored["notes"] if note.startswith("On dev, whole words have"))
    assert ("lexicon.subwords=null" in note) == is_better


def test_a_flat_loop_on_sentences_is_told_what_to_type(asr, as_sentences):
    assert any("Add experiment=sentences" in note for note in wired(*SMALL).notes())
    assert not any("Add experiment" in note for note in wired(*SMALL, "lm.order=2").notes())
    last = asr("check", "corpus=synthetic_tiny", "case=keep").out.splitlines()[-1]
    assert last == "  asr run experiment=sentences corpus=synthetic_tiny case=keep"


def test_a_check_of_commands_ends_with_the_plain_run(asr):
    last = asr("check", "corpus=synthetic_tiny").out.splitlines()[-1]
    assert last == "  asr run corpus=synthetic_tiny"


@pytest.mark.parametrize("best", [(0.5, 14.0, 0.1), (0.5, -12.0, 9.0)])
def test_a_grid_widens_until_its_best_value_is_inside(best):
    def search(grid, start):
        def errors(point):
            _, penalty, weight = grid.at(point).values()
            return abs(penalty - best[1]) + 5 * abs(np.log(weight / best[2]))

        return descend(errors, grid.shape, start)

    grid = Grid((0.5,), (-1, 0, 1), (1, 2, 3))
    assert best_values(grid, search, widens=False)[1] == ["word_penalty", "lm_weight"]
    values, edges = best_values(grid, search, widens=True)
    assert edges == []
    assert values["word_penalty"] == pytest.approx(best[1], abs=5)
    assert values["lm_weight"] == pytest.approx(best[2], rel=0.4)


def test_a_run_widens_its_grid_unless_told_not_to():
    poor = *SMALL, "lm.order=2", "tune.word_penalties=[100,130]", "tune.lm_weights=[2]"
    assert wired(*poor, "tune.widen=false").recognizer().word_penalty == 100
    assert wired(*poor).recognizer().word_penalty < 100


@pytest.mark.parametrize(
    "network", [(), ("network=tdnn", "network.width=32", "network.dilations=[1]")]
)
def test_training_goes_on_from_a_saved_model_with_other_phones(network, tmp_path):
    source = wired(*SMALL, *network, "train.batch_size=256")
    source.recognizer().save(tmp_path)
    still = "train.learning_rate=0.000001", "train.min_updates=2", "train.epochs=1"

    def error_rate(*overrides):
        system = wired(*SMALL, *still, *overrides)
        (decoded,) = system.refs_and_hyps([system.primary], Condition()).values()
        return score(decoded.refs, decoded.hyps).rate

    start = f"train.start_from={tmp_path}"
    assert error_rate(start, "hmm=triphone") < 30 < 80 < error_rate("hmm=triphone")
    spelled = wired(*LETTERS, *still, start).training
    old, new = (each.expert("raw-d-dd").arrays() for each in (source.training, spelled))
    kept = [
        k for k in old if old[k].shape == new[k].shape and np.allclose(old[k], new[k], atol=1e-3)
    ]
    assert len(old) - 3 <= len(kept) < len(old)
    with pytest.raises(AsrError, match="other features: its Plp has order=12, not 9"):
        wired(*SMALL, start, "features.order=9").check()


def test_a_saved_model_takes_new_words(asr, tiny_run, tmp_path, speech):
    utterance = speech.test[0]
    first, *rest = utterance.words
    spelling = " ".join(speech.lexicon[first][0])
    write(tmp_path / "new.dic", f"zork {spelling}\n")
    write(tmp_path / "new.txt", " ".join(["Zork", *rest, "\n漢"]))
    command = "transcribe", tiny_run, utterance.audio.location, "--lexicon", "new.dic"
    done = asr(*command, "--lm", "new.txt", "--out", "texts")
    (written,) = (tmp_path / "texts").iterdir()
    assert written.read_text().split() == [
        "zork" if word == first else word for word in utterance.words
    ]
    assert (written.name, done.out) == (f"{utterance.id}.txt", "")
    assert "left out: 漢" in done.err
    assert "holds something else" in asr(*command, "--out", "texts", status=2).err


def test_added_words_leave_an_ngram_as_it_was(tmp_path, speech):
    model = wired(*SMALL, "lm.order=2").recognizer()
    utterance = speech.test[0]
    together = " ".join(phone for word in utterance.words[:2] for phone in speech.lexicon[word][0])
    wider = model.with_language(lexicon=write(tmp_path / "new.dic", f"zork {together}\n"))
    assert wider.decoder.lm.fits(len(wider.decoder.vocabulary))
    assert wider.transcribe(utterance.audio.location).text.startswith("zork")
    other = speech.test[1].audio.location
    assert wider.transcribe(other).n_best == model.transcribe(other).n_best


def test_overrides_may_be_a_dict(tmp_path):
    values = {"experiment": "tiny", "streams": "single", "tune.word_penalties": [5, 15.0]}
    values |= {"decoder.beam": None, "lexicon.guess": False, "cache_dir": None}
    run = package.run(values, tmp_path / "a (1), é")
    config = (run.folder / "config.yaml").read_text()
    assert "beam: null" in config
    assert "guess: false" in config
    assert package.__version__ == run.results.versions["hybrid-asr"]
