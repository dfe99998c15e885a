"""The template workbook: a shop in the declared form, written to be read back strictly."""

import io
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.formats import spreadsheets
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.spreadsheets import Noted
from tlbo_jax.formats.writing import PathLike, replacing
from tlbo_jax.planner import loading
from tlbo_jax.planner.declared.form import (
    ASAP,
    HEADERS,
    SETTINGS,
    VERSION,
    Form,
    Sheet,
    cells,
    key_of,
    kind_of,
    taken,
)
from tlbo_jax.planner.tables import reading, references, reports, shops, steadiness
from tlbo_jax.planner.tables.reading import Given, Loaded
from tlbo_jax.shop.calendar import UNITS, week_text
from tlbo_jax.shop.instance import Instance, Labels, as_general
from tlbo_jax.shop.operations import shop_operations
from tlbo_jax.shop.parts import NEVER, Dates, Name, Spreads
from tlbo_jax.shop.spreads import with_spread
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.variation import as_percent, share_of
from tlbo_jax.shop.zones import as_text

# These are written only if they have values, since another column usually says the same.
_OPTIONAL_COLUMNS = {
    "Routings": ("job", "product", "quantity", "release", "status", "done"),
    "Orders": ("product", "batch_size", "family"),
}
_SHARES = "spread", "speed"
_WIDTHS = dict.fromkeys("ABCDEFGHIJKLMNOPQRST", 19)

EXAMPLE_MOVE_COST = 60  # minutes of lateness
_EXAMPLE = {
    "path": """
        Product,Step,Machine,Setup (min),Min per unit,Min per batch,Batch size,Wait,Family,After
        Housing,10,Saw,10,3,,,,
        Housing,20,Mills,30,12,,,,
        Housing,30,Paint,15,4,,,,red
        Shaft,10,Saw,10,1.5,,,,
        Shaft,20,Lathe,45,6,,,,
        Shaft,30,Oven,,,90,25,,
        Flange,10,Lathe,30,5,,,,
        Flange,20,New mill,20,4,,,,
        Flange,30,Paint,15,2,,,120,white
        Flange,40,Saw,,0.5,,,,
        Gearbox,10,Bench,,8
        Gearbox,20,Bench,,3,,,,,Flange""",
    "orders": """
        Order,Product,Quantity,Release,Due,Weight
        SO-101,Housing,20,,2027-01-08,
        SO-102,Shaft,40,,2027-01-08 12:00,3
        SO-103,Housing,10,2027-01-08,2027-01-11,
        SO-104,Flange,30,,2027-01-08,2
        SO-105,Gearbox,5,,2027-01-13,""",
    "components": """
        Parent,Component,Quantity,Step
        Gearbox,Housing,1,10
        Gearbox,Shaft,2,20""",
    "changeovers": """
        Machine,From,To,Minutes
        Paint,*,white,60
        Paint,white,red,15""",
    "machines": """
        Machine,Group,Count,Shifts
        Saw,,,
        Old mill,Mills,,
        New mill,Mills,,
        Lathe,,2,
        Oven,,,Mon-Fri 06:00-22:00
        Paint,,,
        Bench,,,""",
    "downtime": """
        Machine,From,To
        Old mill,2027-01-07 12:00,2027-01-07 16:00
        ,2027-01-15,2027-01-15""",
}


def example(start: str | date | None, shifts: str | None, waits: str | None) -> Loaded:
    """Build the shop that a new template shows."""

    def columns(text: str) -> dict[str, list[str]]:
        rows = [line.strip().split(",") for line in text.strip().splitlines()]
        return {title: values for title, *values in zip_longest(*rows, fillvalue="")}

    tables: dict[str, Any] = {name: columns(text) for name, text in _EXAMPLE.items()}
    (shop,) = loading.shops(
        **tables,
        start=start or "2027-01-07 08:00",
        shifts=shifts or "Mon-Fri 08:00-16:00",
        waits=waits or "clock",
    )
    assert shop.form
    steady = shop.form.settings._replace(freeze=timedelta(days=1), move_cost=EXAMPLE_MOVE_COST)
    return shop._replace(form=shop.form._replace(settings=steady))


def write(
    shop: Loaded,
    objective: str | None,
    path: PathLike,
    spread: str | None = None,
    freeze: str | None = None,
    move_cost: str | None = None,
) -> None:
    """Write the shop as a template, but only once that has been read back as the same shop."""
    with warnings.catch_warnings(action="ignore"):
        form = shop.form or _form_of(shop.instance)
        settings = form.settings._replace(objective=objective or form.settings.objective)
        if spread is not None:
            settings = settings._replace(spread=share_of(spread, "spread"))
        steady = steadiness.read(freeze, move_cost, settings.freeze, settings.move_cost)
        form = form._replace(settings=settings._replace(**steady._asdict()))
        wanted = with_spread(shop.instance, spread)
        cause = "it would be another shop"
        # Names of steps, such as O2 before O1, may imply another order. Then we number them.
        for named_steps in True, False:
            content = workbook(form, shop.instance, named_steps)
            try:
                (back,) = loading.parse(content, "", "xlsx", None, Given({}))
            except InputError as error:
                cause = str(error)
                continue
            if _same(wanted, back.instance, named_steps):
                with replacing(path) as target:
                    target.write(content)
                return
    raise InputError(f"{path}: {shop.instance.name} cannot be written as a template: {cause}")


