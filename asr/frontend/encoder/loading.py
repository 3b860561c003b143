"""Loading a model of transformers from a folder, whole and without running any of its code."""

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from asr.errors import AsrError, counted, some
from asr.frontend.encoder.encoder_files import import_transformers

LOCAL = {"local_files_only": True, "trust_remote_code": False}
loading = threading.Lock()


@contextmanager
def explaining_failure(folder: Path, what: str) -> Iterator[ModuleType]:
    """Yield transformers, and turn its errors into ours. `what` names the kind of model."""
    transformers = import_transformers()
    transformers.logging.set_verbosity_error()  # it lists the unused weights of a decoder or head
    transformers.logging.disable_progress_bar()
    try:
        yield transformers
    except AsrError:
        raise
    except pickle.UnpicklingError as error:
        raise AsrError(
            f"{folder}: its pytorch_model.bin is damaged, or holds more than weights, and so could "
            "run code. If you trust it, load it yourself and call save_pretrained(FOLDER)."
        ) from error
    except Exception as error:  # transformers and safetensors have many kinds
        raise AsrError(f"{folder}: cannot load the {what} ({str(error)[:200]}).") from error


def with_its_weights(
    loader: Any, folder: Path, what: str, is_needed: Callable[[str], bool] = bool
) -> Any:
    """The module. transformers leaves random any weight that it does not find."""
    model, report = loader.from_pretrained(
        folder, weights_only=True, output_loading_info=True, ignore_mismatched_sizes=True, **LOCAL
    )
    unloaded = {*report["missing_keys"], *(name for name, *_ in report["mismatched_keys"])}
    if needed := sorted(filter(is_needed, unloaded)):
        others = sorted(report["unexpected_keys"])
        instead = f" It has others, such as {some(others, 2)}." if others else ""
        raise AsrError(
            f"{folder} lacks {counted(len(needed), 'weight')} of the {what} that its config.json "
            f"describes, or has them in other shapes: {some(needed, 3)}.{instead} "
            "Save the whole model with save_pretrained(FOLDER)."
        )
    return model
