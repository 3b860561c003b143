"""Drawing forest plots: a line for each claim or set-up, with the paper's figure beside ours."""

import textwrap
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from asr.scoring.plot_data import ForestLine, Panel

_LIMIT_PERCENT = 100
_COLOURS = {"holds": "#17692c", "reversed": "#b01c1c", "ruled": "#a35c00"}
_MARKERS = {"holds": "s", "reversed": "X", "ruled out": "D", "set aside": "x"}  # for print in grey
_GREY = "#595959"
_LINE_SPACING = 1.25  # in font sizes
_MARK_LINES = 1.7  # the room for an interval, in lines of text


def _texts(line: ForestLine, chars: int) -> tuple[list[str], list[str]]:
    """The lines above an interval: the claim, and then its verdict and the systems compared."""
    about = f"{line.verdict}: {line.compared}" if line.compared else line.verdict
    return textwrap.wrap(line.label, chars), textwrap.wrap(about, chars)


def _n_lines(line: ForestLine, chars: int) -> float:
    return sum(map(len, _texts(line, chars))) + _MARK_LINES


def height_inches(lines: Sequence[ForestLine], chars: int) -> float:
    line_inches = _LINE_SPACING * matplotlib.rcParams["font.size"] / 72
    return line_inches * (7 + sum(_n_lines(line, chars) for line in lines))


def draw_forest(axes: Axes, lines: Sequence[ForestLine], chars: int) -> None:
    """Draw a forest plot.

    The y axis counts lines of text. What lies beyond the x axis is drawn as an arrow.
    """
    top = 0.3
    for line in lines:
        colour = _colour(line.verdict)
        claim, about = _texts(line, chars)
        _write(axes, top, claim, "black")
        _write(axes, top + len(claim), about, colour)
        _mark(axes, top + len(claim) + len(about) + 0.6, line, colour)
        top += _n_lines(line, chars)
    axes.plot([], "o-", color="black", label="ours, with its 95% interval")
    if any(line.paper is not None for line in lines):
        axes.plot([], "D", color="C0", fillstyle="none", label="the paper's, on its corpus")
    axes.set(ylim=(top, 0), yticks=[])


def draw_dots(axes: Axes, panel: Panel, names: Sequence[str], with_names: bool) -> None:
    """A row for each of `names`. A level is ruled down the panel, and so is each mark."""
    for series in panel.series:
        if series.style == "level":
            axes.axvline(series.y[0], color="C0", linestyle="--", linewidth=1, label=series.label)
            continue
        colour = _colour(series.label)
        marker = _MARKERS.get(series.label, "o")
        places = [names.index(str(name)) for name in series.x]
        for place, low, high in zip(places, series.low, series.high):
            axes.plot(_clipped(low, high), [place, place], color=colour)
            for end in (low, high):
                axes.plot(_clipped(end), place, _marker(end, "|"), color=colour)
        values = _clipped(*series.y) if series.low else series.y
        axes.plot(values, places, marker, color=colour, label=series.label)
    for mark in panel.marks:
        axes.axvline(mark, color="black", linewidth=0.6, zorder=1)
    if not panel.marks:
        axes.set_xlim(0, 1.1 * axes.get_xlim()[1])
    axes.set_yticks(range(len(names)), names if with_names else [""] * len(names))
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", color="0.9")
    axes.set_axisbelow(True)


def _colour(verdict: str) -> str:
    return _COLOURS.get(verdict.partition(" ")[0], _GREY)


def _write(axes: Axes, top: float, texts: Sequence[str], colour: str) -> None:
    for number, text in enumerate(texts):
        place = top + number + 0.8
        transform = axes.get_yaxis_transform()
        axes.text(0.01, place, text, color=colour, transform=transform, in_layout=False)


def _mark(axes: Axes, place: float, line: ForestLine, colour: str) -> None:
    """Zero is ruled beside the interval alone, so that it crosses no text."""
    axes.plot([0, 0], [place - 0.6, place + 0.6], color="black", linewidth=0.6)
    axes.plot(_clipped(line.low, line.high), [place, place], color=colour)
    for end in (line.low, line.high):
        axes.plot(_clipped(end), place, _marker(end, "|"), color=colour)
    axes.plot(_clipped(line.value), place, _marker(line.value, "o"), color=colour)
    if line.paper is not None:
        marker = _marker(line.paper, "D")
        axes.plot(_clipped(line.paper), place, marker, color="C0", fillstyle="none")


def _clipped(*values: float) -> np.ndarray:
    return np.clip(values, -_LIMIT_PERCENT, _LIMIT_PERCENT)


def _marker(value: float, usual: str) -> str:
    if abs(value) <= _LIMIT_PERCENT:
        return usual
    return "<" if value < 0 else ">"
