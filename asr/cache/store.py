"""The cache's folder as a whole: who is using it, what it holds, and pruning."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from asr.cache.entry import FIELDS_FILE, LOCK, PARTIAL
from asr.errors import AsrError
from asr.files import read_json, remove

_KEY = "[0-9a-f]" * 24


def default_cache_dir() -> str:
    return os.environ.get("ASR_CACHE") or "outputs/cache"


@dataclass(frozen=True)
class CacheEntry:
    """One entry of the cache, as `asr cache` lists it."""

    path: Path
    bytes: int
    idle_days: float

    @property
    def kind(self) -> str:
        return self.path.parent.name

    @property
    def key(self) -> str:
        return f"{self.kind}/{self.path.name}"

    def description(self) -> dict[str, Any]:
        """The step's class and fields; nothing for work that is not finished."""
        with suppress(OSError, ValueError):
            return read_json(self.path / FIELDS_FILE)
        return {}


class Store:
    """The cache's root folder."""

    def __init__(self, root: str | Path) -> None:
        self.root = Path(root).expanduser().resolve()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Keep `prune` away while a run reads the cache."""
        mark = FileLock(self.root / "users" / f"{uuid.uuid4().hex}.lock")
        try:
            (self.root / "users").mkdir(parents=True, exist_ok=True)
            with FileLock(self.root / "prune.lock"):
                mark.acquire()
        except OSError as error:
            raise AsrError(
                f"{self.root}: cannot use as a cache: {error}. Set cache_dir."
            ) from error
        try:
            yield
        finally:
            mark.release()
            with suppress(OSError):  # on Windows, while `prune` has it open; that then removes it
                remove(Path(mark.lock_file))

    def entries(self) -> list[CacheEntry]:
        """List the entries, and nothing else, so that pruning a mistyped folder harms nothing."""
        found = []
        for path in sorted(self.root.glob(f"*/{_KEY}*")):
            # Each entry was built under a lock, whose file lies beside it.
            is_ours = path.with_suffix(LOCK).exists() or (path / "manifest.json").exists()
            if path.is_dir() and len(path.stem) == 24 and is_ours:
                with suppress(OSError):  # renamed by a run meanwhile
                    files = [file.stat() for file in path.rglob("*")]
                    idle_s = time.time() - max((file.st_mtime for file in files), default=0)
                    size = sum(file.st_size for file in files)
                    found.append(CacheEntry(path, size, idle_s / 86400))
        return found

    def prune(self, idle_days: float) -> list[CacheEntry]:
        """Remove what has not been used for `idle_days`, and the halves that killed runs left."""
        if not self.entries():
            return []
        with FileLock(self.root / "prune.lock"):
            self._require_no_users()
            entries = self.entries()
            stale = [e for e in entries if e.idle_days >= idle_days or e.path.suffix == PARTIAL]
            kept_locks = {e.path.with_suffix(LOCK) for e in set(entries) - set(stale)}
            for entry in stale:
                remove(entry.path)
                if entry.path.with_suffix(LOCK) not in kept_locks:
                    remove(entry.path.with_suffix(LOCK))
        return stale

    def _require_no_users(self) -> None:
        for mark in (self.root / "users").glob("*.lock"):
            try:
                with FileLock(mark, timeout=0):
                    pass
            except Timeout:
                raise AsrError(f"{self.root} is in use by a run. Prune it later.") from None
            remove(mark)  # only now, as Windows will not delete an open file
