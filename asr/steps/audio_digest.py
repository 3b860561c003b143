"""The hash of a recording's bytes, wherever they lie."""

import hashlib
from functools import partial
from pathlib import Path

from asr.audio.bytes import archive_place
from asr.audio.source import AudioSource
from asr.cache.file_digests import FileDigests


def audio_digest(source: AudioSource, remembered: FileDigests) -> str:
    """An archive's entry has the digest that it would have as a file."""
    if source.is_command:
        return _of_bytes(source)
    if place := archive_place(source.location):
        archive, offset = place
        return remembered.of_part(archive, offset, partial(_of_bytes, source))
    return remembered.of(Path(source.location))


def _of_bytes(source: AudioSource) -> str:
    with source.open_bytes() as file:
        return hashlib.sha256(file.read()).hexdigest()
