"""A sweep in its folder, as it grows, shrinks, is reordered and is killed."""

import random
import shutil
from contextlib import contextmanager
from unittest.mock import patch

import pytest
import yaml
from helpers import FIXTURES, SMALL, results, write
from hydra import initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import OmegaConf

import asr as package
from asr.api import task
from asr.api.composing import JobConfigs
from asr.api.sweeper import grid_jobs
from asr.scoring.plot_data import PlotData

pytestmark = pytest.mark.usefixtures("undrawn")


class Killed(BaseException):
    pass


@contextmanager
def watched(function="run", killed_at=None):
    """Lists the calls of one of a job's stages. It may kill the sweep at one of them."""
    calls = []
    real = getattr(task, function)

    def counted(*arguments):
        if len(calls) == killed_at:
            raise Killed
        calls.append(arguments)
        return real(*arguments)

    with patch.object(task, function, counted):
        yield calls


def sweep(folder, *overrides):
    return package.run(["-m", *SMALL, "tensorboard=false", *overrides], folder)


def ran(calls):
    return [(config.decoder.word_penalty, config.seed) for _, config in calls]


def files(folder):
    return {p: p.stat().st_mtime_ns for p in folder.glob("*/**/*") if "=" in str(p) and p.is_file()}


@pytest.mark.whole
def test_a_sweep_grows_and_shrinks_in_place(asr, tmp_path):
    folder = tmp_path / "sweep"
    sweep(folder, "decoder.word_penalty=5,40")
    before = files(folder)
    with watched() as calls:
        grown = sweep(folder, "seed=1,0", "decoder.word_penalty=40,5.0")
    assert ran(calls) == [(40, 1), (5, 1)]
    assert len(grown.table()) == len(grown.results.rows) == 4
    name = grown.table()[0]["folder"].rpartition(",")[0]
    assert name == "decoder.word_penalty=40,experiment=tiny,streams=single,seed=1"

    with watched() as calls:
        shrunk = sweep(
            folder, "decoder.word_penalty=5", "seed=0,1", "cache_dir=" + str(tmp_path / "new")
        )
    assert not calls
    assert [row["seed"] for row in shrunk.table()] == [0, 1]
    assert files(folder).items() >= before.items()
    asr("report", folder, "--all", "--out", "all")
    assert len(results(tmp_path / "all")["rows"]) == 4


@pytest.mark.whole
@pytest.mark.parametrize("seed", range(4))
def test_any_history_ends_in_the_table_of_the_last_command_alone(tmp_path, seed):
    rng = random.Random(seed)
    choices = {
        "decoder.word_penalty": ["5", "40", "500"],
        "seed": ["0", "1"],
        "conditions": ["[white@20]", "[white@5]"],
    }

    def command():
        keys = rng.sample(list(choices), len(choices))
        return [f"{k}={','.join(rng.sample(choices[k], rng.randint(1, 2)))}" for k in keys]

    for _ in range(4):
        stage = rng.choice(["run", "store", "write_reports"])
        try:
            with watched(stage, killed_at=rng.choice([None, 0, 1, 2])):
                sweep(tmp_path / "old", *command())
        except Killed:
            so_far = package.Run.load(tmp_path / "old")
            cells = [(row["setting"], row["seed"], row["condition"]) for row in so_far.table()]
            assert len(set(cells)) == len(cells)
            assert so_far.results.failures
    last = command()
    old, new = sweep(tmp_path / "old", *last), sweep(tmp_path / "new", *last)
    assert old.table() == new.table() != []
    assert (old.results.rows, old.results.listings) == (new.results.rows, new.results.listings)
    assert not old.results.failures
    assert (old.folder / "runs.csv").read_text() == (new.folder / "runs.csv").read_text()


@pytest.mark.whole
def test_a_killed_sweep_can_be_reported(asr, tmp_path):
    with pytest.raises(Killed), watched(killed_at=2):
        sweep(tmp_path / "sweep", "decoder.word_penalty=range(0.1,0.55,0.1)")
    printed = " ".join(asr("report", "sweep", "--out", "out").out.split())
    assert [row["decoder.word_penalty"] for row in results(tmp_path / "out")["runs"]] == [0.1, 0.2]
    assert "2 of the sweep's 5 jobs have not run yet" in printed
    assert "word_penalty=0.3: it is still running, or was stopped" in printed


@pytest.mark.whole
def test_a_job_runs_again_when_a_file_that_it_reads_is_edited(tmp_path, speech):
    sentences = "".join(" ".join(u.words) + "\n" for u in speech.train)
    texts = [write(tmp_path / name, sentences) for name in ("a.txt", "b.txt")]
    command = f"lm.text={texts[0]},{texts[1]}"
    sweep(tmp_path / "sweep", command)
    write(texts[1], sentences.partition("\n")[0] * 9)
    with watched() as calls:
        sweep(tmp_path / "sweep", command)
    assert [config.lm.text for _, config in calls] == [str(texts[1])]


@pytest.mark.whole
def test_a_sweep_of_the_last_release_opens_and_grows(tmp_path):
    folder = shutil.copytree(FIXTURES / "format3_sweep", tmp_path / "sweep")
    assert [row["decoder.word_penalty"] for row in package.Run.load(folder).table()] == [5, 500]
    digests = package.run(SMALL, tmp_path / "today").results.digests
    for job in ("0", "1"):  # another machine may synthesise other samples
        text = (folder / job / "results.json").read_text()
        for split, digest in results(folder / job)["digests"].items():
            text = text.replace(digest, digests[split])
        write(folder / job / "results.json", text)
    with watched() as calls:
        grown = sweep(folder, "decoder.word_penalty=500,5", "seed=0,1", "precision=fp32")
    assert ran(calls) == [(500, 1), (5, 1)]
    assert [row["folder"] for row in grown.table()[::2]] == ["1", "0"]
    assert len({row["setting"] for row in grown.table()}) == 2


