"""The own shifts of a machine or an operator, and when a machine is first free."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Unusable
from tlbo_jax.planner.declared import machines
from tlbo_jax.planner.declared.form import Sheet, Values, cells, kind_of
from tlbo_jax.planner.tables import dates, moments
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, optional
from tlbo_jax.planner.tables.times import Scale
from tlbo_jax.shop import shifts
from tlbo_jax.shop.calendar import Shifts, as_spans, weekly
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

_SHIFT = "(shift|schicht|work|working)"
# The headers of a shift that is spread over several columns.
_DAYS = re.compile("(week|work|working)?day|wochentage?")
_SHIFT_START = re.compile(f"{_SHIFT}(start|beginn?|from)(time)?")
_SHIFT_END = re.compile(f"{_SHIFT}(ende?|finish|to|until)(time)?")


def with_one_column(table: Table) -> Table:
    """Joins Shift start and Shift end, with any column of days, into one column of shifts."""
    days = [x for x in table.columns if _DAYS.fullmatch(x.heading.key)]
    firsts = [x for x in table.columns if _SHIFT_START.fullmatch(x.heading.key)]
    lasts = [x for x in table.columns if _SHIFT_END.fullmatch(x.heading.key)]
    if len(firsts) != 1 or len(lasts) != 1:
        return table
    if firsts[0].filled and dates.holds_dates(firsts[0]):
        return table
    parts = [*days[:1], *firsts, *lasts]
    texts = []
    without_hours = []
    for row in range(len(table)):
        without_seconds = [re.sub(r"(:..):00\b", r"\1", part.text_at(row)) for part in parts]
        *named, first, last = without_seconds
        has_hours = bool(first.strip("-") or last.strip("-"))
        texts.append(" ".join([*named, f"{first}-{last}"]).strip() if has_hours else "")
        if any(named) and not has_hours:
            without_hours.append(row)
    if without_hours:
        reading = "a row with days but no times gives its machine no hours, and takes none away"
        way = "to close a day, give the machine's hours on its other days"
        days[0].assume(reading, way, without_hours[0])
    title = f"{firsts[0].title} to {lasts[0].title}"
    joined = replace(firsts[0], title=title, cells=texts).with_role("shifts")
    return replace(table, columns=[*(x for x in table.columns if x not in parts), joined])


def with_shifts(fleet: Sheet, listed: Table | None, start: datetime | None) -> Sheet:
    """Adds the shifts from the `listed` machines or operators to their sheet."""
    found = listed.every("shifts") if listed else []
    if start:
        found = [replace(column, chosen=True) for column in found]  # so a bad cell is refused
    kind, _ = kind_of(fleet)
    weeks = optional(found, "shifts", partial(_weeks, dated=bool(start), kind=kind))
    if not weeks:
        return fleet
    return fleet | {"shifts": _added_up(fleet, by_entry(fleet, found[0], weeks), found[0])}


def _added_up(fleet: Sheet, weeks: Values, column: Column) -> Values:
    """Adds up the shifts of a machine that has a row for each.

    Weeks that overlap stay apart, and are refused later.
    """
    keys = list(zip(*(cells(fleet, role) for role in kind_of(fleet)), strict=True))
    by_key: dict[tuple, set[Shifts]] = defaultdict(set)
    for key, week in zip(keys, weeks.cells, strict=True):
        if week:
            by_key[key].add(week)
    added = {}
    for key, own in by_key.items():
        if len(own) > 1:
            whole = as_spans([span for week in own for span in week])
            if weekly(whole) == sum(map(weekly, own)):
                added[key] = whole
                shifts.doubt_mornings(whole, column.place, column.account.assume)
    return weeks.holding([added.get(x, week) for x, week in zip(keys, weeks.cells, strict=True)])


def _weeks(column: Column, dated: bool, kind: str) -> list[Shifts | None]:
    if not dated:
        raise Unusable(f"shifts need {dates.a_start(column)}")
    known = {}
    for cell, text in column.texts.items():
        where = column.where(column.cells.index(cell))
        if text.casefold() in ("none", "off", "closed", "never", "0"):
            raise InputError(
                f"{where}: with the shifts {text!r}, the {kind} never works; give it some, leave "
                f"the cell blank for those of the shop, or take the {kind} out"
            )
        if cell in column.filled:
            known[cell] = shifts.read(text, where, column.account.assume)
    return list(map(known.get, column.cells))


def with_first_moments(
    fleet: Sheet, listed: Table | None, draft: Draft, start: datetime | None, scale: Scale
) -> Sheet:
    """Adds to the sheet of machines when each is first free.

    That is read from the list of machines, or else from the rows of the routings that name each.
    """
    own = [x for x in listed.every("available") if x.filled] if listed else []
    found = own or draft.routings.every("available")
    times = optional(found, "available", lambda x: moments.read([x], start, scale)[0])
    if not times:
        return fleet
    if own:
        return fleet | {"available": by_entry(fleet, own[0], times)}
    members = machines.members(fleet)
    free: dict[Name, Exact | date] = {}
    names = draft.routings_read["machine"].cells
    for row, (name, time) in enumerate(zip(names, times, strict=True)):
        if time is not None and any(free.setdefault(x, time) != time for x in members[name]):
            raise InputError(
                f"{found[0].where(row)}: {name} is available from two times; give it one"
            )
    identical = machines.identical(fleet)
    first_free = [free.get(identical[name][0]) for name in cells(fleet, "machine")]
    return fleet | {"available": Values(found[0].title, first_free, fleet["machine"].where)}


def by_entry(fleet: Sheet, column: Column, values: Sequence[object]) -> Values:
    """Puts the column's values in the order of the fleet. A machine without a row gets None."""
    rows = [len(values) if row is None else row for row in fleet["row"].cells]
    return column.holding([*values, None]).take(rows)
