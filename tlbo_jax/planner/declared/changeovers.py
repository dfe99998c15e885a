"""The time of each pair of families: that of the most specific row that fits it."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from tlbo_jax.errors import MAX_MACHINES, MAX_OPTIONS, InputError, check_size
from tlbo_jax.formats.account import Account
from tlbo_jax.planner.declared.form import ANY, Sheet, cells
from tlbo_jax.planner.declared.machines import Members
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

Key = tuple[Name | None, Name | None, Name]  # machine, from, to


def by_pair(
    sheet: Sheet, families: Sequence[Name], members: Members, account: Account
) -> dict[Key, Exact]:
    """A row is the more specific the more it names, and then the fewer machines it is for.

    Of two that are equally so, the longer time counts.
    """
    keys = list(zip(*(cells(sheet, x) for x in ("machine", "from", "to")), strict=True))
    times = cells(sheet, "time")
    first: dict[Key, int] = {}
    for row, key in enumerate(keys):
        if times[first.setdefault(key, row)] != times[row]:
            where, before = sheet["time"].where, "the start" if key[1] is None else repr(key[1])
            raise InputError(
                f"{where(row)}: {before} to {key[2]!r} has two times, here and in "
                f"{where(first[key])}; keep one"
            )

    def meant(on: Any, *sides: Any) -> list[Sequence[Any]]:
        return [members.get(on, [on]), *(families if x == ANY else [x] for x in sides)]

    def rank(row: int) -> tuple[int, int]:
        on, old, new = keys[row]
        machines = MAX_MACHINES + 1 if on is None else len(meant(on)[0])
        return (on is not None) + (old != ANY) + (new != ANY), -machines

    sizes = (len(a) * len(b) * len(c) for a, b, c in (meant(*key) for key in first))
    what = "changeovers, with each * and group written out,"
    check_size(sum(sizes), MAX_OPTIONS, what, sheet["time"].where(0) if keys else "")
    chosen: dict[Key, int] = {}
    ties: dict[Key, tuple[int, int]] = {}
    for row in sorted(first.values(), key=lambda x: (rank(x), times[x]), reverse=True):
        for key in product(*meant(*keys[row])):
            if key[1] == key[2] and ANY in keys[row][1:]:
                continue
            if (rival := chosen.get(key, chosen.get((None, key[1], key[2])))) is None:
                chosen[key] = row
            elif times[rival] != times[row] and rank(rival) == rank(row):
                ties[key] = row, rival
    for (_, old, new), (row, rival) in list(ties.items())[: not account.declared]:
        account.assume(
            sheet["time"].where(row),
            f"{old!r} to {new!r} fits this row and {sheet['time'].where(rival)}, and takes the "
            f"longer time",
            "for another, give the pair a row of its own",
        )
    return {key: times[row] for key, row in chosen.items()}
