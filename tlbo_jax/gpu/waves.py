"""Annealing in NVIDIA Warp, with a block for each student. annealing/waves.py defines the results.

A thread has a machine, or several if the block is too small. All sweeps are one launch, and so is
the left shift of annealing/cells.py, which runs as one more sweep.
"""

# Warp compiles this source: `int(0)` declares a variable where `0` is a constant.
# ruff: noqa: UP018, RUF046
# mypy: ignore-errors

from functools import cache

import warp as wp
from warp import uint32 as word

from tlbo_jax.gpu.kernel import SHARED
from tlbo_jax.gpu.placing import Block

DEPTH = 8  # as in annealing/waves.py
NONE = 1  # as in annealing/cells.py, as is the next
NEVER = wp.constant(word(2**31))
GOLDEN = wp.constant(word(0x9E3779B9))
MIXERS = wp.constant(wp.vec2ui(0x85EBCA6B, 0xC2B2AE35))  # as in arrays/randomness.py
ByPlace = wp.types.vector(DEPTH + 2, word)
Words = wp.array[word]

# From compute capability 8.0 on, one instruction finds the minimum over a warp.
_IN_ONE_WARP = """
#if __CUDA_ARCH__ >= 800 && WP_TILE_BLOCK_DIM == 32
return {0};
#else
return {1};
#endif
"""


@wp.func_native("WP_TILE_SYNC();")
def synchronize() -> None: ...


@wp.func_native("return WP_TILE_THREAD_IDX;")
def own_thread() -> int: ...


@wp.func_native("return wp::array_t<wp::uint32>(&wp::index(rows, row, first), 0);")
def part(rows: wp.array2d[word], row: int, first: int) -> Words:
    """Gives `rows[row, first:]`, which as a slice would put its strides on the stack.

    Warp adds the length to a negative index. This claims the length 0, so that test compiles away.
    """


@wp.func_native(_IN_ONE_WARP.format("true", "false"))
def has_warp_min() -> bool: ...


@wp.func_native(_IN_ONE_WARP.format("__reduce_min_sync(~0u, own)", "own"))
def warp_min(own: word) -> word: ...


@wp.func
def block_min(own: word) -> word:
    if has_warp_min():
        return warp_min(own)
    return wp.tile_extract(wp.tile_min(wp.tile(own)), 0)


@wp.func
def mix(bits: word) -> word:
    x = (bits ^ (bits >> word(16))) * MIXERS[0]
    x = (x ^ (x >> word(13))) * MIXERS[1]
    return x ^ (x >> word(16))


@wp.func
def real(x: word) -> float:
    return float(int(x))


@cache
def annealer(block: Block) -> wp.Kernel:
    """Builds the annealing kernel for one layout of memory."""
    threads, shared_words = block

    @wp.func_native(SHARED.format("wp::uint32", 1, max(shared_words, 1)))
    def shared() -> wp.array2d[word]: ...

    @wp.kernel(
        module="unique",
        module_options={
            "enable_backward": False,
            "block_dim": threads,
            "fuse_fp": False,
            "mode": "release",  # which checks no index against the length of a `part`
        },
        launch_bounds=threads,
        grid_stride=False,
    )
    def anneal(
        durations: wp.array2d[word],  # [shops, cells], as is the next
        unplaced: wp.array2d[word],
        lengths: wp.array2d[int],  # [shops, M]
        means: wp.array2d[word],
        shops: wp.array[int],  # [P] each student's
        given: wp.array2d[int],  # [P, M * K] queues
        seeds: wp.array[word],
        heats: wp.array[int],
        all_sweeps: wp.array[int],
        shifted: wp.array2d[word],  # [P, cells] ends
        best: wp.array2d[word],  # [P, M * K] queues
        scratch: wp.array2d[word],  # [P, words]
    ) -> None:
        student, thread = wp.tid()
        sweeps = int(all_sweeps[student])
        shop = int(shops[student])
        stride = wp.block_dim()
        if thread != own_thread() or sweeps < 0:  # on a CPU, a block has but one thread
            return
        cells = durations.shape[1]
        machines = lengths.shape[1]
        slots = given.shape[1]
        width = slots // machines
        mean = word(means[shop, 0])
        if wp.static(shared_words):
            work = shared()
            row = 0
        else:
            work = scratch
            row = student
        duration = part(work, row, 0)
        ends = part(work, row, cells)
        tails = part(work, row, 2 * cells)
        queues = part(work, row, 3 * cells)
        fronts = part(work, row, 3 * cells + slots)
        frees = part(work, row, 3 * cells + slots + machines)
        placed = part(work, row, 3 * cells + slots + 2 * machines)  # a wave's cell, then its end
        for slot in range(thread, slots, stride):
            queues[slot] = word(given[student, slot])
            best[student, slot] = queues[slot]
        for cell in range(thread, cells, stride):
            duration[cell] = durations[shop, cell]
            ends[cell] = word(0)

        makespan = word(NEVER)
        shortest = word(NEVER)
        for number in range(sweeps + 2):
            shifts = number > sweeps
            way = wp.where(shifts, 1, 1 - 2 * (number % 2))
            cooled = heats[student] // wp.max(sweeps, 1) * (sweeps - number)
            heat = float(cooled) * wp.static(2.0**-28)
            salt = mix(seeds[student] + word(number) * GOLDEN)
            for cell in range(thread, cells, stride):
                tails[cell] = ends[cell] % NEVER
                ends[cell] = unplaced[shop, cell]
            for m in range(thread, machines, stride):
                fronts[m] = word(0)
                frees[m] = word(0)
            for slot in range(thread, wp.where(shifts, slots, 0), stride):
                queues[slot] = best[student, slot]
            synchronize()

            while True:
                earliest = word(NEVER)
                for m in range(thread, machines, stride):
                    front = int(fronts[m])
                    length = int(lengths[shop, m])
                    first = m * width + wp.where(way > 0, front, length - 1 - front)
                    finish = word(NEVER)
                    if front < length:
                        cell = int(queues[first])
                        finish = wp.max(frees[m], ends[cell - way]) + duration[cell]
                    placed[2 * m + 1] = finish
                    earliest = wp.min(earliest, finish)
                earliest = block_min(earliest)
                if earliest == NEVER:
                    break
                for m in range(thread, machines, stride):
                    finish = placed[2 * m + 1]
                    front = int(fronts[m])
                    length = int(lengths[shop, m])
                    first = m * width + wp.where(way > 0, front, length - 1 - front)
                    placed[2 * m] = word(NONE)
                    if finish < NEVER and (shifts or finish - earliest <= mean):
                        if number > 0 and not shifts:
                            jump(
                                queues, first, way, length - front, duration, ends, tails,
                                frees[m], makespan, mean, m, mix(salt), heat,
                            )  # fmt: skip
                        cell = int(queues[first])
                        start = wp.max(frees[m], ends[cell - way])
                        if shifts:
                            start = first_gap(queues, first, front, duration, ends, tails, frees[m])
                        placed[2 * m] = word(cell)
                        placed[2 * m + 1] = start + duration[cell]
                        frees[m] = wp.max(frees[m], start + duration[cell])
                        fronts[m] = word(front + 1)
                synchronize()  # only now may the jobs move on
                for m in range(thread, machines, stride):
                    if int(placed[2 * m]) != NONE:
                        ends[int(placed[2 * m])] = placed[2 * m + 1]
                synchronize()
                salt += word(1)

            latest = word(0)
            for m in range(thread, machines, stride):
                latest = wp.max(latest, frees[m])
            makespan = ~block_min(~latest)
            for slot in range(thread, wp.where(makespan < shortest, slots, 0), stride):
                best[student, slot] = queues[slot]
            shortest = wp.min(shortest, makespan)
        for cell in range(thread, cells, stride):
            shifted[student, cell] = ends[cell]

    return anneal


