"""The code that a GPU would get for each kernel, run thread by thread: results and races."""

import re
from functools import partial

import chex
import general_oracle
import jax
import numpy as np
import oracle
import pytest
import virtual_gpu
from helpers import KEY

import tlbo_jax as tj
from tlbo_jax.annealing import batches, waves
from tlbo_jax.gpu import launching
from tlbo_jax.gpu.placing import Block, Places, places_for
from tlbo_jax.settings import backends
from tlbo_jax.simulation import batches as simulation
from tlbo_jax.simulation.means import queues_of
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import tables_of

pytestmark = pytest.mark.thorough
FT06 = tj.load("ft06")


@pytest.fixture(autouse=True)
def launches(monkeypatch):
    """Sends all launches to the virtual GPU, and lists their arguments."""
    made = []

    def as_jax_function(kernel, outputs, threads):
        def call(*inputs, launch_dims, output_dims, vmap_method=None):
            like = [
                jax.ShapeDtypeStruct(
                    output_dims[x.label], backends.warp().dtype_to_numpy(x.type.dtype)
                )
                for x in kernel.adj.args[-outputs:]
            ]
            dimensions = np.atleast_1d(launch_dims).tolist()

            def run(*arrays):
                given = [np.ascontiguousarray(x) if x.ndim else int(x) for x in arrays]
                made.append((*virtual_gpu.compiled(kernel), threads, dimensions, given, like))
                return virtual_gpu.launch(*made[-1])

            return jax.pure_callback(run, like, *inputs)

        return call

    monkeypatch.setattr(launching, "_as_jax_function", as_jax_function)
    yield made
    assert made


@pytest.mark.parametrize(
    "places", [places_for(6, 6, 6), Places(6, 0, 0), Places(0, 60, 0), Places(0, 0, 0)], ids=str
)
def test_the_decoder(places):
    """One block is full and the other is not."""
    students, mask = oracle.random_students(0, (37, 6, 6)), np.arange(37) % 3 > 0
    launch = jax.jit(partial(launching.decode, record=True, places=places))
    expected = (
        tj.decode.makespan(FT06, students, "jax"),
        *tj.decode.decisions(FT06, students, "jax"),
    )
    for found, wanted in zip(launch(FT06, students, mask), expected, strict=True):
        np.testing.assert_array_equal(found, (wanted.T * mask).T)


@pytest.mark.parametrize("name", ["classic", "general"])
def test_the_simulation(name):
    shop, students, factors = general_oracle.simulation_case(name)
    everyone = np.ones(len(students), bool)
    queues, _ = queues_of(shop, "jax", students, everyone)
    wanted = simulation._Wanted(Sizes(shop.num_jobs, shop.num_machines), traces=True)
    given = tables_of(shop), np.float32(factors[:50].reshape(50, -1).T), queues, everyone
    kernels = simulation._in_warp, simulation._in_jax
    chex.assert_trees_all_equal(*(jax.jit(partial(x, wanted))(*given) for x in kernels))


def annealing(jobs, machines, sweeps):
    """The arguments of the annealing's back ends, with a student for each number of sweeps."""
    shop = tj.Instance.random(KEY, jobs, machines)
    size = len(sweeps)
    heat = np.full(size, waves.FULL_HEAT // 2, np.int32)
    cooling = waves.Cooling(np.arange(size, dtype=np.uint32), heat, np.int32(sweeps))
    students = np.random.default_rng(0).random((size, *shop.shape), np.float32)
    return tj.Instance.stack([shop]), np.zeros(size, np.int32), (students, cooling)


@pytest.mark.parametrize(
    ("block", "jobs", "machines", "sweeps"),
    [
        pytest.param(Block(32, 512), 12, 4, [3, 0], id="one warp"),
        pytest.param(Block(64, 1024), 2, 34, [1], id="two warps"),
        pytest.param(Block(32, 0), 2, 34, [1, 0], id="global memory, and too few threads"),
    ],
)
def test_the_annealing(block, jobs, machines, sweeps):
    given = annealing(jobs, machines, sweeps)
    kernels = partial(batches._in_warp, block), partial(batches._in_jax, 2)
    chex.assert_trees_all_equal(*(jax.jit(x)(*given) for x in kernels))


def test_a_missing_barrier_is_noticed(launches):
    """A block of one warp has only our own three barriers, and each is needed."""
    jax.block_until_ready(jax.jit(partial(batches._in_warp, Block(32, 512)))(*annealing(5, 4, [2])))
    ((text, *arguments),) = launches

    def faults(barrier):
        try:
            virtual_gpu.launch(text[: barrier.start()] + text[barrier.end() :], *arguments)
        except virtual_gpu.Fault:
            return True
        return False

    noticed = list(map(faults, re.finditer(r"bar\.sync\s+0;", text)))
    assert noticed == [True] * 3
