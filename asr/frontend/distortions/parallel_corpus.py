"""A second recording of a corpus's utterances, as NTIMIT is of TIMIT."""

import os
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from itertools import takewhile
from operator import eq
from pathlib import Path, PurePath

import numpy as np

from asr.audio.source import AUDIO_SUFFIXES, Audio, AudioSource
from asr.corpus.model import Utterance, corpora_folder, existing, files_below
from asr.errors import AsrError, some
from asr.files import file_digest
from asr.settings import Keyed, digest_of
from asr.text.encodings import nfc

# Lengths may differ by the larger of these. Beyond that, the time labels cannot hold for both.
_SLACK_S, _SLACK_SHARE = 0.3, 0.1
_Place = tuple[str, ...]  # a file's folders and its name, in lower case and with no extension


@dataclass(frozen=True)
class ParallelCorpus(Keyed):
    """A folder of recordings that are named as another corpus's are. Making one reads nothing."""

    folder: Path

    @classmethod
    def named(cls, text: str) -> "ParallelCorpus":
        """A folder, or one among the named corpora in any letter case."""
        corpora = corpora_folder()
        for path in (existing(Path(text).expanduser()), existing(corpora / text)):
            if text and os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on overlong names
                return cls(Path(os.path.abspath(path)))  # noqa: PTH100 - a link keeps its own name
        for path in sorted(corpora.glob("*")):
            if path.name.lower() == text.lower() and path.is_dir():
                return cls(path.absolute())
        raise AsrError(
            f"corpus:{text}: no such folder, here or in {corpora}. "
            "Give the second corpus's folder, or its name in ASR_CORPORA."
        )

    @property
    def key(self) -> str:
        return f"parallel corpus {_digest(self.folder)}"

    def source(self, utterance: Utterance, duration_s: float) -> AudioSource:
        """The second recording of an utterance that lasts `duration_s`."""
        original = utterance.audio
        place = self._find(utterance)
        path = str(_recordings(self.folder)[place])
        source = AudioSource(path)
        if place[-1] == _place(PurePath(original.location))[-1]:  # so any segment is of this file
            source = AudioSource(path, original.start_s, original.end_s)
        info = source.info()
        if abs(info.duration_s - duration_s) > max(_SLACK_S, _SLACK_SHARE * duration_s):
            raise AsrError(
                f"{path} lasts {info.duration_s:.2f} s, and {utterance.id} {duration_s:.2f} s. "
                "A second corpus must have the same speech at the same times."
            )
        return replace(source, channel=original.channel) if info.channels > 1 else source

    def swap(self, audio: Audio, utterance: Utterance) -> Audio:
        """The second recording, cut or padded to the length of `audio`, whose labels it takes."""
        second = self.source(utterance, audio.duration_s).examine(audio.rate).audio
        samples = second.samples[: len(audio.samples)]
        return replace(second, samples=np.pad(samples, (0, len(audio.samples) - len(samples))))

    def _find(self, utterance: Utterance) -> _Place:
        """The file whose path ends most like the original's; else the one named by the id."""
        original = _place(PurePath(utterance.audio.location))
        by_name = _places_by_name(self.folder)
        # Speakers read the same sentences, so a name alone could be another speaker's recording.
        speaker = _folded(utterance.speaker or "")
        is_by_speaker = speaker in original[:-1]
        needed = original[::-1].index(speaker, 1) + 1 if is_by_speaker else 2
        shared = {place: _shared_parts(place, original) for place in by_name.get(original[-1], ())}
        most = max(shared.values(), default=0)
        found = [p for p, n in shared.items() if n == most and n >= min(needed, len(p))]
        key = _folded(utterance.id)
        is_bare_name = is_by_speaker and key == original[-1] and not key.startswith(speaker)
        if not found and not is_bare_name:
            found = by_name.get(key, [])
        if not found:
            expected = "/".join(original[-needed:])
            raise AsrError(
                f"{self.folder} has no recording of {utterance.id}. "
                f"Expected an audio file named as {expected}, or by that id."
            )
        if len(found) > 1:
            paths = [str(_recordings(self.folder)[place]) for place in found]
            raise AsrError(
                f"{self.folder} has several recordings of {utterance.id}: {some(paths, 3)}. "
                "Name a folder that holds one."
            )
        return found[0]


def rescan_parallel_corpora() -> None:
    """Look at their files afresh. A recipe has too many steps to do so for each one's key."""
    for cached in (_recordings, _places_by_name, _digest):
        cached.cache_clear()


@cache
def _recordings(folder: Path) -> dict[_Place, Path]:
    """The folder's audio files. Among formats of one recording, `AUDIO_SUFFIXES` decides."""
    paths = [p for p in files_below(folder) if p.suffix.lower() in AUDIO_SUFFIXES and p.is_file()]
    recordings: dict[_Place, Path] = {}
    for path in sorted(paths, key=lambda path: AUDIO_SUFFIXES.index(path.suffix.lower())):
        recordings.setdefault(_place(path.relative_to(folder)), path)
    return recordings


@cache
def _places_by_name(folder: Path) -> dict[str, list[_Place]]:
    """The recordings by file name, and also by `speaker_name`, which is the form of TIMIT's ids."""
    places = defaultdict(list)
    for place in _recordings(folder):
        for name in {place[-1], "_".join(place[-2:])}:
            places[name].append(place)
    return dict(places)


@cache
def _digest(folder: Path) -> str:
    recordings = _recordings(folder)
    return digest_of({"/".join(place): file_digest(path) for place, path in recordings.items()})


def _place(path: PurePath) -> _Place:
    while path.suffix.lower() in AUDIO_SUFFIXES:  # converters leave names such as SA1.WAV.wav
        path = path.with_suffix("")
    return tuple(map(_folded, path.parts))


def _folded(name: str) -> str:
    return nfc(name).lower()


def _shared_parts(place: _Place, other: _Place) -> int:
    """How many parts the two have in common, counted from the end."""
    return sum(takewhile(bool, map(eq, reversed(place), reversed(other))))
