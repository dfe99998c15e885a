"""From the options as given to the task as resolved: all is checked, and no choice is left open."""

import math
import os
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from tlbo_jax import native
from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike, check_writable
from tlbo_jax.problems.interface import Problem
from tlbo_jax.problems.objectives import Objective
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.interface import Allowance, SearchPlan
from tlbo_jax.settings.backends import Placement
from tlbo_jax.settings.choices import STEPS, VERIFIERS, check_choice, check_whole
from tlbo_jax.shop.dating import as_meant
from tlbo_jax.shop.instance import Instance, checked_durations, on_host
from tlbo_jax.solving import fastest_device, hosts, memory
from tlbo_jax.solving.checkpoint import fingerprint, shop_fingerprint, stored_population
from tlbo_jax.solving.method import Method, method_for
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.program import Settings
from tlbo_jax.solving.result import Result
from tlbo_jax.solving.stopping import StopRules


class Share(NamedTuple):
    """What a group of shops in `solve_all` has of the machine and of the time limit."""

    shops: int = 1  # in the group
    time: float = 1  # its part of the time limit
    beside: int = 1  # groups that run at once


ALONE = Share()


@dataclass(frozen=True)
class Task:
    """One shop, and all that an engine needs to solve it."""

    shop: Instance  # as the problem and the objective pose it
    settings: Settings
    search_plan: SearchPlan | None  # None for the plain algorithm
    rules: StopRules
    devices: list[jax.Device]
    seed: int
    runs: int
    warm_students: np.ndarray | None  # [1, *shape], for the first class
    checkpoint: PathLike | None
    share: Share

    @property
    def on_paper(self) -> Objective:
        """The objective, for the durations as they are given."""
        return self.settings.problem.objective.on_paper

    def for_shop(self, shop: Instance) -> "Task":
        """The same task for another shop of the group."""
        shop = _posed(self.settings.problem, shop)
        return replace(self, shop=shop, rules=self.rules.for_shop(shop))

    def chosen(self) -> dict[str, Any]:
        """The settings that a result depends on, for `Result.settings`."""
        settings = self.settings
        return {
            "problem": settings.method.problem_name,
            "objective": settings.method.objective_name,
            "population": settings.population,
            "step": settings.step,
            "verify": settings.verify,
            "local_search": settings.method.search_name,
            "seed": self.seed,
            "runs": self.runs,
        }

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must share with this solve. An error names the first that differs.

        A plain run can be given a larger budget. A local search is planned around its budget.
        """
        chosen = self.chosen()
        derived = {name: chosen.pop(name) for name in ("step", "population")}  # so they come last
        budget = asdict(self.rules.budget)
        if not self.search_plan:
            budget = {name: budget[name] for name in ("stall", "target")}
        tried = self.settings.problem.objective.tried(self.shop)
        return {
            "shop": shop_fingerprint(self.shop),
            "objective": chosen.pop("objective"),  # before the dates, which it may have posed
            "cost": None if tried is None else fingerprint([tried]),
            "dates": fingerprint(self.shop.dates) if self.shop.dates else None,
            "spread": fingerprint(self.shop.spreads or ()) if self.shop.sample else None,
            "warm_start": None if self.warm_students is None else fingerprint([self.warm_students]),
            **chosen,
            **budget,
            **derived,
        }


def resolve(shop: Instance, options: Options, share: Share = ALONE) -> Task:
    """Check the options and fill in their defaults. Call it on the user's thread."""
    shop = checked_shop(shop)
    _check_counts(options)
    method = method_for(shop, options)
    problem = method.problem
    shop = _posed(problem, shop)
    _check_verify(options.verify, method)
    step = (method.search or problem).step if options.step is None else options.step
    check_choice("step", step, STEPS)
    if options.checkpoint is not None:
        check_writable(options.checkpoint)

    placement = _placement(shop, method, options, share)
    population, search_plan = _class_on(placement, shop, method, options, share)
    rules = StopRules(options.budget, shop, problem.objective, search_plan, share.time)
    rules.budget.check_population(population)
    dense = placement.backend == "warp" or placement.devices[0].platform != "cpu"
    return Task(
        shop=shop,
        settings=Settings(method, population, step, options.verify, placement.backend, dense),
        search_plan=search_plan,
        rules=rules,
        devices=placement.devices,
        seed=int(options.seed),
        runs=int(options.runs),
        warm_students=_warm_students(problem, shop, options.warm_start),
        checkpoint=options.checkpoint,
        share=share,
    )


def checked_shop(shop: Instance) -> Instance:
    """The user's shop on the host. Raises InputError for anything but one valid shop."""
    if isinstance(shop, list | tuple) or (isinstance(shop, Instance) and shop.machines.ndim > 2):
        raise InputError("solve takes one shop; solve_all takes a list or a stack of them")
    if not isinstance(shop, Instance):
        raise InputError(
            f"a shop is an Instance, as load or Instance.from_arrays gives it, "
            f"not {type(shop).__name__}"
        )
    return checked_durations(on_host(shop))


