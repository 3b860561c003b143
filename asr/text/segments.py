"""Labelled stretches of time, such as words and phones."""

from typing import NamedTuple

SILENCE = "sil"


class Segment(NamedTuple):
    label: str
    start_s: float
    end_s: float
