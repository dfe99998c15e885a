"""The programs of a solve, compiled before its clock starts, and kept for solves of that shape."""

from collections.abc import Callable
from functools import lru_cache, partial

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Lowered

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.solving import program
from tlbo_jax.solving.devices import BY_RUN, Layout

KEPT = 32  # each holds some 160 memory mappings, of which a process has a limited number
Programs = dict[Callable, Compiled]  # by their function in `program`


def programs(settings: program.Settings, layout: Layout, begins_with: Tree) -> Programs:
    """`begins_with` is the shared argument of `program.begin`."""
    leaves, tree = jax.tree.flatten(_shapes(begins_with))
    return _programs(settings, layout.mesh, layout.padded, tree, tuple(leaves))


@lru_cache(KEPT)
def _programs(
    settings: program.Settings, mesh: Mesh, size: int, tree: Tree, leaves: Tree
) -> Programs:
    """Every `jit` here is of a new function, so JAX lets go of what this cache lets go of."""
    lowered: dict[Callable, Lowered] = {}

    def lower(function: Callable, shared: Tree, by_run: Tree) -> Tree:
        lowered[function] = _over_runs(partial(function, settings), mesh).lower(shared, by_run)
        return _shapes(lowered[function].out_info)

    common, students = jax.tree.unflatten(tree, leaves)
    numbers = left = jax.ShapeDtypeStruct((size,), np.int32)
    runs = lower(program.begin, (common, students), numbers)
    if settings.search:
        active, progress = _shapes((np.ones(size, bool), np.float32(0)))
        request = lower(program.ask, common, (numbers, runs, active))
        found = runs.state.population, runs.state.fitness, request.mask
        _, counts = lower(program.tell, (common, progress), (runs.state, request, found))
        lower(program.close, common, (left, runs, active, runs.state, counts))
    else:
        lower(program.advance, (common, _shapes(np.int32(0))), (numbers, left, runs))
    here = NamedSharding(Mesh(np.array(mesh.local_devices[:1]), mesh.axis_names), PartitionSpec())
    student = jax.ShapeDtypeStruct(runs.state.population.shape[2:], np.float32)
    starts = jax.jit(partial(program.starts, settings), in_shardings=here)
    lowered[program.starts] = starts.lower(common.shop, student)
    return {function: each.compile() for function, each in lowered.items()}


def _over_runs(function: Callable, mesh: Mesh) -> jax.stages.Wrapped:
    specs = PartitionSpec(), BY_RUN
    if mesh.size > 1:  # shards never communicate
        function = jax.shard_map(
            function, mesh=mesh, in_specs=specs, out_specs=BY_RUN, check_vma=False
        )
    everywhere, by_run = (NamedSharding(mesh, spec) for spec in specs)
    return jax.jit(function, in_shardings=(everywhere, by_run), out_shardings=by_run)


def _shapes(tree: Tree) -> Tree:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), tree)
