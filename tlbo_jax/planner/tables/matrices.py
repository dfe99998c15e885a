"""A sheet of machines beside a sheet of times, each with one row a job and one column a step."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tlbo_jax.errors import MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.values import name_of, text_of
from tlbo_jax.planner.cells.grids import UNSAVED, Grid
from tlbo_jax.planner.tables.headers import Heading, heading
from tlbo_jax.planner.tables.rows import TOTAL, account_for_hidden
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop.parts import Name

_NUMERIC = re.compile(rf"[-+0-9.,:\s]*|{UNSAVED}")
_NOTES = re.compile(r"(notes?|comments?|remarks?|bemerkung\w*|notiz\w*)\W*", re.I)


class _Matrix:
    """A sheet's rows below any titles, and the columns from its first used one to its last."""

    def __init__(self, grid: Grid, account: Account) -> None:
        used = [[i for i, cell in enumerate(cells) if text_of(cell)] for cells in grid.rows]
        first = next((row for row, columns in enumerate(used) if len(columns) > 1), 0)
        self.account = account
        account_for_hidden(grid, account)
        self.grid = grid
        self.rows = list(range(first, len(used)))
        leftmost = min(columns[0] for columns in used[first:])
        rightmost = max(columns[-1] for columns in used[first:])
        self.columns = list(range(leftmost, rightmost + 1))
        check_size(len(self.rows) * len(self.columns), MAX_PADDED_CELLS, "cells")
        self._drop_totals_and_notes()

    def _drop_totals_and_notes(self) -> None:
        grid = self.grid
        account = self.account
        if len(self.rows) > 1:
            totals = [row for row in self.rows if TOTAL.fullmatch(self.row(row)[0])]
            for row in totals:
                account.ignore(f"the total in {grid.where(row)}")
                self.rows.remove(row)
        for column, title in list(zip(self.columns, self.row(self.rows[0]), strict=True))[1:]:
            if _NOTES.fullmatch(title) or TOTAL.fullmatch(title):
                account.ignore(f"the column {title!r} of sheet {grid.sheet!r}")
                self.columns.remove(column)

    def row(self, row: int) -> list[str]:
        return [text_of(self.grid.cell(row, column)) for column in self.columns]

    def first_column(self) -> list[str]:
        return [text_of(self.grid.cell(row, self.columns[0])) for row in self.rows]

    def column(self, title: str, role: str, picks: list[tuple[int, int]]) -> Column:
        """Makes one column from the matrix. Each pick is the position of a job and of a step."""
        beyond = max(self.columns, default=-1) + 1  # for a step that only the other sheet has
        spots = [
            (self.rows[job], self.columns[step] if step < len(self.columns) else beyond)
            for job, step in picks
        ]
        return Column(
            title=title,
            cells=[self.grid.cell(row, column) if column < beyond else "" for row, column in spots],
            where=lambda index: self.grid.where(*spots[index]),
            heading=Heading(role, unit=heading(title).unit if role == "duration" else None),
            place=self.grid.where(None),
            account=self.account,
        )


def table_of(route_sheet: Grid, time_sheet: Grid, account: Account) -> Table:
    """Joins the two sheets into a table with one row an operation.

    A first row or column is labels if it has words among the times, or is the same on both.
    """
    routes = _Matrix(route_sheet, account)
    times = _Matrix(time_sheet, account)
    header = _take_header(routes, times)
    if len(routes.rows) != len(times.rows) or not times.rows:
        raise InputError(
            f"sheet {routes.grid.sheet!r} has {len(routes.rows)} rows of jobs, but sheet "
            f"{times.grid.sheet!r} has {len(times.rows)}; give each job one row on both"
        )
    job_names = _take_job_names(routes, times, header)
    _drop_remarks(routes, times)
    picks = []
    for job, (route_row, time_row) in enumerate(zip(routes.rows, times.rows, strict=True)):
        texts = [*enumerate(routes.row(route_row)), *enumerate(times.row(time_row))]
        length = max((step + 1 for step, text in texts if text), default=0)
        picks += [(job, step) for step in range(length)]
    machines = routes.column(str(route_sheet.sheet), "machine", picks)
    jobs = replace(machines, title="the rows", cells=[job_names[job] for job, _ in picks])
    columns = [
        jobs.with_role("job"),
        machines,
        times.column(str(time_sheet.sheet), "duration", picks),
    ]
    labels = list(map(name_of, times.row(header))) if header is not None else []
    if labels and "" not in labels and len(set(labels)) == len(labels) >= len(routes.columns):
        steps = [labels[step] for _, step in picks]
        columns.append(replace(machines, title="the headers", cells=steps).with_role("step name"))
    return Table(
        columns, machines.where, time_sheet.where(None), account, "workbook, one row a job"
    )


