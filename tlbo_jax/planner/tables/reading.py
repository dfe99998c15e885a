"""From a planner's tables to the declared form, and so to a shop. Every layout takes this path."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import Any, NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Unusable
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared import building
from tlbo_jax.planner.declared.form import Earlier, Form, Settings, Sheet, cells, taken
from tlbo_jax.planner.tables import (
    answers,
    attendance,
    changeovers,
    components,
    hours,
    jobs,
    leftovers,
    machine_list,
    machines,
    measures,
    operator_list,
    orders,
    periods,
    predecessors,
    progress,
    promises,
    reports,
    routings,
    settings,
    speeds,
    spreads,
    steps,
)
from tlbo_jax.planner.tables.changeovers import Changeovers
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.moments import Moments
from tlbo_jax.planner.tables.periods import Periods
from tlbo_jax.planner.tables.table import LONG, Column, Table, one_of
from tlbo_jax.planner.tables.times import Lengths, Scale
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
    operator_count: int | None = None
    orders: Grid | None = None
    changeovers: Grid | None = None
    machines: Grid | None = None
    operators: Grid | None = None
    downtime: Grid | None = None
    overtime: Grid | None = None
    components: Grid | None = None
    progress: Grid | None = None
    settings: Grid | None = None


class Loaded(NamedTuple):
    """A shop as it was read, with the declared form that it was built from."""

    instance: Instance
    form: Form | None = None  # if it came from a table


class _Tables(NamedTuple):
    """The tables beside the routings and the orders, where the user gave them."""

    changeovers: Table | None
    machines: Table | None
    operators: Table | None
    downtime: Table | None
    overtime: Table | None
    components: Table | None


def read(table: Table, labels: Labels, given: Given) -> Loaded:
    """Reads a shop from its main table, and warns of all that was assumed or left out.

    The `labels` have the shop's name, and whatever an earlier reader had to say of it.
    """
    form, labels = _form_of(table, labels, given)
    shop = building.instance(form, labels, table.account)
    return Loaded(replace(shop, labels=table.account.close(shop.labels)), form)


def _form_of(table: Table, labels: Labels, given: Given) -> tuple[Form, Labels]:
    """Reads all the tables. The order of the stages is also that of the user's messages."""
    account = table.account
    flags = {
        "start": given.start,
        "shifts": given.shifts,
        "waits": given.waits,
        "operators": given.operator_count,
    }
    stated = settings.read(given.settings, flags, given.earlier, account)
    stated = _with_one_kind_of_operators(stated, given)
    start = stated.start

    # Which jobs there are. The catalogue also has the routings that nobody ordered.
    order_table = orders.table_of(given.orders, given.columns, account) if given.orders else None
    leftovers.check_headers(table, "Routings")
    if order_table is not None:
        leftovers.check_headers(order_table, "Orders")
    catalogue = routings.checked(table, given.columns, order_table, given.alternatives)
    catalogue = attendance.with_roles(catalogue, given.columns, bool(given.operators))
    bill = components.table_of(given.components, account) if given.components else None
    component_sheet = components.read(bill) if bill is not None else {}
    if order_table is None:
        order_table = components.as_orders(component_sheet, catalogue)
    draft = orders.matched(catalogue, order_table, "step" in given.columns, component_sheet)

    # Their steps, and the machines and the operators for those.
    mentioned = machines.mentioned(catalogue)
    machine_table = machine_list.table_of(given.machines, account) if given.machines else None
    entries = machine_list.read(machine_table, mentioned) if machine_table is not None else []
    operator_table = operator_list.table_of(given.operators, account) if given.operators else None
    staff = operator_list.read(operator_table, start) if operator_table is not None else {}
    draft.routings_read |= attendance.operators_in(draft.routings, staff)
    _read_options(draft, machine_list.listed_names(entries), given)
    working = machine_list.in_working_order(entries, draft)
    attendance.fill(draft, staff, stated.operators)
    between, family = _read_changeovers(given.changeovers, draft, catalogue)
    down, extra = (_read_periods(given, x, draft, mentioned, entries, staff) for x in periods.KINDS)
    if staff:
        absent = [names for x in (down, extra) if x for names in x.operators]
        attendance.account_for_idle(staff, draft, set(chain.from_iterable(absent)))
    named = _machines_named_in(between, down, extra)
    fleet = machine_list.matched(working, draft, mentioned, named)
    fleet = hours.with_shifts(fleet, machine_table, start)
    fleet = speeds.with_speeds(fleet, machine_table)

    # The times, all of which have a say in the unit.
    work = Work(draft)
    promises.take_out_asap(draft)
    moments = Moments(draft, start)
    others = [*work.others, *moments.releases]
    if between:
        others.append(between.lengths)
    scale = _scale(work, others, stated, fleet, staff)
    if start and not scale.unit:
        way = "the sheet Settings" if account.declared else "their header, as in 'Duration (h)'"
        raise InputError(f"{table.top}: a start needs the unit of the durations; name it in {way}")
    work.fill(scale)
    spreads.fill(draft, work, scale)
    moments.fill(scale)
    promises.fill(draft)
    if unbroken := answers.column(draft.routings, "Unbroken", is_clear=True):
        draft.keep("unbroken", unbroken, answers.read(unbroken.settle("unbroken")))
    progress.fill(draft)
    fleet = hours.with_first_moments(fleet, machine_table, draft, start, scale)
    if operator_table:
        staff = operator_list.with_first_moments(staff, operator_table, start, scale)
    downtime_sheet = periods.read(down, fleet, start, scale) if down else {}
    overtime_sheet = periods.read(extra, fleet, start, scale) if extra else {}
    changeover_sheet: Sheet = {}
    if family and between:
        changeover_sheet, families = changeovers.matched(between, scale, family, catalogue, fleet)
        draft.keep("family", family, families)
    elif family:
        draft.keep("family", family, family.optional_names())

    # What waits for what.
    unordered = _unordered_products(catalogue, draft)
    predecessors.fill(draft, unordered)
    component_sheet = components.matched(component_sheet, draft, unordered)

    # What became of each column.
    tables = _Tables(
        changeovers=between.table if between else None,
        machines=machine_table,
        operators=operator_table,
        downtime=down.table if down else None,
        overtime=extra.table if extra else None,
        components=bill,
    )
    roles = _fates(draft, tables)
    labels = replace(labels, layout=_layout(draft, roles), roles=roles, best=account.declared)
    _keep_products(draft)
    has_operators = bool(staff or stated.operators)
    form = Form(
        routings=draft.routings_read,
        orders=draft.orders_read,
        changeovers=changeover_sheet,
        machines=fleet,
        operators=staff,
        downtime=downtime_sheet,
        overtime=overtime_sheet,
        components=component_sheet,
        settings=stated._replace(unit=scale.unit),
        progress=reports.read(given.progress, account, has_operators) if given.progress else (),
    )
    return form, labels


