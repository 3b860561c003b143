"""The hashes of files, such as those that a part opens and lists in its method `sources`."""

import hashlib
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from asr.errors import AsrError
from asr.files import file_digest, read_json, write_json

# A file that changed this lately could change again within the clock's tick, unnoticed.
SETTLED_AFTER_S = 3.0


class FileDigests:
    """The hashes of files, cached for as long as the files are untouched.

    `memo` is a file that caches them for other processes. Losing it only costs time.
    """

    def __init__(self, memo: Path | None = None) -> None:
        self._memo = memo
        self._earlier: dict[str, Any] = {}
        self._current: dict[str, Any] = {}
        with suppress(OSError, ValueError, TypeError):
            self._earlier = dict(read_json(memo)) if memo else {}

    def of(self, path: Path) -> str:
        return self._recall(path, "", lambda: file_digest(path))

    def of_part(self, path: Path, offset: int, compute: Callable[[], str]) -> str:
        """The hash of the part of an archive that starts at `offset`, which `compute` gives."""
        return self._recall(path, f" at {offset}", compute)

    def _recall(self, path: Path, part: str, compute: Callable[[], str]) -> str:
        status = path.stat()
        # Tools can set a file's modification time back, but not the time of its last change.
        stamp = f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}{part}"
        digest = self._current.get(stamp) or self._earlier.get(stamp) or compute()
        if status.st_ino and time.time() - max(status.st_mtime, status.st_ctime) > SETTLED_AFTER_S:
            self._current[stamp] = digest
        return digest

    def save(self) -> None:
        if self._memo and self._current != self._earlier:
            with suppress(OSError):
                write_json(self._memo, self._current)


_of_file = FileDigests().of


def declared_sources(part: Any) -> list[Any]:
    """Each path as the hash of its content. Anything else, such as a ready hash, stays as it is."""
    sources = getattr(part, "sources", None)
    if not callable(sources):
        return []
    listed = sources()
    if isinstance(listed, str | os.PathLike):
        listed = [listed]
    return [_content(part, each) if _is_path(each) else each for each in listed]


def _is_path(source: Any) -> bool:
    is_named = isinstance(source, str) and os.path.exists(os.path.expanduser(source))  # noqa: PTH110, PTH111
    return is_named or isinstance(source, os.PathLike)


def _content(part: Any, source: str | os.PathLike[str]) -> str:
    path = Path(source).expanduser()
    if not path.exists():
        raise AsrError(f"{path}: no such file, but {type(part).__name__}.sources names it.")
    if not path.is_dir():
        return _of_file(path)
    files = sorted(file for file in path.rglob("[!.]*") if file.is_file())
    listing = "\n".join(f"{file.relative_to(path).as_posix()} {_of_file(file)}" for file in files)
    return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
