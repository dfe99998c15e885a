"""Columns that say what a row waits for, or what waits for it.

A name there may be a job, a step, an operation's id or a product. Each is one *reading*, and that
which makes sense of the most names in the column goes first.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any

from tlbo_jax.errors import MAX_LINKS, InputError, check_size
from tlbo_jax.formats.account import Unusable
from tlbo_jax.formats.values import name_of, nearest
from tlbo_jax.planner.declared.assemblies import Makers
from tlbo_jax.planner.declared.form import Point, Values, cells
from tlbo_jax.planner.tables import references
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.references import Reference
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop.parts import Name

_OVERLAP = re.compile(
    r".+?(SS|FF|SF|AA|EE|(FS|EA) ?[-+].*)( ?[-+].*)?|[0-9]+ ?[-+] ?[0-9.]+ ?[a-z%]+"
)
_IDS = "", "op", "operation", "task", "activity", "step", "uid", "unique"
_JOBS, _STEPS, _PRODUCTS = "jobs", "steps", "products"
Reading = Callable[[Name, int], list[Point]]  # of a name in that row


class Names:
    """What the names in a column of the routings, or of the orders, can stand for."""

    def __init__(self, draft: Draft, table: Table, idle: Collection[Name] = ()) -> None:
        """The `idle` products have a routing, but nobody orders them."""
        of_steps = table is draft.routings
        self.table, self.sheet = table, draft.routings_read if of_steps else draft.orders_read
        self.owners = draft.owners if of_steps else self.sheet["job"].cells
        self.places, self.idle = cells(self.sheet, "place"), set(idle) if of_steps else set()
        self.routing = dict(zip(self.owners, self.sheet[draft.key].cells, strict=True))
        self.steps = draft.places()
        self.known: set[Any] = {*self.routing, *self.idle}
        self.readings: list[tuple[str, Reading]] = [(_JOBS, self._job)]
        if step := self.sheet.get("step"):
            self.readings.append((_STEPS, self._operations([name_of(str(x)) for x in step.cells])))
        for column in filter(_is_id, table.every("step", "ignored", None)):
            ids = column.optional_names()
            pairs = list(dict.fromkeys(zip(self.owners, ids, strict=True)))
            if len(pairs) == len(self.routing) == len(set(ids)):
                self.readings.append((f"what is in {column.title!r}", self._labelled(pairs)))
            elif of_steps:
                self.readings.append((_STEPS, self._operations(ids)))
        self.makers = Makers((), table.account)
        for column in table.every("job", "product") if not of_steps or draft.key == "job" else ():
            pairs = list(dict.fromkeys(zip(self.owners, column.optional_names(), strict=True)))
            if column.heading.role == "job":
                self.readings.append((_JOBS, self._labelled(pairs)))
            elif column is table.best("product")[0]:
                self.readings.append((_PRODUCTS, self._labelled(pairs)))
                self.makers = Makers(pairs, table.account)

    def _job(self, name: Name, row: int) -> list[Point]:
        return [(name, None)] * (name in self.routing or name in self.idle)

    def _operations(self, names: Sequence[Name | None]) -> Reading:
        """Of the row's own job, or of any if no two operations have one name."""
        points = list(zip(self.owners, self.places, strict=True))
        own = {(x[0], name): x for name, x in zip(names, points, strict=True)}
        anywhere = dict(zip(names, points, strict=True))
        unique = all(anywhere[x] == y for x, y in zip(names, points, strict=True) if x is not None)
        self.known |= anywhere.keys()

        def reading(name: Name, row: int) -> list[Point]:
            found = anywhere.get(name) if unique else own.get((self.owners[row], name))
            return [found] if found else []

        return reading

    def _labelled(self, pairs: list[tuple[Name, Name | None]]) -> Reading:
        """All the jobs of an order or a product."""
        jobs: dict[Name | None, list[Point]] = defaultdict(list)
        for job, name in pairs:
            jobs[name].append((job, None))
        self.known |= jobs.keys()
        return lambda name, row: jobs.get(name, [])

    def step(self, owner: Name, step: Name, where: str) -> Point:
        return owner, place_of(self.steps, self.routing[owner], step, where)


