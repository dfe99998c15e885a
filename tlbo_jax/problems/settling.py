"""The job shop's phase in one native call. `tlbo.run_phases` defines what it must give."""

import jax
import numpy as np

from tlbo_jax import native
from tlbo_jax.arrays.batching import Tree, merge_batches
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.tlbo import Moves, State


def settle(
    shop: Instance,
    verifies: bool,
    phase: Array,
    moves: Moves,
    active: Array,
    state: State,
    counts: Array,
) -> tuple[State, Array]:
    """A `Parts.settle`. It verifies by schedule if the state has memos, and else by sequence."""

    def of_runs(shared: Tree, by_run: Tree) -> Tree:
        population, fitness, memo, counts = by_run[-4:]
        like = population, fitness, memo, counts, memo  # the last is room to work in
        results = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in like]
        flag = np.bool_(verifies)
        return native.call("settle", results, *shared, *by_run, in_place=4, verifies=flag)[:4]

    shared = shop.machines, shop.durations, shop.columns, phase
    one_run = *moves, active, state.population, state.fitness, state.memo, counts
    settled = merge_batches(of_runs)(shared, [x[None] for x in one_run])
    population, fitness, memo, counts = (x[0] for x in settled)
    return State(population, fitness, memo, state.phase), counts
