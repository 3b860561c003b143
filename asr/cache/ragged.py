"""A sequence of matrices on disk, read one at a time."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from asr.files import read_json, write_json


def _values_file(path: Path, dtype: DTypeLike) -> Path:
    return path.with_suffix(f".f{8 * np.dtype(dtype).itemsize}")


def write_ragged(path: Path, matrices: Iterable[np.ndarray], dtype: DTypeLike = np.float32) -> None:
    shapes = []
    with _values_file(path, dtype).open("wb") as file:
        for matrix in matrices:
            file.write(np.asarray(matrix, dtype).tobytes())
            shapes.append(matrix.shape)
    write_json(path.with_suffix(".json"), shapes)


class Ragged(Sequence[np.ndarray]):
    """The matrices of one or more files, in their order."""

    def __init__(self, *paths: Path, dtype: DTypeLike = np.float32) -> None:
        self.paths = paths
        self.dtype = np.dtype(dtype)
        shapes = [np.reshape(read_json(path.with_suffix(".json")), (-1, 2)) for path in paths]
        self.shapes = np.concatenate(shapes).astype(np.int64)
        self.lengths = self.shapes[:, 0]
        self._files = [_values_file(path, dtype) for path in paths]
        self._file_of = np.repeat(np.arange(len(paths)), list(map(len, shapes)))
        sizes = [self.dtype.itemsize * each.prod(axis=1) for each in shapes]
        self._offsets = np.concatenate([np.cumsum(size) - size for size in sizes]).astype(np.int64)

    @classmethod
    def joined(cls, parts: Iterable["Ragged"]) -> "Ragged":
        listed = list(parts)
        return cls(*(path for part in listed for path in part.paths), dtype=listed[0].dtype)

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, index: Any) -> Any:
        matrix = np.empty(self.shapes[index], self.dtype)
        path = self._files[self._file_of[index]]
        with path.open("rb") as file:
            file.seek(self._offsets[index])
            if matrix.size and file.readinto(matrix.data) != matrix.nbytes:
                raise OSError(f"{path} was cut short while in use")
        return matrix
