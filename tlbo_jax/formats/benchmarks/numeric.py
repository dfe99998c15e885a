"""The text layouts of the literature: a header of `jobs machines`, then rows of numbers.

Each block of numbers is tried in every layout, and must fit exactly one.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from tlbo_jax.errors import MAX_INSTANCES, MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.assemble import Job, from_numbers, unpadded
from tlbo_jax.formats.values import number
from tlbo_jax.shop.instance import Instance, Labels
from tlbo_jax.shop.ticks import Exact

COMMENT = re.compile(r"#|//|%")
_HEADER = re.compile(r"^[^\S\n]*[0-9]+([^\S\n]+|[,;] *)[0-9]+[0-9.,;\s]*?(#.*|//.*|%.*)?$", re.M)
_NAME = re.compile(r"\W*instance:?\s+(\S+)\s*", re.I)
_CAPTION = re.compile(r"\W*(processing times|times|durations|machines|affectations)\W*", re.I)
_ONLY_DIGITS = re.compile(r"[0-9\s]*", re.ASCII)


class NumberRow(NamedTuple):
    where: str
    values: list[Exact]


@dataclass
class Block:
    """The rows of numbers that make one shop."""

    name: str | None
    header: NumberRow
    rows: list[NumberRow] = field(default_factory=list)
    captions: list[str] = field(default_factory=list)  # such as "times" and "machines"
    unfinished: bool = False  # the file ends inside its last line

    @property
    def jobs(self) -> int:
        return int(self.header.values[0])

    @property
    def machines(self) -> int:
        return int(self.header.values[1])


def has_header(text: str) -> bool:
    return bool(_HEADER.search(text))


def read(text: str, name: str, layout: str | None, strict: bool) -> list[Instance]:
    blocks = []
    for block in _blocks(text):
        blocks.append(block)
        check_size(len(blocks), MAX_INSTANCES, "instances")
    if not blocks:
        raise InputError("has no header line with the numbers of jobs and machines")
    shops = []
    for place, block in enumerate(blocks, 1):
        default_name = f"{name}-{place}" if len(blocks) > 1 else name
        shops.append(_read_block(block, block.name or default_name, layout, strict))
    return shops


def _blocks(text: str) -> Iterator[Block]:
    """Find the runs of numeric lines. Prose ends one; blank lines, comments and captions do not."""
    header = _HEADER.search(text)
    separator = header[1][0] if header and header[1][0] in ",;" else " "
    lines = text.split("\n")
    block = None
    name = None
    count = 0
    for place, line in enumerate(lines, 1):
        line = line.replace(separator, " ").replace("\u2212", "-")
        data = COMMENT.split(line, 1)[0]
        tokens = data.split(None, 4 * MAX_OPERATIONS)
        count += len(tokens)
        check_size(count // 4, MAX_OPERATIONS - 1, "or more operations")
        values = numbers_of(data, tokens)
        where = f"line {place}"
        if tokens and len(values) == len(tokens):
            if block:
                block.rows.append(NumberRow(where, values))
                block.unfinished = place == len(lines)
            elif len(values) > 1:
                block = Block(name, NumberRow(where, values))
                name = None
        elif block and (caption := _CAPTION.fullmatch(line)):
            block.captions.append(caption[1].lower())
        elif block and tokens and 2 * len(values) >= len(tokens):  # mostly numbers, so no prose
            token = next(token for token in tokens if number(token) is None)
            raise InputError(
                f"{where}: {token[:40]!r} is not a number; write one such as 90 or 1.5"
            )
        else:
            named = _NAME.fullmatch(line)
            if not named and not tokens:
                continue
            if block and (block.rows or tokens):
                yield block
                block = None
            if named:
                name = named[1]
            count = 0
    if block:
        yield block
    elif name:
        raise InputError(f"instance {name} has no data: the file is truncated")


def numbers_of(line: str, tokens: list[str]) -> list[Exact]:
    """Parse those of a line's tokens that are numbers. A comma may be a decimal mark."""
    if _ONLY_DIGITS.fullmatch(line) and 0 < max(map(len, tokens), default=0) < 16:
        return np.fromstring(line, np.int64, sep=" ").tolist()
    values = (number(re.sub(r"^([0-9]+),([0-9]{1,2})$", r"\1.\2", token)) for token in tokens)
    return [value for value in values if value is not None]


