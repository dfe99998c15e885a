"""What the readers found, checked and made into an Instance."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from tlbo_jax.errors import MAX_MACHINES, MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats.source import warn
from tlbo_jax.shop.instance import Instance, Labels, Name, build
from tlbo_jax.shop.ticks import Exact

FLEXIBLE = "a flexible job shop, which is not supported; keep one machine for each operation"
_NO_VALUE = re.compile(r"#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!)|NaN|nan|NULL|null|[nN]/[aA]")


class Job(NamedTuple):
    where: str
    machines: Sequence[Exact]
    durations: Sequence[Exact]


def from_numbers(jobs: Sequence[Job], count: int | None, labels: Labels) -> Instance:
    """A shop whose `count` machines are numbered from 0 or from 1."""
    for job in jobs:
        if len(job.machines) != len(job.durations):
            raise InputError(
                f"{job.where}: {len(job.machines)} machines, but {len(job.durations)} durations"
            )
        if job.durations and min(job.durations) < 0:
            raise InputError(
                f"{job.where}: the duration {min(job.durations)} is negative; it must be 0 or more"
            )
    used = set(chain.from_iterable(job.machines for job in jobs))
    if count is None:
        count = int(min(max(used, default=0), MAX_MACHINES)) + (0 in used)
    check_size(count, MAX_MACHINES, "machines")
    base = int(0 not in used and count in used)
    wrong = {x for x in used if not isinstance(x, int) or not base <= x < base + count}
    for job in jobs if wrong else ():
        if found := wrong.intersection(job.machines):
            raise InputError(
                f"{job.where}: there is no machine {min(found)}; number the {count} machines "
                f"from 0 to {count - 1}, or from 1 to {count}"
            )
    routes = [[int(machine) - base for machine in job.machines] for job in jobs]
    labels = Labels(**{**vars(labels), "machines": range(base, base + count)})
    return build(routes, [job.durations for job in jobs], labels)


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
    """One entry an operation. Without `steps`, a job runs in the order of its entries."""

    jobs: Sequence[Name]
    machines: Sequence[Name]
    durations: Sequence[Exact]
    steps: Sequence[Name] | None = None
    step_order: Sequence[Exact] | None = None


def from_records(records: Records, where: Callable[[int], str], name: str, layout: str) -> Instance:
    check_size(len(records.jobs), MAX_OPERATIONS, "operations")
    jobs = _distinct(records.jobs, "job", where)
    machines = _distinct(records.machines, "machine", where)
    routes: dict[Name, list[int]] = {job: [] for job in jobs}
    for index, job in enumerate(records.jobs):
        routes[job].append(index)
    if order := records.step_order:
        for job, route in routes.items():
            route.sort(key=order.__getitem__)
            for first, second in pairwise(route):
                if order[first] == order[second]:
                    raise InputError(
                        f"{where(second)}: job {job} repeats step {order[first]} of "
                        f"{where(first)}; "
                        f"give each job its own id and each step its own number (alternative "
                        f"machines would make it {FLEXIBLE})"
                    )
    steps = (
        [[records.steps[i] for i in route] for route in routes.values()] if records.steps else None
    )
    number = {machine: index for index, machine in enumerate(machines)}
    return build(
        [[number[records.machines[i]] for i in route] for route in routes.values()],
        [[records.durations[i] for i in route] for route in routes.values()],
        Labels(name, jobs, machines, steps, layout=layout),
    )


def _distinct(names: Sequence[Name], what: str, where: Callable[[int], str]) -> list[Name]:
    """Numbers in their order, and names in the file's."""
    distinct = list(dict.fromkeys(names))
    if all(isinstance(name, int) for name in distinct):
        return sorted(distinct)
    words = [name for name in distinct if isinstance(name, str)]
    if blank := next(filter(_NO_VALUE.fullmatch, words), None):
        raise InputError(f"{where(names.index(blank))}: the {what} is {blank!r}; give it a name")
    if len(words) < len(distinct) / 2:
        warn(f"the {what} {words[0]!r} stands among numbered ones, and was read as one more")

    def folded(name: Name) -> str:
        return "".join(str(name).casefold().split())

    commonest, count = Counter(map(folded, distinct)).most_common(1)[0]
    if count > 1:
        alike = " and ".join(repr(name) for name in distinct if folded(name) == commonest)
        warn(f"{alike} differ only in case or spaces, and were read as different {what}s")
    return distinct
