"""Basu, Ittycheriah and Maes (1998): time shift invariant speech recognition."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from statistics import mean
from typing import ClassVar

from asr.experiment.config import Config
from asr.reproduction.factors import GMM, NARROW_BAND, NORMALISATION, Arm, Factor
from asr.reproduction.paper import Paper
from asr.reproduction.recipe import Claim, Plan, Setup, Study, Table, cells
from asr.reproduction.studies import shifts
from asr.reproduction.studies.changes import CHANGED, changed_hypotheses

TITLE = "Time shift (Basu, Ittycheriah and Maes, 1998)"
NOTES = ("The paper's figures are for two telephone tasks, of 1,857 and 20,000 words.",)
FACTORS = (
    Factor(
        "model",
        "Continuous HMMs, with states tied by decision trees.",
        guessed="The numbers of states and Gaussians.",
        overrides=GMM,
    ),
    NARROW_BAND,
    NORMALISATION,
    Factor(
        "features",
        "MFCC with C0 and both deltas, from 24 bands of 25 ms windows every 10 ms.",
        guessed="The order, and the design of the wavelets.",
    ),
    Factor("task", "Yellow-page categories and names, shifted by 0 to 4 ms."),
)

SHIFTS = tuple(f"shift:{ms}" for ms in range(5))
TWO = "features.fft_shifts_ms=[0,2.5]"
THREE = "features.fft_shifts_ms=[0,1.8,3.6]"
FOUR = "features.fft_shifts_ms=[0,1.25,2.5,3.75]"
PLAIN = ("features.preemphasis=0", "features.spectrum=magnitude")
HANN = (*PLAIN, "features.window=hann")
N_VERSIONS = 5  # of each utterance, with its shifted copies
AVERAGING_THREE = "Averaging three FFTs"
ADAPT = "adapt=linear_input"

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
        self.shifts = arm.conditions(*SHIFTS)
        (self.clean,) = arm.conditions("clean")
        self.base = arm.setup("base", label="Base")
        self.two = arm.setup("2xFFT", TWO)
        self.three = arm.setup("3xFFT", THREE)
        self.four = arm.setup("4xFFT", FOUR)
        self.at_test = arm.setup("3xFFT at test", THREE, "features.average_in_training=false")
        self.wavelet = arm.setup("wavelet", "features=wavelet_cepstra", label="Wavelet cepstra")
        # An epoch over the copies is five passes, so there are fewer, for a like training budget.
        epochs = f"train.epochs={math.ceil(config.train.epochs / N_VERSIONS)}"
        self.shifted = arm.setup("base+shifted", "augment=time_shift", epochs, label="Base+Shifted")
        self.shifted_in_full = arm.setup("Base+Shifted, all epochs", "augment=time_shift")
        self.adapted = arm.setup("Adapted", ADAPT)
        self.adapted_on_shifted = arm.setup(
            "Adapted, with shifted copies", ADAPT, "adapt.shifts_ms=[1,2,4,5]"
        )
        self.adapted_on_unshifted = arm.setup(
            "Adapted, with unshifted copies", ADAPT, "adapt.shifts_ms=[0,0,0,0]"
        )
        self.hamming = arm.setup("Hamming and log", *PLAIN)
        self.hann = arm.setup("Hann and log", *HANN)
        self.regularised = arm.setup("Hann and regularised log", *HANN, "features.log=regularised")

    def method_1(self, setups: Sequence[Setup]) -> Table:
        title = "Section 3.1: averaging the FFTs of shifted windows"
        return Table("method1", title, setups, self.shifts, dict(METHOD_1), True, SPREAD_1)

    def method_2(self, setups: Sequence[Setup]) -> Table:
        title = "Section 3.2: training on copies with four shifts"
        return Table("method2", title, setups, self.shifts, dict(METHOD_2), True, SPREAD_2)

    def adaptation(self) -> Table:
        title = "Section 4: unsupervised adaptation to each speaker"
        setups = self.base, self.adapted, self.adapted_on_shifted, self.adapted_on_unshifted
        return Table("adaptation", title, setups, [self.clean])

    def changes(self, setups: Sequence[Setup]) -> Study:
        title = "The share of hypotheses that a shift of 1 to 4 ms changes"
        measure = partial(changed_hypotheses, self.shifts)
        return Study(measure, setups, measures=[CHANGED], name="changes", title=title)

    def steadies(self, method: str, setup: Setup, section: str) -> Claim:
        """The claim that a method steadies the errors, by the paper's measure."""
        text = f"{method} lowers the variance of the error rate over shifts"
        ours, theirs = cells(setup, *self.shifts), cells(self.base, *self.shifts)
        claim = Claim(text, ours, "steadier", theirs, section=section)
        for printed in (SPREAD_1, SPREAD_2):
            if setup.name in printed:
                (_, variance), (base_mean, base_variance) = printed[setup.name], printed["base"]
                return replace(claim, printed=(variance, base_variance), printed_baseline=base_mean)
        return claim

    def changes_fewer(self, method: str, setup: Setup, section: str) -> Claim:
        """The claim that a shift changes fewer hypotheses, which is a measure of ours."""
        text = f"{method} lowers the share of hypotheses that a shift changes"
        ours, theirs = cells(setup, CHANGED), cells(self.base, CHANGED)
        return Claim(text, ours, "lower", theirs, section=section, is_control=True)

    def lowers_errors(self, text: str, setup: Setup, first_shift: int = 0) -> Claim:
        ours, theirs = (cells(each, *self.shifts[first_shift:]) for each in (setup, self.base))
        shifted, base = (mean(METHOD_2[name][first_shift:]) for name in ("base+shifted", "base"))
        return Claim(text, ours, "lower", theirs, section="§3.2", printed=(shifted, base))

    def main_claim(self) -> Claim:
        return replace(self.steadies(AVERAGING_THREE, self.three, "§3.1"), is_main=True)


