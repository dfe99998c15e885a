"""From start times back to a student."""

import numpy as np

from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.parts import WISH

PASSED_OVER = 0.05  # how far the priority of an option lies below that of the chosen one


def student_of(shop: Instance, starts: np.ndarray) -> np.ndarray:
    """Gives [M, K] priorities that fall from 1 along the schedule with these [J, S] starts.

    If that schedule is active, they decode to it. A general shop must have no alternatives.
    """
    real = shop.machines >= 0
    order = np.lexsort((shop.durations[real], starts[real]))
    student = np.zeros(shop.shape, np.float32)
    rows = 0 if shop.general else shop.machines[real][order]
    columns = shop.columns[real][order]
    student[rows, columns] = 1 - np.arange(len(order)) / len(order)
    return student


def general_student(
    shop: Instance, order: list[Cell], machines: np.ndarray, operators: np.ndarray | None = None
) -> np.ndarray:
    """Gives the priorities that put operations on these [J, S] machines, in this order.

    Without [J, S] `operators`, the decoder chooses them.
    """
    assert shop.general
    priorities = np.zeros(shop.machines.shape)
    jobs, steps = np.transpose(order)
    priorities[jobs, steps] = 1 - np.arange(len(order)) / len(order)
    options = shop.general.machines
    by_option = priorities[..., None] - PASSED_OVER * (options != machines[..., None])
    student = np.zeros(shop.shape, np.float32)
    columns = shop.columns[..., None] + np.arange(options.shape[-1])
    student[0, columns[options >= 0]] = by_option[options >= 0]
    if shop.general.staff and operators is not None:
        real = shop.machines >= 0
        wishes = shop.columns + (options >= 0).sum(axis=-1)
        student[0, wishes[real]] = (operators[real] + 2) * WISH
    return student
