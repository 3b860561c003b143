"""What a live object is made of: the parts from which pickle would make it again."""

import copyreg
import inspect
import logging
import sys
import threading
from collections.abc import Container
from concurrent.futures import Executor
from functools import cached_property, partial, singledispatchmethod
from types import CodeType, MappingProxyType, MethodType
from typing import Any

import numpy as np

from asr.lazy import lazy

_WITHOUT_EFFECT = (
    logging.Logger, logging.LoggerAdapter, Executor, threading.Semaphore, threading.local,
    type(threading.Lock()), type(threading.RLock()),
)  # fmt: skip
_PICKLE_PROTOCOL = 4


class Unhashable(Exception):
    """An object keeps its state from Python, as an open file or a generator does."""


def state_of(value: Any, ignored: Container[Any]) -> Any:
    """All that sets it apart from others of its class, but for the `ignored` attributes."""
    torch = sys.modules.get("torch")
    if isinstance(value, _WITHOUT_EFFECT) or value is sys.stdout or value is sys.stderr:
        return None
    if isinstance(value, CodeType):
        return _compiled(value)
    if isinstance(value, MappingProxyType):
        return dict(value)
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return value.shape, str(value.dtype), value.tobytes()
    if torch and isinstance(value, torch.Tensor):  # its pickle holds an address
        return tuple(value.shape), str(value.dtype), _bytes_of(value, torch)
    if torch and isinstance(value, torch.nn.Module):  # one with weight norm refuses pickling
        return _attributes(value, vars(value), ignored)
    return _reduced(value, ignored)


def wrapped_by(value: Any) -> Any:
    """The object that a decorator, descriptor or partial call wraps; else None."""
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, cached_property):
        return value.func
    if isinstance(value, singledispatchmethod):
        return dict(value.dispatcher.registry)
    if isinstance(value, classmethod | staticmethod):
        return value.__func__
    return inspect.getattr_static(value, "__wrapped__", None)


def _compiled(code: CodeType) -> tuple[Any, ...]:
    """A code object's content, without its file and its line numbers."""
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames
    return arguments, code.co_code, code.co_exceptiontable, code.co_names, code.co_consts


def _bytes_of(tensor: Any, torch: Any) -> bytes:
    plain = tensor.dequantize() if tensor.is_quantized else tensor.detach().to_dense()
    flat = plain.cpu().resolve_conj().flatten().clone(memory_format=torch.contiguous_format)
    return flat.view(torch.uint8).numpy().tobytes()


def _reduced(value: Any, ignored: Container[Any]) -> Any:
    registered: Any = copyreg.dispatch_table.get(type(value))
    try:
        reduced = registered(value) if registered else value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception as error:  # a class may refuse with any
        raise Unhashable(f"a {type(value).__module__}.{type(value).__qualname__}") from error
    if isinstance(reduced, str):  # it is found by this name
        return getattr(value, "__module__", None), reduced
    make, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if isinstance(state, dict):
        state = _attributes(value, state, ignored) or None  # as pickle gives for no attributes
    kept_pairs = tuple(pair for pair in pairs or () if pair[0] not in ignored)
    return make, arguments, state, tuple(items or ()), kept_pairs


def _attributes(value: Any, state: dict[Any, Any], ignored: Container[Any]) -> dict[Any, Any]:
    """An object's attributes, without cached properties.

    A cached property follows from the rest, and is there only once it has been used.
    """

    def is_cached(name: Any) -> bool:
        member = inspect.getattr_static(type(value), str(name), None)
        return isinstance(member, cached_property | lazy)

    return {name: item for name, item in state.items() if not (name in ignored or is_cached(name))}
