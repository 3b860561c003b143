"""Nossair, Silsbee and Zahorian (1995): signal modelling enhancements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from asr.errors import AsrError
from asr.experiment.config import Config
from asr.reproduction.paper import Arm, Factor, Paper
from asr.reproduction.recipe import TRAIN, Claim, Curves, Plan, Plot, Relation, Setup, Table, cells

TITLE = "Signal modelling (Nossair, Silsbee and Zahorian, 1995)"
NOTES = ("The paper's figures are for TIMIT's 16 vowels.",)
FACTORS = (
    Factor(
        "model",
        "Binary-pair partitioned neural networks, described elsewhere.",
        "A small network for each pair of vowels.",
        "Ten hidden units each, and their training.",
        ("network=binary_pairs",),
    ),
    Factor("bandwidth", "Clean speech at 16 kHz.", "The same."),
    Factor("normalisation", "None is named.", "None.", "That it had none."),
    Factor(
        "features",
        "12 warped cepstra, with deltas or five basis terms over 300 ms.",
        "The same.",
        "The analysis window's β, and the FFT's size.",
    ),
    Factor(
        "task",
        "16 vowels cut from sentences, clean and in noise at 10 dB.",
        "The corpus's vowels, in the same conditions.",
        "That the noise is white.",
    ),
)

NOISY = "white@10"
COLUMNS = {TRAIN: "training set", "clean": "test set, clean", NOISY: "test set, in noise"}
BASIS = "dynamics=basis"
DILATED = (BASIS, "features.dilation_bins=3")
SHORT = (*DILATED, "features.window_ms=10", "features.hop_ms=3")
CONFIGURATIONS = {
    "1 delta cepstra": ("streams.experts=[raw-d]",),
    "2 basis vectors": (BASIS,),
    "3 with dilation": DILATED,
    # A 10 ms window would fit an FFT whose three bins are twice as wide as those of the others.
    "4 short frames": (*SHORT, "features.min_fft=512"),
}
DELTAS, BASES, DILATION, SHORT_FRAMES = CONFIGURATIONS
PRINTED = {
    DELTAS: (64.3, 61.3, 38.5),
    BASES: (79.4, 69.0, 48.4),
    DILATION: (79.2, 69.2, 52.3),
    SHORT_FRAMES: (79.7, 71.0, 54.5),
}


def _vowels(arm: Arm, name: str) -> Setup:
    overrides = CONFIGURATIONS[name]
    if BASIS in overrides:  # a segment's own frame is wanted, so the frames are not thinned
        overrides = (*overrides, "dynamics.hop_ms=null")
    return arm.setup(name, *overrides, task="vowels")


def _printed(name: str, condition: str) -> float:
    return PRINTED[name][list(COLUMNS).index(condition)]


def _table_1(arm: Arm, names: Sequence[str], conditions: Sequence[str]) -> Table:
    printed = {name: [_printed(name, condition) for condition in conditions] for name in names}
    setups = [_vowels(arm, name) for name in names]
    return Table("table1", "Table 1: vowel classification", setups, conditions, dict(printed))


def _claim(
    arm: Arm, text: str, name: str, relation: Relation, other: str, condition: str, section: str
) -> Claim:
    ours, theirs = (cells(_vowels(arm, each), condition) for each in (name, other))
    errors = 100 - _printed(name, condition), 100 - _printed(other, condition)
    return Claim(text, ours, relation, theirs, section=section, printed=errors)


def _together(arm: Arm, where: str = "on clean vowels", condition: str = "clean") -> Claim:
    text = f"The enhancements together beat delta cepstra {where}"
    claim = _claim(arm, text, SHORT_FRAMES, "lower", DELTAS, condition, "§1")
    return replace(claim, is_main=condition == "clean")


def _claims_on_vowels(arm: Arm) -> Iterator[Claim]:
    for where, heard in (("on clean vowels", "clean"), ("in noise", NOISY)):
        yield _together(arm, where, heard)
        text = f"Basis vectors beat delta cepstra {where}"
        yield _claim(arm, text, BASES, "lower", DELTAS, heard, "§4")
        text = f"Short dense frames help {where}"
        yield _claim(arm, text, SHORT_FRAMES, "lower", DILATION, heard, "§4")
    text = "Dilation costs nothing on clean vowels"
    yield _claim(arm, text, DILATION, "not_higher", BASES, "clean", "§4")
    yield _claim(arm, "Dilation helps in noise", DILATION, "lower", BASES, NOISY, "§4")


def _on_words(arm: Arm) -> Plan:
    """The paper leaves recognition to future work, so these are controls."""
    plain, enhanced = (
        arm.setup(name, *CONFIGURATIONS[name], "normalize=cms") for name in (DELTAS, SHORT_FRAMES)
    )
    title = "Beyond the paper: the same features in the recogniser, with CMS"
    table = Table("continuous", title, (plain, enhanced), ("clean", NOISY))
    claims = []
    for where, heard in (("on clean words", "clean"), ("on words in noise", NOISY)):
        text = f"The enhancements help the recogniser {where}"
        ours, theirs = cells(enhanced, heard), cells(plain, heard)
        claims.append(Claim(text, ours, "lower", theirs, section="§5", is_control=True))
    return Plan(TITLE, enhanced, [table], claims)


@dataclass(frozen=True)
class SignalModeling(Paper):
    """The recipe for the signal modelling paper.

    Without `vowels`, only the hybrid's recogniser is run.
    """

    vowels: bool = True

    factors: ClassVar[tuple[Factor, ...]] = FACTORS

    def plan(self, config: Config) -> Plan:
        if not self.vowels and (self.main_only or self.by_factor):
            raise AsrError("the main claim is about vowels, so it needs recipe.vowels=true.")
        return super().plan(config) if self.vowels else _on_words(Arm("", ""))

    def main(self, arm: Arm, config: Config) -> Plan:
        table = _table_1(arm, (DELTAS, SHORT_FRAMES), ["clean"])
        return Plan(TITLE, table.setups[-1], [table], [_together(arm)], notes=NOTES)

    def whole(self, arm: Arm, config: Config) -> Plan:
        table = _table_1(arm, list(CONFIGURATIONS), list(COLUMNS))
        bars = {
            label: [(setup.name, (setup, condition)) for setup in table.setups]
            for condition, label in COLUMNS.items()
        }
        plot = Plot("table1", table.title, [Curves("", "configuration", bars=dict(bars))])
        claims = list(_claims_on_vowels(arm))
        plan = Plan(TITLE, table.setups[-1], [table], claims, [plot], notes=NOTES)
        if arm.is_published:
            return plan
        words = _on_words(arm)
        tables = [table, *words.tables]
        return replace(plan, primary=words.primary, tables=tables, claims=[*claims, *words.claims])
