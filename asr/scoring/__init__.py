"""Error counts, intervals, paired tests, and the formats that results are stored in."""

from asr.scoring.contrasts import compare_rates
from asr.scoring.errors import Score, align_words, score
from asr.scoring.results import Results, Row
from asr.scoring.significance import bootstrap_interval, paired_p
from asr.scoring.tallies import read_tallies, tallied

__all__ = [
    "Results",
    "Row",
    "Score",
    "align_words",
    "bootstrap_interval",
    "compare_rates",
    "paired_p",
    "read_tallies",
    "score",
    "tallied",
]
