"""Reading the table Progress, whose headers are fixed. It needs no shop."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.values import name_of, number, number_reader, slip_for, text_of
from tlbo_jax.planner.cells.grids import HEADER_WITHIN, Grid
from tlbo_jax.planner.declared.form import HEADERS, PLANNED, Sheet, Values
from tlbo_jax.planner.tables import attendance, dates, headers, progress, quantities, rows, times
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop.reports import CANCELLED, DONE, FIXED, OVER, STARTED, UNKNOWN, WAITING, Report
from tlbo_jax.shop.ticks import Exact

WANTED: headers.Wanted = ("job",), ("step",), ("status",), ("machine",), ("done",)
_FIELDS = {title.casefold(): field for field, (title, _) in HEADERS["Progress"].items()}
_FIELDS |= {title.casefold(): field for field, title in PLANNED.items()}
_FIELDS |= {"order": "job", "operation": "step", "finished": "ended", "qty done": "done"}
_FIELDS |= {"actual start": "started", "actual end": "ended"}
_TELLING = {"state", "started", "ended", "done", "remaining"}  # of which a table needs one
_OLD = "reported earlier"  # the mark on a row that the plan already allows for
_MARK = re.compile(f"{_OLD}(?:; takes ([0-9]+(?:[.][0-9]+)?))?")
_REMARKS = re.compile("note|comment|remark|reason|product|description", re.I)


def read(grid: Grid, account: Account, has_operators: bool = True) -> list[Report]:
    """Reads the rows that say anything. Operator is ignored unless the shop `has_operators`."""
    candidates = [{_field(text_of(x)) for x in cells} for cells in grid.rows[:HEADER_WITHIN]]
    header = next((row for row, x in enumerate(candidates) if "job" in x and len(x) > 1), None)
    if header is None or candidates[header] <= {"job", None}:
        titles = [title for title, _ in HEADERS["Progress"].values()]
        raise InputError(
            f"{grid.where(0)}: Progress needs a column Job, and others of {some(titles[1:])}"
        )
    if not candidates[header] & _TELLING:
        raise InputError(
            f"{grid.where(header)}: no column of Progress says how far the work is; add a column "
            f"Status, or a time under Started, Ended or Remaining"
        )
    table = rows.below(grid, header, {}, account)
    columns = _columns(table)
    if not has_operators and (unread := columns.pop("operator", None)) and unread.filled:
        account.ignore(f"the column {unread.title!r} of Progress")
    values = _values(columns)
    blank = [None] * len(table)
    marks = values.pop("remembered", blank)
    planned = [values.pop(field) for field in PLANNED if field in values]
    found = []
    for row in range(len(table)):
        cells = {field: column[row] for field, column in values.items() if column[row] is not None}
        mark = _MARK.fullmatch(str(marks[row]))
        is_old = bool(mark)
        is_coming = any(column[row] is not None for column in planned)
        is_blank = cells.keys() <= {"job", "step"}
        if is_blank and not is_old:
            continue
        if "job" not in cells:
            raise InputError(
                f"{table.where(row)}: the job is missing; fill it in, or clear the row"
            )
        if "remaining" in cells:
            cells["remaining"], cells["unit"] = cells["remaining"]
        if mark and mark[1]:
            cells["length"] = number(mark[1])
        report = Report(**cells, where=table.where(row), is_listed=is_old or is_coming)
        report = _with_state(report)
        if is_old and (is_blank or (report.state in OVER and not is_coming)):  # as we wrote it
            found.append(report._replace(is_old=True))
        elif report.state:
            found.append(report)
        elif report.machine is None:
            cause = f"in {report.where}, it does not say whether the work has begun; add a Status"
            account.leave(report.where, columns["operator"].title, cause)
        else:
            raise InputError(
                f"{report.where}: a Machine alone does not say whether the work has begun; add a "
                f"Status, which for coming work is Fixed with a Started"
            )
    return found


def _field(title: str) -> str | None:
    """The field of a header, which may have a unit behind it."""
    return _FIELDS.get(" ".join(re.sub(r"[(\[].*|_", " ", title).casefold().split()))


def _columns(table: Table) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in table.columns:
        field = _field(column.title)
        if field == "comment":
            continue
        if field and found.setdefault(field, column) is not column:
            raise InputError(
                f"{column.place}: {found[field].title!r} says the same; keep one column"
            )
        if field or not column.filled or _REMARKS.match(column.title):
            continue
        titles = [title for title, _ in HEADERS["Progress"].values()]
        meant = slip_for(column.title, titles) or {"start": "Started", "end": "Ended"}.get(
            column.title.casefold()
        )
        if meant:
            raise InputError(
                f"{column.place}: Progress has no column {column.title!r}; call it {meant}, or "
                f"Comment if it is not to be read"
            )
        table.account.ignore(f"the column {column.title!r} of Progress")
    return found


def _values(columns: dict[str, Column]) -> dict[str, Sequence[Any]]:
    moments = [columns[x] for x in ("started", "ended") if x in columns]
    days_lead = dates.day_first(text for column in moments for text in column.filled.values())
    found: dict[str, Sequence[Any]] = {}
    for field, column in columns.items():
        if field == "state":
            found[field] = _states(column)
        elif field == "done":
            found[field] = quantities.pieces(column, "quantity done")
        elif field == "remaining":
            found[field] = times.read(column, "remaining time").values
        elif field == "operator":
            names = {cell: name_of(text) for cell, text in attendance.filled(column).items()}
            found[field] = column.read(names.get)
        elif column in moments:
            found[field] = _moments(column, days_lead)
        else:
            found[field] = column.optional_names()
    return found


def _states(column: Column) -> list[str | None]:
    def state(cell: Any) -> str | None:
        if cell not in column.filled:
            return None
        text = column.texts[cell]
        known = FIXED if text.casefold() == FIXED else progress.state_of(text)
        if known is None:
            raise InputError(
                f"the status {text!r} is not known; write Not started, In progress, Done, "
                f"Cancelled or Fixed"
            )
        return known or None

    return column.read(state)


def _moments(column: Column, days_lead: bool | None) -> list[Exact | date | None]:
    """Each cell is a date, or a number that is a time on the shop's clock."""
    bare = {x for x, text in column.filled.items() if re.fullmatch("-?[0-9]*[.,]?[0-9]+", text)}
    time_of = number_reader(bare, column.decimal_mark, "time", signed=True)

    def moment(cell: Any) -> Exact | date | None:
        if cell not in column.filled:
            return None
        if cell in bare:
            return time_of(cell)
        text = column.texts[cell]
        is_day_zero = isinstance(cell, date) and cell.year in times.DAY_ZERO
        if isinstance(cell, time | timedelta) or is_day_zero or re.fullmatch("[0-9:]+", text):
            raise InputError("a time of day needs its date, as in 2027-01-31 14:00")
        if isinstance(cell, date):
            return cell
        has_dots = text.count(".") > 1  # such dates have the day first
        return dates.moment(text, True if days_lead is None and has_dots else days_lead, None)

    return column.read(moment)


