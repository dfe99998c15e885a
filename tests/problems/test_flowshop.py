"""The flow shop's warm start."""

import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.problems import named


def line(durations):
    jobs, machines = np.shape(durations)
    return tj.Instance.from_arrays([list(range(machines))] * jobs, durations)


def test_a_schedule_gives_a_student_that_decodes_to_it():
    rng = np.random.default_rng(0)
    for _ in range(100):
        shop = line(rng.choice([0, 0, 1, 3], (5, 3)))
        starts = tj.flowshop.times(shop, rng.random(5))[0]
        student = named("flowshop").student(shop, tj.Schedule.from_starts(shop, starts))
        assert (tj.flowshop.times(shop, student)[0] <= starts).all()


@pytest.mark.parametrize("search", ["none", pytest.param("greedy", marks=pytest.mark.native)])
@pytest.mark.thorough
def test_a_warm_start_never_ends_worse(search):
    shop = line(np.random.default_rng(0).integers(1, 99, (20, 5)))
    earlier = tj.solve(shop, problem="flowshop", generations=100)
    arguments = {"problem": "flowshop", "local_search": search, "population": 2, "generations": 0}
    assert tj.solve(shop, **arguments, warm_start=earlier.schedule).makespan <= earlier.makespan


@pytest.mark.parametrize(
    ("starts", "cause"),
    [
        ([[0, 3], [1, 2]], "job 0 before job 1 on machine 0, but after it on machine 1"),
        ([[0, 1], [0, 2]], "no schedule of .* overlaps"),
    ],
)
def test_a_schedule_of_another_kind_is_refused(starts, cause):
    shop = line([[1, 1], [1, 1]])
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(shop, problem="flowshop", warm_start=tj.Schedule.from_starts(shop, starts))
