"""A general shop, for code that knows only routes and durations."""

import warnings
from dataclasses import replace

from tlbo_jax.errors import InputError
from tlbo_jax.shop import layout
from tlbo_jax.shop.instance import Instance


def without_constraints(shop: Instance, solver: str) -> Instance:
    """The shop on the host with only its routes and durations, as it says."""
    if not (parts := shop.general):
        return shop
    if (parts.machines[..., 1:] >= 0).any():
        raise InputError(f"{solver} has no alternative machines; solve {shop.name} as a job shop")
    left = [x for x in ("releases", "waits", "changeovers") if getattr(parts, x).any()]
    left += ["predecessors"] * parts.has_links
    left = [shop.labels.sources.get(part, part) for part in left]
    left += ["machines' calendars"] * parts.has_pauses
    if left:
        warnings.warn(
            f"{solver} does not apply {', '.join(map(repr, left))}, so the schedule may break that",
            stacklevel=1,
        )
    labels = replace(shop.labels, not_applied=(*shop.not_applied, *left), known_until=None)
    if stated := labels.stated:
        labels = replace(labels, stated=replace(stated, details=layout.Details()))
    rows = layout.in_machine_rows(shop.machines, shop.num_machines)
    return replace(shop, **rows, general=None, labels=labels)
