"""From start times back to a student."""

import numpy as np

from tlbo_jax.shop.instance import Instance


def student_of(shop: Instance, starts: np.ndarray) -> np.ndarray:
    """[M, K] priorities that fall from 1 along the schedule with these [J, S] starts.

    If that schedule is active, they decode to it.
    """
    real = shop.machines >= 0
    order = np.lexsort((shop.durations[real], starts[real]))
    student = np.zeros(shop.shape, np.float32)
    places = shop.machines[real][order], shop.columns[real][order]
    student[places] = 1 - np.arange(len(order)) / len(order)
    return student
