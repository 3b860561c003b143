"""Composing the hundreds of configs of a recipe or a sweep.

Hydra reads every file again for each, in a third of a second. Most differ only in plain values, so
those are set in a copy of what Hydra composed for the others.
"""

import re
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import hydra
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict, read_write
from omegaconf.errors import OmegaConfBaseException

from asr.api.lists import with_lists_as_options
from asr.api.overrides import key_of, plain_message, task_overrides
from asr.errors import AsrError

SUBDIR = "hydra.sweep.subdir"
_VALUE = re.compile(r"\w+(\.\w+)+=([\w.+-]+|\[[\w.,+-]*\])")  # as in train.epochs=3
_CHOICE = re.compile(r"\w+=[^{]+")  # as in features=mfcc
_PLAIN_KEY = re.compile(r"\w+(\.\w+)*")
_PARTS = "network", "features", "normalize", "dynamics", "frame_rate"


class Composer:
    """A maker of configs from overrides, which asks Hydra only for new choices of groups."""

    def __init__(self, config_name: str) -> None:
        self._config_name = config_name
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    def __call__(self, overrides: Sequence[str], extra: Sequence[str]) -> DictConfig:
        """Compose the config of `overrides` and then `extra`.

        Where `extra` replaces a part, as `network=gmm` does, the old part's keys go with it.
        """
        extra = list(map(with_lists_as_options, extra))
        options = self._options(extra)
        kept = [override for override in overrides if _suits(key_of(override), options)]
        config = self._composed_with(kept, extra)
        for group, keys in options.items():
            if foreign := set(config.get(group) or ()) - keys - _set_in(group, extra):
                config = deepcopy(config)
                with open_dict(config):
                    for key in foreign:
                        del config[group][key]
        return config

    def _options(self, extra: Sequence[str]) -> dict[str, set[Any]]:
        """For each part that `extra` replaces, the keys that the new one has."""
        chosen = [override for override in extra if key_of(override) in _PARTS]
        return {key_of(each): set(self._by_hydra(each).get(key_of(each)) or ()) for each in chosen}

    def _composed_with(self, overrides: Sequence[str], extra: Sequence[str]) -> DictConfig:
        values = [override for override in extra if _VALUE.fullmatch(override)]
        choices = [override for override in extra if override not in values]
        if all(map(_CHOICE.fullmatch, choices)):  # then their order does not matter
            try:
                config = deepcopy(self._by_hydra(*overrides, *choices))
                _set_values(config, task_overrides(values))
                return config
            except (HydraException, OmegaConfBaseException):
                pass  # Hydra words the mistake better
        return self._by_hydra(*overrides, *extra)

    def _by_hydra(self, *overrides: str) -> DictConfig:
        if overrides not in self._composed:
            try:
                composed = hydra.compose(self._config_name, task_overrides(overrides))
            except HydraException as error:
                raise AsrError(plain_message(error)) from error
            self._composed[overrides] = composed
        return self._composed[overrides]


def _suits(key: str, options: dict[str, set[Any]]) -> bool:
    group, _, name = key.lstrip("+~").partition(".")
    return group not in options or not name or name in options[group] - {"_target_"}


def _set_in(group: str, overrides: Sequence[str]) -> set[str]:
    paths = (key_of(override).lstrip("+").split(".") for override in overrides)
    return {path[1] for path in paths if path[0] == group and len(path) > 1}


def _set_values(config: DictConfig, overrides: list[str]) -> None:
    """Apply overrides of plain values to a composed config."""
    for override in OverridesParser.create().parse_overrides(overrides):
        OmegaConf.update(config, override.key_or_group, override.value())


class JobConfigs:
    """A maker of a sweep's configs, which takes the place of Hydra's config loader."""

    def __init__(self, loader: ConfigLoader) -> None:
        self._loader = loader
        self._groups = set(loader.list_groups(""))
        self._by_choices: dict[tuple[str, ...], DictConfig] = {}

    def load_sweep_config(self, master: DictConfig, overrides: Sequence[str]) -> DictConfig:
        values = list(filter(self._is_value, overrides))
        choices = tuple(each for each in overrides if each not in values)
        try:
            if choices not in self._by_choices:
                self._by_choices[choices] = self._loader.load_sweep_config(master, list(choices))
            config = deepcopy(self._by_choices[choices])
            with read_write(config.hydra):
                _set_values(config, values)
                config.hydra.overrides.task = task_overrides(overrides)
                config.hydra.job.override_dirname = _override_dirname(config.hydra)
        except (HydraException, OmegaConfBaseException):  # Hydra words the mistake better
            return self._loader.load_sweep_config(master, list(overrides))
        return config

    def _is_value(self, override: str) -> bool:
        key = key_of(override)
        return bool(_PLAIN_KEY.fullmatch(key)) and key not in self._groups


def _override_dirname(hydra: DictConfig) -> str:
    """The value of `override_dirname` as Hydra makes it, for a user's own `hydra.sweep.subdir`."""
    form = hydra.job.config.override_dirname
    overrides = OmegaConf.to_container(hydra.overrides.task) or []
    kept = [o for o in map(str, overrides) if key_of(o).lstrip("+~") not in form.exclude_keys]
    return str(form.item_sep).join(sorted(kept)).replace("=", form.kv_sep)
