"""Back-off n-gram models: from an ARPA file or from text, to the form the search reads.

A small model can be handled as a dictionary, `Ngrams`. A large file goes through `compile_arpa`.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

import numpy as np

from asr.language.arpa import read_tables
from asr.language.automaton import LanguageModel, compile_tables
from asr.language.ngram_table import END, START, NgramTable
from asr.text.words import Case, normalize_word

# Each n-gram's log probability and log back-off weight, both natural.
Ngrams = dict[tuple[str, ...], tuple[float, float]]
NEVER_HYPOTHESISED = frozenset({"<unk>", START, END})


def compile_arpa(
    path: Path,
    words: Sequence[str],
    encoding: str | None = None,
    spell: Callable[[str], str] = normalize_word,
) -> LanguageModel:
    """Compile an ARPA file for the search, with no Python object for each n-gram.

    `spell` gives the name in `words` of a token of the file. It is not asked about <s> and </s>.
    """
    tables, tokens = read_tables(path, encoding)
    names = [token.lower() if token.lower() in (START, END) else spell(token) for token in tokens]
    return compile_tables(tables, names, words)


def _spelled(token: str, case: Case) -> str:
    return token.lower() if token.lower() in (START, END) else normalize_word(token, case)


def read_arpa(
    path: Path,
    vocabulary: Collection[str] | None = None,
    encoding: str | None = None,
    case: Case = "lower",
) -> Ngrams:
    """Read an ARPA file, keeping the n-grams within `vocabulary`. Phones need `case="keep"`."""
    tables, tokens = read_tables(path, encoding)
    names = np.array([_spelled(token, case) for token in tokens], object)
    if vocabulary is not None:
        known = {*vocabulary, START, END}
        is_known = np.array([name in known for name in names], bool)
        tables = [table.select(is_known[table.words].all(axis=1)) for table in tables]
    ngrams: Ngrams = {}
    for table in tables:
        grams = map(tuple, names[table.words])
        for gram, scores in zip(grams, zip(table.log_prob.tolist(), table.backoff_weight.tolist())):
            # Of two spellings that differ only in case, keep the likelier.
            ngrams[gram] = max(scores, ngrams.get(gram, scores))
    return ngrams


def compile_ngrams(ngrams: Ngrams, words: Sequence[str]) -> LanguageModel:
    """Compile n-grams for the search.

    A word that has no unigram is free, so no n-grams at all make a flat loop.
    """
    tokens = sorted({token for gram in ngrams for token in gram})
    number = {token: k for k, token in enumerate(tokens)}
    tables = []
    for order in sorted(set(map(len, ngrams))):
        grams = [gram for gram in ngrams if len(gram) == order]
        numbers = np.array([number[token] for gram in grams for token in gram], np.int32)
        log_probs, weights = np.array([ngrams[gram] for gram in grams], float).T
        tables.append(NgramTable(numbers.reshape(-1, order), log_probs, weights))
    return compile_tables(tables, tokens, words)


def log_prob(ngrams: Ngrams, words: tuple[str, ...]) -> float:
    """log P(last word | those before it), by the ARPA back-off rule."""
    if words in ngrams:
        return ngrams[words][0]
    if len(words) == 1:
        return -math.inf
    return ngrams.get(words[:-1], (0.0, 0.0))[1] + log_prob(ngrams, words[1:])


def estimate(sentences: Iterable[Sequence[str]], vocabulary: Collection[str], order: int) -> Ngrams:
    """Interpolated Witten-Bell smoothing, which needs no counts of counts: it suits small texts."""
    known = {*vocabulary, START, END}
    followers: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    for sentence in sentences:
        words = (START, *sentence, END)
        for last in range(1, len(words)):
            for first in range(max(last - order + 1, 0), last + 1):
                if known.issuperset(words[first : last + 1]):
                    followers[words[first:last]][words[last]] += 1
    unigrams = followers.pop((), Counter())
    total = unigrams.total() + len(known) - 1
    ngrams: Ngrams = {(w,): (math.log((unigrams[w] + 1) / total), 0.0) for w in sorted(known)}
    ngrams[START,] = (-99 * math.log(10), 0.0)
    for history in sorted(followers, key=len):
        counts = followers[history]
        mass = counts.total() + len(counts)
        for word, count in counts.items():
            lower = math.exp(ngrams[(*history[1:], word)][0])
            ngrams[(*history, word)] = (math.log((count + len(counts) * lower) / mass), 0.0)
        ngrams[history] = (ngrams[history][0], math.log(len(counts) / mass))
    return ngrams
