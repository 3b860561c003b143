"""An edit to code that a step runs changes its key, and no other edit does."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest
from helpers import ROOT, SMALL, built, results, wired, write

import asr
from asr.cache import Cache, Step
from asr.digests import snapshot
from asr.digests.live import code_digest
from asr.digests.package import _WITHOUT_EFFECT, OURS, Name, Package
from asr.frontend import Condition
from asr.parallel import using_threads
from asr.settings import classes_in

STEPS = {
    "features": Name("asr.steps.frontend.features", "ExtractFeatures"),
    "expert": Name("asr.steps.train.expert", "TrainExpert"),
    "decoding": Name("asr.steps.decode.decoding", "Decode"),
    "worst": Name("asr.experiment.inspection", "InspectWorst"),
}
TRAINED = set(STEPS) - {"features"}


@pytest.mark.parametrize(
    ("module", "old", "new", "changed"),
    [
        ("asr.audio.source", "block.mean(axis=1)", "block.sum(axis=1)", set(STEPS)),
        ("asr.acoustic.optimizer", "beta1=0.9", "beta1=0.8", {"expert", "decoding", "worst"}),
        ("asr.acoustic.combination", "min=1e-4", "min=1e-3", {"decoding", "worst"}),
        ("asr.steps.decode.grid", "size // 2", "size // 3", {"decoding", "worst"}),
        ("asr.experiment.inspection", "_EXAMPLES = 3", "_EXAMPLES = 4", {"worst"}),
        ("asr.experiment.inspection", "Training curves", "Learning", set()),
        ("asr.reproduction.claims", "MARGIN_PERCENT = 10", "MARGIN_PERCENT = 5", set()),
        ("asr.acoustic.optimizer", "AdamW; or Muon", "Either AdamW or Muon", set()),
        ("asr.acoustic.optimizer", "class Optimizer:", "# Why.\n\nclass Optimizer :", set()),
        ("asr.acoustic.training.loop", "resumes at update", "goes on from update", set()),
        ("asr.acoustic.training.loop", "name, history.step, updates", "name, 0, 0", TRAINED),
        ("asr.acoustic.training.loop", "diverged. Lower", "diverged: lower", TRAINED),
        ("asr.audio.converters", "matches no streams", "has no streams", set(STEPS)),
        ("asr.audio.levels", "it is nearly silent", "it is very quiet", set(STEPS)),
        ("asr.acoustic.training.loop", "not math.isfinite", "math.isnan", TRAINED),
        (
            "asr.steps.decode.grid",
            "Point = ",
            "np.seterr(all='raise')\nPoint = ",
            {"decoding", "worst"},
        ),
    ],
)
def test_an_edit_to_the_package_changes_the_steps_that_run_it(module, old, new, changed):
    source = snapshot.SOURCES[module].decode()
    assert old in source
    edited = Package(snapshot.SOURCES | {module: source.replace(old, new).encode()})
    own = edited._definitions  # no other module need be parsed again
    edited._definitions = lambda name: (own if name == module else OURS._definitions)(name)
    assert {k for k, name in STEPS.items() if edited.digest(*name) != OURS.digest(*name)} == changed


@pytest.mark.whole
def test_every_function_that_a_step_calls_is_in_its_key(tmp_path, speech):
    overrides = "hmm=triphone adapt=linear_input align.refine=1 lm.order=2 augment=speed"
    less = "corpus.size=30 align.rounds=1 align.updates=2 train.min_updates=2 tune.max_utterances=1"
    system = wired(*SMALL, *overrides.split(), *less.split(), cache=Cache(tmp_path))
    last = system.decoding(system.primary, Condition.parse("white@10"), "test")
    done = {}

    def covered(step):
        """Build it while noting each call, and return the definitions that its key covers."""
        if step.key in done:
            return done[step.key]
        inputs = [covered(each) for each in step.inputs]
        own = [Name(cls.__module__, cls.__name__) for cls in classes_in(step)]
        done[step.key] = set().union(*inputs, *map(OURS.reached, own))
        called = set()

        def note(frame, event, _):
            if event == "call":
                called.add((frame.f_globals.get("__name__"), frame.f_code.co_qualname))

        sys.setprofile(note)
        try:
            system.cache.get(step)
        finally:
            sys.setprofile(None)
        names = {Name(module, name.partition(".")[0]) for module, name in called}
        bookkeeping = (*_WITHOUT_EFFECT, "asr.settings", "asr.files")
        ours = {n for n in names if n.module in OURS and not n.module.startswith(bookkeeping)}
        working = {n for n in ours if n.name.isidentifier() and n.name != "__create_fn__"}
        assert working <= done[step.key]
        return done[step.key]

    with using_threads(1):
        covered(last)
    assert isinstance(last, Step)
    assert len(done) > 15


def cell(*sources):
    """The class `Gain` as a notebook would hold it after running these cells."""
    scope = vars(ModuleType("__main__"))
    for source in sources:
        exec(source, scope)
    return code_digest(scope["Gain"])


GAIN = """
import numpy as np
from dataclasses import dataclass
FLOOR, TABLE, WEIGHTS = 1, {"a": 1}, np.ones(3)
def louder(x, by=2):
    return x * by
