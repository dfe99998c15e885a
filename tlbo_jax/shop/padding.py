"""Taking off what `Instance.stack` added to a member."""

from dataclasses import replace

import numpy as np

from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Spreads


def unpadded(shop: Instance) -> Instance:
    """Cuts the jobs, steps and machines after the last real ones from a shop on the host."""
    real = shop.machines >= 0
    jobs = _up_to_last(real.any(axis=1))
    steps = _up_to_last(real.any(axis=0))
    row_lengths = shop.row_lengths[_up_to_last(shop.row_lengths)]

    general = shop.general
    if general:
        machines = slice(general.machines.max() + 1)
        staff = general.staff
        if staff:
            staff = staff._replace(needs=staff.needs[jobs, steps], setups=staff.setups[jobs, steps])
        general = general._replace(
            staff=staff,
            machines=general.machines[jobs, steps],
            extras=general.extras[jobs, steps],
            releases=general.releases[jobs, steps],
            waits=general.waits[jobs, steps],
            families=general.families[jobs, steps],
            unbroken=general.unbroken[jobs, steps],
            tables=general.tables[machines],
            calendars=general.calendars[machines],
            links=general.links[general.links[:, 0, 0] >= 0],
        )
    dates = None if shop.dates is None else shop.dates.of_jobs(jobs)
    spreads = None  # a member that had none got blank ones in the stack
    if shop.spreads and (shop.spreads.shares.any() or shop.spreads.own.any()):
        spreads = Spreads(*(array[jobs, steps] for array in shop.spreads))
    return replace(
        shop,
        machines=shop.machines[jobs, steps],
        durations=shop.durations[jobs, steps],
        columns=shop.columns[jobs, steps],
        row_lengths=row_lengths,
        shape=(len(row_lengths), int(row_lengths.max())),
        general=general,
        dates=dates,
        spreads=spreads,
    )


def _up_to_last(used: np.ndarray) -> slice:
    """Gives the slice that ends with the last entry that is not zero, or else with the first."""
    return slice(np.flatnonzero(used).max(initial=0) + 1)
