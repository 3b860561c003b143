"""The hash of a user's module: the source of its package, and of all their code that it imports.

Imports count wherever they stand, so those within functions do too. Nothing is imported to find
them. Of a library only the name counts, and that is in the text of the import.
"""

import ast
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any, NamedTuple

from asr.digests import package
from asr.digests.libraries import is_library
from asr.digests.wording import without_docstrings
from asr.errors import AsrError

_first_seen: dict[str, tuple[Any, str]] = {}  # each imported module's spec, and its source's hash


class _Source(NamedTuple):
    """The hash and the imports of one file.

    `imports` has each imported name, with its number of leading dots.
    """

    digest: str
    imports: list[tuple[int, str]]


def file_of(module: str) -> Path | None:
    """The file in which a module lies, or from which it would be imported.

    A script or a notebook has no such place.
    """
    if module == "__main__":
        return None
    path = getattr(sys.modules.get(module), "__file__", None)
    if not path and (spec := _spec(module)) and spec.has_location:
        path = spec.origin
    return Path(path) if path else None


def source_digest(module: str) -> str:
    """Its own package counts even if that is installed."""
    home = module.partition(".")[0]
    digests: dict[str, str] = {}
    ours: set[str] = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in digests:
            continue
        digests[name] = ""
        if name.partition(".")[0] == "asr":
            ours.add(name)
        elif (path := _users_file(name, home)) is not None:
            source = _read(name, path)
            digests[name] = source.digest
            waiting += [*_neighbours(name, path), *_imported(name, path, source)]
    parts = [f"{name} {digest}" for name, digest in sorted(digests.items()) if digest]
    parts += sorted(filter(None, map(package.OURS.digest_of_import, ours)))
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _users_file(module: str, home: str) -> Path | None:
    top = module.partition(".")[0]
    if top != home and (found := file_of(top)) and is_library(top, found):
        return None  # without a search of the library for the rest of the name
    path = file_of(module)
    return None if path and top != home and is_library(module, path) else path


def _spec(module: str) -> ModuleSpec | None:
    """Find a module's spec without importing its parents, as `importlib.util.find_spec` would."""
    parent, _, _ = module.rpartition(".")
    folders = None
    if parent:
        outer = getattr(sys.modules.get(parent), "__spec__", None) or _spec(parent)
        if outer is None or outer.submodule_search_locations is None:
            return None
        folders = list(outer.submodule_search_locations)
    for finder in sys.meta_path:
        with suppress(ImportError, AttributeError, KeyError, ValueError):
            if spec := finder.find_spec(module, folders):
                return spec
    return None


def _neighbours(module: str, path: Path) -> Iterator[str]:
    """Its parent, and for a package all its modules, which it may import by computed names."""
    if "." in module:
        yield module.rpartition(".")[0]
    if path.stem == "__init__":
        for entry in path.parent.iterdir():
            is_module = entry.suffix == ".py" or (entry / "__init__.py").exists()
            if is_module and entry.stem.isidentifier() and entry.stem != "__init__":
                yield f"{module}.{entry.stem}"


def _imported(module: str, path: Path, source: _Source) -> Iterator[str]:
    parts = [*module.split("."), "__init__"] if path.stem == "__init__" else module.split(".")
    for n_dots, name in source.imports:
        yield ".".join([*parts[:-n_dots], name]).strip(".") if n_dots else name


def _read(module: str, path: Path) -> _Source:
    try:
        source = _parsed(path.read_bytes())
    except OSError:
        return _Source("", [])
    if imported := sys.modules.get(module):
        spec, first_digest = _first_seen.get(module, (None, source.digest))
        if spec is not imported.__spec__:  # a reload makes a new one
            _first_seen[module] = imported.__spec__, source.digest
        elif source.digest != first_digest:
            raise AsrError(
                f"{path} was edited after Python imported it, so its old code would run. "
                f"Call importlib.reload({module}), or restart Python."
            )
    return source


@lru_cache(maxsize=1024)
def _parsed(text: bytes) -> _Source:
    try:
        tree = without_docstrings(text)
    except (SyntaxError, ValueError):  # such as a compiled extension
        return _Source(hashlib.sha256(text).hexdigest(), [])
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = node.module or ""
            imports += [(node.level, f"{origin}.{each.name}".strip(".")) for each in node.names]
            if node.level or origin.partition(".")[0] != "asr":  # ours count name by name
                imports.append((node.level, origin))
    return _Source(hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports)
