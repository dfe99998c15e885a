"""A shop from any other format as a table, so that further tables can join it."""

from itertools import chain

import numpy as np

from tlbo_jax.formats.account import Account
from tlbo_jax.planner.tables import references
from tlbo_jax.planner.tables.headers import heading
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance, as_general
from tlbo_jax.shop.operations import shop_operations
from tlbo_jax.shop.parts import NEVER, Spreads
from tlbo_jax.shop.ticks import from_ticks
from tlbo_jax.shop.variation import as_percent

_TITLES = "Job", "Step", "Machine", "Duration", "Release", "Due", "Wait", "Predecessor"
_SPREAD_TITLES = "Spread", "Shortest", "Longest"


def table_of(shop: Instance, account: Account) -> Table:
    """The shop's routings, with a row for each option and without the columns that stay empty."""
    parts = as_general(shop).general
    dates = shop.dates
    rows = []
    assert parts
    decimals = int(shop.decimals)
    released = parts.releases.any()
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
            machine = shop.machine_names[parts.machines[cell][option]]
            duration = from_ticks(quickest + parts.extras[cell][option], decimals)
            varying = _variation(shop.spreads, cell, duration)
            rows.append((job, step, machine, duration, release, due, wait, earlier, *varying))

    def where(row: int) -> str:
        job, step, *_ = rows[row]
        return f"job {job}, operation {step}"

    columns = [
        Column(title, cells, where, heading(title), f"the shop's {title.lower()}s", account)
        for title, cells in zip(_TITLES + _SPREAD_TITLES, zip(*rows, strict=True), strict=True)
    ]
    filled = [x for x in columns if x.filled]
    return Table(filled, where, shop.name, account, str(shop.labels.layout))


def _variation(spreads: Spreads | None, cell: links.Cell, duration: float) -> list[float | str]:
    """Gives the cells under Spread, Shortest and Longest for one option of an operation."""
    if not spreads or not (spreads.own[cell] or spreads.shares[cell]):
        return ["", "", ""]
    if spreads.shortest[cell] == spreads.longest[cell]:
        return [as_percent(spreads.shares[cell]), "", ""]
    return ["", *(duration * float(x[cell]) for x in (spreads.shortest, spreads.longest))]
