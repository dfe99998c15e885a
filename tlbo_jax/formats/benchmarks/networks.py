"""The text layouts of assemblies, hybrid flow shops and shops with workers.

Their header is not `jobs machines`. They are considered only for a text that no other reader takes.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import StringIO
from itertools import accumulate, islice, pairwise

from tlbo_jax.errors import (
    MAX_LINKS,
    MAX_MACHINES,
    MAX_OPERATIONS,
    MAX_OPTIONS,
    InputError,
    check_size,
)
from tlbo_jax.formats.assemble import Job, from_numbers
from tlbo_jax.formats.benchmarks import workers
from tlbo_jax.formats.benchmarks.numeric import COMMENT, NumberRow, numbers_of
from tlbo_jax.formats.values import number
from tlbo_jax.shop.instance import Instance, Labels
from tlbo_jax.shop.layout import Details
from tlbo_jax.shop.ticks import Exact

_Options = Sequence[tuple[Exact, Exact]]  # an operation's machines, each with its duration
_TRUNCATED = "a value is missing or extra, or the file is truncated"


def layout_of(text: str) -> str | None:
    """Tell the layout by the first rows alone, so that a damaged file gets the right error."""
    lines = [tokens for _, _, tokens in islice(_lines(text), 4)]
    if not lines or not re.fullmatch(r"[1-9][0-9]*( [0-9]+ [0-9]+)?", " ".join(lines[0])):
        return None
    header, *rows = lines
    widths = list(map(len, rows))
    if len(header) == 3:
        has_arcs = widths[:1] == [2] or widths[1:] == [2, 2]
        if header[1] == "0" or has_arcs:
            return "assembly"
        return "workers" if rows and _has_workers(header, rows[0]) else None
    if widths[:1] == [1] and (rows[0] == ["1"] or set(widths[1:]) != {1}):
        return "hybrid"
    return None


def _has_workers(header: list[str], first_job: list[str]) -> bool:
    """Tell whether the first row is a job with workers. FJSPLIB may have the same header."""
    sizes = numbers_of(" ".join(header), header)
    row = NumberRow("", numbers_of(" ".join(first_job), first_job))
    with suppress(InputError):
        return len(sizes) == 3 and bool(workers.job_of(row, int(sizes[1]), int(sizes[2])))
    return False


def read(text: str, name: str, layout: str) -> list[Instance]:
    reader, description = _READERS[layout]
    rows = []
    for where, line, tokens in _lines(text):
        rows.append(NumberRow(where, numbers_of(line, tokens)))
        check_size(len(rows), MAX_OPERATIONS + MAX_LINKS, "or more rows")
        if len(rows[-1].values) < len(tokens):
            token = next(token for token in tokens if number(token) is None)
            raise InputError(
                f"{where}: {token[:40]!r} is not a number; correct it, or begin a comment with #"
            )
    if not rows:
        raise InputError(f"has no numbers; it should be in the {description}")
    return [reader(rows, name, description)]


def warn_if_it_fits(text: str) -> None:
    """Warn if a text that another reader took also fits one of these layouts.

    That can happen to a tiny hybrid flow shop, or a tiny shop with workers.
    """
    if layout := layout_of(text):
        with suppress(InputError):
            read(text, "", layout)
            note = f"the numbers also fit the layout {layout}; for that, give --format {layout}"
            warnings.warn(note, stacklevel=1)


def _lines(text: str) -> Iterator[tuple[str, str, list[str]]]:
    """Yield the place, the text and the tokens of each line that has more than a comment."""
    for place, line in enumerate(StringIO(text), 1):
        line = COMMENT.split(line, 1)[0]
        if tokens := line.split():
            yield f"line {place}", line, tokens


def _counts(row: NumberRow, least: Sequence[int], what: str) -> list[int]:
    """Read a row of whole numbers, each with its `least` value."""
    if len(row.values) != len(least):
        raise InputError(
            f"{row.where}: {len(row.values)} numbers, not {len(least)} ({what}); {_TRUNCATED}"
        )
    for value, bound in zip(row.values, least, strict=True):
        if not isinstance(value, int) or value < bound:
            raise InputError(f"{row.where}: {value} must be a whole number from {bound} ({what})")
    return list(map(int, row.values))


def _expect_end(rows: list[NumberRow], first: int, count: int, what: str) -> None:
    """Check that `count` rows from the `first` on end the file."""
    if len(rows) > first + count:
        raise InputError(
            f"{rows[first + count].where}: the header promises only {count} {what}; correct the "
            f"header, or remove the rows that are too many"
        )
    if len(rows) < first + count:
        raise InputError(
            f"{rows[-1].where}: the data ends after {len(rows) - first} of {count} {what}; a row "
            f"is missing, or the file is truncated"
        )


def _job(where: str, steps: Sequence[_Options]) -> Job:
    machines = []
    durations = []
    alternatives = []
    for step, options in enumerate(steps):
        machine, duration = options[0]
        machines.append(machine)
        durations.append(duration)
        for machine, duration in options[1:]:
            alternatives.append((step, machine, duration))
    return Job(where, machines, durations, alternatives)


def _assembly(rows: list[NumberRow], name: str, description: str) -> Instance:
    count, arc_count, machines = _counts(rows[0], (1, 0, 1), "operations, arcs and machines")
    check_size(count, MAX_OPERATIONS, "operations")
    arc_rows = rows[1 : 1 + arc_count]
    arcs = [_arc(row, place, arc_count, count) for place, row in enumerate(arc_rows)]
    if len(arcs) < arc_count:
        _expect_end(rows, 1, arc_count, "arcs")
    operation_rows = rows[1 + arc_count : 1 + arc_count + count]
    options = [_options(row, operation, machines) for operation, row in enumerate(operation_rows)]
    _expect_end(rows, 1 + arc_count, count, "operations")
    chains = _chains(count, arcs)
    cells = {}
    jobs = []
    for job, chain in enumerate(chains):
        for step, operation in enumerate(chain):
            cells[operation] = job, step
        jobs.append(_job(f"operation {chain[0]}", [options[operation] for operation in chain]))
    details = Details(links=[(cells[earlier], cells[later]) for earlier, later in arcs])
    return from_numbers(jobs, machines, Labels(name, steps=chains, layout=description), details)


def _arc(row: NumberRow, place: int, arc_count: int, count: int) -> tuple[int, int]:
    earlier, later = _counts(row, (0, 0), f"arc {place + 1} of the header's {arc_count}")
    if max(earlier, later) >= count:
        raise InputError(
            f"{row.where}: there is no operation {max(earlier, later)}; number the {count} "
            f"operations from 0 to {count - 1}"
        )
    return earlier, later


def _options(row: NumberRow, operation: int, machines: int) -> _Options:
    where = f"{row.where}: operation {operation}"
    count, *pairs = row.values
    if len(pairs) != 2 * count:
        hint = "; if the row is an arc, the header counts too few" if len(pairs) == 1 else ""
        raise InputError(
            f"{where} does not hold the {count} machines and durations that it announces; "
            f"{_TRUNCATED}{hint}"
        )
    if not pairs:
        raise InputError(f"{where} has no machine; give it one")
    options = list(zip(pairs[::2], pairs[1::2], strict=True))
    for machine, duration in options:
        if not isinstance(machine, int) or not 0 <= machine < machines:
            raise InputError(
                f"{where}: there is no machine {machine}; number the {machines} machines from 0 "
                f"to {machines - 1}"
            )
        if duration < 0:
            raise InputError(f"{where}: the duration {duration} is negative; it must be 0 or more")
    return options


def _chains(count: int, arcs: list[tuple[int, int]]) -> list[list[int]]:
    """Split the operations into paths along the arcs, each of which becomes a job.

    The numbers on a path rise, as those of a table's steps do.
    """
    before = defaultdict(list)
    for earlier, later in sorted(arcs):
        before[later].append(earlier)
    chains = []
    by_end: dict[int, list[int]] = {}
    for operation in range(count):
        end = next((earlier for earlier in before[operation] if earlier in by_end), None)
        if end is None:
            chain: list[int] = []
            chains.append(chain)
        else:
            chain = by_end.pop(end)
        chain.append(operation)
        by_end[operation] = chain
    return chains


def _hybrid(rows: list[NumberRow], name: str, description: str) -> Instance:
    if len(rows[0].values) == 1 and len(rows) > 1:  # a header on two lines
        rows = [NumberRow(rows[1].where, rows[0].values + rows[1].values), *rows[2:]]
    count, stages = _counts(rows[0], (1, 1), "jobs and stages")
    check_size(count * stages, MAX_OPERATIONS, "operations")
    if len(rows) == 1:
        raise InputError(f"{rows[0].where}: the data ends with the header; the file is truncated")
    sizes = _counts(rows[1], [1] * stages, "the machines of each stage")
    check_size(sum(sizes), MAX_MACHINES, "machines")
    check_size(count * sum(sizes), MAX_OPTIONS, "pairs of an operation and a machine")
    groups = [range(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
    jobs = []
    for where, times in rows[2 : 2 + count]:
        if len(times) != stages:
            raise InputError(f"{where}: {len(times)} times for {stages} stages; {_TRUNCATED}")
        steps = [[(x, time) for x in group] for group, time in zip(groups, times, strict=True)]
        jobs.append(_job(where, steps))
    _expect_end(rows, 2, count, "jobs")
    return from_numbers(jobs, sum(sizes), Labels(name, layout=description))


def _workers(rows: list[NumberRow], name: str, description: str) -> Instance:
    count, machines, people = _counts(rows[0], (1, 1, 1), "jobs, machines and workers")
    _expect_end(rows, 1, count, "jobs")
    return workers.shop_of(rows[1:], machines, people, Labels(name, layout=description))


_READERS = {
    "assembly": (_assembly, "assembly layout: arcs, then each operation's machines and durations"),
    "hybrid": (_hybrid, "hybrid flow shop layout: each stage's machines, then each job's times"),
    "workers": (_workers, "workers layout: each operation's machines, their workers and durations"),
}
LAYOUTS = tuple(_READERS)
