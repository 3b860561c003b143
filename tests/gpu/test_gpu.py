"""Every path that a GPU takes. The GPU is pretended, except under `make test-gpu`."""

import os
from contextlib import nullcontext
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np
import pytest
import torch
from gpu.pretend import pretending
from helpers import SMALL, results, wired

from asr import AsrError, Recognizer
from asr.acoustic import (
    Hardware,
    LinearInput,
    MlpSettings,
    Tdnn,
    TrainSettings,
    initial_expert,
    train_expert,
)
from asr.acoustic.settings import Layout
from asr.acoustic.training.loop import _learner
from asr.acoustic.training.mmi import Mmi
from asr.acoustic.training.mmi_batched import BatchedMmi, Numerators

IS_REAL = os.environ.get("ASR_TEST_DEVICE") == "cuda"
only_pretended = pytest.mark.skipif(IS_REAL, reason="only a pretend GPU counts copies, or fills")
GPU = Hardware("cuda")
CPU = Hardware("cpu")
CHAIN = np.array([1, 1, 3, 3, 5, 5])
TDNN = Tdnn(width=16, dilations=(1, 2), jitter=0.3, channels=(2,), bands=4)
SHORT = TrainSettings(epochs=1, min_updates=4, batch_size=48, shard_size=48, chunk_frames=12)


def gpu():
    return nullcontext() if IS_REAL else pretending()


class _Outputs(torch.nn.GRU):
    def forward(self, frames):
        return super().forward(frames)[0]


@dataclass(frozen=True)
class Gru:
    def build(self, n_inputs, n_outputs):
        gru = _Outputs(n_inputs, 8, num_layers=2, batch_first=True)
        return torch.nn.Sequential(gru, torch.nn.Linear(8, n_outputs))


def utterances(count=6, frames=40):
    rng = np.random.default_rng(0)
    examples = []
    for _ in range(count):
        labels = rng.choice([0, 2, 4], frames)
        for t in np.flatnonzero(rng.random(frames - 1) < 0.6) + 1:
            labels[t] = CHAIN[labels[t - 1]]
        examples.append(((rng.normal(size=(frames, 8)) + labels[:, None]).astype("f4"), labels))
    return examples


def trained(network, settings, hardware, **options):
    examples = utterances()
    expert = initial_expert(examples, range(8), 6, network, 0)
    options |= {"stream_width": 4, "held_outputs": CHAIN}
    return train_expert(expert, examples, 0, examples[:1], settings, hardware, 0, **options)[0]


def test_the_pretend_gpu_refuses_what_a_real_one_does():
    with gpu():
        there = torch.ones(3, requires_grad=True).to("cuda")
        assert (there * 2).device.type == "cuda"
        with pytest.raises(RuntimeError, match="same device"):
            there + torch.ones(3)
        with pytest.raises(TypeError, match="numpy"):
            there.detach().numpy()
        gru = torch.nn.GRU(3, 2).to("cuda").eval()
        with pytest.raises(RuntimeError, match="training mode"):
            gru(there[None])[0].sum().backward()


@pytest.mark.parametrize("tolerance", [0, 2])
@pytest.mark.parametrize("spread", [1, 12])
@pytest.mark.parametrize("loop_output_of", [CHAIN, np.arange(6)], ids=["chain", "plain"])
def test_mmi_in_torch_has_numbas_gradients(loop_output_of, spread, tolerance):
    rng = np.random.default_rng(0)
    examples = utterances()
    mmi = Mmi.estimate(examples, loop_output_of, rng.normal(size=6).astype("f4"), tolerance)
    labels = np.stack([each[7:37] for _, each in examples])
    labels[0] = 1  # a chunk of one unit, so that the others are longer
    logits = (spread * rng.normal(size=(*labels.shape, 6))).astype("f4")
    with gpu():
        numerators = Numerators.of(list(map(mmi.numerator, labels)))
        batched = BatchedMmi(mmi, "cuda").occupancies(torch.tensor(logits).to("cuda"), numerators)
        found = [(graph.posteriors.cpu().numpy(), graph.log_total.item()) for graph in batched]
    for (posteriors, log_total), graphs in zip(found, zip(*map(mmi.occupancies, logits, labels))):
        np.testing.assert_allclose(posteriors, [graph.posteriors for graph in graphs], atol=5e-5)
        assert log_total == pytest.approx(sum(graph.log_total for graph in graphs), rel=1e-5)


TRAININGS = {
    "mlp": (MlpSettings((16,), 3), {"dropout": 0.2, "mixup": 0.2, "mask_columns": 1}),
    "mlp by mmi": (MlpSettings((16,), 3), {"mmi": 1.0}),
    "tdnn": (TDNN, {"mixup": 0.2, "stretch": 0.1}),
    "tdnn by mmi": (TDNN, {"mmi": 0.8, "label_smoothing": 0.1, "optimizer": "muon", "warp": 0.1}),
    "gru": (Gru(), {}),
}


@pytest.mark.parametrize("name", TRAININGS)
def test_training_on_the_gpu_gives_the_cpus_posteriors(name):
    network, changes = TRAININGS[name]
    settings = replace(SHORT, **changes)
    values, _ = utterances()[0]
    expected = trained(network, settings, CPU)(values)
    with gpu():
        expert = trained(network, settings, GPU)
        np.testing.assert_allclose(expert(values), expected, atol=5e-3)
    np.testing.assert_allclose(expert.on(CPU)(values), expected, atol=5e-3)
    untrained = initial_expert(utterances(), range(8), 6, network, 0)
    assert np.abs(untrained(values) - expected).max() > 0.02