def _with_state(report: Report) -> Report:
    """Tells the state from the other cells too, and refuses a row that contradicts itself."""
    state = report.state
    has_ended = report.ended is not None or report.remaining == 0
    has_begun = bool(report.done) or (report.started is not None and state != FIXED)
    cause = None
    if state == FIXED and report.started is None:
        cause = "fixed work needs its start, under Started"
    elif state in (WAITING, FIXED) and (has_begun or report.ended is not None or report.remaining):
        cause = f"work that is {state.capitalize()} has no Ended, Quantity done or Remaining"
        cause += "" if state == FIXED else ", and no Started unless it is Fixed"
    elif report.remaining and (state == DONE or report.ended is not None):
        cause = "work that has ended has no Remaining"
    elif _ends_first(report.started, report.ended):
        cause = f"it ends at {report.ended}, before it starts at {report.started}; correct one"
    if cause:
        raise InputError(f"{report.where}: {cause}")
    if state in (WAITING, FIXED, CANCELLED):
        return report
    if has_ended:
        return report._replace(state=DONE)
    if state == UNKNOWN and (has_begun or report.remaining):
        return report._replace(state=STARTED)
    if state == UNKNOWN and report.done == 0:
        return report._replace(state=WAITING)
    return report


def _ends_first(started: Exact | date | None, ended: Exact | date | None) -> bool:
    """Whether the end is before the start, as far as that shows without the shop's clock."""
    if isinstance(started, datetime) and isinstance(ended, datetime):
        return bool(started.tzinfo) == bool(ended.tzinfo) and ended < started
    if isinstance(started, date) and isinstance(ended, date):
        return ended.toordinal() < started.toordinal()
    if started is None or ended is None or isinstance(started, date) or isinstance(ended, date):
        return False
    return ended < started


def mark_of(report: Report) -> str | None:
    """Gives a report's cell in the column Remembered."""
    if not report.is_old:
        return None
    return _OLD if report.length is None else f"{_OLD}; takes {Decimal(report.length):f}"


def as_sheet(reports: Sequence[Report]) -> Sheet:
    """Gives the columns of a template's sheet Progress."""
    written = list(map(cells_of, reports))
    return {
        field: Values(title, [row[field] for row in written], str)
        for field, (title, _) in HEADERS["Progress"].items()
    }


def cells_of(report: Report) -> dict[str, Any]:
    """Gives a report's cells by field, to be written so that `read` gives it back."""
    cells = report._asdict() | {"state": report.state.capitalize() or None}
    if report.remaining is not None and report.unit:
        cells["remaining"] = f"{report.remaining * report.unit / times.MINUTE:.15g} min"
    return {field: cells[field] for field in HEADERS["Progress"]}
