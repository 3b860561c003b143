"""Beam search for the likeliest graphones that spell a word, a letter at a time."""

import numpy as np
from numba import njit

from asr.language.ngram import LanguageModel

# `parent` is the path's rank one letter earlier; `spoken` says whether it has a phone yet.
_PATH = np.dtype(
    [("score", "f8"), ("state", "i4"), ("graphone", "i4"), ("parent", "i4"), ("spoken", "?")],
    align=True,
)


@njit(cache=True, nogil=True)
def best_graphones(
    letters: np.ndarray,
    first_graphone: np.ndarray,
    sounds: np.ndarray,
    lm: LanguageModel,
    max_paths: int,
) -> np.ndarray:
    """A graphone for each of `letters`, not all silent; or none if that cannot be.

    Letter k has the graphones `first_graphone[k]:first_graphone[k + 1]`, and `sounds` is true for
    those that have phones. At most one graphone of a letter is silent, so there is one wholly
    silent path at most, and two `max_paths` leave room for a spoken one.
    """
    end = len(sounds)
    log_probs = np.empty(end + 1)
    targets = np.empty(end + 1, np.int32)
    beams = np.zeros((len(letters) + 1, max_paths), _PATH)
    beams[0, 0].state = lm.start[0]
    n_paths = 1
    for i in range(len(letters)):
        low = first_graphone[letters[i]]
        high = first_graphone[letters[i] + 1]
        beam = beams[i + 1]
        n_kept = 0
        for parent in range(n_paths):
            path = beams[i, parent]
            _predict(lm, path.state, low, high, log_probs, targets)
            for graphone in range(low, high):
                score = path.score + log_probs[graphone]
                if n_kept == max_paths and score <= beam[-1].score:
                    continue
                spoken = path.spoken or sounds[graphone]
                n_kept = _insert(beam, n_kept, score, targets[graphone], graphone, parent, spoken)
        n_paths = n_kept

    best_score = -np.inf
    best = -1
    for rank in range(n_paths):
        path = beams[-1, rank]
        _predict(lm, path.state, end, end + 1, log_probs, targets)
        if path.spoken and path.score + log_probs[end] > best_score:
            best_score = path.score + log_probs[end]
            best = rank
    graphones = np.empty(len(letters) if best >= 0 else 0, np.int32)
    for i in range(len(graphones), 0, -1):
        graphones[i - 1] = beams[i, best].graphone
        best = beams[i, best].parent
    return graphones


@njit(cache=True, nogil=True, inline="always")
def _predict(
    lm: LanguageModel, state: int, low: int, high: int, log_probs: np.ndarray, targets: np.ndarray
) -> None:
    """Fill in the log probability and next state of the graphones `low:high`, in one back-off."""
    for graphone in range(low, high):
        targets[graphone] = -1
    backed_off = 0.0
    while True:
        stop = lm.first[state + 1]
        for arc in range(_bisect(lm.word, low, lm.first[state], stop), stop):
            graphone = lm.word[arc]
            if graphone >= high:
                break
            if targets[graphone] < 0:
                log_probs[graphone] = backed_off + lm.log_prob[arc]
                targets[graphone] = lm.target[arc]
        if state == 0:
            return
        backed_off += lm.backoff_weight[state]
        state = lm.backoff_state[state]


@njit(cache=True, nogil=True)
def _bisect(values: np.ndarray, value: int, start: int, stop: int) -> int:
    """The first place in `start:stop` that holds `value` or more."""
    while start < stop:
        middle = (start + stop) // 2
        if values[middle] < value:
            start = middle + 1
        else:
            stop = middle
    return start


@njit(cache=True, nogil=True)
def _insert(
    beam: np.ndarray, size: int, score: float, state: int, graphone: int, parent: int, spoken: bool
) -> int:
    """Put a path among the `size` in `beam`, best first, and return the new size."""
    slot = min(size, len(beam) - 1)
    for rank in range(size):
        # Two such paths have the same future, so only the better is worth keeping.
        if beam[rank].state == state and beam[rank].spoken == spoken:
            if beam[rank].score >= score:
                return size
            slot = rank
            break
    size = max(size, slot + 1)
    while slot > 0 and beam[slot - 1].score < score:
        beam[slot] = beam[slot - 1]
        slot -= 1
    path = beam[slot]
    path.score = score
    path.state = state
    path.graphone = graphone
    path.parent = parent
    path.spoken = spoken
    return size
