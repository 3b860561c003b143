"""Alignments as time segments, so that one alignment can label the frames of any front end.

An alignment is an array [segments, 5]: each state's end time in seconds, then its `Context`.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from asr.hmm.decoder import Hypothesis, state_path
from asr.hmm.topology import BOUNDARY, SILENCE_ID, STATES_PER_PHONE, Context, Topology
from asr.language.lexicon import Lexicon
from asr.text.segments import SILENCE, Segment
from asr.text.words import is_tag

END_S, LEFT, PHONE, RIGHT, POSITION = range(5)  # an alignment's columns
NO_ALIGNMENT = np.zeros((0, 5), np.float32)
_PHONES_IN_A_WORD = 4  # about the mean


def from_hypothesis(
    hypothesis: Hypothesis, scores: np.ndarray, topology: Topology, frame_ends_s: np.ndarray
) -> np.ndarray:
    rows = []
    for unit in hypothesis.units:
        contexts, path = state_path(scores, unit, topology)
        if topology.chain:
            start_s = frame_ends_s[unit.first - 1] if unit.first else 0.0
            rows.append(_in_thirds(contexts, path, start_s, frame_ends_s[unit.first : unit.end]))
            continue
        last_frames = np.flatnonzero(np.diff(path, append=-1))
        ends_s = frame_ends_s[unit.first + last_frames]
        rows.append(np.column_stack([ends_s, np.array(contexts)[path[last_frames]]]))
    return np.concatenate([NO_ALIGNMENT, *rows], dtype=np.float32)


def _in_thirds(
    contexts: list[Context], path: np.ndarray, start_s: float, frame_ends_s: np.ndarray
) -> np.ndarray:
    """Rows for two-state chain phones, each cut into three equal parts as other phones are."""
    ends_s = frame_ends_s[np.flatnonzero(np.diff(path // 2, append=-1))]
    starts_s = [start_s, *ends_s[:-1]]
    rows = [
        (end_s, left, phone, right, position)
        for (left, phone, right, _), from_s, to_s in zip(contexts[::2], starts_s, ends_s)
        for position, end_s in enumerate(np.linspace(from_s, to_s, STATES_PER_PHONE + 1)[1:])
    ]
    return np.array(rows)


def flat_start(
    words: Sequence[str],
    lexicon: Lexicon,
    topology: Topology,
    times_s: np.ndarray,
    log_energy: np.ndarray,
) -> np.ndarray:
    """Spread the words' states evenly over the frames that have energy; the rest is silence."""
    states = [state for word in words for state in _even_shares(word, lexicon, topology)]
    if not states or len(times_s) < len(states):
        return NO_ALIGNMENT
    quiet, loud = np.percentile(log_energy, [5, 95])
    # Where the range is under 20 dB the recording is trimmed, and all of it is speech.
    speech = log_energy >= min(quiet + 0.25 * (loud - quiet), loud - np.log(100))
    if speech.sum() < len(states):
        speech[:] = True
    silence = topology.contexts([SILENCE])
    index = len(states) + np.arange(len(times_s)) % len(silence)
    index[speech] = np.arange(speech.sum()) * len(states) // speech.sum()
    return np.column_stack([times_s + 1e-3, np.array(states + silence)[index]]).astype(np.float32)


def _even_shares(word: str, lexicon: Lexicon, topology: Topology) -> list[Context]:
    """A word's states, each listed once for every share of the speech that it starts with.

    A noise tag has one phone, but lasts as a word does. Given one phone's time, its model stays
    too short, and its neighbours learn the rest of the noise.
    """
    phones = lexicon[word][0].phones
    is_noise = is_tag(word) and len(phones) == 1 and SILENCE not in phones
    shares = _PHONES_IN_A_WORD if is_noise else 1
    return [state for state in topology.contexts(phones) for _ in range(shares)]


