"""Finding the files of a corpus's folder that its reader did not use."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from asr.audio.source import AUDIO_SUFFIXES
from asr.corpus.annotations import ANNOTATION_SUFFIXES
from asr.corpus.model import Reading, Utterance
from asr.corpus.splits import exact_split
from asr.text.encodings import nfc

TRANSCRIPT_SUFFIXES = (".txt", ".lab", *ANNOTATION_SUFFIXES)  # in order of preference
_OTHER_MEDIA_SUFFIXES = (".pcm", ".raw", ".wv1")
_DOCUMENT = re.compile(r"readme|licen[cs]e|copying|notes|lexicon|dict", re.IGNORECASE)


class _Kind(NamedTuple):
    """A kind of file that was not used."""

    description: str
    is_warning: bool


_HIDDEN = _Kind("hidden", False)
_AUDIO = _Kind("audio that no transcript names", True)
_FOREIGN_AUDIO = _Kind("audio in a format that is not read; convert it to WAV or FLAC", True)
_TEXT = _Kind("text that is no recording's transcript", True)
_OTHER = _Kind("not part of this layout", False)


def list_unused(
    root: Path, utterances: Iterable[Utterance], reading: Reading, texts_matter: bool = False
) -> None:
    """Leave out, by name, every file below `root` that the reading has not accounted for.

    With `texts_matter`, a stray text file may be a transcript, and is warned of.
    """

    @cache
    def real_folder(folder: Path) -> str:
        return os.path.realpath(folder)

    def identity(path: Path) -> tuple[str, str]:
        return real_folder(path.parent), nfc(path.name)

    accounted = {*reading.used, *(Path(u.audio.location) for u in utterances)}
    accounted.update(path for group in reading.left_out for path in group.paths)
    identities = {identity(path) for path in accounted if "\0" not in str(path)}
    unused = [path for path in _everything_below(root) if identity(path) not in identities]
    kinds = {path: _kind(path, texts_matter) for path in unused}
    lone_texts = {path.with_suffix("") for path in unused if kinds[path] == _TEXT}
    by_kind = defaultdict(list)
    for path, kind in kinds.items():
        # Whatever shares a transcript's name is its recording, in a format unknown here.
        is_recording = kind == _OTHER and path.with_suffix("") in lone_texts
        by_kind[_FOREIGN_AUDIO if is_recording else kind].append(path)
    for kind, paths in by_kind.items():
        reading.leave_out(paths, kind.description, kind.is_warning)


def warn_if_named_test(root: Path, reading: Reading) -> None:
    """Warn that a root is split, although its own name says that it is a test set."""
    if exact_split(root.stem) == "test":
        reading.warn(
            f"{root} is named as a test set, but as the whole corpus it is also trained on."
        )


def _everything_below(root: Path) -> Iterator[Path]:
    """A hidden folder, or one that cannot be opened, stands for all that it holds."""
    seen = set()
    closed: list[OSError] = []
    for folder, folders, names in os.walk(root, onerror=closed.append, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        hidden = [name for name in folders if name.startswith(".")]
        folders[:] = sorted(set(folders) - set(hidden))
        yield from (Path(folder, name) for name in sorted(names + hidden))
    yield from (Path(error.filename) for error in closed)


def _kind(path: Path, texts_matter: bool) -> _Kind:
    suffix = path.suffix.lower()
    if path.name.startswith("."):
        return _HIDDEN
    if suffix in AUDIO_SUFFIXES:
        return _AUDIO
    if suffix in _OTHER_MEDIA_SUFFIXES:
        return _FOREIGN_AUDIO
    if texts_matter and suffix in TRANSCRIPT_SUFFIXES and not _DOCUMENT.search(path.stem):
        return _TEXT
    return _Kind("folders that cannot be opened", True) if path.is_dir() else _OTHER
