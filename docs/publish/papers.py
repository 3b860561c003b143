"""The blocks of each paper's page and its appendix, and the table of all their verdicts."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import mean

from asr.report import set_ups, verdicts
from asr.report.documents import markdown_table
from asr.report.paper_layout import paper_grid
from asr.report.tables import TextTable, grids, listing_grid
from asr.scoring import Results
from asr.scoring.results import AS_PUBLISHED, DEFAULT_SET_UP, Judgement
from publish.experiments import EXPERIMENTS, PAGE_TABLES, PAPERS
from publish.markdown import table, titled
from publish.records import Records

_UNDONE = "† This verdict is not significant after Holm's correction for the number of claims."
_SET_UPS_CAPTION = "The main claim under each combination of guesses, with 95% intervals."


def _results(name: str, records: Records) -> Results:
    """Empty if the experiment has no record."""
    found = records[name].results if name in records else None
    return found or Results("", None, [])


def _effect(claim: Judgement) -> str:
    if claim.set_aside:
        return ""
    if ours := claim.relative:
        low, high = (verdicts.percent(end, "") for end in (ours.low, ours.high))
        return f"{verdicts.percent(ours.value)} [{low}, {high}]"
    value, interval = verdicts.difference(claim.difference)
    return f"{value} points {interval}"


def _papers_effect(claim: Judgement) -> str:
    return "" if claim.paper_relative is None else verdicts.percent(claim.paper_relative)


def _finding(claim: Judgement | None) -> str:
    """The effect with its interval, and the verdict, with a † if Holm's correction undoes it."""
    if claim is None:
        return ""
    unadjusted = verdicts.verdict(replace(claim, p_holm=None))
    mark = "" if unadjusted == verdicts.verdict(claim) else " †"
    return ", ".join(filter(None, [_effect(claim), unadjusted + mark]))


def _main_claim(name: str, records: Records, set_up: str = AS_PUBLISHED) -> Judgement | None:
    return next((c for c in _results(name, records).claims if c.set_up == set_up), None)


def _baselines(claim: Judgement, results: Results) -> tuple[str, str]:
    """Ours and the paper's. Where it prints only its baseline on clean speech, ours is added."""
    ours = f"{claim.baseline:.1f}"
    if claim.paper_baseline is not None:
        return ours, f"{claim.paper_baseline:.1f}"
    tables = {each.name for each in results.tables if each.set_up == claim.set_up}
    rows = [r for r in results.rows if r.table in tables and r.system == claim.other and r.paper]
    if not rows:
        return ours, "only plotted"
    clean = mean(row.exact_value for row in rows)
    return f"{ours} (clean: {clean:.1f})", f"only plotted (clean: {rows[0].paper:.1f})"


def _holds_in(name: str, records: Records) -> str:
    for readings in set_ups.by_main_claim(_results(f"{name}_guesses", records).claims):
        depends = set_ups.depends_on_the_set_up(readings)
        return set_ups.holds_in(readings) + ": it depends on the set-up" * depends
    return ""


def five_verdicts(records: Records) -> str:
    rows = []
    for name in PAPERS:
        if claim := _main_claim(f"{name}_main", records):
            results = _results(f"{name}_main", records)
            rows.append(
                [
                    f"[{results.title}](papers/{name}.md)",
                    claim.text,
                    *_baselines(claim, results),
                    _effect(claim),
                    _papers_effect(claim) or "only plotted",
                    verdicts.verdict(claim),
                    _holds_in(name, records),
                ]
            )
    header = ["Paper", "Main claim", "Our baseline's errors (%)", "The paper's", "Our change"]
    header += ["The paper's", "Verdict", "Holds in"]
    return table(header, rows, len(header))


def verdict(name: str, records: Records) -> str:
    """The main claim's, in a few lines."""
    if not (claim := _main_claim(f"{name}_main", records)):
        return ""
    ours, papers = _baselines(claim, _results(f"{name}_main", records))
    again = _main_claim(f"{name}_seed7", records)
    chosen = f" (which chose {', '.join(again.guesses)})" if again else ""
    is_same = again is None or again.guesses == claim.guesses
    lines = {
        f"Headline set-up ({', '.join(claim.guesses)})": f"**{_finding(claim)}**",
        "The paper's change": _papers_effect(claim) or "only plotted",
        "The baseline's errors in percent": f"{ours}; the paper's: {papers}",
        "With other seeds" + ("" if is_same else chosen): _finding(again),
        "Over all the guesses": f"holds in {_holds_in(name, records)}",
        "In our default set-up": _finding(_main_claim(f"{name}_main", records, DEFAULT_SET_UP)),
    }
    listed = "\n".join(f"- {label}: {text}." for label, text in lines.items())
    return f"{listed}\n\n[Results](../results.md#five-papers) says how to read these figures."


