"""Compiled loops that turn lines of UTF-8 into numbers, with no Python object for each field."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numba import njit

_TAB, _NEWLINE, _SPACE = b"\t\n "
_MINUS, _POINT, _ZERO, _NINE = b"-.09"
_EXACT_DIGITS = 15  # a double holds this many exactly, so that one division rounds correctly

# A field's key is its bytes, read as a number in base 257. That of a short field is unique, which
# saves a comparison and its wait for memory. That of a longer one overflows, and is marked.
_KEY_BASE = np.uint64(257)
_SHORT_BYTES = 7
_LONG_MARK = np.uint64(1 << 63)
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # spreads keys over slots (Knuth's Fibonacci hashing)
_SLOT = np.dtype([("key", "u8"), ("token", "i8")])
_EMPTY = np.uint64(0)


class Fields(NamedTuple):
    """The places of the fields in a block of text. Field k is `data[starts[k]:ends[k]]`."""

    data: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    def select(self, which: np.ndarray | slice) -> "Fields":
        return Fields(self.data, self.starts[which], self.ends[which])

    def strings(self) -> list[str]:
        data = self.data.tobytes()
        bounds = zip(self.starts.tolist(), self.ends.tolist())
        return [data[start:end].decode() for start, end in bounds]

    def numbers(self) -> np.ndarray:
        """Each field as a float, or NaN."""
        values = np.empty(len(self.starts))
        _read_decimals(self.data, self.starts, self.ends, values)
        unusual = np.flatnonzero(np.isnan(values))
        for k, text in zip(unusual.tolist(), self.select(unusual).strings()):
            with suppress(ValueError):
                values[k] = float(text)
        return values


def split_fields(text: str) -> tuple[Fields, np.ndarray]:
    """The fields of `text`, and how many each line has.

    As in KenLM (`kARPASpaces` in lm/read_arpa.cc), only a space, a tab or a line's end parts two
    fields. A word may hold any other white space, such as a no-break space.
    """
    data = np.frombuffer(bytearray(text + "\n", "utf-8", "replace"), np.uint8)
    room = Fields(data, starts=np.empty(len(data), np.int64), ends=np.empty(len(data), np.int64))
    n_fields = np.empty(len(data), np.int32)
    n_lines = _find_fields(*room, n_fields)
    return room.select(slice(n_fields[:n_lines].sum())), n_fields[:n_lines]


class Tokens:
    """A table of the words of an ARPA file.

    Numbers the distinct fields in order of appearance, by a hash table with linear probing.

    Token k is `names[k]`, and its bytes are `_pool[_bounds[k]:_bounds[k + 1]]`.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self._pool = np.empty(0, np.uint8)
        self._bounds = np.zeros(1, np.int64)
        self._slots = np.zeros(0, _SLOT)

    def number(self, fields: Fields) -> np.ndarray:
        self._make_room(fields)
        n_known = len(self.names)
        numbers = self._enter(fields, n_known)
        is_new = numbers >= n_known
        _, first_seen = np.unique(numbers[is_new], return_index=True)
        self.names += fields.select(is_new).select(first_seen).strings()
        return numbers

    def _enter(self, fields: Fields, n_known: int) -> np.ndarray:
        keys = np.empty(len(fields.starts), np.uint64)
        _read_keys(*fields, keys)
        numbers = np.empty(len(keys), np.int32)
        _look_up(*fields, keys, self._slots, self._pool, self._bounds, n_known, numbers)
        return numbers

    def _make_room(self, fields: Fields) -> None:
        """Keep the table at most half full, even if every field is a new token."""
        n_known = len(self.names)
        most_tokens = n_known + len(fields.starts)
        most_bytes = int(self._bounds[n_known]) + len(fields.data)
        if 2 * most_tokens <= len(self._slots) and most_bytes <= len(self._pool):
            return
        known = Fields(self._pool, self._bounds[:n_known], self._bounds[1 : n_known + 1])
        capacity = 1 << most_tokens.bit_length()
        self._pool = np.empty(2 * most_bytes, np.uint8)
        self._bounds = np.zeros(capacity + 1, np.int64)
        self._slots = np.zeros(2 * capacity, _SLOT)
        self._enter(known, n_known=0)


@njit(cache=True, nogil=True)
def _find_fields(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, n_fields: np.ndarray
) -> int:
    """Write each field's bounds and each line's count of fields. Returns the number of lines."""
    field = 0
    line = 0
    first_field_of_line = 0
    start = 0
    for at, byte in enumerate(data):
        if byte not in (_SPACE, _TAB, _NEWLINE):
            continue
        if at > start:
            starts[field] = start
            ends[field] = at
            field += 1
        start = at + 1
        if byte == _NEWLINE:
            n_fields[line] = field - first_field_of_line
            first_field_of_line = field
            line += 1
    return line


@njit(cache=True, nogil=True)
def _read_decimals(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, values: np.ndarray
) -> None:
    """Read plain decimals such as -1.25. Any other field gets NaN."""
    for k in range(len(starts)):
        is_negative = data[starts[k]] == _MINUS
        first = starts[k] + 1 if is_negative else starts[k]
        digits = 0.0
        n_digits = 0
        scale = 1.0
        after_point = False
        for at in range(first, ends[k]):
            if _ZERO <= data[at] <= _NINE:
                digits = 10 * digits + (data[at] - _ZERO)
                n_digits += 1
                if after_point:
                    scale *= 10
            elif data[at] == _POINT and not after_point:
                after_point = True
            else:
                digits = np.nan
        if 0 < n_digits <= _EXACT_DIGITS:
            values[k] = -digits / scale if is_negative else digits / scale
        else:
            values[k] = np.nan


@njit(cache=True, nogil=True)
def _read_keys(data: np.ndarray, starts: np.ndarray, ends: np.ndarray, keys: np.ndarray) -> None:
    for k in range(len(starts)):
        key = np.uint64(1)
        for at in range(starts[k], ends[k]):
            key = key * _KEY_BASE + data[at]
        keys[k] = key if ends[k] - starts[k] <= _SHORT_BYTES else key | _LONG_MARK


@njit(cache=True, nogil=True)
def _look_up(
    data: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    keys: np.ndarray,
    slots: np.ndarray,
    pool: np.ndarray,
    bounds: np.ndarray,
    n_tokens: int,
    numbers: np.ndarray,
) -> None:
    """Write each field's token to `numbers`, adding those that are new."""
    last_slot = len(slots) - 1  # all ones, as the size is a power of two
    for k, key in enumerate(keys):
        slot = np.int64((key * _GOLDEN_RATIO) >> np.uint64(32)) & last_slot
        while slots[slot].key != _EMPTY:
            if slots[slot].key == key:
                token = slots[slot].token
                if key < _LONG_MARK:
                    break
                if _same(data[starts[k] : ends[k]], pool[bounds[token] : bounds[token + 1]]):
                    break
            slot = (slot + 1) & last_slot
        if slots[slot].key == _EMPTY:
            slots[slot].key = key
            slots[slot].token = n_tokens
            size = ends[k] - starts[k]
            for at in range(size):
                pool[bounds[n_tokens] + at] = data[starts[k] + at]
            bounds[n_tokens + 1] = bounds[n_tokens] + size
            n_tokens += 1
        numbers[k] = slots[slot].token


@njit(cache=True, nogil=True)
def _same(field: np.ndarray, other: np.ndarray) -> bool:
    if len(field) != len(other):
        return False
    at = 0
    while at < len(field) and field[at] == other[at]:
        at += 1
    return at == len(field)
