import json
import logging
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from helpers import FIXTURES, write

from asr import AsrError, Recognizer
from asr.acoustic import Gmm, LinearInput, MMeasure
from asr.frontend import Condition
from asr.scoring import Results, score
from asr.text.transcripts import read_transcripts


def test_a_loaded_model_gives_the_runs_own_words(recognizer, tiny_run, speech):
    lines = [
        " ".join([u.id, *recognizer.transcribe(u.audio.location).text.split()]) for u in speech.test
    ]
    assert lines == (tiny_run / "hyp/fc-product/clean.txt").read_text().splitlines()


def test_paths_and_arrays_give_the_same_words(recognizer, speech):
    path = speech.test[0].audio.location
    expected = recognizer.transcribe(path)
    assert expected.words
    for dtype in ("int16", "int32", "float32", "float64"):
        assert recognizer.transcribe(soundfile.read(path, dtype=dtype)[0]) == expected
    assert (
        recognizer.transcribe(speech.test[0].audio.read(44100).samples, 44100).text == expected.text
    )


@pytest.mark.parametrize(
    "samples", [np.zeros(16000), np.zeros(0), np.full(1, 0.1), np.linspace(-1, 1, 150)]
)
def test_silence_and_very_short_audio_give_no_words(recognizer, samples):
    assert recognizer.transcribe(samples).text == ""


def test_word_boundaries_lie_near_espeaks_own(recognizer, speech):
    gaps = [
        (found.start_s - true.start_s, found.end_s - true.end_s)
        for u in speech.test
        for found, true in zip(recognizer.align(u.audio, u.words).words, u.word_times, strict=True)
    ]
    assert np.median(np.abs(gaps)) < 0.025
    assert np.percentile(np.abs(gaps), 90) < 0.08


def test_digital_silence_moves_the_times_and_not_the_words(recognizer, speech):
    samples = speech.test[1].audio.read().samples
    plain, padded = (recognizer.transcribe(np.pad(samples, n)) for n in (0, 80_000))
    assert padded.text == plain.text
    assert padded.words[0].start_s == pytest.approx(plain.words[0].start_s + 10, abs=0.03)


def test_a_long_recording_keeps_its_words_and_times(recognizer, speech):
    alex = [u for u in speech.train if u.speaker == "Alex"]
    once = np.concatenate([u.audio.read().samples for u in alex])
    utterances = alex * 30
    samples = np.tile(once, 30)
    ref, found = (
        [word for u in utterances for word in u.words],
        recognizer.transcribe(samples, n_best=3),
    )
    assert len(samples) > 8000 * 103  # more than one piece to decode, and one block to align
    # Against the short recording's words, as the tiny model's own errors depend on the CPU.
    assert found.text.split() == recognizer.transcribe(once).text.split() * 30
    assert len(found.words) == len(ref)
    assert len({text for text, _ in found.n_best}) == 3
    aligned = recognizer.align(samples, ref)
    assert found.words[-1].start_s == pytest.approx(aligned.words[-1].start_s, abs=0.05)
    assert aligned.words[-1].end_s > len(samples) / 8000 - 1


def test_n_best_starts_with_the_transcript(recognizer, speech):
    found = recognizer.transcribe(speech.test[0].audio, n_best=4)
    texts, scores = zip(*found.n_best)
    assert (texts[0], len(set(texts))) == (found.text, 4)
    assert list(scores) == sorted(scores, reverse=True)


def test_a_long_recordings_lattice_holds_its_transcript(recognizer, speech):
    pieces = [u.audio.read().samples for u in speech.test * 2]
    samples = np.concatenate([*pieces, np.zeros(8000 * 41, np.float32), pieces[0]])
    plain = recognizer.transcribe(samples)
    found = recognizer.transcribe(samples, lattice=True)
    lattice = found.lattice.lattice
    best = lattice.best(recognizer.word_penalty, recognizer.lm_weight)
    assert " ".join(best.words) == found.text == plain.text
    starts_s = [found.lattice.starts_s[unit.first] for unit in best.units if unit.word]
    assert starts_s == pytest.approx([word.start_s for word in plain.words], abs=1e-3)
    expected = lattice.confidences(best, recognizer.word_penalty, recognizer.lm_weight)
    assert [word.confidence for word in found.words] == pytest.approx(expected, abs=1e-3)
    assert found.confidence > plain.confidence
    assert "N=2 L=1" in recognizer.transcribe(np.zeros(800), lattice=True).lattice.slf("silent")


def test_a_wrong_word_has_a_low_confidence(recognizer, speech):
    u = speech.train[0]
    right, wrong = (
        recognizer.align(u.audio, words).words[0] for words in (u.words, ["sixty", *u.words[1:]])
    )
    assert 0 <= wrong.confidence < 0.3 < right.confidence <= 1


