"""The values of a key as an axis: in order, and on the scale that suits them."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

_ENDS_IN_NUMBER = re.compile(r"(.*?)(-?\d+(?:\.\d+)?)")
_AFTER_ALL_SNRS = "clean", "no noise"
_LEAST_RANGE_FOR_LOG = 4  # the largest value over the smallest


class Tick(NamedTuple):
    """One value of a key. It has a `number` if it can stand on a numeric axis."""

    label: str
    number: float | None = None
    sizes: tuple[float, ...] = ()  # of a list of numbers, to put it in order

    @classmethod
    def of(cls, value: Any) -> "Tick":
        """A list of one number, as in `mlp.hidden=[256]`, counts as that number."""
        items = value if isinstance(value, tuple) else (value,)
        if not items or not all(type(item) in (int, float) for item in items):
            return cls(as_typed(value))
        if len(items) > 1:
            return cls(as_typed(value), None, items)
        return cls(as_typed(items[0]), float(items[0]), items)


def as_typed(value: Any) -> str:
    """A value as it is written in an override."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_typed, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else str(value)


def in_order(ticks: Iterable[Tick]) -> list[Tick]:
    """Numbers rise, also at the end of a name such as `white@5`. Other names keep their order."""
    distinct = list(dict.fromkeys(ticks))
    stems: dict[str, int] = {}

    def place(tick: Tick) -> tuple[Any, ...]:
        if tick.sizes:
            return 0, len(tick.sizes), tick.sizes
        if tick.label in _AFTER_ALL_SNRS:
            return (2,)
        named = _ENDS_IN_NUMBER.fullmatch(tick.label)
        stem, number = (named[1], float(named[2])) if named else (tick.label, 0)
        return 1, stems.setdefault(stem, len(stems)), number

    return sorted(distinct, key=place)


def suits_log_scale(numbers: Sequence[float]) -> bool:
    """Whether they are more evenly spread on it."""
    distinct = sorted(set(numbers))
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] / distinct[0] < _LEAST_RANGE_FOR_LOG:
        return False
    return _unevenness(list(map(math.log, distinct))) < _unevenness(distinct)


def _unevenness(rising: Sequence[float]) -> float:
    """The sum of the squared gaps, as shares of the whole range."""
    return sum(((b - a) / (rising[-1] - rising[0])) ** 2 for a, b in pairwise(rising))
