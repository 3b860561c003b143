"""Choosing what a sweep's pivot table and figures show."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import mean

from asr.errors import AsrError, some
from asr.report.axes import Tick, as_typed, in_order
from asr.report.pivot import NO_LINE, Pivot, Point, lines_of
from asr.report.plots import MOST_LINES
from asr.report.tables import METRIC_NAMES
from asr.scoring.plot_data import Figure
from asr.scoring.results import corpus_in_words
from asr.sweep.best import best_candidate
from asr.sweep.settings import Setting, telling_apart
from asr.sweep.table import COSTS, Record

PLOT, HEAT_MAP = "pivot", "heat-map"  # the figures' names
MEASURES = "test_error", "dev_error", *COSTS
_OF_A_ROW = "table", "metric", "condition", "system", "seed"
_MOST_PANELS = 12


@dataclass(frozen=True)
class View:
    """The keys of a pivot's axes, and the values that its rows must have.

    Unset, `y` is the run's score. Whatever else varies gets panels, so only seeds are averaged.
    """

    x: str
    by: str | None = None
    y: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)


def usual_view(settings: Sequence[Setting], records: Sequence[Record]) -> View | None:
    """The view of a sweep of one or two keys. Keys that vary together count as one."""
    if not settings or any(setting.first.is_recipe for setting in settings):
        return None

    def suits_x(key: str) -> tuple[bool, int]:
        ticks = {Tick.of(setting.values[key]) for setting in settings}
        return all(tick.sizes for tick in ticks), len(ticks)

    by_suitability = sorted(settings[0].values, key=suits_x, reverse=True)
    keys = telling_apart(settings, [], by_suitability, Setting.value)
    if len(keys) == 1 and len({record.row.condition for record in records}) > 1:
        return View(keys[0], "condition")
    return View(keys[0], next(iter(keys[1:]), None)) if len(keys) in (1, 2) else None


def pivots_of(view: View, records: Sequence[Record]) -> list[Pivot]:
    """A pivot for each panel."""
    shown = _chosen(view, records)
    axes = [key for key in (view.x, view.by) if key]
    if view.x in COSTS:  # each system has a place of its own
        axes = [*axes[1:], "setting", "system"]
    varying = ["table", "metric", "condition", *shown[0].setting.values, "setting", "system"]
    # Rows of different conditions never share a line, even where no two of them meet.
    apart = telling_apart(shown, [], [k for k in varying[:3] if k not in axes], Record.value)
    apart += telling_apart(shown, [*axes, *apart], varying, Record.value)
    panels = defaultdict(list)
    for record in shown:
        panels[" ".join(f"{key}={as_typed(record.value(key))}" for key in apart)].append(record)
    pivots = [_pivot(view, title, own) for title, own in panels.items()]
    order = in_order(point.x for pivot in pivots for point in pivot.points)
    return [replace(pivot, order=order) for pivot in pivots]


def _chosen(view: View, records: Sequence[Record]) -> list[Record]:
    """A run stands for its primary system, unless the view names systems."""
    named = [key for key in (view.x, view.by, *view.where) if key]
    _check(view, named, records)
    if "system" not in named:
        records = [r for r in records if r.columns["is_primary"] or r.run.is_recipe]
    for key, wanted in view.where.items():
        values = dict.fromkeys(as_typed(record.value(key)) for record in records)
        records = [r for r in records if _is(r.value(key), wanted)]
        if not records:
            raise AsrError(f"no run has {key}={wanted}. There are: {some(list(values))}")
    for key in filter(None, (view.x, view.y)):
        if key in MEASURES and not (records := [r for r in records if r.value(key) is not None]):
            raise AsrError(f"these runs have no {key}.")
    return list(records)


def _is(value: object, wanted: str) -> bool:
    tick = Tick.of(value)
    try:
        return float(wanted) == tick.number
    except ValueError:
        return wanted in (tick.label, as_typed(value))


def _check(view: View, named: Sequence[str], records: Sequence[Record]) -> None:
    if not records:
        raise AsrError("no run has finished yet, so there is nothing to draw.")
    if view.x == view.by or view.by in MEASURES:
        raise AsrError(f"--by {view.by} makes no lines. Give another key, system or condition.")
    runs = {record.run for record in records}
    for key in named:
        is_of_config = any(
            key in r.settings or key in r.typed or key in r.results.choices for r in runs
        )
        if not is_of_config and key not in (*_OF_A_ROW, "setting", *COSTS):
            usual = [*records[0].setting.values, "system", "condition", *COSTS]
            raise AsrError(f"these runs have no key {key}. Try one of: {', '.join(usual)}")


def _pivot(view: View, title: str, records: Sequence[Record]) -> Pivot:
    best = best_candidate(records)
    costs = _cost_ticks(view.x, records) if view.x in COSTS else {}
    points = [
        Point(
            x=costs.get((r.setting, r.row.system)) or Tick.of(r.value(view.x)),
            line=Tick.of(r.value(view.by)) if view.by else NO_LINE,
            row=r.row,
            value=None if view.y in (None, "test_error") else r.value(str(view.y)),
            is_best=(r.setting, r.row.system) == best,
        )
        for r in records
    ]
    return Pivot(
        title, COSTS.get(view.x, view.x), view.by or "", _y_label(view, records[0]), points
    )


def _cost_ticks(cost: str, records: Sequence[Record]) -> dict[tuple[Setting, str], Tick]:
    """Each system's mean over its seeds, with its name."""
    amounts = defaultdict(list)
    for record in records:
        amounts[record.setting, record.row.system].append(record.value(cost))
    ticks = {}
    for (setting, system), each in amounts.items():
        amount = round(mean(each), 3)
        name = setting.label + f" {system}" * (system != setting.first.results.primary)
        ticks[setting, system] = Tick(f"{amount} ({name})", float(amount), (amount,))
    return ticks