def workbook(form: Form, shop: Instance, named_steps: bool) -> bytes:
    """Make the template of a form. Its notes come from the `shop`."""
    file = io.BytesIO()
    spreadsheets.write(file, _sheets(form, shop, named_steps), _WIDTHS)
    return file.getvalue()


def _form_of(shop: Instance) -> Form:
    """Make the form of a shop that came from no table."""
    given = Given(
        {},
        machines=shops.list_of("Machine", shop.machine_names),
        operators=shops.operators_of(shop),
        operator_count=len(shop.operator_names) if shops.has_identical_operators(shop) else None,
    )
    form = reading.read(shops.table_of(shop, Account(declared=True)), Labels(), given).form
    assert form
    return form


def _same(one: Instance, other: Instance, named_steps: bool) -> bool:
    """Tell whether two shops are the same.

    Times compare in the user's unit, since the noise of a division can make one's ticks finer.
    """
    # A cell holds only 15 digits of a third, so such times may be rounded to another tick.
    ticks = [10.0 ** -int(shop.decimals) for shop in (one, other) if shop.labels.tolerance]
    tolerance = min(1.5 * max(ticks, default=0), 0.5)

    def agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=tolerance)

    return (
        one.labels.roster == other.labels.roster
        and all(map(agree, _arrays(one), _arrays(other)))
        and all(map(np.allclose, _spreads(one), _spreads(other)))
        and _names(one, named_steps) == _names(other, named_steps)
    )


