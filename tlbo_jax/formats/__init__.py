"""`load` and `load_all`, the layouts of the literature, and safe reading and writing of files.

Any input but a bundled name may be a planner's table. So it goes to `planner.loading`, which is
imported only then.
"""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Protocol

from tlbo_jax.formats import bundled
from tlbo_jax.settings.choices import Waits
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.spreads import with_spread


class DataFrame(Protocol):
    """A data frame of pandas or polars."""

    @property
    def columns(self) -> Any: ...


Source = str | os.PathLike[str] | Mapping[str, Sequence[Any]] | DataFrame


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
    operators: Source | int | None = None,
    downtime: Source | None = None,
    overtime: Source | None = None,
    components: Source | None = None,
    progress: Source | None = None,
    start: str | date | None = None,
    shifts: str | None = None,
    waits: Waits | None = None,
    spread: float | str | None = None,
    alternatives: bool = False,
    strict: bool = False,
) -> Instance:
    """Read one shop. Any table may be a path, a pandas or polars data frame, or a dict of columns.

    Args:
        path: A bundled name such as "ft10", a file, "-" for standard input, or a table.
        instance: Which shop of a file with several, by name or by position from 1.
        format: "standard", "taillard", "flowshop", "fjsplib", "assembly", "hybrid", "workers",
            "json", "npy", "csv" or "xlsx". By default it is told from the content.
        columns: The header of each role that is not recognised, as in {"job": "Order"}.
        encoding: The code page of a text that is not Unicode, such as "cp1252".
        orders: A table with a row for each job: its product, quantity, dates and weight.
        changeovers: A table of the times between families of products.
        machines: A table with a row for each machine: its group, count and shifts.
        operators: A table with a row for each operator: their skills, count and shifts. Or a number
            of identical operators who always work, of whom every operation needs one.
        downtime: A table of the times at which a machine, an operator or the shop does not work.
        overtime: A table of the times at which it works besides its shifts.
        components: A table of what goes into what.
        progress: A table of what really happened, with a row for a step of a job.
        start: The date of time 0, as in "2027-01-07 08:00 Europe/Berlin". The zone is optional.
        shifts: The working week, as in "Mon-Fri 08:00-16:00".
        waits: "clock" if waits between steps go on outside the shifts, or else "working".
        spread: How much durations vary, as in 0.2 or "20%", for each step without a spread of its
            own. It overrules a template's setting.
        alternatives: Whether a job's rows, in a table without steps, are machines to choose from.
            By default they are its route.
        strict: Whether to refuse whatever would be assumed or not applied.

    Returns:
        The shop. Its `assumed` and `not_applied` say where the input could mean something else.

    Raises:
        InputError: The input cannot be read as a shop. The message names the place and the cause.
    """
    options: dict[str, Any] = {
        "format": format,
        "columns": columns,
        "encoding": encoding,
        "orders": orders,
        "changeovers": changeovers,
        "machines": machines,
        "operators": operators,
        "downtime": downtime,
        "overtime": overtime,
        "components": components,
        "progress": progress,
        "start": start,
        "shifts": shifts,
        "waits": waits,
        "alternatives": alternatives,
        "strict": strict,
    }
    if instance is None and (shop := as_bundled(path, options)):
        return with_spread(shop, spread)
    from tlbo_jax.planner import loading

    with loading.exactly():
        loaded = loading.picked(loading.shops(path, **options), instance, path)
    return with_spread(loaded.instance, spread)


def load_all(
    path: Source,
    *,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    orders: Source | None = None,
    changeovers: Source | None = None,
    machines: Source | None = None,
    operators: Source | int | None = None,
    downtime: Source | None = None,
    overtime: Source | None = None,
    components: Source | None = None,
    progress: Source | None = None,
    start: str | date | None = None,
    shifts: str | None = None,
    waits: Waits | None = None,
    spread: float | str | None = None,
    alternatives: bool = False,
    strict: bool = False,
) -> list[Instance]:
    """Read every shop of a file, in the file's order.

    The arguments and errors are those of `load`, without `instance`.
    """
    options: dict[str, Any] = {
        "format": format,
        "columns": columns,
        "encoding": encoding,
        "orders": orders,
        "changeovers": changeovers,
        "machines": machines,
        "operators": operators,
        "downtime": downtime,
        "overtime": overtime,
        "components": components,
        "progress": progress,
        "start": start,
        "shifts": shifts,
        "waits": waits,
        "alternatives": alternatives,
        "strict": strict,
    }
    if shop := as_bundled(path, options):
        return [with_spread(shop, spread)]
    from tlbo_jax.planner import loading

    with loading.exactly():
        return [with_spread(shop.instance, spread) for shop in loading.shops(path, **options)]


def as_bundled(path: Source, options: Mapping[str, object]) -> Instance | None:
    """The bundled shop that `path` names, unless one of the reading `options` is given."""
    if all(value is None or value is False for value in options.values()):
        return bundled.named(path)
    return None
