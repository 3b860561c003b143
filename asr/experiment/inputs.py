"""Whether a finished run still stands, told without the cache, which may have been pruned."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

from asr.digests.snapshot import SOURCES
from asr.experiment.config import Config
from asr.experiment.identity import NO_EFFECT_ON_RESULTS, identity, with_defaults
from asr.experiment.outcome import scored_digests
from asr.experiment.workspace import Workspace, conditions_in_use
from asr.scoring import Results
from asr.settings import fingerprint

_NAMES_A_FILE = ".path", ".text", ".start_from", ".model"


@dataclass(frozen=True)
class _Files:
    """Files and folders, which a fingerprint takes by their content."""

    paths: tuple[Path, ...]

    def sources(self) -> tuple[Path, ...]:
        return self.paths


def inputs_digest(workspace: Workspace, config: Config, settings: Mapping[str, Any]) -> str:
    """A hash of the settings, the data, the files that they name, and the code."""
    data = workspace.data(config)
    corpus = data.corpus
    shipped = corpus.lexicon, corpus.language_model, corpus.word_list
    paths = [*named_files(settings), *(each for each in shipped if isinstance(each, Path))]
    lexicon = None if isinstance(corpus.lexicon, Path) else corpus.lexicon
    conditions = [condition for condition, _ in conditions_in_use(config)]
    own = {f.name: getattr(config, f.name) for f in fields(config)}
    own = {name: value for name, value in own.items() if name not in NO_EFFECT_ON_RESULTS}
    files = _Files(tuple(paths))
    return fingerprint(own, identity(settings), data.digests, files, lexicon, conditions, _code())


def is_current(
    results: Results, workspace: Workspace, config: Config, settings: Mapping[str, Any]
) -> bool:
    """Whether a finished run's inputs are unchanged.

    Of an earlier release's run, only the data can be checked.
    """
    if not results.choices:
        return results.digests == scored_digests(config, workspace.data(config))
    # A recipe's own tables may read any data, so only the cache can tell.
    return not config.recipe and results.inputs == inputs_digest(workspace, config, settings)


def named_files(settings: Mapping[str, Any]) -> Iterator[Path]:
    for key, value in sorted(with_defaults(settings).items()):
        is_named = key.endswith(_NAMES_A_FILE) and isinstance(value, str)
        if is_named and (path := Path(value).expanduser()).exists():
            yield path


@cache
def _code() -> str:
    """A hash of the package's source.

    Any edit counts. The run is then repeated, and the cache knows which steps stand.
    """
    return hashlib.sha256(b"".join(text for _, text in sorted(SOURCES.items()))).hexdigest()
