"""Writing files so that a crash leaves no half of one, and a name cannot leave its folder."""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path, PurePath
from typing import Any

_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # on Windows


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, and rename it to `target` on success."""
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        error.filename = str(target)
        raise
    finally:
        remove(scratch)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> None:
    with staged(path) as scratch, scratch.open("wb") as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def write_json(path: Path, value: Any) -> None:
    write_file(path, json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def common_folder(folders: Sequence[PurePath]) -> Path:
    """The deepest that holds them all, and an empty path if they lie on several drives."""
    levels = zip(*(folder.parts for folder in folders))
    return Path(*(level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels)))


def safe_name(name: str) -> str:
    """A single path component for `name`. A name that had to change gets a hash to stay unique."""
    safe = re.sub(r'^\.|[\x00-\x1f/\\:*?"<>|]', "_", name)
    if _DEVICE.match(safe):
        safe = f"_{safe}"
    if safe == name and 0 < len(name.encode()) <= 200:
        return name
    return _with_hash(safe, name)


def distinct_names(names: Iterable[str]) -> dict[str, str]:
    """A safe name for each. Windows and macOS take names that differ only in case for one."""
    safe = {name: safe_name(name) for name in names}
    uses = Counter(each.casefold() for each in safe.values())
    return {
        n: each if uses[each.casefold()] == 1 else _with_hash(each, n) for n, each in safe.items()
    }


def _with_hash(safe: str, name: str) -> str:
    return f"{safe[-45:].lstrip('.')}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
