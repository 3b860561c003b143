"""A paper's two set-ups, its main claim, and the records from which a test can be redone."""

import numpy as np
import pytest
from helpers import composed, composed_values, results, wired
from hydra import initialize_config_module
from omegaconf import OmegaConf

import asr as package
from asr.acoustic import BinaryPairs, Gmm
from asr.api.composing import Composer
from asr.experiment.config import Config
from asr.frontend import Condition
from asr.reproduction.plan_check import check_plan
from asr.scoring import read_tallies, tallied
from asr.scoring.contrasts import compare_variances
from asr.scoring.results import AS_PUBLISHED, DEFAULT_SET_UP
from asr.text.transcripts import read_transcripts

pytestmark = pytest.mark.usefixtures("undrawn")
PAPERS = ("multistream", "time_shift", "vfr", "channel", "signal_modeling")
RELEASED_TABLES = {
    "multistream": "table1 table2 table3 unnormalised",
    "time_shift": "method1 method2 windows",
    "vfr": "figure3 figure4 modelling noise",
    "channel": "phones-clean phones-telephone words-clean words-telephone components-clean "
    "components-telephone",
    "signal_modeling": "table1 continuous",
}


def plan_of(name, *overrides):
    config = composed([f"recipe={name}", *overrides])
    return config.recipe.plan(config)


def configs_of(name, setups, *overrides):
    with initialize_config_module("asr.conf", version_base="1.3"):
        composer = Composer("config")
        found = [composer([f"recipe={name}", *overrides], setup.overrides) for setup in setups]
    return [Config.from_dict(OmegaConf.to_container(each, resolve=True)) for each in found]


@pytest.mark.parametrize("name", PAPERS)
def test_main_only_has_the_whole_recipes_main_claim_and_just_its_systems(name):
    whole = plan_of(name)
    plan = plan_of(name, "recipe.main_only=true")
    check_plan(plan)
    published, default = plan.claims
    assert (published.is_main, published.set_up) == (True, AS_PUBLISHED)
    assert (default.is_main, default.repeats_main, default.set_up) == (False, True, DEFAULT_SET_UP)
    assert [claim.text for claim in whole.claims if claim.is_main] == [published.text]
    claimed = {setup for claim in plan.claims for setup, _ in claim.all_cells}
    assert {setup for table in plan.tables for setup in table.setups} == claimed
    assert {table.name for table in whole.tables} >= set(RELEASED_TABLES[name].split())


@pytest.mark.parametrize(
    ("overrides", "design"),
    [
        ("", (None, 1)),
        ("recipe.main_only=true", (8, 2)),
        ("recipe.main_only=true folds=null seeds=4", (None, 4)),
    ],
)
def test_main_only_brings_its_folds_and_seeds_unless_they_are_given(overrides, design):
    values = composed_values(["recipe=vfr", *overrides.split()])
    assert (values["folds"], values["seeds"]) == design


@pytest.mark.parametrize(
    ("name", "network", "normalize", "unit", "rate"),
    [
        ("multistream", None, None, "phone", 8000),
        ("time_shift", Gmm, None, "triphone", 8000),
        ("vfr", Gmm, None, "triphone", 8000),
        ("channel", Gmm, None, "state", None),
        ("signal_modeling", BinaryPairs, None, "triphone", 16000),
    ],
)
def test_as_published_follows_the_paper(name, network, normalize, unit, rate):
    baselines = [claim.others[0][0] for claim in plan_of(name, "recipe.main_only=true").claims]
    published, default = configs_of(name, baselines)
    assert (published.network and type(published.network)) == network
    assert (published.normalize, published.hmm.unit) == (normalize, unit)
    assert published.sample_rate == default.sample_rate == rate
    assert (default.network, default.hmm.unit) == (None, "triphone")


@pytest.mark.whole
@pytest.mark.parametrize(
    ("name", "users"),
    [
        ("time_shift", "experiment=mini_librispeech"),
        *((name, "network=tdnn network.width=32") for name in PAPERS[1:]),
    ],
)
def test_a_users_own_network_stays_the_hybrids(name, users):
    plan = plan_of(name, *users.split(), "recipe.main_only=true")
    setups = [claim.others[0][0] for claim in plan.claims]
    published, default = configs_of(name, setups, *users.split())
    assert isinstance(published.network, Gmm | BinaryPairs)
    assert default.network == composed(users.split()).network


