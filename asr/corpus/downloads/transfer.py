"""Downloads that resume. This is the only module that uses the network."""

import http.client
import re
import ssl
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any

from asr.errors import AsrError
from asr.files import remove, write_file
from asr.progress import progress

_NETWORK_ERRORS = (
    urllib.error.URLError,
    http.client.HTTPException,
    ssl.SSLError,
    TimeoutError,
    ConnectionError,
)
_CONTENT_RANGE = re.compile(r"bytes (?P<first>\d{1,18})-\d+/(?P<total>\d{1,18})")


class BadDownload(AsrError):
    """The bytes that came are wrong, so there is nothing to resume."""


@dataclass(frozen=True)
class Transfer:
    """One file on its way. The folder `scratch` outlives an interruption; the caller locks it.

    `size` is the file's length in bytes, if that is known beforehand.
    """

    url: str
    scratch: Path
    max_bytes: int
    size: int | None = None

    def run(self, install: Callable[[Path], None]) -> None:
        """Get the file and hand it to `install`, which raises BadDownload if it is wrong."""
        if not self.url.startswith(("https://", "http://", "file://")):
            raise AsrError(f"{self.url} is not an https://, http:// or file:// address.")
        is_resumed = self._has_bytes()
        try:
            self._attempt(install)
        except BadDownload:
            if not is_resumed:
                raise
            # The earlier bytes may be of another version, which not every server reveals.
            self._attempt(install)

    @property
    def _partial(self) -> Path:
        return self.scratch / "partial"

    @property
    def _whole(self) -> Path:
        return self.scratch / "whole"

    @property
    def _version(self) -> Path:
        """Holds the server's name for the version that `_partial` is the start of."""
        return self.scratch / "version"

    def _n_saved(self) -> int:
        return self._partial.stat().st_size if self._partial.exists() else 0

    def _has_bytes(self) -> bool:
        return self._whole.exists() or self._n_saved() > 0

    def _attempt(self, install: Callable[[Path], None]) -> None:
        self.scratch.mkdir(exist_ok=True)
        try:
            if not self._whole.exists():
                self._save_the_rest()
                self._partial.rename(self._whole)
            install(self._whole)
        except BadDownload:
            remove(self.scratch)
            raise
        except _NETWORK_ERRORS as error:
            if self._has_bytes():
                remedy = "The same command resumes it"
            else:
                remedy = "Try again"
                remove(self.scratch)
            raise AsrError(
                f"cannot download {self.url}: {error}. {remedy}, or give a copy with --url."
            ) from error
        remove(self.scratch)

    def _save_the_rest(self) -> None:
        n_saved = self._n_saved()
        headers = {}
        if n_saved:
            headers["Range"] = f"bytes={n_saved}-"
            if self._version.exists() and (version := self._version.read_text("latin-1")):
                headers["If-Range"] = version
        try:
            request = urllib.request.Request(self.url, headers=headers)
            response = urllib.request.urlopen(request, timeout=60)
        except urllib.error.HTTPError as error:
            error.close()
            if n_saved and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # the file is whole, or else has shrunk, which its checksum will show
            raise
        except ValueError as error:
            raise urllib.error.URLError(str(error)) from error
        with response:
            total: int | None
            if response.status == HTTPStatus.PARTIAL_CONTENT:
                total = self._check_range(response, n_saved)
            else:
                total = self._start_over(response)
            self._append(response, total)

    def _check_range(self, response: Any, n_saved: int) -> int:
        """The whole file's length, if the response goes on from where the saved bytes end."""
        sent = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
        if not sent or int(sent["first"]) != n_saved:
            raise BadDownload(f"{self.url}: the server sent the wrong part of the file.")
        return int(sent["total"])

    def _start_over(self, response: Any) -> int | None:
        """Make way for a whole file, as when Range is ignored or the file has changed."""
        self._partial.write_bytes(b"")
        version = response.headers.get("ETag", "")
        if not version or version.startswith("W/"):  # If-Range takes no weak tag
            version = response.headers.get("Last-Modified", "")
        write_file(self._version, " ".join(version.split()).encode("latin-1", "replace"))
        length = response.headers.get("Content-Length", "")
        return int(length) if re.fullmatch(r"\d{1,18}", length) else self.size

    def _append(self, response: Any, total: int | None) -> None:
        too_large = BadDownload(f"{self.url}: the file is larger than it can be. Nothing was kept.")
        if total is not None and total > self.max_bytes:
            raise too_large
        with self._partial.open("ab") as file, progress("downloading", total) as advance:
            advance(file.tell())
            while block := response.read1(1 << 16):
                advance(file.write(block))
                file.flush()  # so that a kill loses nothing
                if file.tell() > self.max_bytes:
                    raise too_large
            if total is not None and file.tell() < total:
                raise ConnectionError(f"it was cut short at {file.tell():,} of {total:,} bytes")
