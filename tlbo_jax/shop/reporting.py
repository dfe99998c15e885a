"""Applying the rows of Progress to a shop. docs/replanning.md says what they mean."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from difflib import get_close_matches

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import links
from tlbo_jax.shop.calendar import DATE, DAY
from tlbo_jax.shop.instance import Instance, as_general, assuming
from tlbo_jax.shop.labels import of_step
from tlbo_jax.shop.operations import Cell, Operation, identity, shop_operations
from tlbo_jax.shop.orders import orders_of
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.progress import unfinished
from tlbo_jax.shop.reports import DONE, FIXED, OVER, STARTED, STATES, UNKNOWN, Report
from tlbo_jax.shop.roster import on_clock


def with_reports(shop: Instance, reports: Sequence[Report]) -> Instance:
    """Gives a shop these reports besides its own, and drops the work that is then over."""
    if not reports:
        return shop
    whole = shop.labels.whole or shop
    work = _Work(whole)
    known = {work.cells[key]: report for key, report in shop.labels.reports.items()}
    fresh = work.by_cell(reports)
    conflicts = []
    for cell, report in fresh.items():
        own = known.get(cell, report)
        known[cell] = _prevailing(own, report)._replace(length=report.length)
        if own.state == report.state and not report.is_old and own.details != report.details:
            conflicts.append(f"{report.where} is overruled by {own.where}; make the two agree")
    notes = [*conflicts[:1], *work.doubts(fresh), *work.add_implied(known)]
    by_name = {identity(*work.names[cell]): report for cell, report in sorted(known.items())}
    if shop.labels.whole:
        shop = replace(shop, labels=replace(shop.labels, whole=_labelled(whole, by_name)))
    return assuming(unfinished(_labelled(shop, by_name)), notes)


def last_report(shop: Instance, operations: Iterable[Operation]) -> float:
    """A time that Progress shows to have passed, since a schedule's file does not hold its now."""
    reports = shop.labels.reports
    if not reports:
        return 0
    ends = [
        on_clock(shop.labels.calendar, x.ended) for x in reports.values() if x.ended is not None
    ]
    rows = ((reports.get(identity(x.job, x.operation)), x.start) for x in operations)
    starts = [start for report, start in rows if report and report.is_fact]
    return max([0, *map(float, ends), *starts])


def _prevailing(own: Report, other: Report) -> Report:
    """Of two reports on one operation, a new one counts, and otherwise that which is further.

    But a row Fixed or In progress that was left in the shop's own table does not undo a Done.
    """
    if own.state in (FIXED, STARTED) and other.state in OVER:
        return other
    return max(own, other, key=lambda x: (not x.is_old, STATES.index(x.state)))


def _labelled(shop: Instance, reports: dict[tuple[str, str], Report]) -> Instance:
    """The shop with these reports. They overrule a Status, unless that says that work is over."""
    given = shop.labels.progress
    progress: list[list[str]] = [[] for _ in shop.job_names]
    for (job, step), (job_name, step_name, _), _ in shop_operations(shop):
        state = given[job][step] if given else UNKNOWN
        report = reports.get(identity(job_name, step_name))
        if report and report.state and state not in OVER:
            state = report.state
        progress[job].append(state)
    return replace(shop, labels=replace(shop.labels, progress=progress, reports=reports))


