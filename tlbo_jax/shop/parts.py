"""What a shop may have besides routes and durations. docs/general.md has the model.

Axis letters: A options of the most flexible operation, F families, T tables of changeovers,
C calendars, B pauses in the longest, L links.
"""

from typing import Any, NamedTuple

import numpy as np

Array = Any  # NumPy when read or built from lists, JAX under a transformation
Name = int | str
NEVER = 2**31 - 1  # the due date of a job that has none
EMPTY = 0  # the family of a machine before its first operation, and of padding
PARTS = "alternative machines, releases, waits, changeovers, predecessors or calendars"


class General(NamedTuple):
    """All that constrains a schedule, in ticks. A shop with any of it has all, if only as zeros."""

    machines: Array  # [J, S, A] an operation's options, the quickest first; -1 pads
    extras: Array  # [J, S, A] how much longer each takes than the first
    releases: Array  # [J, S]
    waits: Array  # [J, S] after the operation; 0 where nothing waits for it
    families: Array  # [J, S] from 1
    changeovers: Array  # [T, F, F] from, to
    tables: Array  # [M] which of those each machine uses
    pauses: Array  # [C, B, 2] from and to, in order and apart; NEVER pads
    calendars: Array  # [M] which of those each machine has
    links: Array  # [L, 2, 2] see shop/links.py

    @property
    def has_pauses(self) -> bool:
        """Told from the shape, so it also works under a trace."""
        return bool(self.pauses.shape[-2])

    @property
    def has_links(self) -> bool:
        return bool(self.links.shape[-3])

    @staticmethod
    def blank(machines: np.ndarray, count: int) -> "General":
        """That of a classic shop with these [J, S] routes on `count` machines."""
        zeros, families = np.zeros_like(machines), (machines >= 0).astype(np.int32)
        rest = np.zeros((1, 2, 2), np.int32), np.zeros(count, np.int32), *no_pauses(count)
        by_step = machines[..., None], zeros[..., None], zeros, zeros, families
        return General(*by_step, *rest, np.zeros((0, 2, 2), np.int32))


class Dates(NamedTuple):
    """Due dates and weights. They have ticks of their own, so as to change no makespan run."""

    due: Array  # [J] in the shop's ticks, with `finer` more decimals
    weights: Array  # [J] with `weight_decimals` decimals
    finer: Array  # []
    weight_decimals: Array  # []

    @staticmethod
    def blank(jobs: int) -> "Dates":
        return Dates(
            np.full(jobs, NEVER, np.int32), np.ones(jobs, np.int32), *np.zeros(2, np.int32)
        )


def no_pauses(machines: int) -> tuple[np.ndarray, np.ndarray]:
    """The `pauses` and `calendars` of a shop whose machines all work whenever its clock runs."""
    return np.zeros((1, 0, 2), np.int32), np.zeros(machines, np.int32)


def added_time(general: General) -> int:
    """The most by which these parts can put the last end past the sum of all durations."""
    into = general.changeovers.max(axis=(-3, -2))
    by_operation = general.extras.max(axis=-1) + general.waits.astype(np.int64)
    flat = general.families.reshape(*into.shape[:-1], -1)
    total = by_operation.sum(axis=(-2, -1)) + np.take_along_axis(into, flat, -1).sum(-1, np.int64)
    paused = general.pauses.max(axis=(-3, -2, -1), initial=0, where=general.pauses < NEVER)
    return int((total + np.maximum(general.releases.max(axis=(-2, -1)), paused)).max())
