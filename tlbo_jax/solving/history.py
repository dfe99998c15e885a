"""What each generation of each run reached and counted."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax.arrays import ranking
from tlbo_jax.arrays.phases import Counts
from tlbo_jax.problems.objectives import Objective
from tlbo_jax.shop.instance import Array


class Record(NamedTuple):
    """One generation of one run, or with the axes [R, generations] in front."""

    best: Array  # a fitness
    mean: Array  # float32, word by word
    counts: Array  # `phases.Counts`


def record_of(objective: Objective, fitness: jax.Array, counts: jax.Array) -> Record:
    """The record of a generation that ended with this [P, ...] fitness. It is traced."""
    best = ranking.best(fitness)
    # A student whose first search was given up has no fitness yet, and counts as the best.
    unknown = (fitness == ranking.INT32_MAX).all(axis=range(1, fitness.ndim), keepdims=True)
    known = jnp.where(unknown, best[None], fitness)
    return Record(best, objective.class_mean(known), counts)


def blank(axes: tuple[int, ...], fitness_shape: tuple[int, ...]) -> Record:
    best = np.zeros((*axes, *fitness_shape), np.int32)
    return Record(best, best.astype(np.float32), np.zeros((*axes, len(Counts._fields)), np.int32))


class History:
    """All runs' records, on the host."""

    def __init__(self, runs: int, fitness_shape: tuple[int, ...]) -> None:
        self._columns = blank((runs, 0), fitness_shape)
        self._lengths = np.zeros(runs, np.int64)
        self.evaluations = np.zeros(runs, np.int64)

    def extend(self, record: Record, generations: np.ndarray) -> None:
        """`record` starts with each run's next generation, and brings it to `generations`."""
        lengths = generations + 1
        room = self._columns.best.shape[1]
        if lengths.max() > room:
            more = blank((len(lengths), max(room, lengths.max())), record.best.shape[2:])
            self._columns = Record(*map(np.hstack, zip(self._columns, more, strict=True)))
        added = lengths - self._lengths
        runs, places = np.nonzero(np.arange(record.best.shape[1]) < added[:, None])
        for column, new in zip(self._columns, record, strict=True):
            column[runs, self._lengths[runs] + places] = new[runs, places]
        self.evaluations += Counts(*record.counts.T).evaluations.sum(axis=0, dtype=np.int64)
        self._lengths = lengths

    def of_all(self) -> Record:
        return Record(*(x[:, : self._lengths.max()] for x in self._columns))

    def of_run(self, run: int) -> Record:
        return Record(*(x[run, : self._lengths[run]].copy() for x in self._columns))
