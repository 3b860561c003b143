"""How well a language model predicts a text."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from asr.language.automaton import LanguageModel
from asr.language.subwords import continues_word


def perplexity(
    lm: LanguageModel, vocabulary: Sequence[str], sentences: Iterable[Sequence[str]]
) -> float:
    """For each word and sentence end, as SRILM counts them, also where the units are pieces.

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


def _step(lm: LanguageModel, state: int, word: int) -> tuple[float, int]:
    """The word's log probability, and the state after it."""
    first, end = lm.first[state : state + 2]
    arc = first + np.searchsorted(lm.word[first:end], word)
    if arc < end and lm.word[arc] == word:
        return float(lm.log_prob[arc]), int(lm.target[arc])
    log_prob, target = _step(lm, int(lm.backoff_state[state]), word)
    return float(lm.backoff_weight[state]) + log_prob, target
