"""What a GPU runs, read from compiled code. It needs no GPU; docs/gpu.md has the install."""

import argparse
import os
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path
from shutil import which
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

import tlbo_jax as tj
from experiments.measure import table
from experiments.speed.scaling import annealing_memory, solve_program
from tlbo_jax.annealing import cells
from tlbo_jax.annealing.batches import annealed
from tlbo_jax.annealing.function import HEAT
from tlbo_jax.annealing.waves import FULL_HEAT, Cooling
from tlbo_jax.gpu.placing import Block, Places, block_for, places_for
from tlbo_jax.search.annealing import Annealing
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import as_general
from tlbo_jax.shop.spreads import with_spread
from tlbo_jax.solving import compiling, program
from tlbo_jax.solving.devices import Layout
from tlbo_jax.solving.engines.host import HostEngine
from tlbo_jax.solving.method import Method
from tlbo_jax.solving.stopping import Budget, StopRules

_A100 = {  # the 80 GB SXM card
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 80 * 10**9,
    "memory_bandwidth": 2039 * 10**9,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    # Without versions, XLA would record no custom call in a command buffer, as it does on a card.
    "driver_version": '"13.0.0"',
    "runtime_version": '"13.0.0"',
    "compile_time_toolkit_version": '"13.0.0"',
}
_NO_LAUNCH = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}


class Cost(NamedTuple):
    launches: int  # kernels, copies and custom calls
    round_trips: int  # bounds and branches that the host reads back
    annealings: int  # launches of that kernel


class Machine(NamedTuple):
    registers: int
    stack: int  # bytes, spills included
    step: int  # instructions in the loop over the operations, or over the waves


def a100() -> jax.Device:
    figures = " ".join(f"{name}: {value}" for name, value in _A100.items())
    card = f"gpu_device_info {{ {figures} cuda_compute_capability {{ major: 8 }} }}"
    config = f'{card} platform_name: "CUDA" dnn_version_info {{ major: 9 }}'
    found = topologies.get_topology_desc("a100", "cuda", target_config=config, topology="1x1x1")
    return found.devices[0]


def chunk(
    shop: tj.Instance, size: int, runs: int, verify: str, backend: str, search: str = "none"
) -> jax.stages.Compiled:
    """The program that `solve` runs on an A100, as XLA scheduled it."""
    return solve_program(a100(), shop, size, runs, verify, backend, search)


def stretch(shop: tj.Instance, size: int, backend: str) -> jax.stages.Compiled:
    """The program with which an A100 anneals a class by trials, for the flow time with a spread."""
    method = Method("general", "flowtime", "anneal", varies=True)
    objective = method.problem.objective
    shop = objective.posed(as_general(with_spread(shop, 0.3)))
    settings = program.Settings(method, size, "scalar", "sequence", backend, dense=True)
    shared = program.Shared(shop, np.uint32(0), StopRules(Budget(), shop, objective, None).limits)
    layout = Layout(1, [a100()])
    return compiling.programs(HostEngine.add_programs, settings, layout, shared, None)["stretch"]