@wp.func
def jump(
    queues: Words,
    first: int,
    way: int,
    left: int,
    durations: Words,
    ends: Words,
    tails: Words,
    free: word,
    makespan: word,
    mean: word,
    machine: int,
    bits: word,
    heat: float,
) -> None:
    """Moves the operation that `choose` in annealing/waves.py picks to the front of its queue.

    The queue has `left` places still to go, from the slot `first`.
    """
    duration = ByPlace()
    arrival = ByPlace()
    job_tail = ByPlace()
    tail = ByPlace()
    for place in range(DEPTH + 2):
        cell = wp.where(place < left, int(queues[first + way * wp.min(place, left - 1)]), NONE)
        duration[place] = durations[cell]
        arrival[place] = ends[cell - way]
        job_tail[place] = tails[cell + way]
        tail[place] = tails[cell]  # only the last is kept, so only that is loaded
    for place in range(DEPTH, -1, -1):
        tail[place] = duration[place] + wp.max(job_tail[place], tail[place + 1])

    staying = wp.max(free, arrival[0])
    work = word(0)
    leaving = word(0)
    best = int(0)
    for place in range(1, DEPTH + 1):
        work += duration[place - 1]
        leaving = wp.max(leaving, work + job_tail[place - 1])
        passed = wp.max(leaving, work + tail[place + 1])
        before = wp.max(staying + tail[0], arrival[place] + tail[place])
        start = wp.max(free, arrival[place])
        jumped = start + duration[place] + wp.max(passed, job_tail[place])
        after = wp.max(jumped, arrival[0] + passed)
        slack = makespan - wp.min(makespan, wp.max(before, after))
        uniform = real((bits * (mix(word(machine * DEPTH + place - 1)) | word(1))) >> word(1))
        luck = float(0x4F000000 - wp.cast(uniform, wp.int32)) * wp.static(2.0**-23)
        chance = real(mean + slack // word(8)) * luck
        haste = 8.0 * real(staying - start) + real(duration[0] - duration[place])
        gain = real(before - after) + heat * (chance + haste)
        ranked = (wp.cast(gain, wp.int32) & ~15) | (16 - place)
        best = wp.max(best, wp.where(arrival[place] < NEVER, ranked, 0))

    chosen = queues[first + way * (-best & 15)]
    for moved in range(-best & 15, 0, -1):
        queues[first + way * moved] = queues[first + way * (moved - 1)]
    queues[first] = chosen


@wp.func
def first_gap(
    queues: Words, first: int, front: int, durations: Words, ends: Words, opens: Words, free: word
) -> word:
    """Gives the start of the operation at the slot `first`, in the first gap that holds it.

    `opens` has, for each placed cell, when the idle gap before it begins. It is kept up to date.
    """
    cell = int(queues[first])
    # Warp copies nothing in a tuple assignment. Lines of their own would compile differently.
    arrival, follower = ends[cell - 1], int(NONE)
    start = wp.max(arrival, free)
    opened = word(free)
    for slot in range(first - front, first):
        other = int(queues[slot])
        here = wp.max(arrival, opens[other])
        if here < start and here + durations[cell] <= ends[other] - durations[other]:
            start, opened, follower = here, word(opens[other]), other
    opens[cell] = opened
    if follower != NONE:
        opens[follower] = start + durations[cell]
    return start
