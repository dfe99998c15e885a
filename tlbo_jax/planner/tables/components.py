"""The table of components: what goes into each product, how many, and at which step."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from tlbo_jax.errors import MAX_LINKS, InputError, check_size
from tlbo_jax.formats.account import Account, Weight, some
from tlbo_jax.formats.values import simplest, slip_for
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared import assemblies
from tlbo_jax.planner.declared.form import Point, Sheet, cells, taken
from tlbo_jax.planner.tables import headers, jobs, leftovers, predecessors, quantities, rows, words
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, one_of
from tlbo_jax.shop.parts import Name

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
    table = rows.below(grid, rows.header_row(grid, {}, WANTED)[0], {}, account)
    for column in table.every("successor", "unapplied", None):
        if re.search("desc(ription)?$", column.heading.key):
            table = table.swapped(column, column.named("ignored"))
        elif column.heading.role != "unapplied" and _PARENT.match(column.heading.key):
            table = table.swapped(column, column.named("parent"))
    for role in "parent", "component":  # beside either, a Product or a Part is the other
        if not table.every(role) and table.every("parent", "component"):
            for column in table.best("product", "job")[:1]:
                table = table.swapped(column, column.named(role))
    if not table.every("parent") or not table.every("component"):
        raise InputError(
            f"{table.top}: the components need the columns Parent and Component; there is "
            f"{some([x.title for x in table.columns])}"
        )
    leftovers.check_headers(table, "Components")
    return rows.without_notes(table, table.best("parent")[:1], table.every("parent", "component"))


def read(table: Table) -> Sheet:
    """With the steps as they are named. Rows with the quantity 0 are left out."""
    found = {x: table.best(x)[0].settle(x) for x in ("parent", "component")}
    sheet: Sheet = {role: x.holding(x.names(role)) for role, x in found.items()}
    if named := [x for x in table.best("step") if x.filled and _STEP.search(x.heading.key)]:
        sheet["step"] = named[0].holding(one_of(named, "step").optional_names())
    for column in table.every("ignored"):
        if column.filled and _LEAD_TIME.match(column.title):
            column.leave("what is bought in is there at once; give the order a Release instead")
    amounts: list[Any] = [1] * len(table)
    bases = [x for x in table.every("quantity") if x.filled and _BASE.fullmatch(x.heading.key)]
    base = bases[0] if bases and table.every("quantity")[1:] else None
    if counted := replace(table, columns=[x for x in table.columns if x is not base]).best(
        "quantity"
    ):
        column = counted[0]
        if any(x.cells != column.cells for x in counted):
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
    elif len(table):
        found["component"].assume("a parent needs one of each component", "add a column Quantity")
    sheet["quantity"] = (counted or [found["component"]])[0].holding(amounts)
    if 0 in amounts:
        where, way = sheet["quantity"].where(amounts.index(0)), "if it is needed, write how many"
        table.account.assume(where, "a component with the quantity 0 is left out", way, spare=True)
    sheet = taken(sheet, [row for row, x in enumerate(amounts) if x != 0])
    assemblies.bottom_up(sheet)
    return sheet if sheet["parent"].cells else {}


def _for_one_parent(amounts: list[Any], column: Column, base: Column) -> list[Any]:
    """The `amounts` in the `column` go into as many parents as the `base` says."""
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
    return [amount and simplest(Decimal(amount) / (count or 1)) for amount, count in pairs]


def below(sheet: Sheet, products: Iterable[Name]) -> dict[Name, None]:
    """Their components, at any depth."""
    parts = defaultdict(list)
    for parent, part in zip(cells(sheet, "parent"), cells(sheet, "component"), strict=True):
        parts[parent].append(part)
    queue = [x for product in products for x in parts.pop(product, ())]
    for product in queue:
        queue += parts.pop(product, ())
    return dict.fromkeys(queue)


def as_orders(sheet: Sheet, routings: Table) -> Table | None:
    """Where nothing is ordered, each product that goes into no other is."""
    if not sheet or routings.every("job") or routings.account.declared:
        return None
    column = jobs.key(routings, "product")
    names = column.names("product")
    parts = below(sheet, names)
    tops = {name: row for row, name in enumerate(names) if name not in parts}
    return replace(routings, columns=[column]).take(list(tops.values()))


def matched(sheet: Sheet, draft: Draft, idle: Collection[Name]) -> Sheet:
    """The rows that the orders need. Between jobs with steps of their own, they become links."""
    if not sheet:
        return {}
    if draft.key == "job":
        _link(sheet, draft)
        return {}
    account, routed = draft.routings.account, set(draft.owners)
    _check_names(sheet, routed, idle, account)
    needed = routed | below(sheet, routed).keys()
    sheet = taken(sheet, [row for row, x in enumerate(sheet["parent"].cells) if x in needed])
    keys = list(zip(*(cells(sheet, x) for x in ("parent", "component", "step")), strict=True))
    parents, amounts = set(sheet["parent"].cells), list(sheet["quantity"].cells)
    places, steps, first = draft.places(), [], dict[tuple, int]()
    for row, (parent, part, step) in enumerate(keys):
        where = sheet["quantity"].where(row)
        named = step is not None and parent in routed
        at = sheet["step"].where(row) if named else ""
        steps.append(predecessors.place_of(places, parent, step, at) if named else None)
        twin = first.setdefault((parent, part, steps[-1]), row)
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


def _check_names(
    sheet: Sheet, routed: Collection[Name], idle: Collection[Name], account: Account
) -> None:
    parents, parts = (
        {name: row for row, name in reversed(list(enumerate(sheet[x].cells)))}
        for x in ("parent", "component")
    )
    used = below(sheet, routed)
    if unknown := [x for x in parents if not (x in routed or x in idle or x in parts)][::-1]:
        reading = f"nothing is made for {some(unknown)}, which no routing has"
        way = "spell each parent as the routings do, or remove its rows"
        account.assume(sheet["parent"].where(parents[unknown[0]]), reading, way)
    bought = [x for x in used if x not in routed and x not in parents]
    for name in bought if len(bought) * len(idle) < 10**4 else ():
        padded = (x for x in idle if str(x).lstrip("0") == str(name).lstrip("0"))
        if (near := next(padded, slip_for(name, idle))) is not None:
            way = f"if that is {near!r}, spell it so, and otherwise remove the row"
            account.assume(sheet["component"].where(parts[name]), f"{name!r} has no routing", way)
    passed = [x for x in used if x not in routed and x in parents]
    for names, fate in (bought, "bought in"), (passed, "no work, but its components are made"):
        if names:
            reading = f"what has no routing is {fate}: {some(names)}"
            way = "to make it, give it a routing" + ", or else remove its row" * (names is bought)
            account.assume(sheet["component"].where(parts[names[0]]), reading, way, spare=True)


def _doubt(sheet: Sheet, draft: Draft) -> None:
    """Where a component's job may get less, or more, from its order than is meant."""
    account, routed, steps = draft.routings.account, set(draft.owners), draft.routings_read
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
    return not column.chosen and not column.heading.per


