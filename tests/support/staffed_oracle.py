"""The manual's rules for a shop with operators, minute by minute, and its exact optimum.

It reads the arguments of `from_jobs`, and shares no code with the package. A *moment* is a number
of real minutes since the start. A *time* is what the shop's clock shows, as in a schedule.
"""

import functools
import itertools
from collections import Counter, defaultdict
from datetime import date, datetime
from operator import le
from typing import NamedTuple

import numpy as np
from calendar_oracle import MINUTES, in_shifts, wall_clock
from general_oracle import earlier

OBJECTIVES = "makespan", "tardiness", "flowtime", "late-jobs", "max-tardiness"
UNDATED_MINUTES = 3000
NEVER = 10**9
NO_FAMILY = "no family"  # since None is the family before a machine's first operation


class Row(NamedTuple):
    """An operation of a schedule, in times."""

    machine: object
    operator: object
    start: int
    end: int


class Span(NamedTuple):
    """The moments at which an operation starts, lets its operator go, and ends."""

    start: int
    left: int
    end: int


class Hours:
    """The minutes in which something works."""

    def __init__(self, works):
        self.works = works
        self.each = memoryview(np.flatnonzero(works))
        self.before = memoryview(np.concatenate([[0], np.cumsum(works)]))

    def after(self, moment, minutes):
        """When that many of its minutes have passed since the moment."""
        if not minutes or moment >= len(self.works):
            return NEVER if minutes else moment
        last = self.before[moment] + minutes - 1
        return self.each[last] + 1 if last < len(self.each) else NEVER


