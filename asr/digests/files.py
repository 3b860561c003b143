"""The hashes of the files that a part opens, which it lists in its method `sources`."""

import hashlib
import os
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

from asr.errors import AsrError
from asr.files import file_digest

# A file that changed this lately could change again within the clock's tick, unnoticed.
SETTLED_AFTER_S = 3.0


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


def _of_file(path: Path) -> str:
    status = path.stat()
    if time.time() - status.st_ctime < SETTLED_AFTER_S:
        return file_digest(path)
    return _remembered(path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=4096)
def _remembered(path: Path, *stamp: int) -> str:
    return file_digest(path)
