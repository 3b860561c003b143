"""A key holds the present value of all that a user's code reads, or the code is refused."""

import importlib
import os
import pickle
import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest
from helpers import SMALL, wired, write

from asr import AsrError
from asr.cache import Cache
from asr.digests.live import code_digest

PRELUDE = """
import collections, enum, functools, logging, re, threading, typing
from dataclasses import dataclass
from types import MappingProxyType, SimpleNamespace
import numpy as np, pydantic, scipy.stats, torch
from scipy.interpolate import interp1d
from asr.frontend import Fbank

class Slotted:
    __slots__ = ("gain",)
    def __init__(self, gain): self.gain = gain
class Pair(typing.NamedTuple):
    gain: int
class Level(enum.Enum):
    ONE, TWO = 1, 2
class Options(pydantic.BaseModel):
    gain: int
class Scaled:
    def __init__(self, gain):
        functools.update_wrapper(self, abs)
        self.gain = gain
def long(gain):
    values = np.zeros(5000)
    values[2500] = gain
    return values
def layer(gain):
    torch.manual_seed(gain)
    return torch.nn.Linear(2, 2)
"""
USE = "class Gain:\n def __call__(self, x): return THING\n"
THINGS = [
    "interp1d([0, 1], [0, {}])",
    "np.random.default_rng({})",
    "np.random.default_rng({}).normal",
    "Slotted({})",
    "SimpleNamespace(table=long({}))",
    "np.array([long({}), None], object)",
    "np.ma.masked_equal([1, 2], {})",
    "np.float32({})",
    "scipy.stats.norm({})",
    "torch.tensor([2**60 + {}])",
    "torch.tensor({}j)",
    "torch.eye({}).to_sparse()",
    "layer({})",
    "collections.defaultdict(lambda: {})",
    "collections.deque([long({})])",
    "MappingProxyType(dict(gain={}))",
    "frozenset(['a', 'b', 'c', {}])",
    "re.compile(300 * 'a' + '{}')",
    "functools.partial(np.multiply, {})",
    "functools.singledispatch(lambda x: {})",
    "torch.no_grad()(lambda: {})",
    "torch.autocast('cpu', enabled={} == 1)(long)",
    "[lambda: 1, lambda: 2][{} - 1]",
    "[lambda a, b: a - b, lambda b, a: b - a][{} - 1]",
    "Pair({})",
    "Level({})",
    "Options(gain={})",
    "Scaled({})",
    "Fbank(hop_ms={})",
]


@pytest.fixture(params=["cell", "module"])
def scope(request, own_modules):
    """The globals of a notebook or a module, whose class `Gain` reads `THING`."""
    if request.param == "module":
        own_modules(mine=PRELUDE + USE)
        return vars(importlib.import_module("mine"))
    notebook = vars(ModuleType("__main__"))
    exec(PRELUDE + USE, notebook)
    return notebook


def digest_with(thing, scope):
    exec(f"THING = {thing}", scope)
    return code_digest(scope["Gain"])


def test_a_global_counts_by_its_state(scope):
    for thing in THINGS:
        one, two, again = (digest_with(thing.format(number), scope) for number in (1, 2, 1))
        assert one == again != two, thing


