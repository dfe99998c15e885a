"""Throughput of the pure-JAX path by batch size, on whatever device JAX finds. Run it on a GPU."""

import argparse
from functools import partial

import jax
from measure import hardware, race, table

import tlbo_jax as tj


def row(shop: tj.Instance, size: int) -> list[str]:
    key = jax.random.key(0)
    verify = partial(tj.verify.sequence, backend="jax")
    algorithm = tj.TLBO(tj.decode.objective(shop, "jax"), shop.shape, size, verify=verify)
    state = jax.jit(algorithm.init)(key)
    decode = partial(tj.decode.makespan, shop, state.population, "jax")
    seconds = race({"decode": decode, "step": partial(jax.jit(algorithm.step), key, state)}, 3)
    return [f"{size:,}", f"{size / seconds['decode']:,.0f}", f"{2 * size / seconds['step']:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", nargs="?", default="abz7")
    on_cpu = jax.default_backend() == "cpu"
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[64, 512, 4096, 32768][: 4 - on_cpu]
    )
    options = parser.parse_args()
    print(hardware())
    shop = jax.device_put(tj.load(options.instance))
    table(
        ["students", "decodes a second", "candidates a second, whole step"],
        (row(shop, x) for x in options.sizes),
    )


if __name__ == "__main__":
    main()
