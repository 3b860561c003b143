"""Drawing a forest plot: a line for each claim, with the paper's own effect beside ours."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from asr.scoring.exhibits import ForestLine

_LIMIT_PERCENT = 100
_COLOURS = {"holds": "#17692c", "reversed": "#b01c1c", "inconclusive": "#595959"}
_LABEL_CHARS = 56


def height_inches(lines: Sequence[ForestLine]) -> float:
    return 1.3 + 0.36 * len(lines)


def draw_forest(axes: Axes, lines: Sequence[ForestLine]) -> None:
    """What lies beyond the axis is drawn at its edge, as an arrow."""
    for place, line in enumerate(lines):
        outcome, *_ = line.verdict.split()
        colour = _COLOURS[outcome]
        axes.plot(_clipped(line.low, line.high), [place, place], color=colour)
        for end in (line.low, line.high):
            axes.plot(_clipped(end), place, _marker(end, "|"), color=colour, markersize=4)
        axes.plot(_clipped(line.value), place, _marker(line.value, "o"), color=colour)
        if line.paper is not None:
            marker = _marker(line.paper, "D")
            axes.plot(_clipped(line.paper), place, marker, color="C0", fillstyle="none")
    axes.plot([], "o-", color="black", label="ours, with its 95% interval")
    axes.plot([], "D", color="C0", fillstyle="none", label="the paper's, on its own corpus")
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_ylim(len(lines) - 0.4, -0.6)
    places = range(len(lines))
    claims = [textwrap.fill(line.label, _LABEL_CHARS) for line in lines]
    axes.set_yticks(places, claims, fontsize=8)
    verdicts = [line.verdict.replace(" (", "\n(") for line in lines]
    axes.secondary_yaxis("right").set_yticks(places, verdicts, fontsize=8)


def _clipped(*values: float) -> np.ndarray:
    return np.clip(values, -_LIMIT_PERCENT, _LIMIT_PERCENT)


def _marker(value: float, usual: str) -> str:
    if abs(value) <= _LIMIT_PERCENT:
        return usual
    return "<" if value < 0 else ">"
