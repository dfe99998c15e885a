"""Columns that say what a row waits for, or what waits for it.

A name there may be a job, a step, an operation's id or a product. Each is one *reading*, and that
which makes sense of the most names in the column goes first.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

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
_JOBS = "jobs"
_STEPS = "steps"
_PRODUCTS = "products"
Lookup = Callable[[Name, int], list[Point]]  # what a name stands for in that row


class Reading(NamedTuple):
    kind: str  # what the names are then, in the words of a message
    lookup: Lookup


class Names:
    """What the names in a column of the routings, or of the orders, can stand for."""

    def __init__(self, draft: Draft, table: Table, idle: Collection[Name] = ()) -> None:
        """The `idle` products have a routing, but nobody orders them."""
        of_steps = table is draft.routings
        self.table = table
        self.sheet = draft.routings_read if of_steps else draft.orders_read
        self.owners = draft.owners if of_steps else self.sheet["job"].cells
        self.places = cells(self.sheet, "place")
        self.idle = set(idle) if of_steps else set()
        # For each owner, the job or product whose routing it follows.
        self.routing = dict(zip(self.owners, self.sheet[draft.key].cells, strict=True))
        self.steps = draft.places()
        self.known: set[Any] = {*self.routing, *self.idle}
        self.readings = [Reading(_JOBS, self._job)]
        self.makers = Makers((), table.account)
        if step := self.sheet.get("step"):
            self._add_operations([name_of(str(cell)) for cell in step.cells])
        for column in filter(_is_id, table.every("step", "ignored", None)):
            ids = column.optional_names()
            pairs = self._with_owners(ids)
            if len(pairs) == len(self.routing) == len(set(ids)):  # one id for each job
                self._add_labels(f"what is in {column.title!r}", pairs)
            elif of_steps:
                self._add_operations(ids)
        if not of_steps or draft.key == "job":
            for column in table.every("job", "product"):
                pairs = self._with_owners(column.optional_names())
                if column.heading.role == "job":
                    self._add_labels(_JOBS, pairs)
                elif column is table.best("product")[0]:
                    self._add_labels(_PRODUCTS, pairs)
                    self.makers = Makers(pairs, table.account)

    def _with_owners(self, names: Sequence[Name | None]) -> list[tuple[Name, Name | None]]:
        """The distinct pairs of a row's owner and its name."""
        return list(dict.fromkeys(zip(self.owners, names, strict=True)))

    def _job(self, name: Name, row: int) -> list[Point]:
        return [(name, None)] if name in self.routing or name in self.idle else []

    def _add_operations(self, names: Sequence[Name | None]) -> None:
        """Adds a reading as operations: of the row's own job, or of any if all names differ."""
        points = list(zip(self.owners, self.places, strict=True))
        own = dict(zip(zip(self.owners, names, strict=True), points, strict=True))
        anywhere = dict(zip(names, points, strict=True))
        unique = all(
            anywhere[name] == point
            for name, point in zip(names, points, strict=True)
            if name is not None
        )
        self.known |= anywhere.keys()

        def lookup(name: Name, row: int) -> list[Point]:
            found = anywhere.get(name) if unique else own.get((self.owners[row], name))
            return [found] if found else []

        self.readings.append(Reading(_STEPS, lookup))

    def _add_labels(self, kind: str, pairs: list[tuple[Name, Name | None]]) -> None:
        """Adds a reading in which an order or a product stands for all of its jobs."""
        jobs: dict[Name | None, list[Point]] = defaultdict(list)
        for job, name in pairs:
            jobs[name].append((job, None))
        self.known |= jobs.keys()
        self.readings.append(Reading(kind, lambda name, row: jobs.get(name, [])))

    def step(self, owner: Name, step: Name, where: str) -> Point:
        """The point of the owner's step with that name."""
        return owner, place_of(self.steps, self.routing[owner], step, where)


def place_of(places: dict[Point, Any], owner: Name, step: Name, where: str) -> Any:
    """The place of a named step in its routing. Zeros before its number do not matter."""
    if (owner, step) not in places:
        step = name_of(re.sub(r"^0+(?=[0-9])", "", str(step)))
    if (owner, step) not in places:
        way = "name one from the column Step of its routing"
        raise InputError(f"{where}: {owner} has no step {step!r}; {way}")
    return places[owner, step]


def _is_id(column: Column) -> bool:
    if column.heading.role == "step":
        return column.fate is None
    return column.heading.key in _IDS and bool(re.search("(?i)id|no|nr|op", column.title))


