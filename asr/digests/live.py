"""The hash of any class or function, and of all that a user's reads from the objects Python holds.

A user's module counts by its source, a notebook's cell by its compiled code, and a library by its
name. The variables that the user's code reads count by their present values.
"""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property
from types import FunctionType, ModuleType
from typing import Any

from asr.digests import package, reads
from asr.digests.libraries import is_library
from asr.digests.reads import Variable
from asr.digests.state import Unhashable, state_of, wrapped_by
from asr.digests.users import file_of, source_digest
from asr.digests.writes import Writes
from asr.errors import AsrError

_BOOKKEEPING = re.compile(
    r"__(module|doc|dict|weakref|firstlineno|static_attributes|annotat\w+|dataclass_\w+|slotnames"
    r"|repr)__|_abc_impl"
)
_PLAIN = type(None), bool, int, float, complex, str
_IMMUTABLE_TYPE = 1 << 8  # Py_TPFLAGS_IMMUTABLETYPE, which no class that is written in Python has


def code_digest(definition: Any) -> str:
    """The hash of a class or function, whether it is this package's or a user's."""
    if definition.__module__ in package.OURS:
        return package.OURS.digest(definition.__module__, definition.__qualname__.partition(".")[0])
    return _Walk(definition).digest()


def is_interactive(definition: Any) -> bool:
    """Whether it was defined where no other process can import it: a cell, script or function."""
    return definition.__module__ == "__main__" or "<locals>" in definition.__qualname__


