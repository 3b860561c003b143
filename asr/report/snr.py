"""The figure of scores against the signal-to-noise ratio."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import mean

from asr.report.labels import in_words, noise_in_words
from asr.report.tables import METRIC_NAMES
from asr.scoring import Results, Row
from asr.scoring.exhibits import Figure, Panel, Series

_MOST_LINES = 10
_NOISY = re.compile(r"(?:(?P<channel>.+)\+)?(?P<noise>[^+]+)@(?P<snr>-?[\d.]+)")


def against_snr(results: Results) -> Iterator[Figure]:
    """A panel for each noise, from the rows whose condition ends in `noise@snr`."""
    by_panel: dict[tuple[str, str, str], list[Row]] = defaultdict(list)
    for row in results.rows:
        if match := _NOISY.fullmatch(row.condition):
            by_panel[match["channel"] or "clean", match["noise"], row.metric].append(row)
    systems = dict.fromkeys(row.system for rows in by_panel.values() for row in rows)
    shown = list(systems)[-_MOST_LINES:]
    panels = []
    for (channel, noise, metric), rows in by_panel.items():
        quiet = [row for row in results.rows if (row.condition, row.metric) == (channel, metric)]
        lines = _by_line([row for row in rows if row.system in shown])
        series = [_series(label, noisy, quiet) for label, noisy in lines.items()]
        series.sort(key=lambda line: -len(line.x))  # the first line sets the order of the x axis
        title = noise_in_words(noise)
        if channel != "clean":
            title = f"{in_words(channel)} + {title}"
        if series:
            panels.append(Panel(title, "SNR (dB)", f"{METRIC_NAMES[metric]} (%)", series))
    if panels:
        yield Figure("snr", "Scores against SNR", panels, min(len(panels), 2))


def _by_line(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """By system. Where tables give one name to different systems, by table too."""
    values = defaultdict(set)
    for row in rows:
        values[row.system, row.condition, row.seed].add(row.value)
    ambiguous = {system for (system, *_), found in values.items() if len(found) > 1}
    lines = defaultdict(list)
    for row in rows:
        lines[f"{row.system} ({row.table})" if row.system in ambiguous else row.system].append(row)
    return lines


def _series(label: str, noisy: Sequence[Row], quiet: Sequence[Row]) -> Series:
    points = defaultdict(list)
    for row in sorted(noisy, key=lambda row: float(row.condition.rpartition("@")[2])):
        points[row.condition.rpartition("@")[2]].append(row.value)
    own = [row for row in quiet if row.system == noisy[0].system]
    tables = {row.table for row in noisy}
    for row in [row for row in own if row.table in tables] or own[:1]:
        points["no noise"].append(row.value)
    return Series(label, list(points), list(map(mean, points.values())))
