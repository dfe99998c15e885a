"""How likely a finished schedule is to hold, found by simulating its queues in fresh scenarios."""

import math
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax.arrays.batching import even_tile
from tlbo_jax.arrays.calling import compiled, placed
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends
from tlbo_jax.settings.choices import check_whole
from tlbo_jax.shop.attending import staff_of
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.instance import Instance, beyond_calendar
from tlbo_jax.shop.lateness import Due
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import NOBODY, Name
from tlbo_jax.simulation.batches import simulated
from tlbo_jax.simulation.costs import Cost
from tlbo_jax.simulation.drawing import REPORTING, check_memory, generator, on_host
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import Queues, tables_of

SCENARIOS = 2000
_FEWEST_SCENARIOS = 50
_MOST_FACTORS = 10**8  # that are drawn by default, which takes some seconds
_BATCH_FACTORS = 2**22

# Each operation after all that it waits for, with its machine, and any operator or `NOBODY`.
Order = Iterable[tuple[Cell, int] | tuple[Cell, int, int]]


class JobRisk(NamedTuple):
    """When a job ends, in the shop's unit, if durations vary."""

    job: Name
    p50: float  # it has ended by then in half of the scenarios
    p90: float  # and by then in nine of ten
    on_time: float | None  # the share in which it meets its due date, if it has one


class Risk(NamedTuple):
    """What becomes of a schedule if durations vary."""

    scenarios: int
    mean: float  # of the objective
    p90: float  # of the objective
    makespan_p90: float
    jobs: tuple[JobRisk, ...]

    def by_job(self) -> dict[str, JobRisk]:
        """Finds each job by its name as text."""
        return {str(job.job): job for job in self.jobs}

    def to_dict(self, calendar: Calendar | None) -> dict[str, Any]:
        """Gives the JSON's member `risk`. With a calendar, the jobs' ends are dates too."""
        jobs = []
        for job in self.jobs:
            members = {name: value for name, value in job._asdict().items() if value is not None}
            if calendar:
                with suppress(InputError):  # an end may be past the year 9999
                    members["p50_at"] = calendar.ending(job.p50).isoformat()
                    members["p90_at"] = calendar.ending(job.p90).isoformat()
            jobs.append(members)
        return {"scenarios": self.scenarios, "mean": self.mean, "p90": self.p90, "jobs": jobs}


def percent(chance: float) -> int:
    """Rounds a chance to whole percent, but never to a certainty that it is not."""
    return round(100 * chance) if chance in (0, 1) else min(max(round(100 * chance), 1), 99)


