"""Which split the name of a file, a folder or a cell stands for."""

import re
from collections.abc import Sequence

# Where a name holds several, as cv-valid-test does, the first of these wins.
_NAMES = {
    "test": ("test", "testing", "testset", "eval", "evaluation"),
    "train": ("train", "training", "trainset"),
    "dev": ("dev", "devset", "development", "val", "valid", "validation"),
}


def named_split(name: str) -> str | None:
    """The split of `test`, `test-clean`, `eval92`, `manifest_train` and the like."""
    parts = re.findall(r"[^\W\d_]+", name.lower())
    return next((split for split, names in _NAMES.items() if set(names) & set(parts)), None)


def exact_split(name: str) -> str | None:
    return next((split for split, names in _NAMES.items() if name.lower() in names), None)


def split_of_folders(folders: Sequence[str]) -> str | None:
    """The split of a file within these folders.

    An exact name counts for more than a part of one.
    """
    exact = " ".join(filter(exact_split, folders))
    return named_split(exact or " ".join(folders))
