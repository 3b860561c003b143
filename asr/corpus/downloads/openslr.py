"""Getting Mini LibriSpeech, which OpenSLR keeps as five files.

Where the figures come from:
- The checksums of train-clean-5 and dev-clean-2: PaddlePaddle/PaddleSpeech,
  dataset/mini_librispeech/mini_librispeech.py.
- That of dev-clean: pytorch/audio, src/torchaudio/datasets/librispeech.py.
- Those of the lexicon and the trigram: sdrobert/pytorch-database-prep, librispeech.py.
- The sizes: the scripts in Kaldi's egs/mini_librispeech/s5/local, and for dev-clean,
  datasets-mila/datasets--librispeech.
"""

import hashlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from asr.corpus.downloads.archive import unpack
from asr.corpus.downloads.github import MAX_BYTES, already_there, content_digest, lock_for
from asr.corpus.downloads.transfer import BadDownload, Transfer
from asr.corpus.layouts.mini_librispeech import DEV, LEXICON, TEST, TRAIN, TRIGRAM
from asr.files import remove

LICENCE = "CC BY 4.0 for the speech"
_SPEECH = r"\d+/\d+/[\d-]+\.(flac|trans\.txt)"
_NOTICES = r"(LICENSE|README)\.TXT"
_RECEIPT = ".content.sha256"


@dataclass(frozen=True)
class Resource:
    """A file of OpenSLR's resource `number`, kept as it comes. `size` is in bytes."""

    name: str
    number: int
    size: int
    algorithm: str
    checksum: str

    @property
    def file_name(self) -> str:
        return self.name

    def url(self, mirror: str | None) -> str:
        base = mirror or f"https://www.openslr.org/resources/{self.number}"
        return f"{base.removesuffix('/')}/{self.file_name}"

    def is_installed(self, path: Path) -> bool:
        return path.is_file() and self._has_checksum(path)

    def install(self, download: Path, path: Path, url: str) -> None:
        if not self._has_checksum(download):
            raise BadDownload(f"{url}: the file's checksum is wrong. It was not kept.")
        prepared = self._prepare(download, url)
        path.parent.mkdir(exist_ok=True)
        prepared.rename(path)

    def _prepare(self, download: Path, url: str) -> Path:
        return download

    def _has_checksum(self, path: Path) -> bool:
        digest = hashlib.new(self.algorithm, usedforsecurity=False)  # or FIPS builds refuse MD5
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
        return digest.hexdigest() == self.checksum


@dataclass(frozen=True)
class Subset(Resource):
    """An archive that holds the folder LibriSpeech/`name`.

    `known_content` is the `content_digest` of a third party's copy, not a published figure. It
    only lets a folder that was unpacked by hand be recognised, and never decides on a download.
    """

    known_content: str

    @property
    def file_name(self) -> str:
        return f"{self.name}.tar.gz"

    def is_installed(self, path: Path) -> bool:
        receipt = path / _RECEIPT
        expected = receipt.read_text("latin-1") if receipt.is_file() else self.known_content
        return content_digest(path, _SPEECH) == expected

    def _prepare(self, download: Path, url: str) -> Path:
        unpacked = download.with_name("unpacked")
        unpack(download, unpacked, f"{self.name}/{_SPEECH}|{_NOTICES}", MAX_BYTES, url)
        subset = unpacked / self.name
        if not subset.is_dir():
            raise BadDownload(f"{url}: the archive has no LibriSpeech/{self.name}.")
        for notice in list(unpacked.glob("*.TXT")):
            notice.rename(subset / notice.name)
        # The archive is not kept, so a later check needs a record of what it held.
        (subset / _RECEIPT).write_text(content_digest(subset, _SPEECH))
        return subset


# The speech comes last: the corpus can be read without the first two, but gives other results.
MINI_LIBRISPEECH = (
    Resource(
        LEXICON,
        number=11,
        size=5_627_653,
        algorithm="md5",
        checksum="28f72663f6bfed7cd346283c064c315b",
    ),
    Resource(
        TRIGRAM,
        number=11,
        size=13_654_242,
        algorithm="md5",
        checksum="8f67ec741827742eee05799ab7605b50",
    ),
    Subset(
        TRAIN,
        number=31,
        size=332_954_390,
        algorithm="md5",
        checksum="5df7d4e78065366204ca6845bb08f490",
        known_content="d24a6230b5be455f44559156d5ec32fb8583b59ce63f786eb9cb99459462718e",
    ),
    Subset(
        TEST,
        number=31,
        size=126_046_265,
        algorithm="md5",
        checksum="6d7ab67ac6a1d2c993d050e16d61080d",
        known_content="cbccb84dfa04df2a18d3e1257918a12d0f7d7c0cc9cb853edb139cb65cd2d1f2",
    ),
    Subset(
        DEV,
        number=12,
        size=337_926_286,
        algorithm="sha256",
        checksum="76f87d090650617fca0cac8f88b9416e0ebf80350acb97b343a85fa903728ab3",
        known_content="3120857f6f9c130699c1fb3987089a7e8f0a9b3e4b89a38803beaab58dd5a5e8",
    ),
)


def fetch_mini_librispeech(target: Path, mirror: str | None = None) -> None:
    """Add to `target` the parts that it lacks. Each appears only once it has been verified.

    `mirror` is the address of a folder that holds the files by name.
    """
    with lock_for(target):
        if target.exists() and not target.is_dir():
            raise already_there(target)
        missing = []
        for part in MINI_LIBRISPEECH:
            if not (target / part.name).exists():
                missing.append(part)
            elif part.is_installed(target / part.name):
                remove(_scratch(target, part))
            else:
                raise already_there(target / part.name)
        for part in missing:
            url = part.url(mirror)
            transfer = Transfer(url, _scratch(target, part), max_bytes=part.size, size=part.size)
            transfer.run(partial(part.install, path=target / part.name, url=url))


def _scratch(target: Path, part: Resource) -> Path:
    """Inside `target` once that exists: it may be on another disk, which a rename cannot reach."""
    folder = target if target.exists() else target.parent
    return folder / f".{part.name}.partial"
