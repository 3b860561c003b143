"""Finding a pretrained model's files, in a folder or on the Hugging Face Hub."""

import json
from collections.abc import Callable, Sequence
from functools import cache, partial
from http import HTTPStatus
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from asr.errors import AsrError

_CONFIG = "config.json"
# In the order in which transformers looks for them. An index lists the shards of a large model.
_WEIGHTS = (
    "model.safetensors",
    "model.safetensors.index.json",
    "pytorch_model.bin",
    "pytorch_model.bin.index.json",
)

# Gives the first of these files that the model has.
_Finder = Callable[[Sequence[str]], Path | None]


class ModelKind(NamedTuple):
    """The files that a kind of model has beside its config and weights, and how a user names it.

    It needs one of the `preprocessor_files`. `key` is its group in the config.
    """

    key: str
    flag: str
    name: str
    preprocessor: str
    preprocessor_files: tuple[str, ...]
    optional_files: tuple[str, ...] = ()

    @property
    def name_a_folder(self) -> str:
        return f"{self.key}.model=FOLDER to a run, or {self.flag} FOLDER with a saved model"


ENCODER = ModelKind(
    key="features",
    flag="--encoder",
    name="speech encoder",
    preprocessor="feature extractor",
    preprocessor_files=("preprocessor_config.json", "processor_config.json"),
)


def import_transformers() -> ModuleType:
    try:
        import transformers
    except ImportError as error:
        raise AsrError(
            "features=pretrained, or a pretrained rescore.model, needs the transformers extra. "
            "In the project's folder: pip install '.[transformers]'"
        ) from error
    return transformers


def encoder_files(model: str, revision: str | None = None) -> list[Path]:
    return model_files(ENCODER, model, revision)


def encoder_folder(model: str, revision: str | None = None) -> Path:
    return model_folder(ENCODER, model, revision)


def model_files(kind: ModelKind, model: str, revision: str | None) -> list[Path]:
    """Its config, its preprocessor's files, and the weights that are loaded."""
    return _files(kind, model, partial(_in_folder, model_folder(kind, model, revision)))


def model_folder(kind: ModelKind, model: str, revision: str | None) -> Path:
    """The folder of a model's files. For a model from the Hub, it has the name of the commit."""
    folder = Path(model).expanduser()
    if folder.is_dir():
        return folder
    if model.count("/") > 1 or model.startswith(("/", ".", "~")):
        raise AsrError(
            f"{kind.key}.model={model}: there is no such folder. Give {kind.name_a_folder}."
        )
    return _from_the_hub(kind, model, revision)


def pinned_place(kind: ModelKind, model: str, revision: str | None) -> tuple[str, str | None]:
    """A `model` and `revision` that name the same files from any folder, and at any later time."""
    if (folder := Path(model).expanduser()).is_dir():
        return str(folder.absolute()), revision
    return model, model_folder(kind, model, revision).name


def _files(kind: ModelKind, model: str, find: _Finder) -> list[Path]:
    def one_of(*names: str, remedy: str = f"Is it a {kind.name}?") -> Path:
        if found := find(names):
            return found
        raise AsrError(f"{kind.key}.model={model} has no {' or '.join(names)}. {remedy}")

    files = [one_of(_CONFIG)]
    files += [one_of(*kind.preprocessor_files, remedy=f"Save its {kind.preprocessor} beside it.")]
    files += filter(None, (find([name]) for name in kind.optional_files))
    weights = one_of(*_WEIGHTS, remedy="Save it with save_pretrained(FOLDER).")
    if weights.suffix != ".json":
        return [*files, weights]
    return [*files, *(one_of(name, remedy="Copy it again.") for name in _shards(weights))]


def _shards(index: Path) -> list[str]:
    try:
        return sorted(set(map(str, json.loads(index.read_bytes())["weight_map"].values())))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise AsrError(f"{index} is damaged ({error!r}). Copy it again.") from error


def _in_folder(folder: Path, names: Sequence[str]) -> Path | None:
    return next((folder / name for name in names if (folder / name).is_file()), None)


@cache
def _from_the_hub(kind: ModelKind, name: str, revision: str | None) -> Path:
    """Download the files that are used, all of one commit."""
    try:
        from huggingface_hub import errors
    except ImportError:
        import_transformers()
        raise
    where = f"{kind.key}.model={name}"
    try:
        config = _on_the_hub(name, revision, [_CONFIG])
        commit = config.parent.name if config else revision
        # These come first, so that a model which has been downloaded is never asked for them again.
        if config and not _in_folder(config.parent, kind.preprocessor_files):
            _download_any(name, commit, kind.optional_files)
        required = kind._replace(optional_files=())
        return _files(required, name, partial(_on_the_hub, name, commit))[0].parent
    except AsrError:
        raise
    except errors.GatedRepoError as error:
        raise AsrError(
            f"{where} is gated. Accept its terms at https://huggingface.co/{name}, and log in "
            "with `hf auth login` or HF_TOKEN."
        ) from error
    except errors.RepositoryNotFoundError as error:
        raise AsrError(
            f"{where} is no folder, and the Hub shows no such model. Check the name. If the model "
            "is private, log in with `hf auth login` or HF_TOKEN."
        ) from error
    except errors.RevisionNotFoundError as error:
        raise AsrError(
            f"{where} has no revision {revision}. Give a branch, tag or commit as "
            f"{kind.key}.revision, or {kind.name_a_folder}."
        ) from error
    except Exception as error:  # the Hub's client passes on those of its HTTP library
        cause = str(error.__cause__ or error).strip().partition("\n")[0][:200]
        wanted = f"{name} --revision {revision}" if revision else name
        raise AsrError(
            f"{where} is no folder, and could not be downloaded ({cause}). Check the "
            f"name. With no network here, run `hf download {wanted} --local-dir FOLDER` elsewhere, "
            f"copy the folder, and give {kind.name_a_folder}."
        ) from error


def _download_any(model: str, revision: str | None, names: Sequence[str]) -> None:
    """Download those of the files that it has.

    To the Hub's client, a mirror's plain 404 is a failure to connect.
    """
    from huggingface_hub import errors

    for name in names:
        try:
            _on_the_hub(model, revision, [name])
        except errors.LocalEntryNotFoundError as error:
            response = getattr(error.__cause__, "response", None)
            if response is None or response.status_code != HTTPStatus.NOT_FOUND:
                raise


def _on_the_hub(model: str, revision: str | None, names: Sequence[str]) -> Path | None:
    """A file that was downloaded earlier, or found to be absent, needs no network."""
    from huggingface_hub import errors, hf_hub_download, try_to_load_from_cache

    unreachable = None
    for name in names:
        cached = try_to_load_from_cache(model, name, revision=revision)
        if isinstance(cached, str):
            return Path(cached)
        if cached is None and unreachable is None:
            try:
                return Path(hf_hub_download(model, name, revision=revision))
            except errors.RemoteEntryNotFoundError:
                continue
            except errors.LocalEntryNotFoundError as error:  # a later one may be in the cache
                unreachable = error
    if unreachable:
        raise unreachable
    return None
