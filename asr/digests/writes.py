"""The memos and counters of a user's module: what its own functions write while they run.

They change with every run, so a key that held them would never be met again. The module's source
says how they start.
"""

import ast
import inspect
from collections import defaultdict, deque
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from asr.digests.reads import defined_as, globals_of, names_in, variables_of

_ADDING = "add", "append", "appendleft", "extend", "insert", "setdefault", "update"
_CONTAINERS = list, dict, set, deque
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef
_ANY_ITEM = object()


class _Write(NamedTuple):
    """One write to an object that outlives a call.

    `a.b["c"] = 1` has the path ("a", "b") and the item "c". `a.append(1)` may be of any item.
    """

    path: tuple[Any, ...]
    item: Any


class Writes:
    """A record of the objects that some functions write to."""

    def __init__(self) -> None:
        self._items: dict[int, set[Any]] = defaultdict(set)  # by the id of what holds them

    def items_of(self, holder: Any) -> set[Any]:
        """Its keys or attributes that are assigned to."""
        holders = holder.__mro__ if isinstance(holder, type) else [holder]
        return {item for each in holders for item in self._items.get(id(each), ())}

    def is_filled(self, value: Any) -> bool:
        """Whether it is a container that is added to."""
        return isinstance(value, _CONTAINERS) and _ANY_ITEM in self.items_of(value)

    def note(self, function: FunctionType, file: Path) -> None:
        code = function.__code__
        self._items[id(function.__globals__)] |= names_in(code, "STORE_GLOBAL")
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            self._items[id(cell)] |= names_in(code, "STORE_DEREF") & {name}
        roots = _roots(function)
        for (root, *steps), item in _writes_in(file.read_bytes()).get(code.co_qualname, ()):
            if root == "self" and not steps:
                continue  # it writes to the instance, and leaves the class as it was
            holder = roots.get(root)
            for step in steps:
                holder = _item(holder, step)
            if holder is not None:
                holder = vars(holder) if isinstance(holder, ModuleType) else holder
                self._items[id(holder)].add(item)


def _roots(function: FunctionType) -> dict[str, Any]:
    """The objects that outlive a call, by the function's names for them."""
    roots = {each.name: each.value for each in (*globals_of(function), *variables_of(function))}
    owner = defined_as(function.__qualname__.rpartition(".")[0], function.__globals__)
    return roots | dict.fromkeys(("self", "cls"), owner) if isinstance(owner, type) else roots


def _item(holder: Any, step: Any) -> Any:
    if isinstance(holder, dict):
        return dict.get(holder, step)
    return inspect.getattr_static(holder, str(step), None)


@lru_cache(maxsize=256)
def _writes_in(source: bytes) -> dict[str, list[_Write]]:
    """A file's writes, by each function's qualified name."""
    writes: dict[str, list[_Write]] = defaultdict(list)
    for name, function in _functions(ast.parse(source), ""):
        writes[name] += filter(None, map(_write, ast.walk(function)))
    return dict(writes)


def _functions(parent: ast.AST, prefix: str) -> Iterator[tuple[str, ast.AST]]:
    for node in ast.iter_child_nodes(parent):
        if not isinstance(node, _DEFINITIONS):
            yield from _functions(node, prefix)
        elif isinstance(node, ast.ClassDef):
            yield from _functions(node, f"{prefix}{node.name}.")
        else:
            yield prefix + node.name, node
            yield from _functions(node, f"{prefix}{node.name}.<locals>.")


def _write(node: ast.AST) -> _Write | None:
    match node:
        case ast.Attribute(holder, name, ast.Store()):
            return _Write(_path(holder), name)
        case ast.Subscript(holder, ast.Constant(key), ast.Store()):
            return _Write(_path(holder), key)
        case ast.Subscript(holder, _, ast.Store()):
            return _Write(_path(holder), _ANY_ITEM)
        case ast.Call(ast.Attribute(_, "setdefault"), [ast.Constant(), *_]):
            return None  # it gives a setting its default
        case ast.Call(ast.Attribute(holder, method)) if method in _ADDING:
            if isinstance(holder, ast.Subscript) and not isinstance(holder.slice, ast.Constant):
                holder = holder.value  # as in seen[key].append(1)
            return _Write(_path(holder), _ANY_ITEM)
    return None


def _path(node: ast.expr) -> tuple[Any, ...]:
    """The names along a chain of attributes and items.

    It starts with None unless it starts with a name.
    """
    match node:
        case ast.Call(ast.Name("type"), [ast.Name("self")]):
            return ("cls",)
        case ast.Attribute(ast.Name("self"), "__class__"):
            return ("cls",)
        case ast.Name(name):
            return (name,)
        case ast.Attribute(holder, name):
            return (*_path(holder), name)
        case ast.Subscript(holder, ast.Constant(key)):
            return (*_path(holder), key)
    return (None,)
