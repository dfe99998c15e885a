"""From the declared form to an Instance: the joins and the arithmetic, without any guess."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Context, Decimal
from functools import cache
from itertools import chain, compress
from typing import Any

from tlbo_jax.errors import MAX_OPERATIONS, MAX_OPTIONS, InputError, check_size
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.assemble import Records, from_records, in_order
from tlbo_jax.formats.values import simplest
from tlbo_jax.planner.declared import assemblies, changeovers, hours, machines, operators, progress
from tlbo_jax.planner.declared.form import Form, Settings, Sheet, cells, taken
from tlbo_jax.shop.calendar import UNITS, Calendar
from tlbo_jax.shop.instance import Instance, Labels
from tlbo_jax.shop.labels import Freeze
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.progress import unfinished
from tlbo_jax.shop.reporting import with_reports
from tlbo_jax.shop.roster import last_fixed
from tlbo_jax.shop.speeds import at_speed
from tlbo_jax.shop.spreads import with_spread
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.variation import StepSpread
from tlbo_jax.shop.zones import as_start

_TERMS = "setup", "duration", "unit_time", "batch_time", "batch_size", "quantity"
_TEMPLATE_DIGITS = 13  # of a total: a cell holds 15 of a third, and three of those must be 1


def instance(form: Form, labels: Labels, account: Account) -> Instance:
    """Build the shop that the form declares."""
    members = machines.members(form.machines)
    names = in_order(chain.from_iterable(machines.identical(form.machines).values()))
    roster = hours.roster(form, names, members, account)
    calendar = roster.clock if roster else None
    form = form._replace(orders=assemblies.expanded(form, account))
    rows = progress.applied(_joined(form), bool(form.changeovers), account)
    unlimited = machines.unlimited(form.machines)
    changeovers.check_unlimited(form.changeovers, members, unlimited)
    by_product = "job" not in form.routings
    links = assemblies.links(rows, form.orders, by_product, account)
    durations = _durations(rows, account.declared)
    unit = f" {UNITS[form.settings.unit]}" if form.settings.unit else ""
    speeds = machines.speeds(form.machines)
    caveat = ", before any speed" if speeds else ""
    labels = replace(
        labels,
        machines=names,
        operators=operators.names(form) or None,
        sources={f"{role}s": rows[role].title for role in ("release", "wait") if role in rows},
        unit=form.settings.unit,
        arithmetic=_arithmetic(rows, durations[0]) + unit + caveat,
        objective=form.settings.objective,
        firm=_jobs_that_are(form.orders, "firm"),
        asap=_jobs_that_are(form.orders, "asap"),
        freeze=_freeze(form.settings),
        move_cost=form.settings.move_cost,
        due_at=_due_dates(form.orders),
    )
    rows = _on_each_machine(rows | {"duration": rows["machine"].holding(durations)}, members)
    rows = _at_speeds(rows, speeds, form.settings.unit)

    def given(role: str) -> Sequence[Any]:
        return rows[role].cells if role in rows else ()

    families = list(dict.fromkeys(family for family in given("family") if family is not None))
    jobs = cells(form.orders, "job")
    due = _as_working_time(cells(form.orders, "due"), calendar, days=1)
    products = cells(form.orders, "product" if "product" in form.orders else "made")
    records = Records(
        jobs=given("job"),
        machines=given("machine"),
        durations=given("duration"),
        steps=given("step"),
        order=given("place"),
        setups=[setup or 0 for setup in given("setup")],
        releases=[x if x and x > 0 else 0 for x in _as_working_time(given("release"), calendar)],
        waits=[wait or 0 for wait in given("wait")],
        families=given("family") if form.changeovers else (),
        changeovers=changeovers.by_pair(form.changeovers, families, members, account),
        due_dates=dict(zip(jobs, due, strict=True)),
        weights=dict(zip(jobs, cells(form.orders, "weight"), strict=True)),
        roster=roster,
        shown={"families": given("family"), "quantities": given("quantity"), "done": given("done")},
        products=dict(zip(jobs, products, strict=True)),
        progress=given("status"),
        links=links,
        spreads=_spreads(rows),
        unbroken=given("unbroken"),
        unlimited=unlimited,
        last_fixed=last_fixed(roster, form.progress),
        needs=operators.needs(form, rows, account),
    )
    shop = from_records(records, rows["place"].where, labels, account)
    return with_reports(unfinished(with_spread(shop, form.settings.spread)), form.progress)


def _joined(form: Form) -> Sheet:
    """Make a row for each option of each job, with its order's columns."""
    routings = form.routings
    orders = form.orders
    passed_on = "quantity", "batch_size", "release", "family", "for"
    of_orders: Sheet = {role: orders[role] for role in passed_on if role in orders}
    of_orders |= {f"order's {role}": orders[role] for role in ("status", "done") if role in orders}
    if "job" in routings:
        if not of_orders:
            return dict(routings)
        row_of = {job: row for row, job in enumerate(orders["job"].cells)}
        return routings | taken(of_orders, [row_of[job] for job in routings["job"].cells])
    ordered = orders["product"].cells
    rows_of = defaultdict(list)
    for row, product in enumerate(routings["product"].cells):
        rows_of[product].append(row)
    steps = assemblies.step_counts(routings)
    check_size(sum(steps[product] for product in ordered), MAX_OPERATIONS, "operations")
    check_size(sum(len(rows_of[product]) for product in ordered), MAX_OPTIONS, "options")
    routing_rows = [row for product in ordered for row in rows_of[product]]
    order_rows = [order for order, product in enumerate(ordered) for _ in rows_of[product]]
    return taken(routings, routing_rows) | taken(of_orders | {"job": orders["job"]}, order_rows)


