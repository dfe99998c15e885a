"""Judges a saved schedule against the values that were written for its shop, as the manual asks.

Nothing here comes from the package. An instant is the exact number of real seconds since the start.
"""

import csv
import itertools
from collections import Counter
from datetime import UTC, datetime, time, timedelta
from fractions import Fraction
from typing import NamedTuple
from zoneinfo import ZoneInfo

from written_shops import ANY, DAY, GROUPS, UNITS, Time, mixes_units

TOLERANCE = 1  # second, since that is how finely dates are written


class Span(NamedTuple):
    first: Fraction
    last: Fraction


class Operation(NamedTuple):
    order: str
    step: int
    machine: str
    start: Fraction
    end: Fraction


class Fault(NamedTuple):
    rule: str
    detail: str


class Hours:
    """The times at which something runs."""

    def __init__(self, spans):
        self.spans = []
        for span in sorted(span for span in spans if span.first < span.last):
            if self.spans and span.first <= self.spans[-1].last:
                earlier = self.spans.pop()
                span = Span(earlier.first, max(earlier.last, span.last))
            self.spans.append(span)

    def without(self, pauses):
        spans = self.spans
        for pause in pauses:
            before = [Span(span.first, min(span.last, pause.first)) for span in spans]
            after = [Span(max(span.first, pause.last), span.last) for span in spans]
            spans = Hours(before + after).spans
        return Hours(spans)

    def between(self, first, last):
        """How long it runs from one instant to another, which is negative if they are reversed."""
        return self.until(last) - self.until(first)

    def until(self, instant):
        begun = (span for span in self.spans if span.first < instant)
        return sum(min(span.last, instant) - span.first for span in begun)

    def when(self, seconds):
        """The instant at which it has run for so long, or its last if it never has."""
        for span in self.spans:
            if seconds <= span.last - span.first:
                return span.first + seconds
            seconds -= span.last - span.first
        return self.spans[-1].last if self.spans else 0

    def may_start(self, instant):
        """The manual lets rounded work seem to start in the last instant of a shift."""
        return any(span.first - TOLERANCE <= instant <= span.last for span in self.spans)

    def may_end(self, instant):
        """Work that just fills a shift must end in it, and not as the next one begins."""
        return any(span.first < instant <= span.last + TOLERANCE for span in self.spans)


