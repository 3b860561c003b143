"""Reading running text, to estimate a language model from."""

from pathlib import Path

from asr.errors import AsrError
from asr.text.encodings import read_lines
from asr.text.other_layouts import layout_of_prose
from asr.text.words import Case, split_words

_LINES_THAT_TELL = 200


def read_prose(
    path: Path, encoding: str | None, case: Case, keep_apostrophes: bool = False
) -> list[tuple[str, ...]]:
    """Read running text. Each line is a sentence. Its words lose their punctuation."""
    lines = [line for _, line in read_lines(path, encoding)]
    if layout := layout_of_prose(lines[:_LINES_THAT_TELL]):
        raise AsrError(f"{path}:1: this is {layout}. Give only the words, a sentence a line.")
    sentences = [
        split_words(line, case=case, strip_punctuation=True, keep_apostrophes=keep_apostrophes)
        for line in lines
    ]
    if not any(sentences):
        raise AsrError(f"{path}: the text has no words.")
    return list(filter(None, sentences))
