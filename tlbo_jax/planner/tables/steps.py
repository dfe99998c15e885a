"""The order of each job's rows, and which rows are options of one operation."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from typing import Any, NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Weight, some
from tlbo_jax.formats.values import name_of, number
from tlbo_jax.planner.declared.form import Sheet, Values
from tlbo_jax.planner.tables import headers
from tlbo_jax.planner.tables.machines import alike
from tlbo_jax.planner.tables.table import LONG, Column, Table, one_of
from tlbo_jax.shop.parts import Name

_DOTTED = re.compile(r"[0-9]{1,9}(\.[0-9]{1,9})*")
_THOUSANDS = r"[0-9]{1,3}(\.[0-9]{3})+"
_SAMPLE = 5000  # rows, which show as well as all of them how a table is meant
Jobs = Sequence[Name]  # of each row
Ways = Sequence[Any]  # each row's machine, with its operator if the table has those


class Steps(NamedTuple):
    """What a column of steps says of each row."""

    order: Sequence[Any]  # sorts a job's rows; those that are equal in it are one operation
    names: Sequence[Name] | None
    worded: bool = False  # rows became one operation because they have the same word


def read(
    table: Table,
    jobs: Jobs,
    machines: Column,
    operators: Values | None,
    chosen: bool,
    alternatives: bool,
) -> Sheet:
    """The columns "place" and "step" of the declared form.

    The user may have `chosen` the steps by --columns, or said that rows are `alternatives`.
    """
    ways = machines.cells
    if operators:
        ways = list(zip(ways, operators.cells, strict=True))
    steps = _steps(table, jobs, ways)
    if table.layout == LONG and not table.account.declared and not alternatives:
        if steps:
            _doubt_alternatives(jobs, steps, machines)
        elif not chosen:
            _doubt_route(table, jobs, machines)
    steps = steps or Steps(range(len(jobs)), None)
    found = {"place": steps.order, "step": steps.names}
    return {role: Values("Step", cells, table.where) for role, cells in found.items() if cells}


def numbered(table: Table) -> Column | None:
    """The first column of steps in which every cell ends in a number."""
    for column in table.best("step"):
        if all(re.fullmatch(r"\D{0,40}[0-9][0-9.,]*", x) for x in column.texts.values()):
            return column
    return None


def _steps(table: Table, jobs: Jobs, ways: Ways) -> Steps | None:
    """Reads the steps from a column of numbers, or else from one of words, if there is one."""
    columns = [x for x in table.best("step") if x.filled]
    if labels := table.every("step name"):  # of a layout whose rows are in order
        return Steps(range(len(jobs)), labels[0].settle("step name").cells)
    found = {}
    for column in columns:
        if steps := _numbered(column, jobs):
            found[column] = steps
    if found:
        steps = found[one_of(list(found), "step", lambda x: _routing(jobs, found[x]))]
        _check_options(table, jobs, steps, [x for x in columns if x not in found])
        return steps
    for column in columns:
        _doubt_odd_one(column)
        if table.account.declared:
            column.check_filled("step")
        if all(column.texts.values()):
            return _worded(column.settle("step name"), jobs, ways)
    return None


def _doubt_alternatives(jobs: Jobs, steps: Steps, machines: Column) -> None:
    """Lists as an assumption that rows of one step are a choice, and not work side by side.

    Machines that are numbered alike leave no doubt.
    """
    pairs = zip(jobs, steps.order, strict=True)
    if len(set(map(hash, pairs))) == len(jobs):  # quicker than a set of the pairs
        return
    first: dict[Any, int] = {}
    trusted = set()
    for row, key in enumerate(zip(jobs, steps.order, strict=True)):
        pair = tuple(machines.texts[machines.cells[x]] for x in (first.setdefault(key, row), row))
        if pair[0] == pair[1] or pair in trusted:
            continue
        if steps.worded:
            way = "if they follow each other, give --columns step="
        elif not (alike(pair) and pair[0][-1].isdigit()):
            way = "confirm it with --alternatives, or if both are needed, give each its own step"
        else:
            trusted.add(pair)
            continue
        reading = f"rows of one step are alternatives, so {jobs[row]} has a choice of machines"
        machines.assume(f"{reading}, {pair[0]!r} or {pair[1]!r}", way, row, Weight.HEAVY)
        return


def _doubt_route(table: Table, jobs: Jobs, machines: Column) -> None:
    """Without steps, refuses or doubts rows that may list where a thing can be made."""
    by_job: dict[Name, list[str]] = defaultdict(list)
    for job, cell in zip(jobs[:_SAMPLE], machines.cells, strict=False):
        by_job[job].append(machines.texts[cell])
    routes = {job: route for job, route in by_job.items() if len(route) > 1}
    if not routes:
        return
    follows = set(chain.from_iterable(map(pairwise, routes.values())))
    twins = any(a != b and alike([a, b]) for a, b in follows)
    of_products = not table.every("job")
    row = jobs.index(next(iter(routes)))
    if of_products and all(map(_are_of_one_kind, routes.values())):
        raise InputError(
            f"{machines.where(row)}: there is no column Step, and {jobs[row]} has rows for "
            f"{some(routes[jobs[row]], 3)}, which look like a choice. If it needs just one of "
            f"them, give --alternatives, and if it needs each in turn, --columns step="
        )
    if of_products or (twins and _in_one_order(follows)):
        machines.assume(
            f"there is no column Step, so the rows of {jobs[row]} follow each other",
            "confirm it with --columns step=, or if they are a choice, give --alternatives",
            row,
            Weight.HEAVY,
        )


def _are_of_one_kind(names: list[str]) -> bool:
    """Whether the names are like Lathe 1 and Lathe 2. Names such as M1 and M2 do not tell."""
    kind = re.sub(r"[\W_]*([0-9]+|(?<=[ _-])[A-Za-z])$", "", names[0])
    named = len(kind) > 2 and headers.heading(kind).role not in ("machine", "step")
    return named and alike(names) and len(set(names)) == len(names)


def _in_one_order(follows: set[tuple[str, str]]) -> bool:
    """Whether the machines can be put in one order that every pair (before, after) keeps."""
    sorter: TopologicalSorter = TopologicalSorter()
    for before, after in follows:
        sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError:
        return False
    return True


def _routing(jobs: Jobs, steps: Steps) -> list[int]:
    """The rows sorted by job and step, which is equal for two columns that order them alike."""
    return sorted(range(len(jobs)), key=lambda i: (str(jobs[i]), steps.order[i]))


def _numbered(column: Column, jobs: Jobs) -> Steps | None:
    """Reads steps such as 10, 20, or Op10, Op20, or 1.9, 1.10. Gives None for words."""
    texts = column.texts
    deep = [x for x in texts.values() if x.count(".") > 1 and not re.fullmatch(_THOUSANDS, x)]
    if deep and (outline := _outline(column)):
        return outline
    if any(number(text.replace(",", ".")) is not None for text in texts.values()):
        order = column.numbers("step number", signed=True)
        spelt = {value: name_of(str(value)) for value in set(order)}  # however they were typed
        steps = Steps(order, list(map(spelt.__getitem__, order)))
        whole = all(isinstance(value, int) for value in spelt)
        return steps if whole else _with_points(column, jobs, steps)
    parts = {cell: re.fullmatch(r"(.{1,40}?)([0-9]{1,9})", text) for cell, text in texts.items()}
    numbers = {cell: int(found[2]) for cell, found in parts.items() if found}
    prefixes = {re.sub("[0-9]", "", found[1]).casefold() for found in parts.values() if found}
    if len(numbers) == len(parts) and len(prefixes) == 1:
        sections = {cell: tuple(map(int, re.findall("[0-9]{1,9}", x))) for cell, x in texts.items()}
        return Steps(column.read(sections.get), column.names("step"))
    column.read(str)  # which refuses formulas without values
    return None


def _doubt_odd_one(column: Column) -> None:
    """Lists an assumption if a single slip may have kept the column from ordering the steps."""
    texts = column.texts
    shapes = [re.sub("[0-9]+", "0", texts[cell]).casefold() for cell in column.cells]
    usual, count = Counter(shapes).most_common(1)[0]
    odd = [row for row, shape in enumerate(shapes) if shape != usual]
    if usual.endswith("0") and len(odd) == 1 < count:
        reading = f"{column.text_at(odd[0])!r} is not numbered as the other steps are"
        column.assume(f"{reading}, so all follow the rows", "number it like them", odd[0])


def _outline(column: Column) -> Steps | None:
    """Reads steps that are numbered as the sections of a book are, if all are."""
    if not all(map(_DOTTED.fullmatch, column.texts.values())):
        return None
    order = column.read(lambda cell: tuple(map(int, column.texts[cell].split("."))))
    return Steps(order, column.names("step"))


def _with_points(column: Column, jobs: Jobs, decimal: Steps) -> Steps:
    """Chooses between decimals and an outline: 1.10 may be 1.1, or come after 1.9.

    The order of the rows decides, or else whether any step ends in such a zero.
    """
    outline = _outline(column)
    if not outline:
        return decimal
    zero = any(re.search(r"\.[1-9]+0$", text) for text in column.texts.values())
    as_listed = _routing(jobs, decimal._replace(order=range(len(jobs))))
    for a, b in pairwise(as_listed):
        before = outline.order[a]
        after = outline.order[b]
        if jobs[a] == jobs[b] and before[1:] == (9,) and after == (before[0], 1) and not zero:
            raise InputError(
                f"{column.where(b)}: step {after[0]}.1 follows {before[0]}.9, so it may be "
                f"{after[0]}.10 without its zero; renumber the steps, or follow the rows with "
                f"--columns step="
            )
    by_decimal = _routing(jobs, decimal)
    by_outline = _routing(jobs, outline)
    # A job that has both 1.1 and 1.10 tells them apart.
    counts = [len(set(zip(jobs, x.order, strict=True))) for x in (decimal, outline)]
    apart = len(set(outline.order)) > len(set(decimal.order))
    if by_decimal == by_outline and not apart:
        return decimal
    if as_listed == by_outline:
        return outline
    if as_listed == by_decimal and counts[0] == counts[1]:
        return decimal
    reading = "1.10 comes after 1.9" if zero else "they are decimals, so 1.25 comes before 1.5"
    way = "for the other, renumber them, or follow the rows with --columns step="
    column.assume(f"the steps have two orders, and as read, {reading}", way)
    return outline if zero else decimal


def _check_options(table: Table, jobs: Jobs, steps: Steps, worded: list[Column]) -> None:
    """Refuses rows that share a step number, but name different work in a `worded` column."""
    for column in worded:
        first: dict[Any, int] = {}
        for row, key in enumerate(zip(jobs, steps.order, strict=True)):
            earlier = column.text_at(first.setdefault(key, row))
            name = column.text_at(row)
            if earlier and name and earlier != name:
                raise InputError(
                    f"{table.where(row)}: job {jobs[row]} repeats a step number for {earlier!r} "
                    f"and {name!r}; give each its own, or both one name if they are alternatives"
                )


def _worded(column: Column, jobs: Jobs, ways: Ways) -> Steps:
    """Words name the steps, and the rows order them. Neighbours with one word are one operation."""
    names = column.read(column.texts.__getitem__)
    if len(set(zip(jobs, names, strict=True))) == len(jobs):
        return Steps(range(len(jobs)), names)
    order = list(range(len(jobs)))
    has_options = False
    last: dict[Name, tuple[int, set]] = {}  # each job's latest step: its first row and its ways
    for row, (job, way) in enumerate(zip(jobs, ways, strict=True)):
        first, taken = last.get(job, (row, {way}))
        if names[first] == names[row] and way not in taken:
            order[row] = first
            has_options = True
            taken.add(way)
        else:
            last[job] = row, {way}
    if not has_options:
        (job, name), _ = Counter(zip(jobs, names, strict=True)).most_common(1)[0]
        reading = f"{job} has the step {name!r} more than once, and each is done in turn"
        column.assume(reading, "to be sure, number the steps")
        return Steps(order, None)
    distinct = len(set(zip(jobs, names, strict=True))) == len(set(order))
    return Steps(order, names if distinct else None, worded=True)
