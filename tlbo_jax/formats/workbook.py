"""A workbook: tables of operations, or a sheet of machines beside a sheet of times."""

import re
from collections.abc import Mapping

from tlbo_jax.errors import InputError
from tlbo_jax.formats import tables
from tlbo_jax.formats.assemble import Records, from_records
from tlbo_jax.formats.grids import Grid
from tlbo_jax.formats.source import warn
from tlbo_jax.formats.values import name_of, text_of, times_of
from tlbo_jax.instance import Instance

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
        used, shops = routes + times, [_two_sheets(routes[0], times[0], name)]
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


def _body(grid: Grid) -> tuple[list[int], int]:
    """The rows below any titles, and the first column that they use."""
    wide = (row for row, cells in enumerate(grid.rows) if sum(bool(text_of(x)) for x in cells) > 1)
    rows = list(range(next(wide, 0), len(grid.rows)))
    return rows, min(next(i for i, x in enumerate(grid.rows[row]) if text_of(x)) for row in rows)


def _texts(grid: Grid, row: int, first_column: int) -> list[str]:
    texts = [text_of(cell) for cell in grid.rows[row][first_column:]]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _two_sheets(routes: Grid, times: Grid, name: str) -> Instance:
    """One row a job and one column a step, on both sheets.

    A first row or column holds labels if it has words among the times, or is the same on both.
    """
    (route_rows, route_column), (time_rows, time_column) = _body(routes), _body(times)
    top, route_top = (
        _texts(times, time_rows[0], time_column),
        _texts(routes, route_rows[0], route_column),
    )
    steps = None
    if not all(map(_NUMERIC.fullmatch, top[1:])) or (top[1:] == route_top[1:] and top[1:]):
        if any(re.fullmatch(r"(m|machine|maschine)\W*[0-9]+", x, re.I) for x in top[1:]):
            raise InputError(
                f"{times.where(time_rows[0])}: the times may be by machine or by step; put them "
                f"in step order, under headers such as O1, O2"
            )
        steps, route_rows, time_rows = top, route_rows[1:], time_rows[1:]
    if len(route_rows) != len(time_rows):
        raise InputError(
            f"sheet {routes.sheet!r} has {len(route_rows)} jobs, but sheet {times.sheet!r} has "
            f"{len(time_rows)}; give each job one row on both"
        )
    labels = [text_of(times.cell(row, time_column)) for row in time_rows]
    route_labels = [text_of(routes.cell(row, route_column)) for row in route_rows]
    labelled = sorted(labels) == sorted(route_labels) or not any(map(_NUMERIC.fullmatch, labels))
    if labelled:
        by_label = dict(zip(route_labels, route_rows, strict=True))
        for row, label in zip(time_rows, labels, strict=True):
            if not label or label not in by_label or len(by_label) < len(labels):
                raise InputError(
                    f"{times.where(row)}: each job, as {label!r} here, needs one row on each sheet"
                )
        if len(set(labels)) < len(labels):
            raise InputError(f"sheet {times.sheet!r} repeats a job; give each one row")
        route_rows = [by_label[label] for label in labels]

    jobs, machines, cells = [], [], []
    for job, (route_row, time_row) in enumerate(zip(route_rows, time_rows, strict=True)):
        route = _texts(routes, route_row, route_column + labelled)
        for step in range(max(len(route), len(_texts(times, time_row, time_column + labelled)))):
            if step >= len(route) or not route[step]:
                where = routes.where(route_row, route_column + labelled + step)
                raise InputError(f"{where}: the machine is missing; fill it in")
            jobs.append(name_of(labels[job]) if labelled else job)
            machines.append(name_of(route[step]))
            cells.append((time_row, time_column + labelled + step))

    def where_time(index: int) -> str:
        return times.where(*cells[index])

    durations = times_of([times.cell(*cell) for cell in cells], where_time, ".")
    records = Records(jobs, machines, durations)
    names = (steps or [])[labelled:]
    if (
        cells
        and all(names)
        and len(set(names)) == len(names) > max(c for _, c in cells) - time_column - labelled
    ):
        records = records._replace(
            steps=[name_of(names[c - time_column - labelled]) for _, c in cells]
        )
    layout = f"workbook, one row a job: machines in {routes.sheet!r}, times in {times.sheet!r}"
    return from_records(records, where_time, name, layout)
