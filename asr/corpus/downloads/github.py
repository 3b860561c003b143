"""Getting the free corpora that GitHub keeps, and the rules that every download follows."""

import hashlib
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filelock import FileLock

from asr.corpus.downloads.archive import unpack
from asr.corpus.downloads.transfer import BadDownload, Transfer
from asr.corpus.model import files_below
from asr.errors import AsrError
from asr.files import file_digest, remove

MAX_BYTES = 1 << 30
_NOTICES = r"LICENSE|README(\.md)?"


@dataclass(frozen=True)
class Source:
    """A corpus in a GitHub repository.

    `sha256` covers the names and bytes of the files that match `content`.

    The archive's own checksum would not do: the host may compress the same commit differently.
    """

    repository: str
    commit: str
    content: str
    sha256: str
    licence: str

    @property
    def url(self) -> str:
        return f"https://github.com/{self.repository}/archive/{self.commit}.tar.gz"


SOURCES = {
    "an4": Source(
        "cmusphinx/an4",
        "b567d132f43304e70a2b2eca6077f22255311812",
        r"wav/.+\.wav|etc/an4(\.dic|\.lm|_(train|test)\.(fileids|transcription))",
        "77bde3ad7978a899f6dee0233b8500c09c704eee52548e546c1b226df87beae4",
        "BSD-style, Carnegie Mellon University",
    ),
    "fsdd": Source(
        "Jakobovski/free-spoken-digit-dataset",
        "26eb9aaf76e81b692f806f9140c2d2777410d7a1",
        r"recordings/.+\.wav",
        "baa3a6dcf4da47fb3075bec71a8cefb512022cb9ae030a79a31b315f37bc67af",
        "CC BY-SA 4.0",
    ),
}


def content_digest(folder: Path, content: str) -> str:
    names = sorted(path.relative_to(folder).as_posix() for path in files_below(folder))
    lines = (
        f"{name} {file_digest(folder / name)}\n" for name in names if re.fullmatch(content, name)
    )
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def lock_for(target: Path) -> FileLock:
    target.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(target.with_name(f".{target.name}.lock"))


def already_there(path: Path) -> AsrError:
    return AsrError(f"{path} is there already, with other content. Move it away first.")


def fetch(source: Source, target: Path, url: str | None = None) -> None:
    """Download a corpus.

    `target` appears only once its content has been verified. An interrupted fetch resumes.
    """
    url = url or source.url
    scratch = target.with_name(f".{target.name}.partial")
    with lock_for(target):
        if not target.exists():
            Transfer(url, scratch, MAX_BYTES).run(partial(_install, source, url, target))
        elif content_digest(target, source.content) == source.sha256:
            remove(scratch)
        else:
            raise already_there(target)


def _install(source: Source, url: str, target: Path, archive: Path) -> None:
    unpacked = archive.with_name("unpacked")
    unpack(archive, unpacked, f"{source.content}|{_NOTICES}", MAX_BYTES, url)
    if content_digest(unpacked, source.content) != source.sha256:
        raise BadDownload(f"{url}: the content's checksum is wrong. Nothing was kept.")
    unpacked.rename(target)
