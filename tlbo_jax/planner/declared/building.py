"""From the declared form to an Instance: the joins and the arithmetic, without any guess."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Context, Decimal
from itertools import chain
from typing import Any

from tlbo_jax.errors import MAX_OPERATIONS, MAX_OPTIONS, InputError, check_size
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.assemble import Records, from_records, in_order
from tlbo_jax.formats.values import simplest
from tlbo_jax.planner.declared import assemblies, changeovers, hours, machines, progress
from tlbo_jax.planner.declared.form import Form, Sheet, cells, taken
from tlbo_jax.shop.calendar import UNITS, Calendar
from tlbo_jax.shop.instance import Instance, Labels
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.progress import unfinished
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.zones import as_start

_TERMS = "setup", "duration", "unit_time", "batch_time", "batch_size", "quantity"
_TEMPLATE_DIGITS = 13  # of a total: a cell holds 15 of a third, and three of those must be 1


def instance(form: Form, labels: Labels, account: Account) -> Instance:
    members = machines.members(form.machines)
    names = in_order(chain.from_iterable(machines.identical(form.machines).values()))
    roster = hours.roster(form, names, members, account)
    calendar = roster.clock if roster else None
    form = form._replace(orders=assemblies.expanded(form, account))
    rows = progress.applied(_joined(form), bool(form.changeovers), account)
    links = assemblies.links(rows, form.orders, "job" not in form.routings, account)
    durations = _durations(rows, account.declared)
    unit = f" {UNITS[form.settings.unit]}" if form.settings.unit else ""
    labels = replace(
        labels,
        machines=names,
        sources={f"{x}s": rows[x].title for x in ("release", "wait") if x in rows},
        unit=form.settings.unit,
        arithmetic=_arithmetic(rows, durations[0]) + unit,
        objective=form.settings.objective,
        due_at=_due_dates(form.orders),
    )
    rows = _on_each_machine(rows | {"duration": rows["machine"].holding(durations)}, members)

    def given(role: str) -> Sequence[Any]:
        return rows[role].cells if role in rows else ()

    families = list(dict.fromkeys(x for x in given("family") if x is not None))
    jobs, due = cells(form.orders, "job"), _times(cells(form.orders, "due"), calendar, days=1)
    products = cells(form.orders, "product" if "product" in form.orders else "made")
    records = Records(
        jobs=given("job"),
        machines=given("machine"),
        durations=given("duration"),
        steps=given("step"),
        order=given("place"),
        setups=[x or 0 for x in given("setup")],
        releases=[x if x and x > 0 else 0 for x in _times(given("release"), calendar)],
        waits=[x or 0 for x in given("wait")],
        families=given("family") if form.changeovers else (),
        changeovers=changeovers.by_pair(form.changeovers, families, members, account),
        due_dates=dict(zip(jobs, due, strict=True)),
        weights=dict(zip(jobs, cells(form.orders, "weight"), strict=True)),
        roster=roster,
        shown={"families": given("family"), "quantities": given("quantity")},
        products=dict(zip(jobs, products, strict=True)),
        progress=given("status"),
        links=links,
    )
    return unfinished(from_records(records, rows["place"].where, labels, account))


def _joined(form: Form) -> Sheet:
    """A row for each option of each job, with its order's columns."""
    routings, orders = form.routings, form.orders
    own: Sheet = {
        x: orders[x] for x in ("quantity", "batch_size", "release", "family", "for") if x in orders
    }
    own |= {f"order's {x}": orders[x] for x in ("status", "done") if x in orders}
    if "job" in routings:
        place = {job: row for row, job in enumerate(orders["job"].cells)}
        return routings | taken(own, [place[x] for x in routings["job"].cells] if own else ())
    rows_of, wanted = defaultdict(list), orders["product"].cells
    for row, product in enumerate(routings["product"].cells):
        rows_of[product].append(row)
    steps = assemblies.step_counts(routings)
    check_size(sum(steps[x] for x in wanted), MAX_OPERATIONS, "operations")
    check_size(sum(len(rows_of[x]) for x in wanted), MAX_OPTIONS, "options")
    of_row = [order for order, product in enumerate(wanted) for _ in rows_of[product]]
    rows = taken(routings, [row for product in wanted for row in rows_of[product]])
    return rows | taken(own | {"job": orders["job"]}, of_row)


