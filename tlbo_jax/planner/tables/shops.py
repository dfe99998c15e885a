"""A shop from any other format as a table, so that further tables can join it."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from tlbo_jax.formats.account import Account
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.tables import references
from tlbo_jax.planner.tables.headers import heading
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop import links
from tlbo_jax.shop.attending import attendants
from tlbo_jax.shop.instance import Instance, as_general
from tlbo_jax.shop.operations import shop_operations
from tlbo_jax.shop.parts import NEVER, Name, Spreads
from tlbo_jax.shop.staffing import identical_names
from tlbo_jax.shop.ticks import from_ticks
from tlbo_jax.shop.variation import as_percent

_TITLES = "Job", "Step", "Machine", "Duration", "Release", "Due", "Wait", "Predecessor"
_SPREAD_TITLES = "Spread", "Shortest", "Longest"
_ALL_TITLES = *_TITLES, *_SPREAD_TITLES, "Operator"


def has_identical_operators(shop: Instance) -> bool:
    """Whether the shop was given a number of operators, whom its routings then need not name."""
    names = list(shop.operator_names or ())
    return bool(names) and names == identical_names(len(names))


def operators_of(shop: Instance) -> Grid | None:
    """The list of the operators that the shop's routings name."""
    if not shop.operator_names or has_identical_operators(shop):
        return None
    return list_of("Operator", shop.operator_names)


def list_of(title: str, names: Sequence[Name]) -> Grid:
    rows: list[Any] = [[title], *([name] for name in names)]
    return Grid(rows, list(range(len(rows))), in_memory=True)


def table_of(shop: Instance, account: Account) -> Table:
    """The shop's routings, with a row for each option and without the columns that stay empty."""
    parts = as_general(shop).general
    dates = shop.dates
    rows = []
    assert parts
    decimals = int(shop.decimals)
    released = parts.releases.any()
    names_operators = bool(operators_of(shop))
    operations = list(shop_operations(shop))
    before = links.earlier_of(links.listed(parts.links))
    names = {cell: (job, step) for cell, (job, step, _), _ in operations} if before else {}
    listed = references.writer(chain.from_iterable(names.values()))
    for cell, (job, step, _), quickest in operations:
        wait = from_ticks(parts.waits[cell], decimals) if parts.waits[cell] else ""
        earlier = listed([names[x] for x in before.get(cell, ())])
        due: float | str = ""
        if dates and dates.due[cell[0]] != NEVER:
            due = from_ticks(dates.due[cell[0]], decimals + int(dates.finer))
        release = from_ticks(parts.releases[cell], decimals) if released else ""
        for option in np.flatnonzero(parts.machines[cell] >= 0):
            number = int(parts.machines[cell][option])
            machine = shop.machine_names[number]
            crews = {quickest + parts.extras[cell][option]: ""}
            if names_operators:
                crews = _crews(shop, cell, number)
            for ticks, crew in crews.items():
                duration = from_ticks(ticks, decimals)
                varying = _variation(shop.spreads, cell, duration)
                rows.append(
                    (job, step, machine, duration, release, due, wait, earlier, *varying, crew)
                )

    def where(row: int) -> str:
        job, step, *_ = rows[row]
        return f"job {job}, operation {step}"

    columns = [
        Column(title, cells, where, heading(title), f"the shop's {title.lower()}s", account)
        for title, cells in zip(_ALL_TITLES, zip(*rows, strict=True), strict=True)
    ]
    filled = [x for x in columns if x.filled]
    return Table(filled, where, shop.name, account, str(shop.labels.layout))


def _crews(shop: Instance, cell: links.Cell, machine: int) -> dict[int, str]:
    """Gives each time that an operation can take on a machine, with the choice of operators."""
    names = shop.operator_names
    by_time = defaultdict(list)
    for operator, work in attendants(shop, cell, machine).items():
        by_time[work.duration].append(str(names[operator]))
    return {ticks: "|".join(able) for ticks, able in by_time.items()}


def _variation(spreads: Spreads | None, cell: links.Cell, duration: float) -> list[float | str]:
    """Gives the cells under Spread, Shortest and Longest for one option of an operation."""
    if not spreads or not (spreads.own[cell] or spreads.shares[cell]):
        return ["", "", ""]
    if spreads.shortest[cell] == spreads.longest[cell]:
        return [as_percent(spreads.shares[cell]), "", ""]
    return ["", *(duration * float(x[cell]) for x in (spreads.shortest, spreads.longest))]
