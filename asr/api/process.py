"""What a run needs of its process, be that a command, a notebook or a launcher's worker."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_WATCH_EVERY_S = 0.5


class _ToStandardError(logging.Handler):
    """A log handler that prints plain lines to standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "is_housekeeping", False):
            return
        lead = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, since a progress bar swaps the stream to print above itself.
        print(lead + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Log to standard error, unless the `asr` logger has a handler.

    A level that was set on it stays.
    """
    logger = logging.getLogger("asr")
    level = logger.level
    propagates = logger.propagate
    handler = _ToStandardError()
    logger.setLevel(level or logging.INFO)
    if not logger.handlers:
        logger.addHandler(handler)
        logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagates


def allow_local_modules() -> None:
    """Let a `_target_` name a module in the current folder."""
    here = str(Path.cwd())
    if here not in sys.path:
        sys.path.append(here)


def end_with(pid: int) -> None:
    """End this worker once the process that it works for has ended, by whatever signal."""

    def watch() -> None:
        while _is_running(pid):
            time.sleep(_WATCH_EVERY_S)
        os._exit(1)

    if os.name == "posix":  # elsewhere, signal 0 is no mere question
        threading.Thread(target=watch, daemon=True).start()


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    # It stays a zombie while its parent waits for the end of the output that its workers share.
    with suppress(OSError):
        return b"State:\tZ" not in Path(f"/proc/{pid}/status").read_bytes()
    return True
