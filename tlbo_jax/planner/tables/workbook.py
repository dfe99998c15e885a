"""Which sheets of a workbook hold what."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Account, some
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared.form import HEADERS
from tlbo_jax.planner.tables import (
    attendance,
    changeovers,
    components,
    headers,
    layouts,
    machine_list,
    machines,
    matrices,
    operator_list,
    orders,
    periods,
    reading,
    routings,
    rows,
    settings,
)
from tlbo_jax.planner.tables.reading import Given, Loaded
from tlbo_jax.planner.tables.table import Table
from tlbo_jax.shop.instance import Labels

_TIMES = re.compile("time|duration|zeit|dauer", re.I)
_ROUTES = re.compile("machine|maschine|rout|sequence", re.I)
CALLED = {  # what the name of each further sheet has in it
    "orders": re.compile("order|job|demand|auftr|due|termin", re.I),
    "operators": re.compile(r"^\s*operators\s*$", re.I),
    "changeovers": re.compile("changeover|set-?up|rüst|ruest", re.I),
    "downtime": re.compile("down.?time|holiday|maintenance|outage|stillstand|feiertag", re.I),
    "overtime": re.compile(r"\bover.?time|(ü|ue)berstunden|mehrarbeit", re.I),
    "components": re.compile(r"component|komponente|\bboms?\b|bill.?of|st.e?ckliste", re.I),
    "machines": re.compile(
        "machine|maschine|resource|work.?cent|station|equipment|arbeitspl", re.I
    ),
}
_SIDES = *CALLED, "progress"  # which only a template may have as a sheet
_REMARKS = re.compile(r"note|read ?me|instruction|about|info|help|legend|hinweis|anleitung", re.I)
_CONSTRAINING = re.compile(f"calendar|holiday|kalender|{CALLED['components'].pattern}", re.I)
_CONSTRAINING_ROLES = (
    "unapplied",
    "predecessor",
    "successor",
    "setup",
    "wait",
    "release",
    "due",
    "deadline",
)
Main = tuple[Grid, ...]  # a sheet of routings, or the two matrices of machines and times


class _Sheets(NamedTuple):
    mains: list[Main]  # one for each shop
    sides: dict[str, Grid]  # by their field in `Given`


def read(grids: list[Grid], name: str, given: Given) -> list[Loaded]:
    """Reads each shop in a workbook. A table that was `given` takes the place of its sheet."""
    if not grids:
        raise InputError("the workbook is empty")
    declared = next(filter(settings.is_declared, grids), None)
    mains, sides = _by_name(grids, declared) if declared else _by_content(grids, given)
    sides = {kind: grid for kind, grid in sides.items() if not _is_given(kind, given)}
    unused = _unused(grids, mains, sides)
    filled: dict[str, Any] = {
        kind: grid for kind, grid in sides.items() if len(grid.rows) > 1 or grid is declared
    }
    shops = []
    for main in mains:
        account = Account(given.strict, bool(declared))
        _account_for_unused(unused, given, account)
        sheet = sides.get("orders")
        if sheet and not CALLED["orders"].search(str(sheet.sheet)):
            account.assume(
                sheet.where(None), "it is taken as the orders", "call it Orders, or Notes"
            )
        labels = Labels(str(main[0].sheet) if len(mains) > 1 else name)
        shops.append(reading.read(_table(main, given, account), labels, given._replace(**filled)))
    return shops


def _is_given(kind: str, given: Given) -> bool:
    """Whether a flag takes the place of that sheet."""
    return bool(getattr(given, kind) or (kind == "operators" and given.operator_count))


def _unused(grids: list[Grid], mains: list[Main], sides: dict[str, Grid]) -> list[Grid]:
    used = [*(grid for main in mains for grid in main), *sides.values()]
    return [grid for grid in grids if not any(grid is other for other in used)]


def _account_for_unused(grids: list[Grid], given: Given, account: Account) -> None:
    way = f"call it Notes if it is a remark, or else one of {some([*HEADERS])}"
    for grid in grids:
        name = str(grid.sheet)
        role = headers.heading(str(grid.sheet)).role
        replaced = any(_is_given(x, given) and name.casefold() == x for x in _SIDES)
        if account.declared and (_REMARKS.match(name) or (replaced and len(grid.rows) < 2)):
            continue
        if replaced and name.casefold() in (*periods.KINDS, "progress") and len(grid.rows) > 1:
            reading = f"--{name.casefold()} takes its place, so none of its rows count"
            account.assume(grid.where(None), reading, "put them all in one table", spare=True)
        elif replaced:
            account.ignore(f"the sheet {name!r}, since --{name.casefold()} takes its place")
        elif (grid.hidden and not account.declared) or _REMARKS.search(name):
            account.ignore(f"the sheet {name!r} (hidden)" if grid.hidden else f"the sheet {name!r}")
        elif CALLED["operators"].search(name):
            cause = "to apply this sheet, give it and the routings a column Operator"
            account.leave(grid.where(None), name, cause)
        elif role in _CONSTRAINING_ROLES or _CONSTRAINING.search(name):
            account.leave(grid.where(None), name, f"this sheet cannot be joined to the shop; {way}")
        else:
            account.assume(
                grid.where(None), "nothing is read from it, though it may bear on the work", way
            )


def _table(main: Main, given: Given, account: Account) -> Table:
    if len(main) > 1:
        return matrices.table_of(main[0], main[1], account)
    return routings.table_of(main[0], given.columns, account)


def _by_name(grids: list[Grid], declared: Grid) -> _Sheets:
    """Finds the sheets of a template, which have fixed names."""
    settings.check_version(declared)
    named = {str(grid.sheet).strip().casefold(): grid for grid in grids}
    if "routings" not in named:
        raise InputError(
            f"the sheet Routings is missing or empty, among {some([x.sheet for x in grids])}"
        )
    sides = {kind: named[kind] for kind in (*_SIDES, "settings") if kind in named}
    return _Sheets([(named["routings"],)], sides)


def _by_content(grids: list[Grid], given: Given) -> _Sheets:
    """Tells the sheets apart by what they hold. Hidden ones count only if no other has a shop."""
    shown = [grid for grid in grids if not grid.hidden]
    enough = _pairs(shown) or any(
        rows.header_row(x, given.columns).score > 2 or _is_wide(x, given) for x in shown
    )
    sheets = shown if enough else grids
    mains = _mains(sheets, given)
    if len(sheets) == sum(map(len, mains)):
        return _Sheets(mains, {})
    first = _table(mains[0], given, Account())
    with suppress(InputError):
        first = layouts.long(first)
    sides: dict[str, Grid] = {}
    for kind in "operators", "changeovers", *periods.KINDS, "components", "orders", "machines":
        if kind in ("components", "orders") and len(mains) > 1:
            continue
        so_far = given._replace(operators=given.operators or sides.get("operators"))
        fits = partial(_is_side, kind, first, so_far)
        found = [x for x in _unused(sheets, mains, sides) if _holds(fits, x)]
        found = [x for x in found if not _REMARKS.match(str(x.sheet))]
        found = [x for x in found if CALLED[kind].search(str(x.sheet))] or found
        if len(found) > 1 and kind == "orders" and given.orders is None:
            raise InputError(
                f"the sheets {some([x.sheet for x in found])} could each be the orders; keep one, "
                f"or give --orders"
            )
        if found:
            sides[kind] = found[0]
    return _Sheets(mains, sides)


def _is_side(kind: str, main: Table, given: Given, grid: Grid) -> bool:
    """Whether a sheet can be that kind of table beside the `main` one. It may also be refused."""
    trial = Account()
    if kind == "orders":  # which alone may have any name
        return orders.belongs(orders.table_of(grid, given.columns, trial), main)
    if not CALLED[kind].search(str(grid.sheet)):
        return False
    if kind == "operators":
        named = attendance.with_roles(main, given.columns, has_list=True).every("operator")
        return bool(named and operator_list.table_of(grid, trial))
    if kind == "changeovers":
        return changeovers.is_one(changeovers.table_of(grid, trial))
    if kind in periods.KINDS:
        return periods.fits(grid, kind, given.start is not None, bool(given.operators))
    if kind == "components":
        return bool(components.table_of(grid, trial).columns)
    return machine_list.belongs(machine_list.table_of(grid, trial), machines.mentioned(main))


def _holds(test: Callable[[Grid], object], grid: Grid) -> bool:
    """Runs a test on a sheet in silence. A sheet that is refused fails it."""
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return bool(test(grid))
    return False


def _mains(sheets: list[Grid], given: Given) -> list[Main]:
    """The sheets of each shop."""
    scores = [rows.header_row(grid, given.columns).score for grid in sheets]
    used = [x for x in sheets if rows.header_row(x, given.columns, routings.NEEDED).score == 3]
    used = used or [grid for grid, score in zip(sheets, scores, strict=True) if score >= 3]
    if not used and (pairs := _pairs(sheets)):
        fitting = [pair for pair in pairs if len(pairs) < 2 or _fits(*pair)]
        if len(fitting) != 1:
            raise InputError(
                f"we cannot tell which of the sheets "
                f"{some(dict.fromkeys(x.sheet for pair in pairs for x in pair))} holds the "
                f"machines and which the times; keep just those two, or {routings.TEMPLATE}"
            )
        return [fitting[0]]
    used = used or [x for x in sheets if len(sheets) > 1 and _is_wide(x, given)]
    if not used and len(sheets) > 1 and max(scores) < 2:
        raise InputError(
            f"none of the sheets {some([grid.sheet for grid in sheets])} has job, machine and "
            f"duration columns; give --columns, or name two matrix sheets Machines and Times. "
            f"For any other layout, {routings.TEMPLATE}"
        )
    return [(grid,) for grid in used or [sheets[scores.index(max(scores))]]]


def _pairs(sheets: list[Grid]) -> list[tuple[Grid, Grid]]:
    """Each sheet that is named for machines, with each that is named for run times."""
    times = [x for x in sheets if _TIMES.search(str(x.sheet))]
    routes = [x for x in sheets if _ROUTES.search(str(x.sheet)) and not _TIMES.search(str(x.sheet))]
    runs = [x for x in times if headers.heading(str(x.sheet)).role in (None, *headers.TIMES)]
    return [(a, b) for a in routes for b in runs]


def _fits(routes: Grid, times: Grid) -> bool:
    """Whether these two matrices can be read as a shop."""
    return _holds(
        lambda x: reading.read(matrices.table_of(routes, x, Account()), Labels(), Given({})), times
    )


def _is_wide(grid: Grid, given: Given) -> bool:
    """Whether the sheet is in one of the layouts with several machines on a row."""

    def is_rewritten(grid: Grid) -> bool:
        table = routings.table_of(grid, given.columns, Account())
        return layouts.long(table) is not table

    return _holds(is_rewritten, grid)
