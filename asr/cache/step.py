"""A step: a costly piece of work, whose fields are all that it depends on."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

from asr.files import read_json, write_json
from asr.lazy import lazy
from asr.settings import Keyed, describe_fields, digest_of

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class StepResults(Protocol):
    """The view of the cache that a step is given."""

    def get(self, step: "Step[T]", /) -> T: ...

    def has(self, step: "Step[Any]") -> bool: ...

    def once(self, key: str, make: Callable[[], T]) -> T: ...

    def folder(self, step: "Step[Any]") -> Path: ...

    def checkpoint(self, step: "Step[Any]") -> Path: ...


class Step(Keyed, Generic[T_co]):
    """A piece of work whose result the cache keeps.

    Subclass it as `@dataclass(frozen=True, eq=False)`.

    The key is a hash of the fields, and of all the code that the class can reach. A field that is
    a step gives its own key, and is built first.

    >>> from dataclasses import dataclass
    >>> from asr.cache import JsonStep
    >>> @dataclass(frozen=True, eq=False)
    ... class Square(JsonStep):
    ...     kind = "example"
    ...     number: int
    ...
    ...     def compute(self, cache):
    ...         return self.number**2
    >>> Square(2).key == Square(2).key, Square(2).key == Square(3).key
    (True, False)
    """

    kind: ClassVar[str]  # the cache's folder for these steps
    activity: ClassVar[str] = ""  # what a line of progress calls them, if not by their kind

    @abstractmethod
    def build(self, folder: Path, cache: StepResults) -> None:
        """Write the result into the empty `folder`."""

    @abstractmethod
    def load(self, folder: Path) -> T_co: ...

    @property
    def wants_gpu(self) -> bool:
        """Whether a launcher should ask for one."""
        return False

    def require_resources(self) -> None:
        """Raise an error if this process lacks the GPU that the step wants."""

    def for_each_shard(self) -> list[Self]:
        """The same step on each part of its data. Their results are put together by `gathered`."""
        return [self]

    def gathered(self, parts: Sequence[Any]) -> T_co:
        raise NotImplementedError

    @lazy
    def in_shards(self) -> list[Self]:
        """The result of `for_each_shard`, made once."""
        parts = self.for_each_shard()
        return parts if len(parts) > 1 else [self]

    @property
    def shard_steps(self) -> list[Self]:
        """The steps that are built and stored in place of this one, if it has several shards."""
        return self.in_shards if len(self.in_shards) > 1 else []

    def further_inputs(self, cache: StepResults) -> Sequence["Step[Any]"]:
        """Missing steps that only its inputs' results reveal. It is asked until there are none."""
        return []

    def shares_work_by(self) -> Hashable | None:
        """Steps of a class that give the same value here go to `build_together`."""
        return None

    @classmethod
    def build_together(
        cls, folders: Mapping[Self, Path], cache: StepResults
    ) -> Mapping[Self, float] | None:
        """Build several steps that share work.

        It may return the CPU seconds that each would take alone. Else they share the time.
        """
        for step, folder in folders.items():
            step.build(folder, cache)
        return None

    @lazy
    def description(self) -> dict[str, Any]:
        return describe_fields(self, with_source=True)

    @lazy
    def _key(self) -> str:
        return f"{self.kind}/{digest_of(self.description)}"

    @property
    def key(self) -> str:
        return self._key

    @lazy
    def inputs(self) -> list["Step[Any]"]:
        return list(_steps_among(_values(self)))

    def __getstate__(self) -> dict[str, Any]:
        """A launcher's job gets the fields, and the key that the submitting process gave them."""
        kept = {"description": self.description, "_key": self.key}
        return {field.name: getattr(self, field.name) for field in _fields(self)} | kept


class JsonStep(Step[T_co]):
    """A step whose result is plain data."""

    @abstractmethod
    def compute(self, cache: StepResults) -> Any: ...

    def build(self, folder: Path, cache: StepResults) -> None:
        self.store(self.compute(cache), folder)

    @staticmethod
    def store(value: Any, folder: Path) -> None:
        write_json(folder / "value.json", value)

    def load(self, folder: Path) -> T_co:
        return read_json(folder / "value.json")


def _values(instance: Any) -> list[Any]:
    return [getattr(instance, field.name) for field in _fields(instance)]


def _fields(instance: Any) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(instance)


def _steps_among(values: Any) -> Iterator[Step[Any]]:
    for value in values:
        if isinstance(value, Step):
            yield value
        elif isinstance(value, Keyed | type):
            continue
        elif dataclasses.is_dataclass(value):
            yield from _steps_among(_values(value))
        elif isinstance(value, dict):
            yield from _steps_among(value.values())
        elif isinstance(value, list | tuple):
            yield from _steps_among(value)
