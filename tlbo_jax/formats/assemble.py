"""What the readers found, checked and made into an Instance."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_MACHINES, InputError, check_size
from tlbo_jax.formats.account import Account, Weight
from tlbo_jax.formats.values import folded
from tlbo_jax.shop.instance import Instance, Labels, Name, build
from tlbo_jax.shop.layout import Details
from tlbo_jax.shop.links import Cell, Link
from tlbo_jax.shop.roster import Roster
from tlbo_jax.shop.ticks import Exact

_NO_VALUE = re.compile(r"#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!)|NaN|nan|NULL|null|[nN]/[aA]")
_STOPGAP = re.compile(r"\W+|tb[acd]|none|any|all|ditto|(grand |sub)?totals?|sum|average|mean", re.I)


class Job(NamedTuple):
    where: str
    machines: Sequence[Exact]
    durations: Sequence[Exact]
    others: Sequence[tuple[int, Exact, Exact]] = ()  # further options: (step, machine, duration)


def from_numbers(
    jobs: Sequence[Job],
    count: int | None,
    labels: Labels,
    details: Details | None = None,
    from_one: bool = False,
) -> Instance:
    """A shop whose `count` machines are numbered from 0 or from 1.

    Where neither the first nor the last is used, `from_one` decides.
    """
    for job in jobs:
        if len(job.machines) != len(job.durations):
            raise InputError(
                f"{job.where}: {len(job.machines)} machines, but {len(job.durations)} durations"
            )
        if (least := min(chain(job.durations, (x[2] for x in job.others)), default=0)) < 0:
            raise InputError(f"{job.where}: the duration {least} is negative; it must be 0 or more")
    named = [[*job.machines, *(x[1] for x in job.others)] for job in jobs]
    used = set(chain.from_iterable(named))
    if count is None:
        count = int(min(max(used, default=0), MAX_MACHINES)) + (0 in used)
    check_size(count, MAX_MACHINES, "machines")
    base = int(0 not in used and (count in used or from_one))
    wrong = {x for x in used if not isinstance(x, int) or not base <= x < base + count}
    for job, machines in zip(jobs, named, strict=True) if wrong else ():
        if found := wrong.intersection(machines):
            raise InputError(
                f"{job.where}: there is no machine {min(found)}; number the {count} machines "
                f"from 0 to {count - 1}, or from 1 to {count}"
            )
    routes = [[int(machine) - base for machine in job.machines] for job in jobs]
    options: dict[int, Any] = {}
    for job, route, first in zip(
        jobs, routes, accumulate(map(len, routes), initial=0), strict=False
    ):
        for step, machine, duration in job.others:
            offered = options.setdefault(first + step, [(route[step], job.durations[step])])
            offered.append((int(machine) - base, duration))
    labels = replace(labels, machines=range(base, base + count))
    details = replace(details or Details(), options=options)
    return build(routes, [job.durations for job in jobs], labels, details)


def unpadded(where: str, machines: Sequence[Exact], durations: Sequence[Exact]) -> Job:
    """A job without the trailing machines of -1 that pad or end its row."""
    end = len(machines)
    while (
        len(machines) == len(durations)
        and end
        and machines[end - 1] == -1
        and durations[end - 1] <= 0
    ):
        end -= 1
    return Job(where, machines[:end], durations if end == len(machines) else durations[:end])


class Records(NamedTuple):
    """One entry for each option. Entries of a job that are equal in `order` are one operation."""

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


def from_records(
    records: Records, where: Callable[[int], str], labels: Labels, account: Account
) -> Instance:
    """The machines are those of the labels, if they have any."""
    jobs = _distinct(records.jobs, "job", where, account)
    machines = _distinct(records.machines, "machine", where, account)
    machines = in_order(labels.machines) if labels.machines else machines
    number = {machine: index for index, machine in enumerate(machines)}
    routes, others = _operations(records, jobs, where)
    firsts = list(chain.from_iterable(routes))
    _doubt_zeros(records, others.values(), where, account)

    def by_operation(values: Sequence[Any] | None, what: str) -> list[Any]:
        """Any of an operation's entries may have the value."""
        found = list(map(values.__getitem__, firsts)) if values else []
        for operation, entries in others.items() if values else ():
            given = {values[entry] for entry in entries} - {None, 0} if values else set()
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

    details = Details(
        {
            i: [(number[records.machines[x]], records.durations[x]) for x in xs]
            for i, xs in others.items()
        },
        by_operation(records.releases, "release"),
        by_operation(records.waits, "wait"),
        by_operation(records.families, "family"),
        {
            (None if machine is None else number[machine], old, new): time
            for (machine, old, new), time in (records.changeovers or {}).items()
        },
        list(map((records.due_dates or {}).get, jobs)),
        list(map((records.weights or {}).get, jobs)),
        records.roster,
        _links(records, jobs, routes),
    )
    ends = list(pairwise(accumulate(map(len, routes), initial=0)))

    def by_job(values: Sequence[Any]) -> list[list[Any]]:
        flat = list(map(values.__getitem__, firsts))
        return [flat[a:b] for a, b in ends]

    by_operation(records.progress, "status")
    shown = {"steps": records.steps, "progress": records.progress, **(records.shown or {})}
    named: dict[str, Any] = {name: by_job(x) if x else None for name, x in shown.items()}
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
    """Beside real times, a 0 often means that a machine cannot do the work."""
    for entries in choices:
        times = [
            records.durations[x] - (records.setups[x] if records.setups else 0) for x in entries
        ]
        if 0 in times and any(times):
            entry = entries[times.index(0)]
            reading = (
                f"{records.machines[entry]!r} does this step in no time, unlike its alternatives"
            )
            way = "if it cannot do the step, take it out"
            account.assume(where(entry), reading, way, spare=True, weight=Weight.HEAVY)
            return


