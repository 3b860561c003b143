"""A recording's TextGrid or ELAN file, and how to find the one from the other."""

from collections.abc import Iterable
from pathlib import Path

from asr.audio.source import AUDIO_SUFFIXES
from asr.corpus.model import existing
from asr.errors import AsrError
from asr.text.elan import Eaf
from asr.text.encodings import nfc
from asr.text.textgrids import TextGrid

ANNOTATION_SUFFIXES = (".textgrid", ".eaf")


def is_annotation(path: Path) -> bool:
    return path.suffix.lower() in ANNOTATION_SUFFIXES


def is_elan(path: Path) -> bool:
    return path.suffix.lower() == ".eaf"


def open_annotation(path: Path, recording: Path, encoding: str | None) -> TextGrid | Eaf:
    if not is_elan(path):
        return TextGrid(path, encoding)
    eaf = Eaf.read(path, encoding)
    eaf.play(recording)
    return eaf


def recording_of(path: Path, encoding: str | None) -> Path:
    """The audio of the same name beside it, or else the audio that an ELAN file links."""
    beside = (each for each in sorted(path.parent.iterdir()) if nfc(each.stem) == nfc(path.stem))
    found = best_recording(beside)
    if found is None and is_elan(path):
        found = best_recording(map(existing, Eaf.read(path, encoding).media))
    if found is None:
        raise AsrError(f"{path}: its recording is missing. Put {path.stem}.wav beside it.")
    return found


def best_recording(paths: Iterable[Path]) -> Path | None:
    """The preferred audio file: a sound track rather than its video."""
    playable = (path for path in paths if path.suffix.lower() in AUDIO_SUFFIXES and path.is_file())
    return min(playable, key=lambda path: AUDIO_SUFFIXES.index(path.suffix.lower()), default=None)
