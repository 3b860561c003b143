import csv
import shutil
import subprocess
from html.parser import HTMLParser
from itertools import combinations

import pytest
from helpers import write

from asr.files import safe_name
from asr.report.documents import grid_csv
from asr.report.plots import SCREEN, _drawn
from asr.report.tables import grids, seeds_cell
from asr.report.terminal import print_results
from asr.report.write import write_reports
from asr.scoring import Results, Row
from asr.scoring.plot_data import Example, Figure, Image, Panel, PlotData, Series
from asr.scoring.results import Judgement
from asr.sweep.write import write_joint

ODD = r"=<script>alert(1)</script>|[/b]&\input{x}$_%#^~é語$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def odd(tmp_path):
    write(tmp_path / "ref.txt", f"u {ODD}\n")
    write(tmp_path / "hyp.txt", "u\n")
    rows = [
        Row(ODD, f"{ODD}@{k}", 0, "wer", 50.0, 1, 2, (1, 99), "ref.txt", "hyp.txt")
        for k in range(7)
    ]
    Results(ODD, ODD, rows, [Judgement(ODD, "holds", 0.01)], notes=[ODD]).save(
        tmp_path / "results.json"
    )
    figure = Figure("x", ODD, [Panel(ODD, "x", "y", spans=[(ODD, 0, 1)])])
    PlotData([], [Example(ODD, [ODD], ["<b>"], "", figure)]).save(tmp_path / "exhibits.json")
    write_reports(tmp_path)
    return tmp_path


def test_the_page_sets_code_apart_and_shows_a_hypothesis_on_its_own_line(tmp_path):
    Results("c", None, [], notes=["Type `asr check <b>` now."]).save(tmp_path / "results.json")
    figure = Figure("x", "", [Panel("", "x", "y")])
    example = Example("u", ["one", "two", "six"], ["won", "too", "six"], "", figure)
    PlotData([], [example]).save(tmp_path / "exhibits.json")
    write_reports(tmp_path)
    html = (tmp_path / "report.html").read_text()
    assert "Type <code>asr check &lt;b&gt;</code> now." in html
    assert "<del>one</del> <del>two</del> six" in html
    assert "<ins>won</ins> <ins>too</ins> six" in html


def test_the_labels_of_short_words_do_not_overlap():
    spans = [(word, 0.2 * k, 0.2 * k + 0.2) for k, word in enumerate(["seventeen"] * 4 + ["a"])]
    image = Image([[0.0, 1.0]], (0, 10, 0, 4), "dB")
    canvas = _drawn(Figure("x", "", [Panel("", "s", "kHz", image=image, spans=spans)]), SCREEN)
    canvas.draw_without_rendering()
    boxes = [text.get_window_extent() for text in canvas.axes[0].texts]
    assert len(boxes) == 5
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_ids_and_words_stay_text(odd, capsys):
    page = Page(odd / "report.html")
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    assert ODD in page.text
    assert "<script" not in (odd / "results.md").read_text()
    assert (
        next(csv.DictReader((odd / "results.csv").read_text().splitlines()))["system"] == f"'{ODD}"
    )
    print_results(Results.load(odd / "results.json"))
    printed = capsys.readouterr().out
    assert ODD in printed
    assert max(map(len, printed.splitlines())) <= 80


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(odd):
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "results.tex"],
        cwd=odd,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-1500:]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_each_table_goes_whole_into_a_paper_of_two_columns(odd):
    tables = sorted(odd.glob("results-tables/*.tex"))
    assert [path.read_text().count("toprule") for path in tables] == [1, 1]
    start = r"\documentclass[twocolumn]{article}\usepackage[T1]{fontenc}\usepackage{booktabs}"
    inputs = "".join(rf"\input{{results-tables/{path.name}}}" for path in tables)
    write(odd / "paper.tex", rf"{start}\begin{{document}}{inputs}\end{{document}}")
    command = "pdflatex", "-halt-on-error", "paper.tex"
    done = subprocess.run(command, cwd=odd, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-1500:]


def test_a_new_report_replaces_its_own_tables_and_keeps_the_users_files(odd):
    tables = odd / "results-tables"
    own = {path.name for path in tables.iterdir()}
    users = {"caption.tex", "caption.csv", "2-edited.tex"}
    for name in [*users, "9-earlier.tex", "9-earlier.csv"]:
        write(tables / name, "kept")
    write_reports(odd)
    assert {path.name for path in tables.iterdir()} == own | users


