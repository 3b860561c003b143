"""A trained system: save, load, transcribe, align."""

from asr.compat.moved import finder_of_names, names_once_in
from asr.hmm.faults import Fault
from asr.recognizer.embedded import EmbeddedModel
from asr.recognizer.inspection import Inspection
from asr.recognizer.recognizer import Recognizer
from asr.recognizer.rescoring.arpa_lm import ArpaLm
from asr.recognizer.rescoring.causal_lm import CausalLm
from asr.recognizer.rescoring.second_pass import Rescoring
from asr.recognizer.scorer import Features
from asr.recognizer.tandem import Tandem
from asr.recognizer.transcript import Transcript, Word
from asr.recognizer.word_lattice import WordLattice

__all__ = [
    "ArpaLm",
    "CausalLm",
    "EmbeddedModel",
    "Fault",
    "Features",
    "Inspection",
    "Recognizer",
    "Rescoring",
    "Tandem",
    "Transcript",
    "Word",
    "WordLattice",
]
__all__ += names_once_in(__name__)
__getattr__ = finder_of_names(__name__)
