"""Students a second through the general decoder, in JAX and in the native kernel."""

from functools import partial

import jax
import numpy as np

import tlbo_jax as tj
from experiments import generated
from experiments.measure import hardware, in_turns, table

STUDENTS = 512


def row(jobs: int, machines: int, parts: tuple[str, ...]) -> list[str]:
    shop = jax.device_put(generated.generated(0, jobs, machines, parts))
    students = jax.device_put(np.random.default_rng(0).random((STUDENTS, *shop.shape), np.float32))
    decoders = {x: jax.jit(partial(tj.decode.makespan, backend=x)) for x in ("jax", "native")}
    seconds = in_turns(
        {name: partial(decode, shop, students) for name, decode in decoders.items()}, 9
    )
    rates = (f"{STUDENTS / x:,.0f}" for x in seconds.values())
    kind = "all" if parts == generated.PARTS else parts[0]
    return [f"{jobs} x {machines}", kind, *rates, f"{seconds['jax'] / seconds['native']:.1f}"]


if __name__ == "__main__":
    print(hardware())
    mixes = ("changeovers",), generated.PARTS
    rows = (row(*size, parts) for size in ((10, 10), (20, 15), (100, 20)) for parts in mixes)
    table(["shop", "parts", "jax", "native", "ratio"], rows)