@pytest.mark.whole
def test_a_users_own_layout_is_kept_and_never_mixes_up_runs(tmp_path):
    layout = "hydra.sweep.subdir='${hydra.job.num}'"
    sweep(tmp_path, "decoder.word_penalty=5,40", layout)
    rows = sweep(tmp_path, "decoder.word_penalty=500,5,40", layout).table()
    assert [row["folder"][:2] for row in rows] == ["0,", "0", "1"]
    for row in rows:
        stored = yaml.safe_load((tmp_path / row["folder"] / "config.yaml").read_text())
        assert stored["decoder"]["word_penalty"] == row["decoder.word_penalty"]


@pytest.mark.whole
def test_paired_keys_make_a_list_that_is_drawn_as_one_key(tmp_path):
    keys = "decoder.word_penalty=5,40", "combine.prior_scale=0.5,1"
    done = sweep(tmp_path, *keys, "paired=[decoder.word_penalty,combine.prior_scale]")
    pairs = [(row["decoder.word_penalty"], row["combine.prior_scale"]) for row in done.table()]
    assert pairs == [(5, 0.5), (40, 1)]
    ((line,),) = (p.series for p in PlotData.load(tmp_path / "exhibits.json").figures[0].panels)
    assert line.x == [5, 40]


def jobs_of(text, *paired):
    jobs = grid_jobs(OverridesParser.create().parse_overrides(text.split()), paired)
    return [" ".join(job) for job in jobs]


def test_paired_keys_are_one_axis_of_the_grid():
    assert jobs_of("a=1,2 s=0,1 +b=[x],[y] c=3", "a", "b") == [
        f"a={a} +b=[{b}] s={s} c=3" for a, b in ("1x", "2y") for s in (0, 1)
    ]
    with pytest.raises(package.AsrError, match="a has 2, b has 3"):
        jobs_of("a=1,2 b=1,2,3", "a", "b")
    with pytest.raises(package.AsrError, match="paired names c"):
        jobs_of("a=1,2 b=1,2", "a", "c")


def test_a_jobs_config_is_the_one_that_hydra_composes():
    job = ["mlp.hidden=[8,8]", "features=mfcc", "features.hop_ms=5", "+train.x=1", "lm={order:2}"]
    with initialize_config_module("asr.conf", version_base="1.3"):
        loader = GlobalHydra.instance().config_loader()
        master = loader.load_configuration("config", [], RunMode.MULTIRUN)
        quick = JobConfigs(loader)
        quick.load_sweep_config(master, ["features=mfcc", "+train.x=1", "seed=3"])
        ours, theirs = (each.load_sweep_config(master, job) for each in (quick, loader))
    assert OmegaConf.to_container(ours) == OmegaConf.to_container(theirs)


@pytest.mark.whole
@pytest.mark.parametrize("stored", [False, True])
def test_a_killed_search_goes_on_and_marks_its_best_trial(tmp_path, stored):
    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "hydra.sweeper.n_jobs=1"]
    search.append("decoder.word_penalty=interval(-60,200)")
    if stored:
        search += [f"hydra.sweeper.storage=sqlite:///{tmp_path}/db", "hydra.sweeper.study_name=s"]
    with pytest.raises(Killed), watched(killed_at=3):
        sweep(tmp_path / "sweep", *search)
    with watched() as calls:
        done = sweep(tmp_path / "sweep", *search)
    assert (len(calls), len(done.table()), done.results.failures) == (1, 4, {})
    best = yaml.safe_load((done.folder / "optimization_results.yaml").read_text())
    (marked,) = (row for row in done.table() if row["is_best"])
    assert marked["decoder.word_penalty"] == pytest.approx(
        best["best_params"]["decoder.word_penalty"]
    )
    assert all(len(row.system.partition("=")[2]) <= 7 for row in done.results.rows)
    (panel,) = PlotData.load(done.folder / "exhibits.json").figures[0].panels
    assert [s.y for s in panel.series if s.starred] == [[best["best_value"]]]


@pytest.mark.whole
def test_a_job_is_shown_as_the_last_command_typed_it_and_without_other_sweeps(tmp_path):
    sweep(tmp_path / "inner", "seed=1")
    sweep(tmp_path, "~seed", "decoder.word_penalty=5")
    with watched() as calls:
        done = sweep(tmp_path, "decoder.word_penalty=5", "combine=product,sum", "seeds=1,2")
    assert len(calls) == 3
    assert [(row["combine"], row["seed"]) for row in done.table()] == [
        (rule, seed) for rule in ("product", "sum") for seed in (0, 1)
    ]
    assert "combine=product seeds=1 seed=0,1`" in done.results.notes[0]


@pytest.mark.whole
def test_a_sweep_that_is_killed_in_its_report_does_not_show_the_one_before(tmp_path):
    sweep(tmp_path, "decoder.word_penalty=5,40")
    with pytest.raises(Killed), patch("asr.api.sweep.write_report", side_effect=Killed):
        sweep(tmp_path, "decoder.word_penalty=500,5")
    assert [row["decoder.word_penalty"] for row in package.Run.load(tmp_path).table()] == [500, 5]
