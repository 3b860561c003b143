"""Frozen dataclasses to and from plain data: for configs, saved models and cache keys."""

import dataclasses
import hashlib
import importlib
import json
import sys
import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from annotated_types import Ge, Gt, Le, Lt
from pydantic import ConfigDict, TypeAdapter, ValidationError

from asr.digests.files import declared_sources
from asr.digests.live import code_digest
from asr.errors import AsrError

T = TypeVar("T")
Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Fraction = Annotated[float, Ge(0), Lt(1)]
Count = Annotated[int, Ge(1)]
Natural = Annotated[int, Ge(0)]
SampleRate = Annotated[int, Ge(4000), Le(96000)]

_RULES = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False, coerce_numbers_to_str=True)
_pinned_code: list[dict[type, str]] = []


def locate(target: str) -> type:
    """Import the dataclass that a `_target_` names."""
    module, _, name = target.rpartition(".")
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        if module == "__main__":
            raise AsrError(
                f"cannot find _target_ {target}: it belongs to a notebook or script, and this "
                "process has not defined it. To use it elsewhere, move it to a module."
            ) from error
        raise AsrError(
            f"cannot import _target_ {target} ({error}). "
            "Put its module in the current folder or on PYTHONPATH."
        ) from error
    if isinstance(found, type) and hasattr(found, "forward") and hasattr(found, "state_dict"):
        raise AsrError(
            f"_target_ {target} is a torch module. Name instead a @dataclass(frozen=True) whose "
            "method build(n_inputs, n_outputs) returns one."
        )
    if not (isinstance(found, type) and dataclasses.is_dataclass(found)):
        raise AsrError(f"_target_ {target} is not a dataclass. Add @dataclass(frozen=True) to it.")
    return found


def build(cls: type[T], values: Any, where: str = "", find: Callable[[str], type] = locate) -> T:
    """Make a dataclass from plain data, checking each key and value against its fields."""
    if not isinstance(values, dict):
        raise AsrError(f"{where.rstrip('.')} is a group of settings, not {values!r}")
    hints = _field_types(typing.cast(type, cls))
    arguments = {}
    for key, value in values.items():
        if key not in hints:
            raise AsrError(f"unknown setting {where}{key}. Valid: {', '.join(hints)}")
        arguments[key] = _check(hints[key], value, f"{where}{key}", find)
    try:
        return cls(**arguments)
    except TypeError as error:
        raise AsrError(f"{where.rstrip('.')}: {error}") from error


@cache
def _field_types(cls: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(cls, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(cls) if field.init}


@cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(tuple[hint], config=_RULES)


def _check(hint: Any, value: Any, where: str, find: Callable[[str], type]) -> Any:
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        value = _revive(value, where, find)
        if dataclasses.is_dataclass(value) and not isinstance(value, hint):
            raise AsrError(f"{where}: {type(value).__name__} must subclass {target_of(hint)}.")
        return value if isinstance(value, hint) else build(hint, value, f"{where}.", find)
    try:
        return _adapter(hint).validate_python((_revive(value, where, find),))[0]
    except ValidationError as error:
        reason = error.errors()[0]["msg"].replace("Input", "it")
        raise AsrError(f"{where}={value!r} is not valid: {reason}") from None


def _revive(value: Any, where: str, find: Callable[[str], type]) -> Any:
    if isinstance(value, list):
        return [_revive(item, where, find) for item in value]
    if not isinstance(value, dict):
        return value
    if "_array_" in value:
        return np.array(value["_array_"], dtype=value["dtype"])
    if "_target_" in value:
        fields = {key: item for key, item in value.items() if key != "_target_"}
        return build(find(str(value["_target_"])), fields, f"{where}.", find)
    return {key: _revive(item, f"{where}.{key}", find) for key, item in value.items()}


def target_of(cls: type) -> str:
    """A class's importable name. Ours go by their package, so moving a module breaks no model."""
    package = ".".join(cls.__module__.split(".")[:2])
    exported = _is_ours(cls) and getattr(sys.modules[package], cls.__name__, None) is cls
    return f"{package if exported else cls.__module__}.{cls.__qualname__}"


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("asr.")


class Keyed(ABC):
    """Something large or costly that a short `key` stands for in another's cache key."""

    @property
    @abstractmethod
    def key(self) -> str: ...


def describe(value: Any, *, with_source: bool = False) -> Any:
    """The JSON-ready form of a value, which `build` reads back.

    `with_source` adds a hash of each class's code and of the files that it opens, for a cache key.
    """
    inner = partial(describe, with_source=with_source)
    if isinstance(value, Keyed):
        return value.key
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return describe_fields(value, with_source=with_source)
    if isinstance(value, dict):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    if isinstance(value, np.ndarray):
        return {"_array_": value.tolist(), "dtype": value.dtype.name}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Path):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise AsrError(
        f"a stage's field holds a {type(value).__name__}, which cannot be saved. "
        "Use numbers, text, tuples, dicts or NumPy arrays."
    )


def describe_fields(value: Any, *, with_source: bool) -> dict[str, Any]:
    cls = type(value)
    described = {"_target_": target_of(cls)}
    for field in dataclasses.fields(value):
        if field.init:
            described[field.name] = describe(getattr(value, field.name), with_source=with_source)
    if with_source:
        described["_code_"] = _code_of(cls)
        if sources := declared_sources(value):
            described["_sources_"] = describe(sources, with_source=True)
    return described


def _code_of(cls: type) -> str:
    pinned = _pinned_code[-1] if _pinned_code else {}
    if cls not in pinned:
        pinned[cls] = code_digest(cls)
    return pinned[cls]


@contextmanager
def code_pinned() -> Iterator[None]:
    """Hash each class once in this block, so that its keys stay put while its code runs."""
    _pinned_code.append({})
    try:
        yield
    finally:
        _pinned_code.pop()


def digest_of(described: Any) -> str:
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:24]


def fingerprint(*values: Any) -> str:
    """A hash of settings, and of the code of their classes."""
    return digest_of(describe(values, with_source=True))


def parts_in(value: Any) -> Iterator[Any]:
    """The dataclasses that `describe` would name."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        yield value
        value = [getattr(value, field.name) for field in dataclasses.fields(value) if field.init]
    if isinstance(value, list | tuple):
        for item in value:
            yield from parts_in(item)


def classes_in(value: Any) -> Iterator[type]:
    return map(type, parts_in(value))
