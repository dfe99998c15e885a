"""The simulation's kernel against JAX, in shops with operators."""

import jax
import numpy as np
import oracle
import pytest
from staffed_shops import EVERYTHING, staffed_plan

import tlbo_jax as tj
from tlbo_jax.simulation import batches
from tlbo_jax.simulation.means import queues_of
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import tables_of

pytestmark = pytest.mark.native


@pytest.mark.thorough
@pytest.mark.parametrize("parts", [EVERYTHING, set()], ids=["everything", "operators alone"])
def test_it_gives_the_bits_and_the_trace_that_jax_does(parts, cpu):
    plans = (staffed_plan(seed, parts, jobs=7, steps=4) for seed in range(30))
    stack = tj.Instance.stack([tj.Instance.from_jobs(**plan) for plan in plans])
    students = oracle.random_students(1, (3, *stack.shape))
    rng = np.random.default_rng(0)
    values = [0, 1, 1, 1e-7, 40, *rng.random(20) * 2]
    factors = jax.device_put(np.float32(rng.choice(values, (stack.machines[0].size, 77))))
    sizes = Sizes(stack.num_jobs, stack.num_machines)

    def on(backend):
        def of_one(shop):
            queues, _ = queues_of(shop, "native", students, np.ones(len(students), bool))
            return batches.traced(sizes, backend, tables_of(shop), factors, queues)

        return jax.jit(jax.vmap(of_one))(stack)

    jax.tree.map(np.testing.assert_array_equal, on("native"), on("jax"))