def _with_one_kind_of_operators(stated: Settings, given: Given) -> Settings:
    """A list that is given with a flag overrules the number in a template's settings."""
    listed = given.operators
    if not listed or not stated.operators:
        return stated
    if listed.file:
        return stated._replace(operators=None)
    raise InputError(
        f"{listed.where(None)}: the sheet Settings also has a number of operators; clear one"
    )


def _read_options(draft: Draft, listed: Sequence[Name | None], given: Given) -> None:
    """Reads each row's step and machine. A row with several machines becomes a row for each."""
    table = draft.routings
    column = one_of(table.best(*machines.ROLES), "machine", Column.grouping)
    by_row = machines.read(table, column, {name for name in listed if name is not None})
    operators = draft.routings_read.get("operator")
    draft.routings_read |= steps.read(
        table, draft.owners, column, operators, "step" in given.columns, given.alternatives
    )
    if any(len(names) > 1 for names in set(by_row)):
        draft.routings, rows = machines.one_a_row(table, by_row)
        draft.routings_read = taken(draft.routings_read, rows)
        column = column.take(rows)
    draft.routings_read["machine"] = column.holding(list(chain.from_iterable(by_row)))


def _read_changeovers(
    grid: Grid | None, draft: Draft, catalogue: Table
) -> tuple[Changeovers | None, Column | None]:
    """Reads the changeovers, and finds the column of the families that they are between.

    A workbook's own sheet that does not fit is not applied, whereas a file is refused.
    """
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
    if not found:
        return None, None
    account.ignore(f"the column {found[0].title!r}: families take effect with changeovers")
    return None, found[0].settle("family, without changeovers")


