"""Machines that take any number of operations at once, such as an outside supplier.

Each job gets its own copy of such a machine, with the same name and hours, and no changeovers.
So no decoder or search need know of them. The copies are numbered after all listed machines.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from tlbo_jax.shop.labels import Labels
from tlbo_jax.shop.layout import Details, Option
from tlbo_jax.shop.parts import Name

Routes = Sequence[Sequence[int]]


class MachineNumbers:
    """Finds the machine that a row of a schedule means."""

    def __init__(self, names: Sequence[Name], labels: Labels) -> None:
        self.listed: dict[str, int] = {}  # by name, without the copies
        for number, name in enumerate(names):
            self.listed.setdefault(str(name), number)
        self._copies = labels.copies

    def of(self, job: Name, machine: Name, default: int = -1) -> int:
        """The number of the machine of that name, or of that job's copy of it."""
        if self._copies and (copy := self._copies.get((str(job), str(machine)))):
            return copy
        return self.listed.get(str(machine), default)


def with_copies(routes: Routes, labels: Labels, details: Details) -> tuple[Routes, Labels, Details]:
    """Moves the work of the machines that are `unlimited` to their copies."""
    if not details.unlimited:
        return routes, labels, details
    names = labels.machines
    assert names and labels.jobs
    copies: dict[tuple[int, int], int] = {}  # by job and listed machine

    def own(job: int, machine: int) -> int:
        if machine not in details.unlimited:
            return machine
        return copies.setdefault((job, machine), len(names) + len(copies))

    def own_setup(job: int, setup: Any) -> Any:
        return {own(job, x): setup[x] for x in setup} if isinstance(setup, Mapping) else setup

    routes = [[own(job, machine) for machine in route] for job, route in enumerate(routes)]
    owners = [job for job, route in enumerate(routes) for _ in route]
    options: dict[int, Sequence[Option]] = {
        operation: [(own(owners[operation], machine), time) for machine, time in offered]
        for operation, offered in details.options.items()
    }
    offers = {
        operation: [x._replace(machine=own(owners[operation], x.machine)) for x in offered]
        for operation, offered in details.offers.items()
    }
    setups = labels.setups and [
        [own_setup(job, setup) for setup in steps] for job, steps in enumerate(labels.setups)
    ]
    originals = [*range(len(names)), *(machine for _, machine in copies)]
    labels = replace(
        labels,
        machines=[names[machine] for machine in originals],
        copies={(str(labels.jobs[job]), str(names[x])): copies[job, x] for job, x in copies},
        setups=setups,
    )
    details = replace(
        details,
        options=options,
        offers=offers,
        roster=details.roster and details.roster.of_machines(originals),
        unlimited={*details.unlimited, *copies.values()},
    )
    return routes, labels, details
