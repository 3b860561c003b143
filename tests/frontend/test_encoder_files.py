"""Encoders as people save them, in folders and on a loopback Hub."""

import hashlib
import json
import shutil
import threading
from dataclasses import replace
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import torch
import transformers
from frontend.tiny_encoders import babble, save_wav2vec, save_whisper
from huggingface_hub import constants
from safetensors.torch import load_file, save_file

from asr import AsrError, Recognizer
from asr.frontend import FrontEnd, Pretrained
from asr.frontend.encoder import encoder_files

FIRST, SECOND = "a" * 40, "b" * 40


@pytest.fixture
def whisper(tmp_path):
    save_whisper(tmp_path / "whisper")
    return tmp_path / "whisper"


@pytest.fixture
def wav2vec(tmp_path):
    save_wav2vec(tmp_path / "wav2vec")
    return tmp_path / "wav2vec"


def encoded(model, **settings):
    return Pretrained(str(model), (0, 3), **settings)(babble(1)).values


def without_weights(folder):
    ignored = shutil.ignore_patterns("*.safetensors")
    return shutil.copytree(folder, folder.with_name("other"), ignore=ignored)


def test_whispers_encoder_saved_alone_has_its_weights(whisper):
    alone = without_weights(whisper)
    transformers.WhisperModel.from_pretrained(whisper).encoder.save_pretrained(alone)
    np.testing.assert_array_equal(encoded(alone), encoded(whisper))


@pytest.mark.parametrize("kind", ["whisper", "wav2vec"])
@pytest.mark.parametrize("fault", ["renamed", "dropped", "reshaped"])
def test_no_weight_is_left_random(request, kind, fault):
    file = request.getfixturevalue(kind) / "model.safetensors"
    weights = load_file(file)
    (name,) = (name for name in weights if name.endswith("encoder.layers.1.final_layer_norm.bias"))
    if fault == "renamed":
        weights = {f"student.{name}": weight for name, weight in weights.items()}
    elif fault == "dropped":
        del weights[name]
    else:
        weights[name] = torch.zeros(3)
    save_file(weights, file)
    named = r"such as student\." if fault == "renamed" else r"1 weight .*1\.final_layer_norm\.bias"
    with pytest.raises(AsrError, match=named):
        encoded(file.parent)


@pytest.mark.parametrize(("kind", "unused"), [("whisper", "decoder"), ("wav2vec", "masked_spec")])
def test_weights_that_encoding_never_reads_may_be_missing(request, kind, unused):
    whole = request.getfixturevalue(kind)
    weights = load_file(whole / "model.safetensors")
    kept = {name: weight for name, weight in weights.items() if unused not in name}
    assert len(kept) < len(weights)
    save_file(kept, (partial := without_weights(whole)) / "model.safetensors")
    np.testing.assert_array_equal(encoded(partial), encoded(whole))


def test_a_pickle_is_loaded_only_if_it_holds_nothing_but_weights(wav2vec):
    weights = load_file(wav2vec / "model.safetensors")
    pickled = without_weights(wav2vec)
    with pytest.raises(AsrError, match=r"has no model\.safetensors or .*pytorch_model\.bin"):
        encoded(pickled)
    torch.save(weights, pickled / "pytorch_model.bin")
    np.testing.assert_array_equal(encoded(pickled), encoded(wav2vec))
    torch.save(weights | {"an object": Fraction(1, 3)}, pickled / "pytorch_model.bin")
    with pytest.raises(AsrError, match="holds more than weights"):
        encoded(pickled)


def test_shards_are_those_of_the_index(wav2vec):
    sharded = without_weights(wav2vec)
    transformers.AutoModel.from_pretrained(wav2vec).save_pretrained(sharded, max_shard_size="10KB")
    shards = sorted(sharded.glob("*.safetensors"))
    assert len(shards) > 1
    assert Pretrained(str(sharded)).sources()[2:] == shards
    np.testing.assert_array_equal(encoded(sharded), encoded(wav2vec))
    shards[1].unlink()
    with pytest.raises(AsrError, match=f"has no {shards[1].name}"):
        encoded(sharded)


def test_a_processors_folder_has_the_feature_extractor(wav2vec, tmp_path):
    ignored = shutil.ignore_patterns("preprocessor_config.json")
    saved = shutil.copytree(wav2vec, tmp_path / "saved", ignore=ignored)
    (saved / "vocab.json").write_text(json.dumps({"<pad>": 0, "<unk>": 1, "|": 2}))
    tokenizer = transformers.Wav2Vec2CTCTokenizer(str(saved / "vocab.json"))
    extractor = transformers.Wav2Vec2FeatureExtractor()
    transformers.Wav2Vec2Processor(extractor, tokenizer).save_pretrained(saved)
    assert Pretrained(str(saved)).sources()[1].name == "processor_config.json"
    np.testing.assert_array_equal(encoded(saved), encoded(wav2vec))


@pytest.fixture
def sew(tmp_path):
    config = transformers.SEWConfig(
        hidden_size=16, num_hidden_layers=3, num_attention_heads=1, intermediate_size=8,
        conv_dim=[4] * 13, num_conv_pos_embeddings=4,
    )  # fmt: skip
    transformers.SEWModel(config).save_pretrained(tmp_path)
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(tmp_path)
    return str(tmp_path)


