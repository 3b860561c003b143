"""Interpolated modified Kneser-Ney n-grams (Chen and Goodman, 1999), counted in arrays.

`ngram.estimate` keeps a tuple for each n-gram, which is too heavy for millions of them.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from asr.language.automaton import LanguageModel


class _Ngrams(NamedTuple):
    """The n-grams of one order, sorted by history and then by token."""

    history: np.ndarray  # numbered from 0 within this order
    token: np.ndarray
    occurrences: np.ndarray
    suffix: np.ndarray  # the n-gram without its first token, in the order below
    history_ngram: np.ndarray  # for each history, the n-gram that it is in the order below


def estimate_kneser_ney(
    sentences: Iterable[Sequence[str]], vocabulary: Sequence[str], order: int
) -> LanguageModel:
    """Estimate a Kneser-Ney n-gram of words. Words outside the vocabulary are passed over."""
    numbers = {word: number for number, word in enumerate(vocabulary)}
    sequences = [[numbers[word] for word in words if word in numbers] for words in sentences]
    return kneser_ney(sequences, len(vocabulary), order)


def kneser_ney(
    sequences: Sequence[Sequence[int]], n_tokens: int, order: int, discount_scale: float = 1.0
) -> LanguageModel:
    """Estimate an n-gram over the tokens 0 to `n_tokens` - 1. Token `n_tokens` ends a sequence."""
    tables = _count(sequences, n_tokens, order)
    n_states = np.array([len(table.history_ngram) for table in tables])
    first_states = np.cumsum(n_states) - n_states
    sources, probabilities, targets, backoff_weights, backoff_states = [], [], [], [], []
    # Below the unigrams lies the uniform distribution, which leads to the empty history.
    probability = np.array([1 / (n_tokens + 1)])
    target = np.array([0])
    backoff_state = np.array([0])
    for n, table in enumerate(tables):
        longer = tables[n + 1] if n + 1 < len(tables) else None
        counts = _modified_counts(table, longer)
        lower = probability[table.suffix]
        probability, backoff_weight = _interpolate(table.history, counts, lower, discount_scale)
        sources.append(first_states[n] + table.history)
        probabilities.append(probability)
        backoff_weights.append(backoff_weight)
        backoff_states.append(backoff_state)
        # An n-gram leads where its suffix does, unless it is itself a history.
        target = target[table.suffix]
        if longer is not None:
            backoff_state = target[longer.history_ngram]
            target[longer.history_ngram] = first_states[n + 1] + np.arange(n_states[n + 1])
        targets.append(target)

    first = np.searchsorted(np.concatenate(sources), np.arange(n_states.sum() + 1))
    all_targets = np.concatenate(targets).astype(np.int32)
    return LanguageModel(
        first=first.astype(np.int32),
        word=np.concatenate([table.token for table in tables]).astype(np.int32),
        log_prob=np.log(np.concatenate(probabilities)).astype(np.float32),
        target=all_targets,
        backoff_weight=np.log(np.concatenate(backoff_weights)).astype(np.float32),
        backoff_state=np.concatenate(backoff_states).astype(np.int32),
        start=all_targets[[n_tokens]],
    )


def _count(sequences: Sequence[Sequence[int]], end: int, order: int) -> list[_Ngrams]:
    """A table for each order. The token `end` also stands for the start of the next sequence."""
    text = np.array([token for sequence in sequences for token in (*sequence, end)], np.int64)
    # How long a history each place can have, counting the start.
    room = np.array([k for sequence in sequences for k in range(len(sequence) + 1)]) + 1
    # Every token has a unigram, even one that never occurs.
    nothing = np.zeros(end + 1, np.int64)
    seen = np.bincount(text, minlength=end + 1)
    tables = [_Ngrams(nothing, np.arange(end + 1), seen, nothing, nothing[:1])]
    # For each place in the text, the n-gram of the order below that ends there.
    ending = text.copy()
    places = np.arange(len(text))
    for history_length in range(1, order):
        places = places[room[places] >= history_length]
        if not len(places):
            break
        history_ngram, history = np.unique(ending[places - 1], return_inverse=True)
        codes, example, ngram, occurrences = np.unique(
            history * (end + 1) + text[places],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        history, token = np.divmod(codes, end + 1)
        suffix = ending[places[example]]
        tables.append(_Ngrams(history, token, occurrences, suffix, history_ngram))
        ending[places] = ngram
    return tables


def _modified_counts(table: _Ngrams, longer: _Ngrams | None) -> np.ndarray:
    """How many different tokens precede each n-gram; where none can, how often it occurs."""
    if longer is None:
        return table.occurrences
    repeats = np.bincount(longer.suffix, longer.occurrences - 1, len(table.token))
    return table.occurrences - repeats.astype(np.int64)


def _interpolate(
    history: np.ndarray, counts: np.ndarray, lower_probability: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each n-gram's probability, and the share that each history leaves to the order below."""
    discount = np.r_[0, _discounts(counts, scale)][np.minimum(counts, 3)]
    total = np.bincount(history, counts)
    left_over = np.bincount(history, discount) / total
    probability = (counts - discount) / total[history] + left_over[history] * lower_probability
    return probability, left_over


def _discounts(counts: np.ndarray, scale: float) -> np.ndarray:
    """D1, D2 and D3+ from the counts of counts, or half of each count where those are too few."""
    k = np.array([1, 2, 3])
    n = np.bincount(counts, minlength=5)
    if n[1:5].all():
        y = n[1] / (n[1] + 2 * n[2])
        discounts = k - (k + 1) * y * n[k + 1] / n[k]
        if (discounts > 0).all():
            return np.minimum(scale * discounts, k)
    return k / 2
