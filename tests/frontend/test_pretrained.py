"""Encoders as streams. Tiny ones with random weights need no network. One test has Whisper."""

import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
import transformers
from filelock import FileLock
from frontend.tiny_encoders import babble, save_wav2vec, save_whisper
from gpu.pretend import pretending
from helpers import SMALL, built, composed, results, wired, write

from asr import AsrError, Recognizer
from asr.cache import Cache
from asr.frontend import Audio, Condition, FrontEnd, Pretrained
from asr.frontend.encoder.pretrained import Runtime

QUICK = "align.rounds=1", "align.updates=20", "train.min_updates=20", "tune.max_utterances=2"


@pytest.fixture(scope="session")
def models(shared):
    with FileLock(shared / "encoders.lock"):
        for name, make in (("whisper", save_whisper), ("wav2vec", save_wav2vec)):
            if not (shared / name).exists():
                make(shared / name)
    return {name: str(shared / name) for name in ("whisper", "wav2vec")}


def by_transformers(model, audio, layers):
    extractor = transformers.AutoFeatureExtractor.from_pretrained(model)
    whole = transformers.AutoModel.from_pretrained(model).eval()
    encoder = whole.encoder if whole.config.model_type == "whisper" else whole
    if getattr(whole.config, "do_stable_layer_norm", False):
        whole.encoder.layer_norm = torch.nn.Identity()  # only some versions leave it out
    inputs = extractor(audio.samples, sampling_rate=16000, return_tensors="pt")
    with torch.no_grad():
        states = encoder(inputs[whole.main_input_name], output_hidden_states=True).hidden_states
    return np.hstack([states[number][0] for number in layers])


@pytest.mark.parametrize("layers", [(0, 2), (3, 1)])
@pytest.mark.parametrize("kind", ["whisper", "wav2vec"])
def test_the_layers_are_those_of_transformers(models, kind, layers):
    audio = babble(30)
    frames = Pretrained(models[kind], layers)(audio)
    expected = by_transformers(models[kind], audio, layers)
    np.testing.assert_allclose(frames.values, expected, rtol=2e-3, atol=2e-3)
    assert list(frames.streams) == [f"l{number}" for number in layers]


@pytest.mark.whole
def test_whisper_tinys_layers_are_those_of_transformers(speech):
    samples = np.concatenate([u.audio.read().resampled(16000).samples for u in speech.train[:20]])
    audio = Audio(samples[: 30 * 16000], 16000)
    assert audio.duration_s == 30
    found = Pretrained("openai/whisper-tiny", (2, 4))(audio).values
    expected = by_transformers("openai/whisper-tiny", audio, (2, 4))
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=5e-3)


@pytest.mark.parametrize("seconds", [0, 0.01, 0.03, 0.7, 30.01, 56, 56.03, 70])
@pytest.mark.parametrize("kind", ["whisper", "wav2vec"])
def test_audio_of_any_length_is_encoded_whole(models, kind, seconds):
    frames = Pretrained(models[kind], (1,), beside="plp")(babble(seconds, 8000))
    assert 0 <= round(seconds / 0.02) - len(frames) <= 1
    assert len(frames.streams["plp"]) == 39
    assert (frames.times_s < seconds).all()


@pytest.mark.parametrize("kind", ["whisper", "wav2vec"])
def test_a_later_window_has_its_frames_at_their_times(models, kind):
    audio = babble(50)
    stage = Pretrained(models[kind], (1,))
    whole, second = stage(audio), stage(replace(audio, samples=audio.samples[26 * 16000 :]))
    np.testing.assert_array_equal(whole.values[1400:], second.values[100:])
    np.testing.assert_allclose(whole.times_s[1400:], 26 + second.times_s[100:])


def test_whisper_hears_a_short_word_as_the_end_of_a_second(models):
    word = babble(0.4)
    stage = Pretrained(models["whisper"], (2,))
    second = stage(replace(word, samples=np.pad(word.samples, (9600, 0))))
    np.testing.assert_array_equal(stage(word).values, second.values[30:])


def test_an_encoder_computes_on_the_gpu(models):
    stage = Pretrained(models["whisper"], (2,))
    with pretending() as gpu:
        found = stage.on(Runtime("cuda"))(babble(1)).values
    assert gpu.n_copies > 2
    np.testing.assert_allclose(found, stage(babble(1)).values, atol=5e-3)


