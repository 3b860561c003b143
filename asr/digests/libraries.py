"""Telling a library, which an installed distribution owns, from a user's own code."""

import sys
import sysconfig
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

_STANDARD = {Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")}
_FOLDERS_OF_LIBRARIES = {"site-packages", "dist-packages"}


def is_library(module: str, path: Path | None) -> bool:
    """Whether a module belongs to an installed distribution.

    `path` is the module's file. An editable install owns none of its source.
    """
    if path is None:
        return module.partition(".")[0] in {*sys.stdlib_module_names, *sys.builtin_module_names}
    if _FOLDERS_OF_LIBRARIES & set(path.parts) or _STANDARD & set(path.parents):
        return True
    depth = module.count(".") + (path.stem == "__init__")
    return depth < len(path.parents) and path in _installed_in(path.parents[depth])


@cache
def _installed_in(folder: Path) -> frozenset[Path]:
    """The files that distributions have installed in a folder.

    Only a RECORD counts: building a project leaves an egg-info beside its source.
    """
    installed = (each for each in distributions(path=[str(folder)]) if each.read_text("RECORD"))
    return frozenset(folder / file for each in installed for file in each.files or ())
