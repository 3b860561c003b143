"""Which torch `make` installs. A script stands in for pip, and a loopback server for the index."""

import os
import runpy
import socket
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest
from helpers import write

main = runpy.run_path(str(Path(__file__).parents[1] / ".ci/install_torch.py"))["main"]
PINNED = "torch==9.9"
pytestmark = pytest.mark.skipif(os.name != "posix", reason="the Makefile needs a POSIX shell")


@pytest.fixture
def pip(tmp_path, monkeypatch):
    """Make a pip that fails on arguments that match a pattern. Returns a reader of its calls."""
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    calls = tmp_path / "calls"

    def make(failing="nothing"):
        script = f'#!/bin/sh\nshift 2\necho "$*" >>{calls}\ncase "$*" in {failing}) exit 1;; esac\n'
        write(tmp_path / "pip", script).chmod(0o755)
        return lambda: calls.read_text().splitlines()

    return make


@pytest.fixture
def index(tmp_path):
    (tmp_path / "torch").mkdir()
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_cpu_build_comes_with_its_own_torchaudio(pip, index):
    calls = pip()
    main(PINNED, index)
    assert calls() == [f"{PINNED} torchaudio --index-url {index}"]


def test_an_index_that_cannot_be_reached_is_passed_over(pip, capsys):
    calls = pip()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        main(PINNED, f"http://127.0.0.1:{deaf.getsockname()[1]}")
    assert calls() == [f"{PINNED} torchaudio"]
    assert "cannot be reached" in capsys.readouterr().out


def test_a_system_without_the_pinned_torch_gets_its_newest(pip, index):
    calls = pip(failing="torch==*")
    main(PINNED, index)
    assert calls()[-1] == f"torch torchaudio --index-url {index}"


def test_a_system_without_any_torch_is_told(pip):
    calls = pip(failing="*")
    with pytest.raises(SystemExit, match="no torch"):
        main(PINNED, "")
    assert calls() == [f"{PINNED} torchaudio", "torch torchaudio"]
