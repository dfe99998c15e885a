"""From a planner's tables to the declared form, and so to a shop. Every layout takes this path."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Unusable
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared import building
from tlbo_jax.planner.declared.form import Earlier, Form, Sheet, cells, taken
from tlbo_jax.planner.tables import (
    changeovers,
    components,
    downtime,
    hours,
    jobs,
    leftovers,
    machine_list,
    machines,
    measures,
    orders,
    predecessors,
    progress,
    routings,
    settings,
    steps,
)
from tlbo_jax.planner.tables.changeovers import Changeovers
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.moments import Moments
from tlbo_jax.planner.tables.table import LONG, Column, Table, one_of
from tlbo_jax.planner.tables.times import Scale
from tlbo_jax.planner.tables.work import Work
from tlbo_jax.shop.instance import Instance, Labels
from tlbo_jax.shop.parts import Name


class Given(NamedTuple):
    """What the user gave besides the main table."""

    columns: Mapping[str, str]
    strict: bool = False
    start: str | date | None = None
    shifts: str | None = None
    waits: str | None = None
    earlier: Earlier | None = None
    alternatives: bool = False
    orders: Grid | None = None
    changeovers: Grid | None = None
    machines: Grid | None = None
    downtime: Grid | None = None
    components: Grid | None = None
    settings: Grid | None = None


class Shop(NamedTuple):
    instance: Instance
    form: Form | None = None  # if it came from a table


def read(table: Table, labels: Labels, given: Given) -> Shop:
    """The `labels` have the shop's name, and whatever an earlier reader had to say of it."""
    form, labels = _form_of(table, labels, given)
    shop = building.instance(form, labels, table.account)
    return Shop(replace(shop, labels=table.account.close(shop.labels)), form)


def _form_of(table: Table, labels: Labels, given: Given) -> tuple[Form, Labels]:
    account, steps_chosen = table.account, "step" in given.columns
    flags = {"start": given.start, "shifts": given.shifts, "waits": given.waits}
    chosen = settings.read(given.settings, flags, given.earlier, account)

    # Which jobs there are. The catalogue also has the routings that nobody ordered.
    ordered = orders.table_of(given.orders, given.columns, account) if given.orders else None
    for kind, found in {"Routings": table, "Orders": ordered}.items():
        if found is not None:
            leftovers.check_headers(found, kind)
    catalogue = routings.checked(table, given.columns, ordered, given.alternatives)
    bill = components.table_of(given.components, account) if given.components else None
    parts = components.read(bill) if bill is not None else {}
    ordered = components.as_orders(parts, catalogue) if ordered is None else ordered
    draft = orders.matched(catalogue, ordered, steps_chosen, parts)

    # Their steps, and the machines for those.
    mentioned = machines.mentioned(catalogue)
    listed = machine_list.table_of(given.machines, account) if given.machines else None
    entries = machine_list.read(listed, mentioned) if listed is not None else []
    _read_options(draft, [name for entry in entries for name in entry[:2]], given)
    working = machine_list.in_working_order(entries, draft)
    between, family = _read_changeovers(given.changeovers, draft, catalogue)
    stops = downtime.table_of(given.downtime, account) if given.downtime else None
    known = {*mentioned, *machine_list.names(entries, draft)} if stops is not None else ()
    used = set(draft.routings_read["machine"].cells)
    down = downtime.named(stops, known, used) if stops is not None else None
    changing = {
        *(cells(between.names, "machine") if between else ()),
        *chain.from_iterable(down.cells if down else ()),
    }
    fleet = machine_list.matched(working, draft, mentioned, changing - {None})
    fleet = hours.with_shifts(fleet, listed, chosen.start)

    # The times, all of which have a say in the unit.
    work, moments = Work(draft), Moments(draft, chosen.start)
    others = [*work.others, *moments.releases, *([between.spans] if between else [])]
    week = chosen.shifts or next(filter(None, cells(fleet, "shifts")), ())
    scale = Scale(work.runs.values(), others, chosen._replace(shifts=week))
    if chosen.start and not scale.unit:
        way = "the sheet Settings" if account.declared else "their header, as in 'Duration (h)'"
        raise InputError(f"{table.top}: a start needs the unit of the durations; name it in {way}")
    work.fill(scale)
    moments.fill(scale)
    progress.fill(draft)
    fleet = hours.with_first_moments(fleet, listed, draft, chosen.start, scale)
    stopped = downtime.read(stops, down, fleet, chosen.start, scale) if stops and down else {}
    pairs: Sheet = {}
    if family and between:
        pairs, families = changeovers.matched(between, scale, family, catalogue, fleet)
        draft.keep("family", family, families)
    elif family:
        draft.keep("family", family, family.optional_names())

    # What waits for what.
    products = jobs.key(catalogue, "product", "job").names("product") if draft.key != "job" else ()
    idle = set(products).difference(draft.owners)
    predecessors.fill(draft, idle)
    parts = components.matched(parts, draft, idle)

    roles = _close(draft, between.table if between else None, listed, stops, bill)
    labels = replace(labels, layout=_layout(draft, roles), roles=roles, best=account.declared)
    if draft.key == "job" and (named := draft.routings.best("product")):
        made = dict(zip(draft.owners, named[0].optional_names(), strict=True))
        shown = named[0].holding([made[job] for job in draft.orders_read["job"].cells])
        draft.orders_read["made"] = shown  # it joins nothing, but the shop floor wants to know
    sheets = draft.routings_read, draft.orders_read, pairs, fleet, stopped, parts
    return Form(*sheets, chosen._replace(unit=scale.unit)), labels


