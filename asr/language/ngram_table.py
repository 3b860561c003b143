"""N-grams as arrays, one table an order: what the ARPA reader gives and the compiler takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

START, END = "<s>", "</s>"


class NgramTable(NamedTuple):
    """The n-grams of one order.

    `words` [n-grams, order] indexes a list of tokens. The scores [n-grams] are natural logs.
    """

    words: np.ndarray
    log_prob: np.ndarray
    backoff_weight: np.ndarray

    @property
    def order(self) -> int:
        return self.words.shape[1]

    def select(self, is_kept: np.ndarray) -> "NgramTable":
        return NgramTable(*(column.compress(is_kept, axis=0) for column in self))


def join_tables(tables: Sequence[NgramTable]) -> NgramTable:
    return NgramTable(
        np.concatenate([table.words for table in tables]),
        np.concatenate([table.log_prob for table in tables]),
        np.concatenate([table.backoff_weight for table in tables]),
    )
