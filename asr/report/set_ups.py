"""A main claim under every combination of the guesses at what its paper does not say."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from asr.report.verdicts import outcome
from asr.scoring import Results
from asr.scoring.plot_data import Figure, Panel, Series
from asr.scoring.results import Judgement

_CAPTION = (
    "Each row is one combination of the guesses at what the paper does not say. The headline was "
    "chosen by its baseline on dev speech alone. A change below zero supports the claim, and its "
    "bar is the 95% interval."
)


def by_main_claim(claims: Sequence[Judgement]) -> list[list[Judgement]]:
    """For each main claim that was tested under several guesses, its judgement under each."""
    found = defaultdict(list)
    for claim in claims:
        if claim.guesses:
            found[claim.text].append(claim)
    return [readings for readings in found.values() if len(readings) > 1]


def holds_in(readings: Sequence[Judgement]) -> str:
    return f"{sum(outcome(each) == 'holds' for each in readings)} of {len(readings)} set-ups"


def depends_on_the_set_up(readings: Sequence[Judgement]) -> bool:
    """An inconclusive set-up contradicts none that holds."""
    outcomes = set(map(outcome, readings))
    return "holds" in outcomes and not outcomes.isdisjoint({"reversed", "ruled out"})


def summary(readings: Sequence[Judgement]) -> str:
    text = f'The claim "{readings[0].text}" holds in {holds_in(readings)}'
    return (
        f"{text}, so it depends on the set-up." if depends_on_the_set_up(readings) else f"{text}."
    )


def set_up_figures(results: Results) -> Iterator[Figure]:
    for number, readings in enumerate(by_main_claim(results.claims), 1):
        name = "set-ups" if number == 1 else f"set-ups-{number}"
        ranked = sorted(readings, key=lambda each: each.baseline or 0)
        panels = [_baselines(ranked), _effects(ranked)]
        yield Figure(name, readings[0].text, panels, 2, caption=_CAPTION)


def _name(reading: Judgement) -> str:
    return ", ".join(reading.guesses) + " (headline)" * reading.is_main


def _baselines(readings: Sequence[Judgement]) -> Panel:
    measured = [each for each in readings if each.baseline is not None]
    errors = [each.baseline or 0.0 for each in measured]
    series = [Series("", list(map(_name, measured)), errors, "dots")]
    series += _papers([each.paper_baseline for each in readings])
    return Panel("", "the baseline's errors (%)", "", series)


def _effects(readings: Sequence[Judgement]) -> Panel:
    by_outcome = defaultdict(list)
    for each in readings:
        if each.relative:
            by_outcome[outcome(each)].append((_name(each), each.relative))
    series = []
    for label, found in by_outcome.items():
        names, effects = zip(*found)
        values, lows, highs = zip(*((each.value, each.low, each.high) for each in effects))
        series.append(Series(label, list(names), list(values), "dots", list(lows), list(highs)))
    series += _papers([each.paper_relative for each in readings])
    return Panel("", "the method's change (%)", "", series, marks=[0])


def _papers(figures: Sequence[float | None]) -> list[Series]:
    printed = [figure for figure in figures if figure is not None]
    return [Series("the paper's", [], printed[:1], "level")] if printed else []
