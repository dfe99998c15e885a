"""How far the work has got, and the shop that is left."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import layout, links
from tlbo_jax.shop.instance import Instance

# What a table says of an operation, if anything. Each of these overrules those before it.
STATES = UNKNOWN, WAITING, STARTED, PARTLY, DONE, CANCELLED = (
    *("", "not started", "in progress"),
    *("partly done", "done", "cancelled"),
)


def without(shop: Instance, *states: str) -> np.ndarray:
    """[J, S] whether there is an operation, and in none of these states."""
    keep = shop.machines >= 0
    for job, own in enumerate(shop.labels.progress or ()):
        keep[job, : len(own)] = [state not in states for state in own]
    return keep


def unfinished(shop: Instance) -> Instance:
    """Without the work that is done or cancelled."""
    keep = without(shop, DONE, CANCELLED)
    if not keep.any():
        raise InputError("all the work is done or cancelled, so there is nothing to plan")
    if keep.sum() == shop.num_operations:
        return shop
    rest = only(shop, keep)
    return replace(rest, labels=replace(rest.labels, whole=shop))


def only(shop: Instance, keep: np.ndarray) -> Instance:
    """Of the [J, S] operations to keep, which move up in their jobs. A job with none is dropped."""
    jobs, lengths = np.flatnonzero(keep.any(axis=1)).tolist(), keep.sum(axis=1)
    real = np.arange(lengths.max()) < lengths[jobs, None]

    def packed(values: np.ndarray, padding: int = 0) -> np.ndarray:
        array = np.full((*real.shape, *values.shape[2:]), padding, np.int32)
        array[real] = values[keep]
        return array

    def by_job(values: Sequence[Any] | None) -> Any:
        return values and [values[job] for job in jobs]

    def by_step(values: Sequence[Sequence[Any]] | None) -> Any:
        return values and [list(compress(values[job], keep[job])) for job in jobs]

    if parts := shop.general:
        cells = np.stack(np.broadcast_arrays(np.cumsum(lengths > 0)[:, None], keep.cumsum(1)), -1)
        kept = np.array(links.among(parts.links, keep), int).reshape(-1, 2, 2)
        linked = links.ordered(links.listed(cells[kept[..., 0], kept[..., 1]] - 1))
        awaited = np.pad(real[:, 1:], ((0, 0), (0, 1)))
        awaited[*linked[:, 0].T] = True
        same = {name: packed(getattr(parts, name)) for name in ("extras", "releases", "families")}
        options, waits = packed(parts.machines, -1), packed(parts.waits) * awaited
        parts = parts._replace(machines=options, waits=waits, links=linked, **same)
        fields = layout.in_one_row(parts)
    else:
        fields = layout.in_machine_rows(packed(shop.machines, -1), shop.num_machines)
    labels, dates, durations = shop.labels, shop.dates, packed(shop.durations)
    if stated := labels.stated:
        stated = replace(stated, numbers=packed(stated.numbers), ticks=packed(stated.ticks))
    labels = replace(
        labels,
        jobs=by_job(shop.job_names),
        products=by_job(labels.products),
        steps=by_step(labels.steps or [range(keep.shape[1])] * len(keep)),
        **{x: by_step(getattr(labels, x)) for x in ("quantities", "families", "progress")},
        best_known=None,
        stated=stated,
    )
    dates = dates and dates._replace(due=dates.due[jobs], weights=dates.weights[jobs])
    return replace(shop, **fields, durations=durations, dates=dates, labels=labels)