def _read_block(block: Block, name: str, layout: str | None, strict: bool) -> Instance:
    """Try the block in each plausible layout. All that fit must give the same shop."""
    sizes = block.header.values[:2]
    if len(block.header.values) > 6 or not all(isinstance(x, int) and x > 0 for x in sizes):
        raise InputError(
            f"{block.header.where}: expected a header with the numbers of jobs and machines, "
            f"such as '10 5'; for a table, name its columns with --columns"
        )
    shops = {}
    errors = {}
    for candidate in [layout] if layout else _plausible(block):
        read_jobs, description = _READERS[candidate]
        try:
            jobs = read_jobs(block)
            labels = Labels(name, layout=description)
            flexible = any(job.alternatives for job in jobs)
            shops[candidate] = from_numbers(jobs, block.machines, labels, from_one=flexible)
        except InputError as error:
            errors[candidate] = error
    if len(shops) > 1 and "fjsplib" in shops and shops["fjsplib"].general:
        shops = _flexible_or_not(block, shops, Account(strict))
    readings = {(shop.machines.tobytes(), shop.durations.tobytes()) for shop in shops.values()}
    if len(readings) > 1:
        raise InputError(
            f"{block.header.where}: the numbers fit the layouts {' and '.join(shops)}; "
            f"choose one with --format"
        )
    if not shops and not layout and _is_one_matrix(block, list(errors)):
        raise InputError(
            f"{block.rows[-1].where}: one matrix of times and none of machines, as an open shop "
            f"has, is a layout that is not read; add the machines, or for a flow shop with a row "
            f"for each machine give --format flowshop"
        )
    if not shops:
        raise errors[layout or _likeliest(block, list(errors))]
    return next(iter(shops.values()))


def _flexible_or_not(
    block: Block, shops: dict[str, Instance], account: Account
) -> dict[str, Instance]:
    """Choose between FJSPLIB and the other layouts that the block fits.

    A flexible shop's rows can pass for jobs that keep coming back to their machines.
    """
    flexible = shops.pop("fjsplib")
    routes = [route[route >= 0].tolist() for shop in shops.values() for route in shop.machines]
    if len(block.header.values) == 2 and all(len(set(route)) == len(route) for route in routes):
        return shops
    if len(block.header.values) == 2:
        way = f"confirm it with --format fjsplib, or give --format {next(iter(shops))}"
        account.assume(block.header.where, "the numbers are read as FJSPLIB", way)
    return {"fjsplib": replace(flexible, labels=account.close(flexible.labels))}


def _plausible(block: Block) -> list[str]:
    """List the layouts that the block's captions and header leave open."""
    jobs = block.jobs
    machines = block.machines
    extras = len(block.header.values) - 2
    if "machines" in block.captions or "affectations" in block.captions or extras == 4:
        return ["taillard"]
    if extras == 3 and ("processing times" in block.captions or len(block.rows) == machines):
        return ["flowshop"]
    if extras == 1:
        return ["fjsplib", "standard"]
    # Bare rows of times could also be what is left of another layout's file.
    cut_taillard = jobs == machines and "processing times" not in block.captions
    cut_standard = jobs > machines and all(max(row.values[::2]) <= machines for row in block.rows)
    layouts = ["standard", "taillard", "fjsplib"]
    if not cut_taillard and not cut_standard:
        layouts.append("flowshop")
    return layouts


def _likeliest(block: Block, layouts: list[str]) -> str:
    """Pick the layout whose error to report, where none fits."""
    jobs = block.jobs
    machines = block.machines
    first = block.rows[0].values if block.rows else [0]
    one_machine_each = len(first) == 1 + 3 * first[0] and set(first[1::3]) == {1}
    guesses = {
        "fjsplib": one_machine_each or _is_fjsplib(block),
        "taillard": len(first) == machines
        and (len(block.rows) > jobs or max(first[::2]) > machines),
        "flowshop": len(first) == jobs and len(block.rows) == machines != jobs,
    }
    return next((layout for layout in layouts if guesses.get(layout)), layouts[0])


def _is_one_matrix(block: Block, layouts: list[str]) -> bool:
    jobs = block.jobs
    machines = block.machines
    fits = len(block.rows) == jobs and all(len(row.values) == machines for row in block.rows)
    return fits and len(block.captions) <= 1 and _likeliest(block, layouts) == "taillard"


def _is_fjsplib(block: Block) -> bool:
    """Tell whether the block's first row, at least, is a flexible job."""
    first = Block(None, NumberRow("", [1, block.machines]), block.rows[:1])
    try:
        return bool(_fjsplib(first)[0].alternatives)
    except InputError:
        return False


