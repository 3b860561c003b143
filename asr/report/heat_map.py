"""Drawing a table in colours, with each cell's figure written in it."""

import numpy as np
from matplotlib.axes import Axes

from asr.scoring.plot_data import HeatMap

_CHARS_OF_A_CELL = 7
_MOST_ROWS_WITH_TEXT = 12


def draw_heat_map(axes: Axes, cells: HeatMap, chars: int) -> None:
    """Draw a heat map. `chars` is how many letters fit across the panel."""
    values = np.ma.masked_invalid(np.array(cells.values, float))
    n_rows, n_columns = values.shape
    edges = np.arange(n_columns + 1) - 0.5, np.arange(n_rows + 1) - 0.5
    mesh = axes.pcolormesh(*edges, values, cmap="viridis_r")  # vectors, where an image is not
    scale = axes.figure.colorbar(mesh, ax=axes, label=cells.scale_label)
    if scale.solids:
        scale.solids.set(rasterized=False, edgecolor="face")
    axes.set_yticks(range(n_rows), cells.row_names)
    has_room = n_columns * _CHARS_OF_A_CELL <= chars and n_rows <= _MOST_ROWS_WITH_TEXT
    dark = values.min() + 0.4 * np.ptp(values.compressed())
    for (row, column), text in np.ndenumerate(np.array(cells.texts)):
        if text:
            colour = "white" if values[row, column] > dark else "black"
            shown = text if has_room else "*" * text.endswith("*")
            axes.text(column, row, shown, ha="center", va="center", color=colour)