def generation_cost(compiled: jax.stages.Compiled) -> Cost:
    """Of one turn of the program's outermost loop whose length is not fixed."""
    text = compiled.as_text()
    blocks = dict(re.findall(r"^(?:ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S))

    def instructions(name: str) -> list[tuple[str, str]]:
        return re.findall(r" = (?:\(.*?\)|\S+) ([a-z-]+)\((.*)", blocks[name])

    def of_block(name: str) -> np.ndarray:
        return sum((of_instruction(*x) for x in instructions(name)), np.zeros(3, int))

    def of_instruction(kind: str, rest: str) -> Any:
        called = [x for x in re.findall(r"%([\w.-]+)", rest.partition(")")[2]) if x in blocks]
        if kind == "while" and (turns := re.search(r'known_trip_count":\{"n":"(\d+)"', rest)):
            return int(turns[1]) * of_block(re.search(r"body=%([\w.-]+)", rest)[1])
        if kind in ("while", "conditional", "call", "async-start"):
            return sum(map(of_block, called)) + np.array([0, kind in ("while", "conditional"), 0])
        launches = kind not in _NO_LAUNCH and not kind.endswith("-done")
        return np.array([launches, 0, 'custom_call_target="annealer' in rest])

    entry = re.search(r"^ENTRY %(\S+)", text, re.M)[1]
    (loop,) = (x for x in instructions(entry) if x[0] == "while" and "known_trip" not in x[1])
    return Cost(*map(int, of_instruction(*loop)))


def waits_a_sweep(shop: tj.Instance, size: int, sweeps: int) -> float:
    """How often a GPU's JAX code for the annealing tests whether a loop has ended.

    That code runs on the CPU here. The first sweep and the left shift count as sweeps.
    """
    tests = []

    def counting(goes_on: Callable, *arguments: Any) -> Any:
        def test(carry: Any) -> jax.Array:
            jax.debug.callback(lambda: tests.append(1))
            return goes_on(carry)

        return while_loop(test, *arguments)

    while_loop = jax.lax.while_loop
    students = Annealing().first_students(shop, jax.random.key(0), size)
    seeds = np.arange(size, dtype=np.uint32)
    heat = np.full(size, HEAT * FULL_HEAT, np.int32)
    cooling = Cooling(seeds, heat, np.full(size, sweeps, np.int32))
    with (
        mock.patch.object(jax.lax, "while_loop", counting),
        mock.patch.object(backends, "by_platform", lambda cpu, dense: dense),
    ):
        jax.block_until_ready(jax.jit(partial(annealed, backend="jax"))(shop, students, cooling))
    return len(tests) / (sweeps + 2)


def placing(shop: tj.Instance, annealing: bool) -> Block | Places:
    if annealing:
        return block_for(cells.size(shop), *shop.shape)
    return places_for(shop.num_jobs, *shop.shape)


def machine_code(shop: tj.Instance, architecture: int, annealing: bool = False) -> Machine:
    backends.warp()
    from tlbo_jax.gpu.kernel import decoder
    from tlbo_jax.gpu.waves import annealer

    kernel = (annealer if annealing else decoder)(placing(shop, annealing))
    return _machine_code(kernel, architecture, outer_loops=int(annealing))  # the sweeps' is outer


def simulation_code(general: bool, architecture: int, traces: bool = False) -> Machine:
    """That kernel is the same for every size of shop."""
    backends.warp()
    from tlbo_jax.gpu.scenarios import simulator

    return _machine_code(simulator(general, traces), architecture, outer_loops=0)


def simulation_launches(shop: tj.Instance, size: int, scenarios: int) -> int:
    """How often the simulation's kernel stands in the program of a gated mean, on an A100."""

    def means(factors: jax.Array, students: jax.Array, mask: jax.Array) -> Any:
        return tj.verify.gate(tj.simulate.objective(shop, factors, backend="warp"), students, mask)

    like = partial(jax.ShapeDtypeStruct, sharding=jax.sharding.SingleDeviceSharding(a100()))
    factors = like((scenarios, *shop.machines.shape), np.float32)
    students = like((size, *shop.shape), np.float32)
    text = jax.jit(means).lower(factors, students, like((size,), bool)).compile().as_text()
    assert " while(" not in text, "a loop could launch it more often"
    return text.count('custom_call_target="simulator')


def _machine_code(kernel: Any, architecture: int, outer_loops: int) -> Machine:
    with tempfile.TemporaryDirectory() as folder:
        (cubin,) = backends.warp().compile_aot_module(
            kernel.module, arch=architecture, module_dir=folder, use_ptx=False
        )
        usage, code = _tool("cuobjdump", "-res-usage", cubin), _tool("nvdisasm", "-c", cubin)
    registers, stack = re.search(r"REG:(\d+) STACK:(\d+)", usage).groups()
    labels, loops, count = {}, Counter(), 0
    for line in code.splitlines():
        if label := re.match(r"(\.L\w+):", line):
            labels[label[1]] = count
        count += bool(re.match(r"\s+/\*[0-9a-f]+\*/", line))
        if (target := re.search(r"BRA.*`\((\.L\w+)\)", line)) and target[1] in labels:
            loops[target[1]] = count - labels[target[1]]
    step = sorted(loops.values())[-1 - outer_loops]
    return Machine(int(registers), int(stack), step)


def _tool(name: str, *arguments: str | Path) -> str:
    path = which(name, path=f"{_toolkit() / 'bin'}{os.pathsep}{os.environ['PATH']}") or name
    return subprocess.run([path, *arguments], capture_output=True, text=True, check=True).stdout


def _toolkit() -> Path:
    """CUDA's tools, as their wheels install them."""
    return Path(str(resources.files("nvidia") / "cu13"))


def prepare() -> None:
    """Before JAX starts: it has the plugin's compiler, but no driver to run anything."""
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    os.environ["XLA_FLAGS"] = f"--xla_gpu_cuda_data_dir={_toolkit()}"
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)
    jax.devices()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=["ft10", "abz7", "la31", "ta41", "swv16", "ta71"]
    )
    names = parser.parse_args().names
    prepare()
    abz7 = tj.load("abz7")
    table(
        ["abz7, 4,096 students", "verify", "launches", "round trips"],
        (
            [backend, verify, *generation_cost(chunk(abz7, 4096, 1, verify, backend))[:2]]
            for backend in ("warp", "jax")
            for verify in ("none", "sequence", "schedule")
        ),
    )
    annealed_class = partial(chunk, tj.load("ta41"), runs=1, verify="sequence", search="anneal")
    table(
        ["ta41 annealed, students", *Cost._fields],
        ([x, *generation_cost(annealed_class(x, backend="warp"))] for x in (128, 2048, 8192)),
    )
    table(
        ["annealing without Warp", "round trips a sweep"],
        ([x, f"{waits_a_sweep(tj.load(x), 32, 20):.1f}"] for x in names),
    )
    annealing_memory(a100(), ["warp", "jax"])
    for annealing in False, True:
        kernel = "annealing" if annealing else "decoder"
        table(
            [f"{kernel}, sm_80", "where", "registers", "stack", "instructions a step"],
            (
                [x.name, placing(x, annealing), *machine_code(x, 80, annealing)]
                for x in map(tj.load, names)
            ),
        )
    table(
        ["simulation, sm_80", "registers", "stack", "instructions in the longest loop"],
        [["classic", *simulation_code(False, 80)], ["general", *simulation_code(True, 80)]],
    )
    launches = simulation_launches(tj.load("ta41"), 150, 256)
    table(["ta41", "launches of that kernel"], [["150 students x 256 scenarios", launches]])


if __name__ == "__main__":
    main()
