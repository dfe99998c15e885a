"""The simulation in NVIDIA Warp, with a thread for each plan and scenario.

simulation/running.py defines the results. Neighbouring threads have one plan and neighbouring
scenarios, so they take the same steps, and their loads and stores coalesce.
"""

# Warp compiles this source: `int(0)` declares a variable where `0` is a constant.
# ruff: noqa: UP018, RUF046
# mypy: ignore-errors

from functools import cache

import warp as wp

THREADS = 128  # in a block
BEGIN, END, LOST, WORKED = range(4)  # as in simulation/tables.py


@wp.func
def count_while(
    pauses: wp.array3d[float], calendar: int, column: int, time: float, ties: bool
) -> int:
    """How many of the calendar's pauses have a key below `time`, or with `ties` at it."""
    count = int(0)
    stride = pauses.shape[1] // 2
    while stride > 0:
        key = pauses[calendar, count + stride - 1, column]
        count += wp.where(key < time or (ties and key == time), stride, 0)
        stride = stride // 2
    return count


@wp.func
def first_room(pauses: wp.array3d[float], calendar: int, soonest: float, duration: float) -> float:
    """The first working time from the `soonest` on, after which so much work has no pause."""
    start = float(soonest)
    for coming in range(count_while(pauses, calendar, WORKED, start, True), pauses.shape[1] - 1):
        if pauses[calendar, coming, WORKED] >= start + duration:
            break
        start = pauses[calendar, coming, WORKED]
    return start


@cache
def simulator(general: bool, traces: bool) -> wp.Kernel:
    @wp.kernel(
        module="unique",
        module_options={"enable_backward": False, "fuse_fp": False, "block_dim": THREADS},
        launch_bounds=(THREADS, 1),  # or the compiler may spill registers to fit more blocks
        grid_stride=False,
    )
    def simulate(
        order: wp.array2d[int],  # [P, T], as is the next
        options: wp.array2d[int],
        mask: wp.array[wp.bool],
        factors: wp.array2d[float],  # [T, N]
        count: wp.array[int],  # from here on, `Tables` and its `Rules`
        machines: wp.array2d[int],
        durations: wp.array2d[float],
        releases: wp.array[float],
        waits: wp.array[float],
        families: wp.array[int],
        changeovers: wp.array3d[float],
        changeover_tables: wp.array[int],
        slots: wp.array[int],
        awaited: wp.array[int],
        links: wp.array2d[int],
        pauses: wp.array3d[float],
        calendars: wp.array[int],
        unbroken: wp.array2d[int],
        ends: wp.array3d[float],  # [P, J, N]
        traced_ends: wp.array2d[float],  # [P, T], as is the next: a `Trace`
        blockers: wp.array2d[int],
        last_cells: wp.array2d[int],  # [P, M]; from here on, room to work in
        free: wp.array3d[float],  # [P, M, N]
        last_families: wp.array3d[int],  # [P, M, N]
        handovers: wp.array3d[float],  # [P, L + 1, N]
    ) -> None:
        plan, own = wp.tid()
        for job in range(ends.shape[1]):
            ends[plan, job, own] = 0.0
        if not mask[plan]:
            return
        for machine in range(free.shape[1]):
            free[plan, machine, own] = 0.0
            if wp.static(general):
                last_families[plan, machine, own] = 0
        if wp.static(traces):  # noqa: SIM102 (Warp leaves out only a whole `if`)
            if own == 0:
                for machine in range(free.shape[1]):
                    last_cells[plan, machine] = -1
                for cell in range(order.shape[1]):
                    traced_ends[plan, cell] = 0.0
                    blockers[plan, cell] = -1

        steps = order.shape[1] // ends.shape[1]
        for turn in range(count[0]):
            cell = order[plan, turn]
            job = cell // steps
            option = options[plan, cell]
            machine = machines[cell, option]
            ready = ends[plan, job, own]
            set_up = free[plan, machine, own]
            if wp.static(general):
                if cell > job * steps:
                    ready += waits[cell - 1]
                ready = wp.max(ready, releases[cell])
                for link in range(links[cell, 0], links[cell, 1]):
                    ready = wp.max(ready, handovers[plan, awaited[link], own])
                last = last_families[plan, machine, own]
                set_up += changeovers[changeover_tables[machine], last, families[cell]]
                last_families[plan, machine, own] = families[cell]
                calendar = calendars[machine]
                if pauses.shape[1] > 1:
                    coming = count_while(pauses, calendar, END, ready, True)
                    ready = wp.min(ready, pauses[calendar, coming, BEGIN])
                    ready -= pauses[calendar, coming, LOST]
            start = wp.max(ready, set_up)
            queued = start > ready
            if wp.static(general):  # noqa: SIM102
                if pauses.shape[1] > 1 and unbroken.shape[1] > 0:  # noqa: SIM102
                    if unbroken[cell, 0] != 0:
                        start = first_room(pauses, calendar, start, durations[cell, option])
            finish = start + durations[cell, option] * factors[cell, own]
            free[plan, machine, own] = finish
            end = finish
            if wp.static(general):
                if pauses.shape[1] > 1:
                    passed = count_while(pauses, calendar, WORKED, finish, finish == start)
                    end += pauses[calendar, passed, LOST]
                handovers[plan, slots[cell], own] = end + waits[cell]
            ends[plan, job, own] = end
            if wp.static(traces):  # noqa: SIM102
                if own == 0:
                    traced_ends[plan, cell] = end
                    blockers[plan, cell] = wp.where(queued, last_cells[plan, machine], -1)
                    last_cells[plan, machine] = cell

    return simulate
