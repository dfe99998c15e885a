"""Letting operations wait for their old starts, where that costs nothing."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import NEVER, NOBODY
from tlbo_jax.shop.timetable import Booking, Placed, Timetable


def holding(
    table: Timetable,
    placed: Placed,
    wanted: Placed,
    deadlines: Sequence[int],
    windows: Mapping[Cell, range],
) -> Placed:
    """Lets operations wait for their `wanted` start, where no job then ends past its deadline.

    Those that start within their `windows` still do. A pass backwards, which mirrors
    `Timetable.place`, finds how late each may start.
    """
    latest_start: dict[Cell, int] = {}
    latest_end: dict[Cell, int] = {}  # for the sake of what waits for it
    next_on: dict[int, Cell] = {}  # by machine
    needed_at: dict[int, int] = {}  # by operator, the latest start of their next operation
    held = {}
    for cell, booking in reversed(placed.items()):
        machine, start, _, operator = booking
        hours = table.hours[machine]
        length = table.options(cell)[machine]
        if table.parts.staff:
            length = table.work(cell, machine, operator).duration
        end = min(deadlines[cell[0]], latest_end.get(cell, NEVER))
        # Work of no length must lie at a tick in which the machine works.
        done_by = hours.worked(end) if length else hours.worked(end + 1) - 1
        if following := next_on.get(machine):
            changeover = table.changeover(machine, cell, following)
            done_by = min(done_by, hours.worked(latest_start[following]) - changeover)
        worked = done_by - length
        if start in (window := windows.get(cell, range(0))):
            held[cell] = window.start
            worked = min(worked, hours.worked(window.stop) - 1)
        latest = hours.moment(hours.last_room(worked, length) if cell in table.unbroken else worked)
        if operator != NOBODY:
            leaves_by = needed_at.get(operator, NEVER)
            latest = _latest_attended(table, cell, booking, latest, leaves_by, done_by)

        wanted_machine, wanted_start, _, _ = wanted.get(cell, (None, 0, 0, NOBODY))
        in_reach = wanted_machine == machine and start <= wanted_start <= latest
        if in_reach and _can_start(table, cell, booking, wanted_start, length):
            latest = held[cell] = wanted_start

        latest_start[cell] = needed_at[operator] = latest
        next_on[machine] = cell
        for earlier in table.awaited(cell):
            needed_by = latest - table.wait(earlier)
            latest_end[earlier] = min(latest_end.get(earlier, NEVER), needed_by)
    return table.again(placed, held)


def _latest_attended(
    table: Timetable, cell: Cell, booking: Booking, starts_by: int, leaves_by: int, done_by: int
) -> int:
    """The last start that keeps two limits on the clock, and one in the machine's working time.

    Work that starts later never ends sooner, so bisection saves a mirror of `attended_span`.
    """
    machine, start, _, operator = booking
    work = table.work(cell, machine, operator)
    unbroken = cell in table.unbroken

    def is_late(ready: int) -> bool:
        begins, leaves, end = table.timed(machine, operator, ready, work, unbroken)
        done = table.hours[machine].worked(end)
        return begins > starts_by or leaves > leaves_by or done > done_by

    ready = min(starts_by, leaves_by - work.attended)
    if is_late(ready):
        ready = start + bisect_left(range(start + 1, ready), True, key=is_late)
    return table.timed(machine, operator, ready, work, unbroken).start


def _can_start(table: Timetable, cell: Cell, booking: Booking, time: int, length: int) -> bool:
    """Whether the pauses of its machine and its operator let an operation start at that time."""
    machine, _, _, operator = booking
    if operator != NOBODY:
        return table.attended(cell, machine, operator, time).start == time
    if table.hours[machine].stands_still_from(time):
        return False
    return not table.is_broken(cell, machine, time, length)
