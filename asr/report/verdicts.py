"""Verdicts in words, and as a forest plot."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from asr.scoring import Results
from asr.scoring.plot_data import Figure, ForestLine, Panel
from asr.scoring.results import Effect, Judgement
from asr.scoring.significance import SIGNIFICANCE

LEGEND = (
    "The difference is the first system's less the second's, with its 95% interval. An effect is "
    "ruled out if it is surely under 10%, and under the paper's own. Holm's p allows for the "
    "number of claims in the table. A provisional verdict compares separately trained systems on "
    "one run of each: add seeds=3 or folds=4."
)
_CAPTION = (
    "Each claim's relative change from the second system to the first, with its 95% interval. An "
    "arrow points to what lies beyond the axis."
)
_LARGEST_PERCENT = 1000  # a ratio to almost nothing means nothing
OLD_LEGEND = (
    "A claim with no difference is from the first release, whose test allows for neither "
    "speakers nor training runs."
)


_SIZES = {
    "same": "as in the paper",
    "larger": "larger than the paper's",
    "smaller": "smaller than the paper's",
    "opposite": "opposite to the paper's",
}


def outcome(claim: Judgement) -> str:
    if claim.set_aside:
        return "set aside"
    return "ruled out" if claim.ruled_out else claim.verdict


def verdict(claim: Judgement) -> str:
    """The outcome, with any doubts."""
    if claim.set_aside:
        return outcome(claim)
    doubts = ["provisional"] if claim.provisional else []
    is_decided = claim.verdict != "inconclusive" or claim.ruled_out
    # A stored p is rounded, so one that was just under the level may equal it.
    is_significant = is_decided and claim.p <= SIGNIFICANCE
    if is_significant and claim.p_holm is not None and claim.p_holm >= SIGNIFICANCE:
        doubts.append("not after Holm")
    return f"{outcome(claim)} ({', '.join(doubts)})" if doubts else outcome(claim)


def percent(change: float, unit: str = "%") -> str:
    if change >= _LARGEST_PERCENT:
        return f"over +{_LARGEST_PERCENT}{unit}"
    return f"{round(change):+d}{unit}" if round(change) else f"{change:+.1f}{unit}"


def size(claim: Judgement) -> str:
    """Whether our interval holds the paper's effect. If it also holds none, that says nothing."""
    if claim.size == "same" and outcome(claim) == "inconclusive":
        return ""
    return _SIZES.get(claim.size, "")


def groups(claims: Sequence[Judgement]) -> dict[str, list[Judgement]]:
    """The claims by title: the main one in every set-up, the paper's others, then the controls."""
    is_sorted = any(claim.set_up or claim.is_control for claim in claims)
    found = defaultdict(list)
    for claim in sorted(claims, key=_rank) if is_sorted else claims:
        title = ("The main claim", "Claims", "Controls")[_rank(claim)] if is_sorted else "Claims"
        found[f"{title} ({claim.set_up})" if claim.set_up and _rank(claim) else title].append(claim)
    return found


def _rank(claim: Judgement) -> int:
    if claim.is_main or claim.repeats_main:
        return 0
    return 2 if claim.is_control else 1


def cited(claim: Judgement) -> str:
    return f"{claim.text} ({claim.section})" if claim.section else claim.text


def compared(claim: Judgement) -> str:
    """The systems, the condition and the two figures."""
    text = claim.evidence
    if claim.system:
        text = f"{_systems(claim)}, {claim.condition}: {text}"
    if claim.collapsed:
        text += f". The claim's systems have collapsed in {', '.join(claim.collapsed)}"
    if claim.size and not size(claim):
        text += f". The paper's change is {percent(claim.paper_relative or 0)}"
    elif claim.size and claim.relative:
        effects = f"{percent(claim.relative.value)} against {percent(claim.paper_relative or 0)}"
        text += f". The size is {size(claim)}: {effects}"
    if claim.verdict != "inconclusive" or claim.set_aside:
        return text
    if claim.relative:
        text += f". Still possible: {percent(claim.relative.low)} to {percent(claim.relative.high)}"
    elif claim.difference:
        text += (
            f". Still possible: {_signed(claim.difference.low)} to {_signed(claim.difference.high)}"
        )
    return text


def _systems(claim: Judgement) -> str:
    """The names of a claim's systems.

    A main claim is shown in several set-ups, so it names its own.
    """
    systems = claim.compared or " against ".join(dict.fromkeys([claim.system, claim.other]))
    return f"{systems} ({claim.set_up})" if claim.set_up and not _rank(claim) else systems


def difference(effect: Effect | None) -> tuple[str, str]:
    """The value and its interval."""
    if effect is None:
        return "", ""
    return _signed(effect.value), f"[{_signed(effect.low)}, {_signed(effect.high)}]"


def _signed(value: float) -> str:
    return f"{value:+.1f}" if abs(value) >= 1 else f"{value:+.2g}"


def p_text(p: float | None) -> str:
    return "" if p is None else f"{p:.2g}"


def sentence(claim: Judgement) -> str:
    figures = [compared(claim), " ".join(difference(claim.difference)).strip()]
    figures.append(f"p = {p_text(claim.p)}")
    if claim.p_holm is not None:
        figures.append(f"Holm's {p_text(claim.p_holm)}")
    return f"{cited(claim)}. {'; '.join(filter(None, figures))}"


def forest_plots(results: Results) -> Iterator[Figure]:
    """One for each group of claims. The first is `claims`, and the others go by their titles."""
    names = iter(["claims"])
    for title, claims in groups(results.claims).items():
        lines = []
        for claim in claims:
            if (ours := claim.relative) and not claim.set_aside:
                effects = ours.value, ours.low, ours.high, claim.paper_relative
                lines.append(ForestLine(claim.text, verdict(claim), *effects, _systems(claim)))
        if lines:
            name = next(names, file_name(title))
            x_label = "change from the second system to the first (%)"
            yield Figure(name, title, [Panel("", x_label, "", forest=lines)], caption=_CAPTION)


def file_name(title: str) -> str:
    """A title as a file name, such as `claims-as-published`."""
    return "-".join(re.findall(r"\w+", title.lower().replace("'", "")))
