"""How well a language model predicts a text."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from asr.language.automaton import LanguageModel
from asr.language.subwords import continues_word


def perplexity(
    lm: LanguageModel, vocabulary: Sequence[str], sentences: Iterable[Sequence[str]]
) -> float:
    """The perplexity per word and sentence end, as SRILM counts them, also for word pieces.

    A unit outside the vocabulary is left out, and the next one has no history.
    """
    numbers = {word: number for number, word in enumerate(vocabulary)}
    total = 0.0
    n_words = 0
    for sentence in sentences:
        state = int(lm.start[0])
        for unit in sentence:
            if unit not in numbers:
                state = 0
                continue
            log_prob, state = _step(lm, state, numbers[unit])
            total += log_prob
            n_words += not continues_word(unit)
        total += _step(lm, state, len(vocabulary))[0]
        n_words += 1
    return math.exp(-total / n_words)


def has_every_trigram(
    lm: LanguageModel, vocabulary: Sequence[str], sentences: Iterable[Sequence[str]]
) -> Iterator[bool]:
    """For each sentence, whether the model never backs off to less than two words of history."""
    numbers = {word: number for number, word in enumerate(vocabulary)}

    def has_them(sentence: Sequence[str]) -> bool:
        state = _step(lm, int(lm.start[0]), numbers[sentence[0]])[1]
        for word in map(numbers.__getitem__, sentence[1:]):
            has_long_history = state and lm.backoff_state[state]
            if not has_long_history or _arc(lm, state, word) is None:
                return False
            state = _step(lm, state, word)[1]
        return True

    return (numbers.keys() >= set(sentence) and has_them(sentence) for sentence in sentences)


def _arc(lm: LanguageModel, state: int, word: int) -> int | None:
    first, end = lm.first[state : state + 2]
    arc = first + np.searchsorted(lm.word[first:end], word)
    return int(arc) if arc < end and lm.word[arc] == word else None


def _step(lm: LanguageModel, state: int, word: int) -> tuple[float, int]:
    """The word's log probability, and the state after it."""
    if (arc := _arc(lm, state, word)) is not None:
        return float(lm.log_prob[arc]), int(lm.target[arc])
    log_prob, target = _step(lm, int(lm.backoff_state[state]), word)
    return float(lm.backoff_weight[state]) + log_prob, target
