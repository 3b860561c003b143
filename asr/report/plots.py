"""Figures as PNG images."""

import io
import re
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import mean
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from asr.report.forest import draw_forest, height_inches
from asr.report.tables import METRIC_NAMES
from asr.scoring import Results, Row
from asr.scoring.exhibits import Figure, Image, Panel, Series

_STYLE = {"font.size": 9, "axes.titlesize": 9, "text.parse_math": False, "legend.fontsize": 8}
_WIDTH_INCHES, _MOST_LINES = 9, 10


def png(figure: Figure, corpus: str) -> bytes:
    rows = -(-len(figure.panels) // figure.columns)
    stacked = all(panel.image for panel in figure.panels)
    height = rows * (1.9 if stacked else 3.0) + 0.6
    if forest := figure.panels[0].forest:
        height = height_inches(forest)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings(
            "ignore", "Glyph|Matplotlib currently"
        )  # a script that the font lacks
        canvas = Canvas((_WIDTH_INCHES, height), 90, layout=None if stacked else "constrained")
        if stacked:  # fixed margins, since solving the layout of many panels is slow
            canvas.subplots_adjust(0.08, 0.5 / height, 0.9, 1 - 0.65 / height, hspace=0.55)
        parts = figure.title, f"({corpus} corpus)" * figure.shows_corpus
        canvas.suptitle(
            " ".join(filter(None, parts)), **({"y": 1 - 0.1 / height} if stacked else {})
        )
        colours = _colours(figure)
        for number, panel in enumerate(figure.panels, 1):
            _draw(canvas.add_subplot(rows, figure.columns, number), panel, colours)
        _add_legend(canvas, "outside lower center" if forest else "outside right center")
        buffer = io.BytesIO()
        canvas.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def _colours(figure: Figure) -> dict[str, str]:
    """A label has one colour in every panel. Series with no label take the first."""
    labels = dict.fromkeys(s.label for panel in figure.panels for s in panel.series if s.label)
    return {"": "C0"} | {label: f"C{number % 10}" for number, label in enumerate(labels)}


def _draw(axes: Axes, panel: Panel, colours: Mapping[str, str]) -> None:
    axes.set_title(
        textwrap.fill(panel.title, 50), y=1
    )  # a fixed place spares a slow search for one
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.forest:
        draw_forest(axes, panel.forest)
    if panel.image:
        _draw_image(axes, panel.image)
    bars = sum(series.style == "bars" for series in panel.series)
    names = list(dict.fromkeys(x for s in panel.series for x in s.x if isinstance(x, str)))
    for number, series in enumerate(panel.series):
        x = np.array([names.index(x) if isinstance(x, str) else x for x in series.x], float)
        _draw_series(axes, series, x, colours[series.label], number, bars)
    if names:
        axes.set_xticks(range(len(names)), [textwrap.fill(name, 14) for name in names])
    elif panel.series and all(float(x).is_integer() for s in panel.series for x in s.x):
        axes.locator_params("x", integer=True)
    for place in panel.marks:
        axes.axvline(place, color="red", linewidth=0.7)
    for label, start, end in panel.spans:
        for edge in (start, end):
            axes.axvline(edge, color="C0", linewidth=0.9)
        box = {"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0}
        axes.text(
            (start + end) / 2,
            0.96,
            label,
            ha="center",
            va="top",
            bbox=box,
            transform=axes.get_xaxis_transform(),
        )


def _add_legend(canvas: Canvas, place: Any) -> None:
    """One for all the panels, and beside them, so that it hides no data."""
    handles = {}
    for axes in canvas.axes:
        for handle, label in zip(*axes.get_legend_handles_labels()):
            handles[label] = handle
    if handles:
        canvas.legend(list(handles.values()), list(handles), loc=place)


def _draw_series(
    axes: Axes, series: Series, x: np.ndarray, colour: str, number: int, bars: int
) -> None:
    y = np.array(series.y)
    style = dict[str, Any](color=colour, label=series.label)
    if series.style == "bars":
        spread = np.abs([y - series.low, series.high - y]) if series.low else None
        axes.bar(x + (number + 0.5) * 0.8 / bars - 0.4, y, 0.8 / bars, yerr=spread, **style)
    elif series.style == "level":
        axes.axhline(y[0], linestyle="--", linewidth=1, **style)
    elif series.style == "histogram":
        axes.stairs(y, x, fill=True, **style)
    else:
        axes.plot(x, y, "o-" if series.style == "line" else "-", markersize=3, **style)
        if series.low:
            axes.fill_between(x, series.low, series.high, color=colour, alpha=0.15, lw=0)


def _draw_image(axes: Axes, image: Image) -> None:
    drawn = axes.imshow(
        image.values,
        "Greys",
        aspect="auto",
        origin="lower",
        extent=image.extent,
        interpolation="nearest",
    )
    axes.figure.colorbar(drawn, axes.inset_axes((1.01, 0, 0.015, 1)), label=image.scale_label)
    if image.row_names:
        axes.set_yticks(range(len(image.row_names)), image.row_names, fontsize=7)


def against_snr(results: Results) -> Iterator[Figure]:
    """A panel for each noise, from the rows whose condition is `noise@snr`."""
    curves: dict[tuple[str, str], dict[str, dict[float, list[Row]]]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(list))
    )
    in_noise: dict[str, None] = {}
    for row in results.rows:
        if match := re.fullmatch(r"(.+)@(-?[\d.]+)", row.condition):
            curves[match[1], row.metric][row.system][float(match[2])].append(row)
            in_noise[row.system] = None
    shown = list(in_noise)[-_MOST_LINES:]
    panels = []
    for (noise, metric), systems in curves.items():
        snrs = sorted({snr for points in systems.values() for snr in points})
        series = []
        for system, points in systems.items():
            if system not in shown:
                continue
            tables = {row.table for rows in points.values() for row in rows}
            clean = [
                r
                for r in results.rows
                if (r.system, r.condition, r.metric) == (system, "clean", metric)
            ]
            clean = [row for row in clean if row.table in tables] or clean
            named = {f"{snr:g}": points[snr] for snr in snrs if snr in points} | (
                {"clean": clean} if clean else {}
            )
            series.append(
                Series(
                    system, list(named), [mean(r.value for r in rows) for rows in named.values()]
                )
            )
        series.sort(key=lambda line: -len(line.x))  # the first line sets the order of the x axis
        if series:
            panels.append(Panel(noise, "SNR (dB)", f"{METRIC_NAMES[metric]} (%)", series))
    if panels:
        yield Figure("snr", "Scores against SNR", panels, min(len(panels), 2))
