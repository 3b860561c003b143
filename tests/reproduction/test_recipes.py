import shutil
import subprocess
from dataclasses import asdict, replace

import numpy as np
import pytest
from helpers import composed, results

from asr import AsrError
from asr.experiment.config import Config
from asr.frontend import Condition
from asr.report.verdicts import verdict
from asr.reproduction.claims import judge, with_holm
from asr.reproduction.plan_check import check_plan
from asr.reproduction.recipe import Claim, Curves, Plan, Plot, Setup, Study, Table, cells
from asr.scoring import Results, score
from asr.scoring.blocks import Blocks
from asr.scoring.plot_data import PlotData
from asr.text.transcripts import read_transcripts


def published(*numbers):
    return {f"published-figure{number}" for number in numbers}


FIGURES = {
    "multistream": {"snr"},
    "time_shift": {*published(1, 2, 3, 4, 5), *(f"figure{k}" for k in range(1, 6))},
    "vfr": {*published(1, 2, 3, 4, 5, 6), "figures1-2", "figure3", "figure4", "figures5-6"},
    "channel": {*published(*range(1, 10)), "alpha-phones", "alpha-words", "figures8-9"},
    "signal_modeling": {"table1", "published-resolution"},
}


def plan_of(name, *overrides):
    config = composed([f"recipe={name}", "experiment=tiny", *overrides])
    return config.recipe.plan(config)


def assert_the_numbers_follow_from_the_plan_and_the_files(plan, folder):
    stored = results(folder)
    rows = iter(stored["rows"])
    errors = {}
    words = {}
    blocks = {}
    for table in plan.tables:
        for setup, condition in table.cells:
            row = next(rows)
            shown = condition if condition == "train" else Condition.parse(condition).name
            printed = dict(zip(table.conditions, table.printed.get(setup.name, ())))
            assert (row["table"], row["system"], row["condition"]) == (
                table.name,
                setup.name,
                shown,
            )
            assert row["paper"] == printed.get(condition)
            scored = score(
                *(read_transcripts(folder / row[k], case="keep") for k in ("ref", "hyp")),
                keep_case=True,
            )
            rate = 100 - row["value"] if row["metric"] == "accuracy" else row["value"]
            assert rate == pytest.approx(scored.rate, abs=0.006)
            errors[setup, condition] = scored.errors[None]
            words[setup, condition] = scored.lengths
            blocks[setup, condition] = Blocks.of(scored.ids, stored["speaker_of"], {})
            label = " ".join([table.name, setup.name, *setup.overrides])
            assert (label in stored["tuned"]) == (setup.task != "vowels")
    assert next(rows, None) is None
    for claim, judged in zip(plan.claims, stored["claims"], strict=True):
        assert judged["text"] == claim.text
        if all(cell in errors for cell in claim.cells):  # else a study measured it
            expected = judge(claim, errors, words, blocks[claim.cells[0]], judged["provisional"])
            assert judged | {"p_holm": None} == asdict(expected)
    judgements = Results.load(folder / "results.json").claims
    assert with_holm(judgements) == judgements
    # The systems learn. With so few test words many tie, but not all can.
    rates = [100 * errors[cell].sum() / words[cell].sum() for cell in errors]
    assert min(rates) < 15
    assert len({each.tobytes() for each in errors.values()}) > 1


@pytest.mark.whole
@pytest.mark.filterwarnings("error:Pydantic serializer warnings")
@pytest.mark.parametrize("name", FIGURES)
def test_each_recipe_runs_on_the_tiny_corpus(asr, tmp_path, name):
    fewer = ["recipe.alphas=[0,1]"] * (name == "channel")
    printed = asr("reproduce", name, "experiment=tiny", *fewer, "hydra.run.dir=run").out
    stored = results(tmp_path / "run")
    assert max(map(len, printed.splitlines())) <= 80
    for kind in ("png", "pdf"):
        assert {path.stem for path in tmp_path.glob(f"run/figures/*.{kind}")} >= FIGURES[name]
    assert (tmp_path / "run/figures/claims.png").exists()
    assert {row["table"] for row in stored["rows"]} == {table["name"] for table in stored["tables"]}
    assert len({row["hyp"] for row in stored["rows"]}) == len(stored["rows"])
    assert len(stored["claims"]) >= 8
    for claim in stored["claims"]:
        outcome = "set aside" if claim["set_aside"] else claim["verdict"]
        outcome = "ruled out" if claim["ruled_out"] else outcome
        assert f"{outcome} {claim['text']} ({claim['section']})" in " ".join(printed.split())
        assert 0 < claim["p"] <= 1
    plan = plan_of(name, *fewer, f"recipe.headline=[{','.join(stored['headline'])}]")
    assert_the_numbers_follow_from_the_plan_and_the_files(plan, tmp_path / "run")
    assert all(figure.caption for figure in PlotData.load(tmp_path / "run/exhibits.json").figures)
    assert any(row["paper"] for row in stored["rows"]) == (name != "channel")
    if name == "channel":
        values = {(r["table"], r["system"], r["condition"]): r["value"] for r in stored["rows"]}
        assert all(
            v == values[t, "baseline", c] for (t, s, c), v in values.items() if s == "eq2 alpha=0"
        )
        (alphas,) = (each["rows"] for each in stored["listings"] if "alphas" in each["name"])
        (figure_5,) = (row for row in alphas if row[:2] == ["Figure 5", "Eq. 2"])
        at_papers = values["published-phones-clean", "eq2 alpha=1.6", "simulated_telephone"]
        assert (figure_5[2], float(figure_5[5])) == (
            "1.6",
            pytest.approx(100 - at_papers, abs=0.06),
        )
    if name == "time_shift":
        assert "*4.05*" in (tmp_path / "run/results.md").read_text()  # the paper's own variance
    if shutil.which("pdflatex"):
        subprocess.run(
            ["pdflatex", "-halt-on-error", "results.tex"],
            cwd=tmp_path / "run",
            check=True,
            stdin=subprocess.DEVNULL,
        )


