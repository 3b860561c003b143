"""Reports on runs that are written by hand, so that every figure is known."""

import csv
import shutil
import subprocess

import pandas as pd
import pytest
import yaml
from helpers import results, write

from asr import AsrError, Run
from asr.experiment.identity import identity
from asr.report.axes import Tick, in_order, suits_log_scale
from asr.scoring import Results, Row
from asr.scoring.plot_data import PlotData
from asr.scoring.results import SystemFacts
from asr.sweep.write import write_joint

N_WORDS = 20


def store(folder, typed, settings, errors, dev=None, seed=0, digest="d"):
    """`errors` are counts, by system and condition. The last system is the primary."""
    header = "# The resolved config of an asr run.\n"
    write(folder / "config.yaml", header + yaml.safe_dump(settings | {"seed": seed}))
    write(folder / "ref.txt", "".join(f"u{k} yes\n" for k in range(N_WORDS)))
    rows, facts = [], []
    for system, by_condition in errors.items():
        for condition, n in by_condition.items():
            hyp = f"hyp/{system}/{condition}.txt"
            write(
                folder / hyp, "".join(f"u{k} {'no' if k < n else 'yes'}\n" for k in range(N_WORDS))
            )
            rate = 100 * n / N_WORDS
            interval = rate / 2, rate + 10
            rows.append(
                Row(system, condition, seed, "wer", rate, n, N_WORDS, interval, "ref.txt", hyp)
            )
        size = sum(settings.get("mlp", {}).get("hidden", [1]))
        seconds = dict.fromkeys(by_condition, 0.5)
        facts.append(
            SystemFacts(system, seed, (dev or {}).get(system, 5), 50, size, size / 4, seconds)
        )
    Results(
        "c",
        system,
        rows,
        seeds=[seed],
        overrides=[*typed, f"seed={seed}"],
        dev_error=2.0 * facts[-1].dev_errors,
        digests={"dev": digest, "test": "t"},
        systems=facts,
    ).save(folder / "results.json")


@pytest.fixture
def grid(tmp_path):
    """Three sizes, two rules and two seeds. The best on dev is not the best on test."""
    for hidden, base in ((256, 2), (16, 8), (64, 4)):
        for rule, more in (("product", 0), ("sum", 2)):
            for seed in (0, 1):
                n = base + more + 2 * seed
                store(
                    tmp_path / f"sweep/{rule}/{hidden}/{seed}",
                    [f"mlp.hidden=[{hidden}]", f"combine={rule}"],
                    {"mlp": {"hidden": [hidden]}, "combine": {"rule": rule}},
                    {"raw": {"clean": 9, "white@5": 19}, "fc": {"clean": n, "white@5": n + 5}},
                    {"fc": 3 if (hidden, rule) == (64, "sum") else 6, "raw": 9},
                    seed,
                )
    return tmp_path / "sweep"