def fill(draft: Draft, idle: Collection[Name]) -> None:
    """Puts the links into the draft, whose steps must have been read."""
    for table in draft.routings, draft.orders:
        columns = [x for x in table.every("predecessor", "successor") if x.filled]
        if not columns:
            continue
        names = Names(draft, table, idle)
        for column in columns:
            try:
                found = list(_links(column, names))
            except Unusable as error:
                column.leave(str(error))
            else:
                add(names, column.settle(str(column.heading.role)), found)


def add(names: Names, column: Values, links: Sequence[tuple[Point, Point]]) -> None:
    """Adds links, each from an earlier point to a later, to the sheet's column "predecessor".

    A whole job that several steps of another wait for is kept only at the first of them.
    """
    rows: dict[Point, int] = {}  # the first row of each step, and of each whole job
    for row in sorted(range(len(names.owners)), key=lambda x: (names.places[x],)):
        rows.setdefault((names.owners[row], names.places[row]), row)
        rows.setdefault((names.owners[row], None), row)
    rank = {row: number for number, row in enumerate(dict.fromkeys(rows.values()))}
    found = [dict.fromkeys(x or ()) for x in cells(names.sheet, "predecessor")]
    seen = set()
    for earlier, later in sorted(links, key=lambda x: rank[rows[x[1]]]):
        _, earlier_step = earlier
        later_job, _ = later
        if earlier_step is not None or (earlier, later_job) not in seen:
            found[rows[later]][earlier] = None
            seen.add((earlier, later_job))
    if links:
        names.sheet["predecessor"] = Values(
            column.title, [tuple(x) or None for x in found], names.table.where
        )


def _links(column: Column, names: Names) -> Iterator[tuple[Point, Point]]:
    """Yields the earlier and the later point of each link that the routing does not imply."""
    forward = column.heading.role == "successor"
    whole = forward and column.heading.key.startswith(("parent", "componentof", "partof"))
    neighbours = _neighbours(names, forward)
    named = _points(column, names, neighbours)
    own_steps = defaultdict(set)  # for each row, the steps of its own job that it names
    for row, points in named.items():
        owner = names.owners[row]
        own = owner, None if whole else names.places[row]
        for point in points:
            other, place = point
            if other in names.idle:
                reading = f"nobody orders {other!r}, so it has no link with {owner}"
                way = "order it, or list it among the components"
                column.account.assume(column.where(row), reading, way, spare=True)
            elif other != owner:
                yield (own, point) if forward else (point, own)
            elif whole:  # as at the top of a tree
                continue
            elif _is_circle(point, own, forward):
                raise InputError(
                    f"{column.where(row)}: that is a circle, in which {owner} waits for itself or "
                    f"for a later step of its own; correct the cell, or the order of the steps"
                )
            else:
                own_steps[row].add((str(owner), place))
    for row, steps in own_steps.items():
        if neighbours[row] not in steps:
            owner = names.owners[row]
            reading = f"the steps of {owner} run in turn, though {column.title!r} skips one"
            column.assume(reading, "for work side by side, make each branch a job", row)
            break
    if named and forward and column.heading.key.startswith("parent") and not column.chosen:
        reading = f"a job is finished before its {column.title!r} starts"
        column.assume(reading, "confirm it by calling the column 'Component of', or remove it")
    if forward and not whole:
        _doubt_early_successor(column, names, named, neighbours)
    _doubt_unequal_alternatives(column, names, named)


def _neighbours(names: Names, forward: bool) -> list[Point | None]:
    """For each row, the next step of its job, or else the one before. Owners are given as text."""
    points = list(zip(map(str, names.owners), names.places, strict=True))
    order = sorted(set(points), reverse=not forward)
    beside = {step: other for step, other in pairwise(order) if step[0] == other[0]}
    return list(map(beside.get, points))


def _doubt_early_successor(
    column: Column, names: Names, named: dict[int, list[Point]], neighbours: list[Point | None]
) -> None:
    """Lists an assumption if a job follows some step, but is not named on the last one too."""
    at_the_end = {
        (names.owners[row], point) for row in named if not neighbours[row] for point in named[row]
    }
    for row, points in named.items():
        owner = names.owners[row]
        if any(step is None and (owner, (job, step)) not in at_the_end for job, step in points):
            reading = f"the {column.title!r} waits for this step, and not for the whole job"
            column.assume(reading, "for that, put it on the job's last step", row)
            return


def _doubt_unequal_alternatives(
    column: Column, names: Names, named: dict[int, list[Point]]
) -> None:
    first: dict[Point, list[Point]] = {}
    for row, points in named.items():
        if first.setdefault((names.owners[row], names.places[row]), points) != points:
            reading = f"each {column.title!r} of a step's alternatives holds for all of them"
            column.assume(reading, "give them the same", row)
            return


