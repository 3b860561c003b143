import re
from dataclasses import replace

import pytest
from matplotlib.figure import Figure as Canvas

from asr.report import plots
from asr.report.labels import headings
from asr.report.plots import pdf, png
from asr.report.snr import against_snr
from asr.report.tables import heading, listing_grid
from asr.scoring import Results, Row
from asr.scoring.plot_data import Figure, Panel
from asr.scoring.results import Listing, TableInfo


@pytest.fixture(autouse=True)
def _drawn_afresh():
    """These tests watch the drawing, and leave empty files in its memory."""
    for cached in (plots._png, plots._pdf):
        cached.cache_clear()
    yield
    for cached in (plots._png, plots._pdf):
        cached.cache_clear()


def test_a_system_has_one_colour_and_one_legend_entry_across_noises(monkeypatch):
    cells = [("a", "pink@0"), ("b", "pink@0"), ("b", "white@0"), ("c", "white@0")]
    rows = [Row(system, condition, 0, "wer", 10, 1, 10, (5, 15)) for system, condition in cells]
    (figure,) = against_snr(Results("c", None, rows))
    drawn = []
    monkeypatch.setattr(Canvas, "savefig", lambda canvas, *_, **__: drawn.append(canvas))
    png(figure, "c")
    (canvas,) = drawn
    pink, white = ({line.get_label(): line.get_color() for line in a.lines} for a in canvas.axes)
    assert pink["b"] == white["b"]
    assert len({pink["a"], pink["b"], white["c"]}) == 3
    (legend,) = canvas.legends
    assert [text.get_text() for text in legend.texts] == ["a", "b", "c"]


def test_a_pdf_is_a_vector_figure_of_a_columns_width_with_no_title(monkeypatch):
    rows = [Row("a", "simulated_telephone+volvo@3", 0, "wer", 10, 1, 10, (5, 15))]
    (figure,) = against_snr(Results("c", None, rows))
    content = pdf(figure)
    width_points = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1])
    assert 3.2 < width_points / 72 < 3.5
    assert b"/Subtype /Image" not in content
    assert b"/Type3" not in content
    plots._pdf.cache_clear()
    assert pdf(figure) == content

    plots._pdf.cache_clear()
    drawn = []
    monkeypatch.setattr(Canvas, "savefig", lambda canvas, *_, **__: drawn.append(canvas))
    pdf(figure)
    assert drawn[0].get_suptitle() == ""
    assert drawn[0].axes[0].get_title() == "simulated telephone channel + car noise"


def test_each_set_up_has_its_own_panels():
    row = Row("base", "white@0", 0, "wer", 10, 1, 10, (5, 15), table="one")
    rows = [row, replace(row, value=30, table="two"), replace(row, condition="clean", value=2)]
    tables = [TableInfo("one", "", set_up="old"), TableInfo("two", "", set_up="new")]
    (figure,) = against_snr(Results("c", None, rows, tables=tables))
    lines = {panel.title: panel.series[0].y for panel in figure.panels}
    assert lines == {"white noise (old)": [10, 2], "white noise (new)": [30]}


def test_a_tables_conditions_are_put_in_words():
    labels, shared = headings(["simulated_telephone", "simulated_telephone+shift:2"])
    assert labels == ["shift of 0 ms", "shift of 2 ms"]
    assert "simulated telephone channel" in shared
    assert headings(["factory1@12", "clean"]) == (["factory noise, 12 dB", "clean"], "")


def test_writing_a_pdf_logs_nothing(caplog):
    caplog.set_level("INFO")  # as Hydra sets the root logger
    (figure,) = against_snr(Results("c", None, [Row("a", "pink@3", 0, "wer", 10, 1, 10, (5, 15))]))
    assert pdf(figure).startswith(b"%PDF")
    assert caplog.records == []


def test_a_score_against_snr_has_its_interval_as_an_error_bar(monkeypatch):
    row = Row("a", "white@0", 0, "wer", 10, 1, 10, (5, 18), table="one")
    rows = [row, replace(row, table="two"), replace(row, condition="clean", value=2, ci95=(1, 4))]
    (figure,) = against_snr(Results("c", None, rows))
    drawn = []
    monkeypatch.setattr(Canvas, "savefig", lambda canvas, *_, **__: drawn.append(canvas))
    png(figure, "c")
    (bars,) = drawn[0].axes[0].collections
    assert [bar.tolist() for bar in bars.get_segments()] == [[[0, 5], [0, 18]], [[1, 1], [1, 4]]]


@pytest.mark.parametrize(
    ("corpus", "title", "figure_title"),
    [
        ("synthetic", "Run: synthetic corpus", "Curves (synthetic corpus)"),
        ("folder", "Run", "Curves"),
        ("kaldi", "Run", "Curves"),
    ],
)
def test_titles_name_a_corpus_and_not_a_layout(monkeypatch, corpus, title, figure_title):
    assert heading(Results(corpus, None, [], title="Run")) == title
    drawn = []
    monkeypatch.setattr(Canvas, "savefig", lambda canvas, *_, **__: drawn.append(canvas))
    png(Figure("x", "Curves", [Panel("", "x", "y")]), corpus)
    assert drawn[0].get_suptitle() == figure_title


def test_a_recipes_listing_has_its_conditions_in_words():
    listing = Listing("SNR", ["condition", "dB"], [["volvo@12", 35.1]], name="snr")
    assert [cell.text for cell in listing_grid(listing).rows[0]] == ["car noise, 12 dB", "35.1"]
