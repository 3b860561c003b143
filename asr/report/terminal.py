"""Tables for a terminal, within 80 columns."""

import io
import textwrap
from collections.abc import Iterator
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from asr.report.tables import Cell, TextTable, heading, marked_grids, pressing_remarks
from asr.report.verdicts import groups, sentence, verdict
from asr.scoring import Results
from asr.scoring.results import Judgement

WIDTH = 80
_NAME_WIDTH = 36
_HEADING_WIDTH = 16  # a longer one takes two lines, if the table is too wide otherwise
_BEFORE_A_COMMAND = "To repeat it: `"


def results_text(results: Results) -> str:
    buffer = io.StringIO()
    print_results(
        results, Console(file=buffer, width=WIDTH, force_jupyter=False, color_system=None)
    )
    return buffer.getvalue()


def print_results(results: Results, console: Console | None = None) -> None:
    console = console or _console()
    console.print(Text(heading(results), "bold"))
    # A run's listings, such as its errors by speaker, are left to its report.
    for grid in marked_grids(replace(results, listings=[]) if results.trained else results):
        print_grid(grid, console)
    for title, claims in groups(results.claims).items():
        console.print(Text(f"\n{title}", "bold"))
        for claim in claims:
            console.print(_claim_line(claim))
    for note in [""] * bool(results.claims) + pressing_remarks(results):
        words, _, command = note.partition(_BEFORE_A_COMMAND)
        console.print(Text(words + _BEFORE_A_COMMAND[:-2] * bool(command)))
        if command:  # on one line, so that it can be copied
            console.print(Text(f"  {command[:-1]}"), soft_wrap=True)


def _claim_line(claim: Judgement) -> Table:
    line = Table.grid(padding=(0, 1))
    line.add_column(width=12)
    outcome, _, doubts = verdict(claim).partition(" (")
    doubted = f" ({doubts}" if doubts else ""
    line.add_row(Text(outcome, "bold"), Text(sentence(claim) + doubted))
    return line


def print_grid(grid: TextTable, console: Console | None = None) -> None:
    """A table that is too wide is printed in several parts."""
    console = console or _console()
    # Intervals are left to the files when a table has many columns of scores.
    intervals = sum(bool(cell.interval) for cell in next(iter(grid.rows), ())) <= 1
    console.print(Text(f"\n{grid.title}", "bold"))
    if len(list(_parts(grid, intervals))) > 1:
        grid = _narrowed(grid)
    for number, part in enumerate(_parts(grid, intervals)):
        if number:
            console.print(Text("(continued)", "dim"))
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for k, name in enumerate(part.header):
            table.add_column(
                Text(name), justify="left" if k < grid.text_columns else "right", overflow="fold"
            )
        for row in part.rows:
            table.add_row(*(Text(_text(cell, intervals)) for cell in row))
        console.print(table)
    legend = [grid.legend] if grid.legend else []
    if any(cell.interval for row in grid.rows for cell in row):
        legend.append("[95% interval]" if intervals else "results.md has the intervals.")
    legend += ["(the paper's figure)"] * grid.has_paper
    console.print(Text(" ".join(legend) + "\n" * bool(legend), "dim"))


def _console() -> Console:
    return Console(width=min(Console().width, WIDTH), highlight=False)


def _text(cell: Cell, intervals: bool) -> str:
    parts = cell.text, cell.interval if intervals else "", f"({cell.paper})" if cell.paper else ""
    return " ".join(filter(None, parts))


def _narrowed(grid: TextTable) -> TextTable:
    """With headings on two lines. A last column that repeats one word moves to the legend."""
    word, *others = {row[-1].text for row in grid.rows} or {""}
    if word.isalpha() and not others and len(grid.header) > grid.text_columns + 1:
        legend = f"{grid.legend} In every row, {grid.header[-1]}: {word}.".strip()
        grid = replace(grid.columns(range(len(grid.header) - 1)), legend=legend)
    return replace(grid, header=list(map(_wrapped, grid.header)))


def _wrapped(heading: str) -> str:
    return textwrap.fill(heading, _HEADING_WIDTH, break_long_words=False, break_on_hyphens=False)


def _parts(grid: TextTable, intervals: bool) -> Iterator[TextTable]:
    columns = (
        [*name.split("\n"), *(_text(row[k], intervals) for row in grid.rows)]
        for k, name in enumerate(grid.header)
    )
    widths = [2 + min(max(map(len, lines)), _NAME_WIDTH) for lines in columns]
    chosen = names = list(range(grid.text_columns))
    for k in range(len(names), len(widths)):
        if chosen != names and sum(widths[j] for j in [*chosen, k]) > WIDTH:
            yield grid.columns(chosen)
            chosen = names
        chosen = [*chosen, k]
    yield grid.columns(chosen)
