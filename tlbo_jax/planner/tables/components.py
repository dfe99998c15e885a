"""The table of components: what goes into each product, how many, and at which step."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

from tlbo_jax.errors import MAX_LINKS, InputError, check_size
from tlbo_jax.formats.account import Account, Weight, some
from tlbo_jax.formats.values import simplest, slip_for
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared import assemblies
from tlbo_jax.planner.declared.form import Point, Sheet, Values, cells, taken
from tlbo_jax.planner.tables import headers, jobs, leftovers, predecessors, quantities, rows, words
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, one_of
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

WANTED: headers.Wanted = ("successor",), ("component",), ("product",), ("quantity",), ("step",)
_PARENT = re.compile("parent|assembly|baugruppe|componentof|partof")
_STEP = re.compile("step|op|task|stage|vorgang|gang|schritt|avo")  # a Position counts the rows
_FOR_ONE = re.compile(  # a header that has only such words counts for one parent
    r"(qty|qnty|quantity|amount|count|no|number|of|usage|required|needed|bom|menge|anzahl|bedarf|"
    rf"per|je|pro|each|parent|assembly|baugruppe|component|komponenten?|{words.PIECES}|[\W_])*",
    re.I,
)
_BASE = re.compile("(base|basis|grund|output|parent)(qty|quantity|menge)")  # that a bill makes
_LEAD_TIME = re.compile("lead.?time|lieferzeit|beschaffung|vorlauf", re.I)


def table_of(grid: Grid, account: Account) -> Table:
    """The table below the header, with the roles "parent" and "component" given out."""
    table = rows.below(grid, rows.header_row(grid, {}, WANTED).row, {}, account)
    for column in table.every("successor", "unapplied", None):
        if re.search("desc(ription)?$", column.heading.key):
            table = table.with_role(column, "ignored")
        elif column.heading.role != "unapplied" and _PARENT.match(column.heading.key):
            table = table.with_role(column, "parent")
    for role in "parent", "component":  # beside either, a Product or a Part is the other
        if not table.every(role) and table.every("parent", "component"):
            for column in table.best("product", "job")[:1]:
                table = table.with_role(column, role)
    if not table.every("parent") or not table.every("component"):
        raise InputError(
            f"{table.top}: the components need the columns Parent and Component; there is "
            f"{some([x.title for x in table.columns])}"
        )
    leftovers.check_headers(table, "Components")
    return rows.without_notes(table, table.best("parent")[:1], table.every("parent", "component"))


def read(table: Table) -> Sheet:
    """Reads the components, with steps still by name. Rows with the quantity 0 are left out."""
    parent = table.best("parent")[0].settle("parent")
    component = table.best("component")[0].settle("component")
    sheet: Sheet = {
        "parent": parent.holding(parent.names("parent")),
        "component": component.holding(component.names("component")),
    }
    if steps := [x for x in table.best("step") if x.filled and _STEP.search(x.heading.key)]:
        sheet["step"] = steps[0].holding(one_of(steps, "step").optional_names())
    for column in table.every("ignored"):
        if column.filled and _LEAD_TIME.match(column.title):
            column.leave("what is bought in is there at once; give the order a Release instead")
    sheet["quantity"] = _amounts(table, component)
    amounts = sheet["quantity"].cells
    if 0 in amounts:
        where = sheet["quantity"].where(amounts.index(0))
        way = "if it is needed, write how many"
        table.account.assume(where, "a component with the quantity 0 is left out", way, spare=True)
    sheet = taken(sheet, [row for row, amount in enumerate(amounts) if amount != 0])
    assemblies.bottom_up(sheet)  # which refuses a circle
    return sheet if sheet["parent"].cells else {}


def _amounts(table: Table, component: Column) -> Values:
    """How many of each row's component go into one parent."""
    bases = [x for x in table.every("quantity") if x.filled and _BASE.fullmatch(x.heading.key)]
    base = bases[0] if bases and len(table.every("quantity")) > 1 else None
    counted = replace(table, columns=[x for x in table.columns if x is not base]).best("quantity")
    if not counted:
        if len(table):
            component.assume("a parent needs one of each component", "add a column Quantity")
        return component.holding([1] * len(table))
    column = counted[0]
    if any(other.cells != column.cells for other in counted):
        raise InputError(
            f"{column.place}: each of {some([x.title for x in counted])} could be the quantity "
            f"for one parent; keep that one, and begin the other headers with 'Note'"
        )
    one_of(counted, "quantity").settle("quantity for one parent")
    amounts = quantities.pieces(column, "quantity", fractions=True)
    if base:
        amounts = _for_one_parent(amounts, column, base)
    if not _FOR_ONE.fullmatch(column.title):
        reading = f"{column.title!r} is taken as how many go into one of the row's parent"
        column.assume(reading, "convert it if need be, and call it Quantity")
    return column.holding(amounts)


