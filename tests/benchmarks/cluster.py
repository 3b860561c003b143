"""One run spread over processes: two that share a cache, and the jobs of a real SLURM."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from material import Skipped

_ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1"}
_SHARED_RUN = "run", "corpus=an4", "streams.experts=[raw,d]", "train.epochs=2", "seeds=2"
_RECIPE = (
    "reproduce", "vfr", "corpus=an4", "recipe.main_only=true", "recipe.setups=[published]",
    "recipe.by_factor=true", "seeds=1",
)  # fmt: skip
_SLURM_FOLDER = Path("outputs", "slurm")  # a node cannot see this machine's temporary folders


def _start(arguments, folder, name):
    places = f"cache_dir={folder}/cache", f"hydra.run.dir={folder}/{name}"
    command = [sys.executable, "-m", "asr", *arguments, *places]
    with Path(folder, f"{name}.log").open("w") as log:
        return subprocess.Popen(command, stdout=log, stderr=log, env=_ONE_THREAD)


def two_processes():
    seconds = {}
    hypotheses = set()
    for count in (2, 1):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            processes = [_start(_SHARED_RUN, folder, f"run{k}") for k in range(count)]
            assert not any(process.wait() for process in processes)
            seconds[count] = time.perf_counter() - start
            hypotheses |= {path.read_text() for path in Path(folder).glob("*/hyp/fc-p*/clean.txt")}
    yield {
        "Processes": "2",
        "Speed, as a multiple of one's": f"{seconds[1] / seconds[2]:.2f}",
        "Hypotheses": "the same" if len(hypotheses) == 1 else "OTHER",
    }


def _output_of(*command):
    return subprocess.check_output(command, text=True).split()


def _cancel_an_experts_job(log, name):
    while "(expert)" not in log.read_text():
        time.sleep(1)
    while not (running := _output_of("squeue", "-h", "-t", "R", "-n", name, "-o", "%i")):
        time.sleep(1)
    time.sleep(20)
    subprocess.run(["scancel", running[0]], check=True)


def _seconds(clock):
    parts = reversed(re.split("[-:]", clock))
    return sum(float(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400)))


def slurm():
    """It needs SLURM's accounting, as submitit does."""
    if not shutil.which("sbatch"):
        raise Skipped("SLURM is not installed")
    shutil.rmtree(_SLURM_FOLDER, ignore_errors=True)
    _SLURM_FOLDER.mkdir(parents=True)
    name = f"asr-bench-{os.getpid()}"
    launcher = "hydra/launcher=submitit_slurm", f"hydra.launcher.name={name}", "launch.max_jobs=2"
    process = _start((*_RECIPE, *launcher), _SLURM_FOLDER, "run")
    _cancel_an_experts_job(_SLURM_FOLDER / "run.log", name)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"see {_SLURM_FOLDER}/run.log"
    fields = "-o", "JobID,State,TotalCPU,NodeList"
    listed = subprocess.check_output(["sacct", "-nP", "--name", name, *fields], text=True)
    jobs = [line.split("|") for line in listed.splitlines() if "." not in line.partition("|")[0]]
    own_s = usage.ru_utime + usage.ru_stime
    jobs_s = sum(_seconds(cpu) for _, _, cpu, _ in jobs)
    n_cancelled = sum(state.startswith("CANCELLED") for _, state, _, _ in jobs)
    yield {
        "Cluster": f"{len({job[3] for job in jobs})} nodes",
        "Jobs": str(len(jobs)),
        "Cancelled": str(n_cancelled),
        "CPU seconds": f"{own_s + jobs_s:,.0f}",
        "The submitting process's share": f"{own_s / (own_s + jobs_s):.1%}",
    }
