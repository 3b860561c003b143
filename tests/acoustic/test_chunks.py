"""Chunks, their perturbations, and the sequence loss on them."""

import itertools

import numpy as np
import pytest

from asr.acoustic import MlpSettings, TrainSettings, initial_expert
from asr.acoustic.settings import Layout
from asr.acoustic.training.batches import WindowBatches
from asr.acoustic.training.chunks import Chunks, entry_frames, retimed
from asr.acoustic.training.mmi import Mmi
from asr.acoustic.training.perturb import colour_bands, perturb_chunks, warp_bands

CHAIN = np.array([1, 1, 3, 3, 5, 5])  # three phones, each with an even entry output


def counting(lengths, stacked=1):
    """Utterances whose short frames, and labels, hold their own numbers."""
    rows = np.arange(sum(lengths) * stacked, dtype=np.float32).reshape(-1, stacked)
    cuts = np.cumsum(lengths)[:-1]
    return list(zip(np.split(rows, cuts), np.split(np.arange(sum(lengths)), cuts)))


def test_a_pass_has_every_frame_once_and_the_next_pass_is_cut_elsewhere():
    chunks = Chunks(counting([3, 30, 1, 14]), np.copy, np.arange(48), 8, 1, 0.0, seed=0)
    drawn = [chunks.chunk(number, np.random.default_rng(0)) for number in range(12)]
    values, labels = map(np.stack, zip(*drawn))
    np.testing.assert_array_equal(values[:, :, 0], labels)
    assert sorted(labels[:6].ravel()) == sorted(labels[6:].ravel()) == list(range(48))
    assert set(labels[:6, 0]) != set(labels[6:, 0])


