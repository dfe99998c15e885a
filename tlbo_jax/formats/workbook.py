"""A workbook: tables of operations, or a sheet of machines beside a sheet of times."""

import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from tlbo_jax.errors import MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.formats import tables
from tlbo_jax.formats.assemble import Records, from_records
from tlbo_jax.formats.grids import Grid
from tlbo_jax.formats.source import warn
from tlbo_jax.formats.values import name_of, text_of, times_of
from tlbo_jax.shop.instance import Instance, Name

_TIMES = re.compile("time|duration|zeit|dauer", re.I)
_MACHINES = re.compile("machine|maschine|rout|sequence", re.I)
_NUMERIC = re.compile(r"[-+0-9.,\s]*")


def read(grids: list[Grid], name: str, columns: Mapping[str, str]) -> list[Instance]:
    if not grids:
        raise InputError("the workbook is empty")
    scores = [tables.header_row(grid, columns)[1] for grid in grids]
    used = [grid for grid, score in zip(grids, scores, strict=True) if score >= 3]
    times = [grid for grid in grids if _TIMES.search(str(grid.sheet))]
    routes = [grid for grid in grids if _MACHINES.search(str(grid.sheet)) and grid not in times]
    if not used and len(times) == len(routes) == 1:
        used, shops = routes + times, [_two_sheets(_Matrix(routes[0]), _Matrix(times[0]), name)]
    elif not used and len(grids) > 1 and max(scores) < 2:
        raise InputError(
            f"none of the sheets {', '.join(repr(grid.sheet) for grid in grids)} has job, machine "
            f"and duration columns; give --columns, or name two matrix sheets Machines and Times"
        )
    else:
        used = used or [grids[scores.index(max(scores))]]
        shops = [tables.read(x, str(x.sheet) if used[1:] else name, columns) for x in used]
    if ignored := [repr(grid.sheet) for grid in grids if all(grid is not x for x in used)]:
        warn(f"ignored the sheets {', '.join(ignored)}")
    return shops


class _Matrix:
    """A sheet's rows below any titles, and the columns from its first used one to its last."""

    def __init__(self, grid: Grid) -> None:
        used = [[i for i, cell in enumerate(cells) if text_of(cell)] for cells in grid.rows]
        first = next((row for row, columns in enumerate(used) if len(columns) > 1), 0)
        self.grid, self.rows = grid, list(range(first, len(used)))
        self.columns = list(
            range(min(x[0] for x in used[first:]), max(x[-1] for x in used[first:]) + 1)
        )
        check_size(len(self.rows) * len(self.columns), MAX_PADDED_CELLS, "cells")

    def row(self, row: int) -> list[str]:
        return [text_of(self.grid.cell(row, column)) for column in self.columns]

    def first_column(self) -> list[str]:
        return [text_of(self.grid.cell(row, self.columns[0])) for row in self.rows]


def _two_sheets(routes: _Matrix, times: _Matrix, name: str) -> Instance:
    """One row a job and one column a step, on both sheets.

    A first row or column holds labels if it has words among the times, or is the same on both.
    """
    header = _take_header(routes, times)
    if len(routes.rows) != len(times.rows):
        raise InputError(
            f"sheet {routes.grid.sheet!r} has {len(routes.rows)} rows of jobs, but sheet "
            f"{times.grid.sheet!r} has {len(times.rows)}; give each job one row on both"
        )
    job_names = _take_job_names(routes, times)
    step_names = times.row(header) if header is not None else []
    jobs, machines, cells, steps = [], [], [], []
    for job, route_row, time_row in zip(job_names, routes.rows, times.rows, strict=True):
        pairs = list(zip_longest(routes.row(route_row), times.row(time_row), fillvalue=""))
        while pairs and not any(pairs[-1]):
            pairs.pop()
        for step, (machine, _) in enumerate(pairs):
            if not machine:
                raise InputError(
                    f"{_where(routes, route_row, step)}: the machine is missing; fill it in"
                )
            if step >= len(times.columns):
                raise InputError(
                    f"{_where(times, time_row, step)}: the duration is missing; fill it in"
                )
            jobs.append(job)
            machines.append(name_of(machine))
            cells.append((time_row, times.columns[step]))
            steps.append((route_row, step))
    durations = times_of(
        [times.grid.cell(*x) for x in cells], lambda i: times.grid.where(*cells[i]), "."
    )
    records, labels = Records(jobs, machines, durations), list(map(name_of, step_names))
    if labels and all(step_names) and len(set(labels)) == len(labels):
        records = records._replace(steps=[labels[step] for _, step in steps])
    layout = (
        f"workbook, one row a job: machines in {routes.grid.sheet!r}, times in {times.grid.sheet!r}"
    )
    return from_records(records, lambda i: _where(routes, *steps[i]), name, layout)


def _where(matrix: _Matrix, row: int, step: int) -> str:
    return matrix.grid.where(row, matrix.columns[step] if step < len(matrix.columns) else None)


def _take_header(routes: _Matrix, times: _Matrix) -> int | None:
    """Drops the header rows, if there are any, and gives that of the times."""
    top, route_top = times.row(times.rows[0]), routes.row(routes.rows[0])
    if all(map(_NUMERIC.fullmatch, top[1:])) and (top[1:] != route_top[1:] or not top[1:]):
        return None
    header, _ = times.rows.pop(0), routes.rows.pop(0)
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
        warn(f"ignored the columns {', '.join(map(repr, sorted(others)))}")
    return header


def _take_job_names(routes: _Matrix, times: _Matrix) -> Sequence[Name]:
    """Drops the label columns, if there are any, and lines the rows up by them."""
    labels, route_labels = times.first_column(), routes.first_column()
    if sorted(labels) != sorted(route_labels) and any(map(_NUMERIC.fullmatch, labels)):
        return range(len(labels))
    by_name = dict(zip(map(name_of, route_labels), routes.rows, strict=True))
    routes.rows = []
    for row, label in zip(times.rows, labels, strict=True):
        if not label or name_of(label) not in by_name:
            raise InputError(f"{times.grid.where(row)}: job {label!r} needs one row on each sheet")
        routes.rows.append(by_name.pop(name_of(label)))
    del routes.columns[0], times.columns[0]
    return list(map(name_of, labels))
