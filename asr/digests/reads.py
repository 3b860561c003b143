"""What a function reads from outside itself, found in its compiled code."""

import dis
import inspect
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from types import CodeType, FunctionType
from typing import Any, NamedTuple


class Variable(NamedTuple):
    """A global, a class attribute, a default argument or a variable of a closure.

    `holder` is the dict of globals, the class, the function or the closure's cell. `scope` names
    it for a message.
    """

    scope: str
    holder: Any
    name: str
    value: Any


def variables_of(function: FunctionType) -> Iterator[Variable]:
    """Its defaults, its own attributes and its closure."""
    code = function.__code__
    scope = f"{function.__module__}.{function.__qualname__}"
    positional = reversed(code.co_varnames[: code.co_argcount])
    defaults = dict(zip(positional, reversed(function.__defaults__ or ())))
    for name, value in (defaults | (function.__kwdefaults__ or {}) | vars(function)).items():
        yield Variable(scope, function, name, value)
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        with suppress(ValueError):  # not bound yet
            yield Variable(scope, cell, name, cell.cell_contents)


def globals_of(function: FunctionType) -> Iterator[Variable]:
    names = names_in(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
    return globals_among(names, function.__globals__)


def globals_among(names: set[str], namespace: dict[str, Any]) -> Iterator[Variable]:
    """A module's globals of these names.

    Not `__file__` and its like: a key does not depend on where a module lies.
    """
    for name in sorted(names & namespace.keys()):
        if not is_special(name):
            yield Variable(str(namespace.get("__name__")), namespace, name, namespace[name])


def attributes_of(function: FunctionType) -> set[str]:
    """The names that it may look up in any object. A text may be one, for `getattr`."""
    operations = "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM", "LOAD_CONST"
    return names_in(function.__code__, *operations)


def imports_of(function: FunctionType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each module that it imports when it runs, with the names that it takes from there."""
    steps = list(_instructions(function.__code__))
    for n_dots, taken, step in zip(steps, steps[1:], steps[2:]):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):  # a relative import outside a package
                package = function.__globals__.get("__package__")
                yield resolve_name("." * n_dots.argval + step.argval, package), taken.argval or ()


def names_in(code: CodeType, *operations: str) -> set[str]:
    """The names that these instructions act on, here and in nested functions."""
    operands = (step.argval for step in _instructions(code) if step.opname in operations)
    return {operand for operand in operands if isinstance(operand, str)}


def defined_as(qualified_name: str, namespace: dict[str, Any]) -> Any:
    """The object that a module now has under a name such as `Class.method`, or None."""
    first, *others = qualified_name.split(".")
    found = namespace.get(first)
    for name in others:
        found = inspect.getattr_static(found, name, None)
    return found


def is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
