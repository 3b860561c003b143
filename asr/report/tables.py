"""Results laid out as tables, for every output format to print in its own way."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from statistics import mean, stdev, variance

from asr.errors import some
from asr.notes import needs_action
from asr.report import set_ups, verdicts
from asr.report.labels import headings, in_words
from asr.scoring import Results, Row, Score, score
from asr.scoring.errors import Pair
from asr.scoring.results import (
    Diagnosis,
    Judgement,
    Listing,
    TableInfo,
    corpus_in_words,
    mean_and_interval,
)
from asr.text.transcripts import read_transcripts

METRIC_NAMES = {
    "wer": "word error rate",
    "per": "phone error rate",
    "cer": "character error rate",
    "mer": "mixed error rate",
    "accuracy": "accuracy",
}
PAPERS = "paper"  # the heading of a column of the paper's figures for the column before it
Scores = dict[tuple[str, str], list[Row]]  # each seed's row, by system and condition


@dataclass(frozen=True)
class Cell:
    """One figure of a table, with its interval and the paper's figure."""

    text: str
    interval: str = ""
    paper: str = ""


@dataclass(frozen=True)
class TextTable:
    """A table that is ready to print.

    The first `text_columns` columns hold words; the others hold numbers. A recipe's tables have a
    `name`, which their files take.
    """

    title: str
    header: list[str]
    rows: list[list[Cell]]
    legend: str = ""
    text_columns: int = 1
    name: str = ""

    def columns(self, chosen: Sequence[int]) -> "TextTable":
        rows = [[row[k] for k in chosen] for row in self.rows]
        return replace(self, header=[self.header[k] for k in chosen], rows=rows)

    @property
    def has_paper(self) -> bool:
        return any(cell.paper for row in self.rows for cell in row)


def heading(results: Results) -> str:
    return ": ".join(filter(None, [results.title or "Results", corpus_in_words(results.corpus)]))


def grids(results: Results) -> list[TextTable]:
    """The tables of scores, then the listings."""
    infos = {info.name: info for info in results.tables}
    tables: dict[tuple[str | None, str], list[Row]] = defaultdict(list)
    for row in results.rows:
        tables[row.table, row.metric].append(row)
    found = [scores_grid(rows, infos.get(name or "")) for (name, _), rows in tables.items()]
    return found + list(map(listing_grid, results.listings))


def marked_grids(results: Results) -> list[TextTable]:
    """The tables for the screen, with a star at the system that a run saved, or a sweep's best."""
    starred = results.primary if results.trained else results.best
    meaning = "* is saved in model/." if results.trained else "* is the best on dev."

    def marked(grid: TextTable) -> TextTable:
        if not starred or grid.header[0] != "system":
            return grid
        rows = [
            [replace(name, text=f"{name.text} *") if name.text == starred else name, *rest]
            for name, *rest in grid.rows
        ]
        return replace(grid, rows=rows, legend=f"{grid.legend} {meaning}")

    return list(map(marked, grids(results)))


def _is_words(value: object) -> bool:
    return isinstance(value, str) and not re.fullmatch(r"[−-]?\d+\.\d+", value)


def listing_grid(listing: Listing) -> TextTable:
    def text(heading: str, value: object) -> str:
        is_of_a_recipe = bool(listing.name)  # and so meant for a paper
        return in_words(str(value)) if is_of_a_recipe and heading == "condition" else str(value)

    rows = [[Cell(text(*pair)) for pair in zip(listing.header, row)] for row in listing.rows]
    words = list(takewhile(_is_words, next(iter(listing.rows), [])))
    return TextTable(listing.title, listing.header, rows, "", max(len(words), 1), listing.name)


def by_cell(rows: Sequence[Row]) -> tuple[Scores, list[str], list[str]]:
    """The rows by cell, with the systems and the conditions in their order."""
    scores: Scores = {}
    for row in rows:
        scores.setdefault((row.system, row.condition), []).append(row)
    systems, conditions = (list(dict.fromkeys(key[k] for key in scores)) for k in (0, 1))
    return scores, systems, conditions


def scores_grid(rows: list[Row], info: TableInfo | None) -> TextTable:
    scores, systems, conditions = by_cell(rows)
    seeds, metric = max(map(len, scores.values())), METRIC_NAMES[rows[0].metric]
    legend = f"{metric.capitalize()} in percent"
    legend += f", mean ± standard deviation over {seeds} seeds." if seeds > 1 else "."
    labels = conditions
    if info:  # a recipe's table is meant for a paper
        labels, shared = headings(conditions)
        legend = f"{legend} {shared}".strip()
    info = info or TableInfo("", metric.capitalize())
    names = [info.labels.get(system, system) for system in systems]
    table = partial(TextTable, info.title, legend=legend, name=info.name)

    def cell(system: str, condition: str) -> Cell:
        return seeds_cell(scores[system, condition]) if (system, condition) in scores else Cell("")

    if info.spread:
        body = [
            [Cell(label), *(cell(s, c) for s in systems)] for c, label in zip(conditions, labels)
        ]
        return table(
            ["condition", *names], body + mean_and_variance(scores, systems, conditions, info)
        )
    body = [[Cell(name), *(cell(s, c) for c in conditions)] for s, name in zip(systems, names)]
    if len(conditions) > 1 or seeds > 1 or any(row.substitutions is None for row in rows):
        return table(["system", *labels], body)
    for line, (row,) in zip(body, scores.values()):
        counts = row.substitutions, row.deletions, row.insertions
        line += [Cell(f"{row.errors} / {row.total}"), *(Cell(str(count)) for count in counts)]
    return table(["system", labels[0], "errors", "sub", "del", "ins"], body)


