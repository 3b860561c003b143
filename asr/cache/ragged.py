"""A sequence of matrices on disk, read one at a time."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asr.files import read_json, write_json


def write_ragged(path: Path, matrices: Iterable[np.ndarray]) -> None:
    shapes = []
    with path.with_suffix(".f32").open("wb") as file:
        for matrix in matrices:
            file.write(np.asarray(matrix, "<f4").tobytes())
            shapes.append(matrix.shape)
    write_json(path.with_suffix(".json"), shapes)


class Ragged(Sequence[np.ndarray]):
    """The matrices of one or more files, in their order."""

    def __init__(self, *paths: Path) -> None:
        self.paths = paths
        shapes = [np.reshape(read_json(path.with_suffix(".json")), (-1, 2)) for path in paths]
        self.shapes = np.concatenate(shapes).astype(np.int64)
        self.lengths = self.shapes[:, 0]
        self._files = [path.with_suffix(".f32") for path in paths]
        self._file_of = np.repeat(np.arange(len(paths)), list(map(len, shapes)))
        sizes = [4 * each.prod(axis=1) for each in shapes]
        self._offsets = np.concatenate([np.cumsum(size) - size for size in sizes]).astype(np.int64)

    @classmethod
    def joined(cls, parts: Iterable["Ragged"]) -> "Ragged":
        return cls(*(path for part in parts for path in part.paths))

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, index: Any) -> Any:
        matrix = np.empty(self.shapes[index], "<f4")
        path = self._files[self._file_of[index]]
        with path.open("rb") as file:
            file.seek(self._offsets[index])
            if matrix.size and file.readinto(matrix.data) != matrix.nbytes:
                raise OSError(f"{path} was cut short while in use")
        return matrix
