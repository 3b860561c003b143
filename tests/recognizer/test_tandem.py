"""Tandem features, and models that hold another."""

import json
import pickle
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, tone
from scipy.special import softmax

from asr import AsrError, Recognizer
from asr.frontend import Audio, Fbank, FrontEnd, SpeakerNorm
from asr.recognizer import Features, Tandem
from asr.recognizer.tandem import klt
from asr.settings import fingerprint

OWN_STAGE = """
from dataclasses import dataclass

@dataclass(frozen=True)
class Same:
    def __call__(self, frames):
        return frames
"""


@pytest.fixture(scope="module")
def audios(speech):
    return [utterance.audio.read() for utterance in speech.train[:8]]


@pytest.fixture(scope="module")
def tandem(tiny_run, audios):
    return Tandem(str(tiny_run / "model"), hop_ms=12.5).fit(audios)


def with_stage(recognizer, stage):
    front_end = recognizer.front_end
    return replace(recognizer, front_end=replace(front_end, stages=(*front_end.stages, stage)))


def test_the_klt_finds_the_axes_that_an_svd_does():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(500, 4)) @ rng.normal(size=(4, 4)) + 7
    mean, axes = klt(np.split(rows, [0, 100]))
    assert mean == pytest.approx(rows.mean(axis=0))
    assert np.abs(np.linalg.svd(rows - mean)[2] @ axes) == pytest.approx(np.eye(4), abs=1e-6)


@pytest.mark.whole
def test_the_features_are_the_models_phone_posteriors_rotated(tandem, recognizer, audios):
    states = softmax(recognizer.log_posteriors(Features(recognizer.front_end(audios[0]))), axis=1)
    phones = states.reshape(len(states), -1, 3).sum(axis=2)
    unrotated = tandem(audios[0]).values @ tandem.axes.T + tandem.mean
    assert np.exp(unrotated) == pytest.approx(phones, abs=0.02)  # training may have been in bf16


@pytest.mark.whole
@pytest.mark.parametrize("units", ["phones", "states"])
def test_the_training_features_are_uncorrelated_and_the_largest_come_first(tiny_run, audios, units):
    stage = Tandem(str(tiny_run), units, components=5).fit(audios)
    covariance = np.cov(np.concatenate([stage(audio).values for audio in audios]).T)
    assert covariance == pytest.approx(np.diag(np.sort(np.diag(covariance))[::-1]), abs=1e-3)
    assert covariance.shape == (5, 5)


@pytest.mark.whole
@pytest.mark.parametrize("hop_ms", [2.5, 30])
@pytest.mark.parametrize(
    "audio", [tone(seconds=0.01), tone(seconds=0.03), tone(rate=16000), Audio(np.zeros(800), 8000)]
)
def test_the_frames_are_those_of_any_other_features(tandem, audio, hop_ms):
    frames, usual = replace(tandem, hop_ms=hop_ms)(audio), Fbank(hop_ms=hop_ms)(audio)
    assert np.array_equal(frames.times_s, usual.times_s)
    assert np.array_equal(frames.log_energy, usual.log_energy)
    assert frames.values.shape == (len(usual), len(tandem.mean))
    assert not frames.streams


@pytest.mark.whole
def test_a_shifted_copy_is_moved_in_time_only_once(tandem, audios):
    front_end = FrontEnd(audios[0].rate, (tandem,))
    usual, moved = front_end(audios[0]), front_end(replace(audios[0], start_s=1.0, speed=2.0))
    assert moved.times_s == pytest.approx(1 + 2 * usual.times_s)
    assert np.array_equal(moved.values, usual.values)


@pytest.mark.whole
def test_a_speaker_is_pooled_as_the_model_pools_them(recognizer, audios, tmp_path):
    model = with_stage(recognizer, SpeakerNorm())
    model.save(tmp_path)
    stage = Tandem(str(tmp_path), "states", hop_ms=12.5).fit(audios)
    expected = softmax(model.log_posteriors(model.extract_features(audios)[0][0]), axis=1)
    assert np.exp(stage.log_posteriors(audios)[0].values) == pytest.approx(expected, abs=0.02)
    assert np.abs(stage.together(audios)[0].values - stage(audios[0]).values).max() > 0.1


@pytest.mark.whole
def test_a_fitted_stage_can_be_sent_to_a_job(tandem, audios):
    expected = tandem(audios[0]).values
    assert np.array_equal(pickle.loads(pickle.dumps(tandem))(audios[0]).values, expected)


@pytest.mark.whole
def test_a_changed_model_changes_the_key(recognizer, tmp_path):
    recognizer.save(tmp_path)
    before = fingerprint(Tandem(str(tmp_path)))
    with_stage(recognizer, SpeakerNorm()).save(tmp_path)
    assert fingerprint(Tandem(str(tmp_path))) != before


@pytest.mark.whole
def test_mistakes_are_named(asr, tiny_run, audios):
    run = "run", *SMALL, "features=tandem", "streams.experts=[raw]"
    assert "needs a trained model" in asr(*run, status=2).err
    assert "features.model=gone: no model.json" in asr(*run, "features.model=gone", status=2).err
    with pytest.raises(AsrError, match=r"the model has only \d+ phones"):
        Tandem(str(tiny_run), components=500).fit(audios[:1])


@pytest.mark.whole
def test_a_users_class_in_the_inner_model_needs_trust(recognizer, audios, tmp_path, own_modules):
    own_modules(inner_stage=OWN_STAGE)
    with_stage(recognizer, __import__("inner_stage").Same()).save(tmp_path / "inner")
    with pytest.raises(AsrError, match=r"features\.trust=true"):
        Tandem(str(tmp_path / "inner")).fit(audios)
    unfitted = Tandem(str(tmp_path / "inner"), trust=True)
    for name, stage in {"fitted": unfitted.fit(audios), "unfitted": unfitted}.items():
        replace(recognizer, front_end=FrontEnd(8000, (stage,))).save(tmp_path / name)
    own_modules()
    with pytest.raises(AsrError, match=r"inner_stage\.Same.*--trust"):
        Recognizer.load(tmp_path / "fitted")
    with pytest.raises(AsrError, match="call fit first"):
        Recognizer.load(tmp_path / "unfitted").transcribe(audios[0])
    assert "inner_stage" not in sys.modules
    assert len(Recognizer.load(tmp_path / "fitted", trust=True).front_end(audios[0]))


@pytest.mark.whole
def test_a_run_with_vfr_shifts_and_adaptation_outlives_its_inner_model(
    asr, tiny_run, tmp_path, speech, undrawn
):
    shutil.copytree(tiny_run / "model", tmp_path / "inner")
    tandem = "features=tandem", "features.model=inner", "streams.experts=[raw]"
    shifts = "augment=time_shift", "augment.time_shift.shifts_ms=[2]"
    asr(
        "run", *SMALL, *tandem, *shifts, "frame_rate=vfr", "adapt=linear_input", "hydra.run.dir=run"
    )
    shutil.rmtree(tmp_path / "inner")
    printed = [asr("transcribe", "run/model", u.audio.location).out for u in speech.test[:4]]
    assert any(" ".join(u.words) in text for u, text in zip(speech.test, printed))
    stages = json.loads((tmp_path / "run/model/model.json").read_text())["front_end"]["stages"]
    assert stages[0]["_target_"] == "asr.recognizer.Tandem"
