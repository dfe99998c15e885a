"""Shops that programs wrote: JobShopLib and ScheduleOpt JSON, and NumPy stacks."""

import io
import json
import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax.errors import MAX_INSTANCES, MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.assemble import Job, Records, from_numbers, from_records, unpadded
from tlbo_jax.formats.benchmarks import unknown
from tlbo_jax.formats.source import naming, parsing
from tlbo_jax.formats.values import name_of, text_of, time_of
from tlbo_jax.shop.instance import Instance, Labels, Name
from tlbo_jax.shop.layout import Details
from tlbo_jax.shop.ticks import Exact

_RELEASES = "release_dates_matrix"
_DUE = "due_dates_matrix"
_DEADLINES = "deadlines_matrix"


def is_json(text: str) -> bool:
    return has_object(text) or bool(re.match(r'\s*\[\s*[\[\]{"]', text))


def has_object(text: str) -> bool:
    """Tell whether the text holds a JSON object.

    That is also so where a comment comes first, so that the error is about JSON.
    """
    return bool(
        text.lstrip().startswith("{")
        or re.search(r'"(duration_matrix|data|schedule)": *\[', text[:10_000])
    )


def parse_json(text: str) -> Any:
    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            twice = next(a for a, b in pairwise(keys) if a == b)
            raise InputError(f"an object has the member {twice!r} twice; keep one")
        return found

    with parsing("JSON file"):
        return json.loads(text, object_pairs_hook=members)


def field_name(entry: Any, key: str) -> Name:
    """Read the name or number in a member of a JSON object."""
    value = entry.get(key) if isinstance(entry, dict) else None
    if type(value) is int and abs(value) < 10**15:
        return value
    if not isinstance(value, str | int | float) or not text_of(value):
        raise InputError(f"{key!r} is missing, or is not one name or number")
    return name_of(text_of(value).encode(errors="replace").decode())


def read_json(text: str, name: str, strict: bool) -> list[Instance]:
    """Read one shop, or a list or an object of several."""
    document = parse_json(text)
    if isinstance(document, list) and document and "duration" in _as_object(document[0]):
        document = {"data": document}
    if _is_shop(document):
        return [_read_shop(document, name, Account(strict))]
    if isinstance(document, list) and document and isinstance(document[0], list):
        raise unknown.refusal("a list of routes")
    if isinstance(document, list):
        document = {f"{name}-{place}": entry for place, entry in enumerate(document, 1)}
    if not _as_object(document) or not any(map(_is_shop, document.values())):
        raise InputError(
            "is JSON, but holds no shop: that needs 'duration_matrix' and 'machines_matrix' "
            "(JobShopLib), or 'data' with job, operation, machine and duration (ScheduleOpt)"
        )
    check_size(len(document), MAX_INSTANCES, "instances")
    shops = []
    for key, entry in document.items():
        with naming(f"instance {key}"):
            shops.append(_read_shop(_as_object(entry), key, Account(strict)))
    return shops


def _as_object(value: Any) -> dict[str, Any]:
    """Give the value if it is a JSON object, and otherwise an empty one."""
    return value if isinstance(value, dict) else {}


def _is_shop(value: Any) -> bool:
    return any(key in _as_object(value) for key in ("duration_matrix", "machines_matrix", "data"))


def _read_shop(entry: dict[str, Any], name: str, account: Account) -> Instance:
    for key in "name", "instance":
        if entry.get(key):
            name = str(field_name(entry, key))
            break
    reader = _schedule_opt if "data" in entry else _job_shop_lib
    shop = reader(entry, name, account)
    return replace(shop, labels=account.close(shop.labels))


def _job_shop_lib(entry: dict[str, Any], name: str, account: Account) -> Instance:
    routes = _matrix(entry, "machines_matrix")
    times = _matrix(entry, "duration_matrix")
    if len(routes) != len(times):
        raise InputError(
            f"'machines_matrix' has {len(routes)} jobs, 'duration_matrix' {len(times)}"
        )
    jobs = []
    for job, (route, row) in enumerate(zip(routes, times, strict=True)):
        with naming(f"job {job}"):
            offered = list(map(_machines, route))
            durations = list(map(time_of, row))
            alternatives = [
                (step, machine, duration)
                for step, (machines, duration) in enumerate(zip(offered, durations, strict=False))
                for machine in machines[1:]
            ]
            first_machines = [machines[0] for machines in offered]
            jobs.append(Job(f"job {job}", first_machines, durations, alternatives))
    best = _as_object(entry.get("metadata")).get("upper_bound")
    best = best if isinstance(best, int | float) and 0 < best < 2**31 else None
    details, not_applied = _dates(entry, times)
    for key, cause in not_applied.items():
        account.leave(name, key, cause)
    labels = Labels(
        name, best_known=best, layout="JobShopLib JSON", sources={"releases": _RELEASES}
    )
    return from_numbers(jobs, None, labels, details)


