"""How far the work has got, and the shop that is left."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import layout, links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.labels import Labels
from tlbo_jax.shop.parts import General, Spreads
from tlbo_jax.shop.reports import OVER


def without(shop: Instance, *states: str) -> np.ndarray:
    """Gives a [J, S] mask of the operations that are in none of these states."""
    keep = shop.machines >= 0
    for job, own in enumerate(shop.labels.progress or ()):
        keep[job, : len(own)] = [state not in states for state in own]
    return keep


def unfinished(shop: Instance) -> Instance:
    """Drops the work that is done or cancelled. `Labels.whole` then keeps the shop as it was."""
    keep = without(shop, *OVER)
    if not keep.any():
        raise InputError("all the work is done or cancelled, so there is nothing to plan")
    if keep.sum() == shop.num_operations:
        return shop
    rest = only(shop, keep)
    return replace(rest, labels=replace(rest.labels, whole=shop.labels.whole or shop))


def only(shop: Instance, keep: np.ndarray) -> Instance:
    """Cuts a shop down to the [J, S] operations to keep, which move up in their jobs.

    A job with none is dropped.
    """
    kept = _Kept(keep)
    if shop.general:
        fields = layout.in_one_row(_kept_parts(shop.general, kept))
    else:
        fields = layout.in_machine_rows(kept.packed(shop.machines, -1), shop.num_machines)
    dates = None if shop.dates is None else shop.dates.of_jobs(kept.jobs)
    durations = kept.packed(shop.durations)
    spreads = _kept_spreads(shop.spreads, kept) if shop.spreads else None
    labels = _kept_labels(shop, kept)
    return replace(shop, **fields, durations=durations, dates=dates, spreads=spreads, labels=labels)


class _Kept:
    """Takes what belongs to the operations of a [J, S] mask out of arrays and lists."""

    def __init__(self, mask: np.ndarray) -> None:
        self.mask = mask
        self.jobs = np.flatnonzero(mask.any(axis=1)).tolist()
        lengths = mask.sum(axis=1)
        self.real = np.arange(lengths.max()) < lengths[self.jobs, None]  # the mask, once packed

    def packed(self, values: np.ndarray, padding: int = 0) -> np.ndarray:
        array = np.full((*self.real.shape, *values.shape[2:]), padding, np.int32)
        array[self.real] = values[self.mask]
        return array

    def by_job(self, values: Sequence[Any] | None) -> Sequence[Any] | None:
        if not values:
            return values
        return [values[job] for job in self.jobs]

    def by_step(self, values: Sequence[Sequence[Any]] | None) -> Sequence[Sequence[Any]] | None:
        if not values:
            return values
        return [list(compress(values[job], self.mask[job])) for job in self.jobs]

    def renumbered(self, cells: np.ndarray) -> np.ndarray:
        """Gives the places to which these [..., 2] kept operations move."""
        new_jobs = np.cumsum(self.mask.any(axis=1)) - 1
        new_steps = np.cumsum(self.mask, axis=1) - 1
        jobs = cells[..., 0]
        steps = cells[..., 1]
        return np.stack([new_jobs[jobs], new_steps[jobs, steps]], axis=-1)


def _kept_parts(general: General, kept: _Kept) -> General:
    old_links = np.array(links.among(general.links, kept.mask), int).reshape(-1, 2, 2)
    new_links = links.ordered(links.listed(kept.renumbered(old_links)))
    # An operation keeps its wait only if a next step or a link still waits for it.
    awaited = np.pad(kept.real[:, 1:], ((0, 0), (0, 1)))
    jobs, steps = new_links[:, 0].T
    awaited[jobs, steps] = True
    staff = general.staff
    if staff:
        staff = staff._replace(needs=kept.packed(staff.needs), setups=kept.packed(staff.setups))
    return general._replace(
        staff=staff,
        machines=kept.packed(general.machines, -1),
        extras=kept.packed(general.extras),
        releases=kept.packed(general.releases),
        waits=kept.packed(general.waits) * awaited,
        families=kept.packed(general.families),
        links=new_links,
        unbroken=kept.packed(general.unbroken),
    )


def _kept_spreads(spreads: Spreads, kept: _Kept) -> Spreads:
    packed = Spreads.blank(kept.real.shape)
    for array, values in zip(packed, spreads, strict=True):
        array[kept.real] = values[kept.mask]
    return packed


def _kept_labels(shop: Instance, kept: _Kept) -> Labels:
    labels = shop.labels
    jobs, steps = kept.mask.shape
    stated = labels.stated
    if stated:
        numbers = kept.packed(stated.numbers)
        stated = replace(stated, numbers=numbers, ticks=kept.packed(stated.ticks))
    return replace(
        labels,
        jobs=kept.by_job(shop.job_names),
        products=kept.by_job(labels.products),
        steps=kept.by_step(labels.steps or [range(steps)] * jobs),
        quantities=kept.by_step(labels.quantities),
        families=kept.by_step(labels.families),
        setups=kept.by_step(labels.setups),
        done=kept.by_step(labels.done),
        progress=kept.by_step(labels.progress),
        best_known=None,
        stated=stated,
    )
