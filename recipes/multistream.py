"""Hagen and Bourlard (2000): multiple time scales in multi-stream recognition."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import mean
from typing import ClassVar

from asr.errors import AsrError
from asr.experiment.config import Config
from asr.reproduction.factors import (
    NARROW_BAND,
    NORMALISATION,
    SIMULATED_TELEPHONE,
    Arm,
    Factor,
    Guess,
)
from asr.reproduction.paper import Paper
from asr.reproduction.recipe import BEST_EXPERT, Claim, Plan, Relation, Setup, Study, Table, cells
from asr.reproduction.studies import noise_levels

TITLE = "Multi-stream (Hagen and Bourlard, 2000)"
NOTES = ("The paper's figures are for Numbers95.",)
FACTORS = (
    Factor(
        "model",
        "An MLP on nine frames gives phone posteriors.",
        guessed="The MLP's size, and a phone's least duration.",
        overrides=(
            "network=mlp", "mlp.hidden=[256]", "hmm=phone", "hmm.chain=false",
            "hmm.cross_word=false",
        ),
    ),
    NARROW_BAND,
    NORMALISATION,
    Factor(
        "prior scale",
        "The decoder gets scaled likelihoods, yet 'the priors were excluded'.",
        guessed="Whether that means the division by the priors, or the empty subset's expert.",
        guesses=(
            Guess("priors", "prior scale 1", ("combine.prior_scale=1",)),
            Guess("no_priors", "prior scale 0", ("combine.prior_scale=0",)),
        ),
    ),
    Factor(
        "features",
        "PLP from 25 ms windows every 12.5 ms, with deltas over 5 and 7 frames.",
        guessed="The order.",
    ),
    Factor(
        "task",
        "Connected numbers, with NOISEX factory noise and an in-house car noise.",
        guessed="The band within which the SNR is measured.",
    ),
)  # fmt: skip

CLEAN = ("clean",)
CAR = ("car@12", "car@0")
FACTORY = ("factory@12", "factory@0")
EVERY = (*CAR, *FACTORY, *CLEAN)
KINDS = {"on clean speech": CLEAN, "in factory noise": FACTORY, "in car noise": CAR}
MAIN = "in factory noise at 12 dB"
ONE_BY_ONE = {
    MAIN: "factory@12",
    "in factory noise at 0 dB": "factory@0",
    "in car noise at 12 dB": "car@12",
    "in car noise at 0 dB": "car@0",
    "on clean speech": "clean",
}

STREAMS = ("raw", "d", "dd", "raw-d", "raw-dd", "d-dd", "raw-d-dd")
WINDOW_STREAMS = ("raw-d-dd", "raw-d-dd-w3", "raw-d-dd-w5", "raw-d-dd-w3-w5")
ALL_WINDOWS = ("streams=multiscale", "streams.split_first_window=true")
LABELS = {"d": "deltas", "dd": "d-deltas", "raw-d-dd": "raw-d-dd (baseline)"}

# The paper's word error rates, in the order of EVERY.
PRINTED: dict[str, tuple[float | None, ...]] = {
    "raw": (None, None, 18.4, 67.6, 9.6),
    "d": (None, None, 24.6, 83.4, 10.4),
    "dd": (None, None, 32.6, 91.1, 12.4),
    "raw-d": (None, None, 15.0, 60.8, 7.9),
    "raw-dd": (None, None, 14.2, 58.6, 7.0),
    "d-dd": (None, None, 21.9, 81.0, 9.0),
    "raw-d-dd": (13.8, 50.5, 14.6, 52.6, 7.1),
    "fc-product": (11.6, 35.4, 11.9, 49.2, 6.6),
    "(1)": (13.8, 50.5, 14.6, 52.6, 7.1),
    "(1)*(1-3)*(1-5)*(1-3-5)": (14.2, 45.5, 14.7, 49.3, 8.1),
}


def _printed(setup: Setup, conditions: Sequence[str]) -> list[float | None]:
    figures = dict(zip(EVERY, PRINTED.get(setup.name, ())))
    return [figures.get(condition) for condition in conditions]


def _experts(names: Sequence[str]) -> str:
    return f"streams.experts=[{','.join(names)}]"


class _Systems:
    """The seven experts and their rules in one set-up, with the further `overrides`."""

    def __init__(self, arm: Arm, *overrides: str) -> None:
        self.arm = arm
        self.experts = [
            arm.setup(name, *overrides, output=name, label=LABELS.get(name, "")) for name in STREAMS
        ]
        self.baseline = self.experts[-1]
        self.product, self.sum = (
            arm.setup(
                f"fc-{rule}", *overrides, output=f"fc-{rule}", label=f"Full combination, {rule}"
            )
            for rule in ("product", "sum")
        )
        self.best = arm.setup("best expert on dev", *overrides, output=BEST_EXPERT)

    def table(self, name: str, title: str, setups: list[Setup], noises: Sequence[str]) -> Table:
        printed = {setup.name: _printed(setup, noises) for setup in setups}
        return Table(name, title, setups, self.arm.conditions(*noises), dict(printed))

    def claim(
        self,
        text: str,
        setup: Setup,
        other: Setup,
        noises: Sequence[str],
        section: str = "§4",
        relation: Relation = "lower",
    ) -> Claim:
        conditions = self.arm.conditions(*noises)
        sides = cells(setup, *conditions), cells(other, *conditions)
        claim = Claim(text, sides[0], relation, sides[1], section=section)
        ours = [figure for figure in _printed(setup, noises) if figure]
        theirs = [figure for figure in _printed(other, noises) if figure]
        return replace(claim, printed=(mean(ours), mean(theirs))) if ours and theirs else claim

    def beats_the_baseline(self, where: str) -> Claim:
        text = f"The product of the seven experts beats the baseline {where}"
        claim = self.claim(text, self.product, self.baseline, [ONE_BY_ONE[where]])
        return replace(claim, is_main=where == MAIN)

    def by_kind(self, text: str, setup: Setup, other: Setup) -> Iterator[Claim]:
        for where, noises in KINDS.items():
            yield self.claim(f"{text} {where}", setup, other, noises)

    def controls(self, text: str, setup: Setup, other: Setup) -> Iterator[Claim]:
        return (replace(claim, is_control=True) for claim in self.by_kind(text, setup, other))


def _claims(systems: _Systems, windows: Setup, one_window: Setup) -> Iterator[Claim]:
    yield from map(systems.beats_the_baseline, ONE_BY_ONE)
    yield from systems.by_kind("The product rule beats the sum rule", systems.product, systems.sum)
    yield from systems.by_kind("Difference streams beat longer windows", systems.product, windows)
    # The paper finds "no consistent improvement", and its Table 1 shows one only at 0 dB.
    for kind in ("factory", "car"):
        text = f"Longer windows help in {kind} noise at 0 dB"
        yield systems.claim(text, windows, one_window, [f"{kind}@0"], "§3")
    text = "Longer windows do not help on clean speech"
    yield systems.claim(text, windows, one_window, CLEAN, "§3", "not_lower")
    # The paper found no significant gain from the sum rule, which is no claim that there is none.
    yield from systems.controls("The sum beats the baseline", systems.sum, systems.baseline)
    yield from systems.controls("The product beats the best expert", systems.product, systems.best)


def _without_cms(arm: Arm) -> tuple[Table, list[Claim]]:
    systems = _Systems(arm, "normalize=none")
    baseline, product = (
        replace(setup, name=f"{setup.name}, no CMS", label=f"{setup.label}, no CMS")
        for setup in (systems.baseline, systems.product)
    )
    title = "Tables 2 and 3 without cepstral mean subtraction"
    claims = systems.controls("Without CMS, the product beats the baseline", product, baseline)
    return systems.table("unnormalised", title, [baseline, product], EVERY), list(claims)


def _clean_plan() -> Plan:
    """The plan for clean speech alone.

    On other words than the paper's, so its figures are not shown beside these.
    """
    systems = _Systems(Arm("", ""))
    setups = [*systems.experts, systems.product, systems.sum, systems.best]
    table = Table("table2", "Each expert and the full combination", setups, CLEAN)
    claims = []
    for rule, setup in (("product", systems.product), ("sum", systems.sum)):
        for rival, other in (("baseline", systems.baseline), ("best single expert", systems.best)):
            claim = systems.claim(f"The {rule} beats the {rival}", setup, other, CLEAN)
            claims.append(replace(claim, is_control=(rule, rival) != ("product", "baseline")))
    return Plan(TITLE, systems.product, [table], claims)


@dataclass(frozen=True)
class Multistream(Paper):
    """The recipe for the multi-stream paper.

    `clean_only` keeps just our default's seven experts and two rules, for a large corpus.
    """

    clean_only: bool = False

    factors: ClassVar[tuple[Factor, ...]] = FACTORS
    alternatives: ClassVar[tuple[Factor, ...]] = (SIMULATED_TELEPHONE,)
    # Its car noise is not ours, and at 0 dB no claim is the main one.
    printed_baseline: ClassVar[dict[str, float]] = {"clean": 7.1, "factory@12": 14.6}

    def plan(self, config: Config) -> Plan:
        if self.clean_only and (self.main_only or self.by_factor or self.every_guess):
            raise AsrError("recipe.clean_only has no noise, so it cannot test the main claim.")
        return _clean_plan() if self.clean_only else super().plan(config)

    def main(self, arm: Arm, config: Config) -> Plan:
        systems = _Systems(arm)
        title = "Table 2: the baseline and the full combination"
        setups = [systems.baseline, systems.product]
        table = systems.table("table2", title, setups, [ONE_BY_ONE[MAIN], *CLEAN])
        return Plan(
            TITLE, systems.product, [table], [systems.beats_the_baseline(MAIN)], notes=NOTES
        )

    def whole(self, arm: Arm, config: Config) -> Plan:
        systems = _Systems(arm)
        one_window = replace(systems.baseline, name="(1)", label="")
        windows = arm.setup(
            "(1)*(1-3)*(1-5)*(1-3-5)", *ALL_WINDOWS, _experts(WINDOW_STREAMS), output="fc-product"
        )
        combined = [systems.product, systems.sum, systems.best]
        claims = list(_claims(systems, windows, one_window))
        tables = []
        if not arm.is_published:
            seeds = _experts(["raw-d-dd"]), "streams.copies=7"
            copies = arm.setup(
                "seven raw-d-dd", *seeds, output="fc-product", label="Seven baselines, product"
            )
            combined.append(copies)
            claims += systems.controls("Streams beat an ensemble of seeds", systems.product, copies)
            unnormalised, its_claims = _without_cms(arm)
            tables.append(unnormalised)
            claims += its_claims
        titles = {
            "table1": "Table 1: windows of 25, 75 and 125 ms",
            "table2": "Table 2: each expert and the full combination, in factory noise",
            "table3": "Table 3: the full combination in car noise",
        }
        layouts = [
            ([one_window, windows], EVERY),
            ([*systems.experts, *combined], (*FACTORY, *CLEAN)),
            ([systems.baseline, *combined], CAR),
        ]
        own = [systems.table(*named, *layout) for named, layout in zip(titles.items(), layouts)]
        snrs = partial(noise_levels.in_band_snrs, arm.conditions(*CAR, *FACTORY))
        studies = [Study(snrs, [systems.baseline])]
        return Plan(TITLE, systems.product, own + tables, claims, studies=studies, notes=NOTES)
