"""Where a recording's bytes lie: in a file, in a Kaldi archive, or in a command's output."""

import io
import os
import re
import shutil
import signal
import stat
import subprocess
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from asr.errors import AsrError

UNKNOWN_SIZE_FROM = 0x7F000000  # writers to a pipe put a number near 2**31 or 2**32 for a size
_SHELL_STATUS_OF_SIGNALS = 128
_SHOWN_CHARACTERS = 300


@dataclass(frozen=True)
class Stored:
    """The place of a recording's bytes.

    `head`, and then the bytes from `start` to `end` of `holder`.

    `stamp` changes when a file does, so that equal objects have equal content.
    """

    name: str
    holder: Path | bytes
    start: int
    end: int
    head: bytes = b""
    stamp: tuple[object, ...] = ()

    @property
    def size(self) -> int:
        return len(self.head) + self.end - self.start

    @property
    def path(self) -> Path | None:
        """The file that holds exactly these bytes, if there is one."""
        if isinstance(self.holder, bytes) or self.start or self.head:
            return None
        return self.holder

    def open(self) -> IO[bytes]:
        whole = io.BytesIO(self.holder) if isinstance(self.holder, bytes) else _open(self.holder)
        if not self.start and not self.head:
            return whole
        return io.BufferedReader(_Spliced(self, whole))

    def read(self, position: int, count: int) -> bytes:
        with self.open() as file:
            file.seek(position)
            return file.read(count)

    def with_head(self, head: bytes, replacing: int) -> "Stored":
        """A copy with `head` in place of the first `replacing` bytes. Nothing is copied."""
        return replace(self, head=head, start=self.start + replacing)


class _Spliced(io.RawIOBase):
    """A readable file of those bytes."""

    def __init__(self, stored: Stored, whole: IO[bytes]) -> None:
        self._stored = stored
        self._whole = whole
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._stored.size}
        self._position = max(origins[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        stored = self._stored
        count = min(len(buffer), stored.size - self._position)
        if count <= 0:
            return 0
        if self._position < len(stored.head):
            content = stored.head[self._position : self._position + count]
        else:
            self._whole.seek(stored.start + self._position - len(stored.head))
            content = self._whole.read(count)
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def close(self) -> None:
        self._whole.close()
        super().close()


def archive_place(location: str) -> tuple[Path, int] | None:
    """The archive and byte offset that `wav.ark:12` names, unless a file has that very name."""
    match = re.fullmatch(r"(.+):([0-9]{1,18})", location)
    if not match or os.path.exists(location):  # noqa: PTH110 - Path.exists raises on overlong names
        return None
    return Path(match[1]), int(match[2])


def stored_at(location: str) -> Stored:
    if place := archive_place(location):
        archive, offset = place
        return _archive_entry(stored_in(archive, location), offset)
    return stored_in(Path(location), location)


def stored_in(path: Path, name: str) -> Stored:
    try:
        status = path.stat()
        if stat.S_ISFIFO(status.st_mode):
            raise AsrError("a pipe cannot be read. Save the audio to a file.")
        with path.open("rb") as file:
            opening = file.read(4096)  # a file can change within one tick of its clock
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise AsrError(f"{name}: cannot read audio: {reason}") from error
    stamp = status.st_ino, status.st_mtime_ns, status.st_ctime_ns, opening
    return Stored(name, path.absolute(), 0, status.st_size, stamp=stamp)


def _open(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise AsrError(f"{path}: cannot read audio: {error.strerror}") from error


def _archive_entry(archive: Stored, offset: int) -> Stored:
    """Kaldi stores a WAV file as it is; kaldiio puts `AUDIO` and a length before other formats."""
    refusal = f"{archive.name}: cannot read audio"
    if offset >= archive.size:
        raise AsrError(f"{refusal}: the archive has only {archive.size} bytes. Is it cut short?")
    opening = archive.read(offset, 16)
    if opening.startswith(b"RIFF"):
        start = offset
        size = 8 + int.from_bytes(opening[4:8], "little")
        if not 8 < size < UNKNOWN_SIZE_FROM:
            raise AsrError(
                f"{refusal}: the WAV has no length, so its end in the archive is unknown."
            )
    elif opening.startswith(b"AUDIO") and len(opening) == 16:
        digits = opening[5]
        start = offset + 6 + digits
        size = int.from_bytes(opening[6 : 6 + digits], "little")
    elif opening.startswith(b"\0B"):
        raise AsrError(f"{refusal}: the archive holds a matrix there, such as features.")
    else:
        raise AsrError(f"{refusal}: no recording starts at byte {offset} of the archive.")
    end = min(start + size, archive.size)
    if not start:
        return replace(archive, holder=archive.read(0, end), end=end)
    return replace(archive, start=min(start, end), end=end)


def output_of(command: str) -> Stored:
    content = _output(command, Path.cwd())
    return Stored(command, content, 0, len(content))


@lru_cache(maxsize=2)  # a recording's segments are read one after another
def _output(command: str, folder: Path) -> bytes:
    # A plain shell reports only a pipeline's last stage, which may turn no input into valid audio.
    bash = shutil.which("bash") if os.name == "posix" else None
    done = subprocess.run(
        [bash, "-o", "pipefail", "-c", command] if bash else command,
        shell=not bash,
        cwd=folder,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    if done.returncode and not _had_enough(done):
        reason = complaint(done.stderr)
        raise AsrError(f"`{command}` ended with status {done.returncode}: {reason}")
    if not done.stdout:
        raise AsrError(f"`{command}` wrote no audio. {complaint(done.stderr)}".strip())
    return done.stdout


def _had_enough(done: "subprocess.CompletedProcess[bytes]") -> bool:
    """Whether a stage failed only because the next one, such as a trim, stopped reading."""
    if not done.stdout or os.name != "posix":
        return False
    was_signalled = done.returncode == _SHELL_STATUS_OF_SIGNALS + signal.SIGPIPE
    return was_signalled or b"Broken pipe" in done.stderr


def complaint(stderr: bytes) -> str:
    """A tool's error output, on one line.

    A long one keeps both ends, as the cause may come first or last.
    """
    text = " ".join(stderr.decode(errors="replace").split())
    if len(text) <= 2 * _SHOWN_CHARACTERS:
        return text
    return f"{text[:_SHOWN_CHARACTERS]} ... {text[-_SHOWN_CHARACTERS:]}"