def test_a_tables_csv_has_the_papers_figures_in_columns_of_their_own(tmp_path):
    rows = [
        Row("s", "clean", 0, "wer", 50.0, 1, 2, (1, 99), paper=7.1),
        Row("s", "shift:2", 0, "wer", 0.0, 0, 2, (0, 80)),
    ]
    (grid,) = grids(Results("c", "s", rows))
    assert list(csv.reader(grid_csv(grid).splitlines())) == [
        ["system", "clean", "shift:2", "clean (paper)"],
        ["s", "50.0 [1.0, 99.0]", "0.0 [0.0, 80.0]", "7.1"],
    ]


def test_a_joint_report_draws_the_training_of_every_setting(tmp_path):
    losses = {"a": {"raw": 3.0}, "b": {"d": 5.0, "raw-d": 4.0}}
    for name, by_expert in losses.items():
        write(tmp_path / name / "ref.txt", "u yes\n")
        row = Row("s", "clean", 0, "wer", 0, 0, 1, (0, 50), "ref.txt", "ref.txt")
        Results("c", "s", [row]).save(tmp_path / name / "results.json")
        curves = [Series(expert, [1.0], [loss]) for expert, loss in by_expert.items()]
        training = Figure("training", "Training curves", [Panel("", "epoch", "loss", curves)])
        PlotData([training]).save(tmp_path / name / "exhibits.json")
    write_joint([tmp_path / "a", tmp_path / "b"], tmp_path / "joint", baseline="b")
    (figure,) = PlotData.load(tmp_path / "joint/exhibits.json").figures
    lines = {series.label: series.y for series in figure.panels[0].series}
    assert (figure.title, lines) == ("Training curves", {"a": [3.0], "b (raw-d)": [4.0]})


def test_a_joint_report_says_when_an_interval_is_bolder_than_its_p(tmp_path):
    for name, n_wrong in (("a", 5), ("b", 0)):
        write(tmp_path / name / "ref.txt", "".join(f"u{k} yes\n" for k in range(20)))
        hyp = ["no"] * n_wrong + ["yes"] * (20 - n_wrong)
        write(tmp_path / name / "hyp.txt", "".join(f"u{k} {w}\n" for k, w in enumerate(hyp)))
        row = Row("s", "clean", 0, "wer", 5 * n_wrong, n_wrong, 20, (0, 50), "ref.txt", "hyp.txt")
        Results("c", "s", [row]).save(tmp_path / name / "results.json")
        PlotData().save(tmp_path / name / "exhibits.json")
    joint = write_joint([tmp_path / "a", tmp_path / "b"], tmp_path / "joint")
    assert joint.listings[0].rows[0][3] == pytest.approx(2 / 2**5, abs=0.01)
    assert joint.notes[-1].endswith("Go by p.")


def test_a_runs_page_is_whole_and_self_contained(tiny_run):
    page = Page(tiny_run / "report.html")
    sources = [(tag, attributes["src"]) for tag, attributes in page.tags if "src" in attributes]
    assert {tag for tag, _ in sources} == {"img", "audio"}
    assert all(source.startswith("data:") for _, source in sources)
    for part in (
        "synthetic",
        "against SNR",
        "Training curves",
        "Top confusions",
        "Worst utterances",
    ):
        assert part in page.text
    assert page.text.index("fc-product *") < page.text.index("Notes")


def test_file_names_stay_in_their_folder_and_apart():
    names = ["..", ".", "../x", "..\\x", "/x", "a/b", "a_b", "a:b", "", "é" * 300, "é" * 301]
    safe = [safe_name(name) for name in names]
    assert len(set(safe)) == len(names)
    assert all(
        not set("/\\") & set(name) and name[0] != "." and len(name.encode()) < 240 for name in safe
    )


@pytest.mark.parametrize(
    ("metric", "stored", "shown"), [("wer", 84.75, "84.7"), ("accuracy", 15.25, "15.3")]
)
def test_a_table_rounds_a_rate_once(metric, stored, shown):
    row = Row("x", "clean", 0, metric, stored, 5267, 6215, (1, 99))  # 84.746% errors
    assert seeds_cell([row]).text == shown
