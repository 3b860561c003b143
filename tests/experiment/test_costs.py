import time
from dataclasses import dataclass

import pytest
from helpers import SMALL, results, wired

import asr as package
from asr.cache import Cache, JsonStep
from asr.experiment.facts import dev_decodings, dev_score
from asr.parallel import cpu_timed, map_in_parallel, using_threads


def spin(seconds):
    """Takes that much of this thread's CPU time, however busy the machine is."""
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


@dataclass(frozen=True, eq=False)
class Spin(JsonStep):
    kind = "spin"

    seconds: float
    before: tuple = ()

    def compute(self, cache):
        spin(self.seconds)


def test_a_clock_counts_the_threads_that_help_but_not_what_is_timed_apart():
    with using_threads(3), cpu_timed() as outer:
        with cpu_timed() as inner:
            map_in_parallel(spin, [0.02] * 4)
        with cpu_timed(apart=True) as apart:
            spin(0.2)
    assert 0.08 <= inner.seconds <= outer.seconds < apart.seconds


def test_a_cost_counts_each_input_once_and_outlives_their_entries(tmp_path):
    shared = Spin(0.03)
    step = Spin(0.01, (Spin(0.001, (shared,)), Spin(0.002, (shared,))))
    Cache(tmp_path).build([shared])
    Cache(tmp_path).build([step])
    (tmp_path / shared.key).rename(tmp_path / "pruned")
    costs = Cache(tmp_path).costs([step])
    assert len(costs) == 4
    assert costs[shared.key] >= 0.03
    assert Cache(tmp_path).own_cpu_s(step) == costs[step.key] >= 0.01


def test_a_run_keeps_each_systems_size_and_dev_errors(tiny_run, recognizer, speech):
    facts = {each["system"]: each for each in results(tiny_run)["systems"]}
    sizes = {name: sum(layer.size for layer in e.layers) for name, e in recognizer.experts.items()}
    assert {name: facts[name]["parameters"] for name in sizes} == sizes
    whole = facts["fc-product"]
    assert whole["parameters"] == sum(sizes.values())
    assert whole["dev_total"] == sum(len(u.words) for u in speech.dev)
    rate = 100 * whole["dev_errors"] / whole["dev_total"]
    assert results(tiny_run)["dev_error"] == round(rate, 2)
    # The features and the alignment are shared, so seven experts cost less than seven runs.
    alone = [facts[name]["train_cpu_s"] for name in sizes]
    assert max(alone) < whole["train_cpu_s"] < sum(alone)
    assert whole["decode_cpu_s"].keys() == {"clean", "white@10", "white@0"}


@pytest.mark.whole
def test_a_cost_does_not_depend_on_which_run_built_the_steps(tmp_path, undrawn):
    first, second = (package.run([*SMALL, "seed=31"], tmp_path / name) for name in "ab")
    assert first.table() == second.table()
    assert first.table()[0]["train_cpu_s"] > 0


def test_the_dev_errors_that_tuning_counted_are_those_of_decoding(tiny_run):
    system = wired("experiment=tiny")
    stored = {each["system"]: each["dev_errors"] for each in results(tiny_run)["systems"]}
    assert len(list(dev_decodings(system))) == 1
    assert stored == {name: dev_score(system, name).errors.sum() for name in system.outputs}