def read_csv(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def figures(folder):
    return {figure.name: figure for figure in PlotData.load(folder / "exhibits.json").figures}


def labels(folder, out):
    return [(row.system, row.seed) for row in write_joint([folder], out).rows]


def test_the_table_has_a_row_for_each_job_system_and_condition(grid, tmp_path, undrawn):
    write_joint([grid], tmp_path / "out")
    frame = pd.DataFrame(Run.load(tmp_path / "out").table())
    pd.testing.assert_frame_equal(frame, pd.read_csv(tmp_path / "out/runs.csv"))
    assert len(frame) == 12 * 2 * 2
    (row,) = frame.query(
        "`mlp.hidden` == '[64]' and combine == 'sum' and seed == 1 and is_primary"
        " and condition == 'white@5'"
    ).to_dict("records")
    assert (row["test_errors"], row["test_total"], row["test_error"]) == (13, 20, 65)
    assert (row["dev_errors"], row["dev_total"], row["dev_error"]) == (3, 50, 6)
    assert (row["parameters"], row["train_cpu_s"], row["decode_cpu_s"]) == (64, 16, 0.5)
    assert (tmp_path / "out" / row["folder"]).resolve() == grid / "sum/64/1"
    assert set(frame[frame.is_best].setting) == {"combine=sum mlp.hidden=[64]"}


def test_the_best_is_chosen_on_dev_and_comes_with_its_command(asr, grid, undrawn):
    printed = asr("report", grid).out
    assert "combine=sum mlp.hidden=[64] *" in printed
    assert "\n  asr run -m 'mlp.hidden=[64]' combine=sum seed=0,1\n" in printed


def test_a_pivot_has_means_over_seeds_on_an_ordered_log_axis(asr, grid, tmp_path):
    view = "--x", "mlp.hidden", "--by", "combine", "--where", "condition=clean"
    asr("report", grid, *view, "--out", "out")
    out = tmp_path / "out"
    table = [
        (r["mlp.hidden"], float(r["product"]), float(r["sum"])) for r in read_csv(out / "pivot.csv")
    ]
    assert table == [("16", 45, 55), ("64", 25, 35), ("256", 15, 25)]
    assert "| 64 | 25.0 [" in (out / "pivot.md").read_text()
    (panel,) = figures(out)["pivot"].panels
    assert panel.x_is_log
    assert [(s.label, s.x, s.starred) for s in panel.series] == [
        ("product", [16, 64, 256], []),
        ("sum", [16, 64, 256], [1]),
    ]
    # Two seeds 10 points apart reach 12.71 * 5 points, by Student's t. The speakers add 10.
    assert panel.series[0].high[0] == pytest.approx(45 + (63.53**2 + 10**2) ** 0.5, abs=0.02)
    assert figures(out)["heat-map"].panels[0].heat_map.values == [[45, 25, 15], [55, 35, 25]]
    for name in ("pivot", "heat-map"):
        assert b"/Subtype /Image" not in (out / f"figures/{name}.pdf").read_bytes()
    if shutil.which("pdflatex"):
        body = r"\usepackage{booktabs}\begin{document}\input{pivot}\end{document}"
        write(out / "paper.tex", r"\documentclass{article}" + body)
        command = ["pdflatex", "-halt-on-error", "paper"]
        subprocess.run(command, cwd=out, check=True, capture_output=True)


def test_what_is_on_no_axis_gets_panels_and_is_never_averaged(asr, grid, tmp_path, undrawn):
    asr("report", grid, "--x", "mlp.hidden", "--out", "out")
    panels = {panel.title: panel.series[0].y for panel in figures(tmp_path / "out")["pivot"].panels}
    assert len(panels) == 4
    assert panels["condition=white@5 combine=sum"] == [80, 60, 50]


@pytest.mark.parametrize(
    ("view", "x", "y"),
    [
        ("--x condition --where mlp.hidden=64", ["white@5", "clean"], [60, 35]),
        ("--x system --where mlp.hidden=[64] --where condition=clean", ["raw", "fc"], [45, 35]),
        ("--x train_cpu_s --where condition=clean", [4, 16, 64], [55, 35, 25]),
        ("--x mlp.hidden --y dev_error --where condition=clean", [16, 64, 256], [12, 6, 12]),
    ],
)
def test_conditions_systems_and_costs_can_be_axes(asr, grid, tmp_path, undrawn, view, x, y):
    asr("report", grid, *view.split(), "--where", "combine=sum", "--out", "out")
    ((series,),) = (panel.series for panel in figures(tmp_path / "out")["pivot"].panels)
    assert (series.x, series.y) == (x, y)


@pytest.mark.parametrize(
    ("view", "message"),
    [
        ("--x hidden", "no key hidden. Try one of: mlp.hidden, combine"),
        ("--by combine", "need --x"),
        ("--x combine --where mlp.hidden=5", "There are: [16], [64], [256]"),
        ("--x combine --by combine", "makes no lines"),
    ],
)
def test_a_wrong_view_is_refused_before_anything_is_written(asr, grid, tmp_path, view, message):
    assert message in asr("report", grid, *view.split(), "--out", "out", status=2).err
    assert not (tmp_path / "out").exists()


def test_two_keys_are_drawn_unasked_and_no_old_figure_stays(grid, tmp_path, undrawn):
    out = tmp_path / "out"
    write_joint([grid], out)
    assert {"pivot", "heat-map"} <= figures(out).keys()
    assert figures(out)["pivot"].panels[0].x_label == "mlp.hidden"
    write_joint([grid / "sum/64"], out)
    assert not [*out.glob("pivot.*"), *out.glob("figures/pivot.*"), *out.glob("figures/heat*")]


def test_a_setting_that_was_changed_in_a_file_is_no_seed(tmp_path, undrawn):
    for seed, epochs in enumerate((3, 3, 9)):
        store(
            tmp_path / f"runs/{seed}",
            [],
            {"train": {"epochs": epochs}},
            {"s": {"clean": 1}},
            seed=seed,
        )
    expected = [("train.epochs=3", 0), ("train.epochs=3", 1), ("train.epochs=9", 2)]
    assert labels(tmp_path / "runs", tmp_path / "out") == expected


def test_one_setting_that_was_typed_in_two_ways_is_one_row(tmp_path, undrawn):
    errors = {"s": {"clean": 1}}
    store(tmp_path / "runs/a", ["lm.weight=2"], {"lm": {"weight": 2}}, errors)
    store(tmp_path / "runs/b", ["threads=3"], {"lm": {"weight": 2.0}, "threads": 3}, errors, seed=1)
    store(tmp_path / "runs/c", [f"lm.weight={0.1 + 0.2}"], {"lm": {"weight": 0.1 + 0.2}}, errors)
    expected = [("lm.weight=2", 0), ("lm.weight=2", 1), ("lm.weight=0.3", 0)]
    assert labels(tmp_path / "runs", tmp_path / "out") == expected
    assert [row["lm.weight"] for row in read_csv(tmp_path / "out/runs.csv")] == ["2", "2", "0.3"]


def test_swept_conditions_give_one_row_for_each_model(tmp_path, undrawn):
    for snr, n in ((20, 3), (5, 9)):
        noisy = f"white@{snr}"
        errors = {"s": {"clean": 1, noisy: n}}
        store(tmp_path / f"runs/{n}", [f"conditions=[{noisy}]"], {"conditions": [noisy]}, errors)
    joint = write_joint([tmp_path / "runs"], tmp_path / "out")
    assert [(row.system, row.condition) for row in joint.rows] == [
        ("default", condition) for condition in ("clean", "white@20", "white@5")
    ]
    assert joint.listings == []


def test_a_single_expert_that_wins_on_dev_is_named(tmp_path, undrawn):
    errors = {"raw": {"clean": 2}, "fc": {"clean": 4}}
    for k in (1, 2):
        dev = {"raw": k, "fc": 5 + k}
        store(tmp_path / f"runs/{k}", [f"lm.weight={k}"], {"lm": {"weight": k}}, errors, dev)
    joint = write_joint([tmp_path / "runs"], tmp_path / "out")
    assert "On dev, raw of lm.weight=1 has 2.0% errors" in joint.notes[1]
    assert joint.listings[-1].rows[0] == ["lm.weight=1", "10.0", "20.0"]


def test_no_best_is_marked_across_different_dev_sets(tmp_path, undrawn):
    for k in (1, 2):
        settings = {"lm": {"weight": k}}
        store(tmp_path / f"runs/{k}", [], settings, {"s": {"clean": 1}}, {"s": k}, digest=str(k))
    joint = write_joint([tmp_path / "runs"], tmp_path / "out")
    assert (joint.best, joint.notes[0][:19]) == (None, "The dev sets differ")


def test_a_run_on_dev_has_no_test_figures(tmp_path, undrawn):
    store(tmp_path / "run", [], {"evaluate_on": "dev"}, {"s": {"clean": 1, "white@5": 7}})
    rows = Run.load(tmp_path / "run").table()
    assert [(row["dev_error"], row["test_error"]) for row in rows] == [(5, None), (35, None)]


def test_earlier_reports_and_results_that_were_set_aside_are_no_runs(grid, tmp_path, undrawn):
    write_joint([grid], grid / "report")
    shutil.copytree(grid / "sum/16/0", grid / "sum/16/0/previous-1")
    write_joint([grid], tmp_path / "out")
    assert len(results(tmp_path / "out")["rows"]) == 12 * 2


@pytest.mark.parametrize(
    ("values", "ordered"),
    [
        ([10, 2, 0.5], ["0.5", "2", "10"]),
        ([(64, 64), (512,), (8, 8), None], ["512", "[8,8]", "[64,64]", "null"]),
        (["white@20", "clean", "car@0", "white@-5"], ["white@-5", "white@20", "car@0", "clean"]),
        (["sum", "product"], ["sum", "product"]),
    ],
)
def test_an_axis_is_in_order(values, ordered):
    assert [tick.label for tick in in_order(map(Tick.of, values))] == ordered


def test_an_axis_is_logarithmic_only_where_that_spreads_it_better():
    assert suits_log_scale([1e-4, 3e-4, 1e-3, 3e-3])
    assert not any(map(suits_log_scale, ([1, 2, 3, 4, 5, 6], [0, 1, 10, 100], [1, 100])))


def test_only_the_model_of_a_run_with_a_users_stage_needs_trust(tiny_run, tmp_path):
    folder = shutil.copytree(tiny_run, tmp_path / "run")
    path = folder / "model/model.json"
    write(path, path.read_text().replace("asr.frontend.Cms", "mine.Cms"))
    run = Run.load(folder)
    assert len(run.table()) == len(run.results.rows) == 27
    with pytest.raises(AsrError, match="trust"):
        _ = run.recognizer


def test_two_sweeps_that_share_a_setting_count_it_once(grid, tmp_path, undrawn):
    shutil.copytree(grid / "sum/16", tmp_path / "other")
    both = write_joint([grid, tmp_path / "other"], tmp_path / "out")
    assert both.runs == write_joint([grid], tmp_path / "out").runs


def test_another_programs_results_are_passed_over(grid, tmp_path, undrawn):
    write(grid / "notes/results.json", "[1]")
    assert len(write_joint([grid], tmp_path / "out").rows) == 12 * 2


def test_the_figure_and_the_table_star_the_same_setting(tmp_path, undrawn):
    for k, (clean, noisy) in enumerate([(1, 19), (2, 3)]):
        settings = {"evaluate_on": "dev", "lm": {"weight": k}}
        errors = {"s": {"clean": clean, "white@5": noisy}}
        store(tmp_path / f"runs/{k}", [f"lm.weight={k}"], settings, errors, {"s": clean})
    assert write_joint([tmp_path / "runs"], tmp_path / "out").best == "lm.weight=0"
    (panel,) = figures(tmp_path / "out")["pivot"].panels
    assert [series.starred for series in panel.series] == [[0], [0]]


def test_the_order_of_streams_and_stages_is_a_setting():
    first, second = ({"_target_": f"asr.frontend.{name}"} for name in ("Plp", "Msg"))
    for group in ("features", "stages"):
        forward, backward = {"a": first, "b": second}, {"b": second, "a": first}
        assert identity({group: forward}) != identity({group: backward})
    assert identity({"seed": 1, "folds": 2}) == identity({"folds": 2.0, "seed": 1, "threads": 3})
