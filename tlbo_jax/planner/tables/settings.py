"""A shop's settings: those of a template workbook, and the flags, which win."""

from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime
from functools import partial
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_OPERATORS, InputError
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.source import naming
from tlbo_jax.formats.values import number, text_of
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared.form import SETTINGS, VERSION, Earlier, Settings
from tlbo_jax.planner.tables import dates, steadiness
from tlbo_jax.planner.tables.headers import SECONDS
from tlbo_jax.settings.choices import OBJECTIVES, WAITS
from tlbo_jax.shop import shifts
from tlbo_jax.shop.variation import share_of
from tlbo_jax.shop.zones import as_start, in_zone

_KEYS = {name.casefold(): key for key, (name, _) in SETTINGS.items()}


class _Entry(NamedTuple):
    where: str  # its cell, or its flag
    value: Any


def is_declared(grid: Grid) -> bool:
    """Whether this sheet makes its workbook a template."""
    keys = (_KEYS.get(text_of(row[0]).casefold()) for row in grid.rows)
    return str(grid.sheet).strip().casefold() == "settings" and "version" in keys


def check_version(grid: Grid) -> None:
    where, version = _entries(grid, Account())["version"]
    if text_of(version) != str(VERSION):
        newer = text_of(version).isdigit() and int(text_of(version)) > VERSION
        way = "it needs a newer tlbo_jax" if newer else f"set it back to {VERSION}"
        raise InputError(f"{where}: the format version is {text_of(version)!r}; {way}")


def read(
    grid: Grid | None, flags: Mapping[str, Any], earlier: Earlier | None, account: Account
) -> Settings:
    """Reads the sheet Settings and the flags. An `earlier` schedule decides the start."""
    entries = _entries(grid, account) if grid else {}
    given = {key: entry for key, entry in entries.items() if text_of(entry.value)}
    given |= {key: _Entry(f"--{key}", value) for key, value in flags.items() if value is not None}
    if "shifts" in given and "start" not in given and not earlier:
        way = "a Start" if grid else "a --start"
        raise InputError(f'{given["shifts"].where}: that needs {way}, such as "2027-01-07 08:00"')
    found: dict[str, Any] = {"waits": "clock"} if grid else {}
    for key, (where, value) in given.items():
        if key == "shifts":
            found[key] = shifts.read(text_of(value), where, account.assume)
        elif key != "version":
            with naming(where):
                found[key] = _READERS[key](value)
    if earlier:
        stated = found.get("start")
        _, first = earlier.starts[0]
        zone = stated.tzinfo if stated else first.tzinfo
        found["start"] = in_zone(first, zone) if zone else first.replace(tzinfo=None)
        found["earlier"] = earlier._replace(stated=stated)
    return Settings(**found)


def _entries(grid: Grid, account: Account) -> dict[str, _Entry]:
    """Each setting's value, with its place."""
    entries: dict[str, _Entry] = {}
    has_notes = text_of(grid.cell(0, 2)).casefold().startswith("note")
    width = 3 if has_notes else 2
    for row, cells in enumerate(grid.rows):
        name = text_of(cells[0])
        if name.casefold() == "setting" or name.casefold().startswith("note"):
            continue
        key = _KEYS.get(name.casefold())
        if not key:
            cause = f"the settings are {some([name for name, _ in SETTINGS.values()])}"
            account.leave(grid.where(row, 0), name, cause)
        elif key in entries or any(map(text_of, cells[width:])):
            raise InputError(
                f"{grid.where(row)}: {name} has two values; keep one in column B, and "
                f"any remarks under a header Notes in column C"
            )
        else:
            entries[key] = _Entry(grid.where(row, 1), grid.cell(row, 1))
    return entries


def _start(value: Any) -> datetime:
    return as_start(value if isinstance(value, date) else dates.moment(text_of(value), None, None))


def _unit(value: Any) -> int:
    seconds = SECONDS.get(text_of(value).casefold())
    if not seconds:
        raise InputError(f"{text_of(value)!r} is no unit; write seconds, minutes, hours or days")
    return seconds


def _operator_count(value: Any) -> int:
    count = number(text_of(value))
    if not isinstance(count, int) or not 1 <= count <= MAX_OPERATORS:
        raise InputError(
            f"{text_of(value)!r} is no number of operators; write a whole number from 1 to "
            f"{MAX_OPERATORS:,}, or list them in the sheet Operators"
        )
    return count


def _choice(choices: Collection[str], what: str, value: Any) -> str:
    name = text_of(value).casefold()
    if name not in choices:
        *others, last = choices
        raise InputError(f"{text_of(value)!r} is no {what}; write {', '.join(others)} or {last}")
    return name


_READERS: dict[str, Callable[[Any], Any]] = {
    "start": _start,
    "unit": _unit,
    "operators": _operator_count,
    "spread": lambda value: share_of(text_of(value)),
    "freeze": steadiness.freeze_of,
    "move_cost": steadiness.move_cost_of,
    "objective": partial(_choice, OBJECTIVES, "objective"),
    "waits": partial(_choice, WAITS, "way to count waits"),
}