def _for_one_parent(
    amounts: list[Exact | None], column: Column, base: Column
) -> list[Exact | None]:
    """Divides the `amounts` of the `column` by the number of parents in the `base`."""
    counts = quantities.pieces(base.settle("base quantity"), "base quantity", fractions=True)
    if 0 in counts:
        raise InputError(f"{base.where(counts.index(0))}: the base quantity is 0; it must be more")
    if None in counts and len(set(counts)) > 1:
        raise InputError(
            f"{base.where(counts.index(None))}: the base quantity is missing; fill it in on every "
            f"row, with 1 where {column.title!r} is for one parent"
        )
    if "parent" in base.heading.key and set(counts) != {1}:  # which may also be what is ordered
        reading = f"{column.title!r} is what goes into as many parents as {base.title!r} says"
        way = "to confirm it call that Base quantity, or else begin its header with 'Note'"
        base.assume(reading, way, weight=Weight.HEAVY)
    pairs = zip(amounts, counts, strict=True)
    return [
        simplest(Decimal(amount) / (count or 1)) if amount else amount for amount, count in pairs
    ]


def below(sheet: Sheet, products: Iterable[Name]) -> dict[Name, None]:
    """The components of these products at any depth, as an ordered set with the nearest first."""
    parts = defaultdict(list)
    for parent, part in zip(cells(sheet, "parent"), cells(sheet, "component"), strict=True):
        parts[parent].append(part)
    queue = [x for product in products for x in parts.pop(product, ())]
    for product in queue:
        queue += parts.pop(product, ())
    return dict.fromkeys(queue)


def as_orders(sheet: Sheet, routings: Table) -> Table | None:
    """Makes up orders where none are given: one for each product that goes into no other."""
    if not sheet or routings.every("job") or routings.account.declared:
        return None
    column = jobs.key(routings, "product")
    names = column.names("product")
    parts = below(sheet, names)
    tops = {name: row for row, name in enumerate(names) if name not in parts}
    return replace(routings, columns=[column]).take(list(tops.values()))


def matched(sheet: Sheet, draft: Draft, idle: Collection[Name]) -> Sheet:
    """Gives the rows that the orders need, with each step as its place in the routing.

    Between jobs with steps of their own, the rows become links in the draft, and none is left.
    The `idle` products have a routing, but nobody orders them.
    """
    if not sheet:
        return {}
    if draft.key == "job":
        _link(sheet, draft)
        return {}
    account = draft.routings.account
    routed = set(draft.owners)
    _check_names(sheet, routed, idle, account)
    needed = routed | below(sheet, routed).keys()
    sheet = taken(sheet, [row for row, x in enumerate(sheet["parent"].cells) if x in needed])
    parents = set(sheet["parent"].cells)
    amounts = list(sheet["quantity"].cells)
    places = draft.places()
    steps = []
    first: dict[tuple, int] = {}  # the first row of each parent, component and step
    for row, (parent, part, step) in enumerate(_rows(sheet)):
        where = sheet["quantity"].where(row)
        place = None
        if step is not None and parent in routed:
            place = predecessors.place_of(places, parent, step, sheet["step"].where(row))
        steps.append(place)
        twin = first.setdefault((parent, part, place), row)
        if part not in routed and part not in parents:
            continue
        if amounts[row] is None:
            raise InputError(f"{where}: the quantity of {part} is missing; write a number")
        if twin != row:
            amounts[twin] += amounts[row]
            reading = f"{parent} has {part!r} on several rows, whose quantities add up"
            account.assume(where, reading, "give it one row")
    sheet["quantity"] = sheet["quantity"].holding(amounts)
    sheet["step"] = sheet["parent"].holding(steps)
    _doubt(sheet, draft)
    return taken(sheet, list(first.values())) if first else {}


def _rows(sheet: Sheet) -> Iterator[tuple[Name, Name, Name | None]]:
    """The parent, the component and the step of each row."""
    return zip(cells(sheet, "parent"), cells(sheet, "component"), cells(sheet, "step"), strict=True)


def _first_rows(values: Values) -> dict[Name, int]:
    """The first row of each name. The names are in the order in which they last occur."""
    backwards = {name: row for row, name in reversed(list(enumerate(values.cells)))}
    return dict(reversed(backwards.items()))


