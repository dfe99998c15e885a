"""Simulated operations a second, beside a plain JAX scan, Numba and SimPy, and the memory it takes.

Our rows include decoding the students. The others are handed the decoded order.
"""

from collections.abc import Generator
from functools import partial
from statistics import median
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
import simpy

import tlbo_jax as tj
from experiments.measure import hardware, in_turns, table, threads
from experiments.speed.scaling import buffers

KEY = jax.random.key(0)
STUDENTS = 64
SCENARIOS = 256
ROUNDS = 5
SIMPY_SCENARIOS = 8  # of one student, since it is so much slower


def plain_scan(shop: tj.Instance, order: jax.Array, factors: jax.Array) -> jax.Array:
    """The [J] ends for one order of cells and one scenario's [J, S] factors."""
    steps = shop.machines.shape[1]
    work = (shop.durations * factors).ravel()

    def run(ready: tuple[jax.Array, jax.Array], cell: jax.Array) -> tuple[Any, None]:
        jobs, machines = ready
        job = cell // steps
        machine = jnp.ravel(shop.machines)[cell]
        end = jnp.maximum(jobs[job], machines[machine]) + work[cell]
        return (jobs.at[job].set(end), machines.at[machine].set(end)), None

    idle = jnp.zeros(shop.num_jobs), jnp.zeros(shop.num_machines)
    (ends, _), _ = jax.lax.scan(run, idle, order)
    return ends


@numba.njit(parallel=True)
def in_numba(
    machines: np.ndarray, durations: np.ndarray, orders: np.ndarray, by_cell: np.ndarray
) -> np.ndarray:
    """[P, J, N], with the scenarios in the inner loop, which LLVM vectorises."""
    jobs, steps = machines.shape
    scenarios = by_cell.shape[1]
    ends = np.zeros((len(orders), jobs, scenarios), np.float32)
    for student in numba.prange(len(orders)):
        free = np.zeros((machines.max() + 1, scenarios), np.float32)
        for cell in orders[student]:
            job, step = divmod(cell, steps)
            ready = ends[student, job]
            queue = free[machines[job, step]]
            duration = np.float32(durations[job, step])
            factors = by_cell[cell]
            for scenario in range(scenarios):
                end = max(ready[scenario], queue[scenario]) + duration * factors[scenario]
                ready[scenario] = end
                queue[scenario] = end
    return ends


def in_simpy(shop: tj.Instance, order: np.ndarray, factors: np.ndarray) -> list[float]:
    """The [J] ends of one scenario, with a process for each machine."""
    steps = shop.machines.shape[1]
    work = (shop.durations * factors).ravel().tolist()
    clock = simpy.Environment()
    done = [clock.event() for _ in work]

    def machine(queue: list[int]) -> Generator:
        for cell in queue:
            if cell % steps:
                yield done[cell - 1]
            yield clock.timeout(work[cell])
            done[cell].succeed(clock.now)

    for number in range(shop.num_machines):
        clock.process(machine(order[shop.machines.ravel()[order] == number].tolist()))
    clock.run()
    return [event.value for event in done[steps - 1 :: steps]]


def rates(name: str) -> list[str]:
    shop = tj.load(name)
    students = jax.random.uniform(KEY, (STUDENTS, *shop.shape))
    factors = tj.simulate.factors(KEY, shop, SCENARIOS, 0.3)
    starts, _ = tj.decode.times(shop, students)
    orders = jnp.argsort(starts.reshape(STUDENTS, -1))
    on_host = np.asarray(factors)
    by_cell = on_host.reshape(SCENARIOS, -1).T.copy()

    def ours(backend: str) -> partial:
        return partial(jax.jit(lambda x: tj.simulate.ends(shop, x, factors, backend)), students)

    def on_one_thread() -> jax.Array:
        with threads(1):
            return jax.block_until_ready(native())

    native = ours("native")
    scan = jax.jit(jax.vmap(jax.vmap(partial(plain_scan, shop), (None, 0)), (0, None)))
    first = np.asarray(orders[0])
    contenders = {
        "native": native,
        "one thread": on_one_thread,
        "jax": ours("jax"),
        "scan": partial(scan, orders, factors),
        "numba": partial(in_numba, shop.machines, shop.durations, np.asarray(orders), by_cell),
        "simpy": lambda: [in_simpy(shop, first, x) for x in on_host[:SIMPY_SCENARIOS]],
    }
    expected = np.asarray(native())
    np.testing.assert_allclose(contenders["scan"](), expected, rtol=1e-5)
    np.testing.assert_allclose(contenders["numba"]().transpose(0, 2, 1), expected, rtol=1e-5)
    np.testing.assert_allclose(contenders["simpy"](), expected[0, :SIMPY_SCENARIOS], rtol=1e-5)

    seconds = {name: [] for name in contenders}
    for _ in range(ROUNDS):  # in each, a contender runs several times, as it would in a search
        for contender, call in contenders.items():
            seconds[contender].append(in_turns({contender: call}, rounds=5)[contender])
    seconds = {contender: median(times) for contender, times in seconds.items()}
    seconds["simpy"] *= STUDENTS * SCENARIOS / SIMPY_SCENARIOS
    millions = STUDENTS * SCENARIOS * shop.num_operations / 1e6
    figures = [f"{millions / x:,.{int(millions / x < 10)}f}" for x in seconds.values()]
    return [name, *figures, f"{seconds['scan'] / seconds['native']:.0f}"]


def memory(jobs: int, students: int, scenarios: int) -> list[str]:
    """XLA's buffers, against the bytes of the ends, the factors and the students."""
    shop = jax.device_get(tj.Instance.random(KEY, jobs, 20))
    priorities = jax.ShapeDtypeStruct((students, *shop.shape), np.float32)
    factors = jax.ShapeDtypeStruct((scenarios, jobs, 20), np.float32)
    given = 4 * (students * scenarios * jobs + factors.size + priorities.size)
    row = [f"{jobs} x 20", f"{students:,}", f"{scenarios:,}"]
    for backend in "native", "jax":
        ends = jax.jit(partial(tj.simulate.ends, shop, backend=backend))
        row.append(f"{buffers(ends.lower(priorities, factors).compile()) / given:.1f}")
    return row


def main() -> None:
    print(hardware())
    header = "native", "on one thread", "our JAX", "plain scan", "Numba", "SimPy", "native / scan"
    table(["millions a second", *header], map(rates, ["ft10", "la31", "ta41", "ta71"]))
    sizes = (30, 150, 256), (300, 150, 256), (30, 1500, 256), (30, 150, 2560)
    header = "students", "scenarios", "native", "JAX"
    table(["buffers / (ends + factors + students)", *header], (memory(*x) for x in sizes))


if __name__ == "__main__":
    main()
