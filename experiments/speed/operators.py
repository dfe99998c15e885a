"""What operators cost: the time of each stage with them, as a multiple of that without."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import product, starmap

import jax
import numpy as np

import tlbo_jax as tj
from experiments import plant
from experiments.measure import hardware, in_turns, table, threads
from experiments.quality.operators_plant import loaded
from tlbo_jax.search.interface import Effort, Goal
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop.instance import as_general

NAMES = {"Order", "Product", "Parent", "Component", "Machine", "Group", "Operator", "Skills"}


def search(shop: tj.Instance, sweeps: int) -> partial:
    """One search from a dispatch rule. Where it makes single moves, they count as sweeps too."""
    goal = Goal.TOTAL_LATENESS if shop.dates else Goal.MAKESPAN
    one = np.ones((1, 1), bool)
    students = np.zeros((1, 1, *shop.shape), np.float32)
    enough = np.zeros(3 if shop.dates else (), np.int32)  # with a makespan of 0, so never met
    effort = Effort(0, sweeps=sweeps)
    return partial(
        NativeSearcher(shop, goal=goal).improve, students, one, one, one[0], 0, effort, enough
    )


def stages(shop: tj.Instance, sweeps: int) -> dict[str, partial]:
    students = np.random.default_rng(0).random((32, *shop.shape), np.float32)
    on_device = jax.device_put((shop, students))
    decoders = {x: jax.jit(partial(tj.decode.makespan, backend=x)) for x in ("native", "jax")}
    return {"sweep": search(shop, sweeps)} | {
        x: partial(f, *on_device) for x, f in decoders.items()
    }


def differing(name: str) -> tj.Instance:
    """Three operators for two machines. A step has half of them, each with their own time."""
    shop = tj.load(name)
    rng = np.random.default_rng(0)
    names = [f"w{number}" for number in range(shop.num_machines * 3 // 2)]

    def step(machine: int, time: int) -> dict:
        crew = rng.choice(names, len(names) // 2, replace=False).tolist()
        return {(machine, who): round(time * rng.uniform(0.9, 1.1)) for who in crew}

    routes = map(partial(map, step), shop.machines.tolist(), shop.durations.tolist())
    return tj.Instance.from_jobs(list(map(list, routes)), operators=names)


def ratios(title: str, staffed: tj.Instance, bare: tj.Instance) -> list[str]:
    sweeps = 1_000_000 // bare.num_operations
    with_them, without = stages(staffed, sweeps), stages(as_general(bare), sweeps)
    times = (in_turns({0: with_them[x], 1: without[x]}, 5).values() for x in without)
    return [title, *(f"{np.divide(*pair):.2f}" for pair in times)]


def one_hall(size: int, staffed: bool) -> dict[str, list]:
    """So many times the orders, machines and people. Each step has that many times the choice."""
    tables = plant.sheets(0, size)
    return plant.with_operators(tables, hands_over=False, size=size) if staffed else tables


def many_halls(size: int, staffed: bool) -> dict[str, list]:
    """So many plants in one shop, each with its own orders, machines and people."""
    tables = {}
    for name, (header, *rows) in one_hall(1, staffed).items():
        copies = [
            [
                f"{x} {hall}" if x and title in NAMES else x
                for title, x in zip(header, row, strict=True)
            ]
            for hall in range(size)
            for row in rows
        ]
        tables[name] = [header, *(rows if name == "Settings" else copies)]
    return tables


def costs(tables: dict[str, list]) -> list[float]:
    """Seconds to load, to sweep and to check, and the peak of Python's and NumPy's bytes."""
    tracemalloc.start()
    shop = loaded(tables)
    schedule = tj.solve(shop, best=True, time_limit=1).schedule
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    parts = {
        "load": partial(loaded, tables),
        "sweep": search(shop, 400),
        "check": partial(schedule.faults, shop),
    }
    return [*in_turns(parts, 3, warm_up=False).values(), peak]


def growth(scaled: Callable[[int, bool], dict[str, list]], staffed: bool) -> list[str]:
    costs(scaled(1, staffed))  # compiles, and imports
    factors = np.divide(costs(scaled(10, staffed)), costs(scaled(1, staffed)))
    title = scaled.__name__.replace("_", " ")
    return [title, "yes" if staffed else "no", *(f"{x:.1f}" for x in factors)]


def main() -> None:
    print(hardware())
    tables = plant.sheets(0)
    shops = {
        "ta41, 10 identical": (tj.load("ta41", operators=10), tj.load("ta41")),
        "ta41, 30 who differ": (differing("ta41"), tj.load("ta41")),
        "plant, 5 positions": (loaded(plant.with_operators(tables, True)), loaded(tables)),
        "plant, 10 people": (loaded(plant.with_operators(tables, False)), loaded(tables)),
    }
    with threads(1):
        header = ["shop", "sweep", "native decode", "JAX decode"]
        table(header, (ratios(title, *pair) for title, pair in shops.items()))
        header = ["ten times the plant", "operators", "load", "sweep", "check", "memory"]
        table(header, starmap(growth, product((many_halls, one_hall), (True, False))))


if __name__ == "__main__":
    main()
