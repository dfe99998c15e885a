"""What the readers found, checked and made into an Instance."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, chain, pairwise, repeat
from operator import attrgetter
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_MACHINES, InputError, check_size
from tlbo_jax.formats import offers
from tlbo_jax.formats.account import Account, Weight
from tlbo_jax.formats.values import folded
from tlbo_jax.shop.instance import Instance, Labels, Name, build
from tlbo_jax.shop.layout import Details
from tlbo_jax.shop.links import Cell, Link
from tlbo_jax.shop.roster import Roster
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.variation import StepSpread

_NO_VALUE = re.compile(r"#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!)|NaN|nan|NULL|null|[nN]/[aA]")
_PLACEHOLDER = re.compile(
    r"\W+|tb[acd]|none|any|all|ditto|(grand |sub)?totals?|sum|average|mean", re.I
)


class Job(NamedTuple):
    """A job as a file of numbers has it, before any check."""

    where: str  # its place in the file
    machines: Sequence[Exact]
    durations: Sequence[Exact]
    # The machines besides the first that can do a step, each as (step, machine, duration).
    alternatives: Sequence[tuple[int, Exact, Exact]] = ()


def from_numbers(
    jobs: Sequence[Job],
    count: int | None,
    labels: Labels,
    details: Details | None = None,
    from_one: bool = False,
) -> Instance:
    """Build a shop whose `count` machines are numbered from 0 or from 1.

    Where neither the first nor the last is used, `from_one` decides.
    """
    for job in jobs:
        if len(job.machines) != len(job.durations):
            raise InputError(
                f"{job.where}: {len(job.machines)} machines, but {len(job.durations)} durations"
            )
        further = (duration for _, _, duration in job.alternatives)
        least = min(chain(job.durations, further), default=0)
        if least < 0:
            raise InputError(f"{job.where}: the duration {least} is negative; it must be 0 or more")
    named = [[*job.machines, *(machine for _, machine, _ in job.alternatives)] for job in jobs]
    used = set(chain.from_iterable(named))
    if count is None:
        highest = int(min(max(used, default=0), MAX_MACHINES))
        count = highest + 1 if 0 in used else highest
    check_size(count, MAX_MACHINES, "machines")
    base = 1 if 0 not in used and (count in used or from_one) else 0
    wrong = {
        machine
        for machine in used
        if not isinstance(machine, int) or not base <= machine < base + count
    }
    if wrong:
        for job, machines in zip(jobs, named, strict=True):
            if found := wrong.intersection(machines):
                raise InputError(
                    f"{job.where}: there is no machine {min(found)}; number the {count} machines "
                    f"from 0 to {count - 1}, or from 1 to {count}"
                )
    routes = [[int(machine) - base for machine in job.machines] for job in jobs]
    options: dict[int, Any] = {}
    first_operations = accumulate(map(len, routes), initial=0)
    for job, route, first in zip(jobs, routes, first_operations, strict=False):
        for step, machine, duration in job.alternatives:
            offered = options.setdefault(first + step, [(route[step], job.durations[step])])
            offered.append((int(machine) - base, duration))
    labels = replace(labels, machines=range(base, base + count))
    details = replace(details or Details(), options=options)
    return build(routes, [job.durations for job in jobs], labels, details)


def unpadded(where: str, machines: Sequence[Exact], durations: Sequence[Exact]) -> Job:
    """Make a job, without the trailing machines of -1 that pad or end its row."""
    if len(machines) != len(durations):
        return Job(where, machines, durations)  # which `from_numbers` refuses
    end = len(machines)
    while end and machines[end - 1] == -1 and durations[end - 1] <= 0:
        end -= 1
    return Job(where, machines[:end], durations[:end])


class Records(NamedTuple):
    """A shop as columns, with an entry for each machine that can do an operation.

    The entries of a job that are equal in `order` are one operation. A machine has several of
    those if they name different operators.
    """

    jobs: Sequence[Name]
    machines: Sequence[Name]
    durations: Sequence[Exact]
    steps: Sequence[Name] | None
    order: Sequence[Any]
    setups: Sequence[Exact] = ()  # the part of each duration that is not the work itself
    releases: Sequence[Exact] = ()
    waits: Sequence[Exact] = ()
    families: Sequence[Name | None] | None = None
    changeovers: Mapping[tuple[Name | None, Name | None, Name], Exact] | None = None
    due_dates: Mapping[Name, Exact] | None = None
    weights: Mapping[Name, Exact] | None = None
    roster: Roster | None = None
    progress: Sequence[str] = ()
    shown: Mapping[str, Sequence[Any]] | None = None  # labels that are by step
    products: Mapping[Name, Name | None] | None = None
    # The earlier and the later (job, order). An order of None stands for the whole job.
    links: Sequence[tuple[tuple[Name, Any], tuple[Name, Any]]] = ()
    spreads: Sequence[StepSpread | None] = ()
    unbroken: Sequence[bool | None] = ()
    unlimited: Sequence[Name] = ()  # machines
    last_fixed: Exact = 0
    needs: Sequence[offers.Need | None] = ()


def from_records(
    records: Records, where: Callable[[int], str], labels: Labels, account: Account
) -> Instance:
    """Build a shop from its records. Its machines are those of the labels, if they have any."""
    jobs = _distinct(records.jobs, "job", where, account)
    machines = _distinct(records.machines, "machine", where, account)
    if labels.machines:
        machines = in_order(labels.machines)
    number = {machine: index for index, machine in enumerate(machines)}
    routes, choices = _operations(records, jobs, where)
    first_entries = list(chain.from_iterable(routes))
    _doubt_zeros(records, choices.values(), where, account)

    def by_operation(values: Sequence[Any] | None, what: str) -> list[Any]:
        """Pick a value for each operation. Any of its entries may have it, and the largest wins."""
        if not values:
            return []
        found = list(map(values.__getitem__, first_entries))
        for operation, entries in choices.items():
            given = {values[entry] for entry in entries} - {None, 0}
            if len(given) > 1 and what in ("family", "status"):
                raise InputError(
                    f"{where(entries[-1])}: the operation's alternatives differ in {what}; give "
                    f"them one"
                )
            if what == "wait" and not account.declared and len(given) > 1:
                reading = "of the alternatives' waits, the longest holds for all"
                account.assume(where(entries[-1]), reading, "give them one")
            found[operation] = max(given, default=found[operation])
        return found

    options: dict[int, Sequence[tuple[int, Exact]]] = {
        operation: [
            (number[records.machines[entry]], records.durations[entry]) for entry in entries
        ]
        for operation, entries in choices.items()
    }
    releases = by_operation(records.releases, "release")
    waits = by_operation(records.waits, "wait")
    families = by_operation(records.families, "family")
    changeovers = {
        (None if machine is None else number[machine], old, new): time
        for (machine, old, new), time in (records.changeovers or {}).items()
    }
    due_dates = list(map((records.due_dates or {}).get, jobs))
    weights = list(map((records.weights or {}).get, jobs))
    links = _links(records, jobs, routes)
    details = Details(
        options, releases, waits, families, changeovers, due_dates, weights, records.roster, links
    )
    details.spreads = _spreads(records, first_entries, choices, where, account)
    details.unbroken = by_operation(records.unbroken, "unbroken")
    details.unlimited = {number[machine] for machine in records.unlimited}
    details.last_fixed = records.last_fixed
    if records.needs:
        on = map(number.__getitem__, records.machines)
        parts = records.durations, records.setups or repeat(0), records.needs
        grouped = (choices.get(x, [first]) for x, first in enumerate(first_entries))
        offered = list(map(offers.offer_of, on, *parts))
        details.offers = offers.by_operation(offered, grouped, where, account)
    job_ranges = list(pairwise(accumulate(map(len, routes), initial=0)))

    def by_job(values: Sequence[Any]) -> list[list[Any]]:
        flat = list(map(values.__getitem__, first_entries))
        return [flat[start:end] for start, end in job_ranges]

    by_operation(records.progress, "status")  # only to refuse alternatives that differ in it
    shown = {"steps": records.steps, "progress": records.progress, **(records.shown or {})}
    named: dict[str, Any] = {name: by_job(x) if x else None for name, x in shown.items()}
    if any(records.setups):
        setups: list[Any] = list(records.setups)
        for entries in choices.values():
            # With several rows for a machine, the setup is that of its quickest.
            by_machine: dict[int, Exact] = {}
            for entry in sorted(entries, key=records.durations.__getitem__):
                by_machine.setdefault(number[records.machines[entry]], records.setups[entry])
            distinct = set(by_machine.values())
            setups[entries[0]] = by_machine if len(distinct) > 1 else distinct.pop()
        named["setups"] = by_job(setups)
    products = list(map((records.products or {}).get, jobs))
    named["products"] = products if set(products) != {None} else None
    return build(
        by_job(list(map(number.__getitem__, records.machines))),
        by_job(records.durations),
        replace(labels, jobs=jobs, machines=machines, **named),
        details,
    )


def _doubt_zeros(
    records: Records, choices: Iterable[list[int]], where: Callable[[int], str], account: Account
) -> None:
    """Note the first alternative that takes no time, unlike the others of its operation.

    Beside real times, a 0 often means that a machine cannot do the work.
    """
    for entries in choices:
        if records.setups:
            times = [records.durations[entry] - records.setups[entry] for entry in entries]
        else:
            times = [records.durations[entry] for entry in entries]
        if 0 in times and any(times):
            entry = entries[times.index(0)]
            reading = (
                f"{records.machines[entry]!r} does this step in no time, unlike its alternatives"
            )
            way = "if it cannot do the step, take it out"
            account.assume(where(entry), reading, way, spare=True, weight=Weight.HEAVY)
            return


def _spreads(
    records: Records,
    first_entries: list[int],
    choices: Mapping[int, list[int]],
    where: Callable[[int], str],
    account: Account,
) -> list[StepSpread | None]:
    """Pick a spread for each operation. It has one factor on any machine, so the widest wins."""
    if not records.spreads:
        return []
    found = [records.spreads[entry] for entry in first_entries]
    doubtful = []
    for operation, entries in choices.items():
        offered = [records.spreads[entry] for entry in entries]
        widest = max(filter(None, offered), key=attrgetter("variance"), default=None)
        found[operation] = widest
        if widest and not all(x and x.is_like(widest) for x in offered):
            doubtful.append(entries[offered.index(widest)])
    if doubtful:
        reading = "a step's alternatives vary differently, and the widest holds for all of them"
        way = "give them one Spread, or times in the same proportion"
        account.assume(where(doubtful[0]), reading, way, spare=True)
    return found


def _links(records: Records, jobs: list[Name], routes: list[list[int]]) -> list[Link]:
    """Number both ends of each link. A whole job begins at its first step and ends at its last."""
    if not records.links:
        return []
    cells: dict[tuple[Name, Any], Cell] = {}
    last_cells = {}
    for job, (name, route) in enumerate(zip(jobs, routes, strict=True)):
        for step, entry in enumerate(route):
            cells[name, records.order[entry]] = job, step
        cells[name, None] = job, 0
        last_cells[name, None] = job, len(route) - 1
    return [
        (last_cells.get(earlier) or cells[earlier], cells[later])
        for earlier, later in records.links
    ]


class _Operations(NamedTuple):
    routes: list[list[int]]  # for each job, the first entry of each of its operations
    choices: dict[int, list[int]]  # all entries of the operations that have several, by operation


def _operations(records: Records, jobs: list[Name], where: Callable[[int], str]) -> _Operations:
    """Group the entries into operations, which are numbered job after job."""
    entries_of: dict[Name, list[int]] = {job: [] for job in jobs}
    for entry, job in enumerate(records.jobs):
        entries_of[job].append(entry)
    choices: dict[int, list[int]] = {}
    routes = []
    count = 0
    order_of = records.order.__getitem__
    ways: Sequence[Any] = records.machines  # in which the entries of one operation must differ
    if records.needs:
        ways = [(x, need and need.named) for x, need in zip(ways, records.needs, strict=True)]
    for job, entries in entries_of.items():
        entries.sort(key=order_of)
        if len(set(map(order_of, entries))) == len(entries):  # no alternatives, as is usual
            routes.append(entries)
            count += len(entries)
            continue
        route: list[int] = []
        offered: dict[Any, int] = {}  # the operation's entries so far, by their way
        for entry in entries:
            if not route or order_of(entry) != order_of(route[-1]):
                route.append(entry)
                offered = {ways[entry]: entry}
                continue
            twin = offered.setdefault(ways[entry], entry)
            if twin != entry:
                step = records.steps[entry] if records.steps else order_of(entry)
                raise InputError(
                    f"{where(entry)}: job {job} repeats step {step} of {where(twin)} on the "
                    f"same machine; give each job its own id and each step its own number"
                )
            choices.setdefault(count + len(route) - 1, [route[-1]]).append(entry)
        routes.append(route)
        count += len(route)
    return _Operations(routes, choices)


def in_order(names: Iterable[Name]) -> list[Name]:
    """List each name once: sorted if all are numbers, and otherwise in the file's order."""
    distinct = list(dict.fromkeys(names))
    return sorted(distinct) if all(isinstance(name, int) for name in distinct) else distinct


