"""Giving a trained model other words, or another language model."""

import logging
from collections.abc import Collection
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from asr.errors import AsrError, some
from asr.hmm import Decoder
from asr.language import LanguageModel, Lexicon, arpa_words, compile_arpa
from asr.language.arpa import refuse_binary
from asr.language.homophones import scores_without_context, ties, winners
from asr.language.kneser_ney import estimate_kneser_ney
from asr.language.lexicon import is_spelled, spelled
from asr.language.ngram import NEVER_HYPOTHESISED
from asr.language.subwords import refuse_other_pieces
from asr.language.unknown_words import oov_pronunciations
from asr.recognizer.parts import Parts
from asr.text.encodings import read_lines
from asr.text.prose import read_prose
from asr.text.words import is_tag, normalize_token

log = logging.getLogger(__name__)

_ORDER = 3
_LINES_OF_A_PREAMBLE = 200
_USUAL_SHARE_OF_RARER_WORDS = 0.9


def with_more_words(decoder: Decoder, words: Collection[str]) -> Decoder:
    """The decoder with more words.

    Each new word has no history, and is as likely as a fairly common one.
    """
    new = sorted(set(words) - set(decoder.vocabulary))
    lm, n_old = decoder.lm, len(decoder.vocabulary)
    log_prob = np.quantile(lm.log_prob[:n_old], _USUAL_SHARE_OF_RARER_WORDS)
    renumbered = np.where(lm.word == n_old, n_old + len(new), lm.word)  # the sentence end
    longer = lm._replace(
        first=np.r_[0, lm.first[1:] + len(new)].astype(lm.first.dtype),
        word=np.insert(renumbered, n_old, n_old + np.arange(len(new))),
        log_prob=np.insert(lm.log_prob, n_old, np.full(len(new), log_prob)),
        target=np.insert(lm.target, n_old, np.zeros(len(new), int)),
    )
    vocabulary = [*decoder.vocabulary, *new]
    extended = Decoder(decoder.topology, decoder.lexicon, vocabulary, longer, decoder.settings)
    _warn_of_ties(extended, set(words))
    return extended


def with_other_lm(parts: Parts, path: Path, encoding: str | None) -> tuple[Decoder, set[str]]:
    """A decoder with the LM of an ARPA file or a plain text, and the words that G2P pronounced."""
    old = parts.decoder
    spell = partial(normalize_token, case=parts.case, keeps_apostrophes=parts.keeps_apostrophes)
    sentences = None
    if _is_arpa(path, encoding):
        tokens = arpa_words(path, encoding)
        refuse_other_pieces(path, tokens, old.lexicon)
        listed = set(map(spell, tokens))
    else:
        sentences = read_prose(path, encoding, parts.case, parts.keeps_apostrophes)
        listed = set().union(*sentences)
    wanted = {word for word in listed if word.lower() not in NEVER_HYPOTHESISED}
    spells = is_spelled(old.lexicon)
    made = _pronounced(wanted - old.lexicon.keys(), parts, spells)
    lexicon = old.lexicon | made
    vocabulary = sorted(wanted & lexicon.keys())
    if not vocabulary:
        raise AsrError(f"{path}: the model can say none of its words. Give a lexicon too.")
    if left_out := sorted(wanted - lexicon.keys()):
        log.warning("%s: with no pronunciation, these are left out: %s", path, some(left_out))

    lm: LanguageModel
    if sentences is None:
        lm = compile_arpa(path, vocabulary, encoding, spell)
    else:
        lm = estimate_kneser_ney(sentences, vocabulary, _ORDER)
    g2p_words = set() if spells else set(made)
    decoder = Decoder(parts.topology, lexicon, vocabulary, lm, old.settings)
    _warn_of_ties(decoder, wanted)
    return decoder, g2p_words


def _warn_of_ties(decoder: Decoder, among: set[str]) -> None:
    scores = scores_without_context(decoder.lm, decoder.vocabulary)
    if tied := [words for words in ties(scores, decoder.lexicon) if among.intersection(words)]:
        log.warning(
            "some words sound alike and are equally likely, so only the first is ever written: "
            "%s. To tell them apart, give --lm a text that uses them.",
            winners(tied),
        )


def _is_arpa(path: Path, encoding: str | None) -> bool:
    refuse_binary(path)
    opening = islice(read_lines(path, encoding), _LINES_OF_A_PREAMBLE)
    return any(line.lower() == "\\data\\" for _, line in opening)


def _pronounced(words: set[str], parts: Parts, spells: bool) -> Lexicon:
    phones = set(parts.topology.phones)
    words = {word for word in words if not is_tag(word)}
    if spells:
        letters = spelled(words, parts.keeps_apostrophes)
        return {w: only for w, only in letters.items() if phones >= set(only[0].phones)}
    return oov_pronunciations(words, phones, parts.letter_to_sound, parts.decoder.lexicon)