class Rules:
    """A plan's rules. A *cell* is a job and a step. A *pair* is a machine and an operator."""

    def __init__(self, plan):
        self.plan = plan
        self.cells = [(j, s) for j, route in enumerate(plan["jobs"]) for s in range(len(route))]
        self.last_cells = [(job, len(route) - 1) for job, route in enumerate(plan["jobs"])]
        self.is_identical = isinstance(plan.get("operators"), int)
        self.skills = plan.get("operators", {})
        if self.is_identical:
            self.skills = {f"Operator {x + 1}": [] for x in range(plan["operators"])}
        self.pairs = {cell: self.pairs_of(cell) for cell in self.cells}
        self.machines = {machine for pairs in self.pairs.values() for machine, _ in pairs}
        self.length = MINUTES if "start" in plan else UNDATED_MINUTES
        runs = np.any([self.on_duty(x) for x in self.machines], axis=0)
        self.clock = Hours(runs | plan.get("clock_waits", False))
        self.hours = functools.cache(self.hours)
        self.span = functools.cache(self.span)

    def part(self, name, cell, blank=0):
        return self.plan[name][cell[0]][cell[1]] if name in self.plan else blank

    def pairs_of(self, cell):
        """The minutes that the step takes with each pair, the quickest first."""
        listed = self.part("jobs", cell).items()
        step = {key if isinstance(key, tuple) else (key, None): time for key, time in listed}
        is_attended = self.is_identical or any(who for _, who in step)
        setup = self.part("attended", cell, None) if is_attended else None
        offers = []
        for (machine, who), written in step.items():
            speed = self.plan.get("speeds", {}).get(machine, 1)
            minutes = (setup or 0) + (written - (setup or 0)) / speed
            assert minutes == int(minutes)
            crew = [x for x, own in self.skills.items() if self.is_identical or who in (x, *own)]
            if setup == 0:
                crew = []
            offers += [((machine, operator), int(minutes)) for operator in crew or [None]]
        pairs = {}
        for pair, minutes in sorted(offers, key=lambda offer: offer[1]):
            pairs.setdefault(pair, minutes)
        return pairs

    def attended(self, cell, pair):
        """For how many of its minutes the operator is needed."""
        setup = self.part("attended", cell, None)
        return self.pairs[cell][pair] if setup is None else setup

    def changeover(self, machine, before, cell):
        """From the cell before, which is None at the machine's start."""
        old = before and (self.part("families", before, None) or NO_FAMILY)
        new = self.part("families", cell, None)
        table = self.plan.get("changeovers", {})
        return table.get((machine, old, new), table.get((old, new), 0))

    def is_unlimited(self, machine):
        return machine in self.plan.get("unlimited", ())

    def covered(self, table, name):
        """The minutes in that table's rows for the name."""
        covered = np.zeros(self.length, bool)
        for _, first, last in (row for row in self.plan.get(table, ()) if row[0] == name):
            if type(first) is date:
                day = wall_clock(self.plan["start"])[1]
                covered |= (first.toordinal() <= day) & (day <= last.toordinal())
            else:
                covered[self.moment(first) : self.moment(last)] = True
        return covered

    def moment(self, written):
        if "start" not in self.plan:
            return written
        start = datetime.fromisoformat(self.plan["start"].isoformat())  # with a fixed offset
        return int((datetime.fromisoformat(written) - start).total_seconds()) // 60

    def on_duty(self, name):
        """Its shifts without the holidays, and its overtime."""
        if "start" not in self.plan or (self.is_identical and name in self.skills):
            return np.ones(self.length, bool)
        shifts = self.plan["shifts"]
        usual = in_shifts(self.plan["start"], shifts.get(name, shifts[None]))
        extra = self.covered("overtime", name) | self.covered("overtime", None)
        return usual & ~self.covered("downtime", None) | extra

    def hours(self, name, partner=None):
        """When a machine or an operator works, together with the partner if there is one."""
        if partner is not None:
            return Hours(self.hours(name).works & self.hours(partner).works)
        works = self.on_duty(name) & ~self.covered("downtime", name)
        return Hours(works if "start" in self.plan else works & ~self.covered("downtime", None))

    def span(self, cell, pair, ready):
        """The earliest that the step can run from that moment on. It may end `NEVER`."""
        minutes = self.pairs[cell][pair]
        attended = self.attended(cell, pair)
        both = self.hours(*pair)
        while (start := both.after(ready, 1) - 1) < self.length:
            left = both.after(start, attended)
            end = self.hours(pair[0]).after(left, minutes - attended)
            if end == start + minutes or not self.part("unbroken", cell):
                return Span(start, left, end)
            ready = start + 1 + int(both.works[start : start + minutes].argmin())
        return Span(NEVER, NEVER, NEVER)

    def time(self, moment):
        return self.clock.before[moment] if moment <= self.length else NEVER

    def ready(self, cell, ends):
        """The moment from which its release and all that it waits for let it start."""
        waited = (
            self.clock.after(ends[x], self.part("waits", x)) for x in earlier(self.plan, *cell)
        )
        return max([self.clock.after(0, self.part("releases", cell)), *waited])

    def score(self, objective, ends):
        """The objective and then the makespan, from the time at which each job ends."""
        blank = [None] * len(ends)
        dated = zip(ends, self.plan.get("due_dates", blank), strict=True)
        late = [0 if due is None else max(end - due, 0) for end, due in dated]
        costs = {
            "late-jobs": [x > 0 for x in late],
            "flowtime": [end - self.part("releases", (job, 0)) for job, end in enumerate(ends)],
        }.get(objective, late)
        weighted = [
            x * y for x, y in zip(costs, self.plan.get("weights", [1] * len(ends)), strict=True)
        ]
        totals = {"makespan": max(ends), "max-tardiness": max(weighted)}
        return totals.get(objective, sum(weighted)), max(ends)

    def score_of(self, objective, rows):
        return self.score(objective, [rows[cell].end for cell in self.last_cells])


