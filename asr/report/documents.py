"""Results as Markdown, LaTeX and CSV. Ids and words stay text in each."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from asr.report.tables import (
    PAPERS,
    Cell,
    TextTable,
    claims_grid,
    grids,
    heading,
    marked_grids,
    remarks,
)
from asr.scoring import Results
from asr.scoring.plot_data import Figure

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "(": "{(}",  # this, [ and * would be read as an option of the rule or row before them
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "§": r"\S{}",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "−": "$-$",
    "\n": " ",
}
_NUMBER = re.compile(r"[+-]?[\d.]+")
_LATEX_SCORE_COLUMNS = 4
_LATEX_LONGEST_NAME = 45
_CSV_COLUMNS = (
    "table", "system", "condition", "seed", "metric", "value", "ci95_low", "ci95_high", "errors",
    "total", "substitutions", "deletions", "insertions", "paper",
)  # fmt: skip


def full_legend(grid: TextTable) -> str:
    intervals = any(cell.interval for row in grid.rows for cell in row)
    extras = ["95% intervals are in brackets."] * intervals
    return " ".join(
        [grid.legend, *extras, *["The paper's figures are in italics."] * grid.has_paper]
    ).strip()


def caption(figure: Figure) -> str:
    return f"{figure.title}. {figure.caption}".strip()


def latex_figure(figure: Figure, file: str) -> str:
    """A figure with its caption, for a paper to input."""
    lines = [r"\begin{figure}", r"\centering", rf"\includegraphics{{{file}}}"]
    return "\n".join([*lines, rf"\caption{{{_latex(caption(figure))}}}", r"\end{figure}"]) + "\n"


def markdown(results: Results, figures: Sequence[Figure]) -> str:
    parts = [f"# {_markdown(heading(results))}"]
    for grid in [*(marked_grids if results.best else grids)(results), *claims_grid(results)]:
        parts += [f"## {_markdown(grid.title)}", markdown_table(grid), full_legend(grid)]
    if notes := remarks(results):
        parts += ["## Notes", "\n".join(f"- {_markdown(note)}" for note in notes)]
    for figure in figures:
        parts.append(f"![{_markdown(figure.title)}](figures/{figure.name}.png)")
        parts.append(_markdown(caption(figure)))
    return "\n\n".join(filter(None, parts)) + "\n"


def markdown_table(grid: TextTable) -> str:
    header = list(map(_markdown, grid.header))
    rule = ["---" if k < grid.text_columns else "--:" for k in range(len(header))]
    body = [list(map(_markdown_cell, row)) for row in grid.rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, rule, *body])


def _markdown(text: str) -> str:
    text = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_cell(cell: Cell) -> str:
    return " ".join(
        filter(None, [_markdown(cell.text), cell.interval, cell.paper and f"*{cell.paper}*"])
    )


def latex(results: Results) -> str:
    """A document that compiles as it is, and whose tables can be copied into a paper."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage[margin=15mm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\begin{document}",
        rf"\section*{{{_latex(heading(results))}}}",
        *(_latex(note) + r"\par" for note in remarks(results)),
        r"\footnotesize",
    ]
    for grid in grids(results):
        names = range(grid.text_columns)
        scores = range(len(names), len(grid.header))
        wide = (
            sum(bool(cell.interval) for cell in next(iter(grid.rows), ()))
            > _LATEX_SCORE_COLUMNS - 1
        )
        step = _LATEX_SCORE_COLUMNS - 1 if wide else max(len(scores), 1)
        for first in range(0, max(len(scores), 1), step):
            part = grid.columns([*names, *scores[first : first + step]])
            lines += _latex_table(part, _latex_columns(part))
    for grid in claims_grid(results):
        lines += _latex_table(grid, "p{45mm}p{18mm}p{50mm}" + "r" * (len(grid.header) - 3))
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def _latex_columns(grid: TextTable) -> str:
    """The table's column specification. A column of sentences is wrapped."""
    kinds = []
    for k in range(grid.text_columns):
        is_prose = any(len(row[k].text) > _LATEX_LONGEST_NAME for row in grid.rows)
        kinds.append("p{45mm}" if is_prose else "l")
    return "".join(kinds) + "r" * (len(grid.header) - len(kinds))


def _latex_table(grid: TextTable, columns: str) -> Iterator[str]:
    yield rf"\begin{{longtable}}{{{columns}}}"
    yield rf"\caption{{{_latex(_caption(grid))}}} \\"
    yield from _latex_rows(grid)
    yield r"\end{longtable}"


def latex_tabular(grid: TextTable) -> str:
    """One whole table, for a paper to input. A comment suggests its caption."""
    start = f"% {_latex(_caption(grid))}", rf"\begin{{tabular}}{{{_latex_columns(grid)}}}"
    return "\n".join([*start, *_latex_rows(grid), r"\end{tabular}"]) + "\n"


def _caption(grid: TextTable) -> str:
    legend = full_legend(grid)
    return legend if legend.startswith(grid.title) else f"{grid.title}. {legend}".strip()


def _latex_rows(grid: TextTable) -> Iterator[str]:
    yield from (r"\toprule", " & ".join(map(_latex, grid.header)) + r" \\", r"\midrule")
    for row in grid.rows:
        cells = (
            [_latex(c.text), _latex(c.interval), c.paper and rf"\emph{{{c.paper}}}"] for c in row
        )
        yield " & ".join(" ".join(filter(None, parts)) for parts in cells) + r" \\"
    yield r"\bottomrule"


def _latex(text: str) -> str:
    # pdflatex stops at a letter outside its Latin fonts, so such a one is given by its number.
    return "".join(
        _LATEX.get(char)
        or (char if " " <= char <= "~" or "À" <= char <= "ÿ" else f"U+{ord(char):04X}")
        for char in text
    )


def comma_separated(results: Results) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(["corpus", *_CSV_COLUMNS])
    for row in results.rows:
        values = asdict(row) | {"ci95_low": row.ci95[0], "ci95_high": row.ci95[1]}
        writer.writerow(map(inert, [results.corpus, *(values[name] for name in _CSV_COLUMNS)]))
    return buffer.getvalue()


def grid_csv(grid: TextTable) -> str:
    """One table as it is shown. The paper's figures follow in columns of their own."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    printed = [k for k in range(len(grid.header)) if any(row[k].paper for row in grid.rows)]
    pairs = zip(["", *grid.header], grid.header)
    header = [f"{before} (paper)" if heading == PAPERS else heading for before, heading in pairs]
    lines = [[*header, *(f"{header[k]} (paper)" for k in printed)]]
    for row in grid.rows:
        ours = (f"{cell.text} {cell.interval}".strip() for cell in row)
        lines.append([*ours, *(row[k].paper for k in printed)])
    for line in lines:
        writer.writerow(map(inert, line))
    return buffer.getvalue()


def inert(value: object) -> object:
    """A spreadsheet runs a text that starts like a formula, unless an apostrophe leads it."""
    is_text = isinstance(value, str) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_text and str(value).startswith(tuple("=+-@\t\r")) else value
