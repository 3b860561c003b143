"""Tables and figures as a thesis takes them."""

import csv
from dataclasses import replace

import pytest
from matplotlib.figure import Figure as Canvas

from asr.report.paper_layout import paper_grid
from asr.report.plots import png
from asr.report.set_ups import set_up_figures, summary
from asr.report.verdicts import forest_plots
from asr.report.write import write_reports
from asr.scoring import Results, Row
from asr.scoring.plot_data import Figure, Panel, Series
from asr.scoring.results import Effect, Judgement, TableInfo

ROW = Row("fc", "clean", 0, "wer", 10, 10, 100, (5, 15), table="published-table2", paper=7)
INFO = TableInfo("published-table2", "Table 2: the product", labels={"fc": "Full combination"})
HOLDS = Judgement("It helps", "holds", 0.01, relative=Effect(-20, -30, -10), baseline=25)


def texts(grid):
    return [grid.header, *([cell.text for cell in row] for row in grid.rows)]


@pytest.fixture
def drawn(monkeypatch):
    canvases = []
    monkeypatch.setattr(Canvas, "savefig", lambda canvas, *_, **__: canvases.append(canvas))
    return lambda figure: png(figure, "c") or canvases[-1]


def test_a_cell_is_one_number_with_the_papers_in_the_next_column():
    noisy = replace(ROW, condition="factory1@12", paper=None)
    rows = [ROW, replace(ROW, seed=1, value=13, errors=13), noisy]
    assert texts(paper_grid(rows, INFO)) == [
        ["system", "clean", "paper", "factory noise, 12 dB"],
        ["Full combination", "11.5", "7.0", "10.0"],
    ]


def test_a_papers_accuracy_and_its_columns_are_kept():
    info = replace(INFO, as_accuracy=True, columns={"dilation": {"fc": "yes"}})
    grid = paper_grid([replace(ROW, paper=15.03)], info)
    assert texts(grid)[1] == ["Full combination", "yes", "90.00", "84.97"]
    assert (grid.text_columns, grid.legend.split(" in ")[0]) == (2, "Word accuracy")


def test_shifts_are_rows_above_their_mean_and_variance():
    rows = [ROW, replace(ROW, condition="shift:1", value=14, errors=14, paper=8)]
    info = replace(INFO, spread=True, printed_spread={"fc": (7.5, 0.5)})
    assert texts(paper_grid(rows, info))[2:] == [
        ["shift of 1 ms", "14.0", "8.0"],
        ["mean", "12.00", "7.5"],
        ["variance", "8.000", "0.5"],
    ]


def test_a_recipes_files_are_named_after_its_tables_and_go_with_them(tmp_path, undrawn):
    for name in ("ref.txt", "hyp.txt"):
        (tmp_path / name).write_text("u one\n")
    row = replace(ROW, ref="ref.txt", hyp="hyp.txt")
    Results("c", None, [row], [HOLDS], tables=[INFO]).save(tmp_path / "results.json")
    write_reports(tmp_path)
    tables = tmp_path / "results-tables"
    stems = {"published-table2", "published-table2-plain", "claims"}
    assert {path.stem for path in tables.glob("*.tex")} == stems
    with (tables / "published-table2-plain.csv").open() as file:
        assert list(csv.DictReader(file)) == [
            {"system": "Full combination", "clean": "10.0", "clean (paper)": "7.0"}
        ]
    assert r"\caption{Claims. Each claim's" in (tmp_path / "figures/claims.tex").read_text()
    Results("c", None, [row], tables=[INFO]).save(tmp_path / "results.json")
    write_reports(tmp_path)
    assert {path.stem for path in tables.glob("*.tex")} == stems - {"claims"}


@pytest.mark.parametrize(
    ("other", "ending"),
    [
        ({"verdict": "inconclusive"}, "holds in 1 of 2 set-ups."),
        ({"verdict": "inconclusive", "ruled_out": True}, "so it depends on the set-up."),
        ({"verdict": "reversed"}, "so it depends on the set-up."),
        ({}, "holds in 2 of 2 set-ups."),
    ],
)
def test_the_set_ups_are_counted(other, ending):
    assert summary([HOLDS, replace(HOLDS, **other)]).endswith(ending)


def test_the_figure_of_set_ups_has_each_ones_baseline_and_effect(drawn):
    headline = replace(HOLDS, guesses=["CMS"], is_main=True, paper_baseline=14.6)
    other = replace(
        HOLDS, guesses=["none"], baseline=12, verdict="reversed", relative=Effect(5, 1, 9)
    )
    (figure,) = set_up_figures(Results("c", None, [], [headline, other, HOLDS]))
    baselines, effects = drawn(figure).axes
    assert [label.get_text() for label in baselines.get_yticklabels()] == ["none", "CMS (headline)"]
    assert [list(line.get_xdata()) for line in baselines.lines] == [[12, 25], [14.6, 14.6]]
    points = {line.get_label(): line.get_xydata().tolist() for line in effects.lines}
    assert (points["reversed"], points["holds"]) == ([[5, 0]], [[-20, 1]])


def test_the_forest_plots_zero_line_crosses_no_text(drawn):
    (figure,) = forest_plots(Results("c", None, [], [HOLDS, HOLDS]))
    (axes,) = drawn(figure).axes
    ruled = [line.get_ydata() for line in axes.lines if list(line.get_xdata()) == [0, 0]]
    assert len(ruled) == 2
    for text in axes.texts:
        foot = text.get_position()[1]
        assert all(foot < top or foot - 0.8 > bottom for top, bottom in ruled)


def test_levels_that_coincide_are_both_seen(drawn):
    levels = [Series(label, [], [55.5], "level") for label in ("RASTA", "CMS")]
    (axes,) = drawn(Figure("f", "", [Panel("", "", "", levels)])).axes
    marks = [line for line in axes.lines if line.get_label() in ("RASTA", "CMS")]
    assert len({line.get_xdata()[0] for line in marks}) == 2
    assert len({line.get_marker() for line in marks}) == 2