def _read_options(draft: Draft, listed: Sequence[Name | None], given: Given) -> None:
    """Each row's step and machine. A row with several machines becomes a row for each."""
    table = draft.routings
    column = one_of(table.best(*machines.ROLES), "machine", Column.grouping)
    found = machines.lists(table, column, {x for x in listed if x is not None})
    draft.routings_read |= steps.read(
        table, draft.owners, column, "step" in given.columns, given.alternatives
    )
    if any(len(names) > 1 for names in set(found)):
        draft.routings, rows = machines.one_a_row(table, found)
        draft.routings_read, column = taken(draft.routings_read, rows), column.take(rows)
    draft.routings_read["machine"] = column.holding(list(chain.from_iterable(found)))


def _read_changeovers(
    grid: Grid | None, draft: Draft, catalogue: Table
) -> tuple[Changeovers | None, Column | None]:
    """And the column of families. A workbook's own sheet that does not fit is not applied."""
    account = draft.routings.account
    try:
        if grid:
            between = changeovers.read(changeovers.table_of(grid, account))
            column = changeovers.families(draft, between, catalogue)
            return between, column.settle(f"{column.fate} and family" if column.fate else "family")
    except Unusable as error:
        if not grid or grid.file or account.declared:
            raise
        account.leave(grid.where(None), str(grid.sheet), str(error))
    found = [x for x in draft.best("family") if x.filled and not x.heading.rank]
    if found:
        account.ignore(f"the column {found[0].title!r}: families take effect with changeovers")
    return None, found[0].settle("family, without changeovers") if found else None


def _layout(draft: Draft, roles: Mapping[str, str]) -> str:
    layout = draft.routings.layout
    used = ", ".join(f"{x} = {title!r}" for title, x in roles.items() if x not in leftovers.UNUSED)
    unordered = layout == LONG and "step" not in roles.values()
    joined = ", joined to orders" * bool(draft.orders.columns)
    return f"{layout}{joined}: {used}" + "; steps follow the rows" * unordered


def _close(
    draft: Draft,
    between: Table | None,
    fleet: Table | None,
    stops: Table | None,
    bill: Table | None,
) -> dict[str, str]:
    """The fate of each column of each table, by its title."""
    read = draft.routings_read
    of_steps = dict.fromkeys(("job", "product", "route"), draft.owners) | {
        "machine": read["machine"].cells
    }
    tables: dict[str, tuple[Table | None, Mapping]] = {
        "Routings": (draft.routings, of_steps | dict.fromkeys(["step"] * ("step" in read))),
        "Orders": (draft.orders, {"job": None, "product": None}),
        "Changeovers": (between, {}),
        "Machines": (fleet, {"machine": None}),
        "Downtime": (stops, {"machine": None}),
        "Components": (bill, dict.fromkeys(("parent", "component"))),
    }
    roles: dict[str, str] = {}
    given = {*read, *draft.orders_read} - {"job", "product", "step", "machine"}
    measures.doubt(draft, bill)
    for kind, (table, labelled) in tables.items():
        for title, fate in leftovers.close(table, kind, labelled, given).items() if table else ():
            roles[title if roles.get(title, fate) == fate else f"{title} ({kind})"] = fate
    return roles
