"""Labelled stretches of time, such as words and phones."""

from typing import NamedTuple

SILENCE = "sil"


class Segment(NamedTuple):
    """A label with its start and end."""

    label: str
    start_s: float
    end_s: float
