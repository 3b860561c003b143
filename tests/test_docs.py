"""The documentation's commands and examples run, and every config option composes."""

import re
import shlex
import shutil
import sys
from contextlib import chdir
from dataclasses import fields
from pkgutil import resolve_name
from types import ModuleType

import pytest
from helpers import ROOT, composed, composed_values, write, write_kaldi

from asr.api.keys import flat, groups, meanings
from asr.cli import COMMANDS
from asr.compat.moved import names_once_in
from asr.experiment.config import Config
from asr.settings import fingerprint
from publish import keys

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
APPENDIX = ROOT / "docs/appendix"
MANUAL = [page for page in PAGES if APPENDIX not in page.parents]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)
OPTIONS = sorted(
    f"{path.parent.name}={path.stem}"
    for path in ROOT.glob("conf/*/*.yaml")
    if path.parent.name != "shared"  # parts of other files, and no group
)
# The options that cannot stand alone, and what each needs.
NEEDS = {
    "combine=snr": ["streams.bands=2"],
    "combine=oracle": ["combine=[product,oracle]"],
    "combine=oracle_snr": ["streams.bands=2", "combine=[product,oracle_snr]"],
}


def made_small(command, arguments):
    """The further overrides with which a command of the manual takes seconds."""
    brief = "train.epochs=2", "train.min_updates=30", "align.rounds=3", "align.updates=60"
    narrow = *brief, "network.width=32", "decoder.max_active=200", "tune.widen=false"
    if "experiment=pretrained" in arguments:
        return *narrow, "features.model=openai/whisper-tiny", "features.layers=[1]"
    if "experiment=sentences" in arguments:
        return *narrow, "network.channels=[4]"
    return ["experiment=tiny"] * (command in ("run", "reproduce", "check", "features"))


@pytest.mark.whole
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(sh|python)", p.read_text())],
    ids=lambda page: str(page.relative_to(ROOT)).removeprefix("docs/"),
)
def test_a_pages_examples_run(page, asr, tmp_path, speech, monkeypatch, undrawn):
    write_kaldi(tmp_path / "my_data", speech)
    shutil.copy(speech.test[0].audio.location, tmp_path / "speech.wav")
    for u in speech.train:
        name = f"my_recordings/{u.speaker}_{'-'.join(u.words)}.wav"
        shutil.copy(u.audio.location, write(tmp_path / name, ""))
    monkeypatch.setattr(sys, "path", list(sys.path))
    notebook = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            write(tmp_path / title, text)
        elif language == "python":
            with chdir(tmp_path):
                exec(text, vars(notebook))
        elif language == "sh":
            for program, command, *arguments in (
                shlex.split(line, comments=True) for line in text.splitlines()
            ):
                if program == "make":
                    assert f"\n{command}:" in (ROOT / "Makefile").read_text()
                elif command == "download" or "corpus=an4" in arguments:
                    assert (
                        command in COMMANDS
                    )  # these need the network; the next test composes them
                elif command == "cache":
                    asr(command, *arguments, "--dir", "cache")
                elif program == "asr":
                    asr(command, *arguments, *made_small(command, arguments))


@pytest.mark.whole
def test_every_run_in_the_docs_composes():
    text = "\n".join(page.read_text() for page in PAGES if page.name != "extending.md")
    runs = re.findall(r"asr (?:run|reproduce (\w+))((?: [\w.]+=[^\s`]+)+)", text)
    assert len(runs) > 10
    for recipe, overrides in runs:
        config = composed([f"recipe={recipe}"] * bool(recipe) + shlex.split(overrides))
        assert bool(config.recipe) == bool(recipe)


def documented(heading):
    """The rows of a table of the config reference: the names in each of their cells."""
    section = (
        (ROOT / "docs/config.md").read_text().partition(f"## {heading}\n")[2].split("\n## ")[0]
    )
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `")]
    return [[re.findall(r"`([\w.*]+)(?:=[^`]*)?`", cell) for cell in row] for row in rows]


@pytest.mark.whole
def test_the_reference_lists_each_groups_options_and_their_real_keys():
    listed = []
    defaults = keys.defaults()
    for (group,), options, _ in documented("Groups"):
        listed += [f"{group}={option}" for option in options]
        for option in options:
            values = composed_values([f"{group}={option}"])
            whole = composed([f"{group}={option}", *NEEDS.get(f"{group}={option}", ())])
            assert whole.front_end(16000).stages
            real = flat(values)
            assert set(real) - set(groups()) <= set(defaults) or group == "experiment"
            for key, by_option in defaults.items():
                if key.startswith(f"{group}.") and option in by_option:
                    assert real[key] == by_option[option], (option, key)
    assert sorted(listed) == OPTIONS


def test_every_key_is_explained_and_no_key_that_is_not_there():
    explained = [key for topic in meanings().values() for key in topic]
    assert sorted(explained) == sorted(keys.defaults())
    assert {setting.name for setting in fields(Config)} <= {
        *groups(),
        *(key.partition(".")[0] for key in explained),
    }


def test_help_explains_the_keys_of_the_chosen_options_and_names_no_class(asr):
    printed = asr("run", "features=mfcc", "train.epochs=9", "--help").out
    assert re.search(r"\n  train.epochs=9 +The number of epochs", printed)
    assert re.search(r"\n  features +fbank, mfcc, mrasta, msg, plp", printed)
    assert "features.energy=c0" in printed
    assert not re.search(r"features.scale|_target_|Mfcc|asr\.frontend", printed)


def test_the_manual_lists_the_public_names():
    page = (APPENDIX / "api.md").read_text().partition("## Public names")[2].split("\n## ")[0]
    for module, names in re.findall(r"^\| `([\w.]+)` \|(.*)\|$", page, re.MULTILINE):
        listed = re.findall(r"`(\w+)`", names)
        assert all(resolve_name(f"{module}:{name}") is not None for name in listed)
        present = set(getattr(resolve_name(module), "__all__", ())) - set(names_once_in(module))
        assert present <= set(listed), module
    assert page.count("| `asr") > 8


def links(page):
    """The file and the anchor of each link within the project."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text()))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    """Those that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_a_file_and_to_one_of_its_headings():
    broken = [
        f"{page.relative_to(ROOT)}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_each_page_is_listed_in_an_index():
    indexes = ROOT / "README.md", ROOT / "docs/results.md", APPENDIX / "README.md"
    listed = {target for index in indexes for target, _ in links(index)}
    assert set(PAGES) - listed == set()


def test_the_manual_is_short_enough_to_read_once():
    assert sum(len(page.read_text().split()) for page in MANUAL) <= 22_000


def test_editing_a_users_stage_changes_its_cache_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    keys = set()
    for gain in (1, 22):
        source = (
            "import dataclasses\n@dataclasses.dataclass\nclass Gain:\n"
            f"    def __call__(self, x): return {gain} * x\n"
        )
        write(tmp_path / "gain_stage.py", source)
        sys.modules.pop("gain_stage", None)
        keys.add(fingerprint(composed(["+stages.gain._target_=gain_stage.Gain"]).front_end(8000)))
    assert len(keys) == 2


def test_the_overlay_example_applies(asr, tmp_path):
    for _, title, text in BLOCK.findall((ROOT / "docs/config.md").read_text()):
        if title:
            write(tmp_path / title, text)
    printed = asr("run", "--config-dir", "my_conf", "experiment=mine", "--cfg", "job").out
    assert "asr.frontend.Mfcc" in printed
    assert "order: 19" in printed
