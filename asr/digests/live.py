"""The hash of any class or function, and of a notebook's from the objects that Python holds.

A notebook's cell has no file, so this reads its compiled code. It follows the globals, defaults and
closures that the code uses. A user's module counts by its source, and a library by its name.
"""

import dis
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from asr.digests import package
from asr.digests.libraries import is_library
from asr.digests.users import file_of, source_digest

_BOOKKEEPING = re.compile(
    r"__(module|doc|dict|weakref|firstlineno|annotat\w+|dataclass_\w+|slotnames|repr)__|_abc_impl"
)


def code_digest(definition: Any) -> str:
    """Of a class or function, whether it is this package's or a user's."""
    if definition.__module__ in package.OURS:
        return package.OURS.digest(definition.__module__, definition.__qualname__.partition(".")[0])
    return hashlib.sha256("\n".join(_Walk(definition).parts(definition)).encode()).hexdigest()


def is_interactive(definition: Any) -> bool:
    """Whether it was defined where no other process can import it: a cell, script or function."""
    return definition.__module__ == "__main__" or "<locals>" in definition.__qualname__


class _Walk:
    """One walk over all the objects that a definition uses."""

    def __init__(self, root: Any) -> None:
        self._home = root.__module__.partition(".")[0]  # it counts even if installed by pip
        self._seen: dict[int, Any] = {}

    def parts(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, int | float | complex | str | bytes):
            yield repr(value)
        elif isinstance(value, tuple):
            yield f"tuple {len(value)}"
            for item in value:
                yield from self.parts(item)
        elif id(value) in self._seen:
            yield f"again {list(self._seen).index(id(value))}"
        else:
            self._seen[id(value)] = value
            yield from self._object(value)

    def _object(self, value: Any) -> Iterator[str]:
        if isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, type | FunctionType):
            yield from self._definition(value)
        elif isinstance(value, CodeType):
            yield from self.parts((value.co_code, value.co_names, value.co_consts))
        elif isinstance(value, dict):
            yield from self.parts(tuple(value.items()))
        elif isinstance(value, list):
            yield from self.parts(tuple(value))
        elif isinstance(value, set | frozenset):
            yield from self.parts(tuple(sorted(value, key=repr)))
        elif (inner := _wrapped(value)) is not None:
            yield from self.parts(inner)
        elif (array := _as_array(value)) is not None:
            yield f"{array.shape} {array.dtype} {hashlib.sha256(array.tobytes()).hexdigest()}"
        else:
            yield from self.parts(type(value))
            yield from self.parts(self._state(value))

    def _definition(self, value: type | FunctionType) -> Iterator[str]:
        yield f"{value.__module__}.{value.__qualname__}"
        if value.__module__ in package.OURS:
            yield code_digest(value)
        elif _is_users(value.__module__) or self._is_at_home(value):
            yield self._source(value.__module__)
            if _has_file(value):
                return
            if isinstance(value, type):
                members = [m for m in vars(value).items() if not _BOOKKEEPING.fullmatch(m[0])]
                yield from self.parts((value.__bases__, tuple(members)))
            else:
                yield from self._function(value)

    def _is_at_home(self, value: type | FunctionType) -> bool:
        return (value.__module__ or "").partition(".")[0] == self._home

    def _source(self, module: str) -> str:
        """Of a module of this package or of the user's; nothing for a library or a notebook."""
        if module.partition(".")[0] == "asr":
            return package.OURS.digest_of_import(module)
        is_own = _is_users(module) or module.partition(".")[0] == self._home
        return source_digest(module) if is_own and file_of(module) else ""

    def _function(self, function: FunctionType) -> Iterator[str]:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not bound yet
                cells.append(cell.cell_contents)
        defaults = function.__defaults__, function.__kwdefaults__
        yield from self.parts((function.__code__, defaults, tuple(cells)))
        code = function.__code__
        attributes = _names(code, "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
        scope = function.__globals__
        has_source = bool(file_of(function.__module__ or "__main__"))
        for name in filter(scope.__contains__, _names(code, "LOAD_GLOBAL", "LOAD_NAME")):
            if isinstance(scope[name], ModuleType):
                yield from self._module(scope[name].__name__, attributes)
            # A module's source says how its lists start, and they may be only a log or memo.
            elif not (has_source and isinstance(scope[name], list | dict | set)):
                yield from self.parts((name, scope[name]))
        for module in _names(code, "IMPORT_NAME"):  # imported only when the function runs
            yield from self._module(module, attributes)

    def _module(self, module: str, attributes: list[str]) -> Iterator[str]:
        """A folder with no __init__.py has no source, so its modules are found by their names."""
        yield f"{module} {self._source(module)}"
        if _is_users(module) and not file_of(module):
            yield from (self._source(f"{module}.{name}") for name in attributes)

    def _state(self, value: Any) -> Any:
        is_module = "torch" in sys.modules and isinstance(value, sys.modules["torch"].nn.Module)
        if is_module or _is_users(type(value).__module__):
            return getattr(value, "__dict__", None)
        return re.sub(r"0x[0-9a-fA-F]+", "", repr(value))


def _has_file(definition: Any) -> bool:
    return not is_interactive(definition) and file_of(definition.__module__) is not None


def _is_users(module: str | None) -> bool:
    if module is None or module.partition(".")[0] == "asr":
        return False
    return module == "__main__" or not is_library(module, file_of(module))


def _wrapped(value: Any) -> Any:
    """What a decorator, descriptor or partial call stands for."""
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, cached_property):
        return value.func
    if isinstance(value, classmethod | staticmethod):
        return value.__func__
    return inspect.getattr_static(value, "__wrapped__", None)


def _as_array(value: Any) -> np.ndarray | None:
    if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
        return value.detach().cpu().double().numpy()
    is_numbers = isinstance(value, np.ndarray) and not value.dtype.hasobject
    return value if is_numbers else None


def _names(code: CodeType, *operations: str) -> list[str]:
    """The names that these instructions act on, here and in nested functions."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_names(constant, *operations))
    return sorted(names)
