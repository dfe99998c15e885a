"""What decoding gives, on every back end."""

from typing import NamedTuple

import jax


class Decoded(NamedTuple):
    """The schedules of a batch of students, in int32. Without `record`, all but makespans are None.

    With `record`, a classic shop's decoder fills in the starts and horizons, and a general shop's
    the starts, options and ends. `batches.decode` then sees to it that both have ends and machines.
    """

    makespans: jax.Array  # [P]
    starts: jax.Array | None = None  # [P, J, S], as are all below
    horizons: jax.Array | None = None  # classic only: the earliest finish when the operation won
    options: jax.Array | None = None  # general only: which of its machines the operation took
    ends: jax.Array | None = None
    machines: jax.Array | None = None
