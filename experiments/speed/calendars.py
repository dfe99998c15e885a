"""What calendars cost: the time of each stage with them, as a multiple of that without."""

from functools import partial

import jax
import numpy as np

import tlbo_jax as tj
from experiments import generated
from experiments.measure import hardware, in_turns, table, threads
from tlbo_jax.search.interface import Effort
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop.instance import as_general


def search(shop: tj.Instance, student: np.ndarray, effort: Effort) -> partial:
    one = np.ones((1, 1), bool)
    return partial(NativeSearcher(shop).improve, student[None], one, one, one[0], 1, effort, 0)


def stages(shop: tj.Instance) -> dict[str, partial]:
    students = np.random.default_rng(0).random((128, *shop.shape), np.float32)
    count, on_device = shop.num_operations, jax.device_put((shop, students))
    sweeps = Effort(0, sweeps=1_000_000 // count)
    good = search(shop, students[:1], sweeps)()[0][0]
    return {
        "sweep": search(shop, students[:1], sweeps),
        "tabu move": search(shop, good, Effort(10**9, moves=4_000_000 // count)),
        **{
            f"{x} decode": partial(jax.jit(partial(tj.decode.makespan, backend=x)), *on_device)
            for x in ("native", "jax")
        },
    }


def row(jobs: int, machines: int, parts: tuple[str, ...], unit: str) -> list[str]:
    shops = [as_general(generated.generated(0, jobs, machines, parts, x)) for x in (unit, None)]
    paused, bare = map(stages, shops)
    found = paused["sweep"]()[1].item()
    days = (shops[0].labels.calendar.ending(shops[0].time(found)) - generated.START).days
    ratios = (np.divide(*in_turns({0: paused[x], 1: bare[x]}, 7).values()) for x in paused)
    return [f"{jobs} x {machines}", "all" if parts else "none", days, *(f"{x:.2f}" for x in ratios)]


if __name__ == "__main__":
    print(hardware())
    shops = (20, 10, "minutes"), (100, 20, "minutes"), (100, 20, "hours")
    with threads(1):
        table(
            ["shop", "other parts", "days", "sweep", "tabu move", "native decode", "JAX decode"],
            (row(*size, parts, unit) for *size, unit in shops for parts in ((), generated.PARTS)),
        )
