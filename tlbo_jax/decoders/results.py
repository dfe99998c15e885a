"""What decoding gives, on every back end."""

from enum import IntFlag
from typing import NamedTuple

import jax


class Record(IntFlag):
    """What a decode keeps besides the makespans."""

    NOTHING = 0
    TIMES = 1
    ORDER = 2


class Decoded(NamedTuple):
    """The schedules of a batch of students, in int32. What was not recorded is None.

    For TIMES, a classic shop's decoder fills in the starts and horizons, and a general shop's the
    starts, options and ends. `batches.decode` then sees to it that both have ends and machines.
    For ORDER, both fill in the order, and a general shop's the options. The operators come with the
    options.
    """

    makespans: jax.Array  # [P]
    starts: jax.Array | None = None  # [P, J, S], as are all below
    horizons: jax.Array | None = None  # classic only: the earliest finish when the operation won
    options: jax.Array | None = None  # general only: which of its machines the operation took
    ends: jax.Array | None = None
    machines: jax.Array | None = None
    order: jax.Array | None = None  # [P, J * S] each turn's cell, job * S + step; 0 after the last
    operators: jax.Array | None = None  # [P, J, S] who attends it, where a shop has operators
