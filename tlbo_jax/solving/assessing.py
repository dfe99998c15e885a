"""Adding the risk to a schedule or a result, where the shop has a spread."""

import time
from dataclasses import replace
from functools import partial

from tlbo_jax.problems.objectives import Objective
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.lateness import dues
from tlbo_jax.shop.operations import by_cell
from tlbo_jax.shop.parts import NOBODY
from tlbo_jax.shop.spreads import with_spread
from tlbo_jax.shop.validator import sequence
from tlbo_jax.simulation.risk import Order, risk_of, scenario_count
from tlbo_jax.solving.result import Result
from tlbo_jax.solving.task import checked_shop

Rest = tuple[Instance, Order]  # in a re-plan, the posed shop that is left, and its schedule


def prepared(shop: Instance, spread: float | str | None, scenarios: int | None) -> Instance:
    """Gives the shop its spread, and refuses scenarios that would fail only after the search."""
    if spread is None and scenarios is None:
        return shop
    shop = with_spread(checked_shop(shop), spread)
    scenario_count(shop, scenarios)
    return shop


def assessed(
    schedule: Schedule, objective: Objective, scenarios: int | None, rest: Rest | None = None
) -> Schedule:
    """Gives a valid schedule its risk, if its shop has a spread. In a re-plan, `rest` varies."""
    shop = schedule.shop
    if not shop or not shop.spreads:
        return schedule
    if rest:
        posed, order = rest
    else:
        posed = objective.posed(shop)
        order = _order_of(shop, schedule)
    cost = partial(objective.simulated, posed)
    count = scenario_count(shop, scenarios)
    return replace(schedule, risk=risk_of(posed, order, cost, dues(shop, schedule), count))


def _order_of(shop: Instance, schedule: Schedule) -> Order:
    rows = by_cell(shop, schedule)
    numbers = {str(name): number for number, name in enumerate(shop.operator_names)}
    for cell, machine, _ in sequence(shop, rows):
        name = rows[cell].operator
        yield cell, machine, NOBODY if name is None else numbers[str(name)]


def with_risk(
    result: Result, objective: Objective, scenarios: int | None, rest: Rest | None = None
) -> Result:
    """Gives a result and its schedule their risk, if the shop has a spread."""
    began = time.perf_counter()
    schedule = assessed(result.schedule, objective, scenarios, rest)
    if not schedule.risk:
        return result
    seconds = result.seconds | {"compile": result.seconds["compile"] + time.perf_counter() - began}
    risk = schedule.risk.to_dict(schedule.calendar)
    return replace(result, schedule=schedule, risk=risk, seconds=seconds)
