"""Test speech or its text that reaches a model is warned of, with its count."""

from dataclasses import replace

import pytest
from helpers import SMALL, composed, results, wired, write, write_kaldi, write_tone

from asr.cache import Cache
from asr.experiment.check import check
from asr.experiment.leaks import audio_leaks, text_leaks
from asr.language.arpa_writing import arpa_text

LONG = [
    tuple(f"{a} {b} one {a} two {b} six ten".split())
    for a in ("four", "five")
    for b in ("nine", "eight")
]


@pytest.fixture
def corpus(speech, tmp_path):
    """Its test set has four long sentences and a short one."""
    test = [replace(u, words=words) for u, words in zip(speech.test, [*LONG, ("ten",)])]
    root = write_kaldi(tmp_path / "data", replace(speech, test=test))
    return "corpus=kaldi", f"corpus.root={root}", f"lexicon.path={root}/lexicon.txt"


def leaks(*overrides):
    system = wired(*SMALL, *overrides)
    return text_leaks(system.config, system.data, system.language, system.cache)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("{0}\n{1}\nten\n", 3),
        ("utt1 {0}\n", 1),
        ("So: {0}. {1}, {2}!\n", 3),
        ("ten\nsix six six six six\n", 0),
    ],
    ids=["lines", "with ids", "a paragraph", "by chance"],
)
def test_test_sentences_in_more_text_are_counted(corpus, tmp_path, text, count):
    path = write(tmp_path / "more.txt", text.format(*(" ".join(each).upper() for each in LONG)))
    share = f"holds {count} of the 5 test sentences"
    warned = [f"Warning: lm.text={path} {share}. The error rate may be too low."]
    assert leaks(*corpus, f"lm.text={path}") == warned * bool(count)


def test_an_arpa_file_that_was_estimated_from_them(corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("asr.steps.language.lexicon._MOST_WORDS_OF_COMMANDS", 5)
    text = write(tmp_path / "more.txt", "\n".join(map(" ".join, LONG)))
    for name, more in (("fair", "lm.order=3"), ("leaky", f"lm.text={text}")):
        system = wired(*SMALL, *corpus, more)
        lm = system.cache.get(system.graph.lm)
        write(tmp_path / name, arpa_text(lm, system.language.vocabulary))
    assert leaks(*corpus, f"lm.path={tmp_path}/fair") == []
    assert "holds 4 of the 5 test sentences" in leaks(*corpus, f"lm.path={tmp_path}/leaky")[0]


def test_a_training_text_that_repeats_them_counts_if_it_gives_the_ngram(corpus, tmp_path):
    first, *others = (tmp_path / "data/train/text").read_text().splitlines()
    write(tmp_path / "data/train/text", "\n".join([f"{first} {' '.join(LONG[0])}", *others]))
    assert leaks(*corpus) == []
    assert "training text, and so the language model, holds 1 of" in leaks(*corpus, "lm.order=2")[0]


def test_the_check_and_the_results_have_the_warning(asr, speech, tmp_path, undrawn):
    write(tmp_path / "more.txt", "\n".join(" ".join(u.words) for u in speech.test))
    warning = f"holds {len(speech.test)} of the {len(speech.test)} test sentences"
    assert warning in asr("check", *SMALL, "lm.text=more.txt").out
    assert warning in asr("run", *SMALL, "lm.text=more.txt", "hydra.run.dir=run").err
    assert any(warning in note for note in results(tmp_path / "run")["notes"])


@pytest.mark.parametrize("key", ["train.start_from", "features=tandem features.model"])
def test_an_earlier_model_that_was_trained_on_test_speech(key, tiny_run, speech, tmp_path):
    moved = replace(speech, train=speech.train[2:], test=[*speech.test, *speech.train[:2]])
    root = write_kaldi(tmp_path / "data", moved)
    config = composed([*SMALL, *f"{key}={tiny_run}".split()])
    assert audio_leaks(config, wired(*SMALL).data) == []
    (warning,) = audio_leaks(config, wired(*SMALL, "corpus=kaldi", f"corpus.root={root}").data)
    assert f"was trained on 2 test utterances: {speech.train[0].id}" in warning


def test_a_test_segment_within_a_training_segment(tmp_path):
    write_tone(tmp_path / "a.wav", seconds=4)
    rows = "t,0,2,train", "d,2,2.5,dev", "inside,0.5,1.5,test", "touching,2.4,4,test"
    lines = ["audio,text,id,start,end,split", *(f"a.wav,go,{row}" for row in rows)]
    corpus = "corpus=folder", f"corpus.root={write(tmp_path / 'm.csv', chr(10).join(lines))}"
    assert "Warning: test audio that is also in training: inside." in wired(*corpus).data.notes
    (problem,) = check(composed(corpus), Cache(tmp_path / "cache")).problems
    assert "most of the audio of inside is also in a training segment" in problem
