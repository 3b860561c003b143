"""`make results`: the manual's figures are those of the stored records."""

import re
import shlex
from dataclasses import replace
from statistics import mean

import pytest
from helpers import SMALL, composed, write

from asr import AsrError
from asr.scoring import Results, Row, read_tallies, tallied
from asr.scoring.results import AS_PUBLISHED, Effect, Judgement
from publish import pages, records, running
from publish.experiments import EXPERIMENTS, PAPERS, Experiment

PAGE = "a\n<!-- results: {} -->\nold\n<!-- end -->\nb"


def test_the_manual_has_the_stored_figures():
    stored = records.load_records()
    assert stored
    for name, record in stored.items():
        assert record.command == EXPERIMENTS[name].command
    for page in pages.pages():
        assert pages.filled(page.read_text(), stored) == page.read_text(), page.name


def test_a_block_is_written_only_from_its_records():
    claim = Judgement("It helps", "holds", 0.01, relative=Effect(-20, -31, -9), is_main=True)
    claim = replace(claim, paper_relative=-18.5, provisional=True, size="same", set_up=AS_PUBLISHED)
    claim = replace(claim, baseline=24.94, paper_baseline=14.6)
    rows = [Row("x", "clean", 0, "wer", 12.04, 12, 100, (9, 15))]
    record = records.Record("", "", "", 0, 0, 0, False, Results("c", "x", rows, [claim], "Paper"))
    assert pages.filled(PAGE.format("accuracy"), {}) == PAGE.format("accuracy")
    assert "| 1 | 12.0 [9.0, 15.0] |\n<!-- end" in pages.filled(
        PAGE.format("accuracy"), {"an4": record}
    )
    assert (
        "| [Paper](papers/vfr.md) | It helps | 24.9 | 14.6 | -20% [-31, -9] | -18% "
        "| holds (provisional) |"
    ) in pages.filled(PAGE.format("verdicts"), {"vfr_main": record})


@pytest.mark.parametrize(("p_holm", "ending"), [(0.04, "holds |"), (0.2, "holds † |")])
def test_a_verdict_that_holms_correction_undoes_has_a_footnote(p_holm, ending):
    main = Judgement("It helps", "holds", 0.01, is_main=True, set_up=AS_PUBLISHED)
    other = replace(main, is_main=False, p_holm=p_holm, relative=Effect(-20, -31, -9))
    record = records.Record("", "", "", 0, 0, 0, False, Results("c", "x", [], [main, other]))
    page = pages.filled(PAGE.format("vfr.claims"), {"vfr": record, "vfr_main": record})
    assert f"| It helps | -20% [-31, -9], {ending}" in page
    assert ("\n† This verdict" in page) == ("†" in ending)


@pytest.mark.parametrize("name", [*PAPERS, *(f"{name}_main" for name in PAPERS)])
def test_a_papers_rows_follow_from_its_errors_by_speaker(name):
    tallies = read_tallies(records.tallies_path(name))
    results = records.load_records()[name].results
    n_folds = 4 if "folds=4" in EXPERIMENTS[name].command else 8
    assert len({each.fold for each in tallies}) == n_folds
    for row in results.rows:
        found = tallied(tallies, row.table, row.system, row.condition)
        assert found.errors[results.seeds.index(row.seed)].sum() == row.errors


@pytest.mark.parametrize("paper", PAPERS)
def test_a_headline_has_a_working_baseline_and_repeats_with_other_seeds(paper):
    stored = records.load_records()
    first, second = (stored[f"{paper}_{run}"].results.claims[0] for run in ("main", "seed7"))
    assert first.is_main and second.is_main
    assert first.baseline < 50
    assert first.relative.low < second.relative.high and second.relative.low < first.relative.high


@pytest.mark.whole
def test_every_experiment_composes():
    for name, experiment in EXPERIMENTS.items():
        if not experiment.is_benchmark:
            command = re.sub(
                r"^asr reproduce (?=\w+\.)", "asr run +recipe._target_=", experiment.command
            )
            command = re.sub(r"^asr reproduce ", "asr run recipe=", command)
            expected = "dev" if name == "small_layers" else "test"  # that one makes a choice
            assert composed(shlex.split(command)[2:]).evaluate_on == expected


@pytest.mark.whole
def test_an_experiment_is_run_and_recorded(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "ROOT", tmp_path)
    monkeypatch.setattr(running, "code_commit", lambda _: "abc")
    record = running.carry_out("tiny", Experiment(f"asr run {' '.join(SMALL)}", "cache"))
    (row,) = Results.load(tmp_path / "outputs/results/tiny/results.json").rows
    assert record.results.rows == [replace(row, ref="", hyp="")]
    assert (record.commit, record.resumed) == ("abc", False)
    assert str(tmp_path) not in repr(record)


def test_a_benchmark_that_skips_a_case_is_not_recorded(tmp_path, monkeypatch):
    write(tmp_path / "tests/benchmarks/run.py", "print('arpa: skipped, as kenlm is not installed')")
    monkeypatch.setattr(running, "ROOT", tmp_path)
    monkeypatch.setattr(running, "code_commit", lambda _: "abc")
    with pytest.raises(AsrError, match="skipped a case"):
        running.carry_out("bench", Experiment("make bench ARGS=arpa", "cache"))


def test_a_run_whose_tuning_ended_on_an_edge_is_marked():
    rows = [Row("x", "clean", 0, "wer", 12, 12, 100, (9, 15))]
    results = Results("c", "x", rows, note_kinds={"Any words": "grid_edge"})
    record = records.Record("", "", "", 0, 0, 0, False, results)
    page = pages.filled(PAGE.format("accuracy"), {"an4": record})
    assert "rule † | 1 |" in page
    assert "† In this run" in page


@pytest.mark.parametrize(
    ("name", "suffix", "condition"),
    [
        ("an4", "", "clean"),
        ("an4_best", "", "clean"),
        ("an4_best", "-unadapted", "clean"),
        ("robust_streams", "", "factory1@12"),
        ("sentences", "", "clean"),
        ("encoder_sentences", "", "clean"),
        ("small_rescored", "", "clean"),
    ],
)
def test_the_readme_repeats_the_stored_figures(name, suffix, condition):
    results = records.load_records()[name].results
    wanted = results.primary + suffix, condition
    rate = mean(row.exact_value for row in results.rows if (row.system, row.condition) == wanted)
    assert f" {rate:.1f}" in (records.ROOT / "README.md").read_text()
