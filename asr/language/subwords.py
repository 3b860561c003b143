"""Word pieces (Kudo and Richardson, 2018), with which words that were never seen can be written.

A piece that continues a word starts with a tie, so `un ‿seen` is the word `unseen`.
"""

import io
import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from pathlib import Path

from asr.errors import AsrError, some
from asr.text.words import is_tag

TIE = "‿"
_WORD_START = "▁"  # SentencePiece's mark
_MOST_PIECES = 1_000_000  # SentencePiece starts from so many candidates, and only prunes them
_OTHER_TOOLS_PIECES = {
    "SentencePiece's ▁": re.compile("▁.*"),
    "subword-nmt's @@": re.compile(".+@@"),
    "WordPiece's ##": re.compile("##.+"),
    "byte-level BPE's Ġ": re.compile("Ġ[ -~]+"),
    "Morfessor's +": re.compile(r"\+[^+]+|[^+]+\+"),
}
_SHARE_OF_MARKED = 0.1


def continues_word(piece: str) -> bool:
    return len(piece) > 1 and piece[0] == TIE


def join_pieces(pieces: Iterable[str]) -> tuple[str, ...]:
    """The words that the pieces spell. Whole words pass as they are."""
    words: list[str] = []
    for piece in pieces:
        if not continues_word(piece):
            words.append(piece)
        elif words:
            words[-1] += piece[1:]
        else:
            words.append(piece[1:])
    return tuple(words)


def refuse_other_pieces(path: Path, tokens: Sequence[str], words: Container[str]) -> None:
    """Refuse an ARPA file over another tool's pieces, unless they are the model's own `words`."""
    unknown = [token for token in tokens if token not in words and token.lower() not in words]
    for mark, piece in _OTHER_TOOLS_PIECES.items():
        marked = list(filter(piece.fullmatch, unknown))
        if len(marked) > _SHARE_OF_MARKED * len(tokens) or _WORD_START in marked:
            raise AsrError(
                f"{path}: its units are word pieces with {mark}, as in {some(marked, 3)}. Give a "
                "model over words, or give its text as lm.text with lexicon.subwords."
            )


class Segmenter:
    """A SentencePiece unigram model, which cuts words into pieces."""

    def __init__(self, model: bytes) -> None:
        from sentencepiece import SentencePieceProcessor

        self.model = model
        self._processor = SentencePieceProcessor(model_proto=model)
        self._known: dict[str, list[str]] = {}

    @classmethod
    def learn(cls, sentences: Iterable[Sequence[str]], n_pieces: int) -> "Segmenter":
        """Train a model with `n_pieces`, or as many as the text can give."""
        from sentencepiece import SentencePieceTrainer

        words = [word for sentence in sentences for word in sentence if not is_tag(word)]
        if not words:
            raise AsrError("lexicon.subwords needs a text with words, and this one has only tags.")
        fewest = len(set("".join(words))) + 2
        if n_pieces < fewest:
            raise AsrError(
                f"lexicon.subwords={n_pieces} is too few: each character needs a piece. "
                f"Use {fewest} or more."
            )
        written = io.BytesIO()
        SentencePieceTrainer.train(
            sentence_iterator=iter(words),
            model_writer=written,
            vocab_size=min(n_pieces, _MOST_PIECES),
            hard_vocab_limit=False,
            character_coverage=1.0,
            normalization_rule_name="identity",
            split_by_unicode_script=False,
            bos_id=-1,
            eos_id=-1,
            num_threads=1,
            minloglevel=2,
        )
        return cls(written.getvalue())

    @property
    def n_pieces(self) -> int:
        return self._processor.get_piece_size()

    def __call__(self, words: Iterable[str]) -> tuple[str, ...]:
        return tuple(piece for word in words for piece in self._pieces(word))

    def _pieces(self, word: str) -> list[str]:
        if word not in self._known:
            cut = [word] if is_tag(word) else self._processor.encode(word, out_type=str)
            first, *others = _with_letters(piece.removeprefix(_WORD_START) for piece in cut)
            self._known[word] = [first, *(TIE + piece for piece in others)]
        return self._known[word]


def _with_letters(pieces: Iterable[str]) -> list[str]:
    """Merge pieces until each has a letter.

    A piece with no letter, such as an apostrophe, stays with its neighbour.
    """
    merged = [""]
    for piece in pieces:
        if _has_letter(piece) and _has_letter(merged[-1]):
            merged.append(piece)
        else:
            merged[-1] += piece
    return merged


def _has_letter(text: str) -> bool:
    return any(unicodedata.category(character)[0] in "LMN" for character in text)


def single_letters(words: Iterable[str]) -> set[str]:
    """The pieces that can spell any word of these words' alphabet."""
    letters = filter(_has_letter, {letter for word in words if not is_tag(word) for letter in word})
    return {tie + letter for letter in letters for tie in ("", TIE)}
