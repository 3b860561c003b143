"""Composing the hundreds of configs of a recipe.

Hydra reads every file again for each, in a third of a second. Most differ only in plain values, so
those are set in a copy of what Hydra composed for the others.
"""

import re
from collections.abc import Sequence
from copy import deepcopy

import hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from asr.api.overrides import plain_message, task_overrides
from asr.errors import AsrError

_VALUE = re.compile(r"\w+(\.\w+)+=([\w.+-]+|\[[\w.,+-]*\])")  # as in train.epochs=3
_CHOICE = re.compile(r"\w+=[^{]+")  # as in features=mfcc


class Composer:
    def __init__(self, config_name: str) -> None:
        self._config_name = config_name
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    def __call__(self, overrides: Sequence[str], extra: Sequence[str]) -> DictConfig:
        values = [override for override in extra if _VALUE.fullmatch(override)]
        choices = [override for override in extra if override not in values]
        if all(map(_CHOICE.fullmatch, choices)):  # then their order does not matter
            try:
                return _with_values(self._by_hydra(*overrides, *choices), values)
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


def _with_values(config: DictConfig, overrides: Sequence[str]) -> DictConfig:
    config = deepcopy(config)
    for override in OverridesParser.create().parse_overrides(task_overrides(overrides)):
        OmegaConf.update(config, override.key_or_group, override.value())
    return config
