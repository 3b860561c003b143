"""Other tools' manifests, Kaldi's segments and TextGrids: which audio goes with which words."""

import json
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import write, write_tone
from praatio import textgrid

from asr import AsrError
from asr.corpus.layouts.folder import Folder
from asr.corpus.layouts.kaldi import Kaldi
from asr.corpus.model import Reading


@pytest.fixture
def reading():
    return Reading()


@pytest.fixture
def listed(tmp_path, reading):
    """What a file says about a.wav, which lasts 4 s."""
    write_tone(tmp_path / "a.wav", seconds=4)

    def read(name, content):
        write(tmp_path / name, content)
        return [u for _, u in Folder(str(tmp_path)).entries(reading)]

    return read


def spans(utterances):
    return [(u.audio.start_s, u.audio.end_s, " ".join(u.words)) for u in utterances]


def lines(*records):
    return "\n".join(map(json.dumps, records))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.csv", "audio,start_time,end_time,text\na.wav,0.5,2,go"),
        ("m.csv", "audio,start,stop,text\na.wav,0.5,2,go"),
        ("m.csv", "audio;text;start;end\na.wav;go;0,5;2,000"),
        ("m.csv", "ID,duration,wav,start,stop,wrd\nu,1.5,$data_root/a.wav,4000,16000,GO"),
        ("m.csv", "ID,wav,start,stop,wrd\nu,a.wav,0.5,2,GO"),
        (
            "m.json",
            lines({"audio_filepath": "a.wav", "offset": 0.5, "duration": 1.5, "text": "go"}),
        ),
        (
            "m.json",
            '{\n"u": {"wav": {"file": "{root}/a.wav", "start": 4000, "stop": 16000},\n'
            '"words": "go"}}',
        ),
        ("m.json", '[{"audio": {"path": "a.wav"}, "begin": 0.5, "end": 2, "text": "go"}]'),
    ],
)
def test_time_columns_are_used(listed, reading, name, content):
    utterances = listed(name, content)
    assert (spans(utterances), reading.problems) == ([(0.5, 2, "go")], [])
    assert utterances[0].audio.info().duration_s == 1.5


def test_nemos_duration_counts_with_no_offset(listed):
    first = {"audio_filepath": "a.wav", "duration": 1.5, "text": "go"}
    second = {"audio_filepath": "a.wav", "offset": 1.5, "duration": 2.5, "text": "on"}
    assert spans(listed("m.jsonl", lines(first, second))) == [(0, 1.5, "go"), (1.5, 4, "on")]


def test_a_rounded_duration_cuts_nothing(listed):
    record = {"audio_filepath": "a.wav", "duration": 3.99, "text": "go"}
    assert spans(listed("m.json", lines(record))) == [(0, None, "go")]


def test_speechbrains_plain_csv(listed, reading):
    (u,) = listed("m.csv", "ID,duration,wav,spk_id,wrd\nu1,3,a.wav,s1,GO ON\n")
    assert (u.id, u.speaker, spans([u])) == ("u1", "s1", [(0, None, "go on")])
    assert reading.warnings[0].endswith("columns ignored: duration.")


def test_each_column_and_key_is_named_as_used_or_ignored(listed, reading):
    listed("m.jsonl", lines({"path": "a.wav", "text": "a", "words": "b", "t0": 1, "tags": [1]}))
    used, ignored = reading.notes
    assert used.endswith("columns used: path as audio, text.")
    assert ignored.endswith("columns ignored: words, t0, tags (not a text or number).")


def test_a_missing_column_is_the_one_that_is_named(listed):
    with pytest.raises(AsrError, match="no text column among wav, gloss"):
        listed("m.csv", "wav,gloss\na.wav,go\n")


def test_a_time_that_may_have_a_thousands_separator_is_refused(listed, reading):
    assert not listed("m.tsv", "audio\ttext\tend\na.wav\tgo\t1,200\n")
    assert "m.tsv:2: '1,200' is not a time" in reading.problems[0]


