"""A job's folder: named by its settings, and found again by them under any name."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asr.experiment.config import Config
from asr.experiment.folder import stored_settings
from asr.experiment.identity import NO_EFFECT_ON_RESULTS, identity
from asr.settings import digest_of
from asr.sweep.stored import job_folders

_MOST_CHARS = 110  # the paths within a run must fit in Windows' 260
_HASH_CHARS = 6
_LONG_NUMBER = re.compile(r"(\.\d{6})\d+")


class JobNames:
    """The names of a sweep's jobs, relative to its `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._by_digest: dict[str, str] = {}
        self._earlier = []
        for path in job_folders(folder):
            self._earlier.append(name := path.relative_to(folder).as_posix())
            settings = stored_settings(path)
            digest = name if settings is None else digest_of(identity(settings))
            if digest not in self._by_digest or (path / "results.json").exists():
                self._by_digest[digest] = name
        self._taken = {name.casefold() for name in self._by_digest.values()}

    def of(
        self, settings: Mapping[str, Any], overrides: Sequence[str], wanted: str | None = None
    ) -> str:
        """A job's folder name.

        `wanted` is the user's own name for it, which gets a hash if other settings have it.
        """
        digest = digest_of(identity(settings))
        if digest not in self._by_digest:
            stem = wanted or _readable(overrides, settings.get("seed", Config.seed))
            names = [*filter(None, [wanted]), f"{stem},{digest[:_HASH_CHARS]}", f"{stem},{digest}"]
            # A job that failed before it wrote its config left a folder that says nothing of it.
            name = next(n for n in names if n in self._by_digest or self._is_free(n))
            self._by_digest.pop(name, None)
            self._by_digest[digest] = name
            self._taken.add(name.casefold())
        return self._by_digest[digest]

    def others_than(self, jobs: Sequence[str]) -> list[str]:
        """The folder's other jobs. A suite of recipes is one job with several runs."""
        own = set(jobs)
        return [name for name in self._earlier if own.isdisjoint({name, name.rpartition("/")[0]})]

    def _is_free(self, name: str) -> bool:
        has_config = (self._folder / name / "config.yaml").exists()
        return name.casefold() not in self._taken and not has_config


def _readable(overrides: Sequence[str], seed: Any) -> str:
    """A name such as `combine=sum,mlp.hidden=64-64,seed=0`.

    The longest overrides give way first.
    """
    words = []
    for override in overrides:
        key, _, value = override.lstrip("+").partition("=")
        if key.partition(".")[0] not in (*NO_EFFECT_ON_RESULTS, "seed"):
            shortened = _LONG_NUMBER.sub(r"\1", value)
            words.append(f"{_safe(key)}={_safe(shortened)}")
    words.sort(key=lambda word: (len(word), word))
    while len(",".join(words).encode()) > _MOST_CHARS:
        words.pop()
    return ",".join([*sorted(words), f"seed={_safe(str(seed))}"])


def _safe(text: str) -> str:
    """The text with nothing that a shell or a file system would take amiss."""
    return "-".join(re.findall(r"[\w.+@-]+", text))
