"""The arguments of `solve`, checked and resolved."""

import math
import os
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from tlbo_jax import native, problems
from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike, check_writable
from tlbo_jax.planner.replanning.plan import Now, Replanning
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.interface import Allowance, Plan
from tlbo_jax.settings import backends
from tlbo_jax.settings.choices import STEPS, VERIFIERS, check_choice, check_whole
from tlbo_jax.shop.dating import as_meant
from tlbo_jax.shop.instance import Instance, checked_durations, on_host
from tlbo_jax.solving import fastest_device, hosts, memory
from tlbo_jax.solving.checkpoint import fingerprint, stored_population
from tlbo_jax.solving.program import Settings
from tlbo_jax.solving.searches import Asked, method_for, objective_for
from tlbo_jax.solving.stopping import Budget, StopRules


class Share(NamedTuple):
    """What a group of shops has of the machine and of the time limit."""

    shops: int = 1  # in the group
    time: float = 1
    beside: int = 1  # groups that run at once


ALONE = Share()


@dataclass(frozen=True)
class Task:
    shop: Instance
    settings: Settings
    plan: Plan | None  # the local search's
    rules: StopRules
    devices: list[jax.Device]
    seed: int
    runs: int
    students: np.ndarray | None  # [1, *shape], the warm start
    checkpoint: PathLike | None
    replanning: Replanning | None  # then `shop` is what that leaves
    share: Share

    def of(self, shop: Instance) -> "Task":
        """The same for another shop of the group."""
        shop = self.settings.kind.objective.posed(self.settings.kind.as_solved(shop))
        self.settings.kind.check(shop)
        return replace(self, shop=shop, rules=self.rules.for_shop(shop))

    def chosen(self) -> dict[str, Any]:
        """The settings that a result depends on."""
        chosen = {**asdict(self.settings), "seed": self.seed, "runs": self.runs}
        del chosen["backend"], chosen["dense"]
        return chosen

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must share with this solve; last, what may follow from the rest.

        A plain run can be given a larger budget. A local search is planned around its budget.
        """
        shop, chosen, budget = self.shop, self.chosen(), asdict(self.rules.budget)
        derived = {name: chosen.pop(name) for name in ("step", "population")}
        parts: list[Any] = []
        if general := shop.general:  # older checkpoints lack the arrays that would be empty
            *parts, pauses, calendars, links = general
            parts += [pauses, calendars] * general.has_pauses + [links] * general.has_links
        return {
            "shop": fingerprint([shop.machines, shop.durations, shop.decimals, *parts]),
            "dates": fingerprint(shop.dates) if shop.dates else None,
            "warm_start": None if self.students is None else fingerprint([self.students]),
            **chosen,
            **(budget if self.plan else {name: budget[name] for name in ("stall", "target")}),
            **derived,
        }


def prepare(
    shop: Instance,
    budget: Budget,
    asked: Asked,
    *,
    seed: int,
    runs: int,
    population: int | None,
    step: str | None,
    verify: str,
    warm_start: Schedule | PathLike | None,
    replan: Schedule | PathLike | None,
    now: Now | None,
    checkpoint: PathLike | None,
    share: Share = ALONE,
) -> Task:
    shop, replanning = checked_shop(shop), None
    if replan is not None or now is not None:
        if replan is None or now is None:
            raise InputError("--replan and --now go together")
        if warm_start is not None or asked.problem not in ("jobshop", "general"):
            raise InputError("--replan goes neither with --warm-start nor with another --problem")
        asked = asked._replace(objective=objective_for(shop, asked))
        posed = problems.named(asked.problem, asked.objective).objective.posed
        replanning = Replanning(shop, _schedule(replan), now, posed)
        shop = replanning.rest
    check_whole("runs", runs, 1, 2**16)
    check_whole("seed", seed, 0, 2**32 - runs)
    seed, runs, all_runs = int(seed), int(runs), int(runs) * share.shops
    if population is not None:
        check_whole("population", population, 2)
    problem, objective, kind, local_search, search, placements = method_for(shop, asked)
    shop = kind.as_solved(shop) if replanning else kind.objective.posed(kind.as_solved(shop))
    kind.check(shop)
    check_choice("verify", verify, VERIFIERS)
    if verify not in kind.verifiers:
        raise kind.refusal(f"verify {verify!r}")
    step = (search or kind).step if step is None else step
    check_choice("step", step, STEPS)
    if checkpoint is not None:
        check_writable(checkpoint)

    if search:
        # The plan may follow the cores, so a run that resumes keeps the class that it has.
        population = population or stored_population(checkpoint)
        (threads,) = hosts.largest(native.threads())  # all hosts must come to one plan

    def planned(placement: backends.Placement) -> tuple[Plan | None, int]:
        if not search:
            return None, int(population or kind.population(shop))
        whole = budget.or_default(True, share.time)
        cores = search.cores(placement, threads) / (all_runs * share.beside)
        allowance = Allowance(whole.generations, whole.max_evaluations, whole.time_limit, cores)
        plan = search.plan(shop, allowance, population)
        return plan, int(plan.population)

    size = planned(placements[0])[1]
    memory.check_limit(all_runs, size, 4 * size * math.prod(kind.shape(shop)))
    placement = fastest_device.fastest(kind, shop, placements, all_runs, size, search)
    backend, devices = placement
    devices = devices[:1] if share.shops > 1 else devices
    plan, population = planned(placement)
    rules = StopRules(budget, shop, kind.objective, plan, share.time)
    rules.check_population(population)
    dense = backend == "warp" or devices[0].platform != "cpu"
    settings = Settings(problem, objective, population, step, verify, local_search, backend, dense)
    students = None if warm_start is None else kind.student(shop, _warm(shop, warm_start))[None]
    if replanning:
        students = replanning.student(replanning.first)[None]
    return Task(
        shop, settings, plan, rules, devices, seed, runs, students, checkpoint, replanning, share
    )


def checked_shop(shop: Instance) -> Instance:
    """On the host."""
    if isinstance(shop, list | tuple) or (isinstance(shop, Instance) and shop.machines.ndim > 2):
        raise InputError("solve takes one shop; solve_all takes a list or a stack of them")
    if not isinstance(shop, Instance):
        raise InputError(
            f"a shop is an Instance, as load or Instance.from_arrays gives it, "
            f"not {type(shop).__name__}"
        )
    return checked_durations(on_host(shop))


def _warm(shop: Instance, given: Schedule | PathLike) -> Schedule:
    """Edited dates count. But the numbers of a plan that had another start will do as well."""
    schedule = _schedule(given)
    meant, numbers = (
        as_meant(shop, schedule.operations, schedule.dates),
        Schedule(schedule.operations),
    )
    dated = Schedule(meant.operations)
    return dated if meant.note and (not dated.faults(shop) or numbers.faults(shop)) else numbers


def _schedule(given: Schedule | PathLike) -> Schedule:
    if isinstance(given, str | os.PathLike):
        return Schedule.load(given)
    if not isinstance(given, Schedule):
        raise InputError(f"a schedule must be a Schedule or a path, not {type(given).__name__}")
    return given
