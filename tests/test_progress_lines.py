"""A long step shows how far it is and the time left, in one bar or one line at a time."""

import logging
import re

import pytest
from helpers import write

from asr import progress
from asr.hmm import Decoder, HmmSettings, Topology
from asr.language import LetterToSound, Pronunciation, compile_arpa
from asr.parallel import map_in_parallel, parallel_map, run_all, run_by_label, using_threads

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
    assert caplog.messages == ["training: 50% done, 5 s left"]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_step_in_shards_has_one_line_which_moves_within_each(lines, caplog, threads):
    def shard():
        with progress.progress("a shard", 10) as advance:
            for _ in parallel_map(abs, range(10), "within a shard"):
                map_in_parallel(lambda _: list(progress.counted("ab", "on a helper")), range(3))
                advance(1)
            advance.say("news")

    with using_threads(threads):
        run_by_label({"encoding": [shard, shard], "training": [shard]})
    percents = {"encoding": [], "training": []}
    for line in lines():
        label, percent = re.fullmatch(r"(.+): (\d+)% done", line).groups()
        percents[label].append(int(percent))
    assert percents["encoding"][:18] == list(range(10, 100, 5))
    assert percents["training"][:8] == list(range(20, 100, 10))
    assert all(each.is_housekeeping for each in caplog.records if "news" in each.message)


def test_a_terminal_has_one_bar_for_a_step_in_shards(monkeypatch):
    monkeypatch.setattr(progress, "shows_bars", lambda: True)

    def shard():
        with progress.progress("a shard", 4) as advance:
            advance(1)
            return [(bar.description, bar.percentage) for bar in progress._bars.tasks]

    assert run_all([shard, shard], "encoding") == [[("encoding", 12.5)], [("encoding", 62.5)]]
    assert not progress._bars.tasks


def test_reading_a_language_model(lines, tmp_path):
    compile_arpa(write(tmp_path / "lm", ARPA), ["ab"])
    assert "reading lm: 67% done" in lines()


def test_learning_letter_to_sound(lines):
    LetterToSound.learn(LEXICON)
    assert "learning letter-to-sound: 90% done" in lines()


def test_building_a_graph(lines):
    assert Decoder(Topology.monophone({"A", "B"}, HmmSettings()), LEXICON, ["ab"]).graph
    assert "building the search graph: 50% done" in lines()
