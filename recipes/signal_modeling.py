"""Nossair, Silsbee and Zahorian (1995): signal modelling enhancements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from asr.errors import AsrError
from asr.experiment.config import Config
from asr.reproduction.factors import NO_NORMALISATION, NORMALISATION, Arm, Factor, Guess
from asr.reproduction.paper import Paper
from asr.reproduction.recipe import TRAIN, Claim, Curves, Plan, Plot, Relation, Setup, Table, cells

TITLE = "Signal modelling (Nossair, Silsbee and Zahorian, 1995)"
NOTES = ("The paper's figures are for TIMIT's 16 vowels.",)
# The paper's vowels lie in sentences. The mean of a single word would be its own vowel.
SPEAKERS_MEAN = Guess(
    "cms", "CMS over a speaker", ("normalize=speaker", "normalize.variance=false")
)
FACTORS = (
    Factor(
        "model",
        "Binary-pair partitioned neural networks, described elsewhere.",
        guessed="Their size and their training.",
        overrides=("network=binary_pairs",),
    ),
    Factor("bandwidth", "Clean speech at 16 kHz, analysed from 75 to 6,000 Hz."),
    replace(NORMALISATION, guesses=(NO_NORMALISATION, SPEAKERS_MEAN)),
    Factor(
        "features",
        "12 warped cepstra, with deltas or five basis terms over 300 ms.",
        guessed="The analysis window's β, and the FFT's size.",
    ),
    Factor(
        "task",
        "16 vowels cut from sentences, clean and in noise at 10 dB.",
        guessed="The kind of noise.",
    ),
)

NOISY = "white@10"
COLUMNS = {TRAIN: "training set", "clean": "test set, clean", NOISY: "test set, in noise"}
BASIS = "dynamics=basis"
DILATED = (BASIS, "features.dilation_bins=3")
# A 10 ms window would fit an FFT whose three bins are twice as wide as those of the others.
SAME_FFT = "features.min_fft=512"
CONFIGURATIONS = {
    "1 delta cepstra": ("streams.experts=[raw-d]",),
    "2 basis vectors": (BASIS,),
    "3 with dilation": DILATED,
    "4 short frames": (*DILATED, "features.window_ms=10", "features.hop_ms=3", SAME_FFT),
}
DELTAS, BASES, DILATION, SHORT_FRAMES = CONFIGURATIONS
PRINTED = {
    DELTAS: (64.3, 61.3, 38.5),
    BASES: (79.4, 69.0, 48.4),
    DILATION: (79.2, 69.2, 52.3),
    SHORT_FRAMES: (79.7, 71.0, 54.5),
}
DESCRIPTIONS = {
    "dynamic features": ("delta cepstra", "basis vectors", "basis vectors", "basis vectors"),
    "dilation": ("no", "no", "yes", "yes"),
    "frame length / spacing (ms)": ("30 / 10", "30 / 10", "30 / 10", "10 / 3"),
}
WINDOWS_MS = (5, 8, 10, 20, 30)
HOPS_MS = (2, 3, 5, 10)
EVERY_FRAME = "dynamics.hop_ms=null"  # a segment's own frame is wanted, so none is thinned out


def _vowels(arm: Arm, name: str) -> Setup:
    overrides = CONFIGURATIONS[name]
    if BASIS in overrides:
        overrides = (*overrides, EVERY_FRAME)
    return arm.setup(name, *overrides, task="vowels", label=f"Experiment {name.split()[0]}")


def _resolved_to(arm: Arm, window_ms: int, hop_ms: int) -> Setup:
    frames = f"features.window_ms={window_ms}", f"features.hop_ms={hop_ms}"
    name = f"{window_ms} ms every {hop_ms} ms"
    return arm.setup(name, *DILATED, *frames, SAME_FFT, EVERY_FRAME, task="vowels")


def _printed(name: str, condition: str) -> float:
    return PRINTED[name][list(COLUMNS).index(condition)]


def _table_1(arm: Arm, names: Sequence[str], conditions: Sequence[str]) -> Table:
    printed = {name: [_printed(name, condition) for condition in conditions] for name in names}
    setups = [_vowels(arm, name) for name in names]
    columns = {title: dict(zip(CONFIGURATIONS, texts)) for title, texts in DESCRIPTIONS.items()}
    title = "Table 1: vowel classification"
    return Table("table1", title, setups, conditions, dict(printed), columns=columns)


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
    for where, condition in (("on clean vowels", "clean"), ("in noise", NOISY)):
        yield _together(arm, where, condition)
        text = f"Basis vectors beat delta cepstra {where}"
        yield _claim(arm, text, BASES, "lower", DELTAS, condition, "§4")
        text = f"Short dense frames help {where}"
        yield _claim(arm, text, SHORT_FRAMES, "lower", DILATION, condition, "§4")
    text = "Dilation costs nothing on clean vowels"
    yield _claim(arm, text, DILATION, "not_higher", BASES, "clean", "§4")
    yield _claim(arm, "Dilation helps in noise", DILATION, "lower", BASES, NOISY, "§4")


def _resolution(arm: Arm) -> Plan:
    """The trade of time against frequency resolution, of which the paper prints two points."""
    setups = {(w, h): _resolved_to(arm, w, h) for w in WINDOWS_MS for h in HOPS_MS}
    title = "Section 3.3: frame length and spacing, with basis vectors and dilation"
    table = Table("resolution", title, list(setups.values()), ("clean", NOISY))
    panels = []
    for condition in table.conditions:
        lines = {
            f"every {hop} ms": [(window, (setups[window, hop], condition)) for window in WINDOWS_MS]
            for hop in HOPS_MS
        }
        panels.append(Curves(COLUMNS[condition], "frame length (ms)", dict(lines)))
    caption = "A shorter frame resolves time better, and frequency less well."
    claims = []
    for text, ours, theirs in (
        ("Frames of 8 ms every 2 ms beat the usual ones in noise", (8, 2), (30, 10)),
        ("A shorter frame alone helps in noise", (10, 10), (30, 10)),
        ("A closer spacing alone helps in noise", (30, 3), (30, 10)),
    ):
        sides = cells(setups[ours], NOISY), cells(setups[theirs], NOISY)
        is_papers = ours == (8, 2)
        claims.append(
            Claim(text, sides[0], "lower", sides[1], section="§1", is_control=not is_papers)
        )
    plot = Plot("resolution", title, panels, 2, caption)
    return Plan(TITLE, table.setups[0], [table], claims, [plot])


def _on_words(arm: Arm) -> Plan:
    """The paper leaves recognition to future work, so these are controls."""
    plain, enhanced = (
        arm.setup(name, *CONFIGURATIONS[name], "normalize=cms", label=_vowels(arm, name).label)
        for name in (DELTAS, SHORT_FRAMES)
    )
    title = "Beyond the paper: the same features in the recogniser, with CMS"
    table = Table("continuous", title, (plain, enhanced), ("clean", NOISY))
    claims = []
    for where, condition in (("on clean words", "clean"), ("on words in noise", NOISY)):
        text = f"The enhancements help the recogniser {where}"
        ours, theirs = cells(enhanced, condition), cells(plain, condition)
        claims.append(Claim(text, ours, "lower", theirs, section="§5", is_control=True))
    return Plan(TITLE, enhanced, [table], claims)


@dataclass(frozen=True)
class SignalModeling(Paper):
    """The recipe for the signal modelling paper.

    Without `vowels`, only our default recogniser is run.
    """

    vowels: bool = True

    factors: ClassVar[tuple[Factor, ...]] = FACTORS
    printed_baseline: ClassVar[dict[str, float]] = {"clean": round(100 - PRINTED[DELTAS][1], 1)}

    def plan(self, config: Config) -> Plan:
        if not self.vowels and (self.main_only or self.by_factor or self.every_guess):
            raise AsrError("the main claim is about vowels, so it needs recipe.vowels=true.")
        return super().plan(config) if self.vowels else _on_words(Arm("", ""))

    def main(self, arm: Arm, config: Config) -> Plan:
        table = _table_1(arm, (DELTAS, SHORT_FRAMES), ["clean"])
        return Plan(TITLE, table.setups[-1], [table], [_together(arm)], notes=NOTES)

    def whole(self, arm: Arm, config: Config) -> Plan:
        table = _table_1(arm, list(CONFIGURATIONS), list(COLUMNS))
        bars = {
            label: [(setup.label, (setup, condition)) for setup in table.setups]
            for condition, label in COLUMNS.items()
        }
        caption = "Experiment 2 adds basis vectors, 3 adds dilation, and 4 adds short dense frames."
        plot = Plot("table1", table.title, [Curves("", "", bars=dict(bars))], caption=caption)
        further = _resolution(arm) if arm.is_published else _on_words(arm)
        primary = table.setups[-1] if arm.is_published else further.primary
        tables = [table, *further.tables]
        claims = [*_claims_on_vowels(arm), *further.claims]
        return Plan(TITLE, primary, tables, claims, [plot, *further.plots], notes=NOTES)
