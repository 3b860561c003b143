"""Hydra's sweepers, made to go by a plan: the grid, and searches such as Optuna's."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise, product
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf, read_write

from asr.api.overrides import CONFIG_FLAGS, key_of
from asr.api.planner import Planner
from asr.errors import AsrError
from asr.experiment.folder import locked
from asr.sweep.plan import Plan, has_finished


@contextmanager
def planned_sweeps() -> Iterator[None]:
    """Make sweeps go by a plan within a block.

    Hydra loads sweepers only from its own packages, so ours wraps the one that it loads.
    """
    load = Plugins.instance().instantiate_sweeper

    def load_planned(*, config: DictConfig, **others: Any) -> _PlannedSweeper:
        _seed_sampler(config.hydra.sweeper)
        return _PlannedSweeper(load(config=config, **others), config)

    with patch.object(Plugins.instance(), "instantiate_sweeper", load_planned):
        yield


class _PlannedSweeper:
    """Runs Hydra's own `sweeper` with a `Planner` in the place of its launcher."""

    def __init__(self, sweeper: Any, config: DictConfig) -> None:
        self._sweeper = sweeper
        self._config = config
        self._folder = Path(config.hydra.sweep.dir)

    def sweep(self, arguments: list[str]) -> None:
        is_search = not self._config.hydra.sweeper._target_.endswith("BasicSweeper")
        plan = Plan(flags=_config_flags(), is_search=is_search)
        with locked(self._folder, "hydra.sweep.dir"):
            (self._search if is_search else self._grid)(arguments, plan)

    def _grid(self, arguments: list[str], plan: Plan) -> None:
        basic = self._sweeper
        parser = OverridesParser.create(basic.hydra_context.config_loader)
        listed = [f"{key}={values}" for key, values in basic.params.items()]
        jobs = grid_jobs(parser.parse_overrides([*listed, *arguments]), list(self._config.paired))
        OmegaConf.save(self._config, self._folder / "multirun.yaml")
        planner = Planner(basic.launcher, self._config, plan)
        planner.add(jobs)
        size = basic.max_batch_size if (basic.max_batch_size or 0) > 0 else len(jobs)
        for first in range(0, len(jobs), size):
            planner.launch(jobs[first : first + size], first)

    def _search(self, arguments: list[str], plan: Plan) -> None:
        if self._config.paired:
            raise AsrError("paired is for a list of settings, so it does not go with a search.")
        search = getattr(self._sweeper, "sweeper", self._sweeper)  # a plugin wraps the real one
        earlier = Plan.load(self._folder)
        if earlier and earlier.is_search and _keeps_its_study(self._config.hydra.sweeper):
            plan.jobs = [name for name in earlier.jobs if has_finished(self._folder / name)]
            if not earlier.is_finished:
                plan.n_earlier_trials = min(earlier.n_earlier_trials, len(plan.jobs))
                search.n_trials -= len(plan.jobs) - plan.n_earlier_trials
            else:
                plan.n_earlier_trials = len(plan.jobs)
        search.launcher = Planner(search.launcher, self._config, plan)
        self._sweeper.sweep(arguments)


def grid_jobs(overrides: Sequence[Override], paired: Sequence[str]) -> list[list[str]]:
    """Every combination of the values, but the `paired` keys take theirs together."""
    values = {}
    for override in overrides:
        ((*jobs,),) = BasicSweeper.split_arguments([override], None)
        values[override.get_key_element()] = [each for (each,) in jobs]
    together = [key for key in values if key.lstrip("+") in paired]
    if missing := set(paired) - {key.lstrip("+") for key in together}:
        raise AsrError(f"paired names {min(missing)}, but the command gives that key no values.")
    if len({len(values[key]) for key in together}) > 1:
        counts = ", ".join(f"{key} has {len(values[key])}" for key in together)
        raise AsrError(f"paired keys need the same number of values, but {counts}.")
    axes = [
        list(zip(*(values[each] for each in (together if key in together else [key]))))
        for key in values
        if key not in together[1:]
    ]
    return [[override for step in steps for override in step] for steps in product(*axes)]


def _keeps_its_study(sweeper: DictConfig) -> bool:
    return bool(sweeper.get("storage") and sweeper.get("study_name"))


def _seed_sampler(sweeper: DictConfig) -> None:
    """Seed the search's sampler.

    A search then asks for the same trials when it is repeated, and finds them done.
    """
    sampler = sweeper.get("sampler") or {}
    if "seed" in sampler and sampler["seed"] is None and not _keeps_its_study(sweeper):
        with read_write(sweeper):
            sampler["seed"] = 0


def _config_flags() -> list[str]:
    """The flags that a command needs to compose the same configs."""
    return [
        argument
        for previous, argument in pairwise(sys.argv)
        if key_of(argument) in CONFIG_FLAGS or previous in CONFIG_FLAGS
    ]