def place_of(places: dict[Point, Any], owner: Name, step: Name, where: str) -> Any:
    step = step if (owner, step) in places else name_of(re.sub(r"^0+(?=[0-9])", "", str(step)))
    if (owner, step) not in places:
        way = "name one from the column Step of its routing"
        raise InputError(f"{where}: {owner} has no step {step!r}; {way}")
    return places[owner, step]


def _is_id(column: Column) -> bool:
    if column.heading.role == "step":
        return column.fate is None
    return column.heading.key in _IDS and bool(re.search("(?i)id|no|nr|op", column.title))


def fill(draft: Draft, idle: Collection[Name]) -> None:
    """After the steps."""
    for table in draft.routings, draft.orders:
        columns = [x for x in table.every("predecessor", "successor") if x.filled]
        names = Names(draft, table, idle) if columns else None
        for column in columns:
            assert names
            try:
                found = list(_links(column, names))
            except Unusable as error:
                column.leave(str(error))
            else:
                add(names, column.settle(str(column.heading.role)), found)


def add(names: Names, column: Values, links: Sequence[tuple[Point, Point]]) -> None:
    """Into the column "predecessor". A job that several steps wait for is kept at the first."""
    rows: dict[Point, int] = {}
    for row in sorted(range(len(names.owners)), key=lambda x: (names.places[x],)):
        rows.setdefault((names.owners[row], names.places[row]), row)
        rows.setdefault((names.owners[row], None), row)
    rank = {row: number for number, row in enumerate(dict.fromkeys(rows.values()))}
    found = [dict.fromkeys(x or ()) for x in cells(names.sheet, "predecessor")]
    seen = set()
    for earlier, later in sorted(links, key=lambda x: rank[rows[x[1]]]):
        if earlier[1] is not None or (earlier, later[0]) not in seen:
            found[rows[later]][earlier] = None
            seen.add((earlier, later[0]))
    if links:
        names.sheet["predecessor"] = Values(
            column.title, [tuple(x) or None for x in found], names.table.where
        )


def _links(column: Column, names: Names) -> Iterator[tuple[Point, Point]]:
    """The earlier point and the later, but for those that the order of the steps implies."""
    forward = column.heading.role == "successor"
    whole = forward and column.heading.key.startswith(("parent", "componentof", "partof"))
    order = sorted(set(zip(map(str, names.owners), names.places, strict=True)))
    beside = {a: b for a, b in pairwise(order if forward else order[::-1]) if a[0] == b[0]}
    neighbours = [beside.get((str(x), y)) for x, y in zip(names.owners, names.places, strict=True)]
    named, own_steps = _points(column, names, neighbours), defaultdict(set)
    for row, points in named.items():
        owner, place = names.owners[row], None if whole else names.places[row]
        for point in points:
            if point[0] in names.idle:
                reading = f"nobody orders {point[0]!r}, so it has no link with {owner}"
                way = "order it, or list it among the components"
                column.account.assume(column.where(row), reading, way, spare=True)
            elif point[0] != owner:
                yield ((owner, place), point) if forward else (point, (owner, place))
            elif whole:  # as at the top of a tree
                continue
            elif _is_circle(point, (owner, place), forward):
                raise InputError(
                    f"{column.where(row)}: that is a circle, in which {owner} waits for itself or "
                    f"for a later step of its own; correct the cell, or the order of the steps"
                )
            else:
                own_steps[row].add((str(owner), point[1]))
    for row in [row for row, steps in own_steps.items() if neighbours[row] not in steps][:1]:
        reading = f"the steps of {names.owners[row]} run in turn, though {column.title!r} skips one"
        column.assume(reading, "for work side by side, make each branch a job", row)
    if named and forward and column.heading.key.startswith("parent") and not column.chosen:
        reading = f"a job is finished before its {column.title!r} starts"
        column.assume(reading, "confirm it by calling the column 'Component of', or remove it")
    ends = {(names.owners[x], y) for x in named if not neighbours[x] for y in named[x]}
    for row, points in named.items() if forward and not whole else ():
        if any(x[1] is None and (names.owners[row], x) not in ends for x in points):
            reading = f"the {column.title!r} waits for this step, and not for the whole job"
            column.assume(reading, "for that, put it on the job's last step", row)
            break
    first: dict[Point, int] = {}
    for row, points in named.items():
        if named[first.setdefault((names.owners[row], names.places[row]), row)] != points:
            reading = f"each {column.title!r} of a step's alternatives holds for all of them"
            column.assume(reading, "give them the same", row)
            break