@pytest.mark.whole
def test_the_recipe_on_streams_runs_on_the_tiny_corpus(asr, tmp_path):
    fewer = "recipe.wide_band=[pink@12]", "corpus.size=40", "mlp.hidden=[32]"
    asr("reproduce", "streams", "experiment=tiny", *fewer, "hydra.run.dir=run")
    assert (tmp_path / "run/figures/bands.pdf").exists()
    assert_the_numbers_follow_from_the_plan_and_the_files(
        plan_of("streams", *fewer), tmp_path / "run"
    )
    (main,) = (claim for claim in results(tmp_path / "run")["claims"] if claim["is_main"])
    assert main["relative"]["value"] < 0


@pytest.mark.whole
def test_all_repeats_over_seeds_and_ends_in_one_report(asr, tmp_path):
    small = "corpus.size=30", "mlp.hidden=[16]", "train.min_updates=40"
    asr(
        "reproduce",
        "all",
        "experiment=tiny",
        *small,
        "recipe.names=[multistream]",
        "seeds=2",
        "hydra.run.dir=run",
    )
    assert {row["seed"] for row in results(tmp_path / "run/multistream")["rows"]} == {0, 1}
    assert " ± " in (tmp_path / "run/results.md").read_text()


@pytest.mark.parametrize(
    ("ours", "theirs", "lower", "not_lower"),
    [
        ([0] * 20, [1] * 20, "holds", "reversed"),
        ([1] * 20, [0] * 20, "reversed", "holds"),
        ([0, 0, 1, 1], [1, 1, 0, 1], "inconclusive", "inconclusive"),
        ([1] * 200 + [0, 1], [1] * 200 + [1, 0], "inconclusive", "holds"),
    ],
)
def test_verdicts(ours, theirs, lower, not_lower):
    a, b = cells(Setup("a")), cells(Setup("b"))
    errors = {a[0]: np.array([ours]), b[0]: np.array([theirs])}
    found = [
        judge(Claim("", a, relation, b), errors, {}).verdict for relation in ("lower", "not_lower")
    ]
    assert found == [lower, not_lower]


@pytest.mark.whole
def test_the_demonstration_shows_a_gain_and_warns_of_nothing(asr, tmp_path):
    done = asr("run", "recipe=demo", "hydra.run.dir=run")
    assert "warning" not in (done.out + done.err).lower()
    (claim,) = Results.load(tmp_path / "run/results.json").claims
    assert claim.verdict == "holds"
    figure = done.out.partition("Figure: ")[2].split()[0]
    assert (tmp_path / figure).exists()


def test_verdicts_on_variation():
    steady, shaky = cells(Setup("a"), "x", "y"), cells(Setup("b"), "x", "y")
    errors = dict(zip(steady + shaky, np.array([5, 5, 0, 1])[:, None, None] * np.ones((4, 1, 20))))
    assert judge(Claim("", steady, "steadier", shaky), errors, {}).verdict == "holds"
    assert judge(Claim("", shaky, "steadier", steady), errors, {}).verdict == "reversed"
    differing = [verdict(judge(Claim("", c, "differ"), errors, {})) for c in (steady, shaky)]
    assert differing == ["ruled out", "holds"]


def test_steadiness_is_that_of_the_error_rate_and_not_of_single_utterances():
    swapping, drifting = cells(Setup("a"), "x", "y"), cells(Setup("b"), "x", "y")
    counts = [0, 9] * 15, [9, 0] * 15, [0] * 30, [1] * 30
    errors = {cell: np.array([each]) for cell, each in zip(swapping + drifting, counts)}
    judged = judge(Claim("", swapping, "steadier", drifting), errors, dict.fromkeys(errors, 300))
    assert judged.evidence == "variance 0 against 50"


