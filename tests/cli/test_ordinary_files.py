"""Files as people and other tools save them give the right value, or the true cause."""

import json
import math
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import soundfile
from helpers import SMALL, wired, write, write_kaldi, write_tone

from asr import AsrError
from asr.acoustic import Hardware, NetworkExpert, Tdnn, initial_expert
from asr.api.overrides import split_arguments
from asr.cache import Cache, JsonStep
from asr.corpus.layouts.folder import Folder
from asr.corpus.model import Reading
from asr.files import common_folder, distinct_names
from asr.language import Pronunciation, read_arpa, read_lexicon
from asr.settings import locate
from asr.sweep.settings import path_from


def entries(root):
    reading = Reading()
    found = [utterance for _, utterance in Folder(str(root)).entries(reading)]
    assert reading.problems == []
    return found


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("7 3 5 5 0 1", "7 3 5 5 0 1"),
        ("0 5 9", "0 5 9"),
        ("1 2 3\n4 5 6", "1 2 3 4 5 6"),
        ("12 40 elm road", "12 40 elm road"),
        ("1.5 2.5 litres each", "1.5 2.5 litres each"),
        ("0 900000 sil\n900000 4000000 7 -812.5\n4000000 5000000 up", "7 up"),
        ("5 250000 dollars", "5 250000 dollars"),
        ("0 5000000 yes", "yes"),
        ("0 1 go\n1 2 on", "go on"),
        ("0.10\t0.30\tgood day\n0.35\t0.50\t2 you", "good day 2 you"),
    ],
)
def test_a_lab_file_loses_only_numbers_that_are_times(label, words, tmp_path):
    write_tone(tmp_path / "a.wav")
    write(tmp_path / "a.lab", label)
    assert entries(tmp_path)[0].words == tuple(words.split())


def test_numbers_that_may_be_words_or_times_are_not_dropped_in_silence(tmp_path):
    write_tone(tmp_path / "a.wav")
    write(tmp_path / "a.lab", "0.1 0.3 litres")
    reading = Reading()
    ((_, utterance),) = Folder(str(tmp_path)).entries(reading)
    assert utterance.words == ("litres",)
    assert any("rename those files to .txt" in note for note in reading.notes)


@pytest.mark.parametrize(
    ("body", "texts"),
    [
        ('a.wav\t"one\ttwo"\nb.wav\t"up\nto"\n', ["one two", "up to"]),
        ('a.wav\t"So, he said\nb.wav\tand left."\n', ["so he said", "and left"]),
    ],
    ids=["wrapped by a spreadsheet", "bare"],
)
def test_quotes_in_a_tsv_manifest(body, texts, tmp_path):
    found = entries(write(tmp_path / "list.tsv", f"audio\ttext\n{body}"))
    assert [" ".join(utterance.words) for utterance in found] == texts


def test_nemos_other_names_and_apath_from_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    audio = write_tone(tmp_path / "home/a.wav")
    write(tmp_path / "said.txt", "from a\nfile\n")
    rows = [
        {"id": "a", "audio_filename": "~/a.wav", "normalized_text": "in line"},
        {"id": "b", "audio_filepath": "~/a.wav", "text_filepath": "said.txt"},
    ]
    found = entries(write(tmp_path / "m.jsonl", "\n".join(map(json.dumps, rows))))
    assert [(u.audio.location, " ".join(u.words)) for u in found] == [
        (str(audio), "in line"),
        (str(audio), "from a file"),
    ]


@pytest.mark.parametrize(
    ("text", "phones", "probability"),
    [
        ('"ten"\t"T EH N"', "T EH N", 1),
        ('ten\t"""t E n"', '"t E n', 1),
        ('ten\t"t E n', '"t E n', 1),
        ('"ten"\t0,25\t"T EH N"', "T EH N", 0.25),
        ("ten 0,25 T EH N", "T EH N", 0.25),
    ],
)
def test_a_spreadsheets_lexicon(text, phones, probability, tmp_path):
    expected = Pronunciation(tuple(phones.split()), math.log(probability))
    assert read_lexicon(write(tmp_path / "words.tsv", text)) == {"ten": [expected]}


def test_braces_are_a_tag_or_else_refused_as_alternatives(asr, tmp_path):
    write(tmp_path / "hyp.trn", "open {laugh} it up/down {on/off} (u1)")
    assert "WER 0.00%" in asr("score", "hyp.trn", "hyp.trn").out
    for name, text in [("ref", "u1 { ok / okay } go"), ("ref.trn", "{ok / all right} go (u1)")]:
        write(tmp_path / name, text)
        assert "alternatives are not supported: {" in asr("score", name, "hyp.trn", status=2).err


ARPA = "\\data\\\nngram 1=2\n\\1-grams:\n{}\n-1 </s>\n\\end\\\n"


def test_a_large_back_off_weight_is_read(tmp_path):
    ngrams = read_arpa(write(tmp_path / "lm", ARPA.format("-1 up 99.999")))
    assert ngrams["up",][1] == pytest.approx(99.999 * math.log(10))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            ARPA.format("0.3 up"),
            ":4: the log probability 0.3 is above 0, so the probability is over",
        ),
        (ARPA.format("-1 up down left"), ":4: expected a log probability"),
        (b"\x11\0\0\0Darpa Trigram LM\0\xff\xfe", "binary language model.*sphinx_lm_convert"),
        (b"mmap lm format version 5\n\0\xff", "binary language model.*its ARPA file"),
    ],
)
def test_a_language_model_that_cannot_be_read_has_its_cause(content, cause, tmp_path):
    with pytest.raises(AsrError, match=cause):
        read_arpa(write(tmp_path / "lm", content))


