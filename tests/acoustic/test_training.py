"""Any network: the same weights whatever the threads, and after any interruption."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch
from torch import nn

from asr import AsrError
from asr.acoustic import (
    Hardware,
    LinearInput,
    MlpSettings,
    Tdnn,
    TrainSettings,
    batches,
    checkpoint,
    initial_expert,
    train_expert,
)
from asr.acoustic.optimizer import Optimizer, orthogonalised
from asr.acoustic.settings import Layout
from asr.acoustic.training.chunk_learner import ChunkLearner
from asr.acoustic.training.mmi import Mmi
from asr.parallel import map_in_parallel, using_threads

CENTRES = np.array([[2, 0, 1, 0], [0, 2, 0, 1], [-2, -2, 0, 0]], np.float32)
SETTINGS = TrainSettings(
    epochs=3, min_updates=36, batch_size=64, shard_size=32, chunk_frames=16, learning_rate=0.03
)
PERTURBED = replace(SETTINGS, warp=0.05, stretch=0.2, mask_columns=1, mask_frames=1)


class Unruly(nn.Module):
    """It draws random numbers, keeps running means, and has a weight that it never uses."""

    def __init__(self, n_inputs, n_outputs):
        super().__init__()
        self.unused = nn.Parameter(torch.zeros(2))
        self.norm = nn.BatchNorm1d(n_inputs)
        self.gru = nn.GRU(n_inputs, 8, 2, batch_first=True, dropout=0.2)
        self.out = nn.LazyLinear(n_outputs)

    def forward(self, x):
        return self.out(self.gru(self.norm(x.mT).mT)[0])


@dataclass(frozen=True)
class Built:
    make: object

    def build(self, n_inputs, n_outputs):
        return self.make(n_inputs, n_outputs)


CASES = {
    "mlp": (MlpSettings((16,), 3), replace(PERTURBED, dropout=0.1, mixup=0.2)),
    "mlp by mmi": (MlpSettings((16,), 3), replace(SETTINGS, mmi=0.5, mmi_tolerance=0)),
    "tdnn": (Tdnn(16, (1, 2), 8, 0.1), replace(PERTURBED, optimizer="muon", mixup=0.1)),
    "cnn": (Tdnn(16, (1,), jitter=0.5, channels=(8, 8), bands=4), replace(SETTINGS, mask_every=8)),
    "unruly": (Built(Unruly), SETTINGS),
}


def utterances(seed, shift=0):
    rng = np.random.default_rng(seed)
    labels = [rng.integers(3, size=rng.integers(2, 9)).repeat(6) for _ in range(12)]
    return [((CENTRES[y] + rng.normal(size=(len(y), 4)) + shift).astype("f4"), y) for y in labels]


def trained(case, seed=0, precision="fp32", changes=None, **options):
    network, settings = CASES[case]
    settings = replace(settings, **changes or {})
    expert = initial_expert(utterances(0), range(4), 3, network, seed)
    hardware = Hardware("cpu", precision)
    return train_expert(
        expert, utterances(0), 0, utterances(1), settings, hardware, seed, **options
    )


def accuracy(expert, examples):
    return np.concatenate([expert(x).argmax(axis=1) == y for x, y in examples]).mean()


def assert_same(first, second):
    np.testing.assert_equal(first[0].arrays(), second[0].arrays())
    assert first[1] == second[1]


@pytest.mark.parametrize("case", CASES)
def test_it_learns_the_same_weights_on_any_threads_beside_any_other_work(case):
    generator = torch.get_rng_state()
    with using_threads(1):
        alone = trained(case)
    with using_threads(4):
        again, other = map_in_parallel(lambda seed: trained(case, seed), [0, 1])
    assert accuracy(alone[0], utterances(2)) > 0.85
    assert_same(alone, again)
    assert other[1] != alone[1]
    assert torch.equal(generator, torch.get_rng_state())


@pytest.mark.parametrize("case", CASES)
def test_interrupted_training_resumes_to_the_same_weights(case, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BUFFER_BYTES", 16 * 150)  # less than the corpus
    unbroken = trained(case)
    monkeypatch.setattr(checkpoint, "EVERY_S", 0)
    kills = [5, 12, 29]
    steps = []
    learning_rate = Optimizer.learning_rate

    def dying(optimizer, step):
        if kills and step == kills[0]:
            raise MemoryError(kills.pop(0))
        steps.append(step)
        return learning_rate(optimizer, step)

    monkeypatch.setattr(Optimizer, "learning_rate", dying)
    with using_threads(1):
        while kills:
            with pytest.raises(MemoryError):
                trained(case, checkpoint=tmp_path / "state")
        assert_same(trained(case, checkpoint=tmp_path / "state"), unbroken)
    assert steps == sorted(steps)  # nothing was done twice


def test_a_damaged_checkpoint_starts_training_again(tmp_path, caplog):
    (tmp_path / "state").write_bytes(b"PK\3\4 cut short")
    assert_same(trained("mlp", checkpoint=tmp_path / "state"), trained("mlp"))
    assert "damaged" in caplog.text


def test_each_epoch_prints_the_time_left(caplog):
    with caplog.at_level(logging.INFO):
        trained("mlp", name="raw")
    lines = [line for line in caplog.messages if "epoch" in line]
    assert [line[:26] for line in lines] == [f"training raw: epoch {k} of 3" for k in (1, 2, 3)]
    assert all(line.endswith(" s left") for line in lines)


def test_the_mlps_updates_are_those_of_autograd_and_torchs_adamw():
    x, y = utterances(0)[0]
    settings = TrainSettings(epochs=1, min_updates=4, batch_size=len(y), shard_size=len(y) // 2)
    start = initial_expert([(x, y)], range(4), 3, MlpSettings((5, 6), 1), 0)
    ours, _ = train_expert(start, [(x, y)], 0, [], settings, Hardware(), 0)
    module = nn.Sequential(nn.Linear(4, 5), nn.ReLU(), nn.Linear(5, 6), nn.ReLU(), nn.Linear(6, 3))
    module.load_state_dict(dict(zip(module.state_dict(), map(torch.tensor, start.layers))))
    optimizer = torch.optim.AdamW(module.parameters(), weight_decay=0.1)
    for step in range(4):
        optimizer.param_groups[0]["lr"] = 0.003 * (1 - step / 4)
        optimizer.zero_grad()
        logits = module(torch.tensor(start.standardised(x)))
        nn.functional.cross_entropy(logits, torch.tensor(y)).backward()
        optimizer.step()
    for found, expected in zip(ours.layers, module.parameters()):
        np.testing.assert_allclose(found, expected.detach(), atol=1e-5)


@pytest.mark.parametrize("case", ["mlp", "mlp by mmi", "tdnn"])
@pytest.mark.parametrize("alone", ["warp", "stretch", "colour", "mask_columns", "mask_frames"])
def test_each_perturbation_works_without_the_others(case, alone):
    amounts = {"warp": 0.05, "stretch": 0.4, "colour": 0.1, "mask_columns": 1, "mask_frames": 1}
    none = dict.fromkeys(amounts, 0)
    expert, curve = trained(case, changes=none | {alone: amounts[alone]})
    assert accuracy(expert, utterances(2)) > 0.85
    assert curve != trained(case, changes=none)[1]


def test_a_tdnn_learns_in_bf16():
    assert accuracy(trained("tdnn", precision="bf16")[0], utterances(2)) > 0.85


def test_a_tdnn_reads_as_far_as_its_dilations_add_up_to():
    x = np.random.default_rng(0).normal(size=(30, 4)).astype(np.float32)
    expert = initial_expert([(x, None)], range(4), 3, Tdnn(32, (1, 2, 3)), 0)
    moved = x + (np.arange(30) == 15)[:, None]
    differs = np.abs(expert(x) - expert(moved)).max(axis=1) > 0
    assert np.flatnonzero(differs).tolist() == list(range(9, 22))


def test_convolutions_take_each_stream_as_a_map_and_move_with_the_bands():
    torch.manual_seed(0)
    layers = Tdnn(8, (), channels=(4, 4), bands=20).build(40, 3)[0]
    seen = []
    layers.layers.register_forward_hook(lambda _, given, made: seen.append((given[0], made)))
    frames = torch.zeros(2, 5, 40)
    frames[0, 2, 20 + 8] = frames[1, 2, 20 + 10] = 1
    layers(frames)
    ((maps, filtered),) = seen
    assert maps.nonzero().tolist() == [[0, 1, 2, 8], [1, 1, 2, 10]]
    torch.testing.assert_close(filtered[0, :, :, 2:7], filtered[1, :, :, 3:8])
    with pytest.raises(AsrError, match="does not divide the 39"):
        Tdnn(channels=(4,), bands=20).build(39, 3)


def test_the_sequence_loss_blends_mmi_with_torchs_cross_entropy():
    def slopes(**changes):
        settings = replace(SETTINGS, label_smoothing=0.1, mmi_tolerance=0, **changes)
        expert = initial_expert(utterances(0), range(4), 3, Tdnn(4, ()), 0)
        mmi = Mmi.estimate(utterances(0), np.arange(3), np.zeros(3, "f4"), 0)
        learner = ChunkLearner(expert, utterances(0), settings, Layout(4), 1, 0, np.arange(3), mmi)
        losses = learner._sequence_loss(logits, labels, mmi), learner._frame_loss(logits, labels)
        return [torch.autograd.grad(loss, logits)[0] for loss in losses]

    logits = torch.randn(2, 6, 3, generator=torch.Generator().manual_seed(0)).requires_grad_()
    labels = np.array([[0, 0, 1, 1, 2, 2], [2, 1, 1, 1, 0, 0]])
    pure, entropy = slopes(mmi=1)
    blend, _ = slopes(mmi=0.7)
    torch.testing.assert_close(blend, 0.7 * pure + 0.3 * entropy)
    assert not torch.allclose(pure, entropy, atol=1e-3)


def test_muons_direction_has_the_gradients_singular_vectors_and_values_near_one():
    matrix = torch.tensor(np.random.default_rng(0).normal(size=(12, 5)) * [1, 2, 4, 8, 16])
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    inner = left.T @ orthogonalised(matrix) @ right.T
    np.testing.assert_allclose(inner, inner.diag().diag(), atol=1e-9)
    assert 0.6 < inner.diag().min() < inner.diag().max() < 1.25


@pytest.mark.parametrize("cases", [["tdnn"], ["unruly"], ["mlp", "tdnn"]], ids="+".join)
def test_adaptation_undoes_an_offset_for_any_network(cases):
    experts = [trained(case)[0] for case in cases]
    shifted = utterances(3, shift=np.array([2.5, -1, 0, 0]))
    adapted = LinearInput(updates=25, learning_rate=0.1, stiffness=1)(shifted, experts, 4)
    for expert in experts:
        after = accuracy(expert, zip(adapted, (y for _, y in shifted)))
        assert after > max(accuracy(expert, shifted) + 0.1, 0.85)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda n, _: nn.Linear(n, 99), r"to logits \[2, 7, 3\], but it gave \[2, 7, 99\]"),
        (nn.GRU, "but it gave tuple"),
        (max, "must return a torch.nn.Module"),
    ],
)
def test_a_network_of_the_wrong_shape_is_refused(make, message):
    with pytest.raises(AsrError, match=message):
        initial_expert(utterances(0), range(4), 3, Built(make), 0)