def _link(sheet: Sheet, draft: Draft) -> None:
    """Each job is made once, in its own quantity. A row may name it by its product."""
    names, account = predecessors.Names(draft, draft.routings), draft.routings.account
    made: dict[Any, list[Name]] = defaultdict(list)
    for column in draft.routings.best("product")[:1]:
        for job, product in dict(zip(draft.owners, column.optional_names(), strict=True)).items():
            made[product].append(job)
    made |= {job: [job] for job in names.routing}
    _check_names(sheet, made, (), account)
    links: list[tuple[Point, Point]] = []
    passed = set(sheet["parent"].cells) - made.keys()
    rows = zip(*(cells(sheet, x) for x in ("parent", "component", "step")), strict=True)
    for row, (parent, part, step) in enumerate(rows):
        where = sheet["component"].where(row)
        parts = below(sheet, [part]) if part in passed and parent in made else [part]
        for job in made.get(parent, ()):
            later = (job, None) if step is None else names.step(job, step, sheet["step"].where(row))
            for x in filter(made.__contains__, parts):
                found = [x] if x in names.routing else names.makers.of(x, job, where, ())
                links += [((earlier, None), later) for earlier in found]
                check_size(len(links), MAX_LINKS, "predecessors")
    predecessors.add(names, sheet["component"], links)
    if links and (set(sheet["quantity"].cells) - {1, None} or len(dict(links)) < len(links)):
        reading = "each job is made once and in its own quantity, whatever its parents need"
        way = "to multiply, give routings by Product, and orders for those"
        account.assume(sheet["quantity"].where(0), reading, way, spare=True)