def _durations(rows: Sheet, in_template: bool) -> Sequence[Exact]:
    """Add up each row: setup + duration + quantity x time per unit + batches x time per batch."""
    roles = [role for role in _TERMS if role in rows]
    if roles == ["duration"]:
        return rows["duration"].cells
    terms = list(zip(*(rows[role].cells for role in roles), strict=True))
    multiply = Context(15).multiply
    rounded = Context(_TEMPLATE_DIGITS).plus
    known = {}  # rows repeat, so each distinct one is computed once
    for given in dict.fromkeys(terms):
        term = {role: x for role, x in zip(roles, given, strict=True) if x is not None}
        total = term.get("setup", 0) + term.get("duration", 0)
        needed = []
        if term.get("unit_time") or term.get("batch_time"):
            needed.append("quantity")
        if term.get("batch_time"):
            needed.append("batch_size")
        for role in needed:
            if role not in term:
                row = terms.index(given)
                raise InputError(
                    f"{rows[role].where(row)}: the {role.replace('_', ' ')} is missing, and the "
                    f"time of job {rows['job'].cells[row]} depends on it; write a number"
                )
        if term.get("unit_time"):
            total += multiply(term["quantity"], term["unit_time"])
        if term.get("batch_time"):
            total += _batches(term["quantity"], term["batch_size"]) * term["batch_time"]
        known[given] = simplest(rounded(total) if in_template else total)
    return list(map(known.__getitem__, terms))


def _spreads(rows: Sheet) -> list[StepSpread | None]:
    """Give each row's factors on its whole duration. In a triangle, the setup stays exact."""
    if "variation" not in rows:
        return []
    spreads = []
    columns = (cells(rows, role) for role in ("variation", "setup", "duration"))
    for spread, setup, total in zip(*columns, strict=True):
        if spread and setup:
            run = max(1 - float(setup) / float(total), 0)  # as a share of the whole
            shortest = 1 + run * (spread.shortest - 1)
            spread = spread._replace(shortest=shortest, longest=1 + run * (spread.longest - 1))
        spreads.append(spread)
    return spreads


def _batches(quantity: Exact, size: Exact) -> int:
    return math.ceil(Decimal(quantity) / size)


