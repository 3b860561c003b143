"""Rescoring an N-best list by log-linear interpolation of two language models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from asr.acoustic import Hardware
from asr.digests.files import declared_sources
from asr.errors import AsrError
from asr.hmm.hypothesis import Candidate
from asr.lazy import lazy
from asr.recognizer.rescoring.arpa_lm import ArpaLm
from asr.recognizer.rescoring.causal_lm import CausalLm
from asr.recognizer.rescoring.rescorers import Rescorer, log_probs_by, name_of, without_tags
from asr.settings import Count, NonNegative, describe, digest_of

N_BEST = 30


class Alternative(NamedTuple):
    """A hypothesis without its times: its `score` in the first pass, and a `Candidate`'s parts."""

    words: Sequence[str]
    score: float
    acoustic: float
    language: float
    lexical: float

    @classmethod
    def of(cls, candidate: Candidate) -> Self:
        hypothesis, acoustic, language, lexical, _ = candidate
        return cls(hypothesis.words, hypothesis.score, acoustic, language, lexical)


def score_terms(
    alternatives: Sequence[Alternative], log_probs: Sequence[float], lm_weight: float
) -> np.ndarray:
    """The terms [4, hypotheses] that `total_scores` weighs. `log_probs` are the second model's."""
    # Rounding may put a hypothesis just above a tied one that the search preferred.
    first_pass = np.minimum.accumulate([each.score for each in alternatives])
    second = lm_weight * np.array(log_probs)
    ngram = lm_weight * np.array([each.language for each in alternatives])
    n_words = [len(without_tags(each.words)) for each in alternatives]
    return np.array([first_pass, second, ngram, n_words])


def total_scores(terms: np.ndarray, weight: Any, ngram_weight: Any, word_bonus: Any) -> np.ndarray:
    """The scores of the second pass. The weights are numbers, or arrays that broadcast."""
    first_pass, second, ngram, n_words = terms
    return first_pass + weight * second + (ngram_weight - 1) * ngram + word_bonus * n_words


@dataclass(frozen=True)
class Rescoring:
    """A second language model, and how it is weighed against the first pass's n-gram.

    `weight` is that of the `model`, and `ngram_weight` that of the n-gram. Both multiply the
    recogniser's LM weight. `checksum` is that of the files with which they were chosen.
    """

    model: Any
    n_best: Count = N_BEST
    weight: NonNegative = 0.5
    ngram_weight: NonNegative = 0.5
    word_bonus: float = 0.0
    checksum: str | None = None

    @classmethod
    def untuned(cls, model: Rescorer) -> Self:
        """A second pass with default weights.

        An ARPA file takes the n-gram's place. Any other model shares it equally.
        """
        return cls(model, weight=1.0, ngram_weight=0.0) if isinstance(model, ArpaLm) else cls(model)

    def pinned(self) -> Self:
        """A copy for saving, which is found from any working directory and checks its files."""
        model = self.model.pinned() if isinstance(self.model, ArpaLm | CausalLm) else self.model
        return replace(self, model=model, checksum=self.checksum or checksum_of(self.model))

    def with_copy(self, model: Rescorer) -> Self | None:
        """A copy with the same files in another place. None if `model` is no such copy."""
        old = self.model
        if isinstance(old, CausalLm) and isinstance(model, CausalLm):
            revision = old.revision if model.model == old.model else None
            model = replace(old, model=model.model, revision=revision)
        elif isinstance(old, ArpaLm) and isinstance(model, ArpaLm):
            model = replace(old, path=model.path)
        else:
            return None
        is_copy = checksum_of(model) == (self.checksum or checksum_of(old))
        return replace(self, model=model) if is_copy else None

    def rank(
        self, candidates: Sequence[Candidate], lm_weight: float, hardware: Hardware
    ) -> list[tuple[Candidate, float]]:
        """The list in its new order, with its new scores and the model's log probabilities."""
        alternatives = list(map(Alternative.of, candidates))
        log_probs = log_probs_by(self._checked, [each.words for each in alternatives], hardware)
        totals = self.totals(alternatives, log_probs, lm_weight)
        rescored = [
            each._replace(hypothesis=each.hypothesis._replace(score=total))
            for each, total in zip(candidates, totals.tolist())
        ]
        return sorted(zip(rescored, log_probs), key=lambda pair: -pair[0].hypothesis.score)

    def totals(
        self, alternatives: Sequence[Alternative], log_probs: Sequence[float], lm_weight: float
    ) -> np.ndarray:
        terms = score_terms(alternatives, log_probs, lm_weight)
        return total_scores(terms, self.weight, self.ngram_weight, self.word_bonus)

    @lazy
    def _checked(self) -> Rescorer:
        """The model, once its checksum agrees.

        Its files are looked for only now, since aligning needs none of them.
        """
        remedy = "Name a copy with --rescore, or do without it with --rescore none."
        try:
            is_the_same = self.checksum is None or self.checksum == checksum_of(self.model)
        except AsrError as error:
            raise AsrError(f"the model's rescorer cannot be opened: {error} {remedy}") from error
        if not is_the_same:
            raise AsrError(
                f"the files of {name_of(self.model)} are not those that the model's rescoring "
                f"was tuned with. {remedy}"
            )
        return self.model


def checksum_of(model: Rescorer) -> str:
    return digest_of(describe(declared_sources(model)))
