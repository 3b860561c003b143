"""Steps that are keyed by their fields, and the store that keeps what they build."""

from asr import moved
from asr.cache.cache import Cache
from asr.cache.step import JsonStep, Step, StepResults

__all__ = ["Cache", "JsonStep", "Step", "StepResults"]
__all__ += moved.names_once_in(__name__)
__getattr__ = moved.finder_of_names(__name__)