class _Work:
    """Finds the operations that reports are about, in a shop that still has all its work."""

    def __init__(self, shop: Instance) -> None:
        self._shop = shop
        self.names = {cell: (job, step) for cell, (job, step, _), _ in shop_operations(shop)}
        self.cells = {identity(*names): cell for cell, names in self.names.items()}
        self._jobs = {str(name): job for job, name in enumerate(shop.job_names)}
        self._machines = set(map(str, shop.machine_names))
        self._operators = set(map(str, shop.operator_names))
        self._lengths = (np.asarray(shop.machines) >= 0).sum(axis=1).tolist()
        self._orders = [  # a part, such as SO-17/Wheel, belongs to its order
            order if str(shop.job_names[job]).startswith(f"{shop.job_names[order]}/") else job
            for job, order in enumerate(orders_of(shop))
        ]
        self._parts = defaultdict(list)
        for job, order in enumerate(self._orders):
            if job != order:
                self._parts[order].append(job)

    def by_cell(self, reports: Iterable[Report]) -> dict[Cell, Report]:
        """Gives each operation's report. A row for a step overrules that for its whole job."""
        found: dict[Cell, Report] = {}
        rows: dict[tuple[str, str], Report] = {}
        if not self._operators:  # then their column is not applied
            reports = (report._replace(operator=None) for report in reports)
        for report in sorted(reports, key=self._precedence):
            twin = rows.setdefault(identity(report.job, str(report.step)), report)
            if twin._replace(where=report.where) != report and twin.is_old == report.is_old:
                raise InputError(f"{report.where}: {twin.where} is for the same work; keep one row")
            for cell, own in self._concerned(report):
                self._check(own)
                job, step = self.names[cell]
                found[cell] = own._replace(job=job, step=step, state=self._state(cell, own))
        return found

    def _precedence(self, report: Report) -> tuple[bool, bool, bool]:
        is_order = self._jobs.get(str(report.job)) in self._parts
        return not report.is_old, report.step is not None, not is_order

    def _concerned(self, report: Report) -> Iterator[tuple[Cell, Report]]:
        """Yields the operations of one row, each with what the row says of it."""
        job = self._jobs.get(str(report.job))
        cell = self.cells.get(identity(report.job, str(report.step)))
        if report.step is not None and cell:
            yield cell, report
        elif report.is_listed:  # the work has since been taken out of the shop
            return
        elif job is None:
            way = _way(report.job, self._jobs)
            raise InputError(f"{report.where}: the shop has no job {report.job!r}; {way}")
        elif report.step is not None:
            steps = [str(self.names[job, step][1]) for step in range(self._lengths[job])]
            raise InputError(
                f"{report.where}: job {report.job} has no step {report.step!r}; its steps are "
                f"{', '.join(steps[:12])}{', ...' * (len(steps) > 12)}"
            )
        else:
            yield from self._whole_job(job, report)

    def _whole_job(self, job: int, report: Report) -> Iterator[tuple[Cell, Report]]:
        last = self._lengths[job] - 1
        if report.state == FIXED or (report.state == STARTED and not last):
            yield (job, 0), report
        elif report.state in (STARTED, UNKNOWN):
            if any(x is not None for x in report.details):
                raise InputError(
                    f"{report.where}: job {report.job} has several steps; give the Step that is "
                    f"in progress"
                )
        else:
            bare = report._replace(machine=None, operator=None, started=None, ended=None)
            for own in job, *self._parts.get(job, ()):
                yield from (((own, step), bare) for step in range(self._lengths[own]))
            yield (job, last), bare._replace(ended=report.ended) if last else report

    def _state(self, cell: Cell, report: Report) -> str:
        """Work in progress is done once all of its pieces are."""
        if report.state != STARTED or not report.done or report.remaining:
            return report.state
        quantity = of_step(self._shop.labels.quantities, cell)
        if quantity is None:
            raise InputError(
                f"{report.where}: job {report.job} has no Quantity, of which {report.done} could "
                f"be done; give it one, or give the Remaining time"
            )
        return DONE if report.done >= quantity else STARTED

    def _check(self, report: Report) -> None:
        if report.machine is not None and str(report.machine) not in self._machines:
            way = _way(report.machine, self._machines)
            raise InputError(f"{report.where}: the shop has no machine {report.machine!r}; {way}")
        may_have_left = report.is_old and report.state in OVER
        is_known = str(report.operator) in self._operators
        if report.operator is not None and not is_known and not may_have_left:
            way = _way(report.operator, self._operators)
            raise InputError(f"{report.where}: the shop has no operator {report.operator!r}; {way}")
        calendar = self._shop.labels.calendar
        for moment in report.started, report.ended:
            if isinstance(moment, date) and not calendar:
                raise InputError(
                    f"{report.where}: a date needs a --start; without one, give a time"
                )
            if calendar and getattr(moment, "tzinfo", None) and not calendar.start.tzinfo:
                raise InputError(
                    f"{report.where}: {moment} has a time zone, so the start needs one"
                )
        roster = self._shop.labels.roster
        if report.unit and report.unit >= DAY and roster and any(roster.weeks):
            raise InputError(f"{report.where}: with shifts, a day has no one length; write hours")
        if report.unit and not self._shop.labels.unit:
            raise InputError(f"{report.where}: the shop's times have no unit; give a bare number")

    def doubts(self, reports: dict[Cell, Report]) -> list[str]:
        """Notes what may be meant otherwise, at the first new row that shows each kind."""
        found: dict[str, str] = {}
        for cell, report in reports.items():
            for kind, reading in () if report.is_old else self._doubts(cell, report):
                found.setdefault(kind, f"{report.where}: {reading}")
        return list(found.values())

    def _doubts(self, cell: Cell, report: Report) -> Iterator[tuple[str, str]]:
        labels = self._shop.labels
        quantity = of_step(labels.quantities, cell)
        if report.state == DONE and quantity and report.done is not None and report.done < quantity:
            way = "if more are to be made, write In progress without an Ended"
            yield "short", f"the step is done, with {report.done} of {quantity} pieces; {way}"
        if not (calendar := labels.calendar):
            return
        way = "for a time of day, write it as in 2027-01-31 14:00"
        for moment in report.started, report.ended:
            if isinstance(moment, date) and (calendar.start.toordinal() - moment.toordinal()) > 180:
                yield "year", f"{moment} lies long before the start; check its year"
            elif type(moment) is date and moment is report.ended:
                yield "day", f"{moment} is the end of that day, or now if that is sooner; {way}"
            elif moment and not isinstance(moment, date) and 0 < moment <= 24:
                meant = calendar.beginning(moment)
                yield "clock", f"{moment} counts from the start, so it is {meant:{DATE}}; {way}"

    def add_implied(self, known: dict[Cell, Report]) -> list[str]:
        """All of an order that comes before begun work is done. Gives notes on rows that differ."""
        general = as_general(self._shop).general
        assert general
        awaited = links.awaited(np.asarray(general.links))
        notes = []
        begun = [(cell, x) for cell, x in known.items() if x.state in (STARTED, DONE)]
        seen = set()
        while begun:
            later, source = begun.pop()
            for cell in awaited(later):
                if cell in seen or self._orders[cell[0]] != self._orders[later[0]]:
                    continue
                seen.add(cell)
                begun.append((cell, source))
                job, step = self.names[cell]
                own = known.get(cell, Report(job, step, where=source.where, is_old=source.is_old))
                if own.state in OVER:
                    continue
                if own.state and not own.is_old:
                    notes.append(
                        f"{own.where}: job {job} operation {step} is done, since job {source.job} "
                        f"operation {source.step} has started; if not, clear {source.where}"
                    )
                started = own.started if own.state == STARTED else None
                known[cell] = own._replace(state=DONE, started=started, done=None, remaining=None)
        return notes[:3]


def _way(name: Name, names: Iterable[str]) -> str:
    """Words what the user may have meant by an unknown name."""
    folded = {x.casefold(): x for x in sorted(names)}
    asked = str(name).casefold()
    near = [x for x in folded if x.startswith((f"{asked}/", f"{asked} "))][:3]
    near = near or get_close_matches(asked, folded, 1)
    if near:
        return f"is it {' or '.join(repr(folded[x]) for x in near)}?"
    return "name it as the schedule does"
