"""A shop in short: one line for its repr, and a table for a notebook.

`Instance` cannot be named here, since its module imports this one.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import jax
import numpy as np

from tlbo_jax.shop.display import MOST_ROWS, html_table, label
from tlbo_jax.shop.parts import NEVER

_MOST_STEPS = 10  # columns of a table
_MOST_OPTIONS = 3  # in a cell


def one_line(shop: Any) -> str:
    """Give the sizes, and the parts that the shop has. It may be traced."""
    if len(getattr(shop.machines, "shape", ())) < 2:  # `jax.tree.map` may put anything in a leaf
        return f"Instance(shape={shop.shape})"
    return f"<Instance {_sizes(shop)}>"


def table(shop: Any) -> str | None:
    """Give a row for each job, or for each shop of a stack. Without numbers, there is no table."""
    leaves = jax.tree.leaves(shop)
    is_known = all(isinstance(x, np.ndarray | np.generic | jax.Array) for x in leaves)
    if not is_known or any(isinstance(x, jax.core.Tracer) for x in leaves):
        return None
    if shop.machines.ndim == 2:
        return _jobs(shop)
    if shop.machines.ndim != 3:
        return None
    real = np.asarray(jax.device_get(shop.machines)[:MOST_ROWS]) >= 0
    rows = ((number, x.any(axis=1).sum(), x.sum()) for number, x in enumerate(real))
    return html_table(_sizes(shop), ("shop", "jobs", "operations"), rows, len(shop))


def _sizes(shop: Any) -> str:
    *stack, jobs, _ = shop.machines.shape
    machines = shop.num_machines - len(shop.labels.copies)
    sizes = f"{_counted(jobs, 'job')} on {_counted(machines, 'machine')}"
    if parts := list(_parts(shop)):
        sizes += f", with {', '.join(parts)}"
    if not stack:
        return f"{label(shop.name)!r}: {sizes}"
    return f"stack of {_counted(math.prod(stack), 'shop')}: up to {sizes}"


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" + ("" if count == 1 else "s")


def _parts(shop: Any) -> Iterator[str]:
    if general := shop.general:
        has = {
            "alternatives": general.machines.shape[-1] > 1,
            "releases": _is_filled(general.releases),
            "waits": _is_filled(general.waits),
            "changeovers": general.changeovers.shape[-1] > 2,
            "predecessors": general.has_links,
            "pauses": general.has_pauses,
            "operators": bool(general.staff),
        }
        yield from (part for part in has if has[part])
    if shop.dates:
        yield "due dates"
    if shop.spreads:
        yield "a spread"


def _is_filled(array: Any) -> bool:
    is_known = isinstance(array, np.ndarray | jax.Array) and not isinstance(array, jax.core.Tracer)
    return is_known and bool(jax.device_get(array).any())


def _jobs(shop: Any) -> str:
    arrays = jax.device_get(shop)  # which has lost the names
    machines, durations = arrays.alternatives
    steps = machines.shape[1]
    columns: dict[str, list[Any]] = {"job": list(islice(shop.job_names, MOST_ROWS))}
    shown = range(len(columns["job"]))
    if arrays.general and arrays.general.releases.any():
        columns["release"] = [arrays.time(arrays.general.releases[job, 0]) for job in shown]
    if dates := arrays.dates:
        due = dates.due[:MOST_ROWS].tolist()
        scale = 10 ** int(arrays.decimals + dates.finer)
        columns["due"] = [None if time == NEVER else time / scale for time in due]

    def cell(job: int, step: int) -> str:
        offered = machines[job, step] >= 0
        options = zip(machines[job, step, offered], durations[job, step, offered], strict=True)
        texts = [
            f"{label(shop.machine_names[machine], 16)}: {arrays.time(ticks)}"
            for machine, ticks in islice(options, _MOST_OPTIONS)
        ]
        if (others := offered.sum() - _MOST_OPTIONS) > 0:
            texts.append(f"{others} more")
        return " or ".join(texts)

    for step in range(min(steps, _MOST_STEPS)):
        columns[f"step {step}"] = [cell(job, step) for job in shown]
    if steps > _MOST_STEPS:
        further = (machines[:MOST_ROWS, _MOST_STEPS:, 0] >= 0).sum(axis=1)
        columns["further steps"] = [count or None for count in further.tolist()]
    caption = f"{_sizes(shop)}. A step shows its machine and its duration."
    return html_table(caption, list(columns), zip(*columns.values(), strict=True), shop.num_jobs)
