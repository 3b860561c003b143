"""What recognition returns: words with times and confidences."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from asr.compat.moved import with_old_names
from asr.frontend import Frames
from asr.hmm import Hypothesis, Topology
from asr.hmm.decoder import state_path
from asr.hmm.faults import Fault
from asr.language.subwords import continues_word, join_pieces
from asr.recognizer.word_lattice import WordLattice, chained
from asr.text.segments import Segment


@with_old_names
@dataclass(frozen=True)
class Word:
    """One recognised or aligned word.

    `confidence` is the geometric mean, over the word's phones, of their frames' posteriors.

    Where a lattice was asked for, it is the word's posterior there. `from_g2p` says that the word
    is OOV, so its pronunciation did not come from a lexicon.

    An aligned word `is_doubtful` if it lies in a fault of the text. If it has no place in the
    speech, it has no phones, and ends where it starts.
    """

    word: str
    start_s: float
    end_s: float
    confidence: float
    phones: tuple[Segment, ...]
    from_g2p: bool = False
    is_doubtful: bool = False

    @property
    def segment(self) -> Segment:
        return Segment(self.word, self.start_s, self.end_s)


class ScoreParts(NamedTuple):
    """The unweighted log scores of a hypothesis, as in a `Candidate`, and its `rescorer`'s."""

    acoustic: float = 0.0
    language: float = 0.0
    lexical: float = 0.0
    rescorer: float = 0.0


@with_old_names
@dataclass(frozen=True)
class Transcript:
    """The words of one recording.

    `n_best` holds (text, log score), best first, and starts with this transcript's own. If a list
    was asked for or rescored, `score_parts` has the parts of each text's score.

    `with_pauses` holds the words, and `sil` wherever the search found silence.

    An alignment's `faults` are the stretches where its text and the speech disagree.

    >>> from asr.recognizer import Transcript, Word
    >>> transcript = Transcript((Word("go", 0.1, 0.3, 1.0, ()), Word("on", 0.3, 0.6, 0.5, ())))
    >>> transcript.text, transcript.confidence
    ('go on', 0.75)
    """

    words: tuple[Word, ...] = ()
    n_best: tuple[tuple[str, float], ...] = (("", 0.0),)
    lattice: WordLattice | None = field(default=None, compare=False, repr=False)
    with_pauses: tuple[str, ...] = field(default=(), compare=False, repr=False)
    faults: tuple[Fault, ...] = ()
    score_parts: Mapping[str, ScoreParts] = field(default_factory=dict, compare=False, repr=False)

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    @property
    def confidence(self) -> float:
        return float(np.mean([word.confidence for word in self.words])) if self.words else 0.0

    def with_g2p_marked(self, g2p_words: Collection[str]) -> "Transcript":
        words = (replace(word, from_g2p=word.word in g2p_words) for word in self.words)
        return replace(self, words=tuple(words))

    def with_pieces_joined(self) -> "Transcript":
        """A copy with word pieces joined. A word is as sure as its least sure piece."""
        words: list[Word] = []
        for piece in self.words:
            if not (words and continues_word(piece.word)):
                words.append(replace(piece, word=join_pieces([piece.word])[0]))
                continue
            start = words.pop()
            (text,) = join_pieces([start.word, piece.word])
            confidence = min(start.confidence, piece.confidence)
            words.append(
                Word(text, start.start_s, piece.end_s, confidence, start.phones + piece.phones)
            )
        return replace(self, words=tuple(words))

    def with_lattice(self, lattice: WordLattice, best: Hypothesis) -> "Transcript":
        """A copy with the words' posteriors in the lattice as their confidences."""
        shares = lattice.lattice.confidences(best, lattice.word_penalty, lattice.lm_weight)
        words = (replace(word, confidence=round(p, 4)) for word, p in zip(self.words, shares))
        return replace(self, words=tuple(words), lattice=lattice)

    def __str__(self) -> str:
        return self.text


def timed(
    hypotheses: Sequence[Hypothesis],
    scores: np.ndarray,
    log_posteriors: np.ndarray,
    topology: Topology,
    frames: Frames,
) -> Transcript:
    """Put times and confidences to the first hypothesis."""
    starts_s, ends_s = (np.round(times, 5).tolist() for times in frames.spans_s())
    log_phones = np.log(topology.to_phones(log_posteriors))
    words = []
    for unit in hypotheses[0].units:
        if unit.word is None:
            continue
        phone_at = state_path(scores, unit, topology)[1] // topology.states_per_phone
        edges = (unit.first + np.searchsorted(phone_at, np.arange(len(unit.phones) + 1))).tolist()
        spans = list(zip(unit.phones, edges, edges[1:]))
        phones = tuple(Segment(phone, starts_s[a], ends_s[b - 1]) for phone, a, b in spans)
        means = [log_phones[a:b, topology.index[phone]].sum() / (b - a) for phone, a, b in spans]
        confidence = round(float(np.exp(sum(means) / len(means))), 4)
        words.append(Word(unit.word, phones[0].start_s, phones[-1].end_s, confidence, phones))
    n_best = tuple((" ".join(h.words), h.score) for h in hypotheses)
    return Transcript(tuple(words), n_best, with_pauses=hypotheses[0].with_pauses)


def joined(pieces: Sequence[Transcript], n_best: int) -> Transcript:
    """One transcript from those of a recording's consecutive pieces."""
    best = {"": 0.0}
    parts = {"": ScoreParts()}
    for piece in pieces:
        longer = [(a + b, x, y) for x, a in best.items() for y, b in piece.n_best]
        best, earlier, parts = {}, parts, {}
        for total, x, y in sorted(longer, key=lambda each: -each[0]):
            if len(best) < n_best and (text := f"{x} {y}".strip()) not in best:
                best[text] = total
                added = piece.score_parts.get(y, ScoreParts())
                parts[text] = ScoreParts(*map(sum, zip(earlier[x], added)))
    words = tuple(word for piece in pieces for word in piece.words)
    lattices = [piece.lattice for piece in pieces if piece.lattice]
    lattice = chained(lattices) if lattices else None
    with_pauses = tuple(unit for piece in pieces for unit in piece.with_pauses)
    known = parts if any(piece.score_parts for piece in pieces) else {}
    return Transcript(words, tuple(best.items()), lattice, with_pauses, score_parts=known)