def _drop_remarks(routes: _Matrix, times: _Matrix) -> None:
    """Drops the last columns of a sheet, if they hold words and the other sheet is narrower."""
    for own, other in (routes, times), (times, routes):
        while len(own.columns) > len(other.columns):
            texts = [own.row(row)[-1] for row in own.rows]
            known = {text for row in routes.rows for text in routes.row(row)[: len(other.columns)]}
            if any(x and (_NUMERIC.fullmatch(x) or x in known) for x in texts):
                break
            if any(texts):
                own.account.ignore(f"the notes in the last column of sheet {own.grid.sheet!r}")
            own.columns.pop()


def _take_header(routes: _Matrix, times: _Matrix) -> int | None:
    """Drops the header rows, if there are any, and gives that of the times."""
    top = times.row(times.rows[0])
    route_top = routes.row(routes.rows[0])
    shared_width = top[1 : len(route_top)]
    if all(map(_NUMERIC.fullmatch, shared_width)) and (top[1:] != route_top[1:] or len(top) < 2):
        return None
    header = times.rows.pop(0)
    routes.rows.pop(0)
    if any(re.fullmatch(r"(m|machine|maschine)\W*[0-9]+", title, re.I) for title in top):
        raise InputError(
            f"{times.grid.where(header)}: the times may be by machine or by step; put them in "
            f"step order, under headers such as O1, O2"
        )
    shared = set(top) & set(route_top)
    distinct = all(len(set(titles)) == len(titles) for titles in (top, route_top))
    if top == route_top or not distinct or shared not in (set(top), set(route_top)):
        return header
    # The sheets share their headers, in another order or beside others: go by the headers.
    others = set(top) ^ set(route_top)
    numbers = {title: re.findall("[0-9]{1,9}", title) for title in shared | others}
    if any(numbers[title] for title in others) or sum(not numbers[x] for x in shared) > 1:
        raise InputError(
            f"{times.grid.where(header)}: the two sheets need the same numbered step headers"
        )
    order = sorted(shared, key=lambda title: (list(map(int, numbers[title])), title))
    for matrix, titles in (routes, route_top), (times, top):
        matrix.columns = [matrix.columns[titles.index(title)] for title in order]
    if others:
        reading = f"nothing is read from {some(sorted(others))}, which only one sheet has"
        times.account.assume(times.grid.where(header), reading, "give both the same columns")
    return header


def _take_job_names(routes: _Matrix, times: _Matrix, header: int | None) -> Sequence[Name]:
    """Drops the label columns, if there are any, and lines the rows up by them."""
    labels = times.first_column()
    route_labels = routes.first_column()
    if any(map(_NUMERIC.fullmatch, labels)) and (
        sorted(labels) != sorted(route_labels) or _first_is_a_step(routes, times, header)
    ):
        return range(len(labels))
    by_name = dict(zip(map(name_of, route_labels), routes.rows, strict=True))
    routes.rows = []
    for row, label in zip(times.rows, labels, strict=True):
        if not label or name_of(label) not in by_name:
            raise InputError(f"{times.grid.where(row)}: job {label!r} needs one row on each sheet")
        routes.rows.append(by_name.pop(name_of(label)))
    del routes.columns[0], times.columns[0]
    return list(map(name_of, labels))


def _first_is_a_step(routes: _Matrix, times: _Matrix, header: int | None) -> bool:
    """Whether numbers that both sheets start with are a step, and not the names of the jobs."""
    if header is not None:
        first, *rest = (re.sub("[0-9]+", "0", title) for title in times.row(header))
        return first in rest
    rows = [routes.row(row) for row in routes.rows]

    def each_once(start: int) -> bool:
        """Whether from that column on, every job visits the same machines, each once."""
        tours = {tuple(sorted(row[start:])) for row in rows}
        return len(tours) == 1 and len(set(rows[0][start:])) == len(rows[0][start:])

    if len(set(routes.first_column())) < len(rows) or each_once(0):
        return True
    if not each_once(1):
        reading = "the first column holds the jobs' numbers"
        times.account.assume(times.grid.where(None), reading, "a header row can say otherwise")
    return False