def instant_of(moment, start):
    """A date without a zone is in that of the start."""
    zone = ZoneInfo(start.zone) if start.zone else UTC
    moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
    elapsed = moment.astimezone(UTC) - start.wall.replace(tzinfo=zone).astimezone(UTC)
    return Fraction(elapsed // timedelta(microseconds=1), 10**6)


def members(place):
    """The machines in a cell, which holds a machine, a group or a choice."""
    return [machine for name in place.split("|") for machine in GROUPS.get(name, [name])]


def machines_in_use(shop):
    """A template's shop has all that it lists. Other tables leave out those that no step needs."""
    if shop.template:
        return shop.machines
    ordered = {order.product for order in shop.orders}
    steps = [step for step in shop.steps if step.product in ordered]
    names = {name for step in steps for name in members(step.machine)}
    return [machine for machine in shop.machines if machine.name in names]


class Calendar:
    """The shop's clock and each machine's working time, from the start to a horizon."""

    def __init__(self, shop, horizon):
        self.shop, self.horizon = shop, horizon
        self.clock = self.shop_clock()
        self.working = {m.name: self.working_time(m) for m in machines_in_use(shop)}

    def shifts(self, machine):
        week = machine.week or self.shop.week
        if not week:
            return Hours([Span(0, self.horizon)])
        first = datetime.combine(self.shop.start.wall.date(), time())
        days = (first + timedelta(days=n) for n in range(-2, self.horizon // DAY + 2))
        return Hours(
            self.shift_on(day, shift)
            for day, shift in itertools.product(days, week.shifts)
            if day.weekday() in shift.days
        )

    def shift_on(self, midnight, shift):
        first = instant_of(midnight + timedelta(hours=shift.first), self.shop.start)
        last = instant_of(midnight + timedelta(hours=shift.last), self.shop.start)
        return Span(max(first, 0), min(last, self.horizon))

    def shop_clock(self):
        if self.shop.waits == "clock":
            return Hours([Span(0, self.horizon)])
        shifts = [span for m in machines_in_use(self.shop) for span in self.shifts(m).spans]
        dated = [row for row in self.shop.downtime if not isinstance(row.first, Time)]
        return Hours(shifts).without(self.span(row) for row in dated if row.machine is None)

    def working_time(self, machine):
        pauses = [
            self.span(row)
            for row in self.shop.downtime
            if row.machine is None or machine.name in members(row.machine)
        ]
        if machine.available:
            pauses.append(Span(0, self.instant(machine.available)))
        return self.shifts(machine).without(pauses)

    def span(self, downtime):
        return Span(self.instant(downtime.first), self.instant(downtime.last, end_of_day=True))

    def instant(self, moment, end_of_day=False):
        """A number counts the shop's clock, and a bare date is a whole day."""
        if isinstance(moment, Time):
            return self.clock.when(moment.seconds)
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time()) + timedelta(days=end_of_day)
        return instant_of(moment, self.shop.start)


def fits(row, machine, before, after):
    """The family before a machine's first operation is None, which a star does not cover."""
    if row.machine and machine not in members(row.machine):
        return False
    from_fits = row.before == before or (row.before == ANY and before not in (None, after))
    to_fits = row.after == after or (row.after == ANY and after != before)
    return from_fits and to_fits


def changeover(shop, machine, before, after):
    """The row that names the most counts, then that for fewer machines, then the longer."""

    def precedence(row):
        named = (row.machine is not None) + (row.before != ANY) + (row.after != ANY)
        machines = members(row.machine) if row.machine else shop.machines
        return named, -len(machines), row.time.seconds

    rows = [row for row in shop.changeovers if fits(row, machine, before, after)]
    return max(rows, key=precedence).time.seconds if rows else 0


class Judge:
    """The rules for a schedule that has each operation once, on one of its machines."""

    def __init__(self, shop, operations):
        self.shop = shop
        self.operations = sorted(operations, key=lambda operation: operation.start)
        last_end = max(operation.end for operation in operations)
        self.calendar = Calendar(shop, horizon=int(last_end) + 14 * DAY)

    def faults(self, operation):
        spare = self.spare_times(operation)
        broken = [*self.misplaced(operation), *self.too_early(operation, spare)]
        if min(spare.values()) > TOLERANCE:
            broken.append("needless waiting")
        return [Fault(rule, describe(operation)) for rule in broken]

    def misplaced(self, operation):
        working = self.calendar.working[operation.machine]
        if not working.may_start(operation.start):
            yield "start outside working time"
        if not working.may_end(operation.end):
            yield "end outside working time"
        worked = working.between(operation.start, operation.end)
        if abs(worked - step_of(self.shop, operation).duration.seconds) > TOLERANCE:
            yield "duration"

    def too_early(self, operation, spare):
        if operation.start < self.release(operation) - TOLERANCE:
            yield "release"
        in_job, on_machine = self.before_in_job(operation), self.before_on_machine(operation)
        if in_job and operation.start < in_job.end - TOLERANCE:
            yield "order of steps"
        elif in_job and self.calendar.clock.until(operation.start) < self.ready(in_job) - TOLERANCE:
            yield "wait"
        if on_machine and operation.start < on_machine.end - TOLERANCE:
            yield "overlap"
        elif spare["machine"] < -TOLERANCE:
            yield "changeover"

    def spare_times(self, operation):
        """How long its machine works between each thing that it waits for and its start."""
        working = self.calendar.working[operation.machine]
        in_job, on_machine = self.before_in_job(operation), self.before_on_machine(operation)
        ready = self.calendar.clock.when(self.ready(in_job)) if in_job else self.release(operation)
        idle = working.between(on_machine.end if on_machine else 0, operation.start)
        before = step_of(self.shop, on_machine).family if on_machine else None
        after = step_of(self.shop, operation).family
        return {
            "job": working.between(ready, operation.start),
            "machine": idle - changeover(self.shop, operation.machine, before, after),
        }

    def release(self, operation):
        release = order_of(self.shop, operation).release
        return self.calendar.instant(release) if release else 0

    def ready(self, operation):
        """What the shop's clock shows when the wait after the operation is over."""
        wait = step_of(self.shop, operation).wait
        return self.calendar.clock.until(operation.end) + (wait.seconds if wait else 0)

    def before_in_job(self, operation):
        job = [other for other in self.operations if other.order == operation.order]
        earlier = [other for other in job if other.step < operation.step]
        return max(earlier, key=lambda other: other.step, default=None)

    def before_on_machine(self, operation):
        earlier = self.operations[: self.operations.index(operation)]
        queue = [other for other in earlier if other.machine == operation.machine]
        return queue[-1] if queue else None


def order_of(shop, operation):
    return next(order for order in shop.orders if order.name == operation.order)


def step_of(shop, operation):
    """The row of the routings that lets the operation run on its machine, or None."""
    key = order_of(shop, operation).product, operation.step
    rows = [step for step in shop.steps if (step.product, step.number) == key]
    return next((step for step in rows if operation.machine in members(step.machine)), None)


def describe(operation):
    start, end = (f"{float(instant) / 3600:.4f}" for instant in (operation.start, operation.end))
    return f"{operation.order}/{operation.step} on {operation.machine}, {start} to {end} real hours"


def miscounted(shop, operations):
    wanted = {
        (order.name, step.number)
        for order, step in itertools.product(shop.orders, shop.steps)
        if order.product == step.product
    }
    found = Counter((operation.order, operation.step) for operation in operations)
    wrong = [key for key in sorted(wanted | set(found)) if found[key] != (key in wanted)]
    return [Fault("count", f"{key} appears {found[key]} times") for key in wrong]


def faults(shop, operations):
    """Lists what is wrong, which includes an operation that could have started earlier."""
    if wrong := miscounted(shop, operations):
        return wrong
    if strays := [operation for operation in operations if not step_of(shop, operation)]:
        return [Fault("machine", describe(operation)) for operation in strays]
    judge = Judge(shop, operations)
    return [fault for operation in judge.operations for fault in judge.faults(operation)]


def instant_in(row, column, shop, unit):
    """The date where the shop has a start, and else the number."""
    if shop.start:
        return instant_of(datetime.fromisoformat(row[f"{column}_at"]), shop.start)
    return Fraction(row[column]) * UNITS[unit]


def operation_in(row, shop, unit):
    start, end = (instant_in(row, column, shop, unit) for column in ("start", "end"))
    return Operation(row["job"], int(row["operation"]), row["machine"], start, end)


def possible_units(shop):
    """Mixed units give a schedule in minutes. The manual does not say if every table counts."""
    if shop.template or shop.start:
        return [shop.unit]
    if mixes_units(shop.steps):
        return ["minutes"]
    if mixes_units([*shop.orders, *shop.machines, *shop.downtime, *shop.changeovers]):
        return [shop.unit, "minutes"]
    return [shop.unit]


def faults_in_file(shop, path):
    """Lists what is wrong with a schedule that was saved as CSV."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    readings = [[operation_in(row, shop, unit) for row in rows] for unit in possible_units(shop)]
    return min((faults(shop, operations) for operations in readings), key=len)