def test_a_sweep_over_paths_with_accents_has_a_job_for_each():
    typed = "lm.path=données/a.arpa,données/b.arpa"
    assert split_arguments(["-m", typed])[0] == ["lm.path='données/a.arpa','données/b.arpa'"]
    assert split_arguments([typed])[0] == ["lm.path='données/a.arpa,données/b.arpa'"]


def test_a_check_fails_only_for_what_stops_a_run_and_lists_the_rates(asr, speech, tmp_path):
    alone = {name: [replace(u, speaker="me") for u in us[:4]] for name, us in speech.splits.items()}
    root = write_kaldi(tmp_path / "data", replace(speech, **alone))
    wide, short = (root / f"train/audio/{u.id}.wav" for u in speech.train[:2])
    soundfile.write(wide, speech.train[0].audio.read().resampled(16000).samples, 16000)
    write(short, short.read_bytes()[:-720])
    printed = asr("check", "corpus=kaldi", "corpus.root=data").out
    assert "11 at 8,000 Hz, 1 at 16,000 Hz" in printed
    assert "speaker me is in both" in printed.partition("A run goes on past these")[2]
    assert "stop a run" not in printed
    short.unlink()
    printed = asr("check", "corpus=kaldi", "corpus.root=data", status=2).out
    assert short.name in printed.partition("These stop a run")[2]


@pytest.mark.parametrize(("word", "named"), [("16th", "1 6"), ("sixß", "ß"), ("ten%", "%")])
def test_g2p_pronounces_no_word_from_some_of_its_characters(word, named, recognizer, speech):
    audio = speech.train[0].audio
    with pytest.raises(AsrError, match=rf"{word} \(no word of the lexicon has {named}\)"):
        recognizer.align(audio, f"one {word}")
    assert recognizer.align(audio, "one síx's").words[1].from_g2p


def test_training_leaves_out_a_word_that_g2p_could_pronounce_only_in_part(speech, tmp_path):
    first, *others = speech.train
    train = [replace(first, words=(*first.words, "16th")), *others]
    root = write_kaldi(tmp_path / "data", replace(speech, train=train))
    corpus = "corpus=kaldi", f"corpus.root={root}", f"lexicon.path={root}/lexicon.txt"
    reason = wired(*SMALL, *corpus).training.skipped()[first.id]
    assert reason == "not in the lexicon: 16th (no word of the lexicon has 1 6)"


@dataclass(frozen=True, eq=False)
class ReadsAFile(JsonStep):
    kind = "file"

    path: str

    def compute(self, cache):
        return Path(self.path).read_text()


def test_a_file_that_a_step_misses_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.txt"):
        Cache(tmp_path / "cache").get(ReadsAFile(str(tmp_path / "gone.txt")))


def test_a_plain_module_is_told_of_build():
    with pytest.raises(AsrError, match=r"is a torch module.*build\(n_inputs, n_outputs\)"):
        locate("torch.nn.Linear")


def test_a_network_far_larger_than_its_weights_is_never_built(monkeypatch):
    examples = [(np.eye(4, dtype="f4"), np.arange(4))]
    arrays = initial_expert(examples, range(4), 4, Tdnn(width=4), 0).arrays()
    monkeypatch.setattr(Tdnn, "build", None)
    with pytest.raises(AsrError, match="far larger"):
        NetworkExpert.from_arrays(arrays, Tdnn(width=8192, dilations=(1,) * 100), Hardware())


def test_names_stay_apart_on_any_file_system():
    names = distinct_names(["Take", "take", "other", "CON", "nul.1", "console"])
    assert len({name.casefold() for name in names.values()}) == 6
    assert [old for old, new in names.items() if old == new] == ["other", "console"]
    assert common_folder(list(map(PureWindowsPath, ["C:/a/b", "D:/a/b"]))) == Path()
    assert common_folder([Path("/a/b/c"), Path("/a/d/c")]) == Path("/a")
    assert path_from(PureWindowsPath("C:/report"), PureWindowsPath("D:/run")) == "D:\\run"
    assert Path(path_from(Path("/a/report"), Path("/a/run"))) == Path("../run")


def test_each_recording_gets_a_lattice_file_of_its_own(asr, tiny_run, speech, tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(800), 8000)
    spoken = speech.test[0]
    command = "transcribe", tiny_run, spoken.audio.location, "silence.wav", "--format", "slf"
    assert "--out FOLDER" in asr(*command).err
    asr(*command, "--out", "lattices")
    lattices = {path.name: path.read_text() for path in (tmp_path / "lattices").iterdir()}
    assert [text.count("VERSION=") for text in lattices.values()] == [1, 1]
    assert f"W={spoken.words[0]}\n" in lattices[f"{spoken.id}.slf"]
    assert "N=2 L=1" in lattices["silence.slf"]


def test_redirected_output_is_utf8_under_a_legacy_code_page(tmp_path):
    write(tmp_path / "ref", "u1 żółw")
    write(tmp_path / "hyp", "u1 kot")
    command = [sys.executable, "-m", "asr", "score", "ref", "hyp"]
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "żółw" in subprocess.check_output(command, cwd=tmp_path, env=legacy).decode()
