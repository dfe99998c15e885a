"""Files and tables to Instances."""

from collections.abc import Mapping
from datetime import date

from tlbo_jax.planner import loading
from tlbo_jax.planner.loading import Source
from tlbo_jax.shop.instance import Instance


@loading.exactly()
def load(
    path: Source,
    *,
    instance: str | int | None = None,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    orders: Source | None = None,
    changeovers: Source | None = None,
    machines: Source | None = None,
    downtime: Source | None = None,
    components: Source | None = None,
    start: str | date | None = None,
    shifts: str | None = None,
    waits: str | None = None,
    alternatives: bool = False,
    strict: bool = False,
) -> Instance:
    """One shop, from a bundled name, a path, "-" for standard input, or a table in memory.

    `instance` picks from a file with several, by name or by position from 1. The other
    arguments are those of `load_all`.
    """
    tables = {
        "orders": orders,
        "changeovers": changeovers,
        "machines": machines,
        "downtime": downtime,
        "components": components,
    }
    shops = loading.shops(
        path, format, columns, encoding, start, shifts, strict, waits, None, alternatives, **tables
    )
    return loading.picked(shops, instance, path).instance


@loading.exactly()
def load_all(
    path: Source,
    *,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    orders: Source | None = None,
    changeovers: Source | None = None,
    machines: Source | None = None,
    downtime: Source | None = None,
    components: Source | None = None,
    start: str | date | None = None,
    shifts: str | None = None,
    waits: str | None = None,
    alternatives: bool = False,
    strict: bool = False,
) -> list[Instance]:
    """Every shop in a file.

    `format` overrides detection. `columns` maps roles such as "job" and "duration" to a table's
    headers. `encoding` names the code page of a text that is not Unicode. `orders`, `changeovers`,
    `machines`, `downtime` and `components` are further tables. Any table may be a pandas or polars
    data frame, or a dict of columns. `start` gives time 0 a date, and `shifts` the working week.
    `waits` is "clock" if they go on outside it. With `alternatives`, the rows of a table without
    steps are machines to choose from, and not a route. `strict` refuses whatever would be assumed
    or not applied.
    """
    tables = {
        "orders": orders,
        "changeovers": changeovers,
        "machines": machines,
        "downtime": downtime,
        "components": components,
    }
    shops = loading.shops(
        path, format, columns, encoding, start, shifts, strict, waits, None, alternatives, **tables
    )
    return [shop.instance for shop in shops]
