"""Finding a good point on a grid of dev errors."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

Point = tuple[int, ...]
_MOST_WIDENINGS = 3


class Grid(NamedTuple):
    """The values to try, in rising order. A setting that is fixed has one."""

    prior_scale: tuple[float, ...]
    word_penalty: tuple[float, ...]
    lm_weight: tuple[float, ...]

    @property
    def shape(self) -> list[int]:
        return list(map(len, self))

    @property
    def middle(self) -> Point:
        return _middle(self.shape)

    def at(self, point: Point) -> dict[str, float]:
        return {name: axis[place] for name, axis, place in zip(self._fields, self, point)}

    def edges(self, values: Mapping[str, float]) -> list[str]:
        """The settings whose best value may lie beyond the grid. No scale can lie below 0."""
        found = []
        for name, axis in zip(self._fields, self):
            is_lowest_possible = values[name] == 0 and name != "word_penalty"
            if len(axis) > 1 and values[name] in (axis[0], axis[-1]) and not is_lowest_possible:
                found.append(name)
        return found

    def widened(self, point: Point) -> "Grid":
        """The grid with two more values beyond each edge that the point lies on.

        Their steps grow.
        """
        values = self.at(point)
        axes = dict(zip(self._fields, self))
        for name in self.edges(values):
            axis = axes[name]
            step = axis[1] - axis[0] if values[name] == axis[0] else axis[-2] - axis[-1]
            more = [values[name] - 1.5 * step, values[name] - 3.5 * step]
            if name != "word_penalty" and min(more) <= 0:
                more = [values[name] / 2, values[name] / 4]
            axes[name] = tuple(sorted({*axis, *(round(value, 4) for value in more)}))
        return Grid(**axes)

    def place_of(self, values: Mapping[str, float]) -> Point:
        return tuple(axis.index(values[name]) for name, axis in zip(self._fields, self))


def best_values(
    grid: Grid, search: Callable[[Grid, Point], Point], widens: bool
) -> tuple[dict[str, float], list[str]]:
    """The values at which `search` ends from the middle, and the settings then on an edge."""
    point = search(grid, grid.middle)
    for _ in range(_MOST_WIDENINGS if widens else 0):
        values = grid.at(point)
        if not grid.edges(values):
            break
        grid = grid.widened(point)
        point = search(grid, grid.place_of(values))
    return grid.at(point), grid.edges(grid.at(point))


def _middle(shape: Sequence[int]) -> Point:
    return tuple(size // 2 for size in shape)


def descend(
    errors: Callable[[Point], int], shape: Sequence[int], start: Point | None = None
) -> Point:
    """Walk downhill from `start` or the middle, on errors averaged with those of the neighbours.

    A dev set of a few hundred words gives a ragged surface, whose single best point is luck.
    """

    def moved(point: Point, axis: int, step: int) -> Point:
        place = min(max(point[axis] + step, 0), shape[axis] - 1)
        return (*point[:axis], place, *point[axis + 1 :])

    def neighbours(point: Point) -> list[Point]:
        return [moved(point, axis, step) for axis, step in product(range(len(shape)), (-1, 1))]

    def smoothed(point: Point) -> float:
        return float(np.mean([errors(near) for near in [point, point, *neighbours(point)]]))

    point = start or _middle(shape)
    while smoothed(best := min(neighbours(point), key=smoothed)) < smoothed(point):
        point = best
    return point