class _Dates(NamedTuple):
    details: Details
    not_applied: dict[str, str]  # the cause, by member


def _dates(entry: dict[str, Any], durations_matrix: list[list[Any]]) -> _Dates:
    """Read the releases and due dates, which JobShopLib has for each operation."""
    found: dict[str, list[list[Exact | None]]] = {}
    not_applied: dict[str, str] = {}
    for key in _RELEASES, _DUE, _DEADLINES:
        try:
            rows = (
                _matrix(entry, key)
                if entry.get(key)
                else [[None] * len(x) for x in durations_matrix]
            )
            if list(map(len, rows)) != list(map(len, durations_matrix)):
                raise InputError("its shape is not that of 'duration_matrix'")
            found[key] = [
                [x if x is None else time_of(x, "date", signed=True) for x in row] for row in rows
            ]
        except InputError as error:
            found[key] = []
            not_applied[key] = str(error)
    if any(x is not None for row in found[_DEADLINES] for x in row):
        not_applied[_DEADLINES] = "hard deadlines are not supported"
    due = [row[-1] if row else None for row in found[_DUE]]
    if any(x not in (None, row[-1]) for row in found[_DUE] for x in row):
        not_applied[_DUE] = "only the due date of a job's last operation counts"
    releases = [max(x or 0, 0) for row in found[_RELEASES] for x in row]
    return _Dates(Details(releases=releases, due_dates=due), not_applied)


def _matrix(entry: dict[str, Any], key: str) -> list[list[Any]]:
    rows = entry.get(key)
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f"{key!r} must be a list with one list for each job")
    check_size(sum(map(len, rows)), MAX_OPERATIONS, "operations")
    return rows


def _machines(value: Any) -> list[Exact]:
    if value in ([], None):
        raise InputError("an operation has no machine")
    return [time_of(x, "machine") for x in (value if isinstance(value, list) else [value])]


def _schedule_opt(entry: dict[str, Any], name: str, account: Account) -> Instance:
    data = entry["data"]
    if not isinstance(data, list) or not data:
        raise InputError("'data' must be a list of operations")
    check_size(len(data), MAX_OPERATIONS, "operations")
    jobs = []
    machines = []
    durations = []
    steps = []
    order = []
    try:
        for item in data:
            jobs.append(field_name(item, "job"))
            machines.append(field_name(item, "machine"))
            durations.append(time_of(item.get("duration")))
            steps.append(field_name(item, "operation"))
            order.append(time_of(steps[-1], "operation number"))
    except InputError as error:
        raise InputError(f"data[{len(order)}]: {error}") from None
    promised = entry.get("jobs")
    if type(promised) is int and promised != len(set(jobs)):
        raise InputError(f"'jobs' says {promised}, but 'data' holds {len(set(jobs))}; correct one")
    records = Records(jobs, machines, durations, steps, order)
    return from_records(
        records, "data[{}]".format, Labels(name, layout="ScheduleOpt JSON"), account
    )


def read_npy(data: bytes, name: str) -> list[Instance]:
    """Read an array of shape [N, 2, J, M] or [2, J, M], which holds times and then machines."""
    with parsing(".npy file"):
        file = io.BytesIO(data)
        npy = np.lib.format
        if npy.read_magic(file) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy.read_array_header_2_0(file)
        if dtype.kind not in "iuf":
            raise InputError(f"holds {dtype} values; save plain numbers (a pickle is never loaded)")
        if len(shape) not in (3, 4) or shape[-3] != 2 or min(shape) < 1:
            raise InputError(
                f"has shape {shape}, not [instances, 2, jobs, machines] (times, machines)"
            )
        check_size(shape[-2] * shape[-1], MAX_OPERATIONS, "operations")
        check_size(math.prod(shape[:-3]), MAX_INSTANCES, "instances")
        if math.prod(shape) * dtype.itemsize > len(data):
            raise InputError(f"is truncated: it is too short for its shape {shape}; save it again")
        stack = np.load(io.BytesIO(data), allow_pickle=False).reshape(-1, *shape[-3:])

    def numbers(row: np.ndarray, what: str) -> list[Exact]:
        if dtype.kind == "f":
            return [time_of(str(value), what, signed=True) for value in row]
        return list(row.tolist())

    shops = []
    for place, (times, routes) in enumerate(stack, 1):
        with naming(f"instance {place}"):
            jobs = [
                unpadded(f"job {job}", numbers(route, "machine"), numbers(row, "duration"))
                for job, (route, row) in enumerate(zip(routes, times, strict=True))
            ]
            label = f"{name}-{place}" if len(stack) > 1 else name
            labels = Labels(label, layout="NumPy stack: times, then machines")
            shops.append(from_numbers(jobs, shape[-1], labels))
    return shops
