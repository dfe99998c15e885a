"""The time of each pair of families: that of the most specific row that fits it."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_MACHINES, MAX_OPTIONS, InputError, check_size
from tlbo_jax.formats.account import Account
from tlbo_jax.planner.declared.form import ANY, Sheet, cells
from tlbo_jax.planner.declared.machines import Members
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

Key = tuple[Name | None, Name | None, Name]  # machine, from, to


class _Specificity(NamedTuple):
    """How specific a row is. The greater one wins."""

    named: int  # how many it names of the machine, the family before and the family after
    fewer_machines: int  # the number of its machines, negated


def by_pair(
    sheet: Sheet, families: Sequence[Name], members: Members, account: Account
) -> dict[Key, Exact]:
    """Write out each * and each group, and give each pair the time of its most specific row.

    A row is the more specific the more it names, and then the fewer machines it is for. Of two
    that are equally so, the longer time counts.
    """
    keys = list(zip(cells(sheet, "machine"), cells(sheet, "from"), cells(sheet, "to"), strict=True))
    times = cells(sheet, "time")
    rows = _distinct_rows(sheet, keys)

    def written_out(row: int) -> list[Sequence[Any]]:
        """List the row's machines, its families before and its families after."""
        machine, old, new = keys[row]
        return [
            members.get(machine, [machine]),
            families if old == ANY else [old],
            families if new == ANY else [new],
        ]

    def specificity(row: int) -> _Specificity:
        machine, old, new = keys[row]
        named = sum([machine is not None, old != ANY, new != ANY])
        count = MAX_MACHINES + 1 if machine is None else len(members.get(machine, [machine]))
        return _Specificity(named, -count)

    size = sum(math.prod(map(len, written_out(row))) for row in rows)
    what = "changeovers, with each * and group written out,"
    check_size(size, MAX_OPTIONS, what, sheet["time"].where(0) if keys else "")
    chosen: dict[Key, int] = {}
    ties: dict[Key, tuple[int, int]] = {}
    for row in sorted(rows, key=lambda row: (specificity(row), times[row]), reverse=True):
        _, *sides = keys[row]
        has_any = ANY in sides
        for key in product(*written_out(row)):
            _, old, new = key
            if old == new and has_any:  # a * means any other family
                continue
            rival = chosen.get(key, chosen.get((None, old, new)))
            if rival is None:
                chosen[key] = row
            elif times[rival] != times[row] and specificity(rival) == specificity(row):
                ties[key] = row, rival
    if ties and not account.declared:
        (_, old, new), (row, rival) = next(iter(ties.items()))
        account.assume(
            sheet["time"].where(row),
            f"{old!r} to {new!r} fits this row and {sheet['time'].where(rival)}, and takes the "
            f"longer time",
            "for another, give the pair a row of its own",
        )
    return {key: times[row] for key, row in chosen.items()}


def check_unlimited(sheet: Sheet, members: Members, unlimited: Sequence[Name]) -> None:
    """Refuse a row that is only for machines without changeovers."""
    for row, machine in enumerate(cells(sheet, "machine")):
        if unlimited and all(x in unlimited for x in members.get(machine, [machine])):
            raise InputError(
                f"{sheet['machine'].where(row)}: {machine} is unlimited, so it has no changeovers; "
                f"remove the row, and give its steps a Setup"
            )


def _distinct_rows(sheet: Sheet, keys: Sequence[Key]) -> list[int]:
    """List the first row of each key. Later rows with that key must have the same time."""
    times = cells(sheet, "time")
    first_row: dict[Key, int] = {}
    for row, key in enumerate(keys):
        first = first_row.setdefault(key, row)
        if times[first] != times[row]:
            _, old, new = key
            where = sheet["time"].where
            before = "the start" if old is None else repr(old)
            raise InputError(
                f"{where(row)}: {before} to {new!r} has two times, here and in {where(first)}; "
                f"keep one"
            )
    return list(first_row.values())
