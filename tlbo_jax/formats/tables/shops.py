"""A shop from any other format as a table, so that orders and changeovers can join it."""

import numpy as np

from tlbo_jax.formats.tables.headers import heading
from tlbo_jax.formats.tables.table import Column, Table
from tlbo_jax.shop.instance import Instance, as_general
from tlbo_jax.shop.operations import shop_operations
from tlbo_jax.shop.parts import NEVER
from tlbo_jax.shop.ticks import from_ticks

_TITLES = "Job", "Step", "Machine", "Duration", "Release", "Due"


def table_of(shop: Instance) -> Table:
    parts, dates, rows = as_general(shop).general, shop.dates, []
    assert parts
    for cell, (job, step, _), quickest in shop_operations(shop):
        dated = dates and dates.due[cell[0]] != NEVER
        due = (
            from_ticks(dates.due[cell[0]], int(shop.decimals + dates.finer))
            if dates and dated
            else ""
        )
        release = from_ticks(parts.releases[cell], int(shop.decimals)) or ""
        for option in np.flatnonzero(parts.machines[cell] >= 0):
            machine = shop.machine_names[parts.machines[cell][option]]
            duration = from_ticks(quickest + parts.extras[cell][option], int(shop.decimals))
            rows.append((job, step, machine, duration, release, due))

    def where(row: int) -> str:
        return f"job {rows[row][0]}, operation {rows[row][1]}"

    by_column = zip(_TITLES, zip(*rows, strict=True), strict=True)
    columns = [Column(title, cells, where, heading(title)) for title, cells in by_column]
    return Table([x for x in columns if x.filled], where, shop.name, str(shop.labels.layout))
