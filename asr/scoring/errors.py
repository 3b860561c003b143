"""Substitutions, deletions and insertions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

import numpy as np
from rapidfuzz.distance import Levenshtein

from asr.errors import AsrError, some
from asr.text.words import normalize_word

Pair = tuple[str | None, str | None]  # (reference, hypothesis); None where one has no word
Costs = Literal["unit", "sclite"]
MAX_SCLITE_CELLS = 25_000_000


def align_words(
    ref: Sequence[str], hyp: Sequence[str], costs: Costs = "unit", *, keep_case: bool = False
) -> list[Pair]:
    """An alignment with the fewest errors, or the cheapest by sclite's costs.

    >>> from asr.scoring import align_words
    >>> align_words(["one", "two"], ["oh", "one", "too"])
    [(None, 'oh'), ('one', 'one'), ('two', 'too')]
    """
    numbers: dict[str, int] = {}
    a = [numbers.setdefault(_compared(word, keep_case), len(numbers)) for word in ref]
    b = [numbers.setdefault(_compared(word, keep_case), len(numbers)) for word in hyp]
    if costs == "sclite":
        return _align_like_sclite(ref, hyp, np.array(a, int), np.array(b, int))
    pairs: list[Pair] = []
    for op in Levenshtein.opcodes(a, b):
        pairs += zip_longest(ref[op.src_start : op.src_end], hyp[op.dest_start : op.dest_end])
    return pairs


def _align_like_sclite(
    ref: Sequence[str], hyp: Sequence[str], a: np.ndarray, b: np.ndarray
) -> list[Pair]:
    """A substitution costs 4, and a deletion or an insertion 3."""
    if len(a) * len(b) > MAX_SCLITE_CELLS:
        raise AsrError("an utterance of over 5,000 words is too long for --costs sclite")
    ramp = 3 * np.arange(len(b) + 1, dtype=np.int32)
    cost = np.tile(ramp, (len(a) + 1, 1))
    for i, word in enumerate(a, 1):
        cost[i] = cost[i - 1] + 3
        cost[i, 1:] = np.minimum(cost[i, 1:], cost[i - 1, :-1] + 4 * (b != word))
        cost[i] = np.minimum.accumulate(cost[i] - ramp) + ramp
    pairs: list[Pair] = []
    i, j = len(a), len(b)
    while i or j:
        if i and j and cost[i, j] == cost[i - 1, j - 1] + 4 * (a[i - 1] != b[j - 1]):
            i, j = i - 1, j - 1
            pairs.append((ref[i], hyp[j]))
        elif j and cost[i, j] == cost[i, j - 1] + 3:
            j -= 1
            pairs.append((None, hyp[j]))
        else:
            i -= 1
            pairs.append((ref[i], None))
    return pairs[::-1]


def is_error(pair: Pair, keep_case: bool = False) -> bool:
    ref, hyp = pair
    return _compared(ref or "", keep_case) != _compared(hyp or "", keep_case)


def _compared(word: str, keep_case: bool) -> str:
    return word if keep_case else normalize_word(word)


@dataclass(frozen=True, eq=False)
class Score:
    """The errors of a set of hypotheses.

    `errors` and `lengths` have one count an utterance, in the order of the sorted `ids`.
    """

    ids: list[str]
    errors: np.ndarray
    lengths: np.ndarray
    confusions: Counter[Pair]
    missing: list[str]

    @property
    def rate(self) -> float:
        return 100 * float(self.errors.sum() / self.lengths.sum())

    @property
    def counts(self) -> tuple[int, int, int]:
        """Substitutions, deletions and insertions."""
        deletions = sum(n for (_, hyp), n in self.confusions.items() if hyp is None)
        insertions = sum(n for (ref, _), n in self.confusions.items() if ref is None)
        return self.confusions.total() - deletions - insertions, deletions, insertions


def score(
    refs: Mapping[str, Sequence[str]],
    hyps: Mapping[str, Sequence[str]],
    costs: Costs = "unit",
    *,
    keep_case: bool = False,
) -> Score:
    """Count the substitutions, deletions and insertions of hypotheses, by id.

    Every reference counts: one with no hypothesis is all deletions.

    >>> from asr.scoring import score
    >>> scored = score({"u1": "the cat sat down".split()}, {"u1": "the hat sat".split()})
    >>> scored.rate, scored.counts, dict(scored.confusions)
    (50.0, (1, 1, 0), {('cat', 'hat'): 1, ('down', None): 1})
    """
    if extra := sorted(hyps.keys() - refs.keys()):
        raise AsrError(f"hypotheses with no reference: {some(extra)}. Are these the right files?")
    if not any(refs.values()):
        raise AsrError("the references hold no words, so there is no error rate.")
    ids = sorted(refs)
    wrong = []
    for key in ids:
        pairs = align_words(refs[key], hyps.get(key, ()), costs, keep_case=keep_case)
        wrong.append([pair for pair in pairs if is_error(pair, keep_case)])
    return Score(
        ids,
        np.array([len(pairs) for pairs in wrong]),
        np.array([len(refs[key]) for key in ids]),
        Counter(pair for pairs in wrong for pair in pairs),
        [key for key in ids if key not in hyps],
    )
