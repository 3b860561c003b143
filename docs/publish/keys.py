"""The reference of config keys, with the defaults that the code has."""

import re
from collections import defaultdict
from typing import Any

import asr.conf  # noqa: F401  (it stores each class's defaults)
import yaml
from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from asr.api.keys import flat, groups, meanings
from asr.report.axes import as_typed
from publish.markdown import table
from publish.records import ROOT

_CLASS = re.compile(r"/defaults/(?P<name>\w+)@(?P<place>\w+)")
_EVERY_RUN = ""


def _stored(name: str) -> Any:
    return OmegaConf.to_container(ConfigStore.instance().load(f"defaults/{name}.yaml").node)


def defaults() -> dict[str, dict[str, Any]]:
    """For each key, its default under each option that has it."""
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in flat(_stored("Config")).items():
        if key not in groups():
            found[key][_EVERY_RUN] = value
    for group, options in groups().items():
        for option in options:
            for key, value in _keys_of(group, option).items():
                found[key][option] = value
    return dict(found)


def _keys_of(group: str, option: str) -> dict[str, Any]:
    """Those of the option's class, with any values that its own file gives them."""
    text = (ROOT / f"conf/{group}/{option}.yaml").read_text()
    if not (named := _CLASS.search(text)):
        return {}
    is_whole_group = named["place"] in ("_here_", group)
    prefix = f"{group}." if is_whole_group else f"{group}.{named['place']}."
    written = flat(yaml.safe_load(text), "" if "@package _global_" in text else prefix)
    stored = flat(_stored(named["name"]), prefix)
    return {key: written.get(key, value) for key, value in stored.items()}


def _default_cell(by_option: dict[str, Any]) -> str:
    options_by_value = defaultdict(list)
    for option, value in by_option.items():
        options_by_value[as_typed(value)].append(option)
    return "; ".join(
        f"`{value}`" if options == [_EVERY_RUN] else f"`{value}` ({', '.join(options)})"
        for value, options in options_by_value.items()
    )


def reference() -> str:
    by_key = defaults()
    sections = []
    for topic, keys in meanings().items():
        rows = [[f"`{key}`", text, _default_cell(by_key[key])] for key, text in keys.items()]
        sections.append(f"## {topic}\n\n{table(['Key', 'Meaning', 'Default'], rows, 3)}")
    return "\n\n".join(sections)
