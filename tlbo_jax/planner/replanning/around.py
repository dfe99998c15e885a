"""Re-planning as a wrapper: solve the shop that is left, steady its schedule, and add the past."""

import time
from dataclasses import replace
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.planner.replanning import searches
from tlbo_jax.planner.replanning.earlier import Now, time_of
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.searched import Searched
from tlbo_jax.planner.replanning.steadying import Steadying
from tlbo_jax.planner.tables import steadiness
from tlbo_jax.problems.objectives import Objective
from tlbo_jax.problems.warmstart import check_schedule
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.calendar import DATE
from tlbo_jax.shop.instance import Instance, assuming
from tlbo_jax.shop.reporting import last_report
from tlbo_jax.shop.reports import FIXED
from tlbo_jax.shop.timetable import Placed
from tlbo_jax.solving import loop
from tlbo_jax.solving.assessing import assessed, with_risk
from tlbo_jax.solving.method import objective_for, plain_method
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.outcome import Outcome
from tlbo_jax.solving.result import Result
from tlbo_jax.solving.task import Share, as_schedule, checked_shop, resolve, warm_schedule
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
    """What `solve` does with an earlier schedule, with Progress, or with firm dates or ASAP."""
    began = time.perf_counter()
    shop = checked_shop(shop)
    _check(earlier, now, freeze is not None or move_cost is not None, shop, options)
    if earlier is None:
        earlier = Schedule(())
        freeze = move_cost = 0
    elif not len(earlier := as_schedule(earlier)):
        raise InputError("the earlier schedule is empty")
    steady = steadiness.read(freeze, move_cost, shop.labels.freeze, shop.labels.move_cost)
    shop = replace(shop, labels=replace(shop.labels, **steady._asdict()))
    method = plain_method(shop, options)
    objective = method.problem.objective.on_paper
    replanning = Replanning(shop, earlier, 0 if now is None else now, objective.posed)
    if options.warm_start is not None:
        warm_start = warm_schedule(shop, options.warm_start)
        check_schedule(shop, warm_start)
        replanning.start_from(warm_start)
    is_for_another = objective.name != objective_for(shop, replace(options, objective=None))
    if steady.move_cost and move_cost is None and is_for_another:
        reading = f"the setting Move cost counts in the unit of {objective.name}"
        replanning.notes.append(f"{reading}; if it is not meant for that, give --move-cost")
    replanning.notes += searches.unweighed(replanning, method)

    searched = Searched(replanning, objective, method.varies)
    name = searched.objective or options.objective or objective.name
    options = replace(options, objective=name, best=options.wants_best(shop), warm_start=None)
    share = Share(time=searches.first_share(replanning, method))
    task = resolve(searched.shop, options, share)
    task = replace(task, warm_students=searched.student(replanning.first)[None])

    def work(caller: Caller) -> Result:
        (outcome,) = loop.search([task], 1, began, caller)
        caller.check_waiting()
        searched_at = time.perf_counter()
        rest, outcome = _chosen(replanning, searched, outcome, caller)
        if searched.objective:
            outcome = _in_users_terms(outcome, objective, searched.plain)
        return _whole_result(replanning, rest, outcome, scenarios, searched_at)

    return Caller(callback).wait_for(work)


def seen_from(
    now: Now | None, shop: Instance, schedule: Schedule, objective: Objective, scenarios: int | None
) -> tuple[Instance, Schedule]:
    """Gives a valid schedule its now, and with a spread the risk of the work that is left then."""
    if now is None:
        now = last_report(shop, schedule)
        if shop.spreads and shop.labels.whole:
            calendar = shop.labels.calendar
            since = f"{calendar.beginning(now):{DATE}}" if calendar else now
            note = f"the risk counts from {since}, the last that Progress shows; or give --now"
            shop = assuming(shop, [note])
    schedule = replace(schedule, shop=shop, now=float(time_of(shop, now)) or None)
    if not shop.spreads:
        return shop, schedule
    as_it_is = replace(shop, labels=replace(shop.labels, freeze=None, move_cost=None))
    replanning = Replanning(as_it_is, schedule, now, objective.posed)
    varying = objective.posed(replanning.rest), replanning.order(replanning.first)
    return shop, assessed(schedule, objective, scenarios, varying)


def _check(earlier: object, now: object, is_steady: bool, shop: Instance, options: Options) -> None:
    if earlier is None and is_steady:
        raise InputError("--freeze and --move-cost need --replan and --now")
    if (earlier is None) != (now is None) and not (earlier is None and shop.labels.reports):
        raise InputError("--replan and --now go together")
    if options.problem not in ("jobshop", "general"):
        what = "a shop with Progress, firm dates or ASAP" if earlier is None else "a re-plan"
        raise InputError(f"{what} does not go with the problem {options.problem!r}")
    if options.warm_start is None:
        return
    if earlier is not None:
        raise InputError("a re-plan takes no warm start, since it starts from the earlier schedule")
    labels = shop.labels
    has_begun = any(x.state != FIXED or x.done for x in labels.reports.values())
    if now is not None or has_begun or labels.whole or labels.asap:
        what = "jobs that are due ASAP" if labels.asap else "work in progress"
        raise InputError(f"a shop with {what} takes no warm start")


def _chosen(
    replanning: Replanning, searched: Searched, outcome: Outcome, caller: Caller
) -> tuple[Placed, Outcome]:
    """The schedule of the rest that becomes the plan, after any further search."""
    task = outcome.task
    found = searched.decoded(outcome.starts)
    if task.settings.method.varies:  # steadying keeps the value on paper, but gives up the buffers
        return found, outcome
    steadying = Steadying(replanning, searched, task.on_paper)
    if task.share.time < 1:
        search = searches.SecondSearch(replanning, searched, outcome, caller)
        return steadying.chosen(*search.from_schedule(found, steadying)), search.outcome
    settle = searches.settler(outcome) if replanning.moves.planned else None
    return steadying.settled(found, settle) if settle else steadying.chosen(found), outcome


def _in_users_terms(outcome: Outcome, objective: Objective, shop: Instance) -> Outcome:
    """The outcome of a search with milestones, as if it had been one for that shop."""
    task = outcome.task
    method = task.settings.method._replace(objective_name=objective.name)
    settings = replace(task.settings, method=method)
    return replace(outcome, task=replace(task, shop=objective.posed(shop), settings=settings))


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
    is_proven = not result.missed and not replanning.terms.is_narrowed
    result = replace(result, optimal=result.optimal and is_proven)
    bound = {"lower_bound": steadied.bound}
    if schedule.changes is None:  # there was no earlier schedule
        result = replace(result, objective=result.objective | bound)
    else:
        result = replace(result, replan=replanning.changes(schedule) | bound)
    varying = objective.posed(replanning.rest), replanning.order(rest)
    return with_risk(result, objective, scenarios, varying)
