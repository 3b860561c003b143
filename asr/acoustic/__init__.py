"""Experts and their networks, their training, their adaptation and the rules that combine them."""

from typing import TYPE_CHECKING

from asr.acoustic.combination import Combination, scaled_likelihoods
from asr.acoustic.context import Context, Reference
from asr.acoustic.experts.expert import Expert, MlpSettings
from asr.acoustic.experts.fitted import FittedExpert, fit_expert
from asr.acoustic.hardware import Hardware
from asr.acoustic.oracles import BestExpert, KnownSnr
from asr.acoustic.priors import log_priors
from asr.acoustic.protocols import AnyExpert, Estimator, FrameClassifier, Network
from asr.acoustic.rules import Approximate, MMeasure, SnrWeights
from asr.acoustic.settings import TrainSettings
from asr.acoustic.streams import Streams
from asr.lazy import importing_on_first_use

if TYPE_CHECKING:
    from asr.acoustic.adaptation import LinearInput
    from asr.acoustic.experts.binary_pairs import BinaryPairs
    from asr.acoustic.experts.gmm import Gmm
    from asr.acoustic.experts.network import NetworkExpert
    from asr.acoustic.experts.tdnn import Tdnn
    from asr.acoustic.training.loop import initial_expert, train_expert

# These need torch, which takes a second to import. Recognising with MLPs does not.
__getattr__, __dir__ = importing_on_first_use(
    __name__,
    LinearInput="adaptation",
    BinaryPairs="experts.binary_pairs",
    Gmm="experts.gmm",
    NetworkExpert="experts.network",
    Tdnn="experts.tdnn",
    initial_expert="training.loop",
    train_expert="training.loop",
)

__all__ = [
    "AnyExpert",
    "Approximate",
    "BestExpert",
    "BinaryPairs",
    "Combination",
    "Context",
    "Estimator",
    "Expert",
    "FittedExpert",
    "FrameClassifier",
    "Gmm",
    "Hardware",
    "KnownSnr",
    "LinearInput",
    "MMeasure",
    "MlpSettings",
    "Network",
    "NetworkExpert",
    "Reference",
    "SnrWeights",
    "Streams",
    "Tdnn",
    "TrainSettings",
    "fit_expert",
    "initial_expert",
    "log_priors",
    "scaled_likelihoods",
    "train_expert",
]
