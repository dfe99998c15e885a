"""A row of the table Progress, which says what really happened to an operation."""

from datetime import date
from typing import NamedTuple

from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

# What a table says of an operation, if anything.
UNKNOWN = ""
WAITING = "not started"
FIXED = "fixed"  # it has not started, and must start at a given time
STARTED = "in progress"
PARTLY = "partly done"
DONE = "done"
CANCELLED = "cancelled"
STATES = UNKNOWN, WAITING, FIXED, STARTED, PARTLY, DONE, CANCELLED  # each overrules those before it
OVER = DONE, CANCELLED


class Report(NamedTuple):
    """What is known of one operation, or without a step of a whole job. A blank is None.

    In the state `UNKNOWN`, it says that the work runs as its schedule has it, whatever its routing
    says. That is how a new plan remembers work that was reported in progress.
    """

    job: Name
    step: Name | None = None
    state: str = UNKNOWN
    machine: Name | None = None
    started: Exact | date | None = None  # a time on the shop's clock, or a date
    ended: Exact | date | None = None
    done: Exact | None = None  # pieces
    remaining: Exact | None = None
    unit: int | None = None  # the seconds in the unit of `remaining`, if that is not the shop's
    length: Exact | None = None  # the working time from its start to its end in the last plan
    where: str = "Progress"  # its place in the user's file
    is_listed: bool = False  # whether we wrote its row, so that its names cannot be slips
    is_old: bool = False  # whether a plan has already taken it into account
    operator: Name | None = None  # who attends it

    @property
    def details(self) -> tuple:
        """All that it says besides its state."""
        return self.machine, self.started, self.ended, self.done, self.remaining, self.operator

    @property
    def is_fact(self) -> bool:
        """Whether the operation's times in a schedule are what happened, and not what may."""
        return self.state in (UNKNOWN, STARTED)