def has_terms(shop: Instance) -> bool:
    """Whether a plan of this shop must keep to terms that its arrays do not hold."""
    if not isinstance(shop, Instance):
        return False
    return bool(shop.labels.reports or shop.labels.firm or shop.labels.asap)


def as_schedule(given: Schedule | PathLike) -> Schedule:
    """The user's schedule, which is read from its file if they gave a path."""
    if isinstance(given, str | os.PathLike):
        return Schedule.load(given)
    if not isinstance(given, Schedule):
        raise InputError(
            f"a schedule must be a Schedule or a path, not {type(given).__name__}; "
            f"{_way_to_a_schedule(given)}"
        )
    return given


def _way_to_a_schedule(given: object) -> str:
    if type(given).__module__.startswith("pyjobshop"):
        return "tj.interop.from_solution(shop, data, solution) converts PyJobShop's"
    if isinstance(given, np.ndarray | jax.Array):
        return "Schedule.from_starts makes one of the starts that decode.times gives for a student"
    if isinstance(given, Result):
        return "give result.schedule"
    return "Schedule.load makes one of a data frame or another table"


def warm_schedule(shop: Instance, given: Schedule | PathLike) -> Schedule:
    """The warm start. Dates that were edited in its file count before its numbers.

    But if only the numbers are valid, as in a plan that had another start date, they will do.
    """
    written = as_schedule(given)
    meant = as_meant(shop, written.operations, written.dates)
    by_dates = Schedule(meant.operations)
    by_numbers = Schedule(written.operations)
    dates_count = meant.note and (not by_dates.faults(shop) or by_numbers.faults(shop))
    return by_dates if dates_count else by_numbers


def _check_counts(options: Options) -> None:
    check_whole("runs", options.runs, 1, 2**16)
    check_whole("seed", options.seed, 0, 2**32 - options.runs)
    if options.population is not None:
        check_whole("population", options.population, 2)


def _check_verify(verify: str, method: Method) -> None:
    check_choice("verify", verify, VERIFIERS)
    problem = method.problem
    if verify not in (*problem.verifiers, *["screen"] * problem.simulates):
        raise problem.refusal(f"verify {verify!r}")
    if verify == "screen" and not method.varies:
        raise InputError("verify 'screen' needs durations that vary; give a spread, such as 20%")
    if verify == "screen" and method.search:
        raise InputError(
            "verify 'screen' does not go with a local search, which may turn a poor candidate into "
            "a good one; use --local-search none"
        )


def _posed(problem: Problem, shop: Instance) -> Instance:
    shop = problem.objective.posed(problem.as_solved(shop))
    problem.check(shop)
    problem.objective.tried(shop)
    return shop


def _placement(shop: Instance, method: Method, options: Options, share: Share) -> Placement:
    """The back end and the devices that are fastest, each with the class that it would get."""
    runs = int(options.runs) * share.shops
    placements = [_used_of(x, runs, share) for x in method.placements(options)]
    sizes = [_class_on(x, shop, method, options, share)[0] for x in placements]
    memory.check_limit(runs, sizes[0], 4 * sizes[0] * math.prod(method.problem.shape(shop)))
    return fastest_device.fastest(method.problem, shop, placements, runs, sizes, method.search)


def _used_of(placement: Placement, runs: int, share: Share) -> Placement:
    """A group has one device, and so has a run. But across hosts, every device takes part."""
    if share.shops > 1:
        return placement._replace(devices=placement.devices[:1])
    if jax.process_count() > 1:
        return placement
    return placement._replace(devices=placement.devices[:runs])


def _class_on(
    placement: Placement, shop: Instance, method: Method, options: Options, share: Share
) -> tuple[int, SearchPlan | None]:
    """The size of the class, and how a local search spends the budget on it."""
    search = method.search
    if search is None:
        return int(options.population or method.problem.population(shop)), None
    # The plan may follow the cores, so a run that resumes keeps the class that it has.
    population = options.population or stored_population(options.checkpoint)
    (threads,) = hosts.largest(native.threads())  # all hosts must come to one plan
    runs = int(options.runs) * share.shops
    busy = placement._replace(devices=placement.devices[:runs])  # any others only copy a run
    cores = search.cores(busy, threads) / (runs * share.beside)
    budget = options.budget.or_default(searches=True, share=share.time)
    limits = budget.generations, budget.max_evaluations, budget.time_limit
    allowance = Allowance(*limits, cores, on_accelerator=placement.devices[0].platform != "cpu")
    plan = search.plan(shop, allowance, population)
    return int(plan.population), plan


def _warm_students(
    problem: Problem, shop: Instance, given: Schedule | PathLike | None
) -> np.ndarray | None:
    return None if given is None else problem.student(shop, warm_schedule(shop, given))[None]
