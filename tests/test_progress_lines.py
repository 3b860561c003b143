"""Without a terminal, the long steps that go through no utterances say the time left too."""

import logging

import pytest
from helpers import write

from asr import progress
from asr.hmm import Decoder, HmmSettings, Topology
from asr.language import LetterToSound, Pronunciation, compile_arpa

LEXICON = {"ab": [Pronunciation(("A", "B"))]}
ARPA = "\\data\\\nngram 1=2\nngram 2=1\n\\1-grams:\n-1 </s>\n-1 ab\n\\2-grams:\n-1 ab ab\n\\end\\\n"


@pytest.fixture
def lines(monkeypatch, caplog):
    monkeypatch.setattr(progress, "FIRST_LINE_S", 0)
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0)
    caplog.set_level(logging.INFO, "asr")
    return lambda: [line.rpartition(",")[0] for line in caplog.messages if line.endswith("left")]


def test_a_slow_start_gives_no_estimate(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "asr")
    now_s = [0]
    monkeypatch.setattr(progress, "monotonic", lambda: now_s[0])
    countdown = progress.Countdown("training", 100)
    for now_s[0], amount in ((15, 1), (20, 49)):
        countdown.advance(amount)
    assert caplog.messages == ["training: 50% done, 20 s left"]


def test_reading_a_language_model(lines, tmp_path):
    compile_arpa(write(tmp_path / "lm", ARPA), ["ab"])
    assert "reading lm: 67% done" in lines()


def test_learning_letter_to_sound(lines):
    LetterToSound.learn(LEXICON)
    assert "learning letter-to-sound: 90% done" in lines()


def test_building_a_graph(lines):
    assert Decoder(Topology.monophone({"A", "B"}, HmmSettings()), LEXICON, ["ab"]).graph
    assert "building the search graph: 50% done" in lines()
