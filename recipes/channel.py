"""Lussier and Biem (2000): channel distortion equalisation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

from asr.corpus.model import corpora_folder
from asr.experiment.config import Config
from asr.experiment.recipe import Cell, Claim, Curves, Plan, Plot, Relation, Setup, Table

TITLE = "Channel equalisation (Lussier and Biem, 2000)"
CLEAN = "clean"
LINE = "telephone"
GRAMMARS = {"phones": "phone_loop", "words": "word_loop"}
SUBSETS = [s for size in (1, 2, 3) for s in combinations(("raw", "d", "dd"), size)]
PARTS = ("energy", "cepstra")
BIAS = ("normalize=silence_bias", "normalize.accumulate=true")
NOTES = (
    "The paper prints only plots, for TIMIT, NTIMIT and an in-house task.",
    "Silence is accumulated over a speaker's utterances, unless a row says otherwise.",
    "Equation 3 multiplies by a variance, so it is given for natural and for log10 units.",
)


class Pair(NamedTuple):
    trained: str
    tested: str

    @property
    def title(self) -> str:
        text = f"trained on {self.trained}, tested on {self.tested}"
        return text.replace(LINE, f"simulated {LINE}")

    @property
    def paper_alpha(self) -> int:
        """Figures 8 and 9 use -1 on a matched channel, and 1 on a mismatched one."""
        return -1 if self.trained == self.tested else 1


MATCHED = Pair(CLEAN, CLEAN)
MATCHED_LINE = Pair(LINE, LINE)
TO_LINE = Pair(CLEAN, LINE)
FROM_LINE = Pair(LINE, CLEAN)
# The simulated line keeps the level, so for the energy to be mismatched it also loses 10 dB.
TO_LOSSY_LINE = Pair(CLEAN, f"{LINE}+gain:-10")
FROM_LOSSY_LINE = Pair(LINE, "gain:10")
BY_PART = (MATCHED, TO_LOSSY_LINE, FROM_LOSSY_LINE, MATCHED_LINE)


class Variant(NamedTuple):
    name: str
    overrides: tuple[str, ...] = ()

    def setup(self, trained_on: str, unit: str = "phones") -> Setup:
        shared = f"train_condition={trained_on}", f"decoder.grammar={GRAMMARS[unit]}"
        return Setup(self.name, (*shared, *self.overrides))

    def cell(self, pair: Pair, unit: str = "phones") -> Cell:
        return self.setup(pair.trained, unit), pair.tested


BASELINE = Variant("baseline")
RASTA = Variant("rasta", ("normalize=rasta",))
CMS = Variant("cms", ("normalize=cms",))
BY_CONTENT = Variant("silence by content", (*BIAS, "normalize.silence=quietest"))
EACH_ALONE = Variant("silence of each utterance", ("normalize=silence_bias",))
BY_CONFIDENCE = Variant("alpha by utterance", (*BIAS, "normalize.alpha_choices=[0,0.5,1,1.5]"))
BY_PHONE = Variant("alpha by phone", (*BY_CONFIDENCE.overrides, "normalize.by_phone=true"))
EQUATIONS = {
    "eq2": (),
    "eq3": ("normalize.use_variance=true",),
    "eq3 log10": ("normalize.use_variance=true", "normalize.variance_units=log10"),
}


def _equalised(equation: str, alpha: float) -> Variant:
    # With an alpha of 0 the equations are the same, so they share a decode.
    form = EQUATIONS[equation] if alpha else ()
    return Variant(f"{equation} alpha={alpha:g}", (*BIAS, f"normalize.alpha={alpha:g}", *form))


def _in_part(part: str, streams: tuple[str, ...], pair: Pair) -> Variant:
    overrides = (
        *BIAS,
        f"normalize.part={part}",
        f"normalize.streams=[{','.join(streams)}]",
        f"normalize.alpha={pair.paper_alpha}",
    )
    return Variant(f"{part} {'-'.join(streams)}", overrides)


@dataclass(frozen=True)
class Channel:
    """`microphone` is an impulse response file, or the name of one in microphones/.

    Unset, it is the first one there, if any.
    """

    alphas: tuple[float, ...] = (-2, -1, -0.5, 0, 0.5, 1, 2, 3, 4)
    microphone: str | None = None

    def plan(self, config: Config) -> Plan:
        pairs = [MATCHED, TO_LINE, *self._to_microphone(), FROM_LINE, MATCHED_LINE]
        alphas = sorted({*self.alphas, 1})
        tables = [*_tables(pairs, alphas), *map(_table_by_part, BY_PART)]
        claims = [*_claims_on_alpha(pairs, alphas), *_other_claims()]
        primary = BASELINE.setup(CLEAN, "words")
        return Plan(TITLE, primary, tables, claims, list(_plots(pairs, alphas)), notes=NOTES)

    def _to_microphone(self) -> list[Pair]:
        found = sorted((corpora_folder() / "microphones").glob("*.wav"))
        names = [self.microphone] if self.microphone else [path.stem for path in found[:1]]
        return [Pair(CLEAN, f"ir:{name}") for name in names]


def _tables(pairs: list[Pair], alphas: list[float]) -> Iterator[Table]:
    variants = [BASELINE, RASTA, CMS]
    variants += [_equalised(equation, alpha) for equation in EQUATIONS for alpha in alphas]
    variants += [BY_CONTENT, EACH_ALONE, BY_CONFIDENCE, BY_PHONE]
    for unit in GRAMMARS:
        for trained_on in (CLEAN, LINE):
            yield Table(
                f"{unit}-{trained_on}",
                f"{unit.capitalize()}, trained on {trained_on} speech",
                [variant.setup(trained_on, unit) for variant in variants],
                [pair.tested for pair in pairs if pair.trained == trained_on],
            )


def _table_by_part(pair: Pair) -> Table:
    variants = [BASELINE, *(_in_part(part, s, pair) for part in PARTS for s in SUBSETS)]
    return Table(
        f"components-{pair.trained}",
        f"Phones with parts of the features equalised, trained on {pair.trained} speech "
        "(alpha is -1 if matched, else 1)",
        [variant.setup(pair.trained) for variant in variants],
        [pair.tested],
    )


def _plots(pairs: list[Pair], alphas: list[float]) -> Iterator[Plot]:
    for unit in GRAMMARS:
        panels = [_against_alpha(pair, unit, alphas) for pair in pairs]
        yield Plot(f"alpha-{unit}", f"Figures 1-7: {unit} against alpha", panels, columns=2)
    title = "Figures 8 and 9: equalising parts of the features"
    yield Plot("figures8-9", title, list(map(_by_part, BY_PART)), columns=2)


def _against_alpha(pair: Pair, unit: str, alphas: list[float]) -> Curves:
    lines = {}
    for equation in EQUATIONS:
        lines[equation] = [(a, _equalised(equation, a).cell(pair, unit)) for a in alphas]
    levels = {variant.name: variant.cell(pair, unit) for variant in (BASELINE, RASTA, CMS)}
    return Curves(pair.title, "alpha", dict(lines), levels)


def _by_part(pair: Pair) -> Curves:
    bars = {}
    for part in PARTS:
        bars[part] = [("-".join(s), _in_part(part, s, pair).cell(pair)) for s in SUBSETS]
    title = f"{pair.title}, alpha = {pair.paper_alpha}"
    levels = {"baseline": BASELINE.cell(pair)}
    return Curves(title, "streams equalised", levels=levels, bars=dict(bars))


def _claim(
    text: str, variant: Variant, relation: Relation, other: Variant, pair: Pair, section: str
) -> Claim:
    text = f"{text} when {pair.title}"
    return Claim(text, [variant.cell(pair)], relation, [other.cell(pair)], section=section)


def _claims_on_alpha(pairs: list[Pair], alphas: list[float]) -> Iterator[Claim]:
    for pair in pairs:
        if pair.trained == pair.tested:
            full = _equalised("eq2", 1)
            yield _claim("Equalisation does not help", full, "not_lower", BASELINE, pair, "§6")
            continue
        tried = [_equalised("eq2", alpha).cell(pair) for alpha in alphas if alpha]
        text = f"Equalisation helps at some alpha when {pair.title}"
        section = "§4.2" if pair.tested.startswith("ir:") else "§5.2.1"
        claim = Claim(text, tried, "best_lower", [BASELINE.cell(pair)], section=section)
        yield replace(claim, is_main=pair == TO_LINE)
    if len(alphas) == 1:
        return
    # On a mismatched channel, accuracy can be flat only because it has hit the floor.
    sweeps = {e: [_equalised(e, alpha).cell(MATCHED) for alpha in alphas] for e in EQUATIONS}
    for equation, units in (("eq3", "natural"), ("eq3 log10", "log10")):
        text = f"In {units} units, equation 3 makes alpha matter less on clean speech"
        yield Claim(text, sweeps[equation], "steadier", sweeps["eq2"], section="§5.3")


def _other_claims() -> Iterator[Claim]:
    for pair in (MATCHED, TO_LINE, FROM_LINE):
        yield _claim("RASTA hurts", RASTA, "higher", BASELINE, pair, "§5.2.1")
    yield _claim("RASTA helps", RASTA, "lower", BASELINE, MATCHED_LINE, "§5.2.1")

    def without_and_with(part: str, pair: Pair) -> list[Cell]:
        return [BASELINE.cell(pair), _in_part(part, SUBSETS[-1], pair).cell(pair)]

    yield Claim(
        f"Equalising the cepstra has less effect than the energy when {TO_LOSSY_LINE.title}",
        without_and_with("cepstra", TO_LOSSY_LINE),
        "steadier",
        without_and_with("energy", TO_LOSSY_LINE),
        section="§5.2.2, Figure 8",
    )
    for part in PARTS:
        text = f"Equalising the {part} changes the errors when {FROM_LOSSY_LINE.title}"
        compared = without_and_with(part, FROM_LOSSY_LINE)
        yield Claim(text, compared, "differ", section="§5.2.2, Figure 9")
    full = _equalised("eq2", 1)
    for pair in (MATCHED, TO_LINE):
        section = "suggested in §6"
        yield _claim("Finding silence by content helps", BY_CONTENT, "lower", full, pair, section)
        yield _claim("Picking alpha for each phone helps", BY_PHONE, "lower", full, pair, section)
