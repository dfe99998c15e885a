"""Decode speed at 1,024 students, from float priorities to makespans, against plain_decode.py."""

from statistics import geometric_mean

import jax
import numpy as np

import tlbo_jax as tj
from experiments import rivals
from experiments.measure import hardware, in_turns, table, threads
from experiments.speed.plain_decode import plain_makespans

NAMES = "abz5", "abz7", "la31", "swv16", "ta71"


def nanoseconds(name: str) -> dict[str, float]:
    """For each decoder, per operation decoded."""
    shop = tj.load(name)
    students = np.random.default_rng(0).random((1024, *shop.shape), np.float32)
    on_device, batch = jax.device_put((shop, students))
    numba, job_shop_lib = rivals.numba_decoder(shop), rivals.job_shop_lib_decoder(shop)

    def native(cores: int) -> jax.Array:
        with threads(cores):
            return tj.decode.makespan(on_device, batch, "native").block_until_ready()

    decoders = {
        "plain_decode.py": lambda: plain_makespans(on_device.machines, on_device.durations, batch),
        "JAX": lambda: tj.decode.makespan(on_device, batch, "jax"),
        "native, 1 core": lambda: native(1),
        "native, 2 cores": lambda: native(2),
        "Numba, 1 core": lambda: numba(students),
        "JobShopLib (2 students)": lambda: job_shop_lib(students[:2]),
    }
    results = {label: np.asarray(decoder()) for label, decoder in decoders.items()}
    for result in results.values():
        np.testing.assert_array_equal(result, results["plain_decode.py"][: len(result)])
    seconds = in_turns(decoders, rounds=3 if name == "ta71" else 7)
    return {k: 1e9 * seconds[k] / len(results[k]) / shop.num_operations for k in decoders}


def main() -> None:
    print(hardware())
    columns, rows = [nanoseconds(name) for name in NAMES], []
    for label in columns[0]:
        ratio = geometric_mean(x["plain_decode.py"] / x[label] for x in columns)
        rows.append([label, *(f"{x[label]:,.0f}" for x in columns), f"{ratio:.3g}x"])
    table(["ns per operation", *NAMES, "speed, geometric mean"], rows)


if __name__ == "__main__":
    main()