def _links(records: Records, jobs: list[Name], routes: list[list[int]]) -> list[Link]:
    cells: dict[tuple[Name, Any], Cell] = {}
    ends = {}
    for job, (name, route) in enumerate(zip(jobs, routes, strict=True)) if records.links else ():
        cells |= {(name, records.order[x]): (job, step) for step, x in enumerate(route)}
        cells[name, None], ends[name, None] = (job, 0), (job, len(route) - 1)
    return [(ends.get(earlier) or cells[earlier], cells[later]) for earlier, later in records.links]


def _operations(
    records: Records, jobs: list[Name], where: Callable[[int], str]
) -> tuple[list[list[int]], dict[int, list[int]]]:
    """Each job's operations by their first entry; and all entries of those that have several."""
    entries: dict[Name, list[int]] = {job: [] for job in jobs}
    for index, job in enumerate(records.jobs):
        entries[job].append(index)
    others: dict[int, list[int]] = {}
    routes, count, key = [], 0, records.order.__getitem__
    for job, own in entries.items():
        own.sort(key=key)
        plain = len(set(map(key, own))) == len(own)
        route: list[int] = own if plain else []
        offered: dict[Name, int] = {}  # the operation's entries so far, by machine
        for entry in () if plain else own:
            if not route or key(entry) != key(route[-1]):
                route.append(entry)
                offered = {records.machines[entry]: entry}
                continue
            if (twin := offered.setdefault(records.machines[entry], entry)) != entry:
                step = records.steps[entry] if records.steps else key(entry)
                raise InputError(
                    f"{where(entry)}: job {job} repeats step {step} of {where(twin)} on the "
                    f"same machine; give each job its own id and each step its own number"
                )
            others.setdefault(count + len(route) - 1, [route[-1]]).append(entry)
        routes.append(route)
        count += len(route)
    return routes, others


def in_order(names: Iterable[Name]) -> list[Name]:
    """Numbers in their order, and names in the file's."""
    distinct = list(dict.fromkeys(names))
    return sorted(distinct) if all(isinstance(name, int) for name in distinct) else distinct


def _distinct(
    names: Sequence[Name], what: str, where: Callable[[int], str], account: Account
) -> list[Name]:
    distinct = in_order(names)
    words = [name for name in distinct if isinstance(name, str)]
    if blank := next(filter(_NO_VALUE.fullmatch, words), None):
        raise InputError(f"{where(names.index(blank))}: the {what} is {blank!r}; give it a name")
    if not words or account.declared:
        return distinct
    if stopgap := next(filter(_STOPGAP.fullmatch, words), None):
        reading = f"{stopgap!r} is the name of a {what}"
        account.assume(where(names.index(stopgap)), reading, "if not, correct or remove the row")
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
