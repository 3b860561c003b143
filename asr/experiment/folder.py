"""A run's folder: claimed before anything is written, so that no other run's results are lost."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from asr.compat.defaults import with_present_defaults
from asr.errors import AsrError
from asr.experiment.config import Config
from asr.experiment.identity import identity
from asr.experiment.inputs import named_files
from asr.experiment.outcome import G2P_FILE, SUSPECTS, Outcome
from asr.files import remove, write_file
from asr.recognizer.storage import model_folder_in
from asr.scoring import Results, tallies
from asr.text.transcripts import write_transcripts

log = logging.getLogger(__name__)

_HEADER = "# The resolved config of an asr run.\n"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # ten times as fast
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_OWN_PARTS = "asr.acoustic.", "asr.corpus.", "asr.frontend.", "asr.recognizer."
_PRODUCTS = (
    "results.json", "results.md", "results.csv", "results.tex", "report.html", "exhibits.json",
    "ref.txt", "hyp", "figures", "model", G2P_FILE, SUSPECTS, tallies.FILE, "lm.arpa",
    "results-tables", "tensorboard",
)  # fmt: skip
_EXPORTS = [
    split + suffix
    for split in ("train", "dev", "test")
    for suffix in ("", ".npz", ".times.npz", ".times.txt", ".ark", ".scp")
]


@contextmanager
def claimed(folder: Path, settings: dict[str, Any], exporting: bool = False) -> Iterator[None]:
    """Lock the folder, write the config, and copy the log there."""
    with locked(folder, "hydra.run.dir"):
        _make_room(folder, settings, [*_PRODUCTS, *_EXPORTS] if exporting else list(_PRODUCTS))
        text = yaml.dump(settings, Dumper=_DUMPER, sort_keys=False, allow_unicode=True)
        write_file(folder / "config.yaml", _HEADER + text)
        with _logging_to(folder / "run.log"):
            yield


@contextmanager
def locked(folder: Path, key: str) -> Iterator[None]:
    """Lock a folder, which the config's `key` chooses."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise AsrError(f"{folder}: another run is writing there. Choose another {key}.") from None
    try:
        yield
    finally:
        lock.release()


def stored_config(folder: Path, trust: bool) -> Config:
    """A finished run's config. Without `trust`, one that would run code of its own is refused."""
    settings = stored_settings(folder)
    if settings is None:
        raise AsrError(f"{folder}: no readable config.yaml of a run there.")
    if not trust and (own := list(_own_code(settings))):
        raise AsrError(
            f"{folder}/config.yaml has {own[0]}, which would run code that is not this package's. "
            "If you trust it, pass --trust (trust=True)."
        )
    return Config.from_dict(settings)


def _own_code(settings: Any) -> Iterator[str]:
    items = settings.items() if isinstance(settings, dict) else enumerate(settings)
    for key, value in items:
        if key == "_target_" and not str(value).startswith(_OWN_PARTS):
            yield str(value)
        elif key in ("allow_commands", "is_command", "trust") and value:
            yield f"{key}=true"
        elif isinstance(value, dict | list):
            yield from _own_code(value)


def _make_room(folder: Path, settings: dict[str, Any], products: list[str]) -> None:
    earlier = stored_settings(folder)
    if earlier is not None and identity(earlier) == identity(settings):
        return
    taken = [name for name in products if (folder / name).exists()]
    if earlier is None and (folder / "config.yaml").exists():
        taken.append("config.yaml")
    _require_inputs_stay(folder, settings, taken)
    if taken and not settings["overwrite"]:
        raise AsrError(
            f"{folder} already holds {taken[0]}, from other settings. Choose another "
            "hydra.run.dir, or add overwrite=true."
        )
    if taken:
        _set_aside(folder, products)


def _require_inputs_stay(folder: Path, settings: dict[str, Any], moved: list[str]) -> None:
    """Refuse a run that would set aside what it reads, such as the model that it fine-tunes."""
    places = [(folder / name).resolve() for name in moved]
    for path in named_files(settings):
        read = model_folder_in(path).resolve()
        if any(map(read.is_relative_to, places)):
            raise AsrError(
                f"this run reads {path}, which its own results in {folder} would replace. "
                "Choose another hydra.run.dir."
            )


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    handler = logging.FileHandler(path, encoding="utf-8", errors="replace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger("asr").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("asr").removeHandler(handler)
        handler.close()


def stored_settings(folder: Path) -> dict[str, Any] | None:
    """The settings in a folder's config.yaml, or None unless a run wrote it."""
    try:
        text = (folder / "config.yaml").read_text("utf-8")
        if not text.startswith(_HEADER):
            return None
        return with_present_defaults(dict(yaml.load(text, _LOADER)))
    except (OSError, ValueError, TypeError, yaml.YAMLError):
        return None


def _set_aside(folder: Path, names: list[str]) -> None:
    previous = next(path for n in count(1) if not (path := folder / f"previous-{n}").exists())
    previous.mkdir()
    if (folder / "config.yaml").exists():
        write_file(previous / "config.yaml", (folder / "config.yaml").read_bytes())
    for path in [*(folder / name for name in names), *folder.glob("ref-*.txt")]:
        if path.exists():
            path.rename(previous / path.name)
    log.warning("the earlier results in %s are moved to %s", folder, previous.name)


def store(outcome: Outcome, folder: Path) -> None:
    """Write all but the reports. results.json comes last, so that it marks a finished run."""
    path = folder / "results.json"
    if path.exists() and not _holds(path, outcome.results):
        _set_aside(folder, list(_PRODUCTS))  # with the same settings, the data or code has changed
    for name, transcripts in outcome.transcripts.items():
        write_transcripts(folder / name, transcripts)
    if outcome.recognizer:
        outcome.recognizer.save(folder / "model")
    if outcome.language_model:
        write_file(folder / "lm.arpa", outcome.language_model)
    write_file(folder / tallies.FILE, tallies.as_csv(outcome.tallies))
    outcome.plot_data.save(folder / "exhibits.json")
    outcome.results.save(path)
    for leftover in folder.glob(".*.partial"):  # from a run that was killed while writing
        remove(leftover)


def _holds(path: Path, results: Results) -> bool:
    try:
        earlier = Results.load(path)
    except AsrError:
        return False
    return earlier.rows == results.rows and earlier.digests == results.digests