class _Walk:
    """One walk over all the objects that a definition uses.

    Code comes before data, since only the code can tell which data are its memos and counters.
    """

    def __init__(self, root: Any) -> None:
        self._root = root
        self._home = root.__module__.partition(".")[0]  # it counts even if installed by pip
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # it keeps each object, so no id is reused
        self._waiting: dict[tuple[int, str], Variable] = {}
        self._followed: set[tuple[int, str]] = set()
        self._modules: list[ModuleType] = []
        self._attributes: set[str] = set()
        self._writers: list[FunctionType] = []
        self._writes = Writes()
        self._is_users = cache(self._belongs_to_user)
        self._source = cache(self._source_digest)

    def digest(self) -> str:
        self._add(self._root)
        while variables := self._next_variables():
            for variable in variables:
                self._add_variable(variable)
        return self._hash.hexdigest()

    def _follow(self, variables: Iterable[Variable]) -> None:
        for variable in variables:
            if (place := (id(variable.holder), variable.name)) not in self._followed:
                self._followed.add(place)
                self._waiting[place] = variable

    def _next_variables(self) -> list[Variable]:
        for module in self._modules:
            self._follow(reads.globals_among(self._attributes, vars(module)))
        self._note_writes()
        waiting = self._waiting.items()
        read = {place: v for place, v in waiting if v.name not in self._writes.items_of(v.holder)}
        chosen = {place: v for place, v in read.items() if _is_code(v.value)} or read
        self._waiting = {place: v for place, v in read.items() if place not in chosen}
        return list(chosen.values())

    def _note_writes(self) -> None:
        """A class method that none of the code calls is there for the user to change a setting."""
        writers, self._writers = self._writers, []
        for function in writers:
            member = reads.defined_as(function.__qualname__, function.__globals__)
            is_of_class = isinstance(member, classmethod | staticmethod)
            if is_of_class and function.__name__ not in self._attributes:
                self._writers.append(function)
            elif file := file_of(function.__globals__["__name__"]):
                self._writes.note(function, file)

    def _add_variable(self, variable: Variable) -> None:
        try:
            self._add((variable.scope, variable.name, variable.value))
        except (Unhashable, RecursionError) as error:
            content = error if isinstance(error, Unhashable) else "a very long chain of objects"
            raise AsrError(
                f"{self._root.__qualname__} uses {variable.scope}.{variable.name}, which holds "
                f"{content}. The cache cannot tell when that changes. Make it in a function "
                "instead, which may have @functools.cache, and list any file that it opens in "
                "sources()."
            ) from error

    def _add(self, value: Any) -> None:
        if type(value) in _PLAIN:
            self._write(repr(value))
        elif type(value) is bytes:
            self._write(f"bytes {hashlib.sha256(value).hexdigest()}")
        elif type(value) is tuple:
            self._write(f"tuple {len(value)}")
            for item in value:
                self._add(item)
        elif id(value) in self._seen:
            self._write(f"again {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_object(value)

    def _write(self, line: str) -> None:
        self._hash.update(f"{line}\n".encode())

    def _add_object(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            self._add((value.__name__, self._source(value.__name__)))
            if self._is_users(value.__name__):
                self._modules.append(value)
        elif isinstance(value, type):
            self._add_name(value)
            self._add_class(value)
        elif isinstance(value, FunctionType):
            self._add_name(value)
            self._add_function(value)
        else:
            self._add((type(value), self._content(value)))

    def _content(self, value: Any) -> Any:
        if self._writes.is_filled(value):
            return None
        written = self._writes.items_of(value)
        if type(value) is dict:
            return tuple(item for item in value.items() if item[0] not in written)
        if type(value) is list:
            return tuple(item for place, item in enumerate(value) if place not in written)
        if isinstance(value, set | frozenset):
            return tuple(sorted(value, key=lambda item: re.sub(r" at 0x\w+", "", repr(item))))
        if self._is_users(type(value).__module__):
            return state_of(value, written)
        if (inner := wrapped_by(value)) is not None:
            return inner
        return _name_in_library(value) or state_of(value, written)

    def _add_name(self, definition: type | FunctionType) -> None:
        module = definition.__module__
        self._write(f"{module}.{definition.__qualname__}")
        if module in package.OURS:
            self._write(code_digest(definition))
        elif self._is_users(module):
            self._write(self._source(module))

    def _add_class(self, cls: type) -> None:
        if not self._is_users(cls.__module__) or _is_compiled(cls):
            return
        self._add((type(cls), cls.__bases__))
        members = {name: v for name, v in vars(cls).items() if not _BOOKKEEPING.fullmatch(name)}
        if not is_interactive(cls) and file_of(cls.__module__):
            # Libraries keep their notes on a class under special names, some with its address.
            members = {n: v for n, v in members.items() if _is_code(v) or not reads.is_special(n)}
        scope = f"{cls.__module__}.{cls.__qualname__}"
        self._follow(Variable(scope, cls, *member) for member in members.items())

    def _add_function(self, function: FunctionType) -> None:
        """Hash a function.

        A decorator's wrapper has another's name, so its globals tell whose code it is.
        """
        module = function.__globals__.get("__name__")
        if self._is_users(module):
            self._add_users_code(function, str(module))
        elif not (self._is_users(function.__module__) or "<" in function.__qualname__):
            return  # its name says which of a library's functions it is
        if module == "functools" and hasattr(function, "registry"):  # made by singledispatch
            self._add(function.registry)
        else:
            self._follow(reads.variables_of(function))

    def _add_users_code(self, function: FunctionType, module: str) -> None:
        self._write(self._source(module))
        file = file_of(module)
        if not (file and _is_as_in_its_file(function)):
            self._add(function.__code__)
        if file and file.suffix == ".py" and file.is_file():
            self._writers.append(function)
        self._attributes |= reads.attributes_of(function)
        self._follow(reads.globals_of(function))
        for imported, names in reads.imports_of(function):
            self._add((imported, self._source(imported)))
            if self._is_users(imported):
                self._add(_imported(imported, names))

    def _belongs_to_user(self, module: object) -> bool:
        top = str(module).partition(".")[0]
        if not isinstance(module, str) or top == "asr":  # a compiled class may name no module
            return False
        if top in ("__main__", self._home):
            return True
        return not any(is_library(name, file_of(name)) for name in (top, module))

    def _source_digest(self, module: str) -> str:
        """The hash of a module of ours or of the user's; nothing for a library or a notebook."""
        if module.partition(".")[0] == "asr":
            return package.OURS.digest_of_import(module)
        return source_digest(module) if self._is_users(module) and file_of(module) else ""


def _is_code(value: Any) -> bool:
    return isinstance(value, ModuleType | type | FunctionType) or wrapped_by(value) is not None


def _is_compiled(cls: type) -> bool:
    file = file_of(cls.__module__)
    return bool(cls.__flags__ & _IMMUTABLE_TYPE) or (file is not None and file.suffix != ".py")


def _is_as_in_its_file(function: FunctionType) -> bool:
    """Whether the function's source file tells its code.

    A lambda is not known by its name, and nor is a function from before a reload.
    """
    found = reads.defined_as(function.__code__.co_qualname, function.__globals__)
    if isinstance(found, property):
        return function in (found.fget, found.fset)
    found = found.func if isinstance(found, cached_property) else found
    return inspect.unwrap(found, stop=lambda each: each is function) is function


def _imported(module: str, names: tuple[str, ...]) -> tuple[ModuleType, ...]:
    """Import it now, so that a key is the same before and after the function has run."""
    with suppress(Exception, SystemExit):  # the function will meet that itself, if it runs
        __import__(module, fromlist=names)
        return sys.modules[module.partition(".")[0]], sys.modules[module]
    return ()


def _name_in_library(value: Any) -> str | None:
    """A library's own global, such as NumPy's shared random state, changes as it is used."""
    module = type(value).__module__
    if module == "builtins" or module not in sys.modules:
        return None
    return next((name for name, v in list(vars(sys.modules[module]).items()) if v is value), None)
