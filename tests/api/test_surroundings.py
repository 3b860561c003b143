"""A run does not depend on where it is installed, or on Hydra's choice of folder."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, write, write_kaldi

OWN_READER = """
from dataclasses import dataclass
from asr.corpus.layouts.kaldi import Kaldi

@dataclass(frozen=True)
class Own(Kaldi):
    pass
"""


def test_paths_are_relative_to_where_the_command_was_typed(asr, speech, tmp_path, monkeypatch):
    write_kaldi(tmp_path / "c", speech)
    write(tmp_path / "reader_beside_the_corpus.py", OWN_READER)
    monkeypatch.setattr(sys, "path", list(sys.path))
    corpus = "corpus=kaldi", "corpus._target_=reader_beside_the_corpus.Own", "corpus.root=c"
    paths = "lexicon.path=c/lexicon.txt", "cache_dir=kept", "hydra.run.dir=elsewhere"
    assert "No problems" in asr("check", *corpus, *paths, "hydra.job.chdir=true").out
    assert (tmp_path / "kept").is_dir()
    assert not list((tmp_path / "elsewhere").iterdir())


@pytest.mark.whole
@pytest.mark.parametrize("first", ["asr", "numba"])
def test_a_read_only_install_runs_with_no_writable_home(tmp_path, first):
    package = tmp_path / "asr"
    shutil.copytree(ROOT / "asr", package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but nobody can make a folder where a file is.
    for initialiser in list(package.rglob("__init__.py")):
        write(initialiser.with_name("__pycache__"), "")
    environment = {"HOME": str(write(tmp_path / "home", "")), "TMPDIR": str(tmp_path)}
    program = f"import {first}; from asr.frontend import level; print(level.__file__)"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.stdout.decode().startswith(str(package)), done.stderr.decode()
    assert list((tmp_path / f"asr-numba-{os.getuid()}").glob("frontend_*"))
