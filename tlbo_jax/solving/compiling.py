"""The programs of a solve, compiled before its clock starts, and kept for solves of that shape."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import replace
from functools import lru_cache, partial

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Lowered

from tlbo_jax.arrays.batching import Tree, merged
from tlbo_jax.settings import backends
from tlbo_jax.solving import program, store
from tlbo_jax.solving.devices import BY_RUN, Layout
from tlbo_jax.solving.program import Runs, Settings, Shared
from tlbo_jax.solving.threads import Background

CACHED = 32  # each holds some 100 memory mappings, of which a process has a limited number
Programs = dict[str, Compiled]  # by the name of their function in `program`
AddPrograms = Callable[["Compiler", Runs], None]  # an engine's `add_programs`
_turns = [threading.Lock() for _ in range(61)]  # so that two threads do not compile one thing twice


def programs(
    add_programs: AddPrograms,
    settings: Settings,
    layout: Layout,
    shared: Shared,
    warm_students: np.ndarray | None,
) -> Programs:
    """`program.begin` and an engine's own programs. For a group of shops, `shared` is a stack."""
    leaves, tree = jax.tree.flatten(shapes_of((shared, warm_students)))
    code = settings.problem, settings.search  # a name in a registry may get another class
    key = add_programs, settings, code, layout.mesh, layout.padded, tree, tuple(leaves)
    with _turns[hash(key) % len(_turns)]:
        return _programs(*key)


def shapes_of(tree: Tree) -> Tree:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), tree)


@lru_cache(CACHED)
def _programs(
    add_programs: AddPrograms,
    settings: Settings,
    code: Hashable,
    mesh: Mesh,
    size: int,
    tree: jax.tree_util.PyTreeDef,
    leaves: tuple[jax.ShapeDtypeStruct, ...],
) -> Programs:
    shared, warm_students = jax.tree.unflatten(tree, leaves)
    compile_all = partial(
        _compile, add_programs, Compiler(settings, mesh, size, shared), warm_students
    )
    # Warp registers its kernel while it is traced, and the store cannot see a user's code change.
    if settings.dense or not settings.is_all_ours:
        return compile_all()
    return store.stored(repr((settings, size, str(tree), leaves)), compile_all)


def _compile(add_programs: AddPrograms, compiler: "Compiler", warm_students: Tree) -> Programs:
    with backends.working_on(compiler.devices):
        runs = compiler.over_runs(program.begin, (compiler.shared, warm_students), compiler.numbers)
        add_programs(compiler, runs)
    return compiler.finished()


class Compiler:
    """Compiles functions of `program` from the shapes of their arguments, each on its own thread.

    Every `jit` here is of a new function, so JAX lets go of what our cache lets go of.
    """

    def __init__(self, settings: Settings, mesh: Mesh, size: int, shared: Shared) -> None:
        self.shared = shared  # its shapes
        self.numbers = jax.ShapeDtypeStruct((size,), np.int32)  # the shape of a number for each run
        self.settings = settings
        self.devices = mesh.local_devices
        self._mesh = mesh
        self._is_group = shared.shop.machines.ndim > 2
        self._compiling: dict[str, Future[Compiled]] = {}

    def over_runs(self, function: Callable, shared: Tree, by_run: Tree, *used_up: Tree) -> Tree:
        """Start on a program whose runs are spread over the devices. Gives its result's shapes."""
        bound: Callable = partial(function, self.settings)
        if self._is_group:
            bound = partial(_by_shop, bound, self.settings.dense)
        jitted = _sharded(bound, self._mesh, len(used_up))
        return self._start(function, self.settings, jitted.lower(shared, by_run, *used_up))

    def for_one_shop(self, function: Callable, *arguments: Tree, serial: bool = False) -> None:
        """Start on a program of one shop and further `arguments`, for this host's first device.

        One that is `serial` would keep just one thread of a GPU busy, so the CPU gets it.
        """
        settings = self.settings
        device = self.devices[0]
        if serial and settings.dense and (cpu := backends.cpu_device()):
            backend = backends.for_cpu(settings.problem.backends)
            settings = replace(settings, backend=backend, dense=False)
            device = cpu
        here = NamedSharding(Mesh(np.array([device]), self._mesh.axis_names), PartitionSpec())
        shop = self.shared.shop
        if self._is_group:
            shop = jax.tree.map(lambda x: x.update(shape=x.shape[1:]), shop)
        jitted = jax.jit(partial(function, settings), in_shardings=here)
        with backends.working_on([device]):
            self._start(function, settings, jitted.lower(shop, *arguments))

    def finished(self) -> Programs:
        """Wait for all that were started."""
        return {name: future.result() for name, future in self._compiling.items()}

    def _start(self, function: Callable, settings: Settings, lowered: Lowered) -> Tree:
        with Background() as thread:  # meanwhile, the next one is traced
            future = thread.submit(_to_machine_code, lowered, settings.backend)
        self._compiling[function.__name__] = future
        return shapes_of(lowered.out_info)


def _by_shop(function: Callable, dense: bool, shared: Tree, *by_run: Tree) -> Tree:
    """A program for a group, where `Shared` is a stack and the runs come shop after shop.

    A CPU takes one shop at a time, which stays in its cache and suits the native kernels.
    """
    parts, tree = jax.tree.flatten(shared, is_leaf=lambda x: isinstance(x, Shared))
    count = len(parts[0].shop)

    def one_shop(own: Tree) -> Tree:
        own_shared, own_runs = own
        return function(jax.tree.unflatten(tree, [own_shared, *parts[1:]]), *own_runs)

    by_run = jax.tree.map(lambda x: x.reshape(count, len(x) // count, *x.shape[1:]), by_run)
    mapped = jax.vmap(one_shop) if dense else partial(lax.map, one_shop)
    return jax.tree.map(merged, mapped((parts[0], by_run)))


def _to_machine_code(lowered: Lowered, backend: str) -> Compiled:
    """Around the native kernels, XLA's older code generator is as good, and takes half the time."""
    if backend == "native":
        try:
            return lowered.compile({"xla_cpu_use_fusion_emitters": False})
        except jax.errors.JaxRuntimeError as error:
            if "compile option" not in str(error):  # newer releases have just the one
                raise
    return lowered.compile()


def _sharded(function: Callable, mesh: Mesh, used_up: int) -> jax.stages.Wrapped:
    """Jit over the mesh. The last `used_up` arguments are reused: fresh memory is slow to touch."""
    specs = PartitionSpec(), *[BY_RUN] * (1 + used_up)
    if mesh.size > 1:  # shards never communicate
        function = jax.shard_map(
            function, mesh=mesh, in_specs=specs, out_specs=BY_RUN, check_vma=False
        )
    shardings = tuple(NamedSharding(mesh, x) for x in specs)
    donated = range(2, 2 + used_up)
    return jax.jit(
        function, in_shardings=shardings, out_shardings=shardings[1], donate_argnums=donated
    )
