"""The jobs that components add to the orders, and the links between all jobs."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from hashlib import sha256
from itertools import accumulate
from typing import Any

from tlbo_jax.errors import MAX_LINKS, MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.values import simplest
from tlbo_jax.planner.declared.form import Form, Point, Sheet, Values, cells, key_of, taken
from tlbo_jax.shop.parts import Name

_LONG = 120  # characters of a job's name, beyond which a digest stands for its parents
_MOST = 10**15  # pieces, which a spreadsheet can still count


def bottom_up(components: Sheet) -> list[Name]:
    """Each product after its components. A circle is refused."""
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


def expanded(form: Form, account: Account) -> Sheet:
    """The orders, each followed by its components. The column "for" has the step that needs one.

    An order with the name of a component's job takes its place, and has that step in "into".
    """
    orders, sheet = form.orders, form.components
    if not sheet:
        return orders
    steps = step_counts(form.routings)
    parts, amounts, places = (cells(sheet, x) for x in ("component", "quantity", "step"))
    rows_of = defaultdict(list)
    for row, parent in enumerate(sheet["parent"].cells):
        rows_of[parent].append(row)
    sizes = dict(steps)
    for product in bottom_up(sheet):
        rows_of[product] = [x for x in rows_of[product] if sizes[parts[x]]]  # the rest is bought
        below = sum(sizes[parts[x]] for x in rows_of[product])
        sizes[product] = min((steps[product] or bool(below)) + below, _MOST)
    if sum(sizes[x] for x in orders["product"].cells) > MAX_OPERATIONS:
        raise InputError(
            f"{sheet['parent'].where(0)}: with their components, the orders exceed the limit of "
            f"{MAX_OPERATIONS:,} operations; split the shop"
        )

    used, found, into = Counter(map(str, orders["job"].cells)), [], dict[Name, Point]()
    listed = list(zip(orders["job"].cells, orders["product"].cells, strict=True))
    own, counts = {x: row for row, x in enumerate(listed)}, cells(orders, "quantity")
    for row, (order, product) in enumerate(listed):
        stack: list[tuple[Any, ...]] = [(order, product, 1, None)]
        while stack:
            job, made, factor, user = stack.pop()
            if user and (job, made) in own and job not in into:
                into[job], other = user, own[job, made]
                if counts[row] and counts[other] != (needed := simplest(counts[row] * factor)):
                    reading = f"{job} is made as its own row says, though {order} needs {needed}"
                    account.assume(orders["job"].where(other), reading, "check that", spare=True)
                continue
            if made in steps:  # otherwise its components go straight into its parent
                job = _unused(job, used) if user else job
                found.append((row, job, made, factor, user))
            for x in reversed(rows_of[made]):
                if (amount := simplest(factor * amounts[x])) > _MOST:
                    raise InputError(
                        f"{sheet['quantity'].where(x)}: one {product} needs more than {_MOST:,} "
                        f"of {parts[x]}; correct the quantities"
                    )
                if len(name := f"{job}/{parts[x]}") > _LONG and job != order:
                    name = f"{order}/~{sha256(job.encode()).hexdigest()[:10]}/{parts[x]}"
                stack.append((name, parts[x], amount, (job, places[x]) if made in steps else user))

    rows, jobs, products, factors, users = zip(*found, strict=True)
    orders = taken(orders, rows)
    new: dict[str, Sequence[Any]] = {"job": jobs, "product": products}
    for role in orders.keys() & {"quantity", "done"}:
        new[role] = [
            x and simplest(x * n) for x, n in zip(orders[role].cells, factors, strict=True)
        ]
    for role in orders.keys() & {"due", "weight"}:
        new[role] = [None if y else x for x, y in zip(orders[role].cells, users, strict=True)]
    new |= {"for": users, "into": list(map(into.get, jobs))}
    changed = {role: orders.get(role, orders["job"]).holding(x) for role, x in new.items()}
    return orders | changed


def step_counts(routings: Sheet) -> Counter[Name]:
    """By job or product. A step's alternatives count once."""
    steps = set(zip(routings[key_of(routings)].cells, routings["place"].cells, strict=True))
    return Counter(owner for owner, _ in steps)


def _unused(name: str, used: Counter[str]) -> str:
    own = name
    while used[own]:
        used[name] += 1
        own = f"{name} #{used[name]}"
    used[own] += 1
    return own


class Makers:
    """The jobs that make each product. Their names, such as W1/Shaft, tell which go together."""

    def __init__(self, pairs: Iterable[tuple[Name, Name | None]], account: Account) -> None:
        self._account, self._doubted = account, set[Name]()
        self._within: dict[tuple[str, Name | None], list[Name]] = defaultdict(list)
        for job, product in pairs:
            for scope in _scopes(job)[1:]:
                self._within[scope, product].append(job)

    def of(self, product: Name, job: Name, where: str, components: Collection[Name]) -> list[Name]:
        """For that job: its own `components`, or else the nearest in its order, or else all."""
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
    """Of W1/Shaft: W1/Shaft/, W1/ and the whole shop."""
    return list(accumulate((f"{x}/" for x in str(job).split("/")), initial=""))[::-1]


def links(rows: Sheet, orders: Sheet, by_product: bool, account: Account) -> list[Any]:
    """Pairs of the earlier point and the later. The `rows` are the routings, joined to jobs."""
    jobs = orders["job"].cells
    needing = zip(jobs, cells(orders, "for"), cells(orders, "into"), strict=True)
    users = {job: a or b for job, a, b in needing if a or b}
    found: list[tuple[Point, Point]] = [((job, None), user) for job, user in users.items()]
    for job, points in zip(jobs, cells(orders, "predecessor"), strict=True):
        found += [(point, (job, None)) for point in points or ()]
        check_size(len(found), MAX_LINKS, "predecessors")
    if column := rows.get("predecessor"):
        made = dict(zip(jobs, orders["product"].cells, strict=True)) if by_product else {}
        for more in _of_steps(rows, column, made, users, account):
            found += more
            check_size(len(found), MAX_LINKS, "predecessors")
    return found


def _of_steps(
    rows: Sheet,
    column: Values,
    made: Mapping[Name, Name],
    parts: Collection[Name],
    account: Account,
) -> Iterator[list[tuple[Point, Point]]]:
    makers = Makers(made.items(), account)
    for row, points in enumerate(column.cells):
        job, place = rows["job"].cells[row], rows["place"].cells[row]
        for owner, step in points or ():
            earlier = makers.of(owner, job, column.where(row), parts) if made else [owner]
            yield [((x, step), (job, place)) for x in earlier]