def _arrays(shop: Instance) -> list[np.ndarray]:
    """List all that defines the shop besides its names and its roster, in the user's unit."""
    parts = as_general(shop).general
    assert parts
    dates = Dates.filled(shop.dates, shop.num_jobs)
    structure = parts.machines, parts.families, parts.tables, parts.links, parts.unbroken
    ticks = shop.durations, parts.extras, parts.releases, parts.waits, parts.changeovers
    due = np.where(dates.due == NEVER, np.inf, dates.due / 10.0 ** (shop.decimals + dates.finer))
    weights = dates.weights / 10.0**dates.weight_decimals
    arrays = [*structure, *map(shop.time, ticks), due, weights]
    if staff := parts.staff:
        times = [
            np.where(x > NEVER // 2, np.inf, shop.time(x))
            for x in (staff.setups, staff.crews[..., 1:])
        ]
        arrays += [staff.needs, staff.crews[..., 0], *times]
    return list(map(np.asarray, arrays))


def _spreads(shop: Instance) -> Spreads:
    return shop.spreads or Spreads.blank(shop.machines.shape)


def _names(shop: Instance, named_steps: bool) -> str:
    steps = []
    if named_steps:
        steps = [str(step) for _, (_, step, _), _ in shop_operations(shop)]
    return repr([list(shop.job_names), list(shop.machine_names), list(shop.operator_names), steps])


def _sheets(form: Form, shop: Instance, named_steps: bool) -> dict[str, list[Sequence[Any]]]:
    fleet = _once_each(form.machines)
    form = _with_step_names(form._replace(routings=_sorted(form.routings, named_steps)))
    tables = form._replace(machines=fleet, orders=_with_asap(form.orders))._asdict()
    tables["routings"] = _with_choices(form.routings)
    tables["operators"] = _with_all_skills(_once_each(form.operators))
    tables["progress"] = reports.as_sheet(form.progress)
    sheets = {name: _rows(name, tables[name.lower()]) for name in HEADERS}
    settings = form.settings
    values = settings._asdict() | {"version": VERSION, "unit": UNITS.get(settings.unit)}
    values["shifts"] = settings.shifts or None
    values["spread"] = _percentage(settings.spread)
    sheets["Settings"] = [
        [Noted("Setting", "A flag on the command line wins."), Noted("Value", "It may be blank.")],
        *([Noted(*SETTINGS[key]), _cell(values[key])] for key in SETTINGS),
    ]
    notes = [f"Assumed in {shop.name}, {sentence}." for sentence in shop.assumed]
    notes += [f"Left out, since it was not applied: {name!r}." for name in shop.not_applied]
    if notes:
        header = Noted("Notes", "Check these against the other sheets. This one is not read.")
        sheets["Notes"] = [[header], *([note] for note in notes)]
    return sheets


def _with_asap(orders: Sheet) -> Sheet:
    if "asap" not in orders:
        return orders
    pairs = zip(orders["asap"].cells, cells(orders, "due"), strict=True)
    return orders | {"due": orders["asap"].holding([ASAP if asap else due for asap, due in pairs])}


def _with_choices(routings: Sheet) -> Sheet:
    if not (column := routings.get("operator")):
        return routings
    return routings | {"operator": column.holding([_listed(x, "|") for x in column.cells])}


def _with_all_skills(operators: Sheet) -> Sheet:
    """Keep one row for each operator, with all their skills in one cell."""
    if not operators:
        return operators
    names = operators["operator"].cells
    skills = defaultdict(list)
    for name, skill in zip(names, operators["skill"].cells, strict=True):
        if skill is not None:
            skills[name].append(skill)
    column = operators["skill"].holding([_listed(skills[name], "; ") for name in names])
    rows = {name: row for row, name in enumerate(names)}
    return taken(operators | {"skill": column}, list(rows.values()))


def _listed(names: Sequence[Name] | None, separator: str) -> Name | None:
    if not names:
        return None
    return names[0] if len(names) == 1 else separator.join(map(str, names))


def _with_step_names(form: Form) -> Form:
    """Write the steps that predecessors and components point to by their names."""
    routings = form.routings
    orders = form.orders
    components = form.components
    key = key_of(routings)
    owners = routings[key].cells  # the job or the product of each row
    jobs = orders["job"].cells
    points = zip(owners, routings["place"].cells, strict=True)
    step_names = dict(zip(points, routings["step"].cells, strict=True))
    as_list = references.writer(chain(owners, jobs, step_names.values()))

    def with_texts(sheet: Sheet, owner_of: dict[Name, Name]) -> Sheet:
        column = sheet.get("predecessor")
        if not column:
            return sheet

        def step_of(name: Name, place: Any) -> Name | None:
            return step_names.get((owner_of.get(name, name), place))

        texts = list(column.cells)
        for row, predecessors in enumerate(column.cells):
            if predecessors:
                texts[row] = as_list([(name, step_of(name, place)) for name, place in predecessors])
        return sheet | {"predecessor": column.holding(texts)}

    if components:
        points = zip(components["parent"].cells, components["step"].cells, strict=True)
        steps = components["step"].holding(list(map(step_names.get, points)))
        components = components | {"step": steps}
    orders = with_texts(orders, dict(zip(jobs, orders[key].cells, strict=True)))
    return form._replace(routings=with_texts(routings, {}), orders=orders, components=components)


def _rows(name: str, sheet: Sheet) -> list[Sequence[Any]]:
    roles = [
        role
        for role in HEADERS[name]
        if role in sheet or role not in _OPTIONAL_COLUMNS.get(name, ())
    ]
    columns = (map(_percentage if x in _SHARES else _cell, cells(sheet, x)) for x in roles)
    return [[Noted(*HEADERS[name][role]) for role in roles], *zip(*columns, strict=True)]


def _cell(value: Any) -> Any:
    """Convert a value for a cell. A midnight becomes text, or it would pass for a bare date."""
    if isinstance(value, datetime) and (value.time() == time() or value.tzinfo):
        return as_text(value)
    if value is True:
        return "yes"
    if isinstance(value, timedelta):
        return steadiness.freeze_text(value)
    if isinstance(value, tuple):
        return week_text(value)
    return float(value) if isinstance(value, Decimal) else value


def _percentage(share: Exact | None) -> str | None:
    return None if share is None else as_percent(share)


def _sorted(routings: Sheet, named_steps: bool) -> Sheet:
    """Sort the routings step by step. Steps without names count from 0, as in a schedule."""
    owners = routings[key_of(routings)].cells
    places = routings["place"].cells
    first = {owner: number for number, owner in enumerate(dict.fromkeys(owners))}
    rows = sorted(range(len(owners)), key=lambda row: (first[owners[row]], places[row]))
    routings = taken(routings, rows)
    if named_steps and "step" in routings:
        return routings
    steps = [(owners[row], places[row]) for row in rows]
    counts: Counter[Name] = Counter()
    numbers = {}
    for owner, place in dict.fromkeys(steps):
        numbers[owner, place] = counts[owner]
        counts[owner] += 1
    return routings | {"step": routings["place"].holding([numbers[step] for step in steps])}


def _once_each(machines: Sheet) -> Sheet:
    """Keep one row for each machine and group, with the rest from whichever row has it.

    It does the same for operators and skills.
    """
    names, groups = (cells(machines, role) for role in kind_of(machines))
    rows = list({pair: row for row, pair in enumerate(zip(names, groups, strict=True))}.values())
    for role in machines.keys() & {"count", "shifts", "available", "speed"}:
        pairs = zip(names, machines[role].cells, strict=True)
        given = {name: value for name, value in pairs if value}
        machines = machines | {role: machines[role].holding([given.get(name) for name in names])}
    return taken(machines, rows)
