"""Which job each row of a table of operations belongs to."""

from collections import Counter
from collections.abc import Sequence

from tlbo_jax.errors import InputError
from tlbo_jax.planner.declared.form import Values
from tlbo_jax.planner.tables import steps
from tlbo_jax.planner.tables.headers import choice
from tlbo_jax.planner.tables.table import Column, Table, one_of
from tlbo_jax.shop.parts import Name


def key(table: Table, *roles: str) -> Column:
    return one_of(table.best(*roles), roles[0], Column.grouping)


def _by_product(table: Table) -> bool:
    """Where the product tells the jobs apart as well as an order does, the first names them."""
    orders, products = table.best("job"), [x for x in table.best("product") if not x.heading.rank]
    if (
        not orders
        or not products
        or not orders[0].heading.rank
        or not all(products[0].texts.values())
    ):
        return False
    if orders[0].heading.rank > 1:  # a customer's order, which may hold several
        return len(set(zip(orders[0].cells, products[0].cells, strict=True))) == len(
            products[0].texts
        )
    first = table.columns.index(products[0]) < table.columns.index(orders[0])
    return first and orders[0].grouping() == products[0].grouping()


def read(table: Table, steps_chosen: bool) -> Values:
    """An order with several parts, each with a routing of its own, is several jobs."""
    column = key(table, *(("product",) if _by_product(table) else ("job", "product"))).settle("job")
    jobs = column.names("job")
    part = next(
        (x for x in table.best("product") if x is not column and all(x.texts.values())), None
    )
    pairs = list(zip(jobs, part.names("product"), strict=True)) if part else []
    several = len(set(pairs)) > len(set(jobs))
    for other in table.columns if not steps_chosen and not steps.numbered(table) else ():
        if other.heading.key == "order" and not other.chosen and (other is not column or several):
            raise InputError(
                f"{table.top}: the column {other.title!r} may or may not order the steps; give "
                f"--columns {choice('step', other.title)}, or --columns step= to follow the rows"
            )
    if not part or not several:
        return column.holding(jobs)
    if step := steps.numbered(table):
        apart = len(set(zip(jobs, map(step.texts.get, step.cells), strict=True))) < len(jobs)
    else:
        apart = len(set(pairs)) < len(pairs)
    job = Counter(job for job, _ in set(pairs)).most_common(1)[0][0]
    several_of = f"job {job} holds several of {part.title!r}"
    if not part.chosen and not apart:
        way = f"for a job each, give --columns {choice('product', part.title)}"
        part.settle("ignored").assume(f"{several_of}, which are made in turn", way)
        return column.holding(jobs)
    if not part.chosen:
        way = "if they are made in turn, give --columns product="
        part.assume(f"{several_of}, and each is a job of its own", way)
    part.settle("part of the job")
    return column.holding(numbered_apart([f"{job}/{name}" for job, name in pairs], pairs))


def numbered_apart(names: Sequence[Name], identities: Sequence[object]) -> list[Name]:
    """Different things that have one name get a number."""
    taken, given, count = set(names), {}, Counter[Name]()
    for name, identity in dict.fromkeys(zip(names, identities, strict=True)):
        count[name] += 1
        own = name
        while count[name] > 1 and (own := f"{name} #{count[name]}") in taken:
            count[name] += 1
        given[identity] = own
    return [given[identity] for identity in identities]
