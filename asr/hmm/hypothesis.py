"""What a search finds: words and silences, with their phones and frames."""

from collections.abc import Iterable
from typing import NamedTuple

from asr.language.subwords import continues_word, join_pieces
from asr.text.segments import SILENCE


class Spoken(NamedTuple):
    """A word in one pronunciation, or with `word` None a silence."""

    word: str | None
    phones: tuple[str, ...]


class Unit(NamedTuple):
    """A decoded word, or with `word` None a silence, over the frames `first:end`.

    `after` is the phone before it, which cross-word context depends on.
    """

    word: str | None
    phones: tuple[str, ...]
    first: int
    end: int
    after: str = SILENCE


class Hypothesis(NamedTuple):
    """One path's words and silences, with its log score."""

    score: float
    units: list[Unit]

    @classmethod
    def of(cls, score: float, spans: Iterable[tuple[Spoken, int, int]]) -> "Hypothesis":
        """Build it from each word or silence, with its first frame and the frame after its last."""
        units = []
        after = SILENCE
        for spoken, first, end in spans:
            units.append(Unit(spoken.word, spoken.phones, first, end, after))
            after = spoken.phones[-1]
        return cls(score, units)

    @property
    def words(self) -> tuple[str, ...]:
        """The words, with any word pieces joined."""
        return join_pieces(unit.word for unit in self.units if unit.word is not None)

    @property
    def with_pauses(self) -> tuple[str, ...]:
        """The words, and one `sil` for each stretch of silence."""
        labels: list[str] = []
        for unit in self.units:
            if unit.word is not None:
                if continues_word(unit.word) and labels[-1:] == [SILENCE]:
                    labels.pop()
                labels.append(unit.word)
            elif labels[-1:] != [SILENCE]:
                labels.append(SILENCE)
        return join_pieces(labels)


class Candidate(NamedTuple):
    """A hypothesis of an N-best list, with the unweighted parts of its score.

    `language` is the n-gram's log probability, with the sentence's end. `lexical` is that of the
    pronunciations, less the silence penalties. `n_words` counts each word piece as a word.
    """

    hypothesis: Hypothesis
    acoustic: float
    language: float
    lexical: float
    n_words: int

    def score(self, word_penalty: float = 0.0, lm_weight: float = 1.0) -> float:
        """The total score, which under the weights of the search is the hypothesis's own."""
        weighted = lm_weight * (self.language + self.lexical)
        return self.acoustic + weighted - word_penalty * self.n_words
