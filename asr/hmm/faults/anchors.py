"""Cutting a long recording where it surely says its text (Moreno et al., 1998).

The speech is recognised with a bigram of its own text. A run of words that agrees with the text is
an anchor. A fault between two anchors cannot move a word beyond them.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from rapidfuzz.distance import Indel

from asr.hmm.decoder import Decoder, SearchSettings
from asr.hmm.faults.fit import Fit, Stretch
from asr.hmm.topology import STATES_PER_PHONE, Topology
from asr.language.lexicon import Lexicon
from asr.language.ngram import compile_ngrams, estimate

_SIDE_WORDS = 4  # that must agree on each side of a cut
_PIECE_WORDS = 60  # at least, so that the search can still mend a poor anchor's neighbours
_BLOCK_FRAMES = 6000
_LM_WEIGHT = 6.0
_PRUNING = SearchSettings(beam=40.0, max_active=300)


def pieces_between_anchors(
    fit: Fit, words: Sequence[str], topology: Topology, lexicon: Lexicon
) -> list[Stretch]:
    cuts = [(0, 0)]
    for frame, word in _anchored_junctions(fit, words, topology, lexicon):
        if word - cuts[-1][1] >= _PIECE_WORDS:
            cuts.append((frame, word))
    cuts.append((len(fit.filler), len(words)))
    return [Stretch(t, next_t, j, next_j) for (t, j), (next_t, next_j) in pairwise(cuts)]


def _anchored_junctions(
    fit: Fit, words: Sequence[str], topology: Topology, lexicon: Lexicon
) -> Iterator[tuple[int, int]]:
    """The first frame and the number of each word that lies well within an anchor."""
    vocabulary = sorted(set(words))
    number = {word: k for k, word in enumerate(vocabulary)}
    heard = list(_recognised(fit, words, vocabulary, topology, lexicon))
    for run in Indel.opcodes([number[w] for w in words], [number[w] for w, _ in heard]):
        if run.tag == "equal":
            for k in range(_SIDE_WORDS, run.src_end - run.src_start - _SIDE_WORDS + 1):
                yield heard[run.dest_start + k][1], run.src_start + k


def _recognised(
    fit: Fit, words: Sequence[str], vocabulary: list[str], topology: Topology, lexicon: Lexicon
) -> Iterator[tuple[str, int]]:
    """Each word with its first frame."""
    one_output_a_phone = tuple((k,) * STATES_PER_PHONE for k in range(len(topology.phones)))
    phones = Topology(topology.phones, one_output_a_phone, topology.fewest_frames_a_phone)
    bigram = compile_ngrams(estimate([words], vocabulary, order=2), vocabulary)
    decoder = Decoder(phones, lexicon, vocabulary, bigram, _PRUNING)
    for first in range(0, len(fit.phones), _BLOCK_FRAMES):
        (best,) = decoder.decode(fit.phones[first : first + _BLOCK_FRAMES], lm_weight=_LM_WEIGHT)
        yield from ((unit.word, first + unit.first) for unit in best.units if unit.word)
