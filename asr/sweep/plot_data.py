"""The runs' own figures and examples, in a joint report."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from asr.report.plots import MOST_LINES
from asr.scoring.plot_data import TRAINING, Figure, PlotData, Series


def joint_plot_data(folder_of: Mapping[str, Path], baseline: str) -> PlotData:
    """Every setting's training, and the baseline's other figures. `folder_of` gives their runs."""
    shown = list(folder_of)[:MOST_LINES]
    if baseline not in shown:
        shown[-1] = baseline
    plot_data_of = {name: PlotData.load(folder_of[name] / "exhibits.json") for name in shown}
    curves_of = {
        name: figure
        for name, plot_data in plot_data_of.items()
        for figure in plot_data.figures
        if figure.name == TRAINING
    }
    own = plot_data_of[baseline]
    figures = [
        replace(f, title=f"{baseline}: {f.title}") for f in own.figures if f.name != TRAINING
    ]
    if curves_of:
        figures.append(_in_one_figure(curves_of))
    return PlotData(figures, own.examples, f"{baseline}: {own.examples_of}")


def _in_one_figure(curves_of: Mapping[str, Figure]) -> Figure:
    first = next(iter(curves_of.values()))
    panels = [
        replace(panel, series=[_line(name, f.panels[k].series) for name, f in curves_of.items()])
        for k, panel in enumerate(first.panels)
    ]
    return replace(first, panels=panels)


def _line(setting: str, by_expert: list[Series]) -> Series:
    """The last expert, which usually reads all the streams, stands for its setting."""
    last = by_expert[-1]
    return replace(last, label=f"{setting} ({last.label})" if len(by_expert) > 1 else setting)
