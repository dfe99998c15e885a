"""From an Instance back to the declared form, as building.py would read it.

Each row has its whole time, so products, quantities, groups and speeds are not in it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tlbo_jax.planner.declared.form import SETUP, UNLIMITED, Form, Settings, Sheet, Values
from tlbo_jax.shop import links, ticks
from tlbo_jax.shop.attending import attendants, staff_of
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.instance import Instance, as_general, listed_machines
from tlbo_jax.shop.labels import of_step
from tlbo_jax.shop.operations import shop_operations
from tlbo_jax.shop.parts import EMPTY, NEVER, NOBODY, PLAIN, Dates, General, Name
from tlbo_jax.shop.roster import Roster

_Row = dict[str, Any]  # by role, with None for a blank


def form_of(shop: Instance) -> Form:
    """Describe one shop on the host, in which no work is done yet."""
    shop = as_general(shop)
    assert shop.general
    labels = shop.labels
    families = _family_names(shop, shop.general)
    unlimited = {machine for _, machine in labels.copies}
    machines = [
        {"machine": name, "count": UNLIMITED if str(name) in unlimited else None}
        for name in listed_machines(shop)
    ]
    operators = [{"operator": name} for name in shop.operator_names]
    form = Form(
        routings=_sheet(_routings(shop, shop.general, families), "job", "step", "place"),
        orders=_sheet(_orders(shop), "job"),
        changeovers=_sheet(_changeovers(shop, shop.general, families, unlimited)),
        machines=_sheet(machines),
        operators=_sheet(operators, "skill") if operators else {},
        downtime={},
        overtime={},
        components={},
        settings=Settings(
            unit=labels.unit,
            objective=labels.objective,
            spread=_common_spread(shop),
            freeze=labels.freeze,
            move_cost=labels.move_cost,
        ),
        progress=list(labels.reports.values()),
    )
    return _with_hours(form, labels.roster) if labels.roster else form


def _sheet(rows: Iterable[_Row], *always: str) -> Sheet:
    """Make columns of the rows. One that is blank is left out, unless it is `always` needed."""
    rows = list(rows)
    filled = (role for row in rows for role, cell in row.items() if cell is not None)
    roles = dict.fromkeys([*always, *filled])
    return {role: Values(role, [row.get(role) for row in rows], str) for role in roles}


def _routings(shop: Instance, parts: General, families: dict[int, Name]) -> Iterator[_Row]:
    decimals = int(shop.decimals)
    before = links.earlier_of(links.listed(parts.links))
    has_releases = parts.releases.any()  # then a 0 is written too, as a blank may repeat a value
    machines, durations = shop.alternatives

    def time(count: int) -> int | float:
        return ticks.from_ticks(count, decimals)

    for cell, (job, step, _), _ in shop_operations(shop):
        earlier = [(shop.job_names[other], place) for other, place in sorted(before.get(cell, ()))]
        operation = {
            "job": job,
            "step": step,
            "place": cell[1],
            "release": time(parts.releases[cell]) if has_releases else None,
            "wait": time(parts.waits[cell]) or None,
            "family": families.get(parts.families[cell]) or of_step(shop.labels.families, cell),
            "predecessor": tuple(earlier) or None,
            "unbroken": bool(parts.unbroken[cell].any()) or None,
        }
        for machine, duration in zip(machines[cell].tolist(), durations[cell], strict=True):
            if machine < 0:
                break
            for (total, setup), crew in _crews(shop, cell, machine, duration).items():
                yield operation | {
                    "machine": shop.machine_names[machine],
                    "operator": tuple(crew) or None,
                    "duration": time(total - (setup or 0)),
                    "setup": None if setup is None else time(setup),
                    "attended": None if setup is None else SETUP,
                    **_variation(shop, cell, time(total), time(setup or 0)),
                }


def _crews(
    shop: Instance, cell: links.Cell, machine: int, duration: int
) -> dict[tuple[int, int | None], list[Name]]:
    """Group those who can attend work by its ticks, and by the ticks after which they may leave."""
    if not staff_of(shop):
        return {(duration, None): []}
    crews: dict[tuple[int, int | None], list[Name]] = defaultdict(list)
    by_operator = attendants(shop, cell, machine)
    for operator in sorted(by_operator, key=lambda x: (by_operator[x], x)):
        work = by_operator[operator]
        if operator == NOBODY:
            crews[work.duration, None] = []
        else:
            setup = work.attended if work.attended < work.duration else None
            crews[work.duration, setup].append(shop.operator_names[operator])
    return crews


def _variation(shop: Instance, cell: links.Cell, total: float, setup: float) -> _Row:
    """Say how a row's time varies, if its step has a spread of its own. A setup stays exact."""
    spreads = shop.spreads
    if not spreads or not spreads.own[cell]:
        return {}
    if spreads.shortest[cell] == spreads.longest[cell]:
        return {"spread": _typed(spreads.shares[cell])}
    if not total:
        return {}
    return {
        "shortest": _typed(total * spreads.shortest[cell] - setup),
        "longest": _typed(total * spreads.longest[cell] - setup),
    }


