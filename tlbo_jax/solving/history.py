"""What each generation of each run reached and counted."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax.arrays import ranking
from tlbo_jax.shop.instance import Array
from tlbo_jax.tlbo import Info


class Record(NamedTuple):
    """One generation of one run, or with the axes [R, generations] in front."""

    best: Array  # a fitness
    mean: Array  # float32, word by word
    teacher_evaluations: Array
    learner_evaluations: Array
    decoded: Array


def record_of(fitness: jax.Array, info: Info) -> Record:
    """On the device, from a class's [P, ...] fitness."""
    best, size = ranking.best(fitness), len(fitness)
    # A student whose first search was given up has no fitness yet.
    unknown = (fitness == ranking.INT32_MAX).all(axis=range(1, fitness.ndim), keepdims=True)
    # Whole numbers add up the same in any order, so batching does not change the mean.
    whole, rest = jnp.divmod(jnp.where(unknown, best, fitness), size)
    mean = whole.sum(0, "int32").astype("float32") + rest.sum(0, "float32") / size
    return Record(best, mean, info.teacher_evaluations, info.learner_evaluations, info.decoded)


def blank(runs: int, generations: int, fitness_shape: tuple[int, ...]) -> Record:
    counts = [np.zeros((runs, generations), np.int32) for _ in Record._fields[2:]]
    best = np.zeros((runs, generations, *fitness_shape), np.int32)
    return Record(best, best.astype(np.float32), *counts)


class History:
    """All runs' records, on the host."""

    def __init__(self, runs: int, population: int, fitness_shape: tuple[int, ...]) -> None:
        self._population, self._columns = population, blank(runs, 0, fitness_shape)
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
        self.evaluations += self._population * ((self._lengths == 0) & (added > 0))
        for counts in record.teacher_evaluations, record.learner_evaluations:
            self.evaluations += counts.sum(axis=1, dtype=np.int64)
        self._lengths = lengths

    def of_all(self) -> Record:
        return Record(*(x[:, : self._lengths.max()] for x in self._columns))

    def of_run(self, run: int) -> Record:
        return Record(*(x[run, : self._lengths[run]].copy() for x in self._columns))
