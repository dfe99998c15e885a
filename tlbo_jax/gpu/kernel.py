"""Giffler-Thompson in NVIDIA Warp, with a thread for each student. decode.py defines the results.

A block is one warp. Its threads take the same steps over the same jobs, so they never diverge,
and the scans over the jobs are selects on registers.
"""

# Warp compiles this source: `int(0)` declares a variable where `0` is a constant.
# ruff: noqa: UP018, RUF046
# mypy: ignore-errors

from functools import cache

import warp as wp

from tlbo_jax.gpu.placing import BLOCK, Places

LOWEST = -(2**31)  # as a key, below all others; as a duration, past every time when added unsigned

SHARED = """
#ifdef __CUDA_ARCH__
__shared__
#else
static  // Warp runs one block at a time on a CPU
#endif
{0} words[{1} * {2}];
return wp::array_t<{0}>(words, {1}, {2});
"""
_COLUMN = """
wp::array_t<int> words(&wp::index(work, first, own), work.shape[0] - first);
words.strides[0] = work.strides[0];
return words;
"""


@wp.func_native(_COLUMN)
def column(work: wp.array2d[int], first: int, own: int) -> wp.array[int]:
    """Gives `work[first:, own]`, which as a slice would put its strides on the stack."""


@wp.func
def order_key(priority: float) -> int:
    """Gives the same key as `order_keys` in arrays/order.py."""
    bits = wp.cast(priority, wp.int32)
    size = bits & 0x7FFFFFFF
    key = wp.where(size < 0x00800000, 0, wp.where(bits < 0, -size, size))
    return wp.where(size > 0x7F800000, LOWEST + 1, key)


@cache
def decoder(places: Places) -> wp.Kernel:
    """Builds the decoding kernel for one layout of memory."""
    in_registers, shared_words, staged = places
    ByJob = wp.types.vector(max(in_registers, 1), int)

    @wp.func_native(SHARED.format("int", max(shared_words, 1), BLOCK))
    def shared() -> wp.array2d[int]: ...

    @wp.kernel(
        module="unique",
        module_options={
            "max_unroll": max(in_registers, 1),
            "enable_backward": False,
            "block_dim": BLOCK,
        },
        launch_bounds=BLOCK,
        grid_stride=False,
    )
    def decode(
        machines: wp.array3d[int],  # [shops, J, S], as are the next two
        durations: wp.array3d[int],
        columns: wp.array3d[int],
        students: wp.array2d[float],  # [P, M * K]
        mask: wp.array[wp.bool],
        shops: wp.array[int],  # [P] each student's
        width: int,
        record: int,
        ordered: int,
        makespans: wp.array[int],
        starts: wp.array3d[int],  # [P, J, S], as is the next; padding is not written
        horizons: wp.array3d[int],
        order: wp.array2d[int],  # [P, J * S]; turns after the last are not written
        scratch: wp.array2d[int],  # [words, P]
    ) -> None:
        student = wp.tid()
        lane = student % BLOCK
        if wp.static(staged):  # the block reads its students together, which coalesces
            priorities = wp.tile_load(
                students, shape=(BLOCK, staged), offset=(student - lane, 0), storage="shared"
            )
            row = lane
        else:
            priorities = students
            row = student
        if student >= mask.shape[0]:
            return
        makespans[student] = 0
        if not mask[student]:
            return

        # In a pair, Warp binds `shop` as a reference. A line of its own would compile differently.
        shop, steps = shops[student], machines.shape[2]
        count = machines.shape[1]  # of jobs
        rows = students.shape[1] // width  # one for each machine
        if wp.static(shared_words):  # a thread's words share a bank, so no access conflicts
            work = shared()
            own = lane
        else:
            work = scratch
            own = student
        # Word m is when machine m is ready, and word rows + j is the step that job j has reached.
        for word in range(rows + count):
            work[word, own] = 0
        if wp.static(in_registers):  # each job's next operation
            start = ByJob()
            duration = ByJob()
            machine = ByJob()
            key = ByJob()
            jobs = wp.static(in_registers)
        else:
            start = column(work, rows + count, own)
            duration = column(work, rows + 2 * count, own)
            machine = column(work, rows + 3 * count, own)
            key = column(work, rows + 4 * count, own)
            jobs = count
        for job in range(jobs):
            on = machines[shop, job, 0]
            slot = wp.max(on, 0) * width + columns[shop, job, 0]
            start[job] = 0
            duration[job] = wp.where(on < 0, LOWEST, durations[shop, job, 0])
            machine[job] = on
            key[job] = order_key(priorities[row, slot])

        makespan = int(0)
        busy = int(-1)  # the last winner's machine
        busy_until = int(0)
        for turn in range(count * steps):
            # Step 2: the earliest finish. The same pass delays whatever waits for the last winner.
            horizon = wp.uint32(LOWEST)
            first = int(-1)  # the job that finishes then
            chosen = int(0)  # its machine
            for job in range(jobs):
                start[job] = wp.max(start[job], wp.where(machine[job] == busy, busy_until, 0))
                finish = wp.uint32(start[job]) + wp.uint32(duration[job])
                first = wp.where(finish < horizon, job, first)
                chosen = wp.where(finish < horizon, machine[job], chosen)
                horizon = wp.min(finish, horizon)
            if first < 0:
                break
            # Step 3: the conflict set's member with the largest priority.
            largest = int(LOWEST)
            winner = int(0)
            begin = int(0)
            for job in range(jobs):
                soon = start[job] < int(horizon) or job == first
                wins = machine[job] == chosen and soon and key[job] > largest
                winner = wp.where(wins, job, winner)
                begin = wp.where(wins, start[job], begin)
                largest = wp.where(wins, key[job], largest)
            # Step 4: the machine is busy until the winner ends, and its successor takes its place.
            step = work[rows + winner, own]
            busy = chosen
            busy_until = begin + durations[shop, winner, step]
            work[busy, own] = busy_until
            work[rows + winner, own] = step + 1
            makespan = wp.max(makespan, busy_until)
            if record:
                starts[student, winner, step] = begin
                horizons[student, winner, step] = int(horizon)
            if ordered:
                order[student, turn] = winner * steps + step
            then = wp.min(step + 1, steps - 1)
            next_machine = wp.where(step < then, machines[shop, winner, then], -1)
            next_slot = wp.max(next_machine, 0) * width + columns[shop, winner, then]
            next_start = wp.max(busy_until, work[wp.max(next_machine, 0), own])
            next_duration = wp.where(next_machine < 0, LOWEST, durations[shop, winner, then])
            next_key = order_key(priorities[row, next_slot])
            if wp.static(in_registers):  # a register has no address
                for job in range(jobs):
                    start[job] = wp.where(job == winner, next_start, start[job])
                    duration[job] = wp.where(job == winner, next_duration, duration[job])
                    machine[job] = wp.where(job == winner, next_machine, machine[job])
                    key[job] = wp.where(job == winner, next_key, key[job])
            else:
                start[winner] = next_start
                duration[winner] = next_duration
                machine[winner] = next_machine
                key[winner] = next_key
        makespans[student] = makespan

    return decode