@pytest.mark.whole
def test_another_process_finds_the_same_key(tmp_path):
    things = ", ".join(thing.format(1) for thing in THINGS)
    shared = "from numpy.random import normal\nfrom os import environ\nfrom random import random"
    source = f"{PRELUDE}{USE}{shared}\nTHING = {things}, normal, environ, random"
    write(tmp_path / "mine.py", source)
    program = "import mine, asr.digests.live as live; print(live.code_digest(mine.Gain))"
    digests = {
        subprocess.check_output(
            [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(digests) == 1


@pytest.mark.parametrize(
    ("thing", "content"),
    [
        ("(x for x in [1])", "builtins.generator"),
        ("SimpleNamespace(parts=[memoryview(b'1')])", "builtins.memoryview"),
        ("functools.reduce(lambda chain, _: [chain], range(5000), [])", "long chain"),
    ],
)
def test_what_cannot_be_hashed_is_refused_by_name(scope, thing, content):
    with pytest.raises(AsrError, match=rf"Gain uses {scope['__name__']}\.THING, .*{content}"):
        digest_with(thing, scope)


def test_a_network_that_pickle_refuses_counts_by_its_weights(scope):
    before = digest_with("torch.nn.utils.parametrizations.weight_norm(layer(1))", scope)
    assert code_digest(scope["Gain"]) == before
    scope["THING"].bias.data += 1
    assert code_digest(scope["Gain"]) != before


def test_a_lock_or_a_logger_changes_no_result(scope):
    made = "threading.Lock(), logging.getLogger('{}')"
    assert digest_with(made.format("a"), scope) == digest_with(made.format("b"), scope)


def test_a_cached_property_counts_the_same_once_it_is_used(scope):
    exec("class Table:\n @functools.cached_property\n def values(self): return [1]", scope)
    before = digest_with("Table()", scope)
    assert scope["THING"].values == [1]
    assert code_digest(scope["Gain"]) == before


SETTINGS = """
GAIN, UNUSED, TABLE, SHARED = 1, 1, {"gain": 1}, {"gain": 1, "calls": 0}
def louder(x, by=1): return x * GAIN * by
def set_gain(gain):
    global GAIN
    GAIN = gain
class Base:
    floor = 1
"""


@pytest.mark.parametrize(
    ("body", "later", "changes"),
    [
        ("return GAIN", "mine.GAIN = 2", True),
        ("return GAIN", "mine.GAIN = 1", False),
        ("return GAIN", "mine.UNUSED = helper.GAIN = 2", False),
        ("return GAIN", "mine.set_gain(2)", True),
        ("return GAIN", "mine.Gain.configure(2)", True),
        ("return louder(1)", "mine.GAIN = 2", True),
        ("return louder(1)", "mine.louder = abs", True),
        ("return louder(1)", "mine.louder.__defaults__ = (2,)", True),
        ("return TABLE['gain']", "mine.TABLE['gain'] = 2", True),
        ("return TABLE.setdefault('gain', 1)", "mine.TABLE['gain'] = 2", True),
        ("SHARED['calls'] += SHARED['gain']", "mine.SHARED['gain'] = 2", True),
        ("TABLE = {}; TABLE[self] = 1; return table()", "mine.TABLE['gain'] = 2", True),
        ("return self.size", "mine.Gain.size = 2", True),
        ("self.size = self.size + 1", "mine.Gain.size = 2", True),
        ("return self.floor", "mine.Base.floor = 2", True),
        ("return 1", "mine.Gain.__call__ = lambda self: 2", True),
        ("return helper.GAIN", "helper.GAIN = 2", True),
        ("return helper.GAIN", "helper.UNUSED = 2", False),
        ("return getattr(helper, 'GAIN')", "helper.GAIN = 2", True),
        ("return helper.louder(1)", "helper.GAIN = 2", True),
        ("import late; return late.GAIN", "import late; late.GAIN = 2", True),
        ("import late; return late.GAIN", "import late", False),
        ("from late import louder; return louder(1)", "import late; late.GAIN = 2", True),
        ("import absent", "mine.GAIN = 2", False),
        ("from kit import a; return a.f()", "import kit.b; kit.b.GAIN = 2", True),
        ("import kit.b; return kit.b.GAIN", "import kit.b; kit.b.GAIN = 2", True),
    ],
)
def test_a_modules_variables_count_where_its_code_reads_them(own_modules, body, later, changes):
    source = f"""{SETTINGS}
import helper
def table(): return TABLE
class Gain(Base):
    size = 1
    def __call__(self): {body}
    @classmethod
    def configure(cls, gain):
        global GAIN
        GAIN = gain
"""
    kit = {"__init__": "", "a": "def f():\n from . import b\n return b.GAIN", "b": SETTINGS}
    own_modules(mine=source, helper=SETTINGS, late=SETTINGS, kit=kit)
    modules = {name: importlib.import_module(name) for name in ("mine", "helper")}
    before = code_digest(modules["mine"].Gain)
    exec(later, modules)
    assert (code_digest(modules["mine"].Gain) != before) == changes


MEMOS = """
import collections, functools, types
import helper
CALLS, MODEL, MEMO, LOG, COUNTS = 0, None, {}, [], {"calls": 0}
SEEN, STATS = collections.defaultdict(list), types.SimpleNamespace(calls=0)
def load():
    global MODEL
    MODEL = (x for x in [1])
def remembering(function):
    memo, calls = {}, 0
    @functools.wraps(function)
    def wrapper(x):
        nonlocal calls
        calls += 1
        return memo.setdefault(x, function(x))
    return wrapper
@remembering
def double(x): return 2 * x
@functools.cache
def triple(x): return 3 * x
def half(x, memo={}):
    memo[x] = x / 2
class Gain:
    calls, memo = 0, {}
    @classmethod
    def count(cls): cls.calls += 1
"""


@pytest.mark.parametrize(
    "body",
    [
        "global CALLS; CALLS += 1",
        "MODEL or load()",
        "MEMO[x] = MEMO.get(x, 1)",
        "LOG.append(x)",
        "SEEN[x].append(1)",
        "COUNTS['calls'] += 1",
        "STATS.calls += 1",
        "helper.GAIN += 1",
        "self.memo[x] = 1",
        "Gain.calls += 1",
        "type(self).calls += 1",
        "self.count()",
        "double(x), triple(x), half(x)",
    ],
)
def test_running_a_module_with_a_memo_or_a_counter_leaves_its_key(own_modules, body):
    own_modules(mine=f"{MEMOS}    def __call__(self, x): {body}", helper=SETTINGS)
    stage = importlib.import_module("mine").Gain
    before = code_digest(stage)
    stage()(3)
    assert code_digest(stage) == before


def test_a_function_from_before_a_reload_is_not_taken_for_the_new_one(tmp_path, own_modules):
    use = "from helper import amount\nclass Gain:\n def f(self): return amount()"
    own_modules(mine=use, helper="def amount(): return 1")
    mine = importlib.import_module("mine")
    write(tmp_path / "helper.py", "def amount(): return 22")
    importlib.reload(sys.modules["helper"])
    assert mine.Gain().f() == 1
    assert code_digest(mine.Gain) != code_digest(importlib.reload(mine).Gain)


STAGE = """
from dataclasses import dataclass, replace
GAIN = 1
@dataclass(frozen=True)
class Gain:
    def __call__(self, frames):
        return replace(frames, values=GAIN * frames.values)
"""


def test_features_follow_a_global_that_is_set_between_two_runs(tmp_path, own_modules):
    def values():
        system = wired(*SMALL, "normalize=none", "+stages.own._target_=mine.Gain")
        return Cache(tmp_path).get(system.training.features("dev")).frames(0).values

    own_modules(mine=STAGE)
    before = values()
    sys.modules["mine"].GAIN = 2
    np.testing.assert_allclose(values(), 2 * before, atol=1e-5)


def test_a_job_reads_the_features_that_were_meant_whatever_its_own_globals(own_modules):
    own_modules(mine=STAGE)
    importlib.import_module("mine").GAIN = 2
    step = wired(*SMALL, "+stages.own._target_=mine.Gain").training.features("dev")
    sent, keys = pickle.dumps(step), [shard.key for shard in step.shard_steps]
    own_modules(mine=STAGE)
    assert [shard.key for shard in pickle.loads(sent).shard_steps] == keys
