"""Taking off what `Instance.stack` added to a member."""

from dataclasses import replace

import numpy as np

from tlbo_jax.shop.instance import Instance


def unpadded(shop: Instance) -> Instance:
    """A shop on the host, without the jobs, steps and machines after its last real ones."""
    real = shop.machines >= 0
    jobs, steps = (slice(np.flatnonzero(real.any(axis=x)).max(initial=0) + 1) for x in (1, 0))
    lengths = shop.row_lengths[: np.flatnonzero(shop.row_lengths).max(initial=0) + 1]

    def cut(owner: object, names: str, *index: slice) -> dict:
        return {name: getattr(owner, name)[index] for name in names.split()}

    if parts := shop.general:
        by_step = cut(parts, "machines extras releases waits families", jobs, steps)
        parts = parts._replace(
            links=parts.links[parts.links[:, 0, 0] >= 0],
            **by_step,
            **cut(parts, "tables calendars", slice(parts.machines.max() + 1)),
        )
    return replace(
        shop,
        **cut(shop, "machines durations columns", jobs, steps),
        row_lengths=lengths,
        shape=(len(lengths), int(lengths.max())),
        general=parts,
        dates=shop.dates and shop.dates._replace(**cut(shop.dates, "due weights", jobs)),
    )
