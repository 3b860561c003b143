"""The blocks of each paper's page, and the table of all their verdicts."""

from collections.abc import Iterator
from dataclasses import replace

from asr.report import verdicts
from asr.report.documents import markdown_table
from asr.report.tables import grids, listing_grid
from asr.scoring import Results
from asr.scoring.results import AS_PUBLISHED, WITH_HYBRID, Judgement
from publish.experiments import EXPERIMENTS, PAPERS
from publish.markdown import table, titled
from publish.records import Records

_MAIN_RUNS = {
    "main": "",
    "seed7": ", other seeds",
    "factors": ", one seed",
    "sentences": ", on Mini LibriSpeech",
}


def _results(name: str, records: Records) -> Results:
    """Empty if the experiment has no record."""
    found = records[name].results if name in records else None
    return found or Results("", None, [])


def _effect(claim: Judgement) -> str:
    if claim.set_aside:
        return ""
    if ours := claim.relative:
        return f"{ours.value:+.0f}% [{ours.low:+.0f}, {ours.high:+.0f}]"
    value, interval = verdicts.difference(claim.difference)
    return f"{value} points {interval}"


def _papers_effect(claim: Judgement) -> str:
    return "" if claim.paper_relative is None else f"{claim.paper_relative:+.0f}%"


def _finding(claim: Judgement | None) -> str:
    if claim is None:
        return ""
    return ": ".join(filter(None, [verdicts.verdict(claim), _effect(claim)]))


def _with_size(claim: Judgement | None) -> str:
    size = verdicts.size(claim) if claim and claim.verdict == "holds" else ""
    return ", ".join(filter(None, [_finding(claim), size]))


def _main_claim(name: str, records: Records, set_up: str = AS_PUBLISHED) -> Judgement | None:
    return next((c for c in _results(name, records).claims if c.set_up == set_up), None)


def five_verdicts(records: Records, pages: str) -> str:
    """`pages` is the path from the page that holds the table to those of the papers."""
    rows = []
    for name in PAPERS:
        if claim := _main_claim(f"{name}_main", records):
            size = verdicts.size(claim)
            rows.append(
                [
                    f"[{_results(f'{name}_main', records).title}]({pages}/{name}.md)",
                    claim.text,
                    _finding(claim),
                    f"{size} ({_papers_effect(claim)})" if size else "the paper only plots it",
                    _finding(_main_claim(f"{name}_main", records, WITH_HYBRID)),
                    _finding(_main_claim(f"{name}_sentences", records)),
                ]
            )
    header = ["Paper", "Main claim", "As published", "Size", "With the hybrid", "On other speech"]
    return table(header, rows, len(header))


def main_claim(name: str, records: Records) -> str:
    """In every set-up and run that tests it."""
    rows = []
    for suffix, run in _MAIN_RUNS.items():
        for claim in _results(f"{name}_{suffix}", records).claims:
            set_up = claim.set_up[0].upper() + claim.set_up[1:]
            figures = [claim.evidence, _effect(claim), verdicts.p_text(claim.p)]
            rows.append([set_up + run, verdicts.verdict(claim), verdicts.size(claim), *figures])
    header = ["Set-up", "Verdict", "Size", "Measured", "Change", "p"]
    if not any(size for _, _, size, *_ in rows):
        return table([*header[:2], *header[3:]], [[*row[:2], *row[3:]] for row in rows], 3)
    return table(header, rows, text_columns=4)


def set_up(name: str, records: Records) -> str:
    listings = _results(f"{name}_main", records).listings
    return "".join(markdown_table(listing_grid(each)) for each in listings if each.name == "set-up")


def other_claims(name: str, records: Records) -> str:
    """The paper's own, and then the controls, with both set-ups side by side."""
    claims = [c for c in _results(name, records).claims if not (c.is_main or c.repeats_main)]
    parts = []
    for heading, is_control in (("The paper's claim", False), ("Control", True)):
        rows = list(_side_by_side([claim for claim in claims if claim.is_control == is_control]))
        header = [heading, "Paper", "As published", "With the hybrid"]
        if not any(row[1] for row in rows):
            header, rows = [header[0], *header[2:]], [[row[0], *row[2:]] for row in rows]
        parts.append(table(header, rows, len(header)))
    return "\n\n".join(filter(None, parts))


def _side_by_side(claims: list[Judgement]) -> Iterator[list[str]]:
    for text in dict.fromkeys(claim.text for claim in claims):
        by_set_up = {claim.set_up: claim for claim in claims if claim.text == text}
        first = next(iter(by_set_up.values()))
        findings = (_with_size(by_set_up.get(each)) for each in (AS_PUBLISHED, WITH_HYBRID))
        yield [
            text if first.is_control else verdicts.cited(first),
            _papers_effect(first),
            *findings,
        ]


def figures(name: str, records: Records) -> str:
    if name not in records:
        return ""
    parts = []
    for figure in EXPERIMENTS[name].figures:
        label = figure.removeprefix("published-").replace("figure", "Figure ").replace("-", " ")
        path = f"../results/{name}-{figure}"
        parts.append(f"[![{label}]({path}.png)]({path}.pdf)")
    return "\n\n".join(parts)


def tables(name: str, records: Records) -> str:
    """In the order in which the experiment lists them, so each stands beside its twin."""
    results = _results(name, records)
    parts: list[str] = []
    for wanted in EXPERIMENTS[name].tables:
        rows = [row for row in results.rows if row.table == wanted]
        listings = [listing for listing in results.listings if listing.name == wanted]
        parts += map(titled, grids(replace(results, rows=rows, listings=listings)))
    return "\n\n".join(parts)


BLOCKS = {
    "main": main_claim,
    "set_up": set_up,
    "claims": other_claims,
    "figures": figures,
    "tables": tables,
}
