"""Reading running text, to estimate a language model from."""

from pathlib import Path

from asr.errors import AsrError
from asr.text.encodings import read_lines
from asr.text.words import Case, split_words


def read_prose(path: Path, encoding: str | None, case: Case) -> list[tuple[str, ...]]:
    """Each line is a sentence. Its words lose their punctuation."""
    lines = (line for _, line in read_lines(path, encoding))
    sentences = [split_words(line, case=case, strip_punctuation=True) for line in lines]
    if not any(sentences):
        raise AsrError(f"{path}: the text has no words.")
    return list(filter(None, sentences))