def scenario_count(shop: Instance, wanted: int | None) -> int:
    """Checks the number of scenarios that the user wants for a report, or else chooses one."""
    if wanted is None:
        return min(max(_MOST_FACTORS // shop.machines.size, _FEWEST_SCENARIOS), SCENARIOS)
    check_whole("scenarios", wanted, 1)
    if not shop.spreads:
        raise InputError(
            f"--scenarios needs a spread, and {shop.name} has none; give one, as in --spread 20%"
        )
    # Each scenario keeps the end of every job, the last of those, and the objective's value.
    check_memory(int(wanted) * (shop.num_jobs + 2), f"{wanted:,} scenarios")
    return int(wanted)


def risk_of(shop: Instance, order: Order, cost: Cost, dues: Sequence[Due], count: int) -> Risk:
    """Simulates a schedule, in which each machine and each operator keeps its queue.

    Args:
        shop: A shop on the host that has spreads, as the objective poses it.
        order: The schedule, without its times.
        cost: The objective's value in one scenario.
        dues: How the jobs with a due date fare on paper. An objective may have posed other dates.
        count: The number of scenarios.
    """
    # This is too little work to claim a GPU for, which the user may have kept the solve off.
    with jax.default_device(backends.cpu_device()):
        on_paper, ends = _ends(shop, _queues(shop, order), count)
        numbers = {str(name): job for job, name in enumerate(shop.job_names)}
        chances = {}
        for due in dues:
            job = numbers[str(due.job)]
            ends[job], chances[job] = _judged(shop, due, on_paper[job], ends[job])
        batches = np.array_split(ends.T, math.ceil(ends.size / _BATCH_FACTORS))
        costs = compiled(jax.vmap(cost))
        values = np.concatenate([jax.device_get(costs(x)) for x in batches])

    last_end = np.quantile(ends.max(axis=0), 0.9)
    if last_end > (shop.labels.known_until or np.inf):
        warnings.warn(f"the risk is understated, since {beyond_calendar(shop)}", stacklevel=1)
    p50, p90 = np.quantile(ends, [0.5, 0.9], axis=1, overwrite_input=True)
    jobs = (
        JobRisk(name, _time(shop, p50[job]), _time(shop, p90[job]), chances.get(job))
        for job, name in enumerate(shop.job_names)
    )
    return Risk(
        scenarios=count,
        mean=_rounded(values.mean(dtype=float)),
        p90=_rounded(np.quantile(values, 0.9)),
        makespan_p90=_time(shop, last_end),
        jobs=tuple(jobs),
    )


def _queues(shop: Instance, order: Order) -> Queues:
    """Numbers the cells of an order, and finds which of its alternatives each machine is."""
    cells, machines, *attendants = zip(*order, strict=True)
    numbers = np.ravel_multi_index(tuple(np.transpose(cells)), shop.machines.shape)
    options = np.zeros(shop.machines.size, np.int32)
    if shop.general:
        offered = shop.general.machines.reshape(len(options), -1)[numbers]
        options[numbers] = (offered == np.array(machines)[:, None]).argmax(axis=1)
    operators = None
    if staff_of(shop):
        operators = np.full_like(options, NOBODY)
        (operators[numbers],) = attendants
    turns = np.concatenate([numbers, np.flatnonzero(shop.machines < 0)])
    return Queues(*placed((turns.astype(np.int32), options, operators)))


def _ends(shop: Instance, queues: Queues, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gives the jobs' [J] ends with the given durations, and their [J, N] ends in the scenarios."""
    size = even_tile(count, max(_BATCH_FACTORS // shop.machines.size, 1))
    backend = backends.resolve("auto")
    arrays = placed(shop)
    rng = generator(REPORTING)
    assert shop.spreads
    ends = np.empty((shop.num_jobs, count), np.float32)
    for first in range(0, count, size):
        factors = on_host(rng, shop.spreads, (shop.machines.size, size))
        batch = jax.device_get(_batch(backend, arrays, queues, factors))
        ends[:, first : first + size] = batch[:, 1 : 1 + count - first]
    return batch[:, 0], ends


@partial(compiled, static_argnums=0)
def _batch(backend: str, shop: Instance, queues: Queues, factors: jax.Array) -> jax.Array:
    """Gives [J, 1 + N] ends: with the given durations, and then with the [T, N] factors."""
    factors = jnp.pad(factors, ((0, 0), (1, 0)), constant_values=1)
    sizes = Sizes(shop.num_jobs, shop.num_machines)
    plans = jax.tree.map(itemgetter(None), queues)
    return simulated(sizes, backend, False, tables_of(shop), factors, plans, jnp.ones(1, bool))[0]


def _judged(
    shop: Instance, due: Due, on_paper: np.float32, ends: np.ndarray
) -> tuple[np.ndarray, float]:
    """Gives a job's [N] ends without the lateness that rounding explains, and the share on time.

    Ticks and float32 both round. So a job that is on time on paper is also on time wherever it
    ends no later than it does when the given durations are simulated.
    """
    scale = 10 ** int(shop.decimals)
    due_ticks = np.float64(round(due.due * scale, 6))
    latest = due_ticks + float(shop.labels.rounding) * scale
    on_time = ends <= (latest if due.late else max(latest, on_paper))
    just_in_time = np.nextafter(np.float32(due_ticks), np.float32(0))
    return np.where(on_time & (ends > due_ticks), just_in_time, ends), float(on_time.mean())


def _time(shop: Instance, ticks: float) -> float:
    return _rounded(float(ticks) / 10 ** int(shop.decimals))


def _rounded(value: float) -> float:
    """Drops the digits that a float32 does not have, but none before the point."""
    return float(f"{value:.7g}") if abs(value) < 10**6 else float(np.round(value))
