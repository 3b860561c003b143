"""Unpacking a downloaded tar archive, which is not trusted."""

import gzip
import re
import shutil
import tarfile
import zlib
from pathlib import Path, PurePosixPath

from asr.corpus.downloads.transfer import BadDownload
from asr.files import remove


def unpack(archive: Path, folder: Path, wanted: str, max_bytes: int, url: str) -> None:
    """Copy out the regular files that match `wanted` below the archive's top folder.

    Links are ignored. `folder` is made anew, as a killed run may have left half of it.
    """
    remove(folder)
    folder.mkdir()
    size = 0
    try:
        with tarfile.open(archive) as tar:
            for member in tar:
                size += member.size
                if _could_escape(member.name) or size > max_bytes:
                    raise BadDownload(
                        f"the archive has an unsafe entry, {member.name}. Nothing was kept."
                    )
                name = "/".join(PurePosixPath(member.name).parts[1:])
                is_wanted = member.isfile() and re.fullmatch(wanted, name)
                if is_wanted and (stored := tar.extractfile(member)):
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    with (folder / name).open("wb") as file:
                        shutil.copyfileobj(stored, file)
    except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise BadDownload(f"{url}: the archive is damaged or cut short. Try again.") from error


def _could_escape(name: str) -> bool:
    path = PurePosixPath(name)
    return path.is_absolute() or ".." in path.parts or "\\" in name or ":" in name
