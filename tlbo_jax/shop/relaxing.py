"""A general shop, for code that knows only routes and durations."""

import warnings
from dataclasses import replace

from tlbo_jax.errors import InputError
from tlbo_jax.shop import layout
from tlbo_jax.shop.instance import Instance


def without_constraints(shop: Instance, solver: str) -> Instance:
    """Leaves a shop on the host only its routes and durations, and warns of what `solver` drops."""
    general = shop.general
    if not general:
        return shop
    if general.has_alternatives:
        raise InputError(f"{solver} has no alternative machines; solve {shop.name} as a job shop")
    present = {
        "releases": general.releases.any(),
        "waits": general.waits.any(),
        "changeovers": general.changeovers.any(),
        "predecessors": general.has_links,
        "machines' calendars": general.has_pauses,
        "operators": general.staff is not None,
    }
    dropped = [shop.labels.sources.get(part, part) for part, found in present.items() if found]
    if dropped:
        names = ", ".join(map(repr, dropped))
        warnings.warn(
            f"{solver} does not apply {names}, so the schedule may break that", stacklevel=1
        )
    labels = replace(shop.labels, not_applied=(*shop.not_applied, *dropped))
    labels = replace(labels, known_until=None, operators=None)
    if stated := labels.stated:
        labels = replace(labels, stated=replace(stated, details=layout.Details()))
    rows = layout.in_machine_rows(shop.machines, shop.num_machines)
    return replace(shop, **rows, general=None, labels=labels)
