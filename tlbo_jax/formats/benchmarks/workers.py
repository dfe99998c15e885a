"""The layout of flexible shops with workers, of Hutter and others (2025).

A header `jobs machines workers` is followed by a row for each job. That lists its operations, each
operation's machines, and each machine's pairs of a worker and a duration. Every list begins with
its length, and everything counts from 1.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from tlbo_jax.errors import MAX_MACHINES, MAX_OPERATORS, InputError, check_size
from tlbo_jax.formats.benchmarks.numeric import NumberRow
from tlbo_jax.shop.instance import Instance, Labels, build
from tlbo_jax.shop.layout import Details
from tlbo_jax.shop.staffing import Offer
from tlbo_jax.shop.ticks import Exact


def shop_of(rows: Sequence[NumberRow], machines: int, workers: int, labels: Labels) -> Instance:
    """Builds the shop from the rows of its jobs."""
    jobs = [job_of(row, machines, workers) for row in rows]
    routes = [[offers[0].machine for offers in job] for job in jobs]
    durations = [[offers[0].time for offers in job] for job in jobs]
    labels = replace(labels, machines=range(1, machines + 1), operators=range(1, workers + 1))
    return build(routes, durations, labels, Details(offers=dict(enumerate(chain(*jobs)))))


def job_of(row: NumberRow, machines: int, workers: int) -> list[list[Offer]]:
    """Reads the offers for each operation of one job."""
    check_size(machines, MAX_MACHINES, "machines")
    check_size(workers, MAX_OPERATORS, "workers")
    values = iter(row.values)
    job: list[list[Offer]] = []
    try:
        for _ in range(_length(values, "operations")):
            offers = []
            for _ in range(_length(values, "machines")):
                offers += _offers(values, machines, workers)
            job.append(offers)
    except InputError as error:
        raise InputError(f"{row.where}, operation {len(job) + 1}: {error}") from None
    if next(values, None) is not None:
        raise InputError(
            f"{row.where}: the row goes on after the {len(job)} operations that it announces; "
            f"a value is missing or extra"
        )
    return job


def _offers(values: Iterator[Exact], machines: int, workers: int) -> list[Offer]:
    """Reads one machine with its workers. Those who are equally quick share an offer."""
    (number,) = _next(values, 1)
    machine = _index(number, machines, "machine")
    pairs = _next(values, 2 * _length(values, "workers"))
    by_time = defaultdict(list)
    for worker, time in zip(pairs[::2], pairs[1::2], strict=True):
        by_time[time].append(_index(worker, workers, "worker"))
    if min(by_time) < 0:
        raise InputError(f"the duration {min(by_time)} is negative; it must be 0 or more")
    return [Offer(machine, tuple(sorted(able)), time) for time, able in by_time.items()]


def _next(values: Iterator[Exact], count: int) -> list[Exact]:
    taken = list(islice(values, min(count, sys.maxsize)))
    if len(taken) < count:
        raise InputError("the row ends too soon; a value is missing, or the file is truncated")
    return taken


def _length(values: Iterator[Exact], what: str) -> int:
    (length,) = _next(values, 1)
    if not isinstance(length, int) or length < 1:
        raise InputError(f"{length} is no number of {what}; it must be a whole number from 1")
    return length


def _index(number: Exact, count: int, what: str) -> int:
    if not isinstance(number, int) or not 1 <= number <= count:
        raise InputError(f"there is no {what} {number}; number the {what}s from 1 to {count}")
    return number - 1
