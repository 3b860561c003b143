"""Basu, Ittycheriah and Maes (1998): time shift invariant speech recognition."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from asr.experiment.config import Config
from asr.reproduction.paper import GMM, TELEPHONE, Arm, Factor, Paper
from asr.reproduction.recipe import Claim, Plan, Setup, Study, Table, cells
from asr.reproduction.studies import shifts
from asr.reproduction.studies.changes import CHANGED, changed_hypotheses

TITLE = "Time shift (Basu, Ittycheriah and Maes, 1998)"
NOTES = (
    "The paper's figures are for two telephone tasks, of 1,857 and 20,000 words.",
    "The paper's effects on changed hypotheses are those on the variance of its five error rates.",
)
FACTORS = (
    Factor(
        "model",
        "Continuous HMMs, with states tied by decision trees.",
        "Gaussian mixtures for tied triphone states.",
        "The numbers of states and Gaussians.",
        GMM,
    ),
    Factor("bandwidth", "Telephone speech.", "A simulated line at 8 kHz.", "", (TELEPHONE,)),
    Factor(
        "normalisation",
        "None is named.",
        "Cepstral mean subtraction.",
        "That a system for many handsets had it.",
    ),
    Factor(
        "features",
        "MFCC with C0 and both deltas, from 24 bands of 25 ms windows every 10 ms.",
        "The same.",
        "The order, 12, and the design of the wavelets.",
    ),
    Factor(
        "task",
        "Yellow-page categories and names, shifted by 0 to 4 ms.",
        "The corpus's words, with the same shifts.",
    ),
)

SHIFTS = tuple(f"shift:{ms}" for ms in range(5))
TWO = "features.fft_shifts_ms=[0,2.5]"
THREE = "features.fft_shifts_ms=[0,1.8,3.6]"
PLAIN = ("features.preemphasis=0", "features.spectrum=magnitude")
HANN = (*PLAIN, "features.window=hann")
N_VERSIONS = 5  # of each utterance, with its shifted copies

METHOD_1 = {
    "base": (3.70, 3.47, 3.42, 3.47, 3.80),
    "2xFFT": (3.56, 3.40, 3.74, 3.49, 3.51),
    "3xFFT": (3.65, 3.42, 3.35, 3.53, 3.53),
}
SPREAD_1 = {"base": (3.57, 0.028), "2xFFT": (3.54, 0.013), "3xFFT": (3.49, 0.013)}
METHOD_2 = {
    "base": (24.55, 19.51, 20.37, 20.13, 21.76),
    "base+shifted": (19.36, 19.44, 19.05, 20.13, 21.30),
}
SPREAD_2 = {"base": (21.26, 4.05), "base+shifted": (19.85, 0.81)}


class _Systems:
    """The paper's systems in one set-up."""

    def __init__(self, arm: Arm, config: Config) -> None:
        self.shifts = arm.heard(*SHIFTS)
        (self.clean,) = arm.heard("clean")
        self.base = arm.setup("base")
        self.two = arm.setup("2xFFT", TWO)
        self.three = arm.setup("3xFFT", THREE)
        self.at_test = arm.setup("3xFFT at test", THREE, "features.average_in_training=false")
        self.wavelet = arm.setup("wavelet", "features=wavelet_cepstra")
        # An epoch over the copies is five passes, so there are fewer, for a like training budget.
        epochs = f"train.epochs={math.ceil(config.train.epochs / N_VERSIONS)}"
        self.shifted = arm.setup("base+shifted", "augment=time_shift", epochs)
        self.hamming = arm.setup("Hamming and log", *PLAIN)
        self.hann = arm.setup("Hann and log", *HANN)
        self.regularised = arm.setup("Hann and regularised log", *HANN, "features.log=regularised")

    def method_1(self, setups: Sequence[Setup]) -> Table:
        title = "Section 3.1: averaging the FFTs of shifted windows"
        return Table("method1", title, setups, self.shifts, dict(METHOD_1), True, SPREAD_1)

    def method_2(self) -> Table:
        title = "Section 3.2: training on shifted copies"
        setups = self.base, self.shifted
        return Table("method2", title, setups, self.shifts, dict(METHOD_2), True, SPREAD_2)

    def changes(self, setups: Sequence[Setup]) -> Study:
        title = "The share of hypotheses that a shift of 1 to 4 ms changes"
        measure = partial(changed_hypotheses, self.shifts)
        return Study(measure, setups, measures=[CHANGED], name="changes", title=title)

    def steadies(
        self, method: str, setup: Setup, section: str, variances: tuple[float, float] | None = None
    ) -> Claim:
        text = f"With {method}, a shift changes fewer hypotheses"
        ours, theirs = cells(setup, CHANGED), cells(self.base, CHANGED)
        return Claim(text, ours, "lower", theirs, section=section, printed=variances)

    def main_claim(self) -> Claim:
        claim = self.steadies("three FFTs averaged", self.three, "§3.1", (0.013, 0.028))
        return replace(claim, is_main=True)


