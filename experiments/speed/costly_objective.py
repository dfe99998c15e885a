"""What Change Verification saves around `TLBO.step` as the objective gets costlier: 20 runs.

The modes hold the same populations, so they advance in turns of a few generations each. A slow
spell of the machine then hits all of them alike.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import tlbo_jax as tj
from experiments.measure import hardware, table

RUNS, TURN = 20, 2


def costlier(shop: tj.Instance, backend: str, times: int) -> Callable[[jax.Array], jax.Array]:
    """The makespan, decoded `times` times over. Scaling keeps the order, and defeats caching."""
    if times == 1:
        return tj.decode.objective(shop, backend)

    def again(index: jax.Array, so_far: jax.Array, student: jax.Array) -> jax.Array:
        return jnp.maximum(so_far, tj.decode.makespan(shop, student * (1 << index), backend))

    return lambda student: jax.lax.fori_loop(0, times, partial(again, student=student), 0)


def compare(
    name: str, backend: str, generations: int, times: int, modes: list[str]
) -> list[list[str]]:
    shop = tj.load(name)
    verifiers = {
        "none": "none",
        "sequence": partial(tj.verify.sequence, backend=backend),
        "schedule": tj.verify.schedule(shop, backend),
    }
    keys = jax.random.split(jax.random.key(0), (generations + 1, RUNS))
    steps, states = {}, {}
    for mode in modes:
        algorithm = tj.TLBO(
            costlier(shop, backend, times), shop.shape, 5 * shop.num_jobs, verify=verifiers[mode]
        )
        shared = "none" in states and mode == "sequence"  # neither has a memo
        states[mode] = states["none"] if shared else jax.jit(jax.vmap(algorithm.init))(keys[0])
        steps[mode] = jax.jit(jax.vmap(algorithm.step)).lower(keys[0], states[mode]).compile()
    seconds, counts, keys = dict.fromkeys(modes, 0.0), {mode: [] for mode in modes}, list(keys)
    for first in range(1, generations + 1, TURN):
        for mode in modes:
            began = time.perf_counter()
            for key in keys[first : first + TURN]:
                states[mode], info = steps[mode](key, states[mode])
                counts[mode].append((info.candidates, info.evaluations, info.decoded))
            jax.block_until_ready(states[mode])
            seconds[mode] += time.perf_counter() - began
    rows = []
    for mode in modes[1:]:
        np.testing.assert_array_equal(states[mode].population, states["none"].population)
        candidates, evaluations, decoded = np.sum(jax.device_get(counts[mode]), axis=(0, 2))
        shares = (
            1 - evaluations / candidates,
            1 - seconds[mode] / seconds["none"],
            (decoded - evaluations) / candidates,
        )
        rows.append([name, mode, f"{seconds['none']:.1f}", *(f"{x:.1%}" for x in shares)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["ft06"])
    parser.add_argument("--backend", default="jax")
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--decodes", type=int, default=10, help="decodes in one objective call")
    parser.add_argument("--verify", nargs="+", default=["sequence"])
    options = parser.parse_args()
    print(hardware())
    settings = options.backend, options.generations, options.decodes, ["none", *options.verify]
    table(
        [
            "instance",
            "verify",
            "`none`, s",
            "skipped",
            "time saved",
            "(decoded - evaluations) / candidates",
        ],
        (row for name in options.names for row in compare(name, *settings)),
    )


if __name__ == "__main__":
    main()
