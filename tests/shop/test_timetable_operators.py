import random

import numpy as np
import pytest
from staffed_shops import staffed_plan

import tlbo_jax as tj
from tlbo_jax import decode
from tlbo_jax.shop import links
from tlbo_jax.shop.priorities import general_student
from tlbo_jax.shop.timetable import ANYONE, Timetable


def drawn(seed):
    """A shop, its timetable, and a schedule in a random order with some wishes for operators."""
    shop = tj.Instance.from_jobs(**staffed_plan(seed))
    table = Timetable(shop)
    rng = random.Random(seed)
    cells = [tuple(cell) for cell in np.argwhere(shop.machines >= 0).tolist()]
    rng.shuffle(cells)
    wishes = {cell: rng.choice([ANYONE, ANYONE, -1, 0, 1, 2]) for cell in cells}
    order = [(cell, None) for cell in links.in_turn(cells, table.awaited)]
    return shop, table, wishes, table.earliest(order, operators=wishes)


def test_a_placed_schedule_is_valid_and_tight():
    for seed in range(40):
        shop, table, _, placed = drawn(seed)
        machines, starts, _ = table.arrays(placed)
        arrays = starts, machines, table.operators(placed)
        schedule = tj.Schedule.from_starts(shop, *arrays)
        assert schedule.faults(shop) == []
        assert table.placed(schedule) == table.from_starts(*arrays) == placed
        assert table.is_tight(schedule)


@pytest.mark.parametrize("seed", range(2))
def test_the_host_chooses_the_operators_that_the_decoder_does(seed):
    shop, table, wishes, placed = drawn(seed)
    wished = table.operators({cell: (0, 0, 0, wish) for cell, wish in wishes.items()})
    student = general_student(shop, list(placed), table.arrays(placed)[0], wished)
    real = shop.machines >= 0
    assert (np.asarray(decode.operators(shop, student)) == table.operators(placed))[real].all()