def mean_and_variance(
    scores: Scores, systems: Sequence[str], conditions: Sequence[str], info: TableInfo
) -> list[list[Cell]]:
    """Two lines, with a cell for each system."""
    spreads = [
        _spread([scores[system, c] for c in conditions], info.printed_spread.get(system))
        for system in systems
    ]
    return [[Cell(name), *cells] for name, *cells in zip(("mean", "variance"), *spreads)]


def over_seeds(values: list[float]) -> str:
    """The mean, with the standard deviation if there are several."""
    return f"{mean(values):.1f} ± {stdev(values):.1f}" if len(values) > 1 else f"{values[0]:.1f}"


def cer_text(diagnosis: Diagnosis) -> str:
    return over_seeds(diagnosis.cer_by_seed or [diagnosis.cer])


def seeds_cell(seeded: list[Row]) -> Cell:
    text = over_seeds([row.exact_value for row in seeded])
    paper = seeded[0].paper
    _, low, high = mean_and_interval(seeded)
    return Cell(text, f"[{low:.1f}, {high:.1f}]", "" if paper is None else f"{paper:.4g}")


def _spread(by_condition: list[list[Row]], printed: tuple[float, float] | None) -> list[Cell]:
    """The mean and the sample variance over conditions, each taken for a seed and then averaged."""
    by_seed = [[row.exact_value for row in rows] for rows in zip(*by_condition)]
    texts = f"{mean(map(mean, by_seed)):.2f}", f"{mean(map(variance, by_seed)):.3f}"
    return [Cell(text, paper=f"{printed[k]:g}" if printed else "") for k, text in enumerate(texts)]


def claims_grid(results: Results) -> Iterator[TextTable]:
    for title, claims in verdicts.groups(results.claims).items():
        yield replace(_claims(title, claims), name=verdicts.file_name(title))


def _claims(title: str, claims: Sequence[Judgement]) -> TextTable:
    rows = [
        [
            Cell(verdicts.cited(claim)),
            Cell(verdicts.verdict(claim)),
            Cell(verdicts.compared(claim)),
            Cell(*verdicts.difference(claim.difference)),
            Cell(verdicts.p_text(claim.p)),
            Cell(verdicts.p_text(claim.p_holm)),
        ]
        for claim in claims
    ]
    header = ["claim", "verdict", "measured", "difference", "p", "Holm's p"]
    if not any(claim.difference for claim in claims):  # from the first release
        legend = "p is from a paired randomisation test over utterances, on the runs at hand."
        return TextTable(title, header, rows, legend, text_columns=3).columns([0, 1, 2, 4])
    has_old = not all(claim.difference for claim in claims)
    legend = f"{verdicts.LEGEND} {verdicts.OLD_LEGEND}" if has_old else verdicts.LEGEND
    return TextTable(title, header, rows, legend, text_columns=3)


def confusions_grid(confusions: Counter[Pair], title: str, top: int = 10) -> TextTable:
    ranked = sorted(confusions.items(), key=lambda item: (-item[1], str(item[0])))[:top]
    rows = [
        [Cell(ref or "(inserted)"), Cell(hyp or "(deleted)"), Cell(str(n))]
        for (ref, hyp), n in ranked
    ]
    return TextTable(title, ["said", "recognised", "count"], rows, text_columns=2)


def rescored(row: Row, folder: Path) -> Score:
    """Score a row's transcripts again.

    A run's files hold just what was scored, so their case is not folded again.
    """
    paths = (Path(os.path.normpath(folder.resolve() / name)) for name in (row.ref, row.hyp))
    refs, hyps = (read_transcripts(path, case="keep") for path in paths)
    return score(refs, hyps, keep_case=True)


def primary_confusions(results: Results, folder: Path) -> Iterator[TextTable]:
    rows = [row for row in results.rows if row.system == results.primary] or results.rows
    for row in sorted(rows, key=lambda row: (row.condition != "clean", row.metric != "wer"))[:1]:
        scored = rescored(row, folder)
        if scored.confusions:
            yield confusions_grid(
                scored.confusions, f"Top confusions: {row.system}, {row.condition}"
            )


def pressing_remarks(results: Results) -> list[str]:
    """The remarks that a terminal shows: failures, findings, and warnings that need action."""
    kinds = results.note_kinds
    notes = [n for n in results.notes if needs_action(n) or kinds.get(n) in ("finding", "not_test")]
    return [*_failures(results), *_summaries(results), *notes]


def _failures(results: Results) -> list[str]:
    return [f"Failed: {name}: {cause}" for name, cause in results.failures.items()]


def _summaries(results: Results) -> list[str]:
    return list(map(set_ups.summary, set_ups.by_main_claim(results.claims)))


def remarks(results: Results) -> list[str]:
    notes = _failures(results)
    if found := results.diagnosis:
        notes.append(
            f"On clean speech, {results.primary} has a character error rate of {cer_text(found)}%. "
            f"{found.unseen_percent:.1f}% of the words are unseen, and the perplexity is "
            f"{found.perplexity:,.0f}."
        )
    notes += [*_summaries(results), *results.notes]
    if results.skipped:
        notes.append(
            f"Skipped in training (results.json says why): {some(list(results.skipped), 5)}."
        )
    return notes
