"""The tabu search's class size and search length, from the shop's size and the budget."""

import math

from tlbo_jax.search.interface import Allowance, Plan

_CYCLE = 40  # generations over which the class converges where the budget has no known end
_PLANNED_GENERATIONS = 40


def plan(operations: int, allowance: Allowance, population: int | None) -> Plan:
    """Only a time limit uses the cores, so other budgets repeat on any machine."""
    generations, evaluations, seconds, cores = allowance
    usual_patience = 2000 * min(max(operations / 300, 0.5), 10)
    if evaluations is not None:
        size = population or _class_size(math.sqrt(evaluations / 8))
        affordable = evaluations // (2 * size)
        generations = affordable if generations is None else min(generations, affordable)
        population = population or min(size, max(evaluations, 2))
    size, patience = population or _class_size((generations or _CYCLE) / 4), int(usual_patience)
    # A core makes about this many moves a second, and a search about two for each of patience.
    moves = (seconds or 0) * cores * 1.2e8 / (operations + 100)
    if seconds is None or (generations is not None and generations * size * patience < moves / 4):
        cycle = _CYCLE if generations is None else max(generations, 1)
        return Plan(size, patience, cycle, None, _converged(operations, size, patience))
    effort = moves / (2 * 2 * _PLANNED_GENERATIONS)  # population x patience
    size = population or _class_size(math.sqrt(10 * effort / usual_patience))
    patience = int(min(max(effort / size, usual_patience / 2), 1e7))
    return Plan(size, patience, None, seconds, _converged(operations, size, patience))


def _class_size(wanted: float) -> int:
    """Even, so that two cores share a phase's searches."""
    return 2 * round(min(max(wanted, 4), 128) / 2)


def _converged(operations: int, population: int, patience: int) -> int:
    """Twice the longest wait for an improvement, or more, on 24 shops of 36 to 150 operations.

    From about 150 operations on, that is more than the default budget holds.
    """
    fruitless_moves = 5 * operations**3
    return max(math.ceil(fruitless_moves / (2 * population * patience)), 2)
