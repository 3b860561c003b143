"""Scores against one key, with a line for each value of another: as a table and as plots."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import mean
from typing import NamedTuple

import numpy as np

from asr.lazy import lazy
from asr.report.axes import Tick, in_order, suits_log_scale
from asr.report.documents import inert
from asr.report.tables import Cell, TextTable
from asr.scoring import Row
from asr.scoring.estimate import Spread
from asr.scoring.plot_data import HeatMap, Panel, Series
from asr.scoring.results import mean_and_interval

NO_LINE = Tick("")


class Point(NamedTuple):
    """One seed's score, or in its place another `value` of the same system, such as its cost."""

    x: Tick
    line: Tick
    row: Row
    value: float | None = None
    is_best: bool = False


class Mean(NamedTuple):
    """A mean over seeds, with its 95% interval. A plain value of one seed has no interval."""

    value: float
    low: float
    high: float
    n_seeds: int
    is_best: bool

    @classmethod
    def of(cls, points: Sequence[Point]) -> "Mean":
        rest = len({point.row.seed for point in points}), points[0].is_best
        if points[0].value is None:
            return cls(*mean_and_interval([point.row for point in points]), *rest)
        values = [point.value or 0.0 for point in points]
        reach = Spread.of_mean(np.array(values)).half_width()
        return cls(mean(values), max(mean(values) - reach, 0), mean(values) + reach, *rest)

    @property
    def numbers(self) -> list[float]:
        return [round(float(number), 3) for number in (self.value, self.low, self.high)]

    @property
    def text(self) -> str:
        return self._digits(self.value) + "*" * self.is_best

    @property
    def interval(self) -> str:
        is_known = self.low < self.high
        return f"[{self._digits(self.low)}, {self._digits(self.high)}]" if is_known else ""

    def _digits(self, number: float) -> str:
        return f"{number:.{0 if self.value >= 1000 else 2 if 0 < self.value < 1 else 1}f}"


@dataclass(frozen=True)
class Pivot:
    """The points of one panel. The keys `x` and `by` give their places and their lines.

    `order` is that of the places, where several panels share one.
    """

    title: str
    x: str
    by: str
    y: str
    points: Sequence[Point]
    order: Sequence[Tick] = ()

    @lazy
    def means(self) -> dict[tuple[Tick, Tick], Mean]:
        """The means over seeds, by place and line."""
        cells = defaultdict(list)
        for point in self.points:
            cells[point.x, point.line].append(point)
        return {cell: Mean.of(points) for cell, points in cells.items()}

    @lazy
    def places(self) -> list[Tick]:
        own = dict.fromkeys(point.x for point in self.points)
        return [place for place in self.order or in_order(own) if place in own]

    def panel(self, lines: Sequence[Tick] = (), is_scatter: bool = False) -> Panel:
        """The pivot as a plot. `lines` gives their order, which is else that of the points."""
        numbers = [place.number for place in self.places if place.number is not None]
        is_numeric = len(numbers) == len(self.places)
        own = dict.fromkeys(point.line for point in self.points)
        series = [
            self._series(line, is_numeric, is_scatter) for line in lines or own if line in own
        ]
        names = [] if is_numeric else [place.label for place in self.places]
        is_log = is_numeric and suits_log_scale(numbers)
        return Panel(self.title, self.x, self.y, series, x_names=names, x_is_log=is_log)

    def _series(self, line: Tick, is_numeric: bool, is_scatter: bool) -> Series:
        places = [place for place in self.places if (place, line) in self.means]
        means = [self.means[place, line] for place in places]
        is_named = line.number is not None or line.label in ("true", "false", "null")
        return Series(
            label=f"{self.by}={line.label}" if is_named else line.label,
            x=[p.number or 0.0 for p in places] if is_numeric else [p.label for p in places],
            y=[each.value for each in means],
            style="points" if is_scatter else "line",
            low=[each.low for each in means],
            high=[each.high for each in means],
            starred=[number for number, each in enumerate(means) if each.is_best],
        )

    def heat_map(self) -> Panel:
        lines = in_order(point.line for point in self.points)
        means = [[self.means.get((place, line)) for place in self.places] for line in lines]
        cells = HeatMap(
            values=[[each and each.value for each in row] for row in means],
            texts=[[each.text if each else "" for each in row] for row in means],
            row_names=[line.label for line in lines],
            column_names=[place.label for place in self.places],
            scale_label=self.y,
        )
        return Panel(self.title, self.x, self.by, heat_map=cells)


def lines_of(pivots: Sequence[Pivot]) -> list[Tick]:
    return in_order(point.line for pivot in pivots for point in pivot.points)


def pivot_table(pivots: Sequence[Pivot], title: str, legend: str) -> TextTable:
    """A row for each panel and place, and a column for each line."""
    first = pivots[0]
    names = [*["panel"] * (len(pivots) > 1), first.x]
    header = [f"{first.by}={line.label}" if first.by else first.y for line in lines_of(pivots)]
    rows = [
        [*map(Cell, labels), *(Cell(m.text, m.interval) if m else Cell("") for m in means)]
        for labels, means in _rows(pivots)
    ]
    return TextTable(title, [*names, *header], rows, legend, len(names), "pivot")


def pivot_csv(pivots: Sequence[Pivot]) -> str:
    """The same with one plain number a cell, so each line's interval has two more columns."""
    first = pivots[0]
    header = [*["panel"] * (len(pivots) > 1), first.x]
    for line in lines_of(pivots):
        name = line.label or "mean"
        header += [name, f"{name} low", f"{name} high"]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(inert, header))
    for labels, means in _rows(pivots):
        numbers = (n for m in means for n in (m.numbers if m else [None] * 3))
        writer.writerow([*map(inert, labels), *numbers])
    return buffer.getvalue()


def _rows(pivots: Sequence[Pivot]) -> Iterator[tuple[list[str], list[Mean | None]]]:
    lines = lines_of(pivots)
    for pivot in pivots:
        for place in pivot.places:
            labels = [*[pivot.title] * (len(pivots) > 1), place.label]
            yield labels, [pivot.means.get((place, line)) for line in lines]
