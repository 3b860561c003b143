import json
import shutil
import subprocess
import sys
from dataclasses import replace

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import SMALL, read_htk, write, write_kaldi
from praatio import textgrid

from asr.experiment.export import write_ark, write_htk
from asr.frontend import Cms, Deltas, Frames, FrontEnd, Plp, SpeakerNorm
from asr.text.segments import Segment
from asr.text.timings import absurdities
from asr.text.timings import textgrid as textgrid_text


def test_help_and_score_do_not_import_torch(tmp_path):
    path = str(write(tmp_path / "text", "a one\n"))
    code = (
        "import sys; from asr.cli import main; main(['--help']);"
        f"main(['score', {path!r}, {path!r}]); assert 'torch' not in sys.modules"
    )
    assert "0.00%" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_mlps_transcribe_in_fp32_without_torch(asr, tiny_run, speech):
    command = ["transcribe", str(tiny_run), speech.test[0].audio.location, "--precision", "fp32"]
    code = f"import sys, asr.cli; asr.cli.main({command!r}); assert 'torch' not in sys.modules"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == asr(*command).out


def test_transcribe_goes_on_past_an_unreadable_file(asr, tiny_run, speech, tmp_path, recognizer):
    samples = speech.test[0].audio.read().samples
    soundfile.write(tmp_path / "stereo.flac", np.column_stack([samples] * 2), 8000)
    write(tmp_path / "bad.wav", "not audio")
    done = asr("transcribe", tiny_run / "model", "bad.wav", "stereo.flac", status=2)
    assert done.out == f"stereo.flac\t{recognizer.transcribe(samples)}\n"
    assert "bad.wav" in done.err
    assert "mixed down" in done.err


def test_transcribe_gives_times_and_confidences(asr, tiny_run, speech):
    u = speech.train[0]
    record = json.loads(
        asr("transcribe", tiny_run, u.audio.location, "--format", "json", "--n-best", 2).out
    )
    ctm = [
        line.split()
        for line in asr(
            "transcribe", tiny_run, "--format", "ctm", u.audio.location
        ).out.splitlines()
    ]
    assert (record["text"], len(record["n_best"])) == (" ".join(u.words), 2)
    for word, (key, _, start, length, label, confidence) in zip(record["words"], ctm, strict=True):
        assert (key, label) == (u.id, word["word"])
        found = float(start), float(start) + float(length), float(confidence)
        assert found == pytest.approx((word["start"], word["end"], word["confidence"]), abs=0.001)


def test_transcribe_writes_a_lattice_and_its_confidences(asr, tiny_run, speech, recognizer):
    u = speech.train[0]
    expected = recognizer.transcribe(u.audio, lattice=True)
    printed = asr("transcribe", tiny_run, u.audio.location, "--format", "slf").out
    assert printed == expected.lattice.slf(u.id)
    assert all(f"W={word}\n" in printed for word in u.words)
    flags = "--format", "json", "--confidence", "lattice"
    record = json.loads(asr("transcribe", tiny_run, u.audio.location, *flags).out)
    assert [w["confidence"] for w in record["words"]] == [w.confidence for w in expected.words]


def test_align(asr, tiny_run, speech, tmp_path):
    u = speech.train[0]
    write(
        tmp_path / "data/wav.scp",
        "".join(f"{key} {u.audio.location}\n" for key in ("../x", "long", "wrong")),
    )
    write(
        tmp_path / "data/text",
        f"../x {' '.join(u.words)}\nlong {'seven ' * 99}\nwrong sixty sixty six six\n",
    )
    done = asr("align", tiny_run, "data", "out/deep", status=2)
    assert "text:2: long: the text is too long" in done.err
    assert (tmp_path / "out/deep/flagged.txt").read_text().startswith("wrong\t")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["deep"]
    grid = textgrid.openTextgrid(str(next((tmp_path / "out/deep").glob("*x-*.TextGrid"))), False)
    assert tuple(entry.label for entry in grid.getTier("words").entries) == u.words
    assert len(grid.getTier("phones").entries) > len(u.words)

    shutil.copy(
        u.audio.location, write(tmp_path / "pairs/a.lab", " ".join(u.words)).with_suffix(".wav")
    )
    asr("align", tiny_run, "pairs", "ctm", "--format", "ctm")
    assert (
        tuple(line.split()[4] for line in (tmp_path / "ctm/words.ctm").read_text().splitlines())
        == u.words
    )
    write(tmp_path / "ctm/words.ctm", "corrected")
    assert "--overwrite" in asr("align", tiny_run, "pairs", "ctm", "--format", "ctm", status=2).err


def test_same_speaker_normalises_over_all_the_files(asr, speech, tmp_path, recognizer):
    stages = [SpeakerNorm(False) if isinstance(s, Cms) else s for s in recognizer.front_end.stages]
    pooling = replace(recognizer, front_end=FrontEnd(8000, tuple(stages)))
    pooling.save(tmp_path / "model")
    paths = [u.audio.location for u in speech.test[:3]]

    def scores(*flags):
        printed = asr("transcribe", "model", *paths, "--format", "json", *flags).out
        return [json.loads(line)["n_best"][0]["score"] for line in printed.splitlines()]

    together = [found.n_best[0][1] for found in pooling.transcribe_speaker(paths)]
    alone = [recognizer.transcribe(path).n_best[0][1] for path in paths]
    assert scores("--same-speaker") == pytest.approx(together, abs=0.01)
    assert scores() == pytest.approx(alone, abs=0.01)
    assert together != pytest.approx(alone, abs=1)


