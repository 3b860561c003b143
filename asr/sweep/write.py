"""Writing the report of many runs: the joint tables, runs.csv, and the pivot with its figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from asr.errors import AsrError
from asr.files import remove, write_file
from asr.report.documents import latex_tabular, markdown_table
from asr.report.pivot import pivot_csv, pivot_table
from asr.report.tables import TextTable
from asr.report.write import write_reports
from asr.scoring import Results
from asr.scoring.plot_data import Figure, PlotData
from asr.sweep import views
from asr.sweep.joint import Joint
from asr.sweep.plot_data import joint_plot_data
from asr.sweep.stored import find_runs
from asr.sweep.table import as_csv

# A sweep that has changed may no longer have these, and the old ones would mislead.
_OF_THE_LAST_SWEEP = [
    *(f"pivot.{kind}" for kind in ("md", "csv", "tex")),
    *(
        f"figures/{name}.{kind}"
        for name in (views.PLOT, views.HEAT_MAP, "snr")
        for kind in ("png", "pdf", "tex")
    ),
]


class Report(NamedTuple):
    """The joint results, and the pivot table if there is one."""

    results: Results
    pivot: TextTable | None


def write_joint(
    folders: Sequence[Path], out: Path, baseline: str | None = None, names: Sequence[str] = ()
) -> Results:
    """Write the joint report of several runs. `folders` are runs, or hold runs."""
    return write_report(Joint(find_runs(folders), out, baseline, names), out).results


def write_report(joint: Joint, out: Path, view: views.View | None = None) -> Report:
    """Write the joint report. With no `view`, a sweep of one or two keys gets the usual one."""
    if (out / "config.yaml").exists():
        raise AsrError(f"{out} is a run's own folder. Choose another one for the joint report.")
    is_search = any(plan.is_search for plan in joint.found.plans)
    if not is_search:
        view = view or views.usual_view(joint.settings, joint.records)
    table = None
    figures: list[Figure] = []
    if view:
        pivots = views.pivots_of(view, joint.records)
        legend = views.legend_of(pivots, view, joint.results.corpus)
        figures += views.figures_of(pivots, view, legend, is_search)
        table = pivot_table(pivots, views.title_of(pivots), legend)
    elif is_search and joint.results.best and joint.settings[0].values:
        figures.append(views.search_figure(joint.settings, joint.records))

    plot_data = PlotData()
    if joint.baseline:
        folder_of = {setting.label: setting.first.folder for setting in joint.settings}
        plot_data = joint_plot_data(folder_of, joint.baseline.label)
    plot_data.figures[:0] = figures
    for name in _OF_THE_LAST_SWEEP:
        remove(out / name)
    plot_data.save(out / "exhibits.json")
    joint.results.save(out / "results.json")
    write_file(out / "runs.csv", as_csv(joint.results.runs))
    if table:
        write_file(out / "pivot.md", f"{markdown_table(table)}\n\n{table.title}. {table.legend}\n")
        write_file(out / "pivot.tex", latex_tabular(table))
        write_file(out / "pivot.csv", pivot_csv(pivots))
    write_reports(out)
    return Report(joint.results, table)