def _distinct(
    names: Sequence[Name], what: str, where: Callable[[int], str], account: Account
) -> list[Name]:
    """List the jobs or the machines, and note the names that look like mistakes."""
    distinct = in_order(names)
    words = [name for name in distinct if isinstance(name, str)]
    if blank := next(filter(_NO_VALUE.fullmatch, words), None):
        raise InputError(f"{where(names.index(blank))}: the {what} is {blank!r}; give it a name")
    if not words or account.declared:
        return distinct
    if placeholder := next(filter(_PLACEHOLDER.fullmatch, words), None):
        reading = f"{placeholder!r} is the name of a {what}"
        account.assume(
            where(names.index(placeholder)), reading, "if not, correct or remove the row"
        )
    if len(words) < len(distinct) / 2:
        reading = f"the {what} {words[0]!r} stands among numbered ones, and is one more"
        account.assume(where(names.index(words[0])), reading, "if that is a slip, correct it")
    commonest, count = Counter(map(folded, distinct)).most_common(1)[0]
    if count > 1:
        alike = [name for name in distinct if folded(name) == commonest]
        account.assume(
            where(names.index(alike[1])),
            f"{' and '.join(map(repr, alike))} are different {what}s",
            "if they are one, give them the same case, spaces and dots",
        )
    return distinct
