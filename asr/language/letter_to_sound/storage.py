"""A model as plain arrays. The search checks no bounds, so whatever is read is checked here."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from pydantic import TypeAdapter, ValidationError

from asr.errors import AsrError
from asr.language.letter_to_sound.graphones import Graphone
from asr.language.ngram import LanguageModel

_GRAPHONES = TypeAdapter(list[Graphone])
_DTYPES = {
    "graphones": np.uint8,  # JSON text
    "first": np.int32,
    "word": np.int32,
    "log_prob": np.float32,
    "target": np.int32,
    "backoff_weight": np.float32,
    "backoff_state": np.int32,
    "start": np.int32,
}


def pack(graphones: list[Graphone], lm: LanguageModel) -> dict[str, np.ndarray]:
    text = np.frombuffer(_GRAPHONES.dump_json(graphones), np.uint8)
    return {name: array.copy() for name, array in {"graphones": text, **lm._asdict()}.items()}


def unpack(arrays: Mapping[str, np.ndarray]) -> tuple[list[Graphone], LanguageModel]:
    for name, dtype in _DTYPES.items():
        if name not in arrays:
            raise _damaged(f"`{name}` is missing")
        if arrays[name].dtype != dtype or arrays[name].ndim != 1 or not arrays[name].size:
            raise _damaged(f"`{name}` is not a vector of {np.dtype(dtype)}")
    graphones = _read_graphones(arrays["graphones"].tobytes())
    lm = LanguageModel(**{name: arrays[name].copy() for name in LanguageModel._fields})
    _check_ngram(lm, len(graphones))
    return graphones, lm


def _read_graphones(text: bytes) -> list[Graphone]:
    try:
        graphones = _GRAPHONES.validate_json(text)
    except ValidationError as error:
        raise _damaged("the graphones cannot be read") from error
    if not graphones or any(len(g.letter) != 1 or "" in g.phones for g in graphones):
        raise _damaged("a letter or a phone is missing")
    if any(before >= after for before, after in pairwise(graphones)):
        raise _damaged("the graphones are out of order")
    return graphones


def _check_ngram(lm: LanguageModel, n_graphones: int) -> None:
    # `fits` takes differences of `first`, which could wrap round if an item were negative.
    if lm.first.min() < 0 or not lm.fits(n_graphones):
        raise _damaged("a state or an arc is out of range")
    if lm.word.min() < 0 or lm.word.max() > n_graphones:
        raise _damaged("a graphone is out of range")
    # With the checks above, this also proves that state 0 has an arc for every graphone.
    source = np.repeat(np.arange(len(lm.backoff_state)), np.diff(lm.first))
    if (np.diff(lm.word)[np.diff(source) == 0] <= 0).any():
        raise _damaged("a state's arcs are out of order")
    if not (np.isfinite(lm.log_prob).all() and np.isfinite(lm.backoff_weight).all()):
        raise _damaged("a probability is not finite")


def _damaged(reason: str) -> AsrError:
    return AsrError(f"The letter-to-sound model is damaged: {reason}.")
