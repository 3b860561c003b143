"""Verdicts in words, and as a forest plot."""

from collections.abc import Iterator

from asr.scoring import Results
from asr.scoring.exhibits import Figure, ForestLine, Panel
from asr.scoring.results import Effect, Judgement
from asr.scoring.significance import SIGNIFICANCE

LEGEND = (
    "The difference is the first system's less the second's, with its 95% interval. Holm's p "
    "allows for the number of claims. A provisional verdict compares separately trained systems "
    "on one run of each: add seeds=3 or folds=4."
)
OLD_LEGEND = (
    "A claim with no difference is from the first release, whose test allows for neither "
    "speakers nor training runs."
)


def verdict(claim: Judgement) -> str:
    if claim.set_aside:
        return "set aside"
    doubts = ["provisional"] if claim.provisional else []
    # A stored p is rounded, so one that was just under the level may equal it.
    is_significant = claim.p <= SIGNIFICANCE and claim.verdict != "inconclusive"
    if is_significant and claim.p_holm is not None and claim.p_holm >= SIGNIFICANCE:
        doubts.append("not after Holm")
    return f"{claim.verdict} ({', '.join(doubts)})" if doubts else claim.verdict


def cited(claim: Judgement) -> str:
    return f"{claim.text} ({claim.section})" if claim.section else claim.text


def compared(claim: Judgement) -> str:
    """The systems, the condition and the two figures."""
    text = claim.evidence
    if claim.system:
        systems = " against ".join(dict.fromkeys([claim.system, claim.other]))
        text = f"{systems}, {claim.condition}: {text}"
    if claim.collapsed:
        text += f". Every system has collapsed in {', '.join(claim.collapsed)}"
    if claim.verdict != "inconclusive" or claim.set_aside:
        return text
    if claim.relative:
        text += f". Still possible: {claim.relative.low:+.0f}% to {claim.relative.high:+.0f}%"
    elif claim.difference:
        text += (
            f". Still possible: {_signed(claim.difference.low)} to {_signed(claim.difference.high)}"
        )
    return text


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
    lines = []
    for claim in results.claims:
        if (ours := claim.relative) and not claim.set_aside:
            effects = ours.value, ours.low, ours.high, claim.paper_relative
            lines.append(ForestLine(claim.text, verdict(claim), *effects))
    if lines:
        x_label = "relative difference (%): the first system against the second"
        yield Figure("claims", "Claims", [Panel("", x_label, "", forest=lines)])
