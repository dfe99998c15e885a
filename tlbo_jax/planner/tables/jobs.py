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
    """The column that names the jobs or products, for the first of the roles that there is."""
    return one_of(table.best(*roles), roles[0], Column.grouping)


def _by_product(table: Table) -> bool:
    """Whether the products name the jobs, since they tell them apart as well as the orders do."""
    orders = table.best("job")
    products = [column for column in table.best("product") if not column.heading.rank]
    if not orders or not products:
        return False
    order = orders[0]
    product = products[0]
    if not order.heading.rank or not all(product.texts.values()):
        return False
    if order.heading.rank > 1:  # a customer's order, which may hold several
        return len(set(zip(order.cells, product.cells, strict=True))) == len(product.texts)
    product_is_first = table.columns.index(product) < table.columns.index(order)
    return product_is_first and order.grouping() == product.grouping()


def read(table: Table, steps_chosen: bool) -> Values:
    """Each row's job. An order with several parts, each with its own routing, is several jobs."""
    column = key(table, "product") if _by_product(table) else key(table, "job", "product")
    jobs = column.settle("job").names("job")
    parts = (x for x in table.best("product") if x is not column and all(x.texts.values()))
    part = next(parts, None)
    pairs = list(zip(jobs, part.names("product"), strict=True)) if part else []
    several = len(set(pairs)) > len(set(jobs))
    if not steps_chosen and not steps.numbered(table):
        _check_order_columns(table, column, several)
    if not part or not several:
        return column.holding(jobs)
    # The parts have routings of their own if a job repeats a step, or without steps, a part.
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


def _check_order_columns(table: Table, job_column: Column, several_parts: bool) -> None:
    """Refuses a column Order that may as well give the order of the steps."""
    for column in table.columns:
        names_the_jobs = column is job_column and not several_parts
        if column.heading.key == "order" and not column.chosen and not names_the_jobs:
            raise InputError(
                f"{table.top}: the column {column.title!r} may or may not order the steps; give "
                f"--columns {choice('step', column.title)}, or --columns step= to follow the rows"
            )


def numbered_apart(names: Sequence[Name], identities: Sequence[object]) -> list[Name]:
    """Makes the names unique: the second thing that is called A becomes "A #2"."""
    taken = set(names)
    count: Counter[Name] = Counter()
    unique = {}
    for name, identity in dict.fromkeys(zip(names, identities, strict=True)):
        count[name] += 1
        if count[name] == 1:
            unique[identity] = name
            continue
        while f"{name} #{count[name]}" in taken:
            count[name] += 1
        unique[identity] = f"{name} #{count[name]}"
    return [unique[identity] for identity in identities]