@dataclass(frozen=True)
class Gain:
    size: int = 1
    def __call__(self, x):
        return [louder(each) for each in x.values], FLOOR, TABLE, WEIGHTS
"""


@pytest.mark.parametrize(
    ("later", "changes"),
    [
        ("FLOOR = 2", True),
        ("TABLE['a'] = 2", True),
        ("WEIGHTS[1] = 2", True),
        ("def louder(x, by=2): return x + by", True),
        ("def louder(x, by=3): return x * by", True),
        (GAIN.replace("x.values", "x.times_s"), True),
        ("\n\n" + GAIN, False),
        ("values = 3; run = object()", False),
    ],
)
def test_a_cells_class_is_keyed_by_all_that_it_uses(later, changes):
    assert (cell(GAIN, later) != cell(GAIN)) == changes


@pytest.mark.parametrize(
    "use",
    [
        "import gain_helper\nclass Gain:\n def f(self): return gain_helper.amount()",
        "from gain_helper import amount\nclass Gain:\n def f(self): return amount()",
        "class Gain:\n def f(self):\n  import gain_helper\n  return gain_helper.amount()",
    ],
)
def test_an_edit_to_a_module_that_a_users_module_imports_is_noticed(tmp_path, own_modules, use):
    digests = []
    for amount in (1, 22, 1):
        own_modules(gain_helper=f"def amount(): return {amount}", gain_stage=use)
        digests.append(code_digest(__import__("gain_stage").Gain))
    assert digests[0] == digests[2] != digests[1]


@pytest.mark.parametrize(
    "use",
    [
        "from gain_tools import helper\n  return helper.amount()",
        "from gain_tools.helper import amount\n  return amount()",
        "import gain_tools.helper as helper\n  return helper.amount()",
        "from gain_tools import amount\n  return amount()",
        "import importlib, gain_tools\n  importlib.import_module('gain_tools.helper').amount()",
    ],
)
@pytest.mark.parametrize("is_in_a_cell", [False, True], ids=["module", "cell"])
def test_an_edit_to_a_helper_that_a_function_imports_from_a_package_is_noticed(
    own_modules, use, is_in_a_cell
):
    source = f"class Gain:\n def f(self):\n  {use}"
    digests = []
    for amount in (1, 22, 1):
        helper = f"def amount(): return {amount}"
        tools = {"__init__": "from .helper import amount", "helper": helper}
        own_modules(gain_stage=source, gain_tools=tools)
        digests.append(cell(source) if is_in_a_cell else code_digest(__import__("gain_stage").Gain))
    assert digests[0] == digests[2] != digests[1]


@pytest.mark.parametrize(
    ("line", "changes"),
    [
        ("'A docstring of {} words.'", False),
        ("pass  # {}", False),
        ("log.clip(-{0}, {0}, out=log)", True),
        ("print(log.mul_({}))", True),
        ("log.info('%s', log.pop({}))", True),
        ("raise StopIteration({})", True),
        ("print('over {} dB')", True),
    ],
)
def test_in_a_users_module_all_counts_but_comments_and_docstrings(own_modules, line, changes):
    digests = set()
    for number in (100, 5):
        own_modules(gain_stage=f"class Gain:\n def f(self, log):\n  {line.format(number)}")
        digests.add(code_digest(__import__("gain_stage").Gain))
    assert (len(digests) == 2) == changes


def test_in_the_package_only_a_loggers_format_does_not_count():
    def changes(source):
        packages = (Package({"asr.a": source.format(text).encode()}) for text in ("a b c", "d e f"))
        return len({package.digest("asr.a", "f") for package in packages}) == 2

    logger = "log = logging.getLogger(__name__)\n"
    assert not changes(logger + "def f(): log.info('{}')")
    assert changes(logger + "def f(): log.info('%s', said.pop('{}'))")
    assert changes(logger + "def f(log): log.write('{}')")
    assert changes("log = Ledger()\ndef f(): log.info('{}')")
    assert changes("def f(): return '{}'")


@pytest.mark.parametrize("is_installed", [True, False])
def test_a_library_counts_by_name_wherever_it_lies(tmp_path, own_modules, is_installed):
    """Its objects change as it is used, which must not move a key."""
    if is_installed:
        write(tmp_path / "gain_library-1.dist-info/METADATA", "Name: gain-library\nVersion: 1")
        write(tmp_path / "gain_library-1.dist-info/RECORD", "gain_library.py,,")
    digests = []
    for amount in (1, 22):
        library = f"class Meter:\n calls = []\n amount = {amount}"
        own_modules(gain_library=library, gain_stage="import gain_library\nclass Gain: ...")
        before = code_digest(__import__("gain_stage").Gain)
        sys.modules["gain_library"].Meter.calls.append(object())
        assert code_digest(sys.modules["gain_stage"].Gain) == before
        digests.append(before)
    assert (digests[0] == digests[1]) == is_installed


def test_a_users_module_that_is_edited_must_be_reloaded(tmp_path, own_modules):
    own_modules(gain_stage="class Gain:\n amount = 1")
    module = importlib.import_module("gain_stage")
    before = code_digest(module.Gain)
    write(tmp_path / "gain_stage.py", "class Gain:\n amount = 22")
    with pytest.raises(asr.AsrError, match=r"importlib\.reload\(gain_stage\)"):
        code_digest(module.Gain)
    assert code_digest(importlib.reload(module).Gain) != before


def test_an_edit_after_the_import_is_refused(monkeypatch):
    monkeypatch.setitem(snapshot.SOURCES, "asr.hmm.decoder", b"the text when it was imported")
    with pytest.raises(asr.AsrError, match=r"asr\.hmm\.decoder changed.*Restart"):
        asr.run(SMALL)


@pytest.mark.whole
def test_editing_a_copy_of_the_package_rebuilds_just_what_it_must(tmp_path):
    shutil.copytree(ROOT / "asr", tmp_path / "code/asr")
    for name in ("conf", "recipes"):
        shutil.copytree(ROOT / name, tmp_path / "code/asr" / name)

    def run_after(path, old, new):
        file = tmp_path / "code/asr" / path
        write(file, file.read_text().replace(old, new))
        command = [sys.executable, "-m", "asr", "run", *SMALL, "cache_dir=c", "hydra.run.dir=run"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "code")}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
        entries = {kind: built(tmp_path / "c", kind) for kind in ("expert", "decoding")}
        return results(tmp_path / "run")["rows"][0]["value"], entries

    first = run_after(Path("report/plots.py"), "", "")
    assert run_after(Path("report/plots.py"), "_Sheet(9,", "_Sheet(8,") == first
    wer, entries = run_after(
        Path("acoustic/combination.py"), "return log_posteriors -", "return 0 * log_posteriors -"
    )
    assert entries["expert"] == first[1]["expert"]
    assert wer > 80 > first[0]
