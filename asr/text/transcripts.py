"""Transcripts by id: Kaldi text (`id word word`), sclite's trn (`word word (id)`) or CTM."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, count
from pathlib import Path

from asr.errors import AsrError
from asr.files import common_folder, write_file
from asr.text.encodings import nfc, raw_lines, read_lines
from asr.text.other_layouts import Lines, ctm_texts, is_ctm, refuse_other_layouts
from asr.text.words import Case, split_words

Transcripts = dict[str, tuple[str, ...]]
NO_IDS_HINT = "If each line is only a sentence, give `asr score` the option --no-ids."
_ALTERNATIVES = re.compile(r"\{(?=[^{}]*/)(?=[^{}]*\s)[^{}]*\}")  # {on/off} alone is a tag
_TRN_ID = re.compile(r"\(([^\s()]+)(?:\s+-?\d+)?\)$")  # Sphinx puts a score after the id


def split_trn(line: str) -> tuple[str, str] | None:
    """The id and text of a trn line."""
    start = line.rfind("(")
    match = _TRN_ID.match(line, start) if start >= 0 else None
    return (match[1], line[:start]) if match else None


def split_key(line: str) -> tuple[str, str]:
    """The first field of a line, and the rest."""
    key, *rest = line.split(maxsplit=1)
    return nfc(key), "".join(rest)


def read_transcripts(
    path: Path,
    encoding: str | None = None,
    *,
    case: Case = "lower",
    strip_punctuation: bool = False,
) -> Transcripts:
    """Read any of the formats. A file in another layout is refused."""
    lines = [(n, line) for n, line in read_lines(path, encoding) if not line.startswith(";;")]
    texts = ctm_texts(path, lines) if is_ctm(path, lines) else _texts_by_id(path, lines)
    return {
        key: split_words(text, case=case, strip_punctuation=strip_punctuation)
        for key, text in texts.items()
    }


def read_sentences(path: Path, encoding: str | None = None) -> list[str]:
    """One utterance a line, with no ids. A blank line is an utterance with no words."""
    sentences = [line.strip() for line in raw_lines(path, encoding)]
    lines = [(number, line) for number, line in enumerate(sentences, 1) if line]
    if is_ctm(path, lines):
        raise AsrError(f"{path}:1: this is CTM, which has ids. Leave out --no-ids.")
    refuse_other_layouts(path, lines)
    for number, line in lines:
        _refuse_alternatives(path, number, line)
    return sentences


def _refuse_alternatives(path: Path, number: int, text: str) -> None:
    if found := _ALTERNATIVES.search(text):
        raise AsrError(
            f"{path}:{number}: sclite's {{ a / b }} alternatives are not supported: {found[0]}. "
            "Keep one of them, or score with sclite."
        )


def are_words(ids: Collection[str]) -> bool:
    """Whether what was taken for ids looks like the first words of sentences."""
    wordy = [key for key in ids if not re.search(r"[\d_/]|\w[-.]\w", key)]
    return 2 * len(wordy) > len(ids)


def _texts_by_id(path: Path, lines: Lines) -> dict[str, str]:
    """A file is trn if so named, or if every line ends in its own `(id)`."""
    refuse_other_layouts(path, lines)
    parsed = [split_trn(line) for _, line in lines]
    is_trn = path.suffix.lower() == ".trn" or (
        all(parsed)
        and len({pair[0] for pair in parsed if pair})
        >= len({split_key(line)[0] for _, line in lines})
    )
    texts: dict[str, str] = {}
    for (number, line), trn in zip(lines, parsed):
        pair = trn if is_trn else split_key(line)
        if pair is None:
            raise AsrError(f"{path}:{number}: a trn line ends with its id in parentheses.")
        key, text = pair
        key = nfc(key)
        if key in texts:
            hint = f" {NO_IDS_HINT}" if are_words(texts) else ""
            raise AsrError(f"{path}:{number}: duplicate id {key}. Ids must be unique.{hint}")
        _refuse_alternatives(path, number, text)
        texts[key] = text
    return texts


def write_transcripts(path: Path, transcripts: Mapping[str, Sequence[str]]) -> None:
    write_file(path, "".join(" ".join([key, *words]) + "\n" for key, words in transcripts.items()))


def make_id(name: str) -> str:
    """An id that Kaldi text can hold: NFC, with `_` for white space."""
    return "_".join(nfc(name.encode(errors="backslashreplace").decode()).split())


def file_ids(paths: Sequence[Path], root: Path) -> list[str]:
    """Each file's stem, or its path below `root` where different files share a stem."""
    uses = Counter(nfc(path.stem) for path in set(paths))
    ids = []
    for path in paths:
        below = path.relative_to(root) if path.is_relative_to(root) else path
        shared = uses[nfc(path.stem)] > 1
        ids.append(make_id("-".join([*below.parts[:-1], path.stem]) if shared else path.stem))
    return ids


def distinct_ids(names: Sequence[str]) -> dict[str, str]:
    """Each file's stem, with as much of its path and suffix as sets it apart."""
    paths = {name: Path(os.path.normpath(Path(name).absolute())) for name in names}
    root = common_folder([path.parent for path in paths.values()])
    stems = file_ids(list(paths.values()), root)
    uses = Counter(stems)
    ids: dict[str, str] = {}
    taken = set()
    for (name, path), stem in zip(paths.items(), stems):
        wanted = stem if uses[stem] == 1 else make_id(stem + path.suffix)
        choices = chain([wanted], (f"{wanted}-{number}" for number in count(2)))
        ids[name] = next(key for key in choices if key.lower() not in taken)  # sclite ignores case
        taken.add(ids[name].lower())
    return ids


def recording_names(names: Sequence[str]) -> dict[str, str]:
    """Distinct names for files. A stem keeps its spaces, since Praat and players pair by it."""
    ids = distinct_ids(names)
    stems = {name: Path(name).stem for name in ids}
    is_own = {
        name: stem.isprintable() and make_id(stem) == ids[name] for name, stem in stems.items()
    }
    return {name: stems[name] if is_own[name] else ids[name] for name in ids}
