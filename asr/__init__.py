"""A multi-stream HMM/MLP hybrid speech recogniser."""

import importlib
from typing import TYPE_CHECKING, Any

from asr.api.numba_cache import ensure_numba_can_cache
from asr.compat.moved import forward_old_imports

# The source is read now, so that cache keys describe the code that this process has imported.
from asr.digests import snapshot  # noqa: F401
from asr.errors import AsrError
from asr.lazy import importing_on_first_use

if TYPE_CHECKING:
    from asr.api.finished import Run
    from asr.api.runs import reproduce, run
    from asr.recognizer import Recognizer

__all__ = ["AsrError", "Recognizer", "Run", "reproduce", "run"]

ensure_numba_can_cache()
forward_old_imports()

# So that commands which need no network skip torch.
_find, __dir__ = importing_on_first_use(
    __name__, Recognizer="recognizer", Run="api.finished", reproduce="api.runs", run="api.runs"
)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("hybrid-asr")
    return _find(name)
