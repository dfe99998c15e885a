"""Whole runs: native against JAX, a user's own scan against solve, and mealpy's TLBO."""

import time
from functools import partial

import jax

import tlbo_jax as tj
from experiments import rivals
from experiments.measure import hardware, in_turns, table

GENERATIONS = 40


def back_ends(name: str, generations: int) -> list[str]:
    shop = tj.load(name)
    solves = {
        x: partial(tj.solve, shop, generations=generations, backend=x) for x in ("jax", "native")
    }
    first = {backend: solve() for backend, solve in solves.items()}
    assert first["jax"].schedule == first["native"].schedule
    seconds = in_turns(solves, rounds=2)
    compiling = (f"{result.seconds['compile']:.1f}" for result in first.values())
    return [
        name,
        str(generations),
        *(f"{x:.2f}" for x in seconds.values()),
        f"{seconds['jax'] / seconds['native']:.1f}x",
        *compiling,
    ]


def own_scan(name: str, backend: str, generations: int) -> list[str]:
    shop = tj.load(name)
    objective = tj.decode.objective(shop, backend)
    verify = partial(tj.verify.sequence, backend=backend)
    algorithm = tj.TLBO(objective, shop.shape, 5 * shop.num_jobs, verify=verify)

    @jax.jit
    def scan(key: jax.Array) -> jax.Array:
        keys = jax.random.split(key, generations)
        return jax.lax.scan(lambda x, key: algorithm.step(key, x), algorithm.init(key), keys)[
            0
        ].fitness

    solve = partial(tj.solve, shop, generations=generations, backend=backend)
    seconds = in_turns({"scan": partial(scan, jax.random.key(0)), "solve": solve}, rounds=5)
    return [name, backend, f"{seconds['scan'] / seconds['solve']:.2f}"]


def mealpy(name: str) -> list[object]:
    shop = tj.load(name)
    solve = partial(tj.solve, shop, generations=GENERATIONS, verify="none")
    (run,), ours = solve().runs, in_turns({"": solve})[""]
    began = time.perf_counter()
    makespan, calls = rivals.mealpy_tlbo(shop, 5 * shop.num_jobs, run.evaluations)
    theirs = time.perf_counter() - began
    return [
        name,
        f"{run.evaluations:,} / {calls:,}",
        f"{run.makespan} / {makespan}",
        f"{ours:.2f} / {theirs:.1f}",
        f"{theirs / ours:.0f}x",
    ]


def main() -> None:
    print(hardware())
    table(
        [
            "instance",
            "generations",
            "jax, s",
            "native, s",
            "ratio",
            "compile jax, s",
            "compile native, s",
        ],
        map(back_ends, ["abz7", "la31", "swv16"], [300, 150, 40]),
    )
    table(
        ["instance", "back end", "time of own scan / solve"],
        [own_scan("abz7", "native", 200), own_scan("abz7", "jax", GENERATIONS)],
    )
    table(["tlbo_jax / mealpy", "evaluations", "makespan", "seconds", "ratio"], [mealpy("abz7")])


if __name__ == "__main__":
    main()
