import pytest
import yaml
from helpers import SMALL, built, results

pytestmark = pytest.mark.usefixtures("undrawn")

TWO = "experiment=tiny", "streams.experts=[raw,d]"


def values(folder):
    return sorted(
        (r["system"], r["condition"], r["seed"], r["value"]) for r in results(folder)["rows"]
    )


def finish(process):
    printed = process.communicate()[0]
    assert process.returncode == 0, printed


@pytest.mark.whole
def test_a_sweep_trains_each_model_once_and_outlives_a_failed_job(asr, tmp_path):
    command = (
        "run",
        "-m",
        *TWO,
        "combine=product,sum",
        "mlp.context=9,4",
        "seed=0,1",
        "cache_dir=cache",
        "hydra.sweep.dir=sweep",
    )
    done = asr(*command, status=2)
    joint = results(tmp_path / "sweep")
    assert done.err.count("trained expert") == len(built(tmp_path / "cache", "expert")) == 4
    assert [(system, seed) for system, _, seed, _ in values(tmp_path / "sweep")] == [
        (f"combine={rule}", seed) for rule in ("product", "sum") for seed in (0, 1)
    ]
    assert len(joint["failures"]) == 4
    assert all("must be odd" in cause for cause in joint["failures"].values())
    assert done.out.count(" ± ") == 3  # two rows and the legend


@pytest.mark.whole
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_launcher_gives_the_serial_numbers(asr, asr_process, tmp_path, launcher):
    elsewhere = f"hydra/launcher={launcher}", "cache_dir=cache"
    finish(asr_process("run", *TWO, *elsewhere, "hydra.run.dir=spread"))
    asr("run", *TWO, "hydra.run.dir=serial")
    weights = [
        (tmp_path / name / "model/weights.safetensors").read_bytes()
        for name in ("spread", "serial")
    ]
    assert weights[0] == weights[1]
    assert "trained expert" not in (tmp_path / "spread/run.log").read_text()  # the jobs did that

    sweep = "run", "-m", *TWO, "combine=sum,inverse_entropy"
    finish(asr_process(*sweep, *elsewhere, "hydra.sweep.dir=a"))
    asr(*sweep, "hydra.sweep.dir=b")
    assert values(tmp_path / "a") == values(tmp_path / "b")


@pytest.mark.whole
def test_a_recipe_spreads_over_the_launcher(asr, asr_process, tmp_path):
    recipe = (
        "reproduce",
        "signal_modeling",
        "experiment=tiny",
        "recipe.vowels=false",
        "train.min_updates=30",
        "folds=2",
    )
    finish(asr_process(*recipe, "hydra/launcher=joblib", "hydra.run.dir=spread"))
    assert "trained expert" not in (tmp_path / "spread/run.log").read_text()
    assert len(values(tmp_path / "spread")) == 4


@pytest.mark.whole
def test_optuna_minimises_the_dev_error(asr_process, tmp_path):
    search = (
        "hydra/sweeper=optuna",
        "hydra.sweeper.n_trials=3",
        "hydra.sweeper.n_jobs=1",
        "hydra.sweeper.storage=sqlite:///trials.db",
    )
    finish(
        asr_process(
            "run",
            "-m",
            *SMALL,
            *search,
            "decoder.word_penalty=interval(-60,200)",
            "hydra.sweep.dir=sweep",
        )
    )
    best = yaml.safe_load((tmp_path / "sweep/optimization_results.yaml").read_text())["best_value"]
    trials = [results(job) for job in tmp_path.glob("sweep/*word_penalty*")]
    assert (len(trials), best) == (3, min(trial["dev_error"] for trial in trials))


@pytest.mark.whole
def test_report_compares_runs_and_warns_of_different_test_sets(asr, tmp_path):
    asr("run", *SMALL, "hydra.run.dir=good")
    asr("run", *SMALL, "decoder.word_penalty=500", "hydra.run.dir=bad")
    assert "are on the dev set" in asr("run", *SMALL, "evaluate_on=dev", "hydra.run.dir=dev").out
    printed = asr("report", "bad", "good", "dev", "--baseline", "good", "--out", "joint").out
    ((setting, _, difference, p, *_, runs),) = results(tmp_path / "joint")["listings"][0]["rows"]
    assert (setting, difference > 50, p < 0.01) == ("decoder.word_penalty=500", True, True)
    assert runs == "one"  # they share their expert, so it is not provisional
    assert "test sets differ" in printed
    assert "These figures are on the dev set" in " ".join(printed.split())
    assert "own folder" in asr("report", "bad", "--out", "good", status=2).err

    asr("report", "good", "bad", "--name", "Usual", "--name", "Mute", "--out", "named")
    tests = (tmp_path / "named/results-tables/2-paired-tests-against.csv").read_text()
    assert tests.splitlines()[1].startswith(f"Mute,clean,{difference},")
    assert "for each of these rows" in asr("report", "good", "bad", "--name", "A", status=2).err
