"""How the time and memory of a generation, and the time to load a file, grow with the shop."""

import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np

import tlbo_jax as tj
from experiments.measure import hardware, in_turns, table
from tlbo_jax.problems.objectives import Makespan
from tlbo_jax.solving import compiling, program
from tlbo_jax.solving.devices import Layout
from tlbo_jax.solving.engines.compiled import CompiledEngine, CompiledSearchEngine
from tlbo_jax.solving.method import Method
from tlbo_jax.solving.stopping import Budget, StopRules

POPULATION = 64


def classic(jobs: int, machines: int) -> tj.Instance:
    return jax.device_get(tj.Instance.random(jax.random.key(0), jobs, machines))


def ragged(operations: int) -> tj.Instance:
    """Jobs of 2 to 18 operations, which skip and revisit 20 machines."""
    rng = np.random.default_rng(0)
    lengths = rng.integers(2, 19, operations // 10)
    routes = [rng.integers(0, 20, n) for n in lengths]
    return tj.Instance.from_arrays(routes, [rng.integers(1, 100, n) for n in lengths])


def buffers(compiled: jax.stages.Compiled) -> int:
    usage = compiled.memory_analysis()
    return usage.temp_size_in_bytes + usage.argument_size_in_bytes + usage.output_size_in_bytes


def generation(label: str, shop: tj.Instance) -> list[str]:
    algorithm, key = tj.TLBO(tj.decode.objective(shop), shop.shape, POPULATION), jax.random.key(0)
    state = jax.jit(algorithm.init)(key)
    step = jax.jit(algorithm.step).lower(key, state).compile()
    seconds = in_turns({"": partial(step, key, state)}, rounds=15)[""]
    memory, decoded = buffers(step), 2 * POPULATION * shop.num_operations
    return [
        label,
        f"{shop.num_operations:,}",
        f"{1e3 * seconds:.1f}",
        f"{1e9 * seconds / decoded / shop.num_jobs:.2f}",
        f"{memory / POPULATION / shop.num_operations:.0f}",
        f"{memory / state.population.nbytes:.1f}",
    ]


def solve_program(
    device: jax.Device,
    shop: tj.Instance,
    size: int,
    runs: int,
    verify: str,
    backend: str,
    search: str,
) -> jax.stages.Compiled:
    """What `solve` runs there for a chunk of generations."""
    method = Method("jobshop", "makespan", search)
    step = (method.search or method.problem).step
    settings = program.Settings(method, size, step, verify, backend, device.platform != "cpu")
    shared = program.Shared(shop, np.uint32(0), StopRules(Budget(), shop, Makespan(), None).limits)
    engine = CompiledSearchEngine if method.search else CompiledEngine
    layout = Layout(runs, [device])
    return compiling.programs(engine.add_programs, settings, layout, shared, None)["advance"]


def annealing_memory(device: jax.Device, backends: list[str]) -> None:
    """Prints the bytes of XLA's buffers for each student and operation."""

    def row(jobs: int, machines: int, size: int) -> list[str]:
        on = partial(solve_program, device, classic(jobs, machines), size, 1, "sequence")
        sizes = (buffers(on(x, "anneal")) for x in backends)
        cells = (f"{x / (size * jobs * machines):.0f}" for x in sizes)
        return [f"{jobs} x {machines}", f"{size:,}", *cells]

    cases = (30, 20, 64), (30, 20, 640), (300, 20, 64), (30, 200, 64), (300, 20, 640)
    table(["annealing, bytes", "students", *backends], (row(*x) for x in cases))


def loading(folder: Path) -> list[list[str]]:
    shop = classic(2000, 50)
    pairs = np.stack([shop.machines, shop.durations], axis=-1)
    np.savetxt(folder / "standard", pairs.reshape(2000, -1), "%d", header="2000 50", comments="")
    rows = np.concatenate([np.indices((2000, 50)).transpose(1, 2, 0), pairs], axis=-1).reshape(
        -1, 4
    )
    np.savetxt(folder / "CSV", rows, "J%d,%d,M%d,%d.5", header="job,step,machine,time", comments="")
    seconds = in_turns({x.name: partial(tj.load, x) for x in folder.iterdir()}, rounds=3)
    return [[name, f"{value:.2f}"] for name, value in seconds.items()]


def main() -> None:
    print(hardware())
    shops = {"20 x 20": classic(20, 20), "200 x 20": classic(200, 20)}
    shops |= {"ragged, 100 jobs": ragged(1000), "ragged, 1,000 jobs": ragged(10_000)}
    table(
        [
            "shop",
            "operations",
            "ms a generation",
            "ns / (operations x jobs)",
            "bytes / operation",
            "memory / population",
        ],
        (generation(*item) for item in shops.items()),
    )
    annealing_memory(jax.devices()[0], ["native", "jax"])
    with tempfile.TemporaryDirectory() as folder:
        table(["100,000 operations", "seconds to load"], loading(Path(folder)))


if __name__ == "__main__":
    main()
