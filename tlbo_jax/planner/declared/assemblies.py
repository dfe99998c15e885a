"""The jobs that components add to the orders, and the links between all jobs."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from hashlib import sha256
from itertools import accumulate
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_LINKS, MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.values import simplest
from tlbo_jax.planner.declared.form import Form, Point, Sheet, Values, cells, key_of, taken
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

_LONGEST_NAME = 120  # characters of a job's name, beyond which a digest stands for its parents
_MOST_PIECES = 10**15  # pieces, which a spreadsheet can still count


def bottom_up(components: Sheet) -> list[Name]:
    """List each product after its components, or refuse components that go in a circle."""
    pairs = list(zip(cells(components, "parent"), cells(components, "component"), strict=True))
    sorter: TopologicalSorter = TopologicalSorter()
    for parent, component in pairs:
        sorter.add(parent, component)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{components['component'].where(pairs.index((circle[0], circle[1])))}: the components "
            f"go in a circle, in which each needs the next and the last the first: "
            f"{some(circle[1:])}; take one of those rows out"
        ) from None


class _Job(NamedTuple):
    """An order, or a component that is made for one."""

    order_row: int
    name: Name
    product: Name
    factor: Exact  # its pieces for each piece of the order
    consumer: Point | None  # the step that needs it; None for the order itself


def expanded(form: Form, account: Account) -> Sheet:
    """Follow each order with its components. The column "for" has the step that needs one.

    An order with the name of a component's job takes its place, and has that step in "into".
    """
    if not form.components:
        return form.orders
    steps = step_counts(form.routings)
    rows_of = _rows_to_make(form, steps)
    jobs, into = _exploded(form, steps, rows_of, account)
    return _as_orders(form.orders, jobs, into)


def _rows_to_make(form: Form, steps: Counter[Name]) -> dict[Name, list[int]]:
    """List, for each product, the rows of its components that are made and not bought.

    Orders that would have too many operations are refused here, before any is written out.
    """
    sheet = form.components
    parts = cells(sheet, "component")
    rows_of = defaultdict(list)
    for row, parent in enumerate(sheet["parent"].cells):
        rows_of[parent].append(row)
    sizes = dict(steps)  # the operations of each product, with those of its components
    for product in bottom_up(sheet):
        rows_of[product] = [row for row in rows_of[product] if sizes[parts[row]]]
        below = sum(sizes[parts[row]] for row in rows_of[product])
        own = steps[product] or (1 if below else 0)  # without a routing, it still has to be visited
        sizes[product] = min(own + below, _MOST_PIECES)
    if sum(sizes[product] for product in form.orders["product"].cells) > MAX_OPERATIONS:
        raise InputError(
            f"{sheet['parent'].where(0)}: with their components, the orders exceed the limit of "
            f"{MAX_OPERATIONS:,} operations; split the shop"
        )
    return rows_of


def _exploded(
    form: Form, steps: Counter[Name], rows_of: dict[Name, list[int]], account: Account
) -> tuple[list[_Job], dict[Name, Point]]:
    """Walk each order's components, depth first.

    The result is all jobs, and the step that needs each order that stands in for a component.
    """
    orders = form.orders
    sheet = form.components
    parts = cells(sheet, "component")
    amounts = cells(sheet, "quantity")
    places = cells(sheet, "step")
    quantities = cells(orders, "quantity")
    listed = list(zip(orders["job"].cells, orders["product"].cells, strict=True))
    row_of_order = {pair: row for row, pair in enumerate(listed)}
    used = Counter(map(str, orders["job"].cells))
    jobs = []
    into: dict[Name, Point] = {}
    for row, (order, product) in enumerate(listed):
        stack: list[tuple[Any, ...]] = [(order, product, 1, None)]
        while stack:
            job, made, factor, consumer = stack.pop()
            if consumer and (job, made) in row_of_order and job not in into:
                into[job] = consumer
                own_row = row_of_order[job, made]
                needed = simplest(quantities[row] * factor) if quantities[row] else None
                if needed is not None and quantities[own_row] != needed:
                    reading = f"{job} is made as its own row says, though {order} needs {needed}"
                    account.assume(orders["job"].where(own_row), reading, "check that", spare=True)
                continue
            if made in steps:  # otherwise its components go straight into its parent
                if consumer:
                    job = _unused(job, used)
                jobs.append(_Job(row, job, made, factor, consumer))
            for part_row in reversed(rows_of[made]):
                part = parts[part_row]
                amount = simplest(factor * amounts[part_row])
                if amount > _MOST_PIECES:
                    raise InputError(
                        f"{sheet['quantity'].where(part_row)}: one {product} needs more than "
                        f"{_MOST_PIECES:,} of {part}; correct the quantities"
                    )
                name = f"{job}/{part}"
                if len(name) > _LONGEST_NAME and job != order:
                    name = f"{order}/~{sha256(job.encode()).hexdigest()[:10]}/{part}"
                needed_by = (job, places[part_row]) if made in steps else consumer
                stack.append((name, part, amount, needed_by))
    return jobs, into


def _as_orders(orders: Sheet, jobs: list[_Job], into: dict[Name, Point]) -> Sheet:
    """Give each job a copy of its order's row. A component has no due date and no weight."""
    rows, names, products, factors, consumers = zip(*jobs, strict=True)
    orders = taken(orders, rows)
    new: dict[str, Sequence[Any]] = {"job": names, "product": products}
    for role in orders.keys() & {"quantity", "done"}:
        pairs = zip(orders[role].cells, factors, strict=True)
        new[role] = [simplest(count * factor) if count else count for count, factor in pairs]
    for role in orders.keys() & {"due", "weight", "firm", "asap"}:
        pairs = zip(orders[role].cells, consumers, strict=True)
        new[role] = [None if consumer else value for value, consumer in pairs]
    new["for"] = consumers
    new["into"] = list(map(into.get, names))
    changed = {role: orders.get(role, orders["job"]).holding(x) for role, x in new.items()}
    return orders | changed


