"""Making an expert again from its saved arrays and its settings."""

from typing import Any

from asr.acoustic.experts.expert import Expert, MlpSettings
from asr.acoustic.experts.fitted import FittedExpert
from asr.acoustic.hardware import Hardware
from asr.acoustic.protocols import AnyExpert, Arrays, Estimator


def expert_from_arrays(arrays: Arrays, network: Any, hardware: Hardware) -> AnyExpert:
    """The inverse of an expert's `arrays`. An MLP needs no `network`: its arrays describe it."""
    if isinstance(network, MlpSettings | None):
        return Expert.from_arrays(arrays, hardware)
    if isinstance(network, Estimator):
        return FittedExpert.from_arrays(arrays, network, hardware)
    from asr.acoustic.experts.network import NetworkExpert  # it imports torch

    return NetworkExpert.from_arrays(arrays, network, hardware)
