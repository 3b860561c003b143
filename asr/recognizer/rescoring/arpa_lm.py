"""An ARPA file as the second pass's language model."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from asr.corpus.model import existing
from asr.digests.files import declared_sources
from asr.errors import AsrError
from asr.hmm.tokens import sentence_log_prob
from asr.language import LanguageModel, arpa_words, compile_arpa
from asr.language.ngram import NEVER_HYPOTHESISED
from asr.language.subwords import continues_word, refuse_other_pieces
from asr.lazy import lazy
from asr.text.words import Case, normalize_token

_IMPOSSIBLE = -98 * math.log(10)  # the format writes -99 for log 0
_loading = threading.Lock()


class _Compiled(NamedTuple):
    """An n-gram with its words' numbers. The number after theirs stands for any other word."""

    lm: LanguageModel
    numbers: dict[str, int]
    rarest_log_prob: float


@dataclass(frozen=True)
class ArpaLm:
    """An n-gram over whole words, which are folded as the recogniser's are.

    A word that the file lacks is as unlikely as its rarest one. `<unk>` stands for many words, so
    its probability would favour misspellings.
    """

    path: str
    encoding: str | None = None
    case: Case = "lower"
    keeps_apostrophes: bool = False

    def sources(self) -> list[Path]:
        return [existing(Path(self.path).expanduser())]

    def pinned(self) -> Self:
        """A copy that names the same file from any working directory."""
        return replace(self, path=str(Path(self.path).expanduser().absolute()))

    def __call__(self, sentences: Sequence[Sequence[str]]) -> list[float]:
        lm, numbers, rarest_log_prob = self._compiled
        unknown = len(numbers)
        log_probs = []
        for sentence in sentences:
            words = [numbers.get(word, unknown) for word in sentence]
            known = sentence_log_prob(lm, np.array(words, np.int32))
            log_probs.append(known + words.count(unknown) * rarest_log_prob)
        return log_probs

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Without the n-gram, which a launcher's job reads again."""
        return type(self), (self.path, self.encoding, self.case, self.keeps_apostrophes)

    @lazy
    def _compiled(self) -> _Compiled:
        with _loading:
            return _compile(self, str(declared_sources(self)))


@lru_cache(maxsize=1)
def _compile(model: ArpaLm, _stamp: str) -> _Compiled:
    """Compile the file.

    Threads share one copy. The stamp tells apart the contents that a file has had.
    """
    (path,) = model.sources()
    tokens = arpa_words(path, model.encoding)
    refuse_other_pieces(path, tokens, ())
    if any(map(continues_word, tokens)):
        raise AsrError(f"{path}: its units are word pieces. Rescoring needs a model over words.")
    spell = partial(normalize_token, case=model.case, keeps_apostrophes=model.keeps_apostrophes)
    words = sorted({spell(t) for t in tokens if t.lower() not in NEVER_HYPOTHESISED})
    lm = compile_arpa(path, [*words, " "], model.encoding, spell)  # no token is a space
    unigrams = lm.log_prob[: len(words)]
    if not (is_possible := unigrams > _IMPOSSIBLE).any():
        raise AsrError(f"{path}: this language model has no words.")
    numbers = {word: number for number, word in enumerate(words)}
    return _Compiled(lm, numbers, float(unigrams[is_possible].min()))
