"""Words that sound alike, which only a language model can tell apart."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from asr.errors import some
from asr.language.automaton import LanguageModel
from asr.language.lexicon import Lexicon, Pronunciation

Tie = tuple[str, ...]


def ties(scores: Mapping[str, float], lexicon: Lexicon) -> list[Tie]:
    """Each set of words that share a pronunciation and a score, in the order of `scores`."""
    alike: dict[tuple[Pronunciation, float], list[str]] = defaultdict(list)
    for word, score in scores.items():
        for pronunciation in set(lexicon[word]):
            alike[pronunciation, score].append(word)
    return sorted({tuple(words) for words in alike.values() if len(words) > 1})


def scores_without_context(lm: LanguageModel, vocabulary: Sequence[str]) -> dict[str, float]:
    """The log probabilities of the words that are in no n-gram but their own unigram."""
    n_words = len(vocabulary)
    after = lm.target[:n_words]
    starts_an_ngram = (after != 0) & (np.diff(lm.first)[after] > 0)
    ends_an_ngram = np.isin(np.arange(n_words), lm.word[n_words + 1 :])
    scores = lm.log_prob[:n_words] + np.where(after != 0, lm.backoff_weight[after], 0)
    alone = np.flatnonzero(~starts_an_ngram & ~ends_an_ngram).tolist()
    return {vocabulary[k]: float(scores[k]) for k in alone}


def commonest_first(words: Iterable[str], counts: Counter[str]) -> list[str]:
    return sorted(words, key=lambda word: (-counts[word], word))


def winners(tied: Iterable[Tie]) -> str:
    """The tied words for a message, as in `two (not to or too)`."""
    return some([f"{first} (not {' or '.join(others)})" for first, *others in tied])
