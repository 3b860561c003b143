import json
import logging
import sys
from pathlib import Path

import hydra
import pytest
from helpers import SMALL, results, write
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

import asr as package
from asr.scoring import Results


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)


def test_run_gives_what_the_command_saves_twice_over(asr, tmp_path, speech):
    first = package.run(SMALL, folder="my run (é)")
    second = package.run(" ".join([*SMALL, "decoder.word_penalty=500"]))
    asr("run", *SMALL, "hydra.run.dir=command")
    assert first.folder == tmp_path / "my run (é)"
    assert first.results == Results.load(tmp_path / "command/results.json")
    assert second.folder.parent == tmp_path / "outputs/runs"
    assert second.results.rows[0].value > 50 > first.results.rows[0].value
    utterance = speech.train[0]
    assert first.recognizer.transcribe(utterance.audio).text == " ".join(utterance.words)
    shown = f"{first.results.rows[0].value:.1f}"
    assert shown in repr(first)
    assert f"<td>{shown}" in first._repr_html_()


@pytest.mark.whole
def test_a_run_leaves_the_process_as_it_was():
    def state():
        loggers = logging.getLogger(), logging.getLogger("asr")
        return (
            [(list(x.handlers), x.level, x.propagate) for x in loggers],
            list(sys.argv),
            Path.cwd(),
        )

    before = state()
    with hydra.initialize_config_module("asr.conf", version_base="1.3"):  # the caller's own Hydra
        with pytest.raises(package.AsrError, match="Did you mean features"):
            package.run(["featurs=mfcc"])
        package.run(SMALL)
        assert hydra.compose("config").seed == 0
    assert state() == before


@pytest.mark.whole
def test_a_sweep_returns_its_joint_results_and_its_failures(tmp_path):
    sweep = package.run(["-m", *SMALL, "decoder.word_penalty=5,x,500"], folder="sweep")
    assert [row.system for row in sweep.results.rows] == [
        f"decoder.word_penalty={k}" for k in (5, 500)
    ]
    assert ["valid number" in cause for cause in sweep.results.failures.values()] == [True]
    assert (sweep.folder, sweep.recognizer) == (tmp_path / "sweep", None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["train.epochs=0"], "greater than"), (["--cfg", "job"], "only print"), (["--no"], "--no")],
)
def test_a_mistake_is_an_exception_and_never_an_exit(arguments, message, capsys):
    with pytest.raises(package.AsrError, match=message):
        package.run([*SMALL, *arguments])
    assert "Error executing job" not in capsys.readouterr().err


CELLS = [
    """
import asr, numpy as np, torch
from dataclasses import dataclass, replace
from asr.acoustic import Combination
from asr.reproduction.recipe import Plan, Setup, Table

@dataclass(frozen=True)
class Centre:
    mean: np.ndarray | None = None
    def fit(self, examples):
        return replace(self, mean=np.concatenate([f.values for f in examples]).mean(0))
    def __call__(self, frames):
        return replace(frames, values=frames.values - self.mean)

@dataclass(frozen=True)
class Net:
    def build(self, n_inputs, n_outputs):
        nn = torch.nn
        return nn.Sequential(nn.Linear(n_inputs, 64), nn.ReLU(), nn.Linear(64, n_outputs))

GAIN = 1
class Rule(Combination):
    def __call__(self, log_posteriors):
        return GAIN * log_posteriors[0]

OWN = ["experiment=tiny", "streams=single", "+stages.c._target_=__main__.Centre", "~network",
       "+network._target_=__main__.Net", "+combine._target_=__main__.Rule"]
run = asr.run(OWN, folder="first")
run
""",
    "run = asr.run(OWN, folder='again')\nasr.Recognizer.load('again', trust=True)",
    "GAIN = 0\nrun = asr.run(OWN, folder='deaf')",
    """
@dataclass(frozen=True)
class Recipe:
    def plan(self, config):
        return Plan("Mine", Setup("a"), [Table("t", "My table", [Setup("a")], ["clean"])], [])
asr.reproduce(Recipe, OWN)
""",
]


@pytest.mark.whole
def test_in_a_jupyter_kernel_with_parts_defined_in_cells(asr, tmp_path, speech):
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    write(tmp_path / "kernels/own/kernel.json", json.dumps({"argv": command, "display_name": ""}))
    specs = KernelSpecManager(kernel_dirs=[str(tmp_path / "kernels")])
    kernel = KernelManager(kernel_name="own", kernel_spec_manager=specs, ip="127.0.0.1")
    kernel.start_kernel(cwd=str(tmp_path))
    client = kernel.client()
    client.start_channels()

    def execute(cell):
        messages = []
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=900)
        assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        printed = "".join(message["content"].get("text", "") for message in messages)
        shown = [m["content"]["data"] for m in messages if m["msg_type"] == "execute_result"]
        return printed, shown

    try:
        client.wait_for_ready(timeout=300)
        (first, [table]), (again, _), (deaf, _), (_, [recipe]) = map(execute, CELLS)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    assert "<table>" in table["text/html"]
    assert "My table" in recipe["text/html"]
    assert "cannot be reopened elsewhere, as Centre, Net, Rule is defined" in first
    assert ["trained expert" in printed for printed in (first, again, deaf)] == [True, False, False]
    wers = [results(tmp_path / name)["rows"][-1]["value"] for name in ("first", "again", "deaf")]
    assert wers[0] == wers[1] < 50 < 90 < wers[2]
    refused = asr("transcribe", "first", speech.test[0].audio.location, "--trust", status=2)
    assert "belongs to a notebook" in refused.err
