"""Bytes split into columns of cells on arrays, without an object for each cell."""

import operator
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tlbo_jax.shop.coded import Coded

_LONGEST = 128  # bytes in a cell, since all in a column are padded to its longest
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, which spreads bits well


class Irregular(ValueError):
    """The bytes are not laid out as was expected. They may still be valid."""


def columns(data: memoryview, endings: bytes) -> list[Coded]:
    """Split rows of UTF-8 cells, in which each column's cell is followed by its one of `endings`.

    The very last cell comes without its ending. Nothing quotes an ending.
    """
    padding = np.frombuffer(endings[-1:] + bytes(_LONGEST), np.uint8)
    characters = np.concatenate([np.frombuffer(data, np.uint8), padding])
    ends = np.flatnonzero(reduce(operator.or_, (characters == x for x in set(endings))))
    count = len(endings)
    has_zero = not characters[: len(data)].all()  # which would pass for padding
    if has_zero or characters[ends].tobytes() != endings * (len(ends) // count):
        raise Irregular
    starts = np.append(0, ends[count - 1 : -1 : count] + 1)
    found = []
    for column in range(count):
        own_ends = ends[column::count]
        found.append(_coded(characters, starts, own_ends - starts))
        starts = own_ends + 1
    return found


def _coded(characters: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> Coded:
    """Find the distinct cells by sorting their hashes, which is far quicker than sorting text."""
    width = max(-(-int(lengths.max()) // 8), 1) * 8
    if width > _LONGEST:
        raise Irregular
    cells = sliding_window_view(characters, width)[starts]  # [N, width]
    cells *= np.tri(width + 1, width, -1, np.uint8).take(lengths, axis=0)  # zeros after each cell
    words = cells.view(np.uint64)
    hashes = np.zeros(len(words), np.uint64)
    for word in words.T:
        hashes ^= word
        hashes *= _MIXER
        hashes ^= hashes >> 32
    distinct_hashes, codes = np.unique(hashes, return_inverse=True)
    examples = np.empty(len(distinct_hashes), np.intp)
    examples[codes] = np.arange(len(codes))
    distinct = words[examples]
    if not np.array_equal(distinct.take(codes, axis=0), words):  # two cells share a hash
        raise Irregular
    return Coded(distinct.view(f"S{width}").ravel().tolist(), codes).map(bytes.decode)
