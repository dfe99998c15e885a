"""`device="auto"` beside an accelerator: the CPU, unless the accelerator proves faster."""

import math
import time
from collections.abc import Sequence

import jax
import numpy as np

from tlbo_jax.arrays.gating import gate
from tlbo_jax.problems.interface import Problem
from tlbo_jax.settings.backends import Placement
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving import hosts

# A GPU takes about as long for one student as for thousands: by the estimate in docs/gpu.md, as
# long as two CPU cores take for 140, before any launches.
SMALLEST_BATCH = 512
_MARGIN = 1.5  # for those launches, which the timing leaves out
_MOST_PRIORITIES = 2**24  # in a timing; fewer students than the solve has can only favour the CPU
_winners: dict[tuple, Placement] = {}


def fastest(
    kind: Problem, shop: Instance, placements: Sequence[Placement], runs: int, population: int
) -> Placement:
    """Of what `backends.placements` gave. All hosts must call it together."""
    if len(placements) == 1 or runs * population < SMALLEST_BATCH:
        return _self_tested(kind, shop, placements[0])
    key = kind, shop.machines.shape, shop.shape, runs, population, repr(placements)
    if key not in _winners:
        cpu, other = (_self_tested(kind, shop, x) for x in placements)
        times = hosts.largest(*(_seconds(kind, shop, x, runs, population) for x in (cpu, other)))
        _winners[key] = other if _MARGIN * times[1] < times[0] else cpu
    return _winners[key]


def _self_tested(kind: Problem, shop: Instance, placement: Placement) -> Placement:
    if placement.backend == "warp" and not kind.trusts_warp(shop):
        return placement._replace(backend="jax")
    return placement


def _seconds(
    kind: Problem, shop: Instance, placement: Placement, runs: int, population: int
) -> float:
    """To evaluate the students of one device."""
    shape, devices = kind.shape(shop), placement.devices
    size = -(-runs // len(devices)) * population
    timed = min(size, max(_MOST_PRIORITIES // math.prod(shape), 16))
    students = np.random.default_rng(0).random((timed, *shape), np.float32)
    device = next(x for x in devices if x.process_index == jax.process_index())
    arguments = jax.device_put((shop, students, np.ones(timed, bool)), device)
    evaluate = jax.jit(lambda shop, *rows: gate(kind.fitness(shop, placement.backend), *rows))
    best = math.inf
    for _ in range(3):  # the first compiles
        began = time.perf_counter()
        jax.block_until_ready(evaluate(*arguments))
        best = min(best, time.perf_counter() - began)
    return best * size / timed