def _y_label(view: View, record: Record) -> str:
    if view.y in COSTS:
        return COSTS[view.y]
    is_on_dev = view.y == "dev_error" or record.columns["test_error"] is None
    return f"{'dev ' * is_on_dev}{METRIC_NAMES[record.row.metric]} (%)"


def title_of(pivots: Sequence[Pivot]) -> str:
    first = pivots[0]
    measure = first.y.removesuffix(" (%)")
    by = f", by {first.by}" if first.by else ""
    return f"{measure[0].upper()}{measure[1:]} against {first.x}{by}"


def legend_of(pivots: Sequence[Pivot], view: View, corpus: str) -> str:
    means = [each for pivot in pivots for each in pivot.means.values()]
    fewest, most = (choose(each.n_seeds for each in means) for choose in (min, max))
    seeds = f"{fewest} to {most}" if fewest < most else str(most)
    on = f" on the {named}" if (named := corpus_in_words(corpus)) else ""
    words = [f"Means over {seeds} seeds{on}." if most > 1 else f"One seed{on}."]
    if any(each.interval for each in means):
        is_score = view.y in (None, "test_error")
        sources = ["speakers"] * is_score + ["seeds"] * (most > 1)
        words.append(f"The 95% intervals count the variation between {' and '.join(sources)}.")
    if view.where:
        words.append(f"All have {' '.join(map('='.join, view.where.items()))}.")
    if any(each.is_best for each in means):
        words.append("A star marks the best on dev speech in the training condition.")
    return " ".join(words)


def figures_of(
    pivots: Sequence[Pivot], view: View, caption: str, is_search: bool
) -> Iterator[Figure]:
    """The plot, and for two keys of the config the heat map."""
    if len(pivots) > _MOST_PANELS:
        caption += f" The table has {len(pivots) - _MOST_PANELS} more panels: see --where."
    shown = pivots[:_MOST_PANELS]
    lines = lines_of(shown)
    figure = Figure(PLOT, title_of(pivots), [], min(len(shown), 2), caption=caption)
    has_two_keys = view.by and {view.x, view.by}.isdisjoint({*_OF_A_ROW, *COSTS})
    if len(lines) <= MOST_LINES or not view.by:
        yield replace(figure, panels=[pivot.panel(lines, is_search) for pivot in shown])
    if has_two_keys or len(lines) > MOST_LINES:
        yield replace(figure, name=HEAT_MAP, panels=[pivot.heat_map() for pivot in shown])


def search_figure(settings: Sequence[Setting], records: Sequence[Record]) -> Figure:
    """Every trial's dev error against each key that was searched."""
    trials = [r for r in records if r.columns["is_primary"] and r.row.condition == "clean"]
    pivots = []
    for key in settings[0].values:
        pivot = _pivot(View(key, y="dev_error"), "", trials)
        # Trials that share a value differ in other keys, so they are not averaged.
        ticks = (Tick(r.setting.label) for r in trials)
        pivots.append(
            replace(pivot, points=[p._replace(line=t) for p, t in zip(pivot.points, ticks)])
        )
    panels = [pivot.panel(is_scatter=True) for pivot in pivots]
    panels = [replace(p, series=[replace(s, label="") for s in p.series]) for p in panels]
    caption = "Each point is a trial. A star marks the best on dev."
    return Figure(PLOT, "The trials of the search", panels, min(len(panels), 2), caption=caption)
