"""The one exception for mistakes that a user can mend."""

from collections import Counter
from collections.abc import Sequence


class AsrError(ValueError):
    """Bad input or settings. The message names the place, the cause and the remedy."""


def some(items: Sequence[str], limit: int = 8) -> str:
    """The first few items, for a message."""
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 word" and "1,200 words"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_counts(words: Counter[str], limit: int = 8) -> str:
    """The commonest few, for a message."""
    return some([f"{word} ({count})" for word, count in words.most_common()], limit)


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) if isinstance(error, AsrError) else f"{type(error).__name__}: {error}"
