"""Hagen and Bourlard (2000): multiple time scales in multi-stream recognition."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import mean

from asr.experiment.config import Config
from asr.experiment.recipe import BEST_EXPERT, Claim, Plan, Relation, Setup, Study, Table, cells
from asr.experiment.studies import noise_levels

TITLE = "Multi-stream (Hagen and Bourlard, 2000)"
CONTROL = "a control for §4"
CLEAN = ("clean",)
CAR = ("car@12", "car@0")
FACTORY = ("factory@12", "factory@0")
EVERY = (*CAR, *FACTORY, *CLEAN)
KINDS = {"on clean speech": CLEAN, "in factory noise": FACTORY, "in car noise": CAR}
ONE_BY_ONE = {
    "on clean speech": "clean",
    "in factory noise at 12 dB": "factory@12",
    "in factory noise at 0 dB": "factory@0",
    "in car noise at 12 dB": "car@12",
    "in car noise at 0 dB": "car@0",
}

EXPERTS = [
    Setup(name, output=name) for name in ("raw", "d", "dd", "raw-d", "raw-dd", "d-dd", "raw-d-dd")
]
BASELINE = EXPERTS[-1]
PRODUCT = Setup("fc-product", output="fc-product")
SUM = Setup("fc-sum", output="fc-sum")
BEST = Setup("best expert on dev", output=BEST_EXPERT)
COPIES = Setup("seven raw-d-dd", ("streams.experts=[raw-d-dd]", "streams.copies=7"), "fc-product")
ONE_WINDOW = Setup("(1)", output="raw-d-dd")
WINDOWS = Setup("(1)*(1-3)*(1-5)*(1-3-5)", ("streams=multiscale",), "fc-product")
WINDOWS_SUM = Setup("(1)+(1-3)+(1-5)+(1-3-5)", ("streams=multiscale",), "fc-sum")


def _unnormalised(setup: Setup) -> Setup:
    return replace(setup, name=f"{setup.name}, no CMS", overrides=("normalize=none",))


# The paper's word error rates, in the order of EVERY.
PRINTED: dict[Setup, tuple[float | None, ...]] = {
    EXPERTS[0]: (None, None, 18.4, 67.6, 9.6),
    EXPERTS[1]: (None, None, 24.6, 83.4, 10.4),
    EXPERTS[2]: (None, None, 32.6, 91.1, 12.4),
    EXPERTS[3]: (None, None, 15.0, 60.8, 7.9),
    EXPERTS[4]: (None, None, 14.2, 58.6, 7.0),
    EXPERTS[5]: (None, None, 21.9, 81.0, 9.0),
    BASELINE: (13.8, 50.5, 14.6, 52.6, 7.1),
    PRODUCT: (11.6, 35.4, 11.9, 49.2, 6.6),
    ONE_WINDOW: (13.8, 50.5, 14.6, 52.6, 7.1),
    WINDOWS: (14.2, 45.5, 14.7, 49.3, 8.1),
}


def _printed(setup: Setup, conditions: tuple[str, ...]) -> list[float | None]:
    figures = dict(zip(EVERY, PRINTED.get(setup, ())))
    return [figures.get(condition) for condition in conditions]


def _table(name: str, title: str, setups: list[Setup], conditions: tuple[str, ...]) -> Table:
    printed = {setup.name: _printed(setup, conditions) for setup in setups}
    return Table(name, title, setups, conditions, dict(printed))


def _claim(
    text: str, setup: Setup, relation: Relation, other: Setup, heard: tuple[str, ...], section: str
) -> Claim:
    claim = Claim(text, cells(setup, *heard), relation, cells(other, *heard), section=section)
    ours = [figure for figure in _printed(setup, heard) if figure]
    theirs = [figure for figure in _printed(other, heard) if figure]
    return replace(claim, printed=(mean(ours), mean(theirs))) if ours and theirs else claim


TABLES = (
    _table(
        "table1",
        "Table 1: windows of 25, 75 and 125 ms",
        [ONE_WINDOW, WINDOWS, WINDOWS_SUM],
        EVERY,
    ),
    _table(
        "table2",
        "Table 2: each expert and the full combination, in factory noise",
        [*EXPERTS, PRODUCT, SUM, BEST, COPIES],
        (*FACTORY, *CLEAN),
    ),
    _table(
        "table3",
        "Table 3: the full combination in car noise",
        [BASELINE, PRODUCT, SUM, BEST, COPIES],
        CAR,
    ),
    _table(
        "unnormalised",
        "Tables 2 and 3 without cepstral mean subtraction",
        list(map(_unnormalised, [BASELINE, PRODUCT, SUM, BEST])),
        EVERY,
    ),
)


def _claims() -> Iterator[Claim]:
    for where, heard in ONE_BY_ONE.items():
        text = f"The product of the seven experts beats the baseline {where}"
        claim = _claim(text, PRODUCT, "lower", BASELINE, (heard,), "§4")
        yield replace(claim, is_main=heard == "factory@12")
    comparisons: list[tuple[str, Setup, Relation, Setup, str]] = [
        ("The product rule beats the sum rule", PRODUCT, "lower", SUM, "§4"),
        ("The sum rule is no better than the baseline", SUM, "not_lower", BASELINE, "§4"),
        ("The product beats the best single expert", PRODUCT, "lower", BEST, CONTROL),
        ("Streams beat an ensemble of seeds", PRODUCT, "lower", COPIES, CONTROL),
        ("Difference streams beat longer windows", PRODUCT, "lower", WINDOWS, "§4"),
    ]
    for text, setup, relation, other, section in comparisons:
        for where, kind in KINDS.items():
            yield _claim(f"{text} {where}", setup, relation, other, kind, section)
    for where, heard in ONE_BY_ONE.items():
        helps = heard.endswith("@0")  # as in the paper's Table 1
        text = f"Longer windows {'help' if helps else 'do not help'} {where}"
        yield _claim(text, WINDOWS, "lower" if helps else "not_lower", ONE_WINDOW, (heard,), "§3")
    for rival, name in ((BASELINE, "the baseline"), (BEST, "the best single expert")):
        for where, kind in KINDS.items():
            text = f"Without CMS, the product beats {name} {where}"
            yield _claim(text, _unnormalised(PRODUCT), "lower", _unnormalised(rival), kind, CONTROL)


def _clean_plan() -> Plan:
    setups = [*EXPERTS, PRODUCT, SUM, BEST]
    table = _table("table2", "Each expert and the full combination", setups, CLEAN)
    claims = [
        _claim("The product beats the baseline", PRODUCT, "lower", BASELINE, CLEAN, "§4"),
        _claim("The product beats the best single expert", PRODUCT, "lower", BEST, CLEAN, CONTROL),
        _claim("The sum beats the baseline", SUM, "lower", BASELINE, CLEAN, "against §4"),
        _claim("The sum beats the best single expert", SUM, "lower", BEST, CLEAN, CONTROL),
    ]
    return Plan(TITLE, PRODUCT, [table], claims, notes=["The paper's figures are for Numbers95."])


@dataclass(frozen=True)
class Multistream:
    """`clean_only` keeps just the seven experts and their two rules, for a large corpus."""

    clean_only: bool = False

    def plan(self, config: Config) -> Plan:
        if self.clean_only:
            return _clean_plan()
        study = Study(partial(noise_levels.in_band_snrs, (*CAR, *FACTORY)), [BASELINE])
        notes = ["The paper's figures are for Numbers95. It names no normalisation."]
        return Plan(TITLE, PRODUCT, TABLES, list(_claims()), studies=[study], notes=notes)
