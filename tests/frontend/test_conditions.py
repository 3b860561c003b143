from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
import soundfile
from helpers import tone, write_tone

from asr import AsrError
from asr.audio.source import Audio
from asr.frontend import Condition, Fbank, FrontEnd, MultiCondition, SpeedPerturbation, TimeShift
from asr.frontend.distortions.noise import GENERATED, Noise
from asr.frontend.level import active_speech_power, bandwidth_hz
from asr.frontend.pauses import split_at_pauses


def decibels(power):
    return 10 * np.log10(power)


def noise_power(noisy, clean):
    return np.mean((noisy.samples - clean.samples).astype(float) ** 2)


def test_the_active_level_ignores_pauses():
    steady = tone(seconds=10)
    paused = replace(steady, samples=np.pad(steady.samples, 80_000))
    for audio in (steady, paused):  # the hangover counts 0.3 s of the pause as speech
        assert decibels(active_speech_power(audio)) == pytest.approx(decibels(0.3**2 / 2), abs=0.15)


@pytest.mark.parametrize("name", [*GENERATED, "file"])
@pytest.mark.parametrize("snr_db", [-5, 12])
def test_mixed_noise_has_the_snr_asked_for(tmp_path, name, snr_db):
    name = write_tone(tmp_path / "hum.wav", 50, rate=22050) if name == "file" else name
    clean = tone(seconds=5)
    noisy = Condition.parse(f"{name}@{snr_db}")(clean, "u")
    assert decibels(0.3**2 / 2 / noise_power(noisy, clean)) == pytest.approx(snr_db, abs=0.05)


def test_pink_noise_falls_three_decibels_an_octave():
    hz, power = scipy.signal.welch(
        Noise("pink").draw(200_000, 8000, np.random.default_rng(0), False), 8000
    )
    assert np.polyfit(np.log2(hz[4:-1]), decibels(power[4:-1]), 1)[0] == pytest.approx(-3, abs=0.1)


def test_an_utterance_always_gets_the_same_noise():
    first, again, other = (Condition.parse("pink@5")(tone(), key).samples for key in "aab")
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_training_and_test_noise_do_not_overlap(tmp_path):
    soundfile.write(tmp_path / "n.wav", np.repeat([0.5, -0.5], 1000), 8000)
    noise, rng = Noise.named(str(tmp_path / "n.wav")), np.random.default_rng(0)
    for count in (10, 999, 5000):
        assert noise.draw(count, 8000, rng, training=True).min() > 0
        assert noise.draw(count, 8000, rng, training=False).max() < 0


def test_a_condition_says_whether_its_noise_is_simulated(tmp_path, monkeypatch):
    monkeypatch.setenv("ASR_CORPORA", str(tmp_path))
    assert Condition.parse("car@12").name == "simulated_car@12"
    write_tone(tmp_path / "noisex/volvo.wav")
    assert Condition.parse("car@12").name == "volvo@12"
    with pytest.raises(AsrError, match="Valid: white, pink"):
        Condition.parse("pnik@12")


def test_the_telephone_line_passes_only_its_band_with_no_delay():
    def gain_db(hz):
        clean = tone(hz, rate=16000)
        return decibels(
            Condition.parse("telephone")(clean, "u").samples[800:-800].var() / clean.samples.var()
        )

    assert (gain_db(1000), gain_db(2000)) == pytest.approx((0, 3), abs=0.2)
    assert max(gain_db(100), gain_db(6000)) < -30
    assert (
        np.corrcoef(Condition.parse("telephone")(tone(1000), "u").samples, tone(1000).samples)[0, 1]
        > 0.99
    )


def test_an_impulse_response_is_applied_from_its_peak(tmp_path):
    soundfile.write(tmp_path / "mic.wav", [0, 0, 0, 0.8, 0, 0.6], 8000, "FLOAT")
    filtered = Condition.parse(f"ir:{tmp_path / 'mic.wav'}")(tone(), "u")
    np.testing.assert_allclose(
        filtered.samples, scipy.signal.lfilter([0.8, 0, 0.6], 1, tone().samples), atol=1e-6
    )


@pytest.mark.parametrize("stage", [TimeShift((50, 200)), SpeedPerturbation((0.8, 1.25))])
def test_the_frames_of_a_copy_keep_the_originals_time(stage):
    burst = Audio(np.pad(tone(seconds=0.03).samples, 8000), 8000)
    for copy in stage(burst, np.random.default_rng(0)):
        frames = FrontEnd(8000, (Fbank(hop_ms=1, window_ms=40),))(copy)
        assert len(copy.samples) != len(burst.samples)
        assert np.average(frames.times_s, weights=np.exp(frames.log_energy)) == pytest.approx(
            1.015, abs=0.002
        )


def test_noisy_copies_cover_their_range():
    clean = tone(seconds=3)
    copies = MultiCondition(snr_db=(0, 30), copies=3)(clean, np.random.default_rng(0))
    assert [decibels(0.045 / noise_power(copy, clean)) // 10 for copy in copies] == [0, 1, 2]


def test_upsampled_speech_shows_its_bandwidth(speech):
    audio = speech.test[0].audio.read()
    assert bandwidth_hz(audio) > 3500
    assert bandwidth_hz(audio.resampled(16000)) == pytest.approx(4000, abs=500)


def test_long_audio_is_cut_in_its_pauses():
    samples = np.tile(np.r_[tone(seconds=6).samples, np.zeros(4000, np.float32)], 20)
    pieces = split_at_pauses(Audio(samples, 8000))
    np.testing.assert_array_equal(np.concatenate([piece.samples for piece in pieces]), samples)
    assert max(piece.duration_s for piece in pieces) <= 40
    assert all(6.1 < piece.start_s % 6.5 < 6.4 for piece in pieces[1:])


@pytest.mark.parametrize(("hz", "gain_db"), [(100, 12), (500, 6), (1000, 0), (2000, -6)])
def test_a_tilt_slopes_by_its_decibels_an_octave(hz, gain_db):
    clean = tone(hz)
    tilted = Condition.parse("tilt:-6")(clean, "u")
    middle = slice(800, -800)
    expected = clean.samples[middle] * 10 ** (gain_db / 20)
    np.testing.assert_allclose(tilted.samples[middle], expected, atol=0.01)
