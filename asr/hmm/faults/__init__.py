"""Aligning a text that may lack some of the speech, or hold words that nobody spoke."""

from asr.hmm.faults.aligning import align_around_faults
from asr.hmm.faults.finding import Finding, find_faults
from asr.hmm.faults.fit import Fault, Stretch

__all__ = ["Fault", "Finding", "Stretch", "align_around_faults", "find_faults"]