def _expect_rows(block: Block, count: int, width: int | None, what: str) -> None:
    rows = block.rows
    if len(rows) > count:
        raise InputError(
            f"{rows[count].where}: the header at {block.header.where} promises only {count} rows "
            f"({what}); correct the header, or name the layout with --format"
        )
    if len(rows) < count:
        raise InputError(
            f"{(rows or [block.header])[-1].where}: the data ends after {len(rows)} of {count} "
            f"rows ({what}); the file is truncated, or its layout needs --format"
        )
    for row in rows:
        if width and len(row.values) != width:
            raise InputError(
                f"{row.where}: {len(row.values)} numbers, not {width}; a value is missing or "
                f"extra, or the file is truncated"
            )


def _standard(block: Block) -> list[Job]:
    count = block.jobs
    width = block.machines
    if wrapped := _wrapped(block):
        return wrapped
    _expect_rows(block, count, None, "one a job")
    jobs = []
    for where, values in block.rows:
        ends_in_one_mark = len(values) % 2 and values[-1] == -1 and values[-2:] != [-1, -1]
        if ends_in_one_mark and not block.unfinished:
            values = values[:-1]
        if len(values) % 2:
            raise InputError(
                f"{where}: machine {values[-1]} has no duration; a value is missing, or the file "
                f"is truncated"
            )
        jobs.append(unpadded(where, values[::2], values[1::2]))
    *others, last = block.rows
    others_full = len(others) > 1 and all(len(row.values) == 2 * width for row in others)
    others_marked = bool(others) and all(row.values[-1] == -1 for row in others)
    unlike_others = others_marked or (others_full and len(last.values) < 2 * width)
    if block.unfinished and last.values[-1] != -1 and unlike_others:
        raise InputError(
            f"{last.where}: the last job stops short, so the file looks truncated; if the job is "
            f"whole, end it with -1 -1"
        )
    return jobs


def _wrapped(block: Block) -> list[Job] | None:
    """Read jobs that do not have a line each. Only a classic shop can be told apart that way."""
    count = block.jobs
    width = block.machines
    if len(block.rows) == count or sum(len(row.values) for row in block.rows) != 2 * count * width:
        return None
    values = list(chain.from_iterable(row.values for row in block.rows))
    rows = [values[start : start + 2 * width] for start in range(0, len(values), 2 * width)]
    jobs = [Job(f"job {job}", row[::2], row[1::2]) for job, row in enumerate(rows)]
    return jobs if all(len(set(job.machines)) == width for job in jobs) else None


def _taillard(block: Block) -> list[Job]:
    count = block.jobs
    width = block.machines
    _expect_rows(block, 2 * count, width, "times, then machines")
    times = block.rows[:count]
    routes = block.rows[count:]
    if len(block.captions) > 1 and block.captions[0] in ("machines", "affectations"):
        times, routes = routes, times
    return [
        unpadded(f"{time.where} and {route.where}", route.values, time.values)
        for time, route in zip(times, routes, strict=True)
    ]


def _flowshop(block: Block) -> list[Job]:
    count = block.jobs
    width = block.machines
    _expect_rows(block, width, count, "one a machine")
    columns = zip(*(row.values for row in block.rows), strict=True)
    return [
        Job(f"column {place} below {block.header.where}", range(width), column)
        for place, column in enumerate(columns, 1)
    ]


def _fjsplib(block: Block) -> list[Job]:
    """Read rows that hold a count of operations, and for each a count of pairs and the pairs."""
    _expect_rows(block, block.jobs, None, "one a job")
    jobs = []
    for where, values in block.rows:
        machines: list[Exact] = []
        alternatives: list[tuple[int, Exact, Exact]] = []
        place = 1
        durations = []
        while place + 2 < len(values) and 1 <= values[place] <= block.machines:
            end = place + 1 + 2 * int(values[place])
            pairs = values[place + 1 : end]
            place = end
            alternatives += zip(repeat(len(machines)), pairs[2::2], pairs[3::2], strict=False)
            machines.append(pairs[0])
            durations.append(pairs[1])
        if values[place : place + 1] == [0] and len(machines) < values[0]:
            raise InputError(f"{where}: operation {len(machines) + 1} has no machine")
        if place != len(values) or len(machines) != values[0]:
            raise InputError(
                f"{where}: the row does not hold the {values[0]} operations that it announces; "
                f"a value is missing or extra, or the file is truncated"
            )
        jobs.append(Job(where, machines, durations, alternatives))
    return jobs


_READERS: dict[str, tuple[Callable[[Block], list[Job]], str]] = {
    "standard": (_standard, "standard layout: a row of machine and duration pairs for each job"),
    "taillard": (_taillard, "Taillard layout: a matrix of times and a matrix of machines"),
    "flowshop": (_flowshop, "Taillard flow shop: a row of times for each machine"),
    "fjsplib": (_fjsplib, "FJSPLIB layout: for each operation, its machines and their durations"),
}
LAYOUTS = tuple(_READERS)
