"""What is known of a shop besides its arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.layout import Stated
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.reports import Report
from tlbo_jax.shop.roster import Roster
from tlbo_jax.shop.ticks import Exact

Freeze = timedelta | date | Exact  # a length from now, a date, or a time on the shop's clock


@dataclass(frozen=True)
class Labels:
    """The part of a shop that stays on the host. No decoder or search sees any of it.

    A field "by job" is indexed `[job]`, and one "by step" is indexed `[job][step]`.
    """

    # The user's names. Where they are missing, numbers from 0 stand in.
    name: str = "shop"
    jobs: Sequence[Name] | None = None
    machines: Sequence[Name] | None = None
    operators: Sequence[Name] | None = None
    steps: Sequence[Sequence[Name]] | None = None  # by step
    # By the names of a job and an unlimited machine, the number of its copy. See unlimited.py.
    copies: Mapping[tuple[str, str], int] = field(default_factory=dict)

    # What is made, for the charts and the sheets for the shop floor.
    products: Sequence[Name | None] | None = None  # by job
    quantities: Sequence[Sequence[Exact | None]] | None = None  # by step: what is left to make
    families: Sequence[Sequence[Name | None]] | None = None  # by step

    # How far the work has got.
    progress: Sequence[Sequence[str]] | None = None  # by step: one of the `STATES` in reports.py
    reports: Mapping[tuple[str, str], Report] = field(default_factory=dict)  # by job and step
    done: Sequence[Sequence[Exact | None]] | None = None  # by step: pieces that its time lacks
    # By step, the part of its time that is a setup. If the alternatives differ, that is by machine.
    setups: Sequence[Sequence[Exact | Mapping[int, Exact]]] | None = None
    # The Instance that still has the work that is done or cancelled, if there is such work.
    # Its type cannot be named here, since its module imports this one.
    whole: Any = None

    # What a solve aims for.
    best: bool = False  # whether the file asks for the best search
    objective: str | None = None  # the objective that the file asks for
    firm: frozenset[str] = frozenset()  # the jobs whose due date is a constraint, by name
    asap: frozenset[str] = frozenset()  # the jobs that are due as soon as that harms no other
    freeze: Freeze | None = None  # until when a re-plan keeps machines and queues
    move_cost: Exact | None = None  # in a re-plan, in the objective's unit
    best_known: int | float | None = None  # the best published makespan

    # How the input was read, for the report to the user.
    layout: str | None = None  # a description of the file's layout
    roles: Mapping[str, str] = field(default_factory=dict)  # of a table's columns, by header
    sources: Mapping[str, str] = field(default_factory=dict)  # the header of "releases" or "waits"
    arithmetic: str | None = None  # how the duration of a table's first row was worked out
    assumed: tuple[str, ...] = ()  # a sentence for each reading that could have been another
    not_applied: tuple[str, ...] = ()  # what the file asks of a schedule, and the arrays do not

    # Dates and working hours.
    unit: int | None = None  # the seconds in one unit of the shop's times
    calendar: Calendar | None = None  # the shop's clock, if it has a start date
    roster: Roster | None = None  # when each machine and operator works
    known_until: int | None = None  # the last tick that the calendars cover; None if they cover all
    in_overtime: tuple[str, ...] = ()  # in words, the work that needs overtime on some machine
    due_at: Mapping[str, datetime] = field(default_factory=dict)  # due dates as given, by job name

    # What was lost when times were rounded to ticks. The amounts are in the shop's unit.
    rounding: Exact = 0  # a job that is late by no more than this counts as on time
    tolerance: Exact = 0  # how far a schedule's times may be off; 0 unless the user was warned
    has_rounded_dues: bool = False  # due dates have ticks of their own, which may be finer
    # The times before rounding, by which the validator judges. None if the arrays say the same.
    stated: Stated | None = field(default=None, compare=False, repr=False)

    def setup(self, cell: tuple[int, int], machine: int) -> Exact:
        """Gives the part of an operation's time on that machine that is its setup."""
        setup = of_step(self.setups, cell) or 0
        return setup.get(machine, min(setup.values())) if isinstance(setup, Mapping) else setup


def of_step(values: Sequence[Sequence[Any]] | None, cell: tuple[int, int]) -> Any:
    """Gives an operation's entry in a field that is by step, or None if the field is missing."""
    job, step = cell
    return values[job][step] if values else None
