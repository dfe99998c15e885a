"""What a shop may have besides routes and durations. docs/general.md has the model.

Axis letters: A options of the most flexible operation, F families, T tables of changeovers,
C calendars, B pauses in the longest, L links, O operators, Q crews, W operators in the largest.
"""

from typing import Any, NamedTuple

import numpy as np

Array = Any  # NumPy when read or built from lists, JAX under a transformation
Name = int | str
NEVER = 2**31 - 1  # the due date of a job that has none, and the padding of pauses
EMPTY = 0  # the family of a machine before its first operation, and of padding
PLAIN = 1  # the family of all operations that no changeover names
NOBODY = -1  # the operator of work that needs none
WISH = 2**-16  # a student names the operator o by the number (o + 2) * WISH, and NOBODY likewise
PARTS = "alternative machines, releases, waits, changeovers, predecessors, calendars or operators"


class Staff(NamedTuple):
    """The operators. Each option of an operation has a *crew*, of whom one must attend it.

    An option's own duration is that with its quickest operator. Crew 0 is `NOBODY` alone.
    """

    crews: Array  # [Q, W, 3] the operator, how much longer they take, and their setup; -1 pads
    needs: Array  # [J, S, A] each option's crew
    setups: Array  # [J, S, A] for how long the operator is needed at least; NEVER for all the time
    calendars: Array  # [O] which row of `General.pauses` each operator has

    @staticmethod
    def blank(options: tuple[int, ...]) -> "Staff":
        """Makes the staff of a shop with [J, S, A] options, none of which needs anyone."""
        return Staff(
            crews=np.array([[[NOBODY, 0, 0]]], np.int32),
            needs=np.zeros(options, np.int32),
            setups=np.full(options, NEVER, np.int32),
            calendars=np.zeros(0, np.int32),
        )


class General(NamedTuple):
    """All that constrains a schedule, in ticks. A shop with any of it has all, if only as zeros."""

    machines: Array  # [J, S, A] an operation's options, the quickest first; -1 pads
    extras: Array  # [J, S, A] how much longer each takes than the first
    releases: Array  # [J, S]
    waits: Array  # [J, S] after the operation; 0 where nothing waits for it
    families: Array  # [J, S] from 1
    changeovers: Array  # [T, F, F] from, to
    tables: Array  # [M] which table of `changeovers` each machine uses
    pauses: Array  # [C, B, 2] from and to, in order and apart, and maybe empty; NEVER pads
    calendars: Array  # [M] which row of `pauses` each machine has
    links: Array  # [L, 2, 2] see shop/links.py
    unbroken: Array  # [J, S, 1] 1 where the operation cannot pause; [J, S, 0] if all can
    staff: Staff | None = None  # None if there are no operators

    @property
    def has_pauses(self) -> bool:
        """Whether any machine or operator pauses. The shape tells, also under a trace."""
        return bool(self.pauses.shape[-2])

    @property
    def has_changeovers(self) -> bool:
        """Whether a changeover names any family. The shape tells, also under a trace."""
        return self.changeovers.shape[-1] > PLAIN + 1

    @property
    def has_links(self) -> bool:
        return bool(self.links.shape[-3])

    @property
    def has_unbroken(self) -> bool:
        """Whether an operation may have to wait for a long enough stretch of working time."""
        return self.has_pauses and bool(self.unbroken.shape[-1])

    @property
    def has_alternatives(self) -> bool:
        """Whether any operation has a choice of machines. This does not work under a trace."""
        return bool((self.machines[..., 1:] >= 0).any())

    @staticmethod
    def blank(machines: Array, count: int) -> "General":
        """Makes the parts of a classic shop with these [J, S] routes on `count` machines."""
        zeros = np.zeros(machines.shape, np.int32)
        numpy = machines.__array_namespace__()  # jax.numpy, if they are traced
        pauses, calendars = no_pauses(count)
        return General(
            machines=machines[..., None],
            extras=zeros[..., None],
            releases=zeros,
            waits=zeros,
            families=numpy.where(machines >= 0, PLAIN, EMPTY).astype(np.int32),
            changeovers=np.zeros((1, 2, 2), np.int32),
            tables=np.zeros(count, np.int32),
            pauses=pauses,
            calendars=calendars,
            links=np.zeros((0, 2, 2), np.int32),
            unbroken=np.zeros((*machines.shape, 0), np.int32),
        )