class Timetable(NamedTuple):
    """Operations that each joined the end of their queues. Placing one gives a new timetable."""

    rules: Rules
    rows: dict = {}  # noqa: RUF012  # by cell
    ends: dict = {}  # noqa: RUF012  # by cell, as moments
    lasts: dict = {}  # noqa: RUF012  # by machine, its last cell
    free: dict = {}  # noqa: RUF012  # by machine and by operator, a moment

    def span(self, cell, pair, now=0):
        rules = self.rules
        machine, operator = pair
        ready = max(rules.ready(cell, self.ends), self.free.get(operator, 0), now)
        if not rules.is_unlimited(machine):
            changeover = rules.changeover(machine, self.lasts.get(machine), cell)
            ready = max(ready, rules.hours(machine).after(self.free.get(machine, 0), changeover))
        return rules.span(cell, pair, ready)

    def placing(self, cell, pair, now=0):
        machine, operator = pair
        span = self.span(cell, pair, now)
        free = {machine: span.end, operator: span.left}
        busy = {x: y for x, y in free.items() if x is not None and not self.rules.is_unlimited(x)}
        return Timetable(
            self.rules,
            self.rows | {cell: Row(*pair, self.rules.time(span.start), self.rules.time(span.end))},
            self.ends | {cell: span.end},
            self.lasts | {machine: cell},
            self.free | busy,
        )

    def choices(self):
        """Each cell that waits for nothing unplaced, with each of its pairs."""
        for cell in self.rules.cells:
            awaited = earlier(self.rules.plan, *cell)
            if cell not in self.ends and all(x in self.ends for x in awaited):
                yield from ((cell, pair) for pair in self.rules.pairs[cell])


def all_schedules(table):
    """Every order, with every machine and operator. That is for shops of a few operations."""
    if len(table.rows) == len(table.rules.cells):
        yield table.rows
    for choice in table.choices():
        yield from all_schedules(table.placing(*choice))


def soonest_ends(table, now):
    """The times at which the jobs would end, if the work that is left never met other such work."""
    rules = table.rules
    ends = dict(table.ends)

    def finish(cell):
        for before in earlier(rules.plan, *cell):
            if before not in ends:
                finish(before)
        ready = max(rules.ready(cell, ends), now)
        ends[cell] = min(
            rules.span(cell, pair, max(ready, *(table.free.get(x, 0) for x in pair))).end
            for pair in rules.pairs[cell]
        )

    for cell in rules.last_cells:
        if cell not in ends:
            finish(cell)
    return [rules.time(ends[cell]) for cell in rules.last_cells]


def soonest_makespan(table, now):
    """The latest time by which a machine or an operator could do the work that only it can."""
    rules = table.rules
    work = Counter()
    for cell in set(rules.cells) - table.ends.keys():
        pairs = rules.pairs[cell]
        machines, operators = map(set, zip(*pairs, strict=True))
        if len(machines) == 1 and not rules.is_unlimited(*machines):
            work[machines.pop()] += min(pairs.values())
        if len(operators) == 1 and None not in operators:
            work[operators.pop()] += min(rules.attended(cell, pair) for pair in pairs)
    ends = (rules.hours(x).after(max(table.free.get(x, 0), now), work[x]) for x in work)
    return rules.time(max(ends, default=0))


def outlook(table, now, objective):
    """All that the best completion depends on: what must be equal, and what is better if less."""
    rules = table.rules
    left = [cell for cell in rules.cells if cell not in table.ends]
    awaited = {x for cell in left for x in earlier(rules.plan, *cell)}
    families = frozenset((x, rules.part("families", cell)) for x, cell in table.lasts.items())
    ends = [table.ends[x] for x in sorted(awaited & table.ends.keys())]
    machines = [table.free.get(x, 0) for x in rules.machines]
    operators = [max(table.free.get(x, 0), now) for x in rules.skills]
    so_far = rules.score(objective, [rules.time(table.ends.get(x, 0)) for x in rules.last_cells])
    return (tuple(left), families), [now, *ends, *machines, *operators, *so_far]