def _common_spread(shop: Instance) -> Any:
    if not shop.spreads:
        return None
    return _typed(shop.spreads.shares.max(initial=0, where=~shop.spreads.own)) or None


def _typed(value: float) -> float:
    """Take off the noise of a float32."""
    return float(f"{value:.6g}")


def _orders(shop: Instance) -> Iterator[_Row]:
    labels = shop.labels
    dates = Dates.filled(shop.dates, shop.num_jobs)
    for number, job in enumerate(shop.job_names):
        weight = ticks.from_ticks(dates.weights[number], int(dates.weight_decimals))
        due = None
        if dates.due[number] != NEVER:
            due = ticks.from_ticks(dates.due[number], int(shop.decimals + dates.finer))
        yield {
            "job": job,
            "due": labels.due_at.get(str(job), due),
            "weight": None if weight == 1 else weight,
            "firm": str(job) in labels.firm or None,
            "asap": str(job) in labels.asap or None,
        }


def _family_names(shop: Instance, parts: General) -> dict[int, Name]:
    """Name the families that changeovers are between. A shop from `from_jobs` has no names."""
    names = {}
    for job, step in np.argwhere(parts.families > PLAIN).tolist():
        number = int(parts.families[job, step])
        name = of_step(shop.labels.families, (job, step))
        names[number] = f"Family {number - PLAIN}" if name is None else name
    return names


def _changeovers(
    shop: Instance, parts: General, families: dict[int, Name], unlimited: set[str]
) -> Iterator[_Row]:
    """List the times that hold for all machines, and then those in which a machine differs."""
    named = {EMPTY: None, **families}
    common = parts.changeovers[0]
    tables: list[tuple[Name | None, np.ndarray, Any]] = [(None, common, 0)]
    for name, table in zip(listed_machines(shop), parts.tables, strict=False):
        if table and str(name) not in unlimited:
            tables.append((name, parts.changeovers[table], common))
    for machine, times, usual in tables:
        for old, new in np.argwhere(times != usual).tolist():
            if old in named and new in families:
                time = ticks.from_ticks(times[old, new], int(shop.decimals))
                yield {"machine": machine, "from": named[old], "to": named[new], "time": time}


def _with_hours(form: Form, roster: Roster) -> Form:
    """Add the start, everyone's week, and the downtime and overtime."""
    clock = roster.clock
    lists = {"machine": form.machines, "operator": form.operators}
    downtime = list(_dated({}, roster.holidays, clock))
    overtime: list[_Row] = []
    for kind, own in ("machine", roster), ("operator", roster.staff):
        if not own:
            continue
        names = lists[kind][kind]
        weeks = [week or None for week in own.weeks[: len(names.cells)]]
        if any(weeks):
            lists[kind] = lists[kind] | {"shifts": names.holding(weeks)}
        for name, stops, hours in zip(names.cells, own.downtime, own.hours, strict=False):
            downtime += ({kind: name, **_period(clock, *stop)} for stop in stops)
            overtime += _dated({kind: name}, hours.overtime, clock)
    settings = form.settings
    if clock:
        runs_always = not (clock.shifts or clock.holidays or clock.overtime)
        settings = settings._replace(start=clock.start, waits="clock" if runs_always else "working")
    return form._replace(
        machines=lists["machine"],
        operators=lists["operator"],
        downtime=_sheet(downtime),
        overtime=_sheet(overtime),
        settings=settings,
    )


def _dated(who: _Row, spans: Iterable[tuple[int, int]], clock: Calendar | None) -> Iterator[_Row]:
    """Make rows of spans in real seconds."""
    for begin, end in spans:
        assert clock
        yield who | {"from": clock.date(begin), "to": clock.date(end)}


def _period(clock: Calendar | None, begin: ticks.Exact, end: ticks.Exact) -> _Row:
    """Write two times on the clock, as dates if the shop has a start."""
    first, last = clock.span(float(begin), float(end)) if clock else (begin, end)
    return {"from": first, "to": last}
