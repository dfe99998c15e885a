"""Work that cannot pause: on which of its machines it fits into one stretch of working time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress

from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import UNITS, WEEK
from tlbo_jax.shop.layout import Details
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.roster import Hours, Roster
from tlbo_jax.shop.ticks import Exact

Routes = Sequence[Sequence[int]]
Durations = Sequence[Sequence[Exact]]
# Work that misses the only overtime that holds it goes past the end of the calendar. That must lie
# so many weeks further on that a search avoids it.
_SPARE_WEEKS = 52


def where_it_fits(
    routes: Routes, durations: Durations, details: Details, name: Callable[[Cell], str]
) -> tuple[Details, list[str]]:
    """Leaves unbroken work only the machines that ever work for so long. It must have one.

    Also names the work that fits only into overtime.
    """
    roster = details.roster
    if not any(details.unbroken) or not roster or not roster.clock:
        return details, []
    longest = cache(roster.longest_stretch)
    cells = ((job, step) for job, route in enumerate(routes) for step in range(len(route)))
    options = dict(details.options)
    in_overtime = []
    for operation, (job, step) in compress(enumerate(cells), details.unbroken):
        offered = options.get(operation) or [(routes[job][step], durations[job][step])]
        room = {machine: longest(roster.hours[machine]) for machine, _ in offered}
        options[operation] = [(x, time) for x, time in offered if time <= room[x]]
        if not options[operation]:
            machine, time = max(offered, key=lambda option: room[option[0]])
            raise InputError(
                f"{name((job, step))} is unbroken and takes {float(time):g} "
                f"{UNITS[roster.clock.unit]}, but its machine works for {float(room[machine]):g} "
                f"at most without a pause; give the machine longer shifts or overtime, or let the "
                f"work pause"
            )
        if any(time > longest(Hours(roster.weeks[x], ())) for x, time in options[operation]):
            in_overtime.append(name((job, step)))
    roster = replace(roster, marks_stops=True)
    if in_overtime:
        roster = with_spare_weeks(roster)
    return replace(details, options=options, roster=roster), in_overtime


def with_spare_weeks(roster: Roster) -> Roster:
    """Lets the calendars reach far beyond the last overtime, for work that can miss it."""
    last = max([0, *(end for spans in roster.everyone.overtime for _, end in spans)])
    return replace(roster, spare_weeks=last // WEEK + _SPARE_WEEKS)
