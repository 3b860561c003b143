"""What a user is told beside a result. A note carries its kind, so no code need read its words."""

import logging
from collections.abc import Iterable
from typing import Literal, Self

Kind = Literal[
    "remark",
    "bandwidth",  # audio that has less of it than the model's rate holds
    "finding",  # what a sweep found, which belongs under its table
    "not_test",  # the figures are not the test set's, which belongs there too
    "folds",  # how the speakers were divided into folds
    "grid_edge",  # tuning ended on an edge of its grid
    "method",  # how the figures were obtained, which belongs beside any that are quoted
    "split",  # how a corpus's own splits were made, which folds make untrue
]
_LEAD = "Warning: "


class Note(str):
    """A sentence with a `kind`. If it `is_warning`, the user should act on it."""

    kind: Kind
    is_warning: bool

    def __new__(cls, text: str, kind: Kind = "remark", is_warning: bool = False) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        note.is_warning = is_warning
        return note


def warning(text: str, kind: Kind = "remark") -> Note:
    return Note(_LEAD + text, kind, is_warning=True)


def is_warning(note: str) -> bool:
    return isinstance(note, Note) and note.is_warning


def needs_action(stored: str) -> bool:
    """Whether a note from a results file is a warning. A sweep puts its settings' names first."""
    return stored.startswith(_LEAD) or f": {_LEAD}" in stored


def kind_of(note: str) -> Kind:
    """A plain string, such as a user's reader may give, is a remark."""
    return note.kind if isinstance(note, Note) else "remark"


def log_warnings(notes: Iterable[str]) -> None:
    for note in filter(is_warning, notes):
        logging.getLogger(__name__).warning(note[len(_LEAD) :])


def log_quietly(text: str) -> None:
    """Housekeeping goes to a run's log file, and not to the terminal."""
    logging.getLogger(__name__).info(text, extra={"is_housekeeping": True})