def test_common_voice(tmp_path, reading):
    header = "client_id\tpath\tsentence_id\tsentence\tup_votes\n"
    for name in ("train", "dev", "test", "validated", "invalidated"):
        write_tone(tmp_path / f"clips/{name}.wav")
        write(tmp_path / f"{name}.tsv", f'{header}c-{name}\t{name}.wav\t7\t"Go," I said.\t2\n')
    corpus = Folder(str(tmp_path)).read(reading)
    for split, (u,) in corpus.splits.items():
        assert (u.id, u.speaker, u.words) == (split, f"c-{split}", ("go", "i", "said"))
    left_out = {path.name for group in reading.left_out for path in group.paths}
    assert left_out == {"validated.tsv", "invalidated.tsv", "validated.wav", "invalidated.wav"}


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_a_textgrids_intervals_are_utterances_and_its_tiers_speakers(
    listed, reading, tmp_path, form
):
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.IntervalTier("Ann", [(0.5, 1, 'Say "3"!'), (3, 4, "no")], 0, 4))
    grid.addTier(textgrid.PointTier("bell", [(2, "ding")], 0, 4))
    grid.addTier(textgrid.IntervalTier("Bo", [(0.75, 2, "yes")], 0, 4))
    grid.save(str(tmp_path / "a.TextGrid"), form, True)
    utterances = listed("a.TextGrid", (tmp_path / "a.TextGrid").read_text().encode("utf-16"))
    assert spans(utterances) == [(0.5, 1, "say 3"), (3, 4, "no"), (0.75, 2, "yes")]
    assert [u.speaker for u in utterances] == ["Ann", "Ann", "Bo"]
    assert len({u.id for u in utterances}) == 3
    assert reading.warnings == ["Warning: TextGrid tiers that are ignored: bell."]


def test_an_aligners_textgrid_is_one_utterance(listed):
    words = '"IntervalTier" "words" 0 4 2 1 2 "go" 2 3 "on"'
    phones = '"IntervalTier" "phones" 0 4 1 1 2 "G"'
    (u,) = listed("a.TextGrid", f'"ooTextFile" "TextGrid" 0 4 <exists> 2 {words} {phones}')
    assert (u.id, u.speaker, u.words) == ("a", None, ("go", "on"))


def test_a_textgrid_that_is_cut_short_is_refused(listed, reading):
    assert not listed(
        "a.TextGrid", '"ooTextFile" "TextGrid" 0 4 1 "IntervalTier" "s" 0 4 2 0 1 "a"'
    )
    assert "cut short" in reading.problems[0]


def test_kaldis_segments_take_a_channel_and_any_minus_one(tmp_path, reading):
    soundfile.write(tmp_path / "call.wav", np.tile([0.25, -0.5], (16000, 1)), 8000)
    write(tmp_path / "data/a/wav.scp", "call call.wav\nspare call.wav\n")
    write(tmp_path / "data/a/segments", "u call 0 0.5 0\nv call 0.5 -1.00 1\n")
    write(tmp_path / "data/a/text", "u go\nv on\n")
    with chdir(tmp_path / "data/a"):
        utterances = Kaldi().read_folder(Path(), reading)
        assert [u.audio.info().duration_s for u in utterances] == [0.5, 1.5]
    assert [u.audio.channel for u in utterances] == [0, 1]
    assert reading.problems == []
    assert "no segment: spare" in reading.warnings[0]


def test_an_archive_in_wav_scp_is_found_and_keeps_its_offset(tmp_path, reading):
    archive = write(tmp_path / "wav.ark", "")
    write(tmp_path / "wav.scp", "u wav.ark:2\n")
    write(tmp_path / "text", "u go\n")
    (u,) = Kaldi().read_folder(tmp_path, reading)
    assert u.audio.location == f"{archive}:2"
    assert archive in reading.used
