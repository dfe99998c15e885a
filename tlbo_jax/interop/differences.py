"""Where PyJobShop's rules differ from ours, so that it cannot hold a shop exactly."""

from collections.abc import Iterator

import numpy as np

from tlbo_jax.shop import links
from tlbo_jax.shop.coded import grouped
from tlbo_jax.shop.instance import Instance, as_general
from tlbo_jax.shop.parts import EMPTY, NEVER, General
from tlbo_jax.shop.reports import FIXED
from tlbo_jax.shop.spreads import varies


def differences(shop: Instance) -> Iterator[str]:
    """Names each such feature of a shop on the host."""
    labels = shop.labels
    if labels.tolerance or labels.rounding:
        yield "times that had to be rounded (give them in a smaller unit, such as minutes)"
    if varies(shop):
        yield "durations that vary (a spread)"
    if labels.whole or any(x.state != FIXED or x.done for x in labels.reports.values()):
        yield "Progress other than fixed starts"
    if labels.asap:
        yield "jobs that are due ASAP"
    if not (general := shop.general):
        return
    if _leaves_early(shop, general):
        yield "operators who attend only the setup"
    if _is_unbroken_at_stops(general):
        yield "unbroken work in a shop whose clock stops between the shifts"
    if changing := changing_machines(shop):
        pauses = (general.pauses[..., 0] < general.pauses[..., 1]).any(axis=-1)  # by calendar
        if pausing := [x for x in changing if pauses[general.calendars[x]]]:
            name = shop.machine_names[pausing[0]]
            yield f"changeovers on machine {name}, which pauses (its setups go on during breaks)"
        if _has_instant_succession(shop, general):
            yield "changeovers together with two successive operations of length zero"


def changing_machines(shop: Instance) -> dict[int, np.ndarray]:
    """Gives each machine that may need a changeover, with the [N, 2] cells that it can run."""
    general = as_general(shop).general
    assert general
    if not general.changeovers.any():
        return {}
    is_option = general.machines >= 0
    cells = np.argwhere(is_option)[:, :2]
    found = {}
    for machine, own in grouped(general.machines[is_option]):
        families = np.unique(general.families[*cells[own].T])
        olds = np.append(EMPTY, families)
        if general.changeovers[general.tables[machine]][np.ix_(olds, families)].any():
            found[machine] = cells[own]
    return found


def _leaves_early(shop: Instance, general: General) -> bool:
    """Whether any operator is needed for less than the whole of an operation."""
    if not (staff := general.staff):
        return False
    operators, extras, extra_setups = np.moveaxis(staff.crews.astype(np.int64), -1, 0)
    longer_alone = (extras - extra_setups).max(axis=-1, initial=-NEVER, where=operators >= 0)
    alone = shop.durations[..., None] + general.extras - staff.setups + longer_alone[staff.needs]
    return bool((alone > 0)[general.machines >= 0].any())


def _is_unbroken_at_stops(general: General) -> bool:
    """A stop of the clock is a pause of no length, and a break must have a length."""
    begins, ends = np.moveaxis(general.pauses, -1, 0)
    return bool(general.unbroken.any() and ((begins == ends) & (begins < NEVER)).any())


def _has_instant_succession(shop: Instance, general: General) -> bool:
    """PyJobShop could queue two such operations against their order, and so save a changeover."""
    is_instant = (shop.durations == 0) & (shop.machines >= 0)
    frees_at_once = is_instant & (general.waits == 0)
    if (frees_at_once[:, :-1] & is_instant[:, 1:]).any():
        return True
    return any(frees_at_once[a] and is_instant[b] for a, b in links.listed(general.links))