def test_less_bandwidth_than_the_models_is_warned_of(recognizer, speech, caplog):
    audio = speech.test[0].audio.read()
    with caplog.at_level(logging.WARNING):
        recognizer.transcribe(audio)
        assert not caplog.text
        recognizer.transcribe(audio.resampled(4000).resampled(16000))
    assert "bandwidth" in caplog.text


def test_a_saved_model_is_the_same_wherever_it_is_moved(recognizer, speech, tmp_path):
    replace(recognizer, word_penalty=3.5).save(tmp_path / "a")
    moved = Recognizer.load((tmp_path / "a").rename(tmp_path / "é b"))
    assert moved.word_penalty == 3.5
    assert moved.align(speech.test[0].audio, speech.test[0].words) == recognizer.align(
        speech.test[0].audio, speech.test[0].words
    )


def test_format_1_still_opens(speech):
    stored = Results.load(FIXTURES / "format1/results.json")
    assert (stored.primary, stored.corpus, len(stored.rows)) == ("fc-product", "synthetic", 4)
    model = Recognizer.load(FIXTURES / "format1/model", precision="fp32")
    hyps = {u.id: model.transcribe(u.audio).text.split() for u in speech.test}
    assert score({u.id: u.words for u in speech.test}, hyps).errors.sum() == stored.rows[-1].errors


def test_format_2_still_opens(speech):
    model = Recognizer.load(FIXTURES / "format2/model")
    expected = read_transcripts(FIXTURES / "format2/hyp.txt")
    assert {u.id: tuple(model.transcribe(u.audio).text.split()) for u in speech.test} == expected
    assert score({u.id: u.words for u in speech.test}, expected).rate < 30
    (word, *_) = model.align(speech.test[0].audio, ["sixxty", *speech.test[0].words[1:]]).words
    assert word.from_g2p


def test_format_3_opens_with_its_mixtures_and_word_pieces(speech):
    model = Recognizer.load(FIXTURES / "format3/model")
    assert any(piece.startswith("‿") for piece in model.decoder.vocabulary)
    assert all(isinstance(expert.network, Gmm) for expert in model.experts.values())
    expected = read_transcripts(FIXTURES / "format3/hyp.txt")
    assert {u.id: tuple(model.transcribe(u.audio).text.split()) for u in speech.test} == expected
    assert score({u.id: u.words for u in speech.test}, expected).rate < 50


def test_format_4_opens_with_its_branches_bands_and_rule(speech):
    model = Recognizer.load(FIXTURES / "format4/model")
    assert list(model.experts) == ["b1", "b2", "msg"]
    assert isinstance(model.combination, MMeasure)
    expected = read_transcripts(FIXTURES / "format4/hyp.txt")
    assert {u.id: tuple(model.transcribe(u.audio).text.split()) for u in speech.test} == expected
    assert score({u.id: u.words for u in speech.test}, expected).rate < 50


@pytest.fixture
def edited(tmp_path):
    def edit(change):
        folder = shutil.copytree(FIXTURES / "format1/model", tmp_path / "model")
        description = json.loads((folder / "model.json").read_text())
        change(description)
        write(folder / "model.json", json.dumps(description))
        return folder

    return edit


def test_a_newer_format_is_refused_by_name(edited, tmp_path):
    with pytest.raises(AsrError, match="model format 5 is newer"):
        Recognizer.load(edited(lambda description: description.update(format=5)))
    with pytest.raises(AsrError, match="results format 7 is newer"):
        Results.load(write(tmp_path / "results.json", '{"format": 7}'))


@pytest.mark.parametrize(
    "target", ["planted.Stage", "asr.audio.source.AudioSource", "asr.frontend.features.mel.np.load"]
)
def test_loading_imports_nothing_that_the_model_names(edited, tmp_path, monkeypatch, target):
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path / "planted.py", f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(AsrError, match="--trust"):
        Recognizer.load(edited(lambda d: d["front_end"]["stages"].append({"_target_": target})))
    assert not (tmp_path / "ran").exists()


def test_damaged_weights_are_refused(edited):
    weights = edited(len) / "weights.safetensors"
    write(weights, weights.read_bytes()[:-4] + b"1234")
    with pytest.raises(AsrError, match="damaged"):
        Recognizer.load(weights.parent)


def test_adaptation_learns_from_shifted_copies_that_have_the_originals_labels(recognizer, speech):
    seen = []

    class Recording(LinearInput):
        def __call__(self, examples, *arguments, **options):
            seen.extend(examples)
            return [values for values, _ in examples]

    audio = recognizer.read(speech.test[0].audio.location)
    adapting = replace(recognizer, adaptation=Recording(shifts_ms=(12.5, 4)))
    assert adapting.transcribe(audio).text == recognizer.transcribe(audio).text
    (_, labels), (_, a_hop_later), (shifted, a_little_later) = seen
    np.testing.assert_array_equal(a_hop_later, labels[1:])
    np.testing.assert_array_equal(a_little_later, labels[: len(shifted)])
    expected = recognizer.front_end(Condition.parse("shift:4")(audio, "u")).values
    np.testing.assert_array_equal(shifted, expected)
