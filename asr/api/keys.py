"""The config's groups and keys, with what they mean, as `asr run --help` prints them."""

import textwrap
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf

from asr.report.axes import as_typed

_WIDTH = 100
_INDENT = 36


def meanings() -> dict[str, dict[str, str]]:
    """Each config key's help text, by topic and then by key."""
    return yaml.safe_load(files("asr.api").joinpath("keys.yaml").read_text("utf-8"))


def groups() -> dict[str, list[str]]:
    """Each group's options. `shared` holds parts of other files, and is no group."""
    found = {}
    for folder in sorted(files("asr.conf").iterdir(), key=lambda entry: entry.name):
        if folder.is_dir() and folder.name not in ("shared", "__pycache__"):
            found[folder.name] = sorted(f.name.removesuffix(".yaml") for f in folder.iterdir())
    return found


def flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values by dotted key, without the names of classes."""
    found: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping) and value:
            found |= flat(value, f"{prefix}{name}.")
        elif name != "_target_":
            found[f"{prefix}{name}"] = value
    return found


def help_text(*, _root_: DictConfig) -> str:
    """The keys of the config that the command's own overrides compose."""
    settings = OmegaConf.masked_copy(_root_, [str(key) for key in _root_ if key != "hydra"])
    values: Any = OmegaConf.to_container(settings, resolve=True)
    # Hydra takes a dollar sign for the start of a placeholder.
    return "\n".join([*_group_lines(), *_key_lines(flat(values))]).replace("$", "$$")


def _group_lines() -> Iterator[str]:
    yield "Groups. Choose an option, as in corpus=an4. With --help beside it, its keys are listed."
    for group, options in groups().items():
        yield _row(group, ", ".join(options), indent=14)


def _key_lines(values: Mapping[str, Any]) -> Iterator[str]:
    for topic, keys in meanings().items():
        if present := [key for key in keys if key in values]:
            yield f"\n{topic}:"
        for key in present:
            yield _row(f"{key}={as_typed(values[key])}", keys[key].replace("`", ""), _INDENT)


def _row(name: str, text: str, indent: int) -> str:
    margin = " " * indent
    wrapped = textwrap.fill(text, _WIDTH, initial_indent=margin, subsequent_indent=margin)
    if len(name) + 3 >= indent:
        return f"  {name}\n{wrapped}"
    return f"  {name}{wrapped[len(name) + 2 :]}"
