"""The machines that each name stands for, and their speeds.

Skills are to operators what groups are to machines, so `identical` and `members` serve both.
"""

from collections import defaultdict
from typing import Any

from tlbo_jax.errors import MAX_MACHINES, MAX_OPERATORS, InputError, check_size
from tlbo_jax.planner.declared.form import UNLIMITED, Sheet, cells, kind_of
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

Members = dict[Name, list[Name]]


def identical(sheet: Sheet) -> Members:
    """Name the identical machines of each row: with a count of 2, Lathe is Lathe 1 and Lathe 2."""
    given: dict[Name, Any] = {}
    kind, _ = kind_of(sheet)
    names = cells(sheet, kind)
    for row, (name, count) in enumerate(zip(names, cells(sheet, "count"), strict=True)):
        if count not in (None, UNLIMITED) and not (isinstance(count, int) and count > 0):
            other = f", or {UNLIMITED}" if kind == "machine" else ""
            raise InputError(
                f"{sheet['count'].where(row)}: {count} is no number of {kind}s; write a whole "
                f"number from 1{other}"
            )
        if count is not None and given.setdefault(name, count) != count:
            raise InputError(
                f"{sheet['count'].where(row)}: {name} has {count} {kind}s, but also "
                f"{given[name]}; give it one number"
            )
    counts = {name: count for name, count in given.items() if count != UNLIMITED}
    where = sheet[kind].where(len(names) - 1) if names else ""
    most = MAX_MACHINES if kind == "machine" else MAX_OPERATORS
    check_size(sum(counts.get(name, 1) for name in set(names)), most, f"{kind}s", where)
    used = set(map(str, names))
    clash = any(f"{name} {n + 1}" in used for name, count in counts.items() for n in range(count))
    pattern = "{} (#{})" if clash else "{} {}"
    several = {
        name: [pattern.format(name, n + 1) for n in range(count)]
        for name, count in counts.items()
        if count > 1
    }
    return {name: several.get(name, [name]) for name in names}


def unlimited(sheet: Sheet) -> list[Name]:
    """List the machines that take any number of operations at once."""
    rows = zip(cells(sheet, "machine"), cells(sheet, "count"), strict=True)
    return [name for name, count in rows if count == UNLIMITED]


def speeds(sheet: Sheet) -> dict[Name, Exact]:
    """Give the speed of each machine that does not run at the usual one."""
    if "speed" not in sheet:
        return {}
    copies = identical(sheet)
    found: dict[Name, Exact] = {}
    rows = zip(cells(sheet, "machine"), cells(sheet, "speed"), strict=True)
    for row, (name, speed) in enumerate(rows):
        if speed and found.setdefault(name, speed) != speed:
            raise InputError(f"{sheet['speed'].where(row)}: {name} has two speeds; give it one")
    return {copy: speed for name, speed in found.items() if speed != 1 for copy in copies[name]}


def members(sheet: Sheet) -> Members:
    """Map each name to its machines: a group's, a machine's, and that of one among identical."""
    copies = identical(sheet)
    groups: dict[Name, dict[Name, int]] = defaultdict(dict)  # the row of each machine in it
    kind, grouping = kind_of(sheet)
    pairs = zip(cells(sheet, grouping), cells(sheet, kind), strict=True)
    for row, (group, machine) in enumerate(pairs):
        if group is not None:
            groups[group][machine] = row
    for group, rows in groups.items():
        if group in copies and group not in rows:
            other = "a machine outside it" if kind == "machine" else "an operator without it"
            raise InputError(
                f"{sheet[grouping].where(min(rows.values()))}: {group!r} is both a {grouping} and "
                f"{other}; rename one"
            )
    size = sum(len(copies[machine]) for rows in groups.values() for machine in rows)
    check_size(size, 10 * MAX_MACHINES, "members")
    found = {copy: [copy] for names in copies.values() for copy in names}
    found |= copies
    place = {name: number for number, name in enumerate(copies)}
    for group, rows in groups.items():
        in_order = sorted(rows, key=place.__getitem__)
        found[group] = [copy for machine in in_order for copy in copies[machine]]
    return found