def _is_circle(point: Point, own: Point, forward: bool) -> bool:
    if point[0] != own[0]:
        return False
    return None in (point[1], own[1]) or not (point[1] > own[1] if forward else point[1] < own[1])


def _points(column: Column, names: Names, neighbours: Sequence[Any]) -> dict[int, list[Point]]:
    """What each row names. Its `neighbours` are the steps that a plain routing would name."""
    forward, declared = column.heading.role == "successor", column.account.declared

    def listed(known: set[Any]) -> list[tuple[int, Reference]]:
        read = column.read(lambda x: references.read(column.filled.get(x, ""), known))
        return [(row, x) for row, items in enumerate(read) for x in items]

    def fits(reading: Reading, row: int, name: Name) -> bool:
        points, own = reading(name, row), (names.owners[row], names.places[row])
        return bool(points) and not any(_is_circle(x, own, forward) for x in points)

    items = listed(names.known)
    zeros = [row for row, x in items if x.name == 0 and not x.sure]
    if zeros and not any(all(fits(x, row, 0) for row in zeros) for _, x in names.readings):
        items = listed(names.known - {0})
        if 0 in names.routing:
            column.assume("0 stands for none, and not for job 0", 'for that, write "0"', zeros[0])
    vague = [(row, x.name) for row, x in items if not x.sure]
    chain = {row for row, _ in vague} >= {row for row, x in enumerate(neighbours) if x}
    said = re.search("(job|order|auftrag)$|(op|operation|step|task)$", column.heading.key)
    liked = _STEPS if (said[2] if said else chain and not declared) else _JOBS
    scores = {x: sum(fits(x, *item) for item in vague) for _, x in names.readings}
    ranked = sorted(names.readings, key=lambda x: (-scores[x[1]], x[0] != liked))
    if said and said[1]:
        ranked = [x for x in ranked if x[0] != _STEPS]
    if declared:  # where a job's name always means the job
        ranked.sort(key=lambda x: x[0] != _JOBS)
    usable = column.chosen or not column.heading.rank or len(vague) < len(items)
    if vague and not usable and not any(scores.values()):
        raise Unusable("it names no job or step of this table")

    found: dict[int, list[Point]] = defaultdict(list)
    doubted, count = declared, 0
    for row, (name, step, sure) in items:
        where = column.where(row)
        options = [(kind, x) for kind, x in ranked if x(name, row) and (not sure or kind == _JOBS)]
        if not options:
            if any(_OVERLAP.fullmatch(str(x)) for _, x in vague if x not in names.known):
                raise Unusable("a step can only wait for the end of another, and without a lag")
            near = nearest(name, names.known)
            raise InputError(
                f"{where}: the {column.heading.role} {name!r} is no job, and no step that this "
                f"row can name; {'' if near in (None, name) else f'is it {near!r}? If not, '}"
                f"correct it, or leave the column out with --columns {column.heading.role}="
            )
        kind, reading = options[0]
        points = reading(name, row)
        for other, rival in options[1:] if not doubted else ():
            plain = kind == liked and (said or (chain and scores[rival] < scores[reading]))
            if not plain and fits(rival, row, name) and rival(name, row) != points:
                way = "to be sure, end its header with 'job' or 'step', or write JOB@STEP"
                column.assume(f"{column.title!r} names {kind}, and not {other}", way, row)
                doubted = True
                break
        if kind == _PRODUCTS:
            points = [(x, None) for x in names.makers.of(name, names.owners[row], where, ())]
        if step is not None and name not in names.idle:
            points = [names.step(owner, step, where) for owner, _ in points]
        found[row] += points
        check_size(count := count + len(points), MAX_LINKS, "predecessors")
    return found
