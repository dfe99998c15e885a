"""`solve`: from a shop, settings and a budget to a Result."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tlbo_jax.arrays.phases import Counts
from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.planner.replanning.plan import Now
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.interface import Effort, Goal, Searcher
from tlbo_jax.shop.instance import Array, Instance, beyond_calendar, on_host
from tlbo_jax.solving import memory
from tlbo_jax.solving.batch import Batch
from tlbo_jax.solving.history import Record
from tlbo_jax.solving.loop import Loop
from tlbo_jax.solving.result import Result, Run
from tlbo_jax.solving.searches import Asked
from tlbo_jax.solving.stopping import Budget
from tlbo_jax.solving.task import Task, prepare
from tlbo_jax.solving.threads import Callback, Caller


def solve(
    shop: Instance,
    *,
    seed: int = 0,
    runs: int = 1,
    population: int | None = None,
    step: str | None = None,
    verify: str = "sequence",
    generations: int | None = None,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    stall: int | None = None,
    target: float | None = None,
    backend: str = "auto",
    device: str = "auto",
    local_search: str | None = None,
    problem: str = "jobshop",
    objective: str | None = None,
    best: bool | None = None,
    warm_start: Schedule | PathLike | None = None,
    replan: Schedule | PathLike | None = None,
    now: Now | None = None,
    checkpoint: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search for a short schedule. Each argument is the command line's flag of the same name.

    The default is the paper's algorithm, on the makespan. `best` picks the best local search that
    can run here, and tardiness if the shop has due dates, unless you name either yourself.
    It is the default for a shop from a template workbook.

    Run i has the seed `seed + i`, and ends at the first stop rule that it meets. With none, that
    is 400 generations, or with a local search at most 10 seconds. `time_limit` does not count
    compiling. `callback(progress)` is called several times a second; returning True ends the
    solve with the best schedule so far.

    `replan` is an earlier schedule. What it started before `now`, a date or a time, stays as it
    is, and the rest is planned again with as few changes as can be found.
    """
    began = time.perf_counter()
    task = prepare(
        shop,
        Budget(generations, time_limit, max_evaluations, stall, target),
        Asked(problem, objective, local_search, backend, device, best),
        seed=seed,
        runs=runs,
        population=population,
        step=step,
        verify=verify,
        warm_start=warm_start,
        replan=replan,
        now=now,
        checkpoint=checkpoint,
    )
    with memory.explaining_exhaustion():
        return Caller(callback).wait_for(partial(results, [shop], [task], began))[0]


def results(
    shops: Sequence[Instance], tasks: Sequence[Task], began: float, caller: Caller
) -> list[Result]:
    """Of a group. Tasks past the last shop only fill it up. The shops share its seconds."""
    batch = Batch(tasks)
    caller.check_waiting()
    loop = Loop(tasks[0], batch, caller)
    resumed = loop.seconds
    loop.run()
    searched = time.perf_counter()
    reasons, runs, found = loop.stop_reasons(), tasks[0].runs, []
    for number, shop in enumerate(shops):
        caller.check_waiting()
        own = reasons[number * runs : (number + 1) * runs]
        found.append(_result(shop, tasks[number], number, own, batch, loop))
    steadying = time.perf_counter() - searched if tasks[0].replanning else 0
    solving = loop.seconds + steadying
    overhead = max(time.perf_counter() - began - (solving - resumed), 0.0)
    for result in found:
        result.seconds.update(compile=overhead / len(found), solve=solving / len(found))
    return found


