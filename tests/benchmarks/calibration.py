"""How often the tests and intervals are right, in simulations whose truth is known.

Speakers differ in difficulty and in how much they say. Each system suits some speakers better
than others, and each training run moves all of a system's errors up or down. Systems find
mostly the same words hard, as real ones do.
"""

from typing import NamedTuple

import numpy as np

from asr.scoring.blocks import Blocks
from asr.scoring.contrasts import compare_rates, rate_interval
from asr.scoring.estimate import over_seeds

RATE = 0.13
DIFFICULTY = 0.45  # the standard deviations of logarithms of the rate
AFFINITY = 0.05
OWN_WORDS = 0.15  # the share of words whose difficulty is a run's own


class Design(NamedTuple):
    speakers: int
    seeds: int
    folds: int
    run_spread: float

    def __str__(self):
        counts = (self.folds, "folds"), (self.seeds, "seeds")
        runs = " and ".join(f"{count} {name}" for count, name in counts if count > 1)
        return f"{self.speakers} speakers, {runs}, runs differing by {self.run_spread:.0%}"


DESIGNS = [
    Design(speakers=10, seeds=3, folds=1, run_spread=0.05),
    Design(speakers=26, seeds=2, folds=1, run_spread=0.05),
    Design(speakers=84, seeds=1, folds=4, run_spread=0.02),
    Design(speakers=84, seeds=1, folds=4, run_spread=0.1),
    Design(speakers=84, seeds=1, folds=8, run_spread=0.05),
    Design(speakers=84, seeds=2, folds=8, run_spread=0.02),
    Design(speakers=84, seeds=2, folds=8, run_spread=0.05),
    Design(speakers=26, seeds=4, folds=1, run_spread=0.02),
]


class Shares(NamedTuple):
    different: float
    covers_difference: float
    covers_rate: float


def _factors(rng, spread, shape):
    """Log-normal, with a mean of 1."""
    return rng.lognormal(-(spread**2) / 2, spread, shape)


def _trial(design, gain, rng):
    speaker = np.repeat(np.arange(design.speakers), rng.integers(6, 20, design.speakers))
    blocks = Blocks(speaker, np.arange(design.speakers) % design.folds, are_speakers=True)
    lengths = rng.integers(1, 11, len(speaker))
    difficulty = _factors(rng, DIFFICULTY, design.speakers)
    utterance = np.repeat(np.arange(len(speaker)), lengths)
    shared = rng.random(len(utterance))  # a word is wrong if its draw is under the error rate

    def errors(rate):
        runs = _factors(rng, design.run_spread, (design.seeds, design.folds))[:, blocks.folds]
        rates = rate * difficulty * _factors(rng, AFFINITY, design.speakers) * runs
        shape = design.seeds, len(utterance)
        draws = np.where(rng.random(shape) < OWN_WORDS, rng.random(shape), shared)
        wrong = draws < rates[:, speaker[utterance]]
        return np.array([np.bincount(utterance, seed) for seed in wrong])

    ours = errors(RATE * (1 - gain))
    theirs = errors(RATE)
    contrast = compare_rates(100.0 * ours, 100.0 * theirs, lengths, blocks)
    low, high = contrast.difference.interval
    rates = 100 * theirs.sum(axis=1) / lengths.sum()
    least, most = over_seeds(rates, [rate_interval(seed, lengths, blocks) for seed in theirs])
    return contrast.p < 0.05, low <= -100 * RATE * gain <= high, least <= 100 * RATE <= most


def simulate(design, gain, trials):
    """`gain` is the share of the errors that one system truly saves."""
    rng = np.random.default_rng(0)
    return Shares(*np.mean([_trial(design, gain, rng) for _ in range(trials)], axis=0))


def calibration():
    for design in DESIGNS:
        equal = simulate(design, 0.0, 1000)
        found = [simulate(design, gain, 300).different for gain in (0.1, 0.2)]
        yield {
            "Design": str(design),
            "Equal systems called different": f"{equal.different:.1%}",
            "Differences covered": f"{equal.covers_difference:.1%}",
            "Rates covered": f"{equal.covers_rate:.1%}",
            "Gain of 10% found": f"{found[0]:.0%}",
            "Gain of 20% found": f"{found[1]:.0%}",
        }
