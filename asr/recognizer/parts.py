"""What a trained system consists of."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from asr.acoustic import AnyExpert, Combination, Hardware
from asr.frontend import FrontEnd
from asr.hmm import Decoder, Topology
from asr.language import LetterToSound
from asr.recognizer.rescoring.second_pass import Rescoring
from asr.text.words import Case

if TYPE_CHECKING:
    from asr.acoustic import LinearInput


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of a trained recogniser.

    `g2p_words` holds the words of the lexicon that `letter_to_sound` pronounced.

    `case` is how the training text was folded, and so how a text to align is. So is
    `keeps_apostrophes`. `training_audio` has a hash of each utterance that it was trained on.
    """

    front_end: FrontEnd
    experts: dict[str, AnyExpert]
    combination: Combination
    log_priors: np.ndarray
    topology: Topology
    decoder: Decoder
    word_penalty: float = 0.0
    lm_weight: float = 1.0
    adaptation: "LinearInput | None" = None
    bandwidth_hz: float = 0.0
    notes: tuple[str, ...] = ()
    letter_to_sound: LetterToSound | None = None
    g2p_words: frozenset[str] = frozenset()
    case: Case = "lower"
    keeps_apostrophes: bool = field(default=False, kw_only=True)
    training_audio: frozenset[str] = field(default=frozenset(), kw_only=True)
    rescoring: Rescoring | None = field(default=None, kw_only=True)

    @property
    def hardware(self) -> Hardware:
        """The networks' device and precision. A fitted model beside them computes on the CPU."""
        used = [expert.hardware for expert in self.experts.values()]
        return max(used, key=lambda hardware: hardware.is_gpu)