class Dates(NamedTuple):
    """Due dates and weights. They have ticks of their own, so as to change no makespan run.

    A shop that only has weights has an empty `due`, and its dates are then false. So
    `if shop.dates` tells whether there are due dates, also under `jit`.
    """

    due: Array  # [J] in the shop's ticks, with `finer` more decimals; or [0]
    weights: Array  # [J] with `weight_decimals` decimals
    finer: Array  # []
    weight_decimals: Array  # []

    @staticmethod
    def blank(jobs: int) -> "Dates":
        """Makes the dates of a shop in which no job is ever due."""
        return Dates(
            due=np.full(jobs, NEVER, np.int32),
            weights=np.ones(jobs, np.int32),
            finer=np.int32(0),
            weight_decimals=np.int32(0),
        )

    @staticmethod
    def filled(dates: "Dates | None", jobs: int) -> "Dates":
        """Gives one shop's dates with all their arrays, which are blank where it has none."""
        blank = Dates.blank(jobs)
        return blank if dates is None else dates or dates._replace(due=blank.due)

    def of_jobs(self, jobs: Array) -> "Dates":
        """Keeps the jobs that this index picks."""
        return self._replace(due=self.due[jobs] if self else self.due, weights=self.weights[jobs])

    def __bool__(self) -> bool:
        return bool(self.due.shape[-1])


class Spreads(NamedTuple):
    """How durations vary. A scenario multiplies each by a lognormal and a triangular factor."""

    shares: Array  # [J, S] float32: the lognormal's standard deviation; its mean is 1
    shortest: Array  # [J, S] float32: the triangle's least factor; its likeliest is 1
    longest: Array  # [J, S] float32: its greatest factor
    own: Array  # [J, S] bool: whether the step has values that the shop's spread must not overrule

    @staticmethod
    def blank(cells: tuple[int, ...]) -> "Spreads":
        """Makes the spreads of a shop with [J, S] cells whose durations are all exact."""
        return Spreads(
            shares=np.zeros(cells, np.float32),
            shortest=np.ones(cells, np.float32),
            longest=np.ones(cells, np.float32),
            own=np.zeros(cells, bool),
        )


class Sample(NamedTuple):
    """The scenarios of a solve, as float32 factors on the durations of the T = J * S cells."""

    judging: Array  # [T, N] a student's fitness is its mean over these
    searching: Array  # [blocks, T, n] others, in which a local search compares its moves


def no_pauses(machines: int) -> tuple[np.ndarray, np.ndarray]:
    """The `pauses` and `calendars` of a shop whose machines all work whenever its clock runs."""
    return np.zeros((1, 0, 2), np.int32), np.zeros(machines, np.int32)


def added_time(general: General) -> int:
    """The most by which these parts can put the last end past the sum of all durations."""
    longest_into = general.changeovers.max(axis=(-3, -2))  # [..., F] the changeover to each family
    families = general.families.reshape(*longest_into.shape[:-1], -1)
    changeovers = np.take_along_axis(longest_into, families, -1).sum(-1, np.int64)
    extras = general.extras.astype(np.int64)
    if staff := general.staff:
        slowest = staff.crews[..., 1].max(axis=-1)  # [..., Q]
        needs = staff.needs.reshape(*slowest.shape[:-1], -1)
        extras += np.take_along_axis(slowest, needs, -1).reshape(extras.shape)
    extras_and_waits = extras.max(axis=-1) + general.waits
    last_release = general.releases.max(axis=(-2, -1))
    last_pause = general.pauses.max(axis=(-3, -2, -1), initial=0, where=general.pauses < NEVER)
    total = extras_and_waits.sum(axis=(-2, -1)) + changeovers + np.maximum(last_release, last_pause)
    return int(total.max())
