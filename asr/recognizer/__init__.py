"""A trained system: save, load, transcribe, align."""

from asr.hmm.faults import Fault
from asr.recognizer.recognizer import Recognizer
from asr.recognizer.scorer import Heard
from asr.recognizer.transcript import Transcript, Word
from asr.recognizer.word_lattice import WordLattice

__all__ = ["Fault", "Heard", "Recognizer", "Transcript", "Word", "WordLattice"]