def _durations(rows: Sheet, in_template: bool) -> Sequence[Exact]:
    """Setup + duration + quantity x time per unit + batches x time per batch."""
    roles = [x for x in _TERMS if x in rows]
    if roles == ["duration"]:
        return rows["duration"].cells
    terms = list(zip(*(rows[x].cells for x in roles), strict=True))
    product, rounded = Context(15).multiply, Context(_TEMPLATE_DIGITS).plus
    known = {}
    for given in dict.fromkeys(terms):
        term = {role: x for role, x in zip(roles, given, strict=True) if x is not None}
        total = term.get("setup", 0) + term.get("duration", 0)
        needs = {"quantity": term.get("unit_time") or term.get("batch_time")}
        for role, needed in (needs | {"batch_size": term.get("batch_time")}).items():
            if needed and role not in term:
                row = terms.index(given)
                raise InputError(
                    f"{rows[role].where(row)}: the {role.replace('_', ' ')} is missing, and the "
                    f"time of job {rows['job'].cells[row]} depends on it; write a number"
                )
        if term.get("unit_time"):
            total += product(term["quantity"], term["unit_time"])
        if term.get("batch_time"):
            total += _batches(term["quantity"], term["batch_size"]) * term["batch_time"]
        known[given] = simplest(rounded(total) if in_template else total)
    return list(map(known.__getitem__, terms))


def _batches(quantity: Exact, size: Exact) -> int:
    return math.ceil(Decimal(quantity) / size)


def _arithmetic(rows: Sheet, total: Exact) -> str:
    """Of the first row, in the user's headers."""
    first = {role: x.cells[0] for role, x in rows.items() if x.cells[0] is not None}
    shown = {role: f"{value} ({rows[role].title})" for role, value in first.items()}
    terms = [shown[x] for x in ("setup", "duration") if x in first]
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
    """A row that names a group, or several identical machines, becomes one for each."""
    named = rows["machine"].cells
    if all(members[x] == [x] for x in set(named)):
        return rows
    check_size(sum(len(members[x]) for x in named), MAX_OPTIONS, "options")
    picks: list[tuple[int, Name]] = []
    first: dict[tuple, Name] = {}  # two groups of one step may share a machine
    steps = zip(*(rows[x].cells for x in ("job", "place", "duration")), strict=True)
    for row, (step, name) in enumerate(zip(steps, named, strict=True)):
        picks += [(row, x) for x in members[name] if first.setdefault((step, x), name) == name]
    rows = taken(rows, [row for row, _ in picks])
    return rows | {"machine": rows["machine"].holding([machine for _, machine in picks])}


def _due_dates(orders: Sheet) -> dict[str, datetime]:
    """By job. A date without a time of day is the end of that day."""
    return {
        str(job): due if isinstance(due, datetime) else as_start(due) + timedelta(1)
        for job, due in zip(cells(orders, "job"), cells(orders, "due"), strict=True)
        if isinstance(due, date)
    }


def _times(values: Sequence[Any], calendar: Calendar | None, days: int = 0) -> Sequence[Any]:
    """Dates as working time. One without a time of day stands for midnight so many `days` on."""
    known: dict[date, Exact] = {}
    for value in set(values):
        if calendar and isinstance(value, datetime):
            known[value] = calendar.time_at(value)
        elif calendar and isinstance(value, date):
            known[value] = calendar.time_at(as_start(value) + timedelta(days))
    return [known.get(x, x) for x in values] if known else values
