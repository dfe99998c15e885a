"""20 runs with the JAX back end, on one CPU device and on two."""

import time
from functools import partial

import jax

import tlbo_jax as tj
from experiments.measure import hardware, in_turns, table


def row(name: str, generations: int) -> list[str]:
    on_two = partial(tj.solve, tj.load(name), runs=20, generations=generations, backend="jax")

    def on_one() -> tj.Result:
        with jax.default_device(jax.devices()[0]):
            return on_two()

    seconds = in_turns({"one": on_one, "two": on_two}, rounds=2)
    wall, cpu = time.perf_counter(), time.process_time()
    on_one()
    busy = (time.process_time() - cpu) / (time.perf_counter() - wall)
    ratio = seconds["one"] / seconds["two"]
    return [name, *(f"{x:.1f}" for x in seconds.values()), f"{ratio:.2f}x", f"{busy:.2f}"]


def main() -> None:
    jax.config.update("jax_num_cpu_devices", 2)
    print(hardware())
    table(
        ["instance", "one device, s", "two devices, s", "ratio", "cores busy on one device"],
        [row("la16", 100), row("abz7", 20)],
    )


if __name__ == "__main__":
    main()
