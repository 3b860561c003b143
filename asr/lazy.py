"""A cached property with no lock.

Before Python 3.12, `functools.cached_property` holds one lock for all instances while it computes.
That would make worker threads take turns, and hang when one waits for another.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """A property that is computed when it is first used."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        # Threads that race both compute, and all then see the first one's value.
        return instance.__dict__.setdefault(self._compute.__name__, self._compute(instance))
