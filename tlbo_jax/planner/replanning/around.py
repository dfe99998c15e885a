"""Re-planning as a wrapper: solve the shop that is left, steady its schedule, and add the past."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.planner.replanning import searches
from tlbo_jax.planner.replanning.earlier import Now
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.steadying import Steadying
from tlbo_jax.planner.tables import steadiness
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.interface import Goal
from tlbo_jax.shop.instance import Instance, assuming
from tlbo_jax.shop.timetable import Placed
from tlbo_jax.solving import loop
from tlbo_jax.solving.assessing import with_risk
from tlbo_jax.solving.method import plain_method
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.outcome import Outcome
from tlbo_jax.solving.result import Result
from tlbo_jax.solving.task import Share, as_schedule, checked_shop, resolve
from tlbo_jax.solving.threads import Callback, Caller


def solve_around(
    earlier: Schedule | PathLike | None,
    now: Now | None,
    freeze: Any,
    move_cost: Any,
    shop: Instance,
    options: Options,
    scenarios: int | None,
    callback: Callback | None,
) -> Result:
    """What `solve` does when it is given `replan` and `now`."""
    began = time.perf_counter()
    shop = checked_shop(shop)
    if earlier is None and (freeze is not None or move_cost is not None):
        raise InputError("--freeze and --move-cost need --replan and --now")
    if (earlier is None) != (now is None) and not (earlier is None and shop.labels.reports):
        raise InputError("--replan and --now go together")
    if options.warm_start is not None or options.problem not in ("jobshop", "general"):
        what = "Progress" if earlier is None else "--replan"
        raise InputError(f"{what} goes neither with --warm-start nor with another --problem")
    if earlier is None:
        earlier = Schedule(())
        freeze = move_cost = 0
    elif not len(earlier := as_schedule(earlier)):
        raise InputError("the earlier schedule is empty")
    steady = steadiness.read(freeze, move_cost, shop.labels.freeze, shop.labels.move_cost)
    shop = replace(shop, labels=replace(shop.labels, **steady._asdict()))
    method = plain_method(shop, options)
    obstacle = searches.obstacle(method) if steady.move_cost else None
    if obstacle:
        shop = assuming(shop, [obstacle])
    weighs_moves = bool(steady.move_cost) and not obstacle

    objective = method.problem.objective.on_paper
    replanning = Replanning(shop, earlier, 0 if now is None else now, objective.posed)
    options = replace(options, objective=options.objective or objective.name)
    share = Share(time=searches.FREE_SHARE if weighs_moves else 1)
    task = resolve(replanning.searched, options, share)
    task = replace(task, warm_students=replanning.student(replanning.first)[None])

    def work(caller: Caller) -> Result:
        (outcome,) = loop.search([task], 1, began, caller)
        caller.check_waiting()
        searched_at = time.perf_counter()
        found = [replanning.decoded(outcome.starts)]
        if weighs_moves:
            steady, outcome = searches.weighing_moves(replanning, found[0], outcome, caller)
            found.append(steady)
        rest = _chosen(replanning, found, outcome)
        return _whole_result(replanning, rest, outcome, scenarios, searched_at)

    return Caller(callback).wait_for(work)


def _chosen(replanning: Replanning, found: list[Placed], outcome: Outcome) -> Placed:
    """The schedule of the rest that becomes the plan."""
    task = outcome.task
    if task.settings.method.varies:  # steadying keeps the value on paper, but gives up the buffers
        return found[0]
    cost = None
    if task.on_paper.goal != Goal.MAKESPAN:
        cost = partial(task.on_paper.of_schedule, task.shop)
    steadying = Steadying(replanning, cost)
    settle = (
        searches.settler(outcome) if replanning.moves.planned and not replanning.move_cost else None
    )
    return steadying.settled(found[0], settle) if settle else steadying.chosen(*found)


def _whole_result(
    replanning: Replanning, rest: Placed, outcome: Outcome, scenarios: int | None, began: float
) -> Result:
    """From the schedule of the rest to the Result of the whole plan."""
    objective = outcome.task.on_paper
    shop, schedule = replanning.whole(rest)
    value = objective.of_schedule(objective.posed(shop), schedule)

    runs = list(outcome.runs)
    if not outcome.task.settings.method.varies:
        runs[outcome.best] = replace(runs[outcome.best], makespan=schedule.makespan, value=value)
    seconds = outcome.seconds | {"solve": outcome.seconds["solve"] + time.perf_counter() - began}
    steadied = replace(outcome, runs=tuple(runs), seconds=seconds)
    result = steadied.result(shop, schedule, value)
    bound = {"lower_bound": steadied.bound}
    if schedule.changes is None:  # there was no earlier schedule
        result = replace(result, objective=result.objective | bound)
    else:
        result = replace(result, replan=replanning.changes(schedule) | bound)
    varying = objective.posed(replanning.rest), replanning.order(rest)
    return with_risk(result, objective, scenarios, varying)
