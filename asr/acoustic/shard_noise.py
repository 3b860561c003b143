"""Random numbers of a shard's own, so that threads need not take turns with torch's generator."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import torch

_rng: ContextVar[np.random.Generator] = ContextVar("shard_rng")


@contextmanager
def drawing_from(rng: np.random.Generator) -> Iterator[None]:
    token = _rng.set(rng)
    try:
        yield
    finally:
        _rng.reset(token)


def uniform(shape: tuple[int, ...], like: torch.Tensor) -> torch.Tensor:
    """Between -1 and 1."""
    rng = _rng.get(None) or np.random.default_rng()
    return torch.from_numpy(rng.uniform(-1, 1, shape)).to(like)
