"""Orders, matched with the routings of their products or with the jobs of their names."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.values import name_of, nearest, text_of
from tlbo_jax.planner.cells.grids import HEADER_WITHIN, Grid
from tlbo_jax.planner.declared.form import Sheet, Values
from tlbo_jax.planner.tables import components, headers, jobs, rows, steps
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop.parts import Name

WANTED: headers.Wanted = (
    ("job",),
    ("product",),
    ("quantity", "batch_size"),
    ("release",),
    ("due",),
    ("deadline",),
    ("weight",),
)


def table_of(grid: Grid, chosen: Mapping[str, str], account: Account) -> Table:
    """The table of orders. Of the `chosen` columns, only its own headers apply to it.

    A number there counts the columns of the routings.
    """
    titles = {text_of(cell).casefold() for row in grid.rows[:HEADER_WITHIN] for cell in row}
    chosen = {
        role: header
        for role, header in chosen.items()
        if not header or (header.casefold() in titles and not header.isdigit())
    }
    table = rows.below(grid, rows.header_row(grid, chosen, WANTED).row, chosen, account)
    table = table.renamed({"wait": "unapplied", "setup": "unapplied"})
    keys = table.best("product", "job")[:1]
    return rows.without_notes(table, keys, table.every("job", "product", "quantity"))


def belongs(orders: Table, routings: Table) -> bool:
    """Whether a sheet beside the routings is their list of orders."""

    def names(table: Table) -> set[Name]:
        return {
            name_of(x) for column in table.every("job", "product") for x in column.filled.values()
        }

    by_product = orders.every("product") and not routings.every("job")
    dated = orders.every("quantity", "batch_size", "release", "due", "deadline")
    says_more = dated or (by_product and orders.every("job"))
    return bool(says_more and (by_product or names(orders) & names(routings)))


def matched(routings: Table, orders: Table | None, steps_chosen: bool, parts: Sheet) -> Draft:
    """Starts the draft, with a row of orders for each job. `parts` is the sheet of components."""
    if orders is None:
        if routings.account.declared and not routings.every("job"):
            raise InputError(
                "the sheet Orders is missing or has no orders; add some, or if each product is one "
                "job, call that column Job"
            )
        owners = jobs.read(routings, steps_chosen)
        names = owners.take(_first_rows(owners.cells))
        return Draft(routings, replace(routings, columns=[]), {"job": owners}, {"job": names})
    if not orders.best("job", "product"):
        raise InputError(
            f"{orders.top}: the orders have no column Order or Product among "
            f"{some([x.title for x in orders.columns])}; name one, as in --columns product=HEADER"
        )
    if not len(orders):
        raise InputError(f"{orders.top}: there are no orders below the header")
    column = jobs.key(orders, "job", "product")
    ids = column.holding(column.names("order"))
    own = routings.best("job")
    same_jobs = own and orders.best("job") and set(ids.cells) <= set(own[0].names("job"))
    if same_jobs or not orders.best("product"):
        return _by_name(routings, orders, ids, steps_chosen)
    return _by_product(routings, orders, ids, parts)


def _first_rows(names: Sequence[Name]) -> list[int]:
    """The row in which each name first occurs. Read backwards, that is the last to be kept."""
    return sorted(dict(zip(names[::-1], range(len(names))[::-1], strict=True)).values())


def _check_known(wanted: Values, known: Mapping[Name, object], what: str, way: str) -> None:
    for row, name in enumerate(wanted.cells):
        if name not in known:
            near = nearest(name, known)
            way = way if near is None else f"is it {near!r}?"
            raise InputError(f"{wanted.where(row)}: the {what} {name!r} has no routing; {way}")


def _by_name(routings: Table, orders: Table, ids: Values, steps_chosen: bool) -> Draft:
    """Matches each order with the job of its name. A job without one gets a row of blanks."""
    keys = jobs.key(routings, "job", "product").names("job")
    unnamed = "" if routings.every("job") else ", or give --columns product=HEADER for the orders"
    _check_known(ids, dict.fromkeys(keys), "job", f"add one, or remove the order{unnamed}")
    place: dict[Name, int] = {}
    for row, name in enumerate(ids.cells):
        if place.setdefault(name, row) != row:
            raise InputError(
                f"{ids.where(row)}: the order {name!r} is also in {orders.where(place[name])}; "
                f"give each one row"
            )
    owners = jobs.read(routings, steps_chosen)
    firsts = _first_rows(owners.cells)
    if lacking := {keys[row]: row for row in firsts if keys[row] not in place}:
        routings.account.assume(
            owners.where(min(lacking.values())),
            f"the jobs {some(lacking)} are not among the orders, and are planned without one",
            "add them there, or remove or correct their rows",
        )
    blank = list(map(_with_a_blank, orders.columns))
    orders = replace(orders, columns=blank).take([place.get(keys[x], len(place)) for x in firsts])
    return Draft(routings, orders, {"job": owners}, {"job": owners.take(firsts)})


def _with_a_blank(column: Column) -> Column:
    """The column with one more row, for the jobs that have no order."""

    def where(row: int) -> str:
        listed = row < len(column.cells)
        return column.where(row) if listed else f"{column.place}, which has no row for the job"

    return replace(column, cells=[*column.cells, ""], where=where)


def _by_product(routings: Table, orders: Table, ids: Values, parts: Sheet) -> Draft:
    """Matches each order with its product's routing.

    The draft has the routings that are ordered or go into those, in the order of first need.
    """
    column = jobs.key(orders, "product")
    key = jobs.key(routings, "product", "job")
    wanted = column.holding(column.names("product"))
    products = key.holding(key.names("product"))
    rows_of = defaultdict(list)
    own = routings.best("job")
    for row, name in enumerate(products.cells):
        rows_of[name].append(row)
    _check_known(wanted, rows_of, "product", "add one, or remove the order")
    has_jobs_too = own and key not in own
    if has_jobs_too and len(set(zip(own[0].cells, key.cells, strict=True))) > len(rows_of):
        raise InputError(
            f"{routings.top}: a product stands under several of {own[0].title!r}, but with orders "
            f"the table must hold each product's routing once"
        )
    below = {x: rows_of[x] for x in components.below(parts, wanted.cells) if x in rows_of}
    ordered = {name: rows_of[name] for name in wanted.cells} | below
    idle = {name: found for name, found in rows_of.items() if name not in ordered}
    _account_for_idle(routings, products, idle, ordered)
    lines = Counter(ids.cells)
    names = [
        f"{order}/{product}" if lines[order] > 1 and order != product else order
        for order, product in zip(ids.cells, wanted.cells, strict=True)
    ]
    if orders.best("job"):
        _doubt_repeated(orders, ids, names)
    needed = [row for found in ordered.values() for row in found]
    of_orders = {
        "job": ids.holding(jobs.numbered_apart(names, range(len(names)))),
        "product": wanted,
    }
    of_steps: Sheet = {"product": products.take(needed)}
    return Draft(routings.take(needed), orders, of_steps, of_orders, below.keys())


def _doubt_repeated(orders: Table, ids: Values, names: list[Name]) -> None:
    first: dict[Name, int] = {}
    for row, name in enumerate(names):
        if first.setdefault(name, row) != row:
            reading = f"{name!r} is also in {orders.where(first[name])}, and each is made"
            orders.account.assume(ids.where(row), reading, "remove one, or give each its own name")
            return


def _account_for_idle(
    routings: Table, products: Values, idle: dict[Name, list[int]], ordered: dict[Name, list[int]]
) -> None:
    """Lists as assumptions the `idle` routings, which nobody orders. Each comes with its rows.

    One may be a mistyped step of its neighbour, or a component.
    """
    step = routings.best("step")[0] if steps.numbered(routings) else None

    def share_a_step(rows: list[int], others: list[int]) -> bool:
        if not step:
            return False
        return not {step.cells[row] for row in rows}.isdisjoint(step.cells[row] for row in others)

    few = len(idle) * len(ordered) < 10**4  # or else only the neighbours are compared
    spare = {}
    for name, own in idle.items():
        beside = {products.cells[x] for x in (own[0] - 1, own[-1] + 1) if 0 <= x < len(routings)}
        near = nearest(name, ordered if few else beside & ordered.keys())
        if near is None or share_a_step(own, ordered[near]):
            spare[name] = own[0]
        else:
            reading = f"nobody orders {name!r}, so its steps are left out"
            way = f"if that is {near!r}, spell it so, and otherwise order it or remove it"
            routings.account.assume(products.where(own[0]), reading, way)
    if spare:
        routings.account.assume(
            products.where(min(spare.values())),
            f"nobody orders {some(spare)}, so nothing of that is made",
            "to plan a product, give it an order, or list it in --components",
            spare=True,
        )
