"""Overrides as users type them, and advice when Hydra refuses one."""

import difflib
import os
import re
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from asr.api.lists import with_lists_as_options

CONFIG_FLAGS = "--config-dir", "-cd", "--config-name", "-cn", "--config-path", "-cp"
_FLAGS_WITH_A_VALUE = "--cfg", "-c", "--package", "-p", *CONFIG_FLAGS
_EXTRAS = ("joblib", "submitit", "optuna")


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The overrides and the flags. Hydra's parser wants the overrides together."""
    overrides = []
    flags = []
    is_sweep = not {"-m", "--multirun"}.isdisjoint(arguments)
    for previous, argument in zip(["", *arguments], arguments):
        follows_flag = previous.startswith("-") and "=" not in argument
        if argument.startswith("-") or previous in _FLAGS_WITH_A_VALUE or follows_flag:
            flags.append(argument)
        else:
            overrides.append(with_lists_as_options(_quoted(argument, is_sweep)))
    return overrides, flags


def key_of(override: str) -> str:
    return override.partition("=")[0]


def task_overrides(overrides: Sequence[str]) -> list[str]:
    """The overrides without those that configure Hydra itself."""
    return [override for override in overrides if not override.lstrip("+~").startswith("hydra")]


def path_override(key: str, path: str | os.PathLike[str]) -> str:
    escaped = os.fspath(path).replace("'", "\\'")
    return f"{key}='{escaped}'"


def as_override(key: str, value: object) -> str:
    """A key and a Python value, in Hydra's grammar."""
    return f"{key}={_in_hydras_words(value)}"


def _in_hydras_words(value: object) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool | Real):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_in_hydras_words, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{_in_hydras_words(item)}' for key, item in value.items())}}}"
    text = str(value)
    return text if re.fullmatch(r"[A-Za-z_]\w*", text) else path_override("", text)[1:]


def _quoted(override: str, is_sweep: bool) -> str:
    """Quote an override's value if it needs that.

    Hydra's grammar refuses accents and brackets in a bare value, and paths have them.
    """
    key, _, value = override.partition("=")
    is_path = key.endswith(
        ("root", "path", "dir", "manifest", "microphone", "lm.text", "start_from", ".model")
    )
    if value.startswith(("'", '"', "$")):
        return override
    if is_path and re.search(r"[^ -~]|[()\[\]{}='#!&;~]", value):
        paths = value.split(",") if is_sweep and not Path(value).exists() else [value]
        return f"{key}={','.join(path_override('', path)[1:] for path in paths)}"
    if not value.isascii() and not re.search("['\"]", value):
        return key + "=" + re.sub(r"[^,\[\]]+", lambda item: f"'{item[0].strip()}'", value)
    return override


def plain_message(error: Exception) -> str:
    return str(error).partition("\nConfig search path")[0].strip()


def advice(error: Exception, overrides: Sequence[str]) -> str:
    """Hydra's message; for a mistyped key, the valid ones."""
    message = plain_message(error)
    for extra in _EXTRAS:
        if re.search(rf"Could not find 'hydra/\w+/{extra}", message):
            return (
                f"this needs the {extra} extra. In the project's folder: pip install '.[{extra}]'"
            )
    match = re.search(r"Could not override '([\w./]+)'", message)
    if not match or match[1].startswith("hydra"):
        return message
    try:
        return _unknown_setting(match[1], _compose_groups(overrides))
    except HydraException:
        return message


def _compose_groups(overrides: Sequence[str]) -> DictConfig:
    """The config with only the groups chosen; of a sweep's options, the first."""
    with hydra.initialize_config_module("asr.conf", version_base="1.3"):
        groups = GlobalHydra.instance().config_loader().list_groups("")
        chosen = [override for override in overrides if key_of(override) in groups]
        firsts = [override if "[" in override else override.split(",")[0] for override in chosen]
        return hydra.compose("config", firsts)


def _unknown_setting(key: str, config: DictConfig) -> str:
    parent, _, name = key.rpartition(".")
    while parent and not isinstance(OmegaConf.select(config, parent), DictConfig):
        parent, _, name = parent.rpartition(".")
    if parent:
        valid = [str(each) for each in OmegaConf.select(config, parent) if each != "_target_"]
        listed = f"Valid in {parent}: {', '.join(valid)}"
    else:
        valid = [*map(str, config), "experiment"]
        listed = f"Valid: {', '.join(valid)}"
    if not valid:
        listed = f"The chosen {parent} has no settings"
    hint = ""
    for close in difflib.get_close_matches(name, valid, 1):
        hint = f" Did you mean {parent}.{close}?" if parent else f" Did you mean {close}?"
    return f"unknown setting {key}.{hint} {listed}. (A leading + adds a field of your own class.)"