@pytest.mark.parametrize("stacked", [1, 3])
def test_a_stretched_chunk_keeps_its_labels_with_its_frames(stacked):
    examples = [(x, y // 5) for x, y in counting([4000], stacked)]
    chunks = Chunks(examples, np.copy, np.arange(800), 40, stacked, 0.3, seed=0)
    rng = np.random.default_rng(0)
    speeds = []
    for values, labels in (chunks.chunk(number, rng) for number in range(60)):
        if labels[0] < labels[-1]:  # else it went round the end
            assert np.abs(values.mean(axis=1) / stacked - (5 * labels + 2)).max() < 4
            assert (np.diff(values.ravel()) >= 0).all()
            speeds.append(np.ptp(values) / values.size)
    assert 0.65 < min(speeds) < 0.75 < 1.2 < max(speeds) < 1.3


def test_faster_speech_loses_no_phone():
    labels = np.array([0, 2, 2, 4, 5, 5, 5, 5, 5, 5, 0, 1, 1, 1])
    assert retimed(labels, CHAIN, 7, speed=2).tolist() == [0, 2, 2, 4, 5, 0, 1]
    assert retimed(labels, CHAIN, 8, speed=0.5).tolist() == [0, 1, 2, 3, 2, 3, 4, 5]


def test_the_mlps_windows_are_stretched_about_their_centre():
    examples = counting([500])
    expert = initial_expert(examples, [0], 500, MlpSettings((), 3, 10), 0)
    windows, labels = next(WindowBatches(examples, expert, 500, np.random.default_rng(0), 0.2))
    frames = np.round(windows[:, :, 0] / expert.scale + expert.mean)
    np.testing.assert_array_equal(frames[:, 1], labels)
    assert set((frames[:, 2] - labels)[labels < 480]) == {8, 9, 10, 11, 12}


@pytest.mark.parametrize("order", "CF")
def test_warping_moves_a_peak_alike_in_every_frame_and_stream(order):
    examples = np.zeros((200, 2, 80), np.float32, order)
    examples[:, :, [20, 60]] = 1
    warp_bands(examples, 40, 0.05, np.random.default_rng(0))
    runs = examples.reshape(200, 4, 40)
    assert (runs == runs[:, :1]).all()
    assert set(runs[:, 0].argmax(axis=1)) == {18, 19, 20, 21, 22}


def test_colouring_adds_one_smooth_curve_to_all_of_an_examples_frames():
    examples = np.zeros((300, 3, 80), np.float32)
    colour_bands(examples, 40, 0.5, np.random.default_rng(0))
    runs = examples.reshape(300, 6, 40)
    assert (runs == runs[:, :1]).all()
    assert runs[:, 0].mean(axis=1).std() == pytest.approx(0.5, rel=0.15)
    assert np.diff(runs[:, 0]).std() < runs[:, 0].std() / 3


def test_each_batch_is_masked_anew():
    rng = np.random.default_rng(0)
    first, second = np.ones((2, 4, 100, 12), np.float32)
    for chunks in (first, second):
        perturb_chunks(chunks, Layout(6), TrainSettings(mask_columns=2, mask_frames=9), rng)
    assert (first != second).any()
    assert 0 < (first == 0).all(axis=2).sum(axis=1).max() <= 18
    assert 0 < (first == 0).all(axis=1).sum(axis=1).max() <= 8


def by_brute_force(paths, scores):
    """The posteriors and the log total of (weight, outputs) paths."""
    posteriors = np.zeros_like(scores)
    for weight, outputs in paths:
        frames = range(len(outputs))
        posteriors[frames, outputs] += weight * np.exp(scores[frames, outputs].sum())
    return posteriors / posteriors[0].sum(), np.log(posteriors[0].sum())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("loop_output_of", [CHAIN, np.arange(6)], ids=["chain", "plain"])
def test_mmis_sums_are_those_of_brute_force(seed, loop_output_of):
    rng = np.random.default_rng(seed)
    text = rng.choice([0, 2, 4], 40)
    is_self_loop = rng.random(40) < 0.5
    for t in np.flatnonzero(is_self_loop[1:]) + 1:
        text[t] = loop_output_of[text[t - 1]]
    mmi = Mmi.estimate([(None, text)], loop_output_of, rng.normal(size=6).astype("f4"), tolerance=1)
    sequence = text[entry_frames(text, loop_output_of)].tolist()
    pairs = list(zip(sequence, np.roll(sequence, -1)))
    labels = text[:5]
    logits = rng.normal(size=(5, 6)).astype(np.float32)
    numerator, denominator = mmi.occupancies(logits, labels)
    scores = logits - mmi.log_priors
    scores -= scores.max(axis=1, keepdims=True)

    def share(unit):
        return sequence.count(unit) / len(sequence)

    def bigram(a, b):
        return 0.999 * pairs.count((a, b)) / sequence.count(a) + 0.001 * share(b)

    def any_paths():
        for unit, *moves in itertools.product([0, 2, 4], *[[None, 0, 2, 4]] * 5):
            weight = share(unit)
            outputs = []
            for move in moves:
                outputs.append(loop_output_of[unit] if move is None else move)
                if move is not None:
                    weight *= bigram(unit, move)
                    unit = move
            yield weight, outputs

    def labelled_paths():
        starts = entry_frames(labels, loop_output_of)
        units = labels[starts]
        weight = np.prod([bigram(a, b) for a, b in itertools.pairwise(units[1:])])
        for later in itertools.product(*[range(s - 1, s + 2) for s in starts[1:]]):
            moved = [0, *later]
            # A unit may be put off until after the chunk, and then so are those that follow.
            if all(a < b or b >= 5 <= a for a, b in itertools.pairwise(moved)):
                current = np.searchsorted(moved, range(5), "right") - 1
                yield weight, tuple(moved[k] for k in current)

    expected, log_total = by_brute_force(any_paths(), scores)
    np.testing.assert_allclose(denominator.posteriors, expected, atol=1e-4)
    assert denominator.log_total == pytest.approx(log_total, abs=1e-3)

    units = labels[entry_frames(labels, loop_output_of)]
    paths = []
    for weight, starts in set(labelled_paths()):
        place = np.unique(starts, return_inverse=True)[1]
        outputs = np.where(np.array(starts) == range(5), units[place], loop_output_of[units[place]])
        paths.append((weight, outputs))
    expected, log_total = by_brute_force(paths, scores)
    np.testing.assert_allclose(numerator.posteriors, expected, atol=1e-4)
    assert numerator.log_total == pytest.approx(log_total, abs=1e-3)
