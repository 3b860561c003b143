"""exhibits.json: the data behind a report's figures, so that a page can be drawn from a folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter

from asr.compat.moved import finder_of_names
from asr.errors import AsrError
from asr.files import write_file

TRAINING = "training"  # the name of the figure of training curves
__getattr__ = finder_of_names(__name__)


@dataclass(frozen=True)
class Series:
    """One line or set of bars in a plot.

    `low` and `high` bound `y`. A level has one y and no x; bars have names for x. So have dots,
    whose panel is drawn on its side. `starred` are the indices of the points to mark.
    """

    label: str
    x: list[float] | list[str]
    y: list[float]
    style: Literal["line", "curve", "level", "bars", "histogram", "dots", "points"] = "line"
    low: list[float] = field(default_factory=list)
    high: list[float] = field(default_factory=list)
    starred: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Image:
    """A matrix that is drawn in colours, such as a spectrogram.

    `values[row][column]`, row 0 at the bottom; `extent` is (left, right, bottom, top).
    `darkest` is the value at the end of the colour scale, by default the largest.
    """

    values: list[list[float]]
    extent: tuple[float, float, float, float]
    scale_label: str = ""
    row_names: list[str] = field(default_factory=list)
    darkest: float | None = None


@dataclass(frozen=True)
class HeatMap:
    """A small table in colours, as `values[row][column]`. A cell may be empty."""

    values: list[list[float | None]]
    texts: list[list[str]]
    row_names: list[str]
    column_names: list[str]
    scale_label: str


@dataclass(frozen=True)
class ForestLine:
    """Our effect with its interval, and the paper's, in percent."""

    label: str
    verdict: str
    value: float
    low: float
    high: float
    paper: float | None
    compared: str = ""


@dataclass(frozen=True)
class Panel:
    """One plot of a figure.

    `marks` are places on the x axis to rule; `spans` are labelled stretches of it.
    `y_top` ends the y axis, so that panels of several figures can be compared.
    `tiers` are rows of labelled stretches, which a timeline draws in place of the image.
    `x_names` gives the order of an axis of names, which is else that of the series.
    """

    title: str
    x_label: str
    y_label: str
    series: list[Series] = field(default_factory=list)
    image: Image | None = None
    marks: list[float] = field(default_factory=list)
    spans: list[tuple[str, float, float]] = field(default_factory=list)
    forest: list[ForestLine] = field(default_factory=list)
    y_top: float | None = None
    tiers: list[list[tuple[str, float, float]]] = field(default_factory=list)
    x_names: list[str] = field(default_factory=list)
    x_is_log: bool = False
    heat_map: HeatMap | None = None


@dataclass(frozen=True)
class Figure:
    """A figure of one or more panels. Its `caption` follows the title, and explains the marks."""

    name: str
    title: str
    panels: list[Panel]
    columns: int = 1
    shows_corpus: bool = True
    caption: str = ""


@dataclass(frozen=True)
class Example:
    """One badly recognised utterance."""

    id: str
    ref: list[str]
    hyp: list[str]
    wav_base64: str
    figure: Figure


@dataclass
class PlotData:
    """All the figures and examples of a report."""

    figures: list[Figure] = field(default_factory=list)
    examples: list[Example] = field(default_factory=list)
    examples_of: str = ""

    def save(self, path: Path) -> None:
        write_file(path, _ADAPTER.dump_json(self))

    @classmethod
    def load(cls, path: Path) -> "PlotData":
        try:
            return _ADAPTER.validate_json(path.read_bytes()) if path.exists() else cls()
        except ValueError as error:
            raise AsrError(f"{path}: damaged. Delete it, or repeat the run.") from error


_ADAPTER = TypeAdapter(PlotData)
