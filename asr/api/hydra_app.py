"""Starting Hydra, any number of times in a process, and leaving the process as it was."""

import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from asr.api.overrides import advice, split_arguments
from asr.api.process import allow_local_modules, logging_to_stderr
from asr.errors import AsrError

# Hydra prints every library's INFO lines, and these have one for each request to the Hub.
_TALKATIVE = "httpx", "httpx2"


class Refusal(BaseException):
    """Carries an `AsrError` past Hydra, which would add its own words or only warn."""

    def __init__(self, error: AsrError | OSError) -> None:
        self.error = error


def launch(task: Callable[[DictConfig], Any], arguments: Sequence[str]) -> None:
    """Run `task` as a Hydra app, with its mistakes raised as `AsrError`."""
    overrides, flags = split_arguments(arguments)
    if logging.getLogger().handlers:  # Hydra would close them, to set up its own
        overrides.insert(0, "hydra/hydra_logging=none")
    # Relative paths, in the config and in the files that it names, are meant from where the
    # command was typed. A run finds its own folder without moving into it.
    overrides.append("hydra.job.chdir=false")
    allow_local_modules()
    with logging_to_stderr(), _own_hydra():
        try:
            with (
                patch.object(sys, "argv", ["asr", *overrides, *flags]),
                patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
            ):
                hydra.main("pkg://asr.conf", "config", version_base="1.3")(task)()
        except Refusal as refusal:
            raise refusal.error from refusal.error.__cause__
        except (HydraException, OmegaConfBaseException) as error:
            GlobalHydra.instance().clear()
            raise AsrError(advice(error, overrides)) from error
        except RuntimeError as error:
            origin = traceback.extract_tb(error.__traceback__)[-1].filename
            if {"submitit", "joblib"}.isdisjoint(Path(origin).parts):
                raise
            raise AsrError(
                f"the launcher failed: {str(error).strip()[-500:]}\nFinished jobs are kept in the "
                "cache, and `asr report` shows those of a sweep."
            ) from error


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except (AsrError, OSError) as error:
        raise Refusal(error) from None


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Isolate Hydra's global state.

    The caller may be a Hydra app too, and Hydra sets up the root logger.
    """
    outer_app = GlobalHydra.instance().hydra
    outer_config = HydraConfig.instance().cfg
    root = logging.getLogger()
    handlers = list(root.handlers)
    level = root.level
    talkative = [each for each in map(logging.getLogger, _TALKATIVE) if not each.level]
    GlobalHydra.instance().clear()
    for logger in talkative:
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for logger in talkative:
            logger.setLevel(logging.NOTSET)
        GlobalHydra.instance().hydra = outer_app
        HydraConfig.instance().cfg = outer_config
        root.handlers[:] = handlers
        root.setLevel(level)
