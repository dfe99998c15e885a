"""What each generation of each run reached and counted."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays import ranking
from tlbo_jax.shop.instance import Array
from tlbo_jax.tlbo import Counts


class Record(NamedTuple):
    """One generation of one run, or with the axes [R, generations] in front."""

    best: Array  # a fitness
    mean: Array  # float32, word by word
    counts: Array  # `tlbo.Counts`


def record_of(fitness: jax.Array, counts: jax.Array) -> Record:
    """On the device, from a class's [P, ...] fitness."""
    size, words = len(fitness), tuple(range(1, fitness.ndim))
    # A student whose first search was given up has no fitness yet, and counts as the best.
    unknown = (fitness == ranking.INT32_MAX).all(axis=words, keepdims=True)
    best = ranking.best(fitness)
    known, divisor = jnp.where(unknown, best, fitness), jnp.int32(size)
    # Whole numbers add up the same in any order, so batching does not change the mean.
    whole, rest = lax.div(known, divisor), lax.rem(known, divisor)
    mean = whole.sum(0, "int32").astype("float32") + rest.sum(0, "float32") / size
    return Record(best, mean, counts)


def blank(runs: int, generations: int, fitness_shape: tuple[int, ...]) -> Record:
    counts = np.zeros((runs, generations, len(Counts._fields)), np.int32)
    best = np.zeros((runs, generations, *fitness_shape), np.int32)
    return Record(best, best.astype(np.float32), counts)


class History:
    """All runs' records, on the host."""

    def __init__(self, runs: int, fitness_shape: tuple[int, ...]) -> None:
        self._columns = blank(runs, 0, fitness_shape)
        self._lengths = np.zeros(runs, np.int64)
        self.evaluations = np.zeros(runs, np.int64)

    def extend(self, record: Record, generations: np.ndarray) -> None:
        """`record` starts with each run's next generation, and brings it to `generations`."""
        lengths, room = generations + 1, self._columns.best.shape[1]
        if lengths.max() > room:
            more = blank(len(lengths), max(room, lengths.max()), record.best.shape[2:])
            self._columns = Record(*map(np.hstack, zip(self._columns, more, strict=True)))
        added = lengths - self._lengths
        runs, places = np.nonzero(np.arange(record.best.shape[1]) < added[:, None])
        for column, new in zip(self._columns, record, strict=True):
            column[runs, self._lengths[runs] + places] = new[runs, places]
        self.evaluations += record.counts[..., :3].sum(axis=(1, 2), dtype=np.int64)
        self._lengths = lengths

    def of_all(self) -> Record:
        return Record(*(x[:, : self._lengths.max()] for x in self._columns))

    def of_run(self, run: int) -> Record:
        return Record(*(x[run, : self._lengths[run]].copy() for x in self._columns))
