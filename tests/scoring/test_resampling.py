"""Intervals and tests that resample speakers, and count the variation between training runs."""

import json

import numpy as np
import pytest
import scipy.stats
from benchmarks.calibration import DESIGNS, simulate
from helpers import write

from asr.scoring.blocks import Blocks
from asr.scoring.contrasts import compare_rates
from asr.scoring.significance import holm


@pytest.mark.whole
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_equal_systems_are_seldom_called_different_and_intervals_cover(design):
    shares = simulate(design, gain=0.0, trials=500)
    assert shares.different <= 0.07
    assert shares.covers_difference >= 0.92
    assert shares.covers_rate >= 0.92


def test_a_real_gain_is_found():
    shares = simulate(DESIGNS[2], gain=0.4, trials=60)
    assert shares.different > 0.9
    assert shares.covers_difference >= 0.92


def test_over_speakers_the_interval_is_students():
    gaps = np.random.default_rng(0).normal(1, 2, 12)
    blocks = Blocks(np.arange(12).repeat(5), np.zeros(12, int), are_speakers=True)
    found = compare_rates(gaps.repeat(5)[None], np.zeros((1, 60)), np.ones(60), blocks)
    expected = scipy.stats.ttest_1samp(gaps, 0).confidence_interval()
    assert found.difference.interval == pytest.approx(tuple(expected), abs=0.05)
    assert not found.counts_training


@pytest.mark.parametrize("by_folds", [False, True])
def test_where_only_runs_differ_the_test_is_students_over_runs(by_folds):
    gaps = np.array([1.0, 2.0, 4.0, 3.5])
    ours = gaps.repeat(10)[None] if by_folds else gaps[:, None] * np.ones(40)
    blocks = Blocks(np.arange(40), np.arange(4).repeat(10) * by_folds, are_speakers=True)
    found = compare_rates(ours, np.zeros_like(ours), np.ones(40), blocks)
    expected = scipy.stats.ttest_1samp(gaps, 0)
    assert found.p == pytest.approx(expected.pvalue, rel=1e-3)
    assert found.difference.interval == pytest.approx(tuple(expected.confidence_interval()))


def test_unequal_numbers_of_seeds_get_the_two_sample_test():
    ours = np.array([5.0, 7.0, 8.0])
    theirs = np.array([1.0, 3.0])
    sides = (rates[:, None] * np.ones(30) for rates in (ours, theirs))
    found = compare_rates(*sides, np.ones(30), Blocks.singly(30))
    assert found.p == pytest.approx(scipy.stats.ttest_ind(ours, theirs).pvalue, rel=1e-3)


def test_holms_adjustment():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.9, 0.6]) == [1, 1]
    assert holm([]) == []


def test_speakers_who_are_unknown_or_too_few_leave_utterances():
    ids = [f"u{k}" for k in range(12)]
    six = {key: f"s{k % 6}" for k, key in enumerate(ids)}
    five = {key: f"s{k % 5}" for k, key in enumerate(ids)}
    assert "the 6 speakers" in Blocks.of(ids, six, {}).note()
    for speaker_of in (five, {}, dict(list(six.items())[1:])):
        blocks = Blocks.of(ids, speaker_of, {})
        assert len(blocks) == 12
        assert "utterances, as fewer than 6 test speakers are known" in blocks.note()


def test_score_by_speakers_does_not_take_one_speakers_gain_for_everyones(asr, tmp_path):
    ids = [f"s{speaker}-{k}" for speaker in range(8) for k in range(20)]
    write(tmp_path / "ref", "".join(f"{key} a b\n" for key in ids))
    write(tmp_path / "hyp", "".join(f"{key} a {'x' if key < 's1' else 'b'}\n" for key in ids))
    lines = [f"{key} {key[:2]}\n" for key in ids]
    write(tmp_path / "utt2spk", "".join(lines))
    command = "score", "ref", "hyp", "ref", "--json"
    plain = json.loads(asr(*command).out)
    done = asr(*command, "--speakers", "utt2spk")
    grouped = json.loads(done.out)
    assert (plain["p"], grouped["p"]) == (0.0001, 1)
    assert plain["difference_ci95"][1] < 0 < grouped["difference_ci95"][1]
    assert np.ptp(grouped["ci95"]) > 3 * np.ptp(plain["ci95"])
    assert "the 8 speakers" in done.err

    for text, message in [
        ("".join(lines[1:]), "no speaker for s0-0"),
        ("s0 s0-0 s0-1\n", "utt2spk:1: expected an id and its speaker"),
        ("".join(lines) + "s0-0 s1\n", "a second speaker"),
    ]:
        write(tmp_path / "utt2spk", text)
        assert message in asr(*command, "--speakers", "utt2spk", status=2).err
