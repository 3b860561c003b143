"""What SLURM is asked for, seen by a stand-in for its executor that builds each job itself."""

import pickle
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
import torch
from gpu.pretend import pretending
from helpers import SMALL, results
from hydra.core.utils import JobReturn, JobStatus
from submitit.core.utils import UncompletedJobError

from asr.cache import Cache

pytestmark = pytest.mark.usefixtures("undrawn")

QUICK = "align.rounds=1", "align.updates=30", "train.min_updates=40", "cache_dir=cache"
RUN = "run", *SMALL, *QUICK, "hydra/launcher=submitit_slurm", "hydra.run.dir=run"


class Wave(NamedTuple):
    kinds: set
    resources: dict
    n_jobs: int


def cancelled():
    raise UncompletedJobError("Job 7 has not produced any output (state: CANCELLED)")


def killed_at_the_limit():
    raise UncompletedJobError("Job 7 has not produced any output (state: TIMEOUT)\n" + "log " * 200)


def stopped_before_the_limit():
    stopped = JobReturn(status=JobStatus.FAILED)
    stopped.return_value = UncompletedJobError(
        "Job not requeued because: timed-out too many times."
    )
    return [stopped]


class Cluster:
    """A job whose first step is of a kind in `to_cancel` is cancelled, once for each listing.

    As on a real cluster, a job is not done when it is submitted, but when it has been waited for.
    """

    def __init__(self):
        self.waves = []
        self.to_cancel = []
        self.ending = cancelled
        self.is_in_a_job = False

    def update_parameters(self, **resources):
        self._resources = resources

    def map_array(self, _launcher, jobs, *_):
        parts = [Path(job[-1].partition("=")[2].strip("'\"")) for job in jobs]
        loaded = [pickle.loads(part.read_bytes()) for part in parts]
        kinds = {group[0].kind for _, groups in loaded for group in groups}
        self.waves.append(Wave(kinds, self._resources, len(jobs)))
        return [SimpleNamespace(results=partial(self._job, *each)) for each in loaded]

    def _job(self, cache_dir, groups):
        if groups[0][0].kind in self.to_cancel:
            self.to_cancel.remove(groups[0][0].kind)
            return self.ending()
        self.is_in_a_job = True
        if self._resources["gpus_per_node"] or self._resources["slurm_gres"]:
            with pretending():
                Cache(cache_dir).build_here(groups)
        else:
            Cache(cache_dir).build_here(groups)
        self.is_in_a_job = False
        return [JobReturn(status=JobStatus.COMPLETED)]


@pytest.fixture
def cluster(monkeypatch):
    made = Cluster()
    build_here = Cache.build_here

    def only_in_a_job(cache, groups):
        assert made.is_in_a_job, f"the submitting process built {groups[0][0].key}"
        build_here(cache, groups)

    monkeypatch.setattr(Cache, "build_here", only_in_a_job)
    monkeypatch.setattr("submitit.AutoExecutor", lambda **_: made)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)  # as on a login node
    return made


@pytest.mark.whole
def test_every_step_is_sent_and_only_experts_ask_for_a_gpu(asr, cluster, tmp_path):
    gpus = "device=cuda", "hydra.launcher.gres=gpu:a100:1", "hydra.launcher.partition=gpus"
    two = "streams.experts=[raw,d]", "launch.max_jobs=2", "+launch.cpu_jobs.partition=cores"
    asr(*RUN, *gpus, *two, "lm.order=2")
    for kinds, resources, _ in cluster.waves:
        expected = ("gpus", "gpu:a100:1") if "expert" in kinds else ("cores", None)
        assert (resources["slurm_partition"], resources["slurm_gres"]) == expected
        assert kinds == {"expert"} or "expert" not in kinds
    sent = set().union(*(wave.kinds for wave in cluster.waves))
    assert {"features", "aligner", "alignment", "labels", "expert", "tuning", "decoding"} <= sent
    assert max(wave.n_jobs for wave in cluster.waves) == 2
    assert "trained on Pretend GPU" in results(tmp_path / "run")["hardware"]


@pytest.mark.whole
def test_a_cancelled_job_is_sent_again_but_not_for_ever(asr, cluster):
    cluster.to_cancel = ["features", *["expert"] * 3]
    refused = asr(*RUN, "device=cuda", status=2).err
    assert "sent again" in refused
    assert "failed 3 times to build expert/" in refused
    assert "CANCELLED" in refused
    assert [wave.resources["gpus_per_node"] for wave in cluster.waves[-4:]] == [None, 1, 1, 1]


@pytest.mark.parametrize("ending", [killed_at_the_limit, stopped_before_the_limit])
def test_a_job_out_of_time_is_sent_again_and_then_the_limits_are_named(asr, cluster, ending):
    cluster.ending = ending
    cluster.to_cancel = ["features"] * 100
    refused = asr(*RUN, "launch.max_jobs=1", status=2).err
    assert "sent again" in refused
    assert "hydra.launcher.timeout_min=60, or hydra.launcher.max_num_timeout=0" in refused


@pytest.mark.whole
def test_only_the_lost_job_of_a_wave_is_sent_again(asr, cluster):
    cluster.to_cancel = ["expert"]
    asr(*RUN, "streams.experts=[raw,d,dd]")
    assert [wave.n_jobs for wave in cluster.waves if "expert" in wave.kinds] == [3, 1]


def test_a_mistyped_key_of_the_cpu_jobs_is_named(asr, cluster):
    refused = asr(*RUN, "+launch.cpu_jobs.partiton=cores", status=2).err
    assert "launch.cpu_jobs.partiton: the launcher has no such key" in refused
    assert cluster.waves == []