def _read_periods(
    given: Given,
    kind: str,
    draft: Draft,
    mentioned: Collection[Name],
    entries: list[machine_list.Entry],
    staff: Sheet,
) -> Periods | None:
    """Reads the downtime or the overtime as far as whom it is about, if the user gave any."""
    grid = getattr(given, kind)
    if not grid:
        return None
    table = periods.table_of(grid, kind, draft.routings.account)
    known = {*mentioned, *machine_list.all_names(entries, draft)}
    used = set(draft.routings_read["machine"].cells)
    return periods.with_names(table, kind, known, used, staff)


def _machines_named_in(between: Changeovers | None, *others: Periods | None) -> set[Name]:
    """The machines and groups that the changeovers, the downtime or the overtime name."""
    names: set[Any] = set()
    if between:
        names.update(cells(between.names, "machine"))
    for other in filter(None, others):
        names.update(chain.from_iterable(other.machines.cells))
    return names - {None}


def _scale(work: Work, others: list[Lengths], stated: Settings, *lists: Sheet) -> Scale:
    """The scale asks whether there are shifts, and those in any list count as the shop's do."""
    weeks = (week for listed in lists for week in cells(listed, "shifts") if week)
    shifts = stated.shifts or next(weeks, ())
    return Scale(work.runs.values(), others, stated._replace(shifts=shifts))


def _unordered_products(catalogue: Table, draft: Draft) -> set[Name]:
    """The products that have a routing, but that no order needs."""
    if draft.key == "job":
        return set()
    products = jobs.key(catalogue, "product", "job").names("product")
    return set(products).difference(draft.owners)


def _keep_products(draft: Draft) -> None:
    """Notes what each job makes. That joins no tables, but the shop floor wants to know."""
    if draft.key != "job":
        return
    if columns := draft.routings.best("product"):
        product_of = dict(zip(draft.owners, columns[0].optional_names(), strict=True))
        products = [product_of[job] for job in draft.orders_read["job"].cells]
        draft.orders_read["made"] = columns[0].holding(products)


def _layout(draft: Draft, roles: Mapping[str, str]) -> str:
    """The line that tells the user how the table was read."""
    text = draft.routings.layout
    if draft.orders.columns:
        text += ", joined to orders"
    used = [f"{fate} = {title!r}" for title, fate in roles.items() if fate not in leftovers.UNUSED]
    text += f": {', '.join(used)}"
    if draft.routings.layout == LONG and "step" not in roles.values():
        text += "; steps follow the rows"
    return text


def _fates(draft: Draft, tables: _Tables) -> dict[str, str]:
    """Accounts for the unread columns, and gives the fate of each column by its title."""
    read = draft.routings_read
    in_routings: dict[str, Sequence[Name] | None] = {
        "job": draft.owners,
        "product": draft.owners,
        "route": draft.owners,
        "machine": read["machine"].cells,
    }
    if "step" in read:
        in_routings["step"] = None
    by_kind: dict[str, tuple[Table | None, leftovers.Labelled]] = {
        "Routings": (draft.routings, in_routings),
        "Orders": (draft.orders, {"job": None, "product": None}),
        "Changeovers": (tables.changeovers, {}),
        "Machines": (tables.machines, {"machine": None}),
        "Operators": (tables.operators, {}),
        "Downtime": (tables.downtime, {"machine": None}),
        "Overtime": (tables.overtime, {"machine": None}),
        "Components": (tables.components, {"parent": None, "component": None}),
    }
    filled_roles = {*read, *draft.orders_read} - {"job", "product", "step", "machine"}
    measures.doubt(draft, tables.components)
    fates: dict[str, str] = {}
    for kind, (table, labelled) in by_kind.items():
        if not table:
            continue
        for title, fate in leftovers.close(table, kind, labelled, filled_roles).items():
            if fates.get(title, fate) == fate:
                fates[title] = fate
            else:  # an earlier table has this title for something else
                fates[f"{title} ({kind})"] = fate
    return fates
