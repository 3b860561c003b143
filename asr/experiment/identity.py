"""A run is its resolved settings, however they were typed and whichever release stored them."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import Any

from asr.compat.moved import present_name
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.settings import describe, locate

NO_EFFECT_ON_RESULTS = "cache_dir", "threads", "overwrite", "launch", "paired", "tensorboard"
_IN_ORDER = "waveform", "features", "stages", "extra_experts"  # the order of their parts counts
_DIGITS = 12  # fewer than a float has, so that 0.1 + 0.2 is 0.3


def identity(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that can change a result and are not at their defaults, by dotted key.

    So a key that an earlier release did not have makes no difference while it has its default.
    """
    defaults = dict(_defaults(settings, _defaults_of(Config)))
    return {key: v for key, v in _essential(settings).items() if defaults.get(key, MISSING) != v}


def with_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    """All that can change a result, by dotted key."""
    return _essential(dict(_defaults(settings, _defaults_of(Config)))) | _essential(settings)


def _essential(settings: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(_flat(settings))
    for group in _IN_ORDER:
        parts = settings.get(group)
        if isinstance(parts, dict) and "_target_" not in parts:
            names = tuple(name for name, part in parts.items() if isinstance(part, dict) and part)
            values |= {f"{group}._order_": names} if len(names) > 1 else {}
    return {k: v for k, v in values.items() if k.partition(".")[0] not in NO_EFFECT_ON_RESULTS}


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            plain = _present_name(str(value)) if name == "_target_" else _plain(value)
            yield f"{prefix}{name}", plain


_present_name = cache(present_name)


def _plain(value: Any) -> Any:
    """Equal numbers get one form, and lists become tuples."""
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    if isinstance(value, dict):
        return tuple(sorted(_flat(value)))
    if isinstance(value, float):
        return int(value) if value.is_integer() else rounded(value)
    return value


def rounded(value: float) -> float:
    """The value without the last bits, which arithmetic spoils."""
    return float(f"{value:.{_DIGITS}g}")


def _defaults(
    settings: Mapping[str, Any], defaults: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """The default values of the classes that the settings choose."""
    if "_target_" in settings:
        defaults = _defaults_of_target(str(settings["_target_"]))
    for name in {**defaults, **settings}:
        value, default = settings.get(name), defaults.get(name, MISSING)
        if isinstance(value, dict) or isinstance(default, dict):
            inner = (each if isinstance(each, dict) else {} for each in (value, default))
            yield from _defaults(next(inner), next(inner), f"{prefix}{name}.")
        elif default is not MISSING and name != "_target_":
            yield f"{prefix}{name}", _plain(default)


@cache
def _defaults_of_target(target: str) -> dict[str, Any]:
    """The defaults of the class that a `_target_` names.

    A user's class is not imported, since reading a folder must run no code.
    """
    try:
        return _defaults_of(locate(present_name(target))) if target.startswith("asr.") else {}
    except AsrError:
        return {}


@cache
def _defaults_of(cls: Any) -> dict[str, Any]:
    defaults = {}
    for field in fields(cls):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if field.init and default is not MISSING:
            defaults[field.name] = describe(default)
    return defaults
