"""The mask and the gate around another optimiser: evosax's differential evolution."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from evosax.algorithms import DifferentialEvolution

import tlbo_jax as tj
from experiments.measure import hardware, in_turns, table

GENERATIONS = 300


def evolve(
    shop: tj.Instance, crossover: float, gated: bool, key: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The last population, and the evaluations made."""
    size, objective = 5 * shop.num_jobs, tj.decode.objective(shop)
    optimiser = DifferentialEvolution(size, jnp.zeros(shop.shape))
    params = optimiser.default_params.replace(crossover_rate=crossover)

    def generation(state: object, key: jax.Array) -> tuple[object, jax.Array]:
        candidates, state = optimiser.ask(key, state, params)
        changed = jnp.ones(size, bool)
        if gated:
            changed = tj.verify.sequence(optimiser.get_population(state), candidates)
        fresh, _ = tj.verify.gate(objective, candidates, changed)
        fitness = jnp.where(changed, fresh, state.fitness)
        return optimiser.tell(key, candidates, fitness, state, params)[0], changed.sum()

    first = jax.random.uniform(key, (size, *shop.shape))
    state = optimiser.init(key, first, jax.vmap(objective)(first).astype(float), params)
    state, counts = jax.lax.scan(generation, state, jax.random.split(key, GENERATIONS))
    return state.population, size + counts.sum()


def row(name: str, crossover: float) -> list[str]:
    shop, key = tj.load(name), jax.random.key(0)
    runs = {
        gated: partial(jax.jit(partial(evolve, shop, crossover, gated)), key)
        for gated in (False, True)
    }
    (expected, all_calls), (population, calls) = (run() for run in runs.values())
    np.testing.assert_array_equal(population, expected)
    seconds = in_turns(runs)
    return [
        name,
        str(crossover),
        str(min(tj.decode.makespan(shop, population.reshape(-1, *shop.shape)).tolist())),
        f"{all_calls:,}",
        f"{calls:,}",
        f"{1 - calls / all_calls:.1%}",
        f"{seconds[True] / seconds[False]:.2f}",
    ]


if __name__ == "__main__":
    print(hardware())
    table(
        [
            "instance",
            "crossover rate",
            "makespan",
            "evaluations",
            "with the gate",
            "skipped",
            "time, gated / plain",
        ],
        [row("la16", 0.9), row("la16", 0.02)],
    )