def main_claim(name: str, records: Records) -> str:
    """In every set-up and run that tests it."""
    rows = []
    for suffix, run in (("main", ""), ("seed7", ", other seeds"), ("guesses", "")):
        results = _results(f"{name}_{suffix}", records)
        for claim in results.claims:
            if suffix != "guesses" or not claim.is_main or len(results.seeds) == 1:
                set_up = ", ".join(claim.guesses) or claim.set_up
                set_up += " (headline)" * claim.is_main + run
                figures = [claim.evidence, _effect(claim), verdicts.p_text(claim.p)]
                rows.append([set_up, verdicts.verdict(claim), str(len(results.seeds)), *figures])
    return table(["Set-up", "Verdict", "Seeds", "Measured", "Change", "p"], rows, text_columns=2)


def _grids(name: str, records: Records, *wanted: str) -> Iterator[TextTable]:
    results = _results(name, records)
    for each in wanted:
        for info in (info for info in results.tables if info.name == each):
            yield paper_grid([row for row in results.rows if row.table == each], info)
        yield from (listing_grid(listing) for listing in results.listings if listing.name == each)


def main_table(name: str, records: Records) -> str:
    experiment, wanted = PAGE_TABLES[name]
    shown = [*map(titled, _grids(experiment, records, wanted))]
    return f"{shown[0]}\n\nThe table is from `{records[experiment].command}`." if shown else ""


def set_up(name: str, records: Records) -> str:
    found = list(_grids(f"{name}_main", records, "set-up", "guesses"))
    return "\n\n".join([*map(markdown_table, found[:1]), *map(titled, found[1:])])


def other_claims(name: str, records: Records) -> str:
    """The paper's own, and then the controls, with both set-ups side by side."""
    results = _results(name, records)
    # On another corpus than the headline's, the main claim is news too.
    is_news = results.corpus != _results(f"{name}_main", records).corpus
    claims = [c for c in results.claims if is_news or not (c.is_main or c.repeats_main)]
    parts = []
    for heading, is_control in (("The paper's claim", False), ("Control", True)):
        rows = list(_side_by_side([claim for claim in claims if claim.is_control == is_control]))
        header = [heading, "Paper", "As published", "Our default set-up"]
        kept = [k for k in range(len(header)) if any(row[k] for row in rows)]
        parts.append(table([header[k] for k in kept], [[row[k] for k in kept] for row in rows], 4))
    if not claims:
        return ""
    (guesses,) = (claim.guesses for claim in results.claims if claim.is_main)
    run = f"`{records[name].command}` gave these. Its dev speech chose: {', '.join(guesses)}."
    text = "\n\n".join(filter(None, [run, *parts]))
    return f"{text}\n\n{_UNDONE}" if "†" in text else text


def _side_by_side(claims: list[Judgement]) -> Iterator[list[str]]:
    for text in dict.fromkeys(claim.text for claim in claims):
        by_set_up = {claim.set_up: claim for claim in claims if claim.text == text}
        first = next(iter(by_set_up.values()))
        findings = (_finding(by_set_up.get(each)) for each in (AS_PUBLISHED, DEFAULT_SET_UP))
        effect = max(map(_papers_effect, by_set_up.values()))
        yield [text if first.is_control else verdicts.cited(first), effect, *findings]


def figures(name: str, records: Records, folder: str = "../../results", caption: str = "") -> str:
    """Each links to its PDF, and has its recorded caption unless `caption` gives another."""
    parts = []
    for figure, recorded in records[name].captions.items() if name in records else ():
        path = f"{folder}/{name}-{figure}"
        parts.append(f"[![{figure}]({path}.png)]({path}.pdf)\n\n*{caption or recorded}*")
    return "\n\n".join(parts)


def tables(name: str, records: Records) -> str:
    """In the order in which the experiment lists them, but for the one on the paper's page."""
    wanted = [each for each in EXPERIMENTS[name].tables if (name, each) not in PAGE_TABLES.values()]
    return "\n\n".join(map(titled, _grids(name, records, *wanted)))


def with_intervals(name: str, records: Records) -> str:
    return "\n\n".join(map(titled, grids(_results(name, records))))


BLOCKS = {
    "intervals": with_intervals,
    "verdict": verdict,
    "main_table": main_table,
    "set_ups": lambda name, records: figures(
        f"{name}_guesses", records, "../results", _SET_UPS_CAPTION
    ),
    "main": main_claim,
    "set_up": set_up,
    "claims": other_claims,
    "figures": figures,
    "plots": lambda name, records: figures(name, records, "../results"),
    "tables": tables,
}
