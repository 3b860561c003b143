"""The parts that make the recipes' comparisons fair."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, composed, tone, wired

from asr.acoustic import Hardware
from asr.audio.source import Audio
from asr.frontend import Condition, SilenceBias, WarpedCepstra
from asr.recognizer import Features
from asr.recognizer.by_phone import spliced_by_phone
from asr.reproduction.recipe import BEST_EXPERT, Setup
from asr.reproduction.studies.noise_levels import in_band_snr_db
from asr.reproduction.studies.shifts import _in_full_precision
from asr.reproduction.trial import FoldTrial
from asr.scoring import score


def test_copies_of_an_expert_differ_only_in_their_seeds():
    single = wired(*SMALL).training.expert_step("raw-d-dd")
    system = wired(*SMALL, "streams.copies=3")
    steps = list(map(system.training.expert_step, system.outputs["fc-product"].experts))
    assert steps[0].key == single.key
    assert len({step.seed for step in steps}) == 3
    assert {replace(step, name=single.name, seed=0).key for step in steps} == {single.key}


def test_the_best_expert_is_chosen_on_dev_speech_in_the_condition(tiny_run):
    system = wired("experiment=tiny")
    trial = FoldTrial(Setup("best", output=BEST_EXPERT), ["white@0"], {"": system})
    noisy = Condition.parse("white@0")
    hyps = system.hypotheses(list(system.training.subsets), noisy, "dev")
    rates = {name: score(system.references("dev"), found).rate for name, found in hyps.items()}
    chosen = trial.chosen("white@0").output
    assert rates[chosen] == min(rates.values()) < max(rates.values())
    assert trial.refs_and_hyps("white@0").hyps == system.hypotheses([chosen], noisy, "test")[chosen]


def test_the_best_expert_is_trained_apart_from_the_product_of_all(tiny_run, monkeypatch):
    system = wired("experiment=tiny")
    winners = {"clean": "raw", "white@0": "d-dd"}  # real ones differ by CPU, and may be equal

    def only_the_winner_is_right(names, condition, split):
        refs = system.references(split)
        nothing = {key: [] for key in refs}
        return {name: refs if name == winners[condition.name] else nothing for name in names}

    def trial(output):
        return FoldTrial(Setup("any", output=output), conditions, {"": system})

    monkeypatch.setattr(system, "hypotheses", only_the_winner_is_right)
    conditions = list(winners)
    best = trial(BEST_EXPERT)
    assert best.trained("clean") != best.trained("white@0")
    for condition, winner in winners.items():
        assert best.chosen(condition).output == winner
        assert best.trained(condition) == trial(winner).trained(condition)
        assert best.trained(condition) < trial("fc-product").trained(condition)


@pytest.mark.parametrize(("hz", "expected_db"), [(1000, 0), (100, 20)])
def test_only_the_noise_within_the_band_counts(hz, expected_db):
    speech = tone(700, seconds=2)
    noise = tone(hz, seconds=2).samples + 0.1 * tone(2000, seconds=2).samples
    noisy = Audio(speech.samples + noise, speech.rate)
    assert in_band_snr_db(speech, noisy) == pytest.approx(expected_db, abs=0.3)


def test_a_gain_changes_the_level_by_its_decibels():
    quiet = Condition.parse("gain:-20")(tone(), "id")
    np.testing.assert_allclose(quiet.samples, tone().samples / 10, atol=1e-7)


def test_a_short_window_can_keep_a_long_ones_bins():
    assert [WarpedCepstra(window_ms=ms).n_fft(16000) for ms in (30, 10)] == [512, 256]
    assert WarpedCepstra(window_ms=10, min_fft=512).n_fft(16000) == 512


def test_word_scores_are_not_rounded_to_bf16(recognizer):
    rounded = {
        name: replace(expert, hardware=Hardware(precision="bf16"))
        for name, expert in recognizer.experts.items()
    }
    exact = _in_full_precision(replace(recognizer, experts=rounded))
    assert {expert.hardware.precision for expert in exact.experts.values()} == {"fp32"}


def test_each_phone_takes_the_variant_that_is_surest_of_it(recognizer, speech):
    utterance = max(speech.test, key=lambda u: len(u.words))
    ((features,),) = recognizer.extract_features([utterance.audio.read()])
    half = len(features.frames) // 2

    def unsure(rows):
        posteriors = {e: features.log_posteriors(e).copy() for e in recognizer.experts.values()}
        for values in posteriors.values():
            values[rows] *= 0.3
        return Features(features.frames, posteriors)

    spliced = spliced_by_phone(recognizer, [unsure(slice(half)), unsure(slice(half, None))])
    expert = recognizer.experts["raw"]
    is_sure = (spliced.log_posteriors(expert) == features.log_posteriors(expert)).all(axis=1)
    assert is_sure[:3].all() and is_sure[-3:].all()
    assert is_sure.mean() > 0.9  # all but a part of the phone at the join


def test_equation_3_in_log10_units_is_that_of_log10_features(recognizer, speech):
    frames = recognizer.front_end(speech.test[0].audio.read())
    frames = replace(frames, is_silence=np.arange(len(frames)) >= len(frames) - 8)
    in_log10 = replace(frames, values=frames.values / np.log(10))
    expected = SilenceBias(use_variance=True).fit([in_log10])(in_log10).values * np.log(10)
    stage = SilenceBias(use_variance=True, variance_units="log10").fit([frames])
    np.testing.assert_allclose(stage(frames).values, expected, atol=1e-4)


@pytest.mark.parametrize("hop_ms", [5, 15, 22.5, 30, 40])
def test_other_frame_shifts_get_as_much_context_and_as_many_updates(hop_ms):
    usual = composed(["recipe=vfr"])
    table = next(t for t in usual.recipe.plan(usual).tables if t.name == "figure4")
    setup = next(s for s in table.setups if s.name == f"fixed {hop_ms:g} ms")
    config = composed(["recipe=vfr", *setup.overrides])
    assert abs(config.mlp.offsets.max() * hop_ms - usual.mlp.offsets.max() * 10) <= hop_ms / 2
    assert config.train.batch_size * hop_ms == pytest.approx(usual.train.batch_size * 10, rel=0.01)
