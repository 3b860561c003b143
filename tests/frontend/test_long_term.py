"""MSG, TRAP and MRASTA, on signals whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
import scipy.signal
import scipy.stats
from helpers import SMALL, results

from asr import AsrError
from asr.frontend import Audio, Condition, Fbank, Mrasta, Msg, Trap
from asr.frontend.features.msg import feedback_agc, modulation_filter

STAGES = Msg, Trap, Mrasta


def fluctuating(seconds=2.0, rate=8000):
    """Noise whose level rises and falls as syllables do."""
    times_s = np.arange(round(seconds * rate)) / rate
    envelope = np.exp(np.sin(2 * np.pi * 3 * times_s) + np.sin(2 * np.pi * 11 * times_s) / 2)
    noise = np.random.default_rng(0).normal(0, 0.02, len(times_s))
    return Audio((envelope * noise).astype(np.float32), rate)


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("hop_ms", [2.5, 10, 12.5, 30, 200])
@pytest.mark.parametrize("seconds", [0, 0.02, 0.025, 0.04, 0.7])
def test_the_frames_are_those_of_any_other_features(stage, hop_ms, seconds):
    audio = fluctuating(seconds)
    frames, usual = stage(hop_ms=hop_ms)(audio), Fbank(hop_ms=hop_ms)(audio)
    assert np.array_equal(frames.times_s, usual.times_s)
    assert frames.log_energy == pytest.approx(usual.log_energy, rel=1e-5)
    assert frames.values.shape == (len(usual), stage()(fluctuating(0.1)).values.shape[1])
    assert np.isfinite(frames.values).all()
    assert not frames.streams


@pytest.mark.parametrize(
    ("stage", "widths"),
    [
        (Msg(), [30, 38]),
        (Trap(), [120, 120]),
        (Mrasta(), [90, 114]),
        (Trap(span_ms=1000, terms=101), [1515, 1515]),
        (Mrasta(sigmas_ms=(8, 12, 18, 27, 40, 60, 90, 130), frequency_derivatives=1), [448, 576]),
    ],
)
def test_the_widths_at_8_and_16_khz(stage, widths):
    assert [stage(fluctuating(0.2, rate)).values.shape[1] for rate in (8000, 16000)] == widths


@pytest.mark.parametrize("stage", STAGES)
def test_the_hop_does_not_change_the_filters(stage):
    audio = fluctuating()
    dense, usual, sparse = (stage(hop_ms=ms)(audio).values for ms in (2.5, 10, 30))
    assert relative_error(dense[::4][20:-20], usual[20:-20]) < 0.2
    assert sparse == pytest.approx(usual[::3])


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize(("channel", "most"), [("gain:-20", 1e-3), ("tilt:4", 0.05)])
def test_level_and_channel_are_removed(stage, channel, most):
    audio = fluctuating()
    changed = stage()(Condition.parse(channel)(audio, "u"))
    assert relative_error(changed.values, stage()(audio).values) < most


@pytest.mark.parametrize("stage", STAGES)
def test_the_length_of_a_digital_silence_does_not_reach_the_speech(stage):
    audio = fluctuating(1)
    short, long = (stage()(replace(audio, samples=np.pad(audio.samples, n))) for n in (800, 8000))
    assert (long.log_energy[:90] == 0).all()
    audible = [frames.values[frames.log_energy != 0] for frames in (short, long)]
    assert audible[0] == pytest.approx(audible[1], abs=1e-4)
    assert stage()(Audio(np.zeros(800, np.float32), 8000)).values == pytest.approx(0)


@pytest.mark.parametrize("hop_ms", [2.5, 10])
def test_msgs_filters_pass_their_own_modulations(hop_ms):
    def gains_db(low_hz, high_hz, at_hz):
        taps = modulation_filter(Msg(hop_ms=hop_ms).lags_s(200), low_hz, high_hz)
        response = scipy.signal.freqz(taps, worN=np.array(at_hz, float), fs=1000 / hop_ms)[1]
        return 20 * np.log10(np.abs(response) + 1e-12)

    assert gains_db(0, 8, [0]) == pytest.approx(-5, abs=1e-6)
    assert gains_db(0, 8, [4, 5]).min() > -3  # half power
    assert gains_db(0, 8, [13, 16, 25, 40]).max() < -25
    assert gains_db(8, 16, [12]) == pytest.approx(0, abs=1)
    assert gains_db(8, 16, [0, 3, 21, 40]).max() < -25


def test_an_agc_divides_by_its_own_smoothed_output():
    x = np.random.default_rng(0).normal(0, 50, (200, 1))
    y = feedback_agc(x, 0.9)[:, 0]
    gains, _ = scipy.signal.lfilter([0.1], [1, -0.9], np.abs(y), zi=0.9 * np.sqrt(np.abs(x[0])))
    assert y * gains == pytest.approx(x[:, 0])


def test_an_agc_stresses_an_onset_and_settles_at_the_square_root():
    y = feedback_agc(np.repeat([[0.0], [4.0], [-100.0]], 200, axis=0), 0.9)[:, 0]
    assert y[[199, 399, 599]] == pytest.approx([0, 2, -10])
    assert y[400] < -20


@pytest.mark.parametrize(("hz", "bank"), [(3, 0), (12, 1)])
def test_msg_puts_each_modulation_of_an_envelope_in_its_own_bank(hz, bank):
    waves = {each: np.sin(2 * np.pi * each * np.arange(400) / 100) for each in (3, 12)}
    amplitudes = 1000 + 200 * (waves[3] + waves[12])
    values = Msg(agc_ms=()).from_trajectories(amplitudes[:, None] ** 2)
    assert np.corrcoef(values[20:-20, bank], waves[hz][20:-20])[0, 1] > 0.99


def test_trap_is_the_dct_of_each_standardised_and_windowed_pattern():
    logs = np.random.default_rng(0).normal(12, 2, (120, 3))
    values = Trap(span_ms=1000, terms=6).from_trajectories(np.exp(logs))
    pattern = scipy.stats.zscore(logs[10:111]) * scipy.signal.windows.hamming(101)[:, None]
    assert values[60] == pytest.approx(scipy.fft.dct(pattern, axis=0)[:6].ravel() / 202)


def test_mrasta_agrees_with_scipys_gaussian_derivatives():
    logs = np.random.default_rng(0).normal(12, 2, (300, 5))
    values = Mrasta(sigmas_ms=(18, 60), frequency_derivatives=2).from_trajectories(np.exp(logs))
    outputs = np.stack(
        [
            scipy.ndimage.gaussian_filter1d(logs, sigma, 0, order, mode="mirror", truncate=8)
            * sigma**order
            for order in (1, 2)
            for sigma in (1.8, 6)
        ],
        axis=1,
    )
    slopes = 2 * np.gradient(outputs, axis=2)[..., 1:-1]
    curvatures = -np.diff(outputs, 2, axis=2) / 2
    expected = np.hstack([part.reshape(300, -1) for part in (outputs, slopes, curvatures)])
    assert values == pytest.approx(expected, abs=1e-6)


def test_mrasta_finds_the_slope_of_a_tone_that_swells():
    times_s = np.arange(16000) / 8000
    samples = 0.01 * np.exp(2 * times_s) * np.sin(2 * np.pi * 1000 * times_s)
    slopes, curvatures = Mrasta(sigmas_ms=(40,))(Audio(samples, 8000)).values[100].reshape(2, -1)
    assert slopes[7] == pytest.approx(4 * 0.04, rel=1e-3)  # log energy rises by 4 a second
    assert curvatures[7] == pytest.approx(0, abs=1e-3)


def test_impossible_settings_are_named():
    with pytest.raises(AsrError, match="terms must be at most 51"):
        Trap(span_ms=500, terms=52)
    with pytest.raises(AsrError, match="rising pairs"):
        Msg(modulations_hz=((8, 4),))


@pytest.mark.whole
@pytest.mark.parametrize("features", ["msg", "trap", "mrasta"])
def test_a_run_with_vfr_shifts_and_adaptation_transcribes(asr, tmp_path, speech, features, undrawn):
    parts = (
        "frame_rate=vfr",
        "augment=time_shift",
        "augment.time_shift.shifts_ms=[2]",
        "adapt=linear_input",
    )
    asr("run", *SMALL, f"features={features}", "streams.experts=[raw]", *parts, "hydra.run.dir=run")
    assert results(tmp_path / "run")["rows"]
    printed = [asr("transcribe", "run/model", u.audio.location).out for u in speech.test[:4]]
    assert any(" ".join(u.words) in text for u, text in zip(speech.test, printed))
