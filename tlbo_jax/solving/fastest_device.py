"""`device="auto"` beside an accelerator: the CPU, unless the accelerator proves faster."""

import math
import time
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.arrays.gating import gate_in
from tlbo_jax.errors import InputError
from tlbo_jax.problems.interface import Problem
from tlbo_jax.search.interface import CompiledSearch, LocalSearch, Stage
from tlbo_jax.settings import backends
from tlbo_jax.settings.backends import Placement
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving import hosts, memory

# A GPU takes about as long for one student as for thousands. docs/gpu.md has the measurements.
SMALLEST_BATCH = 512
_MOST_PRIORITIES = 2**24  # in a timing; fewer students than the solve has can only favour the CPU
_KEY = np.zeros(2, np.uint32)
_SWEEPS = np.int32(8)  # of a search in a timing
_winners: dict[tuple, Placement] = {}


def fastest(
    problem: Problem,
    shop: Instance,
    placements: Sequence[Placement],
    runs: int,
    populations: Sequence[int],
    search: LocalSearch | None = None,
) -> Placement:
    """Choose among what `backends.placements` gave. All hosts must call it together.

    Each placement is timed with its own of the `populations`, and judged by a student's share.
    """
    compiled = search if isinstance(search, CompiledSearch) else None
    self_tested = partial(_self_tested, compiled or problem, shop)
    if len(placements) == 1 or runs * populations[-1] < SMALLEST_BATCH:
        return self_tested(placements[0])
    key = problem, compiled, shop.machines.shape, shop.shape, runs, *populations, repr(placements)
    if key not in _winners:
        cpu, other = map(self_tested, placements)
        times = [
            _seconds(problem, shop, placement, runs, size, compiled) / size
            for placement, size in zip((cpu, other), populations, strict=True)
        ]
        times = hosts.largest(*times)
        _winners[key] = other if times[1] < times[0] else cpu
    return _winners[key]


def _self_tested(code: Problem | CompiledSearch, shop: Instance, placement: Placement) -> Placement:
    """Leave out the GPUs on which the kernel fails. If that cannot be done, JAX runs on all."""
    if placement.backend != "warp":
        return placement

    def fails_on(device: jax.Device) -> bool:
        with backends.working_on([device]):
            return device.process_index == jax.process_index() and not code.trusts_warp(shop)

    failures = hosts.largest(*map(fails_on, placement.devices))
    if all(failures) or (any(failures) and jax.process_count() > 1):
        return placement._replace(backend="jax")
    sound = [x for x, failed in zip(placement.devices, failures, strict=True) if not failed]
    return placement._replace(devices=sound)


def _seconds(
    problem: Problem,
    shop: Instance,
    placement: Placement,
    runs: int,
    population: int,
    search: CompiledSearch | None = None,
) -> float:
    """The seconds in which one device evaluates its students, or infinity if they do not fit."""
    shape = problem.shape(shop)
    backend, devices = placement
    size = math.ceil(runs / len(devices)) * population
    timed = min(size, max(_MOST_PRIORITIES // math.prod(shape), 16))
    students = np.random.default_rng(0).random((timed, *shape), np.float32)
    device = next(x for x in devices if x.process_index == jax.process_index())

    @jax.jit
    def evaluate(shop: Instance, students: jax.Array, mask: jax.Array) -> Tree:
        if not search:
            return gate_in(None, problem.fitness(shop, backend), students, mask)
        first = search.first_students(shop, jnp.asarray(_KEY), timed)
        seeds = mask.astype(np.uint32)
        return search.improve(shop, first, mask, seeds, Stage(_SWEEPS), backend)

    best = math.inf
    try:
        with memory.explaining_exhaustion(), backends.working_on([device]):
            arguments = jax.device_put((shop, students, np.ones(timed, bool)), device)
            for _ in range(3):  # the first compiles
                began = time.perf_counter()
                jax.block_until_ready(evaluate(*arguments))
                best = min(best, time.perf_counter() - began)
    except InputError:
        return math.inf
    return best * size / timed