@only_pretended
@pytest.mark.parametrize("name", TRAININGS)
def test_an_update_makes_at_most_six_copies(name):
    network, changes = TRAININGS[name]
    settings = replace(SHORT, shard_size=12, **changes)
    with pretending() as pretended:
        expert = initial_expert(utterances(), range(8), 6, network, 0).on(GPU)
        learner = _learner(expert, utterances(), settings, Layout(4), 9, 0, CHAIN)
        learner.update(0)
        before = pretended.n_copies
        learner.update(1)
        assert 3 <= pretended.n_copies - before <= 6


@pytest.mark.parametrize("name", ["mlp", "tdnn by mmi"])
def test_training_resumes_to_the_same_weights_though_a_batch_was_drawn_ahead(
    name, tmp_path, monkeypatch
):
    network, changes = TRAININGS[name]
    settings = replace(SHORT, **changes)
    monkeypatch.setattr("asr.acoustic.training.checkpoint.EVERY_S", 0)
    with gpu():
        unbroken = trained(network, settings, GPU, checkpoint=tmp_path / "state").arrays()
        resumed = trained(network, settings, GPU, checkpoint=tmp_path / "state").arrays()
    for key, array in unbroken.items():
        np.testing.assert_allclose(resumed[key], array, atol=1e-6)


@pytest.mark.parametrize(
    "network", [MlpSettings((16,), 3), TDNN, Gru()], ids=["mlp", "tdnn", "gru"]
)
def test_adaptation_passes_through_an_expert_on_the_gpu(network):
    examples = utterances(2)
    expert = initial_expert(examples, range(8), 6, network, 0)
    adaptation = LinearInput(updates=2)
    expected = adaptation(examples, [expert], 4)
    with gpu():
        found = adaptation(examples, [expert.on(GPU)], 4)
    np.testing.assert_allclose(found, expected, atol=5e-3)
    assert np.abs(expected[0] - examples[0][0]).max() > 0.02


@only_pretended
def test_a_full_memory_is_explained():
    with pretending() as pretended:
        pretended.is_full = True
        with pytest.raises(AsrError, match=r"memory is full.*train\.batch_size"):
            trained(TDNN, SHORT, GPU)


CUDA_13 = "sm_75 sm_80 sm_86 sm_90 sm_100 sm_120 compute_120"


@pytest.mark.parametrize(
    ("capability", "built", "remedy"),
    [
        ((7, 0), CUDA_13, r"capability 7\.0.*only for sm_75.*torch==\d.*whl/cu126"),
        ((3, 7), CUDA_13, "use device=cpu"),
        ((12, 0), "sm_50 sm_90", "a newer one.*whl/cu130"),
        ((8, 0), "sm_75 sm_86 compute_86", "no kernels"),
        ((10, 3), "sm_100a compute_90a", "no kernels"),
        ((12, 0), "compute_100f", "no kernels"),
        ((8, 9), CUDA_13, None),
        ((13, 0), CUDA_13, None),
        ((9, 0), "sm_90a", None),
        ((10, 3), "sm_100f", None),
        ((9, 4), "gfx90a gfx942", None),
    ],
)
def test_a_gpu_is_refused_if_torch_has_no_kernels_for_it(capability, built, remedy):
    answers = {"get_device_capability": lambda device: capability, "get_arch_list": built.split}
    with pretending(), mock.patch.multiple(torch.cuda, **answers):
        assert GPU.or_cpu() == (CPU if remedy else GPU)
        with pytest.raises(AsrError, match=remedy) if remedy else nullcontext():
            assert GPU.resolved() == GPU


def test_the_gpus_number_is_in_no_key_and_only_experts_want_one():
    steps = [
        wired(*SMALL, f"device={device}").training.expert_step("raw-d-dd")
        for device in ("cuda", "cuda:3", "cpu")
    ]
    assert steps[0].key == steps[1].key != steps[2].key
    assert steps[0].wants_gpu
    waiting = list(steps[0].inputs)
    for step in waiting:
        waiting += [each for each in step.inputs if each not in waiting]
    assert not any(step.wants_gpu for step in waiting)
    with gpu(), pytest.raises(AsrError, match="this machine has only cuda:0"):
        Hardware("cuda:99").resolved()


@pytest.mark.usefixtures("undrawn")
def test_a_model_trains_on_the_gpu_and_decodes_without_one(asr, tmp_path, speech, monkeypatch):
    command = "run", *SMALL, "device=cuda", "precision=fp32", "threads=1", "train.min_updates=150"
    with monkeypatch.context() as patch:
        patch.setattr(torch.cuda, "is_available", lambda: False)
        patch.setattr("asr.steps.align.bootstrap_aligner.TrainAligner.build", None)
        assert "finds no CUDA device" in asr(*command, "seed=77", status=2).err

    system = wired(*command[1:])
    system.cache.build(system.training.labels.values())
    with gpu():
        system.cache.build([system.training.expert_step(system.primary)])
        name = torch.cuda.get_device_name("cuda")
    with monkeypatch.context() as patch:
        patch.setattr(torch.cuda, "is_available", lambda: False)
        asr(*command, "hydra.run.dir=run")
    stored = results(tmp_path / "run")
    assert stored["rows"][0]["value"] < 30
    assert stored["hardware"].endswith(f"trained on {name}, fp32")

    path = speech.test[0].audio.location
    expected = Recognizer.load(tmp_path / "run").transcribe(path).text
    with gpu():
        assert Recognizer.load(tmp_path / "run", device="cuda").transcribe(path).text == expected
