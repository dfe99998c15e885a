"""The job shop's phase in one native call. `phases.run_phases` defines what it must give."""

import jax
import numpy as np

from tlbo_jax import native
from tlbo_jax.arrays.batching import Tree, all_mapped
from tlbo_jax.arrays.phases import Moves, State
from tlbo_jax.shop.instance import Instance


def finish_phase(
    shop: Instance,
    verifies: bool,
    phase: jax.Array,
    moves: Moves,
    active: jax.Array,
    state: State,
    counts: jax.Array,
) -> tuple[State, jax.Array]:
    """A `Parts.kernel`. It verifies by schedule if the state has memos, and else by sequence."""

    @jax.custom_batching.custom_vmap
    def kernel(shared: Tree, by_run: Tree) -> Tree:
        like = *by_run[-4:], by_run[-2]  # a second array of memos is room to work in
        results = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in like]
        flag = np.bool_(verifies)
        return native.call("finish_phase", results, *shared, *by_run, in_place=4, verifies=flag)[:4]

    # The kernel takes an axis of runs as it is. Reshaping around it would make XLA copy the class.
    @kernel.def_vmap
    def over_runs(size: int, mapped: Tree, shared: Tree, by_run: Tree) -> tuple[Tree, Tree]:
        assert not any(mapped[0]), "the runs must share their shop and phase"
        return kernel(shared, all_mapped(by_run, mapped[1], size)), (True,) * 4

    shared = shop.machines, shop.durations, shop.columns, phase
    by_run = *moves, active, state.population, state.fitness, state.memo, counts
    population, fitness, memo, counts = kernel(shared, by_run)
    return State(population, fitness, memo, state.phase), counts
