"""`solve`: from a shop, settings and a budget to a Result."""

import time
from dataclasses import asdict
from typing import Any

import jax
import numpy as np

from tlbo_jax import decode, flowshop, native
from tlbo_jax.errors import MAX_POPULATION_BYTES, InputError
from tlbo_jax.files import PathLike, check_writable
from tlbo_jax.problems.warmstart import student_from
from tlbo_jax.schedule import Schedule
from tlbo_jax.search import tabu as study
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving import devices
from tlbo_jax.solving.checkpoint import fingerprint
from tlbo_jax.solving.loop import Callback, Driver
from tlbo_jax.solving.program import Settings
from tlbo_jax.solving.result import Result, Run
from tlbo_jax.solving.stopping import Budget, check_whole, default_population

_CHOICES = {
    "problem": ("jobshop", "flowshop"),
    "verify": ("none", "sequence", "schedule"),
    "local_search": ("none", "tabu"),
}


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
    local_search: str = "none",
    problem: str = "jobshop",
    warm_start: Schedule | None = None,
    checkpoint: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search for a short schedule. Each argument is the command line's flag of the same name.

    Run i has the seed `seed + i`, and ends at the first stop rule that it meets. With none, that
    is 400 generations, or 10 seconds with `local_search="tabu"`. `time_limit` does not count
    compiling. `callback(progress)` is called several times a second; returning True ends the
    solve with the best schedule so far.
    """
    began = time.perf_counter()
    if not isinstance(shop, Instance) or shop.machines.ndim != 2:
        raise InputError("solve takes one Instance, as load or Instance.from_arrays gives it")
    check_whole("runs", runs, 1, 2**16)
    check_whole("seed", seed, 0, 2**32 - runs)
    if population is not None:
        check_whole("population", population, 2)
    _check_choices(shop, problem, verify, local_search, backend, warm_start is not None)

    tabu = local_search == "tabu"
    budget = Budget(generations, time_limit, max_evaluations, stall, target).or_default(tabu)
    (threads,) = devices.largest(native.threads())  # all hosts must come to one plan
    plan = study.plan(shop, budget, threads / runs, population) if tabu else None
    population = int(plan.population if plan else population or default_population(shop))
    budget.check_fits(shop, population)
    _check_memory(shop, runs, population)
    backend = "jax" if problem == "flowshop" else native.resolve("native" if tabu else backend)
    layout = devices.Layout(runs, cpu_only=backend == "native")
    if backend == "auto":
        backend = "native" if layout.platform == "cpu" else "jax"
    step = ("scalar" if tabu else "machine") if step is None else step
    settings = Settings(problem, population, step, verify, local_search, backend)
    students = None if warm_start is None else student_from(shop, warm_start)[None]
    if checkpoint is not None:
        check_writable(checkpoint)

    seeds = np.arange(seed, seed + runs).astype(np.uint32)
    driver = Driver(shop, settings, budget, plan, layout, seeds, students)
    chosen = {**asdict(settings), "seed": int(seed), "runs": int(runs)}
    del chosen["backend"]  # it changes no result
    if checkpoint is not None:
        driver.use_checkpoint(checkpoint, _identity(shop, chosen, budget, students))
    resumed = driver.seconds
    driver.run(callback)

    done = _runs(driver, seeds)
    best = min(range(runs), key=lambda run: done[run].makespan)
    schedule = _best_schedule(driver, settings, best)
    if (faults := schedule.faults(shop)) or schedule.makespan != done[best].makespan:
        raise RuntimeError(f"a bug in tlbo_jax: the schedule is invalid ({faults[:3]})")
    overhead = time.perf_counter() - began - (driver.seconds - resumed)
    return Result(
        instance=shop,
        makespan=schedule.makespan,
        optimal=schedule.makespan == shop.lower_bound,
        stop_reason=done[best].stop_reason,
        backend=backend,
        device=layout.description,
        settings=chosen,
        seconds={"compile": max(overhead, 0.0), "solve": driver.seconds},
        runs=tuple(done),
        schedule=schedule,
    )


def _check_choices(
    shop: Instance, problem: str, verify: str, local_search: str, backend: str, warm: bool
) -> None:
    for name, value in ("problem", problem), ("verify", verify), ("local_search", local_search):
        if value not in _CHOICES[name]:
            raise InputError(f"{name} must be one of {', '.join(_CHOICES[name])}, not {value!r}")
    if backend != "auto":
        native.resolve(backend)
    if problem == "flowshop":
        flowshop._check(shop)
        job_shop_only = {
            "verify 'schedule'": verify == "schedule",
            "tabu search": local_search == "tabu",
            "the native back end": backend == "native",
            "a warm start": warm,
        }
        for feature, wanted in job_shop_only.items():
            if wanted:
                raise InputError(f"{feature} is for the job shop, not the permutation flow shop")
    if local_search == "tabu":
        if backend == "jax":
            raise InputError("tabu search is native code, so it cannot run with backend 'jax'")
        native.require("tabu search")


def _check_memory(shop: Instance, runs: int, population: int) -> None:
    needed = 4 * runs * population * shop.shape[0] * shop.shape[1]
    if needed > MAX_POPULATION_BYTES:
        raise InputError(
            f"{runs} runs of {population:,} students need {needed / 2**30:,.1f} GiB, "
            f"past the limit of {MAX_POPULATION_BYTES // 2**30} GiB; lower the population or runs"
        )


def _identity(
    shop: Instance, chosen: dict[str, Any], budget: Budget, students: np.ndarray | None
) -> dict[str, Any]:
    """What a checkpoint must share with this solve.

    A plain run can be given a larger budget. A tabu run is planned around its budget.
    """
    fixed = asdict(budget)
    if chosen["local_search"] == "none":
        fixed = {"stall": budget.stall, "target": budget.target}
    return {
        "shop": fingerprint([shop.machines, shop.durations, shop._labels.decimals]),
        "warm_start": None if students is None else fingerprint([students]),
        **chosen,
        **fixed,
    }


def _runs(driver: Driver, seeds: np.ndarray) -> list[Run]:
    record, size, runs = driver.history(), driver.population, []
    scale = 10**driver.shop._labels.decimals
    for run, reason in enumerate(driver.stop_reasons()):
        last = int(driver.status.generation[run])
        best, mean, teacher, learner, decoded = (x[run, : last + 1].copy() for x in record)
        first = np.arange(last + 1) == 0
        candidates, evaluations = np.where(first, size, 2 * size), teacher + learner + size * first
        counts = {
            "candidates": candidates,
            "evaluations": evaluations,
            "skipped": candidates - evaluations,
            "decoded": decoded,
        }
        history = {
            "generation": np.arange(last + 1),
            "best": best / scale if scale > 1 else best,
            "mean": mean / scale,
            **counts,
            "teacher_skipped": np.where(first, 0, size - teacher),
            "learner_skipped": np.where(first, 0, size - learner),
        }
        totals = {name: int(column.sum(dtype=np.int64)) for name, column in counts.items()}
        makespan = driver.shop.time(best[-1])
        runs.append(Run(int(seeds[run]), makespan, last, reason, **totals, history=history))
    return runs


def _best_schedule(driver: Driver, settings: Settings, run: int) -> Schedule:
    population = driver.layout.gather(driver.carry.state.population)
    student = population[run, driver.status.state.fitness[run].argmin()]
    with jax.default_device(driver.layout.mesh.local_devices[0]):
        if settings.problem == "flowshop":
            starts, _ = jax.jit(flowshop.times)(driver.shop, student)
        else:
            starts, _ = decode._decisions(driver.shop, student, settings.backend)
    return Schedule.from_starts(driver.shop, starts)