@pytest.mark.parametrize("seconds", [0.05, 1.01, 1.03, 33])
def test_pooled_frames_span_the_audio(sew, seconds):
    times_s = Pretrained(sew, (0, 3))(babble(seconds)).times_s
    np.testing.assert_allclose(times_s, 0.0225 + 0.04 * np.arange(len(times_s)))
    assert 0.0225 <= seconds - times_s[-1] < 0.0625


def test_an_encoder_with_another_frame_rate_than_its_config_implies_is_refused(
    wav2vec, monkeypatch
):
    convolutions = transformers.models.wav2vec2.modeling_wav2vec2.Wav2Vec2FeatureEncoder
    forward = convolutions.forward
    monkeypatch.setattr(convolutions, "forward", lambda *inputs: forward(*inputs)[..., ::2])
    with pytest.raises(AsrError, match=r"gives 25 frames .* implies 49"):
        encoded(wav2vec)


class _Hub(BaseHTTPRequestHandler):
    """Serves /OWNER/NAME/resolve/REVISION/FILE from the server's folder for each commit."""

    def do_GET(self):
        hub = self.server
        _, _, name, _, revision, file = (self.path.split("/") + [""] * 5)[:6]
        commit = hub.main if revision == "main" else revision
        status, headers, body = 200, {"X-Repo-Commit": commit}, b""
        if name != "model":
            status, headers = (
                401,
                {"X-Error-Code": "GatedRepo" if name == "gated" else "RepoNotFound"},
            )
        elif commit not in hub.commits:
            status, headers = 404, {"X-Error-Code": "RevisionNotFound"}
        elif not (path := hub.commits[commit] / file).is_file():
            status, headers["X-Error-Code"] = 404, "EntryNotFound"
        else:
            body = path.read_bytes()
            headers["ETag"] = hashlib.sha256(body).hexdigest()
        self.send_response(status)
        for header in (headers | {"Content-Length": len(body)}).items():
            self.send_header(*header)
        self.end_headers()
        if self.command == "GET" and body:
            hub.sent.append(file)
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(whisper, tmp_path, monkeypatch):
    server = HTTPServer(("127.0.0.1", 0), _Hub)
    server.commits, server.main, server.sent = {FIRST: whisper}, FIRST, []
    address = f"http://127.0.0.1:{server.server_port}"
    settings = {
        "ENDPOINT": address,
        "HUGGINGFACE_CO_URL_TEMPLATE": address + "/{repo_id}/resolve/{revision}/{filename}",
        "HF_HUB_CACHE": str(tmp_path / "downloads"),
        "HF_HUB_OFFLINE": False,
        "HF_HUB_DISABLE_IMPLICIT_TOKEN": True,
        "HF_HUB_DISABLE_TELEMETRY": True,
    }
    for setting in settings.items():
        monkeypatch.setattr(constants, *setting)
    # Each call is then as in a new process.
    monkeypatch.setattr(encoder_files, "_from_the_hub", encoder_files._from_the_hub.__wrapped__)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("weights", ["model.safetensors", "pytorch_model.bin"])
def test_only_the_weights_that_are_used_are_downloaded_and_only_once(
    hub, whisper, weights, monkeypatch
):
    expected = encoded(whisper)
    torch.save(load_file(whisper / "model.safetensors"), whisper / "pytorch_model.bin")
    shutil.copy(whisper / "model.safetensors", whisper / "model.fp32-00001-of-00002.safetensors")
    if weights != "model.safetensors":
        (whisper / "model.safetensors").unlink()
    np.testing.assert_array_equal(encoded("some/model"), expected)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    np.testing.assert_array_equal(encoded("some/model"), expected)
    assert hub.sent == ["config.json", "preprocessor_config.json", weights]


def test_a_saved_model_keeps_its_revision_when_the_hubs_model_changes(
    hub, whisper, recognizer, tmp_path
):
    front_end = FrontEnd(16000, (Pretrained("some/model", (0, 3)),))
    replace(recognizer, front_end=front_end).save(tmp_path / "model")
    save_whisper(tmp_path / "changed", seed=1)
    hub.commits[SECOND], hub.main = tmp_path / "changed", SECOND
    shutil.rmtree(tmp_path / "downloads")
    np.testing.assert_array_equal(encoded("some/model"), encoded(tmp_path / "changed"))
    np.testing.assert_array_equal(encoded("some/model", revision=FIRST), encoded(whisper))
    for encoder in (None, "some/model", str(whisper)):
        opened = Recognizer.load(tmp_path / "model", encoder=encoder, precision="fp32")
        np.testing.assert_array_equal(opened.front_end(babble(1)).values, encoded(whisper))


def test_each_refusal_of_the_hub_has_its_remedy(hub, monkeypatch):
    with pytest.raises(AsrError, match=r"is gated.*hf auth login"):
        encoded("some/gated")
    with pytest.raises(AsrError, match=r"Check the name\. If the model is private, log in"):
        encoded("some/nothing")
    with pytest.raises(AsrError, match="has no revision v9"):
        encoded("some/model", revision="v9")
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    with pytest.raises(AsrError, match=r"\(.*offline mode.*\).*hf download some/model"):
        encoded("some/model")