def _claims_on_methods(systems: _Systems, with_wavelets: bool) -> Iterator[Claim]:
    methods = [
        ("Averaging two FFTs", systems.two, "§3.1"),
        ("Averaging three FFTs only at test", systems.at_test, "§2.2"),
        ("Training on shifted copies", systems.shifted, "§3.2"),
        *[("Using wavelet cepstra", systems.wavelet, "§3")] * with_wavelets,
    ]
    four = "Averaging four FFTs", systems.four, "§3.1"
    yield systems.main_claim()
    yield from starmap(systems.steadies, methods)
    yield systems.lowers_errors("Training on shifted copies lowers the error rate", systems.shifted)
    text = "A shift of a few milliseconds changes the error rate"
    yield Claim(text, cells(systems.base, *systems.shifts), "differ", section="§2.1")

    yield replace(systems.steadies(*four), is_control=True)
    yield from starmap(
        systems.changes_fewer, [(AVERAGING_THREE, systems.three, "§3.1"), four, *methods]
    )
    # Most of the paper's gain lies in one cell, the baseline's without a shift.
    text = "Training on shifted copies lowers the error rate at the four shifts from 1 to 4 ms"
    yield replace(systems.lowers_errors(text, systems.shifted, first_shift=1), is_control=True)


def _claims_on_adaptation(systems: _Systems) -> Iterator[Claim]:
    shifted, plain, unshifted = (
        cells(setup, systems.clean)
        for setup in (systems.adapted_on_shifted, systems.adapted, systems.adapted_on_unshifted)
    )
    yield Claim("Adaptation gains from shifted copies", shifted, "lower", plain, section="§4")
    # Any copies weaken the pull towards no change, whether or not they hold something new.
    text = "Adaptation gains more from shifted copies than from unshifted ones"
    yield Claim(text, shifted, "lower", unshifted, section="§4", is_control=True)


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
    printed_baseline: ClassVar[dict[str, float]] = {"clean": METHOD_1["base"][0]}

    def main(self, arm: Arm, config: Config) -> Plan:
        systems = _Systems(arm, config)
        compared = systems.base, systems.three
        table = systems.method_1(compared)
        studies = [systems.changes(compared)]
        return Plan(TITLE, systems.base, [table], [systems.main_claim()], (), studies, NOTES)

    def whole(self, arm: Arm, config: Config) -> Plan:
        systems = _Systems(arm, config)
        method_1 = [systems.base, systems.two, systems.three, systems.four, systems.at_test]
        method_2 = [systems.base, systems.shifted]
        claims = [
            *_claims_on_methods(systems, with_wavelets=arm.is_published),
            *_claims_on_adaptation(systems),
            *_claims_on_causes(systems),
        ]
        if arm.is_published:  # wavelets are slow, and the paper gives no figure for them
            method_1.append(systems.wavelet)
        else:  # Gaussians have no epochs
            method_2.append(systems.shifted_in_full)
            text = "Training on shifted copies for all the epochs lowers the error rate"
            claims.append(systems.lowers_errors(text, systems.shifted_in_full))
        windows = systems.hamming, systems.hann, systems.regularised
        title = "Section 2.3: windows and logarithms, without pre-emphasis"
        tables = [
            systems.method_1(method_1),
            systems.method_2(method_2),
            systems.adaptation(),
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