def _claims_on_methods(systems: _Systems) -> Iterator[Claim]:
    yield systems.main_claim()
    yield systems.steadies("two FFTs averaged", systems.two, "§3.1", (0.013, 0.028))
    yield systems.steadies("three FFTs averaged only at test", systems.at_test, "§2.2")
    yield systems.steadies("training on shifted copies", systems.shifted, "§3.2", (0.81, 4.05))
    base = cells(systems.base, *systems.shifts)
    yield Claim(
        "Training on shifted copies lowers the error rate",
        cells(systems.shifted, *systems.shifts),
        "lower",
        base,
        section="§3.2",
        printed=(19.85, 21.26),
    )
    text = "A shift of a few milliseconds changes the error rate"
    yield Claim(text, base, "differ", section="§2.1")


def _claims_on_causes(systems: _Systems) -> Iterator[Claim]:
    remedies = (
        ("A Hann window", systems.hann, systems.hamming),
        ("The regularised log", systems.regularised, systems.hann),
    )
    effects = {"steadies word scores": shifts.SCORE_CHANGE, "lowers the error rate": systems.clean}
    for remedy, setup, other in remedies:
        for effect, measure in effects.items():
            ours, theirs = cells(setup, measure), cells(other, measure)
            yield Claim(f"{remedy} {effect}", ours, "lower", theirs, section="§2.3")
    yield Claim(
        "The lowest mel band moves less without pre-emphasis",
        cells(systems.base, shifts.LOWEST_BAND[shifts.WITHOUT_PREEMPHASIS]),
        "lower",
        cells(systems.base, shifts.LOWEST_BAND[shifts.WITH_PREEMPHASIS]),
        section="§2.3",
    )


@dataclass(frozen=True)
class ShiftInvariance(Paper):
    """The recipe for the time shift paper."""

    factors: ClassVar[tuple[Factor, ...]] = FACTORS

    def main(self, arm: Arm, config: Config) -> Plan:
        systems = _Systems(arm, config)
        compared = systems.base, systems.three
        table = systems.method_1(compared)
        studies = [systems.changes(compared)]
        return Plan(TITLE, systems.base, [table], [systems.main_claim()], (), studies, NOTES)

    def whole(self, arm: Arm, config: Config) -> Plan:
        systems = _Systems(arm, config)
        method_1 = [systems.base, systems.two, systems.three, systems.at_test]
        claims = [*_claims_on_methods(systems), *_claims_on_causes(systems)]
        if arm.is_published:  # wavelets are slow, and the paper gives no figure for them
            method_1.append(systems.wavelet)
            claims.append(systems.steadies("wavelet cepstra", systems.wavelet, "§3"))
        windows = systems.hamming, systems.hann, systems.regularised
        title = "Section 2.3: windows and logarithms, without pre-emphasis"
        tables = [
            systems.method_1(method_1),
            systems.method_2(),
            Table("windows", title, windows, [systems.clean]),
        ]
        lowest_bands = list(shifts.LOWEST_BAND.values())
        scored = systems.base, *windows
        studies = [
            systems.changes([*method_1, systems.shifted]),
            Study(shifts.log_mel_changes, [systems.base], False, lowest_bands, "bands"),
            Study(shifts.score_changes, scored, True, [shifts.SCORE_CHANGE], "scores"),
        ]
        return Plan(TITLE, systems.base, tables, claims, studies=studies, notes=NOTES)
