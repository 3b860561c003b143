"""What a combination rule may look at, beside the experts' posteriors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Reference:
    """An utterance's reference words and clean features, which only an oracle is given.

    `clean` is its `Frames` without the condition's noise. `errors` decodes log posteriors
    [T, outputs], and counts their errors against `words`.
    """

    words: tuple[str, ...]
    clean: Any
    errors: Callable[[np.ndarray], int]


@dataclass(frozen=True, eq=False)
class Context:
    """The context of one utterance's posteriors.

    `experts` has each expert's streams by its name, in the order of the posteriors. `frames` is
    the `Frames` that they read, and `log_priors` [outputs] are those of the states.
    """

    experts: dict[str, tuple[str, ...]]
    frames: Any
    log_priors: np.ndarray
    reference: Reference | None = None
