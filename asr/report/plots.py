"""Figures as PNG images for a screen, and as vector PDFs for a column of a paper."""

import io
import logging
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import LogLocator
from pydantic import TypeAdapter

from asr.report.forest import draw_dots, draw_forest, height_inches
from asr.report.heat_map import draw_heat_map
from asr.scoring.plot_data import Figure, Image, Panel, Series
from asr.scoring.results import corpus_in_words

logging.getLogger("fontTools").setLevel(logging.WARNING)  # it tells of each font that a PDF embeds


class _Sheet(NamedTuple):
    """The size of a figure.

    Sizes in inches: the width, and the height of a row of plots and of a row of images.
    """

    width: float
    plot_height: float
    image_height: float
    font_points: float

    def chars(self, columns: int = 1) -> int:
        """About how many letters fit across a panel."""
        return int(118 * self.width / self.font_points / columns)


MOST_LINES = 10  # there are no more colours
SCREEN = _Sheet(9, 3.0, 1.9, 9)
_COLUMN = _Sheet(3.3, 1.75, 1.15, 7)
_PAGE = _COLUMN._replace(width=6.3)  # for rows that have long names
_SHARE_OF_AXES = 0.7  # of a panel's width, beside its labels and its colour bar
_LINE_HEIGHT = 0.15  # as a share of an image's height
_STAGGER = 0.04  # between the error bars of lines that share a place
_DASH = 3  # in line widths
_MARKERS = "os^vDPX<>*"  # one for each colour, so that lines can be told apart in grey
_MOST_CACHED = 32  # drawing takes a second, and a sweep's jobs often have the same figures
_FIGURE = TypeAdapter(Figure)


def png(figure: Figure, corpus: str) -> bytes:
    title = figure.title
    if title and figure.shows_corpus and (named := corpus_in_words(corpus)):
        title += f" ({named})"
    return _png(_FIGURE.dump_json(figure, warnings=False), title)


def pdf(figure: Figure) -> bytes:
    """The figure as a PDF, with no title, since a caption will give that."""
    return _pdf(_FIGURE.dump_json(figure, warnings=False))


@lru_cache(_MOST_CACHED)
def _png(figure_json: bytes, title: str) -> bytes:
    figure = _FIGURE.validate_json(figure_json)
    with styled(SCREEN):
        canvas = _drawn(figure, SCREEN, textwrap.fill(title, SCREEN.chars() - 15))
        return saved(canvas, "png", 90, {"Software": None})


@lru_cache(_MOST_CACHED)
def _pdf(figure_json: bytes) -> bytes:
    figure = _FIGURE.validate_json(figure_json)
    sheet = _PAGE if _has_dots(figure) else _COLUMN
    with styled(sheet):
        return saved(_drawn(figure, sheet), "pdf", 300, {"CreationDate": None})


