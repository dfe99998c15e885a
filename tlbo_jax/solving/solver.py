"""`solve`: the options are resolved to a task, an engine searches, and the result is validated."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import jax

from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.schedule import Schedule
from tlbo_jax.settings.choices import Backend, Device, Step, Verify
from tlbo_jax.shop.causes import job_named
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Name
from tlbo_jax.solving import loop
from tlbo_jax.solving.assessing import prepared, with_risk
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.outcome import validated_result
from tlbo_jax.solving.proving import Proof
from tlbo_jax.solving.result import Result
from tlbo_jax.solving.stopping import Budget
from tlbo_jax.solving.task import Task, checked_shop, has_terms, resolve
from tlbo_jax.solving.threads import Callback, Caller


def solve(
    shop: Instance,
    *,
    seed: int = 0,
    runs: int = 1,
    population: int | None = None,
    step: Step | None = None,
    verify: Verify = "sequence",
    generations: int | None = None,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    stall: int | None = None,
    target: float | None = None,
    backend: Backend = "auto",
    device: Device = "auto",
    local_search: str | None = None,
    problem: str = "jobshop",
    objective: str | Callable[[jax.Array], jax.Array] | None = None,
    best: bool | None = None,
    spread: float | str | None = None,
    scenarios: int | None = None,
    prove: float | None = None,
    warm_start: Schedule | PathLike | None = None,
    replan: Schedule | PathLike | None = None,
    now: float | str | date | None = None,
    freeze: float | str | date | timedelta | None = None,
    move_cost: float | None = None,
    why: Name | None = None,
    checkpoint: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search for a good schedule. For one to work by, call `solve(shop, best=True)`.

    The default is the paper's algorithm on the makespan, whose schedules are far longer. A run ends
    at the first stop rule that it meets: `generations`, `time_limit`, `max_evaluations`, `stall` or
    `target`. With none, it ends after 400 generations, or with a local search within 10 seconds.

    Args:
        shop: One shop, as `load` or `Instance.from_jobs` gives it.
        seed: The seed of the first run. Run i has `seed + i`.
        runs: How many independent runs to make, as one batch.
        population: The students in a class. The default is five for each job, but fewer on large
            shops. A local search chooses from the budget.
        step: Whether a move draws its random length for each "machine", for each "element", or as
            one "scalar". The default is "machine", but "element" for a general shop, and "scalar"
            with a local search.
        verify: Which candidates are not evaluated: those with their parent's job "sequence" on
            every machine, those with its "schedule", or "none". With a spread, "screen" skips
            those of "sequence", and all that a few scenarios prove to be no better.
        generations: Stop after so many generations.
        time_limit: Stop after so many seconds. Compiling does not count.
        max_evaluations: Stop before a run could exceed so many evaluations.
        stall: Stop after so many generations without a better schedule.
        target: Stop once the objective's value is at most this, in the shop's unit.
        backend: The code that decodes: "jax", "native" on a CPU, "warp" on a GPU, or "auto" for the
            fastest. It changes only the speed.
        device: "cpu", "gpu", or "auto" for the CPU unless a GPU proves faster.
        local_search: "tabu", "anneal", "greedy" for a flow shop, "none", or a name that you added
            to `problems.LOCAL_SEARCHES`.
        problem: "jobshop", "flowshop" to keep one order of jobs on all machines, or a name that you
            added to `problems.PROBLEMS`. A job shop is solved as "general" where it needs that.
        objective: What is minimised. "makespan" is the last end. "tardiness" is the sum of each
            job's weight times its lateness, and "max-tardiness" the largest of those. "late-jobs"
            is the summed weight of the late jobs. "flowtime" is the sum of each job's weight times
            its time from release to end. You may add names to `problems.OBJECTIVES`. Or give a JAX
            function from the jobs' [J] ends, in the shop's unit, to a number. It must not fall
            when a job ends later.
        best: Pick the strongest local search that can run here, and tardiness if the shop has due
            dates, unless you name them yourself. It is the default for a shop from a template.
        spread: How much durations vary, as in 0.2 or "20%", for each step without a spread of its
            own. With any spread, the objective's mean is minimised, and the result has a `risk`.
        scenarios: In how many scenarios that risk is found. The default is 2,000, but fewer on
            huge shops.
        prove: After the search, give CP-SAT so many seconds to prove the result optimal, to raise
            the lower bound, or to find a better schedule. The result then has a `proof`. Ctrl-C
            ends the proof and returns the result. It needs the `pyjobshop` extra.
        warm_start: A schedule of this shop, or its file, to start from. The result is no worse.
        replan: An earlier schedule, or its file. What it started before `now` stays as it is. The
            rest is planned again, with as few changes as can be found.
        now: The moment of the re-plan, as a date or as a time on the shop's clock.
        freeze: What the earlier schedule starts before then keeps its machine and its place in the
            queue. It is a moment like `now`, or a length from now such as "1 day". 0 is none.
        move_cost: What it costs, in the objective's unit, to take one operation to another machine
            or day, or out of its order. The re-plan minimises the objective plus these costs.
        why: A job's name. The result's `why` then says where that job's time goes.
        checkpoint: A file to save to every few seconds. The same call resumes from it.
        callback: A function that gets a `Progress` several times a second, on your thread. If it
            returns True, the solve ends with the best schedule so far.

    Returns:
        A `Result`. Its `schedule` is the best of all runs, and has been validated. It also has that
        schedule's `makespan` and `objective`, and the `runs` with their counts and histories.

    Raises:
        InputError: The shop, a file or an argument cannot be used. The message names the cause.
    """
    began = time.perf_counter()
    shop = prepared(shop, spread, scenarios)
    if why is not None:
        job_named(checked_shop(shop), why)  # a slip is refused before the search
    options = Options(
        seed=seed,
        runs=runs,
        population=population,
        step=step,
        verify=verify,
        budget=Budget(generations, time_limit, max_evaluations, stall, target),
        backend=backend,
        device=device,
        local_search=local_search,
        problem=problem,
        objective=objective,
        best=best,
        warm_start=warm_start,
        checkpoint=checkpoint,
    )
    is_replan = any(x is not None for x in (replan, now, freeze, move_cost))
    if is_replan and prove is not None:
        raise InputError("no proof is possible for a re-plan")
    proof = None if prove is None else Proof(shop, options, prove)
    if is_replan or has_terms(shop):
        from tlbo_jax.planner.replanning.around import solve_around

        result = solve_around(replan, now, freeze, move_cost, shop, options, scenarios, callback)
    else:
        task = resolve(shop, options)
        result = Caller(callback).wait_for(partial(_searched, shop, task, began))
        result = with_risk(result, task.on_paper, scenarios)
    if proof:
        result = proof.of(result, callback)
    return result if why is None else replace(result, why=result.schedule.why(result.instance, why))


def _searched(shop: Instance, task: Task, began: float, caller: Caller) -> Result:
    (outcome,) = loop.search([task], 1, began, caller)
    caller.check_waiting()
    return validated_result(shop, outcome)