def _check_names(
    sheet: Sheet, routed: Collection[Name], idle: Collection[Name], account: Account
) -> None:
    """Lists as assumptions the parents and components that have no routing."""
    parents = _first_rows(sheet["parent"])
    parts = _first_rows(sheet["component"])
    if unknown := [x for x in parents if not (x in routed or x in idle or x in parts)]:
        reading = f"nothing is made for {some(unknown)}, which no routing has"
        way = "spell each parent as the routings do, or remove its rows"
        account.assume(sheet["parent"].where(parents[unknown[0]]), reading, way)

    def where(part: Name) -> str:
        return sheet["component"].where(parts[part])

    unrouted = [part for part in below(sheet, routed) if part not in routed]
    bought = [part for part in unrouted if part not in parents]
    if len(bought) * len(idle) < 10**4:  # or else the search for slips would take long
        for part in bought:
            padded = (x for x in idle if str(x).lstrip("0") == str(part).lstrip("0"))
            near = next(padded, slip_for(part, idle))
            if near is not None:
                way = f"if that is {near!r}, spell it so, and otherwise remove the row"
                account.assume(where(part), f"{part!r} has no routing", way)
    way = "to make it, give it a routing"
    if bought:
        reading = f"what has no routing is bought in: {some(bought)}"
        account.assume(where(bought[0]), reading, f"{way}, or else remove its row", spare=True)
    if phantoms := [part for part in unrouted if part in parents]:
        reading = f"what has no routing is no work, but its components are made: {some(phantoms)}"
        account.assume(where(phantoms[0]), reading, way, spare=True)


def _doubt(sheet: Sheet, draft: Draft) -> None:
    """Lists the cases in which a component's job may get less or more from its order than meant."""
    account = draft.routings.account
    routed = set(draft.owners)
    steps = draft.routings_read
    pairs = zip(sheet["component"].cells, sheet["quantity"].cells, strict=True)
    several = [row for row, (part, n) in enumerate(pairs) if n != 1 and part in routed]
    timed = [x for x in draft.routings.columns if x.fate == "duration"]
    whole = not steps.keys() & {"unit_time", "batch_time"} and any(map(_may_be_each, timed))
    if several and (whole or "quantity" in steps):
        reading = "the quantities of the components change no time"
        way = "for that, give the routings a Time per unit and no Quantity"
        account.assume(sheet["quantity"].where(several[0]), reading, way)
    for role in sorted(draft.orders_read.keys() & {"family", "batch_size"}):
        column = draft.orders_read[role]
        reading = f"an order's {column.title!r} holds for its components too"
        account.assume(column.where(0), reading, "if not, put it in the routings", spare=True)


def _may_be_each(column: Column) -> bool:
    """Whether a column that was taken for the duration might be a time for each piece."""
    return not column.chosen and not column.heading.per


def _link(sheet: Sheet, draft: Draft) -> None:
    """Turns the components into predecessors, where jobs have routings of their own.

    Each job is made once, in its own quantity. A row may name it by its product.
    """
    names = predecessors.Names(draft, draft.routings)
    account = draft.routings.account
    made: dict[Any, list[Name]] = defaultdict(list)
    for column in draft.routings.best("product")[:1]:
        for job, product in dict(zip(draft.owners, column.optional_names(), strict=True)).items():
            made[product].append(job)
    made |= {job: [job] for job in names.routing}
    _check_names(sheet, made, (), account)
    links: list[tuple[Point, Point]] = []
    phantoms = set(sheet["parent"].cells) - made.keys()  # which only pass their components on
    for row, (parent, part, step) in enumerate(_rows(sheet)):
        where = sheet["component"].where(row)
        parts = below(sheet, [part]) if part in phantoms and parent in made else [part]
        for job in made.get(parent, ()):
            later = (job, None) if step is None else names.step(job, step, sheet["step"].where(row))
            for name in parts:
                if name not in made:
                    continue
                found = [name] if name in names.routing else names.makers.of(name, job, where, ())
                links += [((earlier, None), later) for earlier in found]
                check_size(len(links), MAX_LINKS, "predecessors")
    predecessors.add(names, sheet["component"], links)
    needs_several = set(sheet["quantity"].cells) - {1, None}
    shared = len({earlier for earlier, _ in links}) < len(links)
    if links and (needs_several or shared):
        reading = "each job is made once and in its own quantity, whatever its parents need"
        way = "to multiply, give routings by Product, and orders for those"
        account.assume(sheet["quantity"].where(0), reading, way, spare=True)
