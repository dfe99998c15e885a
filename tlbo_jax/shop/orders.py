"""Which order each job is made for."""

from collections import defaultdict

import numpy as np

from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import NEVER, Name


def orders_of(shop: Instance) -> list[int]:
    """Gives the number of each job's order, which is its own unless it is a part.

    A part has no due date, and exactly one other job waits for it. It shares that job's order.
    """
    waiting = defaultdict(set)
    for (earlier, _), (later, _) in links.listed(shop.general.links) if shop.general else ():
        if earlier != later:
            waiting[earlier].add(later)
    is_due = np.asarray(shop.dates.due) != NEVER if shop.dates else np.zeros(shop.num_jobs, bool)
    orders = np.arange(shop.num_jobs)
    for job, others in waiting.items():
        if len(others) == 1 and not is_due[job]:
            (orders[job],) = others
    for _ in range(len(waiting).bit_length()):  # each round doubles the levels that are climbed
        orders = orders[orders]
    return orders.tolist()


def order_name(shop: Instance, job: int) -> Name:
    """An order with several products has a job for each, such as W1/Shaft. This gives W1."""
    name = shop.job_names[job]
    product = shop.labels.products[job] if shop.labels.products else None
    return name if product is None else str(name).removesuffix(f"/{product}")
