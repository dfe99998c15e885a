"""A shop as the text of a benchmark layout. What the layout has no place for is left out."""

import json
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from tlbo_jax.shop import links
from tlbo_jax.shop.attending import attendants, staff_of
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import NEVER, NOBODY
from tlbo_jax.shop.ticks import from_ticks

_Options = list[tuple[int, int]]  # an operation's machines, counted from 0, and its ticks on each


class Text(NamedTuple):
    """A shop in one layout."""

    layout: str  # as `load` names it
    content: str
    first_machine: int  # the number of the shop's machine 0


def texts(shop: Instance, ending: str) -> Iterator[Text]:
    """Write the shop in each layout that may hold it, the most usual one first.

    Several are needed, since the numbers of a tiny shop can fit another layout too.
    """
    general = shop.general
    if ending == "json":
        yield _job_shop_lib(shop, _first_machine(shop, 0))
    elif staff_of(shop) and shop.operator_names:
        yield _workers(shop)
    elif general and links.listed(general.links):
        yield _assembly(shop)
    else:
        if ending != "fjs" and not (general and general.has_alternatives):
            yield _standard(shop, _first_machine(shop, 0), end=())
            yield _standard(shop, _first_machine(shop, 0), end=(-1, -1))
        yield _fjsplib(shop, _first_machine(shop, 1))


def _first_machine(shop: Instance, usual: int) -> int:
    """Machines keep numbers that the user gave them, and otherwise count as the layout's do."""
    names = shop.labels.machines
    return int(names[0]) if names and names[0] in (0, 1) else usual


def _jobs(shop: Instance) -> list[list[_Options]]:
    pairs = np.stack(shop.alternatives, axis=-1).tolist()
    jobs = []
    for job, length in zip(pairs, (shop.machines >= 0).sum(axis=1), strict=True):
        jobs.append([[(x, ticks) for x, ticks in step if x >= 0] for step in job[:length]])
    return jobs


def _time(shop: Instance, ticks: int) -> str:
    return f"{Decimal(ticks).scaleb(-int(shop.decimals)).normalize():f}"


def _pairs(shop: Instance, options: _Options, first: int) -> list[int | str]:
    return [x for machine, ticks in options for x in (machine + first, _time(shop, ticks))]


def _lines(rows: Iterable[Iterable[object]]) -> str:
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def _standard(shop: Instance, first: int, end: tuple[int, ...]) -> Text:
    rows = ([*_pairs(shop, list(chain(*job)), first), *end] for job in _jobs(shop))
    return Text("standard", _lines([(shop.num_jobs, shop.num_machines), *rows]), first)


def _fjsplib(shop: Instance, first: int) -> Text:
    jobs = _jobs(shop)
    mean = np.mean([len(options) for job in jobs for options in job])
    rows: list[Iterable[object]] = [(shop.num_jobs, shop.num_machines, f"{mean:.2f}")]
    for job in jobs:
        steps = ((len(options), *_pairs(shop, options, first)) for options in job)
        rows.append((len(job), *chain(*steps)))
    return Text("fjsplib", _lines(rows), first)


def _workers(shop: Instance) -> Text:
    rows: list[Iterable[object]] = [(shop.num_jobs, shop.num_machines, len(shop.operator_names))]
    for number, job in enumerate(_jobs(shop)):
        row: list[object] = [len(job)]
        for step, options in enumerate(job):
            row.append(len(options))
            for machine, _ in options:
                able = attendants(shop, (number, step), machine).items()
                times = [(who, work.duration) for who, work in able if who != NOBODY]
                row += machine + 1, len(times), *_pairs(shop, times, 1)
        rows.append(row)
    return Text("workers", _lines(rows), 1)


def _assembly(shop: Instance) -> Text:
    """Operations keep their numbers, if their steps are named by those."""
    assert shop.general
    jobs = _jobs(shop)
    cells = [(job, step) for job, steps in enumerate(jobs) for step in range(len(steps))]
    names = list(chain(*(shop.labels.steps or ())))
    in_order = range(len(cells))
    numbers = dict(zip(cells, names if set(names) == set(in_order) else in_order, strict=True))
    in_jobs = [(earlier, later) for earlier, later in pairwise(cells) if later[1]]
    arcs = [(numbers[a], numbers[b]) for a, b in in_jobs + links.listed(shop.general.links)]
    rows: list[Iterable[object]] = [(len(cells), len(arcs), shop.num_machines), *sorted(arcs)]
    for job, step in sorted(cells, key=numbers.__getitem__):
        rows.append((len(jobs[job][step]), *_pairs(shop, jobs[job][step], 0)))
    return Text("assembly", _lines(rows), 0)


def _job_shop_lib(shop: Instance, first: int) -> Text:
    """An operation has one duration there, and each has a release and a due date."""
    jobs = _jobs(shop)
    decimals = int(shop.decimals)

    def machines(options: _Options) -> int | list[int]:
        numbers = [machine + first for machine, _ in options]
        return numbers if shop.general and shop.general.has_alternatives else numbers[0]

    def by_step(ticks: np.ndarray) -> list[list[int | float]]:
        rows = zip(ticks.tolist(), jobs, strict=True)
        return [[from_ticks(x, decimals) for x in row[: len(job)]] for row, job in rows]

    document: dict[str, object] = {
        "name": shop.name,
        "duration_matrix": by_step(shop.durations),
        "machines_matrix": [list(map(machines, job)) for job in jobs],
        "metadata": {},
    }
    if shop.general and shop.general.releases.any():
        document["release_dates_matrix"] = by_step(shop.general.releases)
    if dates := shop.dates:
        document["due_dates_matrix"] = [
            [None if due == NEVER else from_ticks(due, decimals + int(dates.finer))] * len(job)
            for due, job in zip(dates.due.tolist(), jobs, strict=True)
        ]
    return Text("json", json.dumps(document) + "\n", first)
