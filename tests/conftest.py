import gc
import importlib
import io
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import pytest
from filelock import FileLock
from helpers import Finished, write
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=120,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Python would search the libraries' million objects for garbage again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def _named_folder(variable):
    if not os.environ.get(variable):
        return None
    return Path(os.environ[variable]).resolve()


_CORPORA, _FORMATS = _named_folder("ASR_CORPORA"), _named_folder("ASR_FORMAT_SAMPLES")


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder that all the test processes share."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base


@pytest.fixture(scope="session", autouse=True)
def _environment(shared):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ASR_CACHE", str(shared / "cache"))
        patch.setenv("ASR_CORPORA", str(shared / "no-corpora"))
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session", autouse=True)
def _one_core_each():
    """Test processes run in parallel. Tests of threads ask for their own."""
    from asr.parallel import using_threads

    with pytest.MonkeyPatch.context() as patch, using_threads(1):
        patch.setenv("OMP_NUM_THREADS", "1")
        yield


@pytest.fixture
def own_modules(tmp_path, monkeypatch):
    """Write a user's modules into the test's folder. They are imported afresh after each call.

    A package is given as a dict of its modules.
    """
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def write_modules(**sources):
        for name, source in sources.items():
            if isinstance(source, str):
                write(tmp_path / f"{name}.py", source)
            else:
                for module, text in source.items():
                    write(tmp_path / name / f"{module}.py", text)
        names.update(sources)
        for name in [name for name in sys.modules if name.partition(".")[0] in names]:
            del sys.modules[name]
        importlib.invalidate_caches()

    yield write_modules
    write_modules()


@pytest.fixture
def undrawn(monkeypatch):
    """Leave a report's figures blank, where a test is of something else: drawing takes seconds."""
    monkeypatch.setattr("asr.report.write.png", lambda *_: b"")
    monkeypatch.setattr("asr.report.write.pdf", lambda *_: b"")


@pytest.fixture
def corpora(monkeypatch):
    def find(name):
        if _CORPORA is None or not (_CORPORA / name).exists():
            pytest.skip(f"ASR_CORPORA has no {name}")
        monkeypatch.setenv("ASR_CORPORA", str(_CORPORA))
        return _CORPORA / name

    return find


@pytest.fixture
def formats():
    if _FORMATS is None:
        pytest.skip("ASR_FORMAT_SAMPLES is not set")
    return _FORMATS


def _call(folder, arguments, status):
    from asr.cli import main

    out, err = io.StringIO(), io.StringIO()
    with chdir(folder), redirect_stdout(out), redirect_stderr(err):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
    assert code == status, out.getvalue() + err.getvalue()
    return Finished(out.getvalue(), err.getvalue())


@pytest.fixture
def asr(tmp_path):
    """Run the command in this process, in the test's folder, and check its exit status."""
    return lambda *arguments, status=0: _call(tmp_path, arguments, status)


@pytest.fixture
def asr_process(tmp_path):
    """Start the command as a process of its own."""
    started = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", "asr", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


@pytest.fixture(scope="session")
def tiny_run(shared, _environment):
    """The folder of a finished run of the seven experts on the tiny corpus."""
    folder = shared / "tiny-run"
    with FileLock(shared / "tiny-run.lock"):
        if not (folder / "report.html").exists():
            conditions = "conditions=[white@10,white@0]"
            _call(shared, ["run", "experiment=tiny", conditions, f"hydra.run.dir={folder}"], 0)
    return folder


@pytest.fixture(scope="session")
def recognizer(tiny_run):
    from asr import Recognizer

    return Recognizer.load(tiny_run / "model")


@pytest.fixture(scope="session")
def speech(shared, _environment):
    """The tiny synthetic corpus."""
    from asr.cache import Cache
    from asr.corpus.layouts.synthetic import Synthetic
    from asr.steps.corpus.data import Data

    return Data(Synthetic(size=60), None, None, Cache(shared / "cache")).corpus
