"""A program written against any release keeps working.

A fixture lists each release's public names with their arguments (`=` marks an optional one and
`*` a keyword-only one), its config keys under each option, and its flags. Never regenerate one.
"""

import importlib
import inspect
import json
import re
import shutil
from functools import reduce
from pkgutil import resolve_name

import pytest
import yaml
from helpers import FIXTURES, SMALL, composed_values, results, write

from asr.compat.moved import MOVED
from asr.scoring import Results
from asr.settings import locate

RELEASES = {"364f1e4": "format1", "91f23c0": "format2", "23eb8fd": "format3"}


@pytest.fixture(params=RELEASES)
def released(request):
    return json.loads((FIXTURES / RELEASES[request.param] / "interface.json").read_text())


def _renamed_arguments(found):
    """The old keywords that the callable itself turns into new ones, whatever the table says."""
    return getattr(found.__init__ if isinstance(found, type) else found, "renamed_arguments", {})


def test_each_name_is_in_its_place_and_takes_its_arguments(released):
    for place, listed in released["names"].items():
        module, _, name = place.partition(":")
        found = reduce(getattr, name.split("."), importlib.import_module(module))
        if listed is None:
            continue
        signature = inspect.signature(found)
        renamed = _renamed_arguments(found)
        arguments = "".join(renamed.get(part, part) for part in re.split(r"(\w+)", listed)).split()
        positional = [a.rstrip("=") for a in arguments if not a.startswith("*")]
        assert list(signature.parameters)[: len(positional)] == positional, place
        required = {a[1:]: None for a in arguments if a.startswith("*") and not a.endswith("=")}
        signature.bind(*positional, **required)
        signature.bind(**{a.strip("*="): None for a in arguments})
        signature.bind(**{a.strip("*"): None for a in arguments if not a.endswith("=")})


@pytest.mark.whole
def test_each_config_key_is_still_there(released):
    for option, keys in released["keys"].items():
        values = composed_values(option.split())
        for key in keys.split():
            *parents, last = key.split(".")
            assert last in reduce(dict.__getitem__, parents, values), (option, key)


def test_each_flag_is_still_there(asr, released):
    for command, flags in released["flags"].items():
        printed = asr(command, "--help").out
        assert [flag for flag in flags.split() if flag not in printed] == []


@pytest.mark.parametrize("old", MOVED)
def test_an_old_name_gives_the_very_thing_that_moved(old):
    assert resolve_name(old) is resolve_name(MOVED[old])


def test_old_imports_work_in_each_form():
    scope = {}
    exec("import asr.experiment.studies.shifts\nfrom asr.corpus import an4", scope)
    assert scope["asr"].experiment.studies.shifts.__name__ == "asr.reproduction.studies.shifts"
    assert locate("asr.corpus.an4.An4") is scope["an4"].An4
    exec("from asr.hmm import *", scope)
    assert scope["read_arpa"] is resolve_name("asr.language:read_arpa")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("asr.experiment.studies.nothing")


@pytest.mark.whole
def test_a_folder_written_before_a_key_existed_is_still_its_commands_own(asr, tmp_path):
    values = composed_values(SMALL)
    del values["network"], values["train"]["warp"]
    values["corpus"]["_target_"] = "asr.corpus.synthetic.Synthetic"  # its place in both releases
    header = "# The resolved config of an asr run.\n"
    write(tmp_path / "run/config.yaml", header + yaml.safe_dump(values))
    shutil.copy(FIXTURES / "format1/results.json", tmp_path / "run")
    refused = asr("run", *SMALL, "train.warp=0.1", "hydra.run.dir=run", status=2)
    assert "other settings" in refused.err
    asr("run", *SMALL, "hydra.run.dir=run")
    assert (tmp_path / "run/previous-1/results.json").exists()


def test_its_run_opens_in_a_report(asr, tmp_path):
    printed = asr("report", FIXTURES / "format1/run", "--out", "joint").out
    assert "2.0 [0.0, 7.1]" in printed
    assert "Top confusions" in (tmp_path / "joint/report.html").read_text()


def test_its_recipe_opens_in_a_report_with_its_verdict(asr, tmp_path):
    asr("report", FIXTURES / "format1/recipe", "--out", "joint")
    page = (tmp_path / "joint/results.md").read_text()
    assert "93.9 [87.2, 100.0]" in page
    assert "| A mild penalty is better | holds | 2.04 against 93.9% errors | 0.0005 |" in page
    assert "over utterances" in page


def test_the_second_releases_results_open_whole(asr, tmp_path):
    assert "6.1 [0.1, 21.1]" in asr("report", FIXTURES / "format2/run", "--out", "run").out
    asr("report", FIXTURES / "format2/recipe", "--out", "recipe")
    page = (tmp_path / "recipe/results.md").read_text()
    assert "| A mild penalty is better | holds |" in page
    assert "| -93.9 [-104.4, -83.4] | 0.0013 | 0.0013 |" in page
    for name in ("run", "recipe"):
        Results.load(FIXTURES / "format2" / name / "results.json").save(tmp_path / "results.json")
        assert _holds_all_of(results(tmp_path), results(FIXTURES / "format2" / name))


def test_the_third_releases_paper_opens_whole(asr, tmp_path):
    stored = FIXTURES / "format3/recipe"
    asr("report", stored, "--out", "joint")
    page = (tmp_path / "joint/results.md").read_text()
    assert "fc-product against raw-d-dd (with today's hybrid)" in page
    (plain, _) = sorted(tmp_path.glob("joint/results-tables/*table2-plain.csv"))
    assert plain.read_text().splitlines()[1].endswith(",14.6")
    Results.load(stored / "results.json").save(tmp_path / "results.json")
    assert _holds_all_of(results(tmp_path), results(stored))


def _holds_all_of(new, old):
    if isinstance(old, dict):
        return all(_holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(_holds_all_of, new, old))
    return new == old


def copy_as_new(old, folder, **changes):
    shutil.copytree(FIXTURES / "format1" / old, folder)
    write(folder / "results.json", json.dumps(results(folder) | changes))


def test_its_run_is_tested_against_a_new_one_provisionally(asr, tmp_path):
    copy_as_new("run", tmp_path / "new", overrides=["train.epochs=3"], trained=["another expert"])
    asr("report", FIXTURES / "format1/run", "new", "--baseline", "new", "--out", "joint")
    joint = results(tmp_path / "joint")
    ((_, _, difference, p, *_, runs),) = joint["listings"][0]["rows"]
    assert (difference, p, runs) == (0, 1, "provisional")
    assert any("another seed may undo it" in note for note in joint["notes"])


def test_its_verdict_is_told_apart_from_a_new_one(asr, tmp_path):
    (claim,) = results(FIXTURES / "format1/recipe")["claims"]
    claim["difference"] = {"value": -91.8, "low": -99, "high": -80}
    copy_as_new("recipe", tmp_path / "new", overrides=["train.epochs=3"], claims=[claim])
    asr("report", FIXTURES / "format1/recipe", "new", "--out", "joint")
    asr("report", "new", "--out", "alone")
    assert "from the first release" in (tmp_path / "joint/results.md").read_text()
    assert "from the first release" not in (tmp_path / "alone/results.md").read_text()
