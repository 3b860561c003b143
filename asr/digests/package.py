"""The hash of a definition in this package, and of every definition that it can reach.

It follows names through the source: from a class to the functions and constants that it mentions,
through imports, and so on. Comments, docstrings, layout and log formats do not count.
"""

import ast
import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from asr.compat.moved import MOVED, present_name
from asr.digests.snapshot import SOURCES
from asr.digests.wording import without_docstrings, without_log_formats

# These decide how results are stored, scheduled and shown, but never what they are.
_WITHOUT_EFFECT = (
    "asr.cache.cache", "asr.cache.entry", "asr.cache.store", "asr.digests", "asr.errors",
    "asr.compat.moved", "asr.parallel", "asr.progress",
)  # fmt: skip
_ON_IMPORT = "<statements that define no name>"
_EVERYTHING = "*"
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef


class Name(NamedTuple):
    """A top-level name in a module."""

    module: str
    name: str


@dataclass
class _Definition:
    """The code that binds a name, and the names that it uses."""

    text: str = ""
    uses: set[Name] = field(default_factory=set)


class Package:
    """The parsed source of a package, by module."""

    def __init__(self, sources: Mapping[str, bytes]) -> None:
        self._sources = sources
        self._definitions = cache(self._read_definitions)
        self.digest = cache(self._digest)

    def __contains__(self, module: str) -> bool:
        return module in self._sources

    def _digest(self, module: str, name: str) -> str:
        texts = sorted(self._definitions(m)[n].text for m, n in self.reached(Name(module, name)))
        return hashlib.sha256("\n".join(filter(None, texts)).encode()).hexdigest()

    def digest_of_import(self, dotted: str) -> str:
        """The hash of what a user's code imports from here: a module, or a name in one."""
        module, _, name = dotted.rpartition(".")
        dotted = MOVED.get(f"{present_name(module)}:{name}", present_name(dotted)).replace(":", ".")
        module, _, name = dotted.rpartition(".")
        if dotted in self:
            return self.digest(dotted, _EVERYTHING)
        return self.digest(module, name) if module in self else ""

    def reached(self, start: Name) -> set[Name]:
        found = set()
        waiting = [start]
        while waiting:
            module, name = wanted = waiting.pop()
            if wanted in found or module not in self or module.startswith(_WITHOUT_EFFECT):
                continue
            definitions = self._definitions(module)
            if name in definitions:
                found.add(wanted)
                waiting += definitions[name].uses
            if f"{module}.{name}" in self:  # from a package import a module
                waiting.append(Name(f"{module}.{name}", _EVERYTHING))
            if name != _ON_IMPORT:
                waiting.append(Name(module, _ON_IMPORT))
        return found

    def _read_definitions(self, module: str) -> dict[str, _Definition]:
        definitions: dict[str, _Definition] = defaultdict(_Definition)
        tree = without_log_formats(without_docstrings(self._sources[module]))
        for statement in _top_level(tree):
            if isinstance(statement, ast.Import | ast.ImportFrom):
                for name, origin in self._imported(statement, module):
                    definitions[name].uses.add(origin)
                    if origin.module not in self:  # another library's name counts as it is
                        definitions[name].text += ".".join(origin)
            else:
                uses = set(self._mentioned(statement, module))
                for name in _defined(statement) or [_ON_IMPORT]:
                    definitions[name].text += ast.dump(statement)
                    definitions[name].uses |= uses
        definitions[_EVERYTHING].uses |= {Name(module, name) for name in definitions}
        return dict(definitions)

    def _mentioned(self, statement: ast.stmt, module: str) -> Iterator[Name]:
        """The names that the statement may use."""
        for node in ast.walk(statement):
            if isinstance(node, ast.Name):
                yield Name(module, node.id)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                yield from (origin for _, origin in self._imported(node, module))

    def _imported(
        self, statement: ast.Import | ast.ImportFrom, module: str
    ) -> Iterator[tuple[str, Name]]:
        """Each name that the statement binds, and where it comes from."""
        for alias in statement.names:
            if isinstance(statement, ast.Import):
                yield alias.asname or alias.name.partition(".")[0], Name(alias.name, _EVERYTHING)
            else:
                bound = _ON_IMPORT if alias.name == _EVERYTHING else alias.asname or alias.name
                yield bound, Name(self._absolute(statement, module), alias.name)

    def _absolute(self, statement: ast.ImportFrom, module: str) -> str:
        if not statement.level:
            return str(statement.module)
        is_package = any(other.startswith(f"{module}.") for other in self._sources)
        parts = [*module.split("."), "__init__"] if is_package else module.split(".")
        return ".".join(filter(None, [*parts[: -statement.level], statement.module]))


def _top_level(tree: ast.Module) -> Iterator[ast.stmt]:
    """Its statements. A name that is imported on first use stands under `if TYPE_CHECKING`."""
    for statement in tree.body:
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            yield from (*statement.body, *statement.orelse)
        else:
            yield statement


def _defined(statement: ast.stmt) -> list[str]:
    if isinstance(statement, _DEFINITIONS):
        return [statement.name]
    if not isinstance(statement, ast.Assign | ast.AnnAssign):
        return []
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    parts = [part for t in targets for part in (t.elts if isinstance(t, ast.Tuple) else [t])]
    if not all(isinstance(part, ast.Name) for part in parts):
        return []  # it changes an object that is defined elsewhere
    return [part.id for part in parts if isinstance(part, ast.Name)]


OURS = Package(SOURCES)
