"""Random numbers of a shard's own, so that threads need not take turns with torch's generator."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import torch


class Noise:
    """A stream of numbers between -1 and 1.

    At least `ahead` are drawn at once, so that a GPU gets a whole update's in one copy.
    """

    def __init__(self, rng: np.random.Generator, ahead: int = 0) -> None:
        self._rng = rng
        self._ahead = ahead
        self._ready: torch.Tensor | None = None
        self.n_used = 0

    def take(self, count: int, like: torch.Tensor) -> torch.Tensor:
        if self._ready is None or len(self._ready) < count:
            drawn = self._rng.uniform(-1, 1, max(count, self._ahead))
            self._ready = torch.from_numpy(drawn).to(like)
        taken, self._ready = self._ready[:count], self._ready[count:]
        self.n_used += count
        return taken.to(like.dtype)


_noise: ContextVar[Noise] = ContextVar("shard_noise")


@contextmanager
def drawing_from(noise: Noise) -> Iterator[None]:
    token = _noise.set(noise)
    try:
        yield
    finally:
        _noise.reset(token)


def uniform(shape: tuple[int, ...], like: torch.Tensor) -> torch.Tensor:
    """Uniform noise between -1 and 1, from the shard's own generator."""
    noise = _noise.get(None) or Noise(np.random.default_rng())
    return noise.take(math.prod(shape), like).view(shape)