def test_layers_and_plp_are_combined_and_encoded_once(models, tmp_path, speech, monkeypatch):
    model = shutil.copytree(models["whisper"], tmp_path / "whisper")
    encoder = "features=pretrained", f"features.model={model}", "features.layers=[1,2]"
    run = "experiment=tiny", "corpus.size=30", *encoder, *QUICK, "features.beside=plp"
    system = wired(*run, "streams.experts=[l1,l2-plp]", cache=Cache(tmp_path / "cache"))
    found = system.hypotheses(list(system.outputs), Condition(), "test")
    assert list(found) == ["l1", "l2-plp", "fc-sum", "fc-product"]
    assert any("hmm=chain" in note for note in system.notes())
    encodings = built(tmp_path / "cache", "encoding")
    assert {path.name for each in encodings for path in each.glob("*.f*")} == {"layers.f16"}

    system.recognizer().save(tmp_path / "model")
    opened = Recognizer.load(tmp_path / "model")
    for utterance in system.data.corpus.test[:3]:
        text = opened.transcribe(utterance.audio.location).text
        assert tuple(text.split()) == found["fc-product"][utterance.id]

    later = "frame_rate=vfr", "frame_rate.target_shift_ms=30", "adapt=linear_input"
    other = wired(*run, "streams=single", *later, "adapt.updates=1", cache=system.cache)
    calls = []
    encode = Pretrained.encode
    monkeypatch.setattr(Pretrained, "encode", lambda *a: calls.append(a) or encode(*a))
    other.hypotheses([other.primary], Condition(), "test")
    assert built(tmp_path / "cache", "encoding") == encodings
    assert calls == []

    key = system.training.features("train").key
    save_whisper(model, seed=1)
    assert wired(*run).training.features("train").key != key
    with pytest.raises(AsrError, match="Pretrained opens is not the one that the model was"):
        Recognizer.load(tmp_path / "model")


def test_a_saved_model_finds_its_encoder_from_elsewhere_or_is_told_where(
    models, asr, tiny_run, speech, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(models["whisper"], "mine")
    encoder = "features=pretrained", "features.model=mine", "features.layers=[1]", "streams=single"
    trained = wired("experiment=tiny", "corpus.size=30", *encoder, *QUICK).recognizer()
    trained.save("model")
    audio = speech.test[0].audio.location
    text = trained.transcribe(audio).text
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir("model")
        assert Recognizer.load(".").transcribe(audio).text == text

    shutil.move("mine", "moved")
    assert "--encoder FOLDER" in asr("transcribe", "model", audio, status=2).err
    assert asr("transcribe", "model", audio, "--encoder", "moved").out == f"{audio}\t{text}\n"
    with pytest.raises(AsrError, match="not the one that the model was trained with"):
        Recognizer.load("model", encoder=models["wav2vec"])
    with pytest.raises(AsrError, match="has no pretrained encoder"):
        Recognizer.load(tiny_run, encoder="moved")


def test_a_model_that_lists_weights_which_were_never_loaded_still_opens(
    models, recognizer, tmp_path, monkeypatch
):
    encoder = Pretrained(models["whisper"], (1,))
    listed = [*encoder.sources(), write(tmp_path / "model.fp32.safetensors", "a spare copy")]
    with monkeypatch.context() as as_in_format_3:
        as_in_format_3.setattr(Pretrained, "sources", lambda _: listed)
        replace(recognizer, front_end=FrontEnd(16000, (encoder,))).save(tmp_path / "model")
    assert Recognizer.load(tmp_path / "model").front_end.leaves == [encoder]


def test_each_mistake_has_its_remedy(models, tmp_path, monkeypatch):
    with pytest.raises(AsrError, match=r"no layer 4\. Use 0 to 3"):
        Pretrained(models["whisper"], (4,))(babble(1))
    with pytest.raises(AsrError, match="no such folder"):
        Pretrained(str(tmp_path / "nothing")).sources()
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(AsrError, match=r"pip install '\.\[transformers\]'"):
        Pretrained(models["wav2vec"], (2, 0))._encoder  # noqa: B018


def test_a_phone_that_cannot_be_short_enough_is_warned_of():
    assert composed(["features=pretrained"]).dynamics is None
    for overrides, is_warned in [((), False), (("frame_rate=low",), True)]:
        assert (
            any("hmm=chain" in n for n in wired(*SMALL, *overrides).training.notes()) == is_warned
        )
    assert wired(*SMALL, "frame_rate=low", "hmm=chain").training.notes() == []


@pytest.mark.whole
def test_the_recipe_sets_each_product_against_the_better_stream(models, asr, tmp_path, undrawn):
    encoder = "features=pretrained", f"features.model={models['whisper']}"
    layers = "+recipe.first=1", "+recipe.second=2", "+recipe.noise=white@10"
    small = "experiment=tiny", "corpus.size=30", *QUICK, "hydra.run.dir=run"
    asr("reproduce", "asr.recipes.layers.Layers", *encoder, *layers, *small)
    found = results(tmp_path / "run")
    assert [(claim["system"], claim["other"]) for claim in found["claims"][::2]] == [
        ("l1 × l2", "the better of l1 and l2"),
        ("l1 × plp", "the better of l1 and plp"),
    ]
    errors = {row["system"]: row["errors"] for row in found["rows"] if row["condition"] == "clean"}
    assert errors["the better of l1 and plp"] in (errors["l1"], errors["plp"])