def test_align_takes_pronunciations_from_a_lexicon(asr, tiny_run, speech, tmp_path, recognizer):
    u = speech.train[0]
    phones = recognizer.decoder.lexicon[u.words[0]][0].phones
    write(tmp_path / "data/a.txt", " ".join(["42", *u.words[1:]]))
    shutil.copy(u.audio.location, tmp_path / "data/a.wav")
    command = "align", tiny_run, "data", "out", "--format", "ctm", "--overwrite"
    assert "not in the lexicon: 42" in asr(*command, status=2).err
    asr(*command, "--lexicon", write(tmp_path / "extra.txt", f"42 {' '.join(phones)}\n"))
    _, _, start_s, _, word, _ = (tmp_path / "out/words.ctm").read_text().splitlines()[0].split()
    assert (word, float(start_s)) == ("42", pytest.approx(u.word_times[0].start_s, abs=0.08))
    aligned = [line.split()[4] for line in (tmp_path / "out/phones.ctm").read_text().splitlines()]
    assert tuple(aligned[: len(phones)]) == phones


def test_a_word_lasting_a_minute_is_flagged_and_quotes_stay_text(tmp_path):
    words = [Segment('say "é"', 0.5, 60.5)]
    assert "lasts 60.0 s" in next(absurdities(words, 0.9, 61))
    path = write(tmp_path / "a.TextGrid", textgrid_text({"words": words}, 61))
    assert tuple(textgrid.openTextgrid(str(path), False).getTier("words").entries[0]) == (
        0.5,
        60.5,
        'say "é"',
    )


def test_check_lists_every_problem_with_its_line(asr, speech, tmp_path):
    root = write_kaldi(tmp_path / "data", speech)
    command = "check", "corpus=kaldi", "corpus.root=data", "lexicon.path=data/lexicon.txt"
    assert "No problems" in asr(*command).out
    test, lines = speech.test, (root / "test/text").read_text().splitlines()
    (root / f"test/audio/{test[0].id}.wav").unlink()
    write(root / f"test/audio/{test[1].id}.wav", "not audio")
    lines[2], lines[3], lines[4] = (
        test[2].id,
        f"{test[3].id} zebra zebra",
        test[4].id + " seven" * 50,
    )
    write(root / "test/text", "\n".join([*lines, lines[5]]))
    soundfile.write(
        root / f"test/audio/{test[6].id}.wav", speech.train[0].audio.read().samples, 8000, "FLOAT"
    )
    write(
        root / "test/utt2spk",
        (root / "test/utt2spk").read_text().replace(f" {test[7].speaker}", " Alex"),
    )
    printed = asr(*command, status=2).out.splitlines()
    for place, problem in [
        ("wav.scp:1", "No such file"), ("wav.scp:2", "cannot read audio"), ("text:3", "empty text"),
        ("text:4", "unknown word zebra (2"), ("text:5", "too long"), ("text:13", "duplicate id"),
        ("text:7", "same audio"), ("text:8", "speaker Alex"),
    ]:  # fmt: skip
        assert any(f"test/{place}: " in line and problem in line for line in printed), problem
    assert printed[-1] == "8 problems found."


@pytest.mark.whole
def test_features_in_each_format(asr, speech, tmp_path):
    u = speech.test[0]
    expected = FrontEnd(8000, (Plp(), Cms(), Deltas()))(u.audio.read())
    for form in ("npz", "ark", "htk"):
        asr(
            "features",
            *SMALL,
            f"export.format={form}",
            "export.splits=[test]",
            f"hydra.run.dir={form}",
        )
    from_htk, period = read_htk(tmp_path / f"htk/test/{u.id}.htk")
    for found in (
        np.load(tmp_path / "npz/test.npz")[u.id],
        kaldiio.load_scp(str(tmp_path / "ark/test.scp"))[u.id],
        from_htk,
    ):
        np.testing.assert_allclose(found, expected.values, atol=1e-4)
    np.testing.assert_array_equal(np.load(tmp_path / "npz/test.times.npz")[u.id], expected.times_s)
    assert period == 125_000

    asr("features", *SMALL, "export.what=posteriors", "export.splits=[test]", "hydra.run.dir=p")
    posteriors, names = (
        np.load(tmp_path / "p/test.npz")[u.id],
        (tmp_path / "p/outputs.txt").read_text().splitlines(),
    )
    np.testing.assert_allclose(posteriors.sum(axis=1), 1, atol=1e-5)
    assert names[posteriors[2].argmax()].startswith("sil")


def test_exports_equal_kaldis_and_htks_own_bytes(formats, tmp_path):
    def frames(values):
        return Frames(values, np.arange(len(values)) / 100, np.ones(len(values)))

    ark, htk = formats / "kaldi_ark/feats.ark", formats / "htk/test.wav.fbank_htk.1"
    items = [(key, frames(values)) for key, values in kaldiio.load_ark(str(ark))]
    assert write_ark(tmp_path / "a", items).read_bytes() == ark.read_bytes()
    ours = (write_htk(tmp_path, [("a", frames(read_htk(htk)[0]))]) / "a.htk").read_bytes()
    assert (ours[:10], ours[12:]) == (
        htk.read_bytes()[:10],
        htk.read_bytes()[12:],
    )  # all but the kind
