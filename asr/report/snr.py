"""The figure of scores against the signal-to-noise ratio."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from asr.report.axes import Tick
from asr.report.labels import in_words, noise_in_words
from asr.report.pivot import Pivot, Point
from asr.report.plots import MOST_LINES
from asr.report.tables import METRIC_NAMES
from asr.scoring import Results, Row
from asr.scoring.plot_data import Figure, Panel

_NOISY = re.compile(r"(?:(?P<channel>.+)\+)?(?P<noise>[^+]+)@(?P<snr>-?[\d.]+)")
_CAPTION = "The SNR is the active speech level over the noise's power, across the whole band."


def against_snr(results: Results) -> Iterator[Figure]:
    """A panel for each noise and set-up, from the rows whose condition ends in `noise@snr`."""
    set_up_of: dict[str | None, str] = {table.name: table.set_up for table in results.tables}
    labels = {name: label for table in results.tables for name, label in table.labels.items()}
    by_set_up = defaultdict(list)
    for row in results.rows:
        by_set_up[set_up_of.get(row.table, "")].append(row)
    noisy = dict.fromkeys(row.system for row in results.rows if _NOISY.fullmatch(row.condition))
    shown = list(noisy)[-MOST_LINES:]
    panels = [
        panel
        for set_up, rows in by_set_up.items()
        for panel in _panels(
            [_labelled(row, labels) for row in rows if row.system in shown], set_up
        )
    ]
    if panels:
        title = "Scores against SNR, with 95% intervals"
        yield Figure("snr", title, panels, min(len(panels), 2), caption=_CAPTION)


def _labelled(row: Row, labels: Mapping[str, str]) -> Row:
    return replace(row, system=labels.get(row.system, row.system))


def _panels(rows: Sequence[Row], set_up: str) -> Iterator[Panel]:
    by_noise = defaultdict(list)
    for row in rows:
        if match := _NOISY.fullmatch(row.condition):
            point = Point(Tick(match["snr"]), Tick(row.system), row)
            by_noise[match["channel"] or "clean", match["noise"], row.metric].append(point)
    for (channel, noise, metric), noisy in by_noise.items():
        quiet = [row for row in rows if (row.condition, row.metric) == (channel, metric)]
        title = noise_in_words(noise)
        if channel != "clean":
            title = f"{in_words(channel)} + {title}"
        if set_up:
            title = f"{title} ({set_up})"
        points = [*noisy, *_without_noise(noisy, quiet)]
        yield Pivot(title, "SNR (dB)", "system", f"{METRIC_NAMES[metric]} (%)", points).panel()


def _without_noise(noisy: Sequence[Point], quiet: Sequence[Row]) -> Iterator[Point]:
    """Each line's last point, from the same table if that has it."""
    for line in dict.fromkeys(point.line for point in noisy):
        own = [row for row in quiet if row.system == line.label]
        tables = {point.row.table for point in noisy if point.line == line}
        for row in [row for row in own if row.table in tables] or own:
            yield Point(Tick("no noise"), line, row)