@contextmanager
def styled(sheet: _Sheet) -> Iterator[None]:
    size = sheet.font_points
    style: Any = {
        "font.size": size,
        "axes.titlesize": size,
        "lines.linewidth": size / 6.5,
        "lines.markersize": size / 2,
        "text.parse_math": False,
        "pdf.fonttype": 42,  # publishers refuse matplotlib's usual Type 3 fonts
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # a script the font lacks
        yield


def saved(canvas: Canvas, kind: str, dpi: int, metadata: dict[str, None]) -> bytes:
    buffer = io.BytesIO()
    canvas.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def _has_dots(figure: Figure) -> bool:
    return any(series.style == "dots" for panel in figure.panels for series in panel.series)


def _drawn_on_its_side(figure: Figure, sheet: _Sheet, title: str) -> Canvas:
    """Its panels stand side by side, and share their rows."""
    names = list(dict.fromkeys(name for panel in figure.panels for name in _names(panel)))
    height = (len(names) + 4 + 2 * bool(title)) * 2 * sheet.font_points / 72
    canvas = Canvas((sheet.width, height), layout="constrained")
    if title:
        canvas.suptitle(title)
    for number, panel in enumerate(figure.panels):
        axes = canvas.add_subplot(1, len(figure.panels), number + 1, xlabel=panel.x_label)
        draw_dots(axes, panel, names, with_names=not number)
    _add_legend(canvas, sheet)
    return canvas


def _drawn(figure: Figure, sheet: _Sheet, title: str = "") -> Canvas:
    if _has_dots(figure):
        return _drawn_on_its_side(figure, sheet, title)
    has_names = any(_names(panel) for panel in figure.panels)
    columns = 1 if sheet is _COLUMN and has_names else figure.columns
    rows = -(-len(figure.panels) // columns)
    has_images = any(panel.image for panel in figure.panels)
    height = rows * (sheet.image_height if has_images else sheet.plot_height) + sheet.width / 15
    if forest := figure.panels[0].forest:
        height = height_inches(forest, sheet.chars())
    # Solving the layout of many images is slow, so on a screen they have fixed margins.
    is_fixed = sheet is SCREEN and all(panel.image for panel in figure.panels)
    canvas = Canvas((sheet.width, height), layout=None if is_fixed else "constrained")
    if is_fixed:
        canvas.subplots_adjust(0.08, 0.5 / height, 0.9, 1 - 0.65 / height, hspace=0.55)
    if title:
        canvas.suptitle(title, **({"y": 1 - 0.1 / height} if is_fixed else {}))
    colours = _colours(figure)
    for number, panel in enumerate(figure.panels):
        like = _on_the_same_scale(figure, number, canvas)
        axes = canvas.add_subplot(rows, columns, number + 1, **like)
        _draw(axes, panel, colours, sheet.chars(columns))
        if "sharey" in like and number % columns:
            axes.set_ylabel("")
    _add_legend(canvas, sheet)
    return canvas


def _on_the_same_scale(figure: Figure, number: int, canvas: Canvas) -> dict[str, Axes]:
    """A curve under an image shares its x axis. Two panels of one quantity share their y axis."""
    first, panel = figure.panels[0], figure.panels[number]
    if number and first.image and not panel.image and panel.x_label == first.x_label:
        return {"sharex": canvas.axes[0]}
    if panel.heat_map:
        return {}
    if number and len(figure.panels) == figure.columns and panel.y_label == first.y_label:
        return {"sharey": canvas.axes[0]}
    return {}


def _colours(figure: Figure) -> dict[str, str]:
    """Each label's colour.

    A label has one colour in every panel. Series with no label take the first.
    """
    labels = dict.fromkeys(s.label for panel in figure.panels for s in panel.series if s.label)
    return {"": "C0"} | {label: f"C{number % MOST_LINES}" for number, label in enumerate(labels)}


def _names(panel: Panel) -> list[str]:
    if panel.heat_map:
        return panel.heat_map.column_names
    named = (x for series in panel.series for x in series.x if isinstance(x, str))
    return panel.x_names or list(dict.fromkeys(named))


def _draw(axes: Axes, panel: Panel, colours: Mapping[str, str], chars: int) -> None:
    axes.set_title(textwrap.fill(panel.title, chars - 4), y=1)  # a fixed place is faster
    axes.set(xlabel=textwrap.fill(panel.x_label, chars), ylabel=panel.y_label)
    if panel.forest:
        draw_forest(axes, panel.forest, chars)
    if panel.image:
        draw_image(axes, panel.image)
    if panel.heat_map:
        draw_heat_map(axes, panel.heat_map, chars)
    names = _names(panel)
    for series in panel.series:
        x = np.array([names.index(x) if isinstance(x, str) else x for x in series.x], float)
        alike = [each for each in panel.series if each.style == series.style]
        _draw_series(axes, series, x, colours[series.label], alike.index(series), len(alike))
    if names:
        _label_places(axes, names, chars)
    elif panel.x_is_log:
        _use_log_scale(axes, sorted({float(x) for s in panel.series for x in s.x}), chars)
    elif panel.series and all(float(x).is_integer() for s in panel.series for x in s.x):
        axes.locator_params("x", integer=True)
    if panel.y_top:
        axes.set_ylim(top=panel.y_top)
    for place in panel.marks:
        axes.axvline(place, color="red", linewidth=0.4, zorder=1)
    _label_spans(axes, panel.spans, chars)


def _use_log_scale(axes: Axes, places: Sequence[float], chars: int) -> None:
    """Put the x axis on a log scale.

    Where there is room, the ticks are the values that were tried.
    """
    axes.set_xscale("log")
    labels = [f"{place:g}" for place in places]
    gaps = np.diff(np.log(places)) / np.log(places[-1] / places[0])
    if gaps.min() * _SHARE_OF_AXES * chars > max(map(len, labels)):
        axes.set_xticks(places, labels)
    else:
        decades = np.log10(places[-1] / places[0])
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()


def _label_spans(axes: Axes, spans: Sequence[tuple[str, float, float]], chars: int) -> None:
    """Label stretches of the x axis.

    Each label goes on the highest line where it does not run into an earlier one.
    """
    left, right = axes.get_xlim()
    letter_width = (right - left) / (_SHARE_OF_AXES * chars)
    line_ends: list[float] = []
    for label, start, end in spans:
        for edge in (start, end):
            axes.axvline(edge, color="C0", linewidth=0.9)
        middle, reach = (start + end) / 2, (len(label) + 1) * letter_width / 2
        free = (k for k, line_end in enumerate(line_ends) if line_end <= middle - reach)
        line = next(free, len(line_ends))
        line_ends[line : line + 1] = [middle + reach]
        box = {"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0}
        place = {"ha": "center", "va": "top", "transform": axes.get_xaxis_transform()}
        axes.text(middle, 0.96 - _LINE_HEIGHT * line, label, place, bbox=box)


def _label_places(axes: Axes, names: list[str], chars: int) -> None:
    """Names are wrapped, and slanted if some word is still wider than its place."""
    room = max(chars // len(names) - 1, 1)
    if max(len(word) for name in names for word in name.split() or [""]) <= room:
        axes.set_xticks(range(len(names)), [textwrap.fill(name, room) for name in names])
    else:
        axes.set_xticks(range(len(names)), names, rotation=25, ha="right", rotation_mode="anchor")


def _add_legend(canvas: Canvas, sheet: _Sheet) -> None:
    """One for all the panels, and under them, so that it hides no data."""
    handles = {}
    for axes in canvas.axes:
        for handle, label in zip(*axes.get_legend_handles_labels()):
            handles[label] = handle
    if not handles:
        return
    columns = max(min(sheet.chars() // (max(map(len, handles)) + 5), len(handles)), 1)
    style: Any = {"frameon": False, "columnspacing": 1, "handlelength": 1.6, "handletextpad": 0.5}
    canvas.legend(handles.values(), handles, loc="outside lower center", ncols=columns, **style)
    rows = -(-len(handles) // columns)
    canvas.set_figheight(canvas.get_figheight() + (rows - 1) * 1.6 * sheet.font_points / 72)


def _draw_series(
    axes: Axes, series: Series, x: np.ndarray, colour: str, number: int, count: int
) -> None:
    """Draw one series, the `number`th of `count` that have its style."""
    y = np.array(series.y)
    style = dict[str, Any](color=colour, label=series.label)
    marker = _MARKERS[int(colour.removeprefix("C"))]
    if series.style == "bars":
        spread = np.abs([y - series.low, series.high - y]) if series.low else None
        places = x + (number + 0.5) * 0.8 / count - 0.4
        axes.bar(places, y, 0.8 / count, yerr=spread, error_kw={"linewidth": 0.8}, **style)
    elif series.style == "level":
        # The levels take turns with their dashes and markers, so none can hide another.
        dashes = -_DASH * number, (_DASH, _DASH * max(count - 1, 1))
        axes.axhline(y[0], linestyle=dashes, linewidth=1.2, color=colour)
        place: Any = {"transform": axes.get_yaxis_transform(), "scalex": False}
        axes.plot(0.04 + 0.07 * number, y[0], marker, **place, **style)
    elif series.style == "histogram":
        axes.stairs(y, x, fill=True, **style)
    else:
        is_by_name = any(isinstance(place, str) for place in series.x)
        if series.low and is_by_name:
            x = x + _STAGGER * (number - (count - 1) / 2)
        if series.low and (is_by_name or series.style == "points" or len(x) == 1):
            axes.vlines(x, series.low, series.high, colour, linewidth=0.8)
        elif series.low:
            axes.fill_between(x, series.low, series.high, color=colour, alpha=0.15, lw=0)
        style["linestyle"] = "" if series.style == "points" else "-"
        axes.plot(x, y, marker=None if series.style == "curve" else marker, **style)
        if starred := series.starred:
            size = 3 * matplotlib.rcParams["lines.markersize"]
            axes.plot(
                x[starred], y[starred], "*", ms=size, mfc=colour, mec="black", mew=0.6, zorder=3
            )


def draw_image(axes: Axes, image: Image) -> None:
    drawn = axes.imshow(
        image.values,
        "Greys",
        aspect="auto",
        origin="lower",
        extent=image.extent,
        interpolation="nearest",
        vmax=image.darkest,
    )
    axes.figure.colorbar(drawn, axes.inset_axes((1.02, 0, 0.03, 1)), label=image.scale_label)
    if image.row_names:
        axes.set_yticks(range(len(image.row_names)), image.row_names, fontsize=7)
