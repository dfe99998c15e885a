"""The simulation's kernel against JAX."""

import general_oracle as plain
import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.simulation import batches
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import Queues, tables_of

pytestmark = pytest.mark.native


@pytest.mark.thorough
@pytest.mark.parametrize("name", plain.SIMULATED)
def test_it_gives_the_bits_that_jax_does(name, cpu):
    shop, students, factors = plain.simulation_case(name)
    found, expected = (tj.simulate.ends(shop, students, factors, x) for x in ("native", "jax"))
    np.testing.assert_array_equal(found, expected)
    found, expected = (tj.simulate.objective(shop, factors, backend=x) for x in ("native", "jax"))
    assert found(students[0]) == expected(students[0])


@pytest.mark.parametrize("bad", [Queues([[0, 2]], [[0, 0]]), Queues([[0, 1]], [[0, -1]])])
def test_an_index_out_of_range_is_refused(bad):
    tables = tables_of(tj.Instance.from_arrays([[0, 1]], [[2, 3]]))
    queues = Queues(np.int32(bad.order), np.int32(bad.options))
    arrays = tables, np.ones((2, 8), np.float32), queues, np.ones(1, bool)
    with pytest.raises(Exception, match="out of range"):
        batches.simulated(Sizes(1, 2), "native", False, *arrays).block_until_ready()
