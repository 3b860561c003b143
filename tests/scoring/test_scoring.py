import json
import re
import shutil
import subprocess

import jiwer
import numpy as np
import pytest
import scipy.stats
from helpers import write

from asr.scoring import Row, bootstrap_interval, paired_p, score
from asr.scoring.blocks import Blocks


def random_pairs(count):
    rng = np.random.default_rng(0)
    refs = {f"s_{k}": rng.choice(list("abcde"), rng.integers(1, 12)).tolist() for k in range(count)}
    return refs, {key: rng.choice(list("abcde"), rng.integers(0, 12)).tolist() for key in refs}


def test_counts_equal_jiwers():
    refs, hyps = random_pairs(500)
    expected = jiwer.process_words(
        *([" ".join(words) for words in t.values()] for t in (refs, hyps))
    )
    assert score(refs, hyps).counts == (
        expected.substitutions,
        expected.deletions,
        expected.insertions,
    )


@pytest.mark.skipif(not shutil.which("sctk"), reason="Debian's sctk is not installed")
def test_counts_equal_sclites(tmp_path, asr):
    for name, transcripts in zip(("ref", "hyp"), random_pairs(500)):
        write(
            tmp_path / f"{name}.trn",
            "".join(f"{' '.join(w)} ({k})\n" for k, w in transcripts.items()),
        )
    command = "sctk sclite -r ref.trn trn -h hyp.trn trn -i spu_id -o rsum stdout"
    printed = subprocess.check_output(command.split(), cwd=tmp_path, text=True)
    _, total, _, *counts = map(int, re.findall(r"\d+", re.search(r"\| Sum.*", printed)[0])[:6])
    row = json.loads(asr("score", "ref.trn", "hyp.trn", "--json", "--costs", "sclite").out)
    assert [row[key] for key in ("total", "substitutions", "deletions", "insertions")] == [
        total,
        *counts,
    ]


def test_the_interval_is_near_the_binomial_one():
    errors = (np.arange(2000) < 300).astype(int)
    expected = scipy.stats.binomtest(300, 2000).proportion_ci()
    assert bootstrap_interval(errors, np.ones(2000)) == pytest.approx(
        100 * np.array(expected), abs=0.15
    )


@pytest.mark.parametrize("n_speakers", [1, 10])
def test_no_errors_in_a_sample_do_not_prove_a_rate_of_zero(n_speakers):
    refs = {f"u{k}": ["a", "b", "c"] for k in range(100)}
    scored = score(refs, refs)
    speaker_of = {key: f"s{k % n_speakers}" for k, key in enumerate(refs)}
    blocks = Blocks.of(scored.ids, speaker_of, {})
    most = 100 * scipy.stats.binomtest(0, 300).proportion_ci().high
    wer, accuracy = (Row.of(scored, "s", "clean", 0, m, blocks) for m in ("wer", "accuracy"))
    assert wer.ci95 == pytest.approx((0, most), abs=0.01)
    assert accuracy.ci95 == pytest.approx((100 - most, 100), abs=0.01)


@pytest.mark.parametrize(("wins", "losses"), [(0, 0), (5, 0), (12, 4), (10, 10)])
def test_the_paired_test_is_the_sign_test_for_single_errors(wins, losses):
    expected = scipy.stats.binomtest(wins, wins + losses).pvalue if wins else 1
    assert paired_p(np.repeat([1, -1, 0], [wins, losses, 50])) == pytest.approx(expected, abs=0.01)


def test_the_command(tmp_path, asr):
    write(tmp_path / "ref", "a one two three\nb four five\nc six\n")
    write(tmp_path / "hyp", "ONE TOO THREE (A)\nsix six (c)\n")
    done = asr("score", "ref", "hyp", "ref")
    assert "66.67% [4 / 6, 1 ins, 2 del, 1 sub]" in done.out
    assert re.search(r"two +too +1", done.out)
    assert "-66.67 points, p = " in done.out
    assert "counted as deletions: b" in done.err
    assert "no reference: b" in asr("score", "hyp", "ref", status=2).err
