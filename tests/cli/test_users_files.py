"""What `asr align`, `transcribe` and `check` make of files as users have them."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from helpers import FIXTURES, write, write_tone

from asr import AsrError, Recognizer

MODEL = FIXTURES / "format1/model"


@pytest.fixture(scope="module")
def model():
    return Recognizer.load(MODEL)


@pytest.fixture
def spoken(speech):
    return next(u for u in speech.train if len(u.words) > 2)


def ctm_rows(text):
    return [line.split() for line in text.splitlines()]


def test_the_command_and_the_method_clean_text_alike(asr, model, spoken, tmp_path):
    first, second, *rest = spoken.words
    text = f"‘{first.upper()}’ - ({second})—{'، '.join(rest)}।"
    write(tmp_path / "m.tsv", f"audio\ttext\tmood\n{spoken.audio.location}\t{text}\tcalm\n")
    done = asr("align", MODEL, "m.tsv", "out", "--format", "ctm")
    assert (
        tuple(row[4] for row in ctm_rows((tmp_path / "out/words.ctm").read_text())) == spoken.words
    )
    assert model.align(spoken.audio, text) == model.align(spoken.audio, spoken.words)
    assert "warning: m.tsv: columns ignored: mood" in done.err


def test_aligning_again_does_not_warn_of_its_own_output(asr, spoken, tmp_path):
    write(tmp_path / "data/a.txt", " ".join(spoken.words))
    shutil.copy(spoken.audio.location, tmp_path / "data/a.wav")
    write(tmp_path / "data/lone.txt", "one")
    asr("align", MODEL, "data", "data/out")
    assert re.search(
        r"1 file is left out .*lone.txt\n", asr("align", MODEL, "data", "data/out").err
    )


def test_a_tag_and_a_compound_are_aligned_and_marked(model, spoken):
    first, second, *rest = spoken.words
    text = ["[noise]", f"{first}-{second}", *rest]
    words = model.align(spoken.audio, text).words
    assert [word.word for word in words] == text
    assert [word.from_g2p for word in words] == [True, True] + [False] * len(rest)
    assert words[1].end_s == pytest.approx(spoken.word_times[1].end_s, abs=0.1)
    with pytest.raises(AsrError, match=f"not in the lexicon: {first}-{second}"):
        model.align(spoken.audio, text, g2p=False)


def test_a_phone_that_the_model_lacks_is_named(model, spoken, tmp_path, caplog):
    with pytest.raises(AsrError, match=r"no phone DH \(in the\)"):
        model.with_pronunciations(write(tmp_path / "d", "the DH @\n"))
    extended = model.with_pronunciations(write(tmp_path / "d", "the DH @\nsee s i:\n"))
    assert "no phone DH (in the)" in caplog.text
    with pytest.raises(AsrError, match="says the with a phone that the model lacks: DH"):
        extended.align(spoken.audio, "see the")


def test_a_saved_model_keeps_its_case(model, spoken, tmp_path):
    replace(model, case="keep").save(tmp_path / "model")
    lexicon = write(tmp_path / "d", "One t u:\n")
    keeping = Recognizer.load(tmp_path / "model").with_pronunciations(lexicon)
    words = keeping.align(spoken.audio, "One, one").words
    assert [(word.word, len(word.phones)) for word in words] == [("One", 2), ("one", 3)]
    assert model.align(spoken.audio, "One, one").text == "one one"


@pytest.mark.skipif(not shutil.which("sctk"), reason="Debian's sctk is not installed")
def test_sclite_scores_the_ctm_rightly(asr, model, speech, tmp_path):
    files = {"s2/a.wav": "s2-a", "s1/a.wav": "s1-a", "s1/b.wav": "b"}
    stm = []
    n_words = 0
    for (name, key), u in zip(files.items(), speech.train):
        samples = u.audio.read().samples
        stereo = np.column_stack([np.zeros_like(samples), samples])
        soundfile.write(write(tmp_path / name, ""), stereo, 8000)
        transcript = model.transcribe(samples)
        stm.append(f"{key} 2 speaker 0.0 99.0 {transcript.text} extra\n")
        n_words += len(transcript.words)
    write(tmp_path / "ref.stm", "".join(sorted(stm)))
    printed = asr("transcribe", MODEL, *files, "--format", "ctm", "--channel", 1).out
    write(tmp_path / "hyp.ctm", printed)
    command = "sctk sclite -r ref.stm stm -h hyp.ctm ctm -o rsum stdout"
    report = subprocess.check_output(command.split(), cwd=tmp_path, text=True)
    counts = list(map(int, re.findall(r"\d+", re.search(r"\| Sum.*", report)[0])[:6]))
    assert counts == [3, n_words + 3, n_words, 0, 3, 0]


def test_files_that_differ_only_in_suffix_have_their_own_ids(asr, spoken, tmp_path):
    for name in ("a.wav", "a.flac"):
        soundfile.write(tmp_path / name, spoken.audio.read().samples, 8000)
    printed = asr("transcribe", MODEL, "a.wav", "a.flac", "--format", "ctm").out
    assert {row[0] for row in ctm_rows(printed)} == {"a.wav", "a.flac"}


def test_check_shows_what_it_understood(asr, tmp_path):
    rows = ["path,sentence,speaker,split,age"]
    for k, split in enumerate(["train", "train", "dev", "test"]):
        write_tone(tmp_path / f"data/{k}.wav", hz=300 + 50 * k, seconds=3)
        rows.append(f"{k}.wav,No né!,s{k},{split},30")
    write(tmp_path / "data/list.csv", "\n".join(rows))
    write_tone(tmp_path / "data/spare.wav")
    write(tmp_path / "lexicon.txt", "no N OW1\nné N EY1\nnew york N UW1\n")
    printed = asr("check", "corpus=folder", "corpus.root=data", "lexicon.path=lexicon.txt").out
    for line in (
        "train: 2 utterances, 0.1 minutes (0.00 hours), 2 speakers (s0, s1)",
        "columns used: path as audio, sentence as text, speaker, split.",
        "columns ignored: age.",
        "(audio that no transcript names): data/spare.wav",
        "The text has 3 characters: n o é",
        "3 words and 5 phones: EY N OW UW york\n  The rarest: ",
        "odd phones in the lexicon: york (1)",
        "No problems found, but see the warnings above.",
    ):
        assert printed.count(line) == 1, line