def _result(
    given: Instance, task: Task, number: int, reasons: list[str], batch: Batch, loop: Loop
) -> Result:
    shop, objective, first = task.shop, task.settings.kind.objective, number * task.runs
    records = [batch.history.of_run(first + run) for run in range(task.runs)]
    best = min(range(task.runs), key=lambda run: records[run].best[-1].tolist())
    fitness, found = records[best].best[-1], loop.incumbents[number]
    # A checkpoint can hold a better schedule than its class. Past the goal, searches race for one.
    if found and max(found.fitness.tolist(), task.rules.goal.tolist()) < fitness.tolist():
        best, fitness, starts = int(found.run), found.fitness, found.starts
        records[best].best[-1] = fitness
    else:
        starts = batch.best_starts(first + best)
    runs = tuple(map(partial(_run, task), range(task.runs), records, reasons))
    known = shop.labels.known_until
    if known is not None and runs[best].makespan > shop.time(known):
        raise InputError(
            f"the best schedule that was found is too long: {beyond_calendar(shop)}; check the "
            f"unit, and the downtime of the machines that its last operations need"
        )
    bound, changes = objective.value(shop, objective.bound(shop)).item(), None
    if replanning := task.replanning:
        settles = batch.searchers and "interrupted" not in reasons
        settle = partial(_settled, task, batch.searchers[0]) if settles else None
        cost = None if objective.goal == Goal.MAKESPAN else partial(objective.of_schedule, shop)
        rest = replanning.decoded(starts)
        rest = replanning.steadied(rest, cost, settle)
        shop, schedule = replanning.whole(rest)
        value = objective.of_schedule(objective.posed(shop), schedule)
        steadied = replace(runs[best], makespan=schedule.makespan, value=value)
        runs = (*runs[:best], steadied, *runs[best + 1 :])
        changes = {**replanning.changes(schedule), "lower_bound": bound}
    else:
        schedule = task.settings.kind.schedule(shop, starts)
        if (faults := schedule.faults(shop)) or schedule.makespan != runs[best].makespan:
            raise RuntimeError(f"a bug in tlbo_jax: the schedule is invalid ({faults[:3]})")
        value = objective.reported(shop, fitness, schedule)
        shop = replace(shop, dates=on_host(given).dates)  # and not those that the objective posed
        schedule = replace(schedule, shop=shop)
    return Result(
        instance=given if shop.not_applied == given.not_applied and not changes else shop,
        makespan=schedule.makespan,
        optimal=value <= bound and not shop.not_applied,
        stop_reason=runs[best].stop_reason,
        backend=task.settings.backend,
        device=batch.layout.description,
        settings=task.chosen(),
        seconds={},
        runs=runs,
        schedule=schedule,
        objective={"name": objective.name, "value": value},
        replan=changes,
    )


def _settled(task: Task, searcher: Searcher, first: Array, rival: Array, wanted: Array) -> Array:
    """It takes some tenths of a second at most, and a twentieth of a time limit."""
    operations = task.shop.num_operations
    sweeps = min(300 * operations, 4_000_000 // operations + 16)
    effort = Effort(0, sweeps=sweeps, seconds=task.rules.time_limit / 20)
    return searcher.starts(searcher.settled(first, rival, wanted, effort))


def _run(task: Task, number: int, record: Record, stop_reason: str) -> Run:
    shop, objective, size = task.shop, task.settings.kind.objective, task.settings.population
    generation = np.arange(len(record.best))
    first, counted = generation == 0, Counts(*record.counts.T.copy())
    candidates, evaluations = np.where(first, size, 2 * size), counted.evaluations
    counts: dict[str, Array] = {
        "candidates": candidates,
        "evaluations": evaluations,
        "skipped": candidates - evaluations,
        "decoded": counted.decoded,
    }
    history = {
        "generation": generation,
        "best": objective.value(shop, record.best),
        "mean": objective.value(shop, record.mean),
        **counts,
        "teacher_skipped": np.where(first, 0, size - counted.teacher),
        "learner_skipped": np.where(first, 0, size - counted.learner),
        "unmoved": counted.unmoved,
    }
    totals = {name: int(column.sum(dtype=np.int64)) for name, column in counts.items()}
    makespan = objective.makespan(shop, record.best[-1])
    last = len(generation) - 1
    value = history["best"][-1].item()
    return Run(
        task.seed + number, makespan, last, stop_reason, **totals, history=history, value=value
    )