def _is_circle(point: Point, own: Point, forward: bool) -> bool:
    """Whether a link with the row's `own` point would run against the order of its steps."""
    job, place = point
    own_job, own_place = own
    if job != own_job:
        return False
    if place is None or own_place is None:
        return True
    return not (place > own_place if forward else place < own_place)


def _fits(lookup: Lookup, names: Names, forward: bool, row: int, name: Name) -> bool:
    """Whether the name stands for something that this row could be linked with."""
    points = lookup(name, row)
    own = names.owners[row], names.places[row]
    return bool(points) and not any(_is_circle(point, own, forward) for point in points)


def _references(column: Column, names: Names, forward: bool) -> list[tuple[int, Reference]]:
    """Each reference in the column, with its row. A 0 is none, unless a reading fits all zeros."""

    def listed(known: set[Name]) -> list[tuple[int, Reference]]:
        by_row = column.read(lambda cell: references.read(column.filled.get(cell, ""), known))
        return [(row, item) for row, items in enumerate(by_row) for item in items]

    items = listed(names.known)
    zeros = [row for row, item in items if item.name == 0 and not item.sure]
    for reading in names.readings:
        if all(_fits(reading.lookup, names, forward, row, 0) for row in zeros):
            return items
    items = listed(names.known - {0})
    if 0 in names.routing:
        column.assume("0 stands for none, and not for job 0", 'for that, write "0"', zeros[0])
    return items


def _points(column: Column, names: Names, neighbours: list[Point | None]) -> dict[int, list[Point]]:
    """The points that each row names. Its neighbour is the step that a plain routing would name."""
    forward = column.heading.role == "successor"
    declared = column.account.declared
    items = _references(column, names, forward)
    vague = [(row, item.name) for row, item in items if not item.sure]

    # Rank the readings by how many names they fit, and then by what the column suggests.
    says_jobs = re.search("(job|order|auftrag)$", column.heading.key)
    says_steps = re.search("(op|operation|step|task)$", column.heading.key)
    # In a chain, every row that has a neighbour names something.
    chain = {row for row, _ in vague} >= {row for row, step in enumerate(neighbours) if step}
    liked = _STEPS if says_steps or (chain and not says_jobs and not declared) else _JOBS
    scores = {
        lookup: sum(_fits(lookup, names, forward, row, name) for row, name in vague)
        for _, lookup in names.readings
    }
    ranked = sorted(names.readings, key=lambda x: (-scores[x.lookup], x.kind != liked))
    if says_jobs:
        ranked = [reading for reading in ranked if reading.kind != _STEPS]
    if declared:  # where a job's name always means the job
        ranked.sort(key=lambda reading: reading.kind != _JOBS)
    usable = column.chosen or not column.heading.rank or len(vague) < len(items)
    if vague and not usable and not any(scores.values()):
        raise Unusable("it names no job or step of this table")

    found: dict[int, list[Point]] = defaultdict(list)
    doubted = declared
    count = 0
    for row, (name, step, sure) in items:
        where = column.where(row)
        options = [x for x in ranked if x.lookup(name, row) and (not sure or x.kind == _JOBS)]
        if not options:
            if any(_OVERLAP.fullmatch(str(x)) for _, x in vague if x not in names.known):
                raise Unusable("a step can only wait for the end of another, and without a lag")
            near = nearest(name, names.known)
            hint = "" if near in (None, name) else f"is it {near!r}? If not, "
            raise InputError(
                f"{where}: the {column.heading.role} {name!r} is no job, and no step that this "
                f"row can name; {hint}correct it, or leave the column out with "
                f"--columns {column.heading.role}="
            )
        kind, lookup = options[0]
        points = lookup(name, row)
        if not doubted:
            for other, rival in options[1:]:
                outscored = chain and scores[rival] < scores[lookup]
                if kind == liked and (says_jobs or says_steps or outscored):
                    continue
                if _fits(rival, names, forward, row, name) and rival(name, row) != points:
                    way = "to be sure, end its header with 'job' or 'step', or write JOB@STEP"
                    column.assume(f"{column.title!r} names {kind}, and not {other}", way, row)
                    doubted = True
                    break
        if kind == _PRODUCTS:
            points = [(x, None) for x in names.makers.of(name, names.owners[row], where, ())]
        if step is not None and name not in names.idle:
            points = [names.step(owner, step, where) for owner, _ in points]
        found[row] += points
        count += len(points)
        check_size(count, MAX_LINKS, "predecessors")
    return found
