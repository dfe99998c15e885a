"""Rao's learner on shifted test functions, beside mealpy's TLBO at equal evaluations."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from mealpy import TLO, FloatVar

import tlbo_jax as tj
from experiments.measure import hardware, table


def sphere(xp: ModuleType, z: np.ndarray) -> np.ndarray:
    return xp.sum(z**2)


def rosenbrock(xp: ModuleType, z: np.ndarray) -> np.ndarray:
    return xp.sum(100 * (z[1:] + 1 - (z[:-1] + 1) ** 2) ** 2 + z[:-1] ** 2)


def rastrigin(xp: ModuleType, z: np.ndarray) -> np.ndarray:
    return xp.sum(z**2 + 20 * xp.sin(xp.pi * z) ** 2)


LIMITS = {sphere: 100, rosenbrock: 30, rastrigin: 5.12}


def tlbo_jax(function: Callable, shifts: np.ndarray, options: argparse.Namespace) -> tuple:
    def run(key: jax.Array, shift: jax.Array) -> jax.Array:
        algorithm = tj.TLBO(
            lambda x: function(jnp, x - shift),
            len(shift),
            options.population,
            verify="none",
            learner="rao",
            bounds=(-LIMITS[function], LIMITS[function]),
        )
        keys, state = jax.random.split(key, options.generations), algorithm.init(key)
        return jax.lax.scan(lambda x, key: algorithm.step(key, x), state, keys)[0].fitness.min()

    all_runs = partial(jax.jit(jax.vmap(run)), jax.random.split(jax.random.key(0), len(shifts)))
    clock = [time.perf_counter()]
    for _ in range(2):
        best = np.asarray(all_runs(shifts))
        clock.append(time.perf_counter())
    return best, "{1:.2f} ({0:.1f} with compiling)".format(*np.diff(clock))


def mealpy(function: Callable, shifts: np.ndarray, options: argparse.Namespace) -> tuple:
    began, best, limit = time.perf_counter(), [], np.full(shifts.shape[1], LIMITS[function])
    for seed, shift in enumerate(shifts):
        problem = {
            "obj_func": lambda x, shift=shift: function(np, x - shift),
            "bounds": FloatVar(-limit, limit),
            "minmax": "min",
            "log_to": None,
        }
        model = TLO.OriginalTLO(options.generations, options.population)
        best.append(model.solve(problem, seed=seed).target.fitness)
    return best, f"{time.perf_counter() - began:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = {"seeds": 20, "dimensions": 10, "population": 50, "generations": 200}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    print(hardware())
    unit = np.random.default_rng(0).uniform(-0.5, 0.5, (options.seeds, options.dimensions))

    def row(function: Callable, solver: Callable) -> list[str]:
        best, seconds = solver(function, (unit * LIMITS[function]).astype(np.float32), options)
        quartiles = (f"{x:.2g}" for x in np.percentile(best, [25, 50, 75]))
        return [function.__name__, solver.__name__, *quartiles, seconds]

    header = "function", "solver", "lower quartile", "median", "upper quartile", "seconds"
    table(header, (row(function, solver) for function in LIMITS for solver in (tlbo_jax, mealpy)))


if __name__ == "__main__":
    main()