def _arithmetic(rows: Sheet, total: Exact) -> str:
    """Show how the first row's duration came about, in the user's headers."""
    first = {role: x.cells[0] for role, x in rows.items() if x.cells[0] is not None}
    shown = {role: f"{value} ({rows[role].title})" for role, value in first.items()}
    terms = [shown[role] for role in ("setup", "duration") if role in first]
    if "unit_time" in first and "quantity" in first:
        terms.append(f"{shown['quantity']} x {shown['unit_time']}")
    if first.get("batch_time"):
        batches = _batches(first["quantity"], first["batch_size"])
        terms.append(
            f"{batches} (batches of {first['batch_size']} for {first['quantity']}) x "
            f"{shown['batch_time']}"
        )
    text = f"job {first['job']} on {first['machine']}: {' + '.join(terms) or 0} = {total}"
    return re.sub(r"(\.[0-9]{6})[0-9]+", r"\1...", text)


def _on_each_machine(rows: Sheet, members: machines.Members) -> Sheet:
    """Repeat each row that names a group, or identical machines, for each of its members."""
    named = rows["machine"].cells
    if all(members[name] == [name] for name in set(named)):
        return rows
    check_size(sum(len(members[name]) for name in named), MAX_OPTIONS, "options")
    picked_rows = []
    picked_machines = []
    first_name: dict[tuple, Name] = {}  # two groups of one step may share a machine
    roles = "job", "place", "duration", "operator"
    steps = zip(*(cells(rows, role) for role in roles), strict=True)
    for row, (step, name) in enumerate(zip(steps, named, strict=True)):
        for machine in members[name]:
            if first_name.setdefault((step, machine), name) == name:
                picked_rows.append(row)
                picked_machines.append(machine)
    rows = taken(rows, picked_rows)
    return rows | {"machine": rows["machine"].holding(picked_machines)}


def _at_speeds(rows: Sheet, speeds: dict[Name, Exact], unit: int | None) -> Sheet:
    """Apply each machine's speed to the time of its rows, apart from the setup."""
    if not speeds:
        return rows

    @cache
    def duration(machine: Name, total: Exact, setup: Exact | None) -> Exact:
        if machine not in speeds:
            return total
        fixed = min(setup or 0, total)  # the total may have been rounded
        return simplest(fixed + at_speed(total - fixed, speeds[machine], unit))

    durations = map(duration, *(cells(rows, role) for role in ("machine", "duration", "setup")))
    return rows | {"duration": rows["duration"].holding(list(durations))}


def _freeze(settings: Settings) -> Freeze | None:
    """In the settings, a bare number is a length in their unit, as all others are."""
    freeze = settings.freeze
    if not freeze or isinstance(freeze, date | timedelta):
        return freeze
    if not settings.unit or freeze * settings.unit > 2**31:
        raise InputError(f'the setting Freeze is {freeze}; write it with a unit, as in "8 h"')
    return timedelta(seconds=float(freeze * settings.unit))


def _jobs_that_are(orders: Sheet, role: str) -> frozenset[str]:
    return frozenset(map(str, compress(cells(orders, "job"), cells(orders, role))))


def _due_dates(orders: Sheet) -> dict[str, datetime]:
    """Collect the due dates that are dates, by job. One without a time is the end of its day."""
    return {
        str(job): due if isinstance(due, datetime) else as_start(due) + timedelta(1)
        for job, due in zip(cells(orders, "job"), cells(orders, "due"), strict=True)
        if isinstance(due, date)
    }


def _as_working_time(
    values: Sequence[Any], calendar: Calendar | None, days: int = 0
) -> Sequence[Any]:
    """Turn dates into working time. One without a time of day is midnight so many `days` on."""
    known: dict[date, Exact] = {}
    for value in set(values):
        if calendar and isinstance(value, datetime):
            known[value] = calendar.time_at(value)
        elif calendar and isinstance(value, date):
            known[value] = calendar.time_at(as_start(value) + timedelta(days))
    return [known.get(x, x) for x in values] if known else values
