"""Shops and schedules to and from PyJobShop. It needs the `pyjobshop` extra.

What the other side cannot hold exactly is refused by name. docs/solvers.md has the lists.
"""

from tlbo_jax.interop.exporting import time_scale, to_pyjobshop
from tlbo_jax.interop.importing import from_pyjobshop
from tlbo_jax.interop.solutions import from_solution, to_solution

__all__ = ["from_pyjobshop", "from_solution", "time_scale", "to_pyjobshop", "to_solution"]