def step_counts(routings: Sheet) -> Counter[Name]:
    """Count the steps of each job or product. A step's alternatives count once."""
    steps = set(zip(routings[key_of(routings)].cells, routings["place"].cells, strict=True))
    return Counter(owner for owner, _ in steps)


def _unused(name: str, used: Counter[str]) -> str:
    """Claim the name, or if that is taken the first free one of "name #2", "name #3" and so on."""
    own = name
    while used[own]:
        used[name] += 1
        own = f"{name} #{used[name]}"
    used[own] += 1
    return own


class Makers:
    """The jobs that make each product. Their names, such as W1/Shaft, tell which go together."""

    def __init__(self, pairs: Iterable[tuple[Name, Name | None]], account: Account) -> None:
        self._account = account
        self._doubted: set[Name] = set()
        self._within: dict[tuple[str, Name | None], list[Name]] = defaultdict(list)
        for job, product in pairs:
            for scope in _scopes(job)[1:]:
                self._within[scope, product].append(job)

    def of(self, product: Name, job: Name, where: str, components: Collection[Name]) -> list[Name]:
        """Find the jobs that make `product` for `job`.

        These are its own `components`, or else the nearest in its order, or else all.
        """
        found = (self._within.get((scope, product)) for scope in _scopes(job))
        jobs: list[Name] = next(filter(None, found), [])
        own = jobs and jobs[0] in components and str(jobs[0]).startswith(f"{job}/")
        if not own and len(self._within["", product]) > 1 and product not in self._doubted:
            self._doubted.add(product)
            reading = f"several jobs make {product!r}, and {job} goes with {some(jobs, 5)}"
            way = "to choose, name the jobs in a column Predecessor of the orders"
            self._account.assume(where, reading, way, spare=True)
        return jobs


def _scopes(job: Name) -> list[str]:
    """List the prefixes that hold a job: for W1/Shaft, W1/Shaft/, W1/ and the empty one."""
    return list(accumulate((f"{x}/" for x in str(job).split("/")), initial=""))[::-1]


def links(
    rows: Sheet, orders: Sheet, by_product: bool, account: Account
) -> list[tuple[Point, Point]]:
    """List each link as its earlier point and its later. The `rows` are those of all jobs."""
    jobs = orders["job"].cells
    consumers = {}
    for job, as_component, as_order in zip(
        jobs, cells(orders, "for"), cells(orders, "into"), strict=True
    ):
        if as_component or as_order:
            consumers[job] = as_component or as_order
    found: list[tuple[Point, Point]] = [((job, None), step) for job, step in consumers.items()]
    for job, points in zip(jobs, cells(orders, "predecessor"), strict=True):
        found += [(point, (job, None)) for point in points or ()]
        check_size(len(found), MAX_LINKS, "predecessors")
    if column := rows.get("predecessor"):
        made = dict(zip(jobs, orders["product"].cells, strict=True)) if by_product else {}
        for more in _links_of_steps(rows, column, made, consumers, account):
            found += more
            check_size(len(found), MAX_LINKS, "predecessors")
    return found


def _links_of_steps(
    rows: Sheet,
    column: Values,
    made: Mapping[Name, Name],
    parts: Collection[Name],
    account: Account,
) -> Iterator[list[tuple[Point, Point]]]:
    """Yield the links of each predecessor that a step names. `made` has each job's product."""
    makers = Makers(made.items(), account)
    for row, points in enumerate(column.cells):
        job = rows["job"].cells[row]
        place = rows["place"].cells[row]
        for owner, step in points or ():
            earlier = makers.of(owner, job, column.where(row), parts) if made else [owner]
            yield [((x, step), (job, place)) for x in earlier]