def test_the_best_of_several_pays_for_being_picked():
    tried, base = cells(Setup("a"), *"uvwxyz"), cells(Setup("b"))
    errors = dict.fromkeys(tried + base, np.ones((1, 20))) | {tried[2]: np.arange(20)[None] > 6}
    assert judge(Claim("", tried[2:3], "lower", base), errors, {}).verdict == "holds"
    assert judge(Claim("", tried, "best_lower", base), errors, {}).verdict == "inconclusive"


def test_relative_to_compares_two_gains_and_not_two_levels():
    loud, quiet = (cells(Setup("new"), condition) for condition in ("loud", "quiet"))
    baselines = [cells(Setup("old"), condition) for condition in ("loud", "quiet")]
    counts = dict(zip(loud + quiet + baselines[0] + baselines[1], [5, 1, 8, 2]))
    errors = {cell: np.full((1, 20), count) for cell, count in counts.items()}
    words = dict.fromkeys(errors, 200)
    levels = Claim("", loud, "lower", quiet)
    gains = judge(replace(levels, relative_to=tuple(baselines)), errors, words)
    assert judge(levels, errors, words).verdict == "reversed"
    assert gains.verdict == "holds"
    assert gains.evidence == "-30 against -10 points of change in errors"
    assert gains.system == gains.other == "new less old"
    assert gains.condition == "loud against quiet"


@pytest.mark.parametrize("name", FIGURES)
def test_each_recipes_plan_is_sound_and_its_systems_compose(name):
    plan = plan_of(name)
    check_plan(plan)
    assert all("§" in claim.section for claim in plan.claims)
    assert sum(claim.is_main for claim in plan.claims) == 1
    setups = {setup.overrides for table in plan.tables for setup in table.setups}
    for overrides in sorted(setups)[:: max(len(setups) // 4, 1)]:
        assert composed([f"recipe={name}", *overrides]).front_end(16000).stages


@pytest.mark.parametrize("experiment", ["an4_best", "mini_librispeech_streams"])
def test_a_recipes_small_experts_give_way_to_an_experiments(experiment):
    alone = composed([f"experiment={experiment}"])
    in_recipe = composed(["recipe=time_shift", f"experiment={experiment}"])
    for key in ("mlp", "train", "decoder", "tune"):
        assert getattr(in_recipe, key) == getattr(alone, key)
    assert composed(["recipe=time_shift"]).mlp.hidden < Config().mlp.hidden


A, B = Setup("a"), Setup("b", ("seed=1",))
TABLE = Table("t", "", [A, B], ["clean"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"claims": [Claim("c", cells(A, "white@3"), "lower", cells(B))]}, "'a' in 'white@3'"),
        ({"claims": [Claim("c", cells(A), "lower", cells(Setup("b")))]}, "has 'b' in 'clean'"),
        ({"claims": [Claim("c", cells(A), "less", cells(B))]}, "'less' is none of"),
        ({"claims": [Claim("c", cells(A), "lower")]}, "others to compare"),
        ({"claims": [Claim("c", cells(A), "steadier", cells(B))]}, "at least 2"),
        ({"claims": [Claim("c", [A], "lower", [B])]}, "a cell is a pair"),
        (
            {"claims": [Claim("c", cells(A), "lower", cells(B), (cells(A, "x"), cells(B)))]},
            "'a' in 'x'",
        ),
        (
            {
                "claims": [Claim("c", cells(A, "chnage"), "lower", cells(B, "change"))],
                "studies": [Study(print, [A, B], measures=["change"])],
            },
            "'chnage'",
        ),
        ({"plots": [Plot("p", "", [Curves("", "", levels={"": (A, "pink@0")})])]}, "Plot 'p'"),
        ({"tables": [replace(TABLE, conditions=["white"])]}, "NOISE@SNR_DB"),
        ({"tables": [replace(TABLE, printed={"a": [1, 2]})]}, "one printed figure"),
        ({"tables": [replace(TABLE, setups=[A, replace(B, name="a")])]}, "two different systems"),
        ({"tables": [replace(TABLE, setups=[A, Setup("b", "seed=1")])]}, "are a tuple"),
        ({"primary": Setup("c")}, "primary system 'c'"),
    ],
)
def test_a_mistake_in_a_plan_is_named(change, message):
    sound = Plan("plan", A, [TABLE], [Claim("c", cells(A), "lower", cells(B))])
    check_plan(sound)
    with pytest.raises(AsrError, match=message):
        check_plan(replace(sound, **change))
