"""Which of a speaker's recordings are normalised and adapted together."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from asr.recognizer.limits import SPEAKER_GROUP_S


def round_robin(durations_s: Sequence[float]) -> list[range]:
    """Group utterances round-robin, in a run and in a saved model alike."""
    count = _n_groups(durations_s)
    return [range(k, len(durations_s), count) for k in range(min(count, len(durations_s)))]


def consecutive(durations_s: Sequence[float]) -> list[range]:
    """Group a long recording's pieces in order, as its speaker or room may change on the way."""
    count = _n_groups(durations_s)
    ends_s = np.cumsum([0, *durations_s])
    cuts = np.searchsorted(ends_s, ends_s[-1] * np.arange(1, count) / count).tolist()
    return [range(first, end) for first, end in pairwise([0, *cuts, len(durations_s)])]


def _n_groups(durations_s: Sequence[float]) -> int:
    return int(sum(durations_s) // SPEAKER_GROUP_S) + 1