def from_phone_times(
    phones: Sequence[Segment], words: Sequence[Segment], topology: Topology
) -> np.ndarray:
    """Cut each labelled phone into equal states. Word times, if any, bound the contexts."""
    ids = [topology.index[phone.label] for phone in phones]
    middles = [(phone.start_s + phone.end_s) / 2 for phone in phones]
    word_of = np.searchsorted([word.start_s for word in words], middles)

    def neighbour(k: int, other: int) -> int:
        inside = 0 <= other < len(ids) and ids[k] and ids[other] and word_of[k] == word_of[other]
        return ids[other] if inside else BOUNDARY

    rows = [
        (end_s, neighbour(k, k - 1), ids[k], neighbour(k, k + 1), position)
        for k, phone in enumerate(phones)
        for position, end_s in enumerate(
            np.linspace(phone.start_s, phone.end_s, STATES_PER_PHONE + 1)[1:]
        )
    ]
    return np.array(rows, np.float32).reshape(-1, 5)


def contexts_of(alignment: np.ndarray, cross_word: bool = False) -> list[Context]:
    """Each row's context. With `cross_word`, every phone has the one before it on its left."""
    contexts = alignment[:, LEFT:].astype(int)
    if cross_word:
        is_new = starts_phone(alignment)
        before = np.r_[SILENCE_ID, alignment[is_new, PHONE]]
        contexts[:, 0] = before[np.cumsum(is_new) - 1]
    return list(map(tuple, contexts.tolist()))


def starts_phone(alignment: np.ndarray) -> np.ndarray:
    """Whether each row is the first of a phone."""
    is_new = alignment[:, POSITION] == 0
    # With a long minimum duration, a phone has several rows in its first position.
    is_new[1:] &= (alignment[1:, LEFT:] != alignment[:-1, LEFT:]).any(axis=1)
    is_new[:1] = True
    return is_new


def is_silence(alignment: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    return alignment[segment_at(alignment, times_s), PHONE] == SILENCE_ID


def segment_at(alignment: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """The row that holds each time."""
    return np.minimum(np.searchsorted(alignment[:, END_S], times_s), len(alignment) - 1)


def frame_labels(alignment: np.ndarray, times_s: np.ndarray, topology: Topology) -> np.ndarray:
    """The network output that each frame should have."""
    contexts = contexts_of(alignment, topology.cross_word)
    outputs = np.array([topology.output(context) for context in contexts], np.int32)
    if not topology.chain:
        return outputs[segment_at(alignment, times_s)]
    is_new = starts_phone(alignment)
    # An aligner cuts a long pause into several silences, at places that no network could learn.
    is_silent = alignment[:, PHONE] == SILENCE_ID
    is_new[1:] &= ~(is_silent[1:] & is_silent[:-1])
    starts_s = np.r_[-np.inf, alignment[:-1, END_S]][is_new]
    # A phone that falls between two frames takes one from the next, so that none is lost.
    rank = np.arange(len(starts_s))
    starts = np.maximum.accumulate(np.searchsorted(times_s, starts_s, "right") - rank) + rank
    frames = np.arange(len(times_s))
    current = np.searchsorted(starts, frames, "right") - 1
    entry_outputs = outputs[is_new][current]
    return np.where(
        starts[current] == frames, entry_outputs, topology.self_loop_outputs[entry_outputs]
    )


def phone_segments(alignment: np.ndarray, topology: Topology) -> Iterator[Segment]:
    """The phones of an alignment that has three states a phone."""
    start_s = 0.0
    for end_s, _, phone, _, position in alignment.tolist():
        if position == STATES_PER_PHONE - 1:
            yield Segment(topology.phones[int(phone)], start_s, end_s)
            start_s = end_s


def word_spans(alignment: np.ndarray) -> list[tuple[float, float]]:
    """Each word's start and end in seconds. A word's last phone has no phone on its right."""
    is_speech = alignment[:, PHONE] != SILENCE_ID
    is_new = starts_phone(alignment)
    is_first = is_speech & is_new & (alignment[:, LEFT] == BOUNDARY)
    is_last = is_speech & np.roll(is_new, -1) & (alignment[:, RIGHT] == BOUNDARY)
    starts_s = np.r_[0.0, alignment[:, END_S]][:-1]
    return list(zip(starts_s[is_first].tolist(), alignment[is_last, END_S].tolist()))
