"""The hashes of large files, remembered for as long as the files are untouched."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from asr.digests.files import SETTLED_AFTER_S
from asr.files import file_digest, read_json, write_json


class FileDigests:
    """A memory of files' hashes.

    `memo` is the file that remembers them. Losing it only costs time.
    """

    def __init__(self, memo: Path) -> None:
        self._memo = memo
        self._earlier: dict[str, Any] = {}
        self._current: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            self._earlier = dict(read_json(memo))

    def of(self, path: Path) -> str:
        return self._recall(path, "", lambda: file_digest(path))

    def of_part(self, path: Path, offset: int, compute: Callable[[], str]) -> str:
        """For the part of an archive that starts at `offset`, which `compute` hashes."""
        return self._recall(path, f" at {offset}", compute)

    def _recall(self, path: Path, part: str, compute: Callable[[], str]) -> str:
        status = path.stat()
        # Tools can set a file's modification time back, but not the time of its last change.
        stamp = f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}{part}"
        digest = self._earlier.get(stamp) or compute()
        if status.st_ino and time.time() - max(status.st_mtime, status.st_ctime) > SETTLED_AFTER_S:
            self._current[stamp] = digest
        return digest

    def save(self) -> None:
        if self._current != self._earlier:
            with suppress(OSError):
                write_json(self._memo, self._current)
