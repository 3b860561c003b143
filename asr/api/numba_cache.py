"""A folder for numba's compiled code, when neither the install nor the home can be written."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def ensure_numba_can_cache() -> None:
    """Give numba a cache folder that it can write.

    `njit(cache=True)` raises on import if none of numba's three places can be written.
    """
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen and _can_write(Path(chosen)):
        return
    parts = (path.parent for path in _PACKAGE.rglob("__init__.py"))
    if all(_can_write(part / "__pycache__") for part in parts):
        return
    if _can_write(_user_cache()):
        return
    os.environ["NUMBA_CACHE_DIR"] = str(_private_folder())  # a launcher's workers inherit it
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK | os.X_OK)
    return False


def _user_cache() -> Path:
    """The cache folder in which numba looks last."""
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 - Path.home raises if there is none
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", home)) / "numba"
    if sys.platform == "darwin":
        return home / "Library" / "Caches" / "numba"
    return Path(os.environ.get("XDG_CACHE_HOME", home / ".cache")) / "numba"


def _private_folder() -> Path:
    """The same one each time, if no other user can write to it: numba runs what it finds there."""
    if sys.platform != "win32":
        folder = Path(tempfile.gettempdir()) / f"asr-numba-{os.getuid()}"
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            is_private = status.st_uid == os.getuid() and not status.st_mode & 0o077
            if stat.S_ISDIR(status.st_mode) and is_private:
                return folder
    fresh = tempfile.mkdtemp(prefix="asr-numba-")
    atexit.register(shutil.rmtree, fresh, ignore_errors=True)
    return Path(fresh)
