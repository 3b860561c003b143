"""Writing all of a folder's reports from its results.json and exhibits.json."""

import base64
import re
from pathlib import Path

from jinja2 import Environment, PackageLoader
from markupsafe import Markup, escape

from asr.files import remove, safe_name, write_file
from asr.report.documents import (
    comma_separated,
    full_legend,
    grid_csv,
    latex,
    latex_figure,
    latex_tabular,
    markdown,
)
from asr.report.paper_layout import paper_grids
from asr.report.plots import pdf, png
from asr.report.set_ups import set_up_figures
from asr.report.snr import against_snr
from asr.report.tables import claims_grid, grids, heading, marked_grids, primary_confusions, remarks
from asr.report.verdicts import file_name, forest_plots
from asr.scoring import Results, align_words
from asr.scoring.errors import is_error
from asr.scoring.plot_data import Figure, PlotData

_NAME_WORDS = 3  # of a table's title, in the names of its files
_WRITTEN = ".written"  # the list of the files of the last report


def _with_code(text: str) -> Markup:
    """Notes put what a user types between backticks."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


_templates = Environment(loader=PackageLoader("asr.report", "."), autoescape=True)
_templates.filters["with_code"] = _with_code


def tables_html(results: Results) -> str:
    """The notes and tables alone, for a notebook."""
    shown = [*claims_grid(results), *grids(results)]
    template = _templates.get_template("tables.html")
    return template.render(notes=remarks(results), grids=shown, legend=full_legend)


def _write_each_table(results: Results, folder: Path) -> None:
    files = {}
    for number, grid in enumerate(
        [*grids(results), *claims_grid(results), *paper_grids(results)], 1
    ):
        name = file_name(grid.name)
        if not name or f"{name}.tex" in files:
            name = "-".join(
                [str(number), *re.findall("[a-z0-9]+", grid.title.lower())[:_NAME_WORDS]]
            )
        files[f"{name}.tex"] = latex_tabular(grid)
        files[f"{name}.csv"] = grid_csv(grid)
    _remove_earlier_tables(folder)
    write_file(folder / _WRITTEN, "\n".join(files))
    for name, text in files.items():
        write_file(folder / name, text)


def _remove_earlier_tables(folder: Path) -> None:
    """Remove the last report's tables.

    They are listed, or are numbered pairs of files. Whatever else is there is the user's.
    """
    listed = (
        (folder / _WRITTEN).read_text("utf-8").split("\n") if (folder / _WRITTEN).exists() else []
    )
    for tex in folder.glob("*.tex"):
        is_numbered = (
            re.fullmatch(r"\d+(-[a-z0-9]+)*", tex.stem) and tex.with_suffix(".csv").exists()
        )
        if is_numbered or tex.name in listed:
            remove(tex.with_suffix(".csv"))
            remove(tex)


def all_figures(results: Results, plot_data: PlotData) -> list[Figure]:
    of_results = *set_up_figures(results), *forest_plots(results), *against_snr(results)
    return [*of_results, *plot_data.figures]


def write_reports(folder: Path) -> None:
    results = Results.load(folder / "results.json")
    plot_data = PlotData.load(folder / "exhibits.json")
    figures = all_figures(results, plot_data)
    write_file(folder / "results.md", markdown(results, figures))
    write_file(folder / "results.csv", comma_separated(results))
    write_file(folder / "results.tex", latex(results))
    _write_each_table(results, folder / "results-tables")
    images = [png(figure, results.corpus) for figure in figures]
    for figure, image in zip(figures, images):
        name = safe_name(figure.name)
        write_file(folder / "figures" / f"{name}.png", image)
        write_file(folder / "figures" / f"{name}.pdf", pdf(figure))
        write_file(folder / "figures" / f"{name}.tex", latex_figure(figure, f"{name}.pdf"))
    examples = [
        (
            example,
            [
                (*pair, is_error(pair, keep_case=True))
                for pair in align_words(example.ref, example.hyp, keep_case=True)
            ],
            base64.b64encode(png(example.figure, results.corpus)).decode(),
        )
        for example in plot_data.examples
    ]
    page = _templates.get_template("page.html").render(
        results=results,
        heading=heading(results),
        notes=remarks(results),
        grids=[*claims_grid(results), *marked_grids(results), *primary_confusions(results, folder)],
        legend=full_legend,
        figures=[
            (figure, base64.b64encode(image).decode()) for figure, image in zip(figures, images)
        ],
        examples=examples,
        examples_of=plot_data.examples_of,
    )
    write_file(folder / "report.html", page)
