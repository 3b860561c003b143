"""Markdown tables of text that needs no escaping."""

from collections.abc import Sequence

from asr.report.documents import full_legend, markdown_table
from asr.report.tables import TextTable


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> str:
    if not rows:
        return ""
    rule = ["---" if k < text_columns else "--:" for k in range(len(header))]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])


def titled(grid: TextTable, with_legend: bool = True) -> str:
    legend = full_legend(grid) if with_legend else ""
    return f"**{grid.title}.** {legend}".strip() + f"\n\n{markdown_table(grid)}"
