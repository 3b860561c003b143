"""Nossair, Silsbee and Zahorian (1995): signal modelling enhancements."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from asr.experiment.config import Config
from asr.experiment.recipe import Claim, Curves, Plan, Plot, Relation, Setup, Table, cells

NOISY = "white@10"
BASIS = "dynamics=basis"
DILATED = (BASIS, "features.dilation_bins=3")
SHORT = (*DILATED, "features.window_ms=10", "features.hop_ms=3")
# A 10 ms window fits a 256-point FFT, whose three bins are twice as wide as those of the others.
CONFIGURATIONS = {
    "1 delta cepstra": ("streams.experts=[raw-d]",),
    "2 basis vectors": (BASIS,),
    "3 with dilation": DILATED,
    "4 short frames": (*SHORT, "features.min_fft=512"),
    "4 with wider dilation": SHORT,
}
PRINTED = {
    "1 delta cepstra": (64.3, 61.3, 38.5),
    "2 basis vectors": (79.4, 69.0, 48.4),
    "3 with dilation": (79.2, 69.2, 52.3),
    "4 short frames": (79.7, 71.0, 54.5),
}


def _vowels(name: str) -> Setup:
    overrides = CONFIGURATIONS[name]
    if BASIS in overrides:  # a segment's own frame is wanted, so the frames are not thinned
        overrides = (*overrides, "dynamics.hop_ms=null")
    return Setup(name, overrides, task="vowels")


VOWELS = list(map(_vowels, CONFIGURATIONS))
DELTAS, BASES, DILATION, SHORT_FRAMES, WIDER_DILATION = VOWELS
WORDS = [Setup(name, (*CONFIGURATIONS[name], "normalize=cms")) for name in PRINTED]
PLAIN_WORDS, *_, ENHANCED_WORDS = WORDS
COMBINED = Setup("4 as three streams", (*ENHANCED_WORDS.overrides, "streams=full_combination"))

TABLE_1 = Table(
    "table1",
    "Table 1: vowel classification",
    VOWELS,
    ("train", "clean", NOISY),
    dict(PRINTED),
)
CONTINUOUS = Table(
    "continuous",
    "Beyond the paper: the same features in the recogniser, with CMS",
    (*WORDS, COMBINED),
    ("clean", NOISY),
)
PLOT = Plot(
    "table1",
    "Table 1: vowel classification",
    [
        Curves(
            "",
            "configuration",
            bars={c: [(s.name, (s, c)) for s in VOWELS] for c in TABLE_1.conditions},
        )
    ],
)


def _claim(
    text: str, setup: Setup, relation: Relation, other: Setup, condition: str, section: str = "§4"
) -> Claim:
    claim = Claim(text, cells(setup, condition), relation, cells(other, condition), section=section)
    if setup.task != "vowels" or setup.name not in PRINTED:
        return claim
    column = list(TABLE_1.conditions).index(condition)
    errors = 100 - PRINTED[setup.name][column], 100 - PRINTED[other.name][column]
    return replace(claim, printed=errors)


def _claims_on_vowels() -> Iterator[Claim]:
    for where, heard in (("on clean vowels", "clean"), ("in noise", NOISY)):
        text = f"The enhancements together beat delta cepstra {where}"
        claim = _claim(text, SHORT_FRAMES, "lower", DELTAS, heard, "§1")
        yield replace(claim, is_main=heard == "clean")
        yield _claim(f"Basis vectors beat delta cepstra {where}", BASES, "lower", DELTAS, heard)
        yield _claim(f"Short dense frames help {where}", SHORT_FRAMES, "lower", DILATION, heard)
        text = f"With the wider dilation, short dense frames help {where}"
        yield _claim(text, WIDER_DILATION, "lower", DILATION, heard)
    yield _claim("Dilation costs nothing on clean vowels", DILATION, "not_higher", BASES, "clean")
    yield _claim("Dilation helps in noise", DILATION, "lower", BASES, NOISY)


def _claims_on_words() -> Iterator[Claim]:
    section = "future work in §5"
    for where, heard in (("on clean words", "clean"), ("on words in noise", NOISY)):
        text = f"The enhancements help the recogniser {where}"
        yield _claim(text, ENHANCED_WORDS, "lower", PLAIN_WORDS, heard, section)
        text = f"Combining their streams helps further {where}"
        yield _claim(text, COMBINED, "lower", ENHANCED_WORDS, heard, section)


@dataclass(frozen=True)
class SignalModeling:
    vowels: bool = True

    def plan(self, config: Config) -> Plan:
        title = "Signal modelling (Nossair, Silsbee and Zahorian, 1995)"
        if not self.vowels:
            return Plan(title, COMBINED, [CONTINUOUS], list(_claims_on_words()))
        notes = ["The paper's figures are for TIMIT's 16 vowels."]
        claims = [*_claims_on_vowels(), *_claims_on_words()]
        return Plan(title, COMBINED, [TABLE_1, CONTINUOUS], claims, [PLOT], notes=notes)