def test_by_factor_changes_one_factor_at_a_time():
    plan = plan_of("vfr", "recipe.main_only=true", "recipe.by_factor=true")
    check_plan(plan)
    own = {claim.set_up: set(claim.others[0][0].overrides) for claim in plan.claims}
    published = own[AS_PUBLISHED]
    assert published - own[f"{AS_PUBLISHED} but for the normalisation"] == {"normalize=none"}
    assert own[f"{AS_PUBLISHED} but for the model"] - own[DEFAULT_SET_UP] == {
        "normalize=none",
        "decoder.grammar=isolated",
    }
    with_telephone = own[f"{AS_PUBLISHED} but with a simulated line"]
    assert with_telephone - published == {"train_condition=telephone"}


def test_the_shortest_windows_expert_is_the_baseline_and_is_trained_once():
    alone = wired("experiment=tiny")
    split = "experiment=tiny", "streams=multiscale", "streams.split_first_window=true"
    seven = wired(*split, "streams.experts=[raw,raw-d-dd]")
    windows = wired(*split, "streams.experts=[raw-d-dd,raw-d-dd-w3]")
    assert seven.training.expert_step("raw-d-dd").key == (
        windows.training.expert_step("raw-d-dd").key
    )
    audio = alone.data.audio(alone.data.corpus.test[0], Condition())
    usual, within = (
        system.training.front_end(audio).values[:, system.training.subsets["raw-d-dd"]]
        for system in (alone, seven)
    )
    np.testing.assert_allclose(within, usual, atol=1e-5)


def test_a_choice_is_made_on_dev_speech_in_the_tested_condition(tmp_path):
    few = "recipe.main_only=true", "recipe.setups=[hybrid]", "folds=null", "seeds=1"
    run = package.reproduce("channel", ["experiment=tiny", *few, "recipe.alphas=[-3,1]"], tmp_path)
    (choices,) = (listing for listing in run.results.listings if listing.name == "choices")
    assert choices.rows[0][-1] == "eq2 alpha=1 (1)"
    phones = "recipe=channel", "experiment=tiny", "decoder.grammar=phone_loop"
    fixed = wired(*phones, "normalize=silence_bias", "normalize.accumulate=true")
    expected = fixed.refs_and_hyps([fixed.primary], Condition.parse("telephone"))[fixed.primary]
    assert read_transcripts(tmp_path / run.results.rows[1].hyp, case="keep") == expected.hyps


@pytest.mark.whole
def test_a_main_claim_can_be_redone_from_the_records(asr, tmp_path):
    small = "experiment=tiny", "recipe.main_only=true", "folds=2", "recipe.setups=[published]"
    asr("reproduce", "all", "recipe.names=[time_shift,vfr]", *small, "hydra.run.dir=run")
    tallies = read_tallies(tmp_path / "run/time_shift/speakers.csv")
    assert {(each.seed, each.fold) for each in tallies} == {(0, 0), (0, 1), (1, 0), (1, 1)}

    stored = results(tmp_path / "run/time_shift")
    theirs = tallied(tallies, "published-changes", "base", "changed")
    (claim,) = stored["claims"]
    assert claim["p_holm"] is None
    shifts = list(dict.fromkeys(row["condition"] for row in stored["rows"]))
    by_shift = [
        np.array([tallied(tallies, "published-method1", system, each).errors for each in shifts])
        for system in ("3xFFT", "base")
    ]
    words = tallied(tallies, "published-method1", "base", shifts[0])
    redone = compare_variances(100 * by_shift[0], 100 * by_shift[1], words.totals, words.blocks)
    interval = claim["difference"]["low"], claim["difference"]["high"]
    assert redone.difference.interval == pytest.approx(interval, rel=1e-3)

    def hypotheses(row):
        return read_transcripts(tmp_path / "run/time_shift" / row["hyp"])

    unshifted, *shifted = (
        hypotheses(row) for row in stored["rows"] if (row["system"], row["seed"]) == ("base", 0)
    )
    n_changed = sum(other[key] != words for other in shifted for key, words in unshifted.items())
    assert theirs.errors[0].sum() == n_changed / 4 > 0

    tallies = read_tallies(tmp_path / "run/vfr/speakers.csv")
    for row in results(tmp_path / "run/vfr")["rows"]:
        found = tallied(tallies, row["table"], row["system"], row["condition"])
        assert (found.errors[row["seed"]].sum(), found.totals.sum()) == (
            row["errors"],
            row["total"],
        )
