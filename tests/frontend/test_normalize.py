from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from asr.frontend import Cms, Deltas, Frames, PeakNorm, Rasta, SilenceBias, SpeakerNorm

OFFSET = np.array([3, -2, 0.5, 1], np.float32)


def utterance(seed=0, offset=0):
    """Six frames of silence, then speech."""
    values = np.random.default_rng(seed).normal(size=(30, 4)).astype(np.float32)
    silent = np.arange(30) < 6
    values[~silent] += 5
    return Frames(values + offset, np.arange(30) / 100, np.where(silent, 1.0, 9), is_silence=silent)


@pytest.mark.parametrize("stage", [Cms(), Rasta(), SpeakerNorm()])
def test_a_constant_offset_is_removed(stage):
    np.testing.assert_allclose(
        stage(utterance(offset=OFFSET)).values, stage(utterance()).values, atol=1e-5
    )


def test_rasta_has_the_published_response():
    impulse = Frames(np.eye(2000, 1, -10), np.arange(2000) / 100, np.ones(2000))
    _, expected = scipy.signal.freqz([0.2, 0.1, 0, -0.1, -0.2], [1, -0.98], 1000)
    np.testing.assert_allclose(
        np.abs(np.fft.rfft(Rasta()(impulse).values[:, 0]))[:1000], np.abs(expected), atol=1e-6
    )


def test_speaker_normalisation_pools_the_utterances():
    first, second = SpeakerNorm().together([utterance(0), utterance(1, offset=4)])
    pooled = np.concatenate([first.values, second.values])
    np.testing.assert_allclose([pooled.mean(0), pooled.std(0)], [[0] * 4, [1] * 4], atol=1e-6)
    assert first.values.mean() < -0.5


@pytest.mark.parametrize("alpha", [1, 0, 0.5, -2])
def test_silence_bias_removes_alpha_times_a_known_offset(alpha):
    stage = SilenceBias(alpha).fit([utterance()])
    expected = utterance().values + (1 - alpha) * OFFSET
    np.testing.assert_allclose(stage(utterance(offset=OFFSET)).values, expected, atol=1e-5)


def test_equation_3_scales_by_the_silence_variance():
    stage, frames = SilenceBias(use_variance=True).fit([utterance()]), utterance(offset=OFFSET)
    expected = frames.values - utterance().values[:6].var(axis=0) * OFFSET
    np.testing.assert_allclose(stage(frames).values, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("part", "streams", "moved"),
    [("energy", ("raw", "dd"), [0, 8]), ("cepstra", ("d",), [5, 6, 7])],
)
def test_only_the_chosen_features_are_equalised(part, streams, moved):
    stage = SilenceBias(part=part, streams=streams).fit([Deltas()(utterance(0))])
    frames = Deltas()(utterance(1))
    assert np.flatnonzero((stage(frames).values - frames.values)[0]).tolist() == moved


def test_silence_is_found_by_content_wherever_it_lies():
    stage, late = SilenceBias(silence="quietest").fit([utterance()]), slice(None, None, -1)
    found = stage(utterance(offset=OFFSET).select(late))
    np.testing.assert_allclose(found.values, utterance().values[late], atol=1e-5)


def test_an_accumulated_estimate_averages_the_utterances_so_far():
    stage = replace(SilenceBias().fit([utterance()]), accumulate=True)
    _, second = stage.together([utterance(), utterance(offset=OFFSET)])
    np.testing.assert_allclose(second.values, utterance().values + OFFSET / 2, atol=1e-5)


def test_peak_norm_ignores_the_gain_the_noise_floor_and_the_silence_around_a_word():
    word = np.log([[4e6, 2e6], [1e5, 3e4]])

    def normalised(log_gain, silence):
        values = np.vstack([word, *silence]) + log_gain
        return PeakNorm(30)(Frames(values, np.arange(len(values)), np.ones(len(values)))).values

    np.testing.assert_allclose(np.exp(normalised(0, [])), np.exp(word) / 3e6 + 1e-3)
    np.testing.assert_allclose(normalised(3, [[0, 1]] * 50)[:2], normalised(0, []))
    np.testing.assert_allclose(normalised(0, [[0, 2], [3, 1]])[2:], np.log(1e-3), atol=0.01)