def optimum(rules, objective):
    """The best score, and the rows of a schedule that has it.

    Any schedule can be placed in the order of its starts, so nothing is placed before the latest
    start. A timetable is dropped if it cannot beat the best, or another was in no way worse.
    """
    best = (NEVER, NEVER), None
    seen = defaultdict(list)

    def bound(table, now):
        cost, makespan = rules.score(objective, soonest_ends(table, now))
        makespan = max(makespan, soonest_makespan(table, now))
        return makespan if objective == "makespan" else cost, makespan

    def is_new(table, now):
        kind, own = outlook(table, now, objective)
        if any(all(map(le, other, own)) for other in seen[kind]):
            return False
        seen[kind].append(own)
        return True

    def search(table, now):
        nonlocal best
        branches = []
        spans = {choice: table.span(*choice, now) for choice in table.choices()}
        for choice, span in sorted(spans.items(), key=lambda x: x[1]):
            placed = table.placing(*choice, now)
            if span.end < NEVER and is_new(placed, span.start):
                branches.append((bound(placed, span.start), span.start, placed))
        for score, start, placed in sorted(branches, key=lambda branch: branch[:2]):
            if score < best[0] and score[1] < NEVER:
                if len(placed.rows) == len(rules.cells):
                    best = score, placed.rows
                search(placed, start)

    search(Timetable(rules), 0)
    return best


def walked(rules, cell, row):
    """Works the row's step from its start, one minute at a time. None if that breaks a rule."""
    pair = row.machine, row.operator
    minutes = rules.pairs[cell][pair]
    attended = rules.attended(cell, pair)
    machine = rules.hours(row.machine).works
    operator = machine if row.operator is None else rules.hours(row.operator).works
    moment = left = start = rules.clock.each[row.start]
    if not (machine[start] and operator[start]):
        return None
    done = 0
    while done < minutes and rules.time(moment) < row.end:
        if machine[moment] and (operator[moment] or done >= attended):
            done += 1
            left = moment + 1 if done == attended else left
        elif rules.part("unbroken", cell):
            return None
        moment += 1
    return Span(start, left, moment) if (done, rules.time(moment)) == (minutes, row.end) else None


def overlap(periods):
    """Whether any two meet. One of no length may touch another, but not lie within it."""
    return any(a[0] < b[1] and b[0] < a[1] for a, b in itertools.combinations(periods, 2))


def has_changeovers(rules, machine, spans):
    """Operations of no length may share a moment, and then any order of them will do."""

    def fits(before, cell):
        idle = rules.hours(machine).works[spans[before].end if before else 0 : spans[cell].start]
        return idle.sum() >= rules.changeover(machine, before, cell)

    def period(cell):
        return spans[cell].start, spans[cell].end

    ties = [list(x) for _, x in itertools.groupby(sorted(spans, key=period), period)]
    orders = itertools.product(*map(itertools.permutations, ties))
    queues = ([None, *itertools.chain(*order)] for order in orders)
    return any(all(fits(*x) for x in itertools.pairwise(queue)) for queue in queues)


def faults(rules, rows):
    """Names the rules that a finished schedule breaks. It does not use `Rules.span`."""
    if rows.keys() != set(rules.cells):
        return ["count"]
    if any((row.machine, row.operator) not in rules.pairs[cell] for cell, row in rows.items()):
        return ["pair"]
    spans = {cell: row.start >= 0 and walked(rules, cell, row) for cell, row in rows.items()}
    if not all(spans.values()):
        return ["hours"]
    found = []
    queues = defaultdict(dict)
    duties = defaultdict(list)
    for cell, row in rows.items():
        if row.start < rules.part("releases", cell):
            found.append("release")
        for before in earlier(rules.plan, *cell):
            if row.start < rows[before].end + rules.part("waits", before):
                found.append("order")
        if not rules.is_unlimited(row.machine):
            queues[row.machine][cell] = spans[cell]
        if row.operator is not None:
            duties[row.operator].append((spans[cell].start, spans[cell].left))
    for machine, queue in queues.items():
        if overlap((span.start, span.end) for span in queue.values()):
            found.append("machine")
        elif not has_changeovers(rules, machine, queue):
            found.append("changeover")
    return found + ["operator" for periods in duties.values() if overlap(periods)]


def rows_of(schedule):
    return {(x.job, x.operation): Row(x.machine, x.operator, x.start, x.end) for x in schedule}
