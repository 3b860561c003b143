"""A recipe's plots, from its rows: means over seeds, with the 95% interval."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asr.reproduction.recipe import Cell, Curves, Plot, Rows
from asr.scoring.plot_data import Figure, Panel, Series
from asr.scoring.results import mean_and_interval

_INTERVALS = "Bands and whiskers are 95% intervals."


def figure_of(plot: Plot, rows: Rows) -> Figure:
    panels = [_panel(curves, rows) for curves in plot.panels]
    caption = f"{plot.caption} {_INTERVALS}"
    return Figure(plot.name, plot.title, panels, plot.columns, caption=caption.strip())


def _panel(curves: Curves, rows: Rows) -> Panel:
    drawn = []
    for label, line in curves.lines.items():
        drawn.append(_series(label, "line", line, rows))
    for label, bars in curves.bars.items():
        drawn.append(_series(label, "bars", bars, rows))
    for label, cell in curves.levels.items():
        drawn.append(_series(label, "level", [(None, cell)], rows))
    setup, condition = curves.cells[0]
    metric = rows[setup, condition][0].metric
    if curves.as_accuracy and metric == "wer":
        return Panel(curves.title, curves.x_label, "word accuracy (%)", list(map(_flipped, drawn)))
    unit = "vowel" if setup.task == "vowels" else "phone"
    y_label = "word error rate (%)" if metric == "wer" else f"{unit} accuracy (%)"
    return Panel(curves.title, curves.x_label, y_label, drawn)


def _flipped(errors: Series) -> Series:
    y, low, high = (100 - np.array([errors.y, errors.high, errors.low])).tolist()
    return replace(errors, y=y, low=low, high=high)


def _series(label: str, style: Any, points: Sequence[tuple[Any, Cell]], rows: Rows) -> Series:
    places: list[Any] = [x if isinstance(x, str) else float(x) for x, _ in points if x is not None]
    means = [mean_and_interval(rows[cell]) for _, cell in points]
    values, lows, highs = np.transpose(means).tolist()
    return Series(label, places, values, style, lows, highs)
