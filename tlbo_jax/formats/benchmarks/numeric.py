"""The text layouts of the literature: a header of `jobs machines`, then rows of numbers.

Each block of numbers is tried in every layout, and must fit exactly one.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from typing import NamedTuple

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
_SIMPLE = re.compile(r"[0-9\s]*")


class Row(NamedTuple):
    where: str
    values: list[Exact]


@dataclass
class Block:
    name: str | None
    header: Row
    rows: list[Row] = field(default_factory=list)
    captions: list[str] = field(default_factory=list)  # such as "times" and "machines"
    unfinished: bool = False  # the file ends inside its last line

    @property
    def size(self) -> tuple[int, int]:
        return int(self.header.values[0]), int(self.header.values[1])


def has_header(text: str) -> bool:
    return bool(_HEADER.search(text))


def read(text: str, name: str, layout: str | None, strict: bool) -> list[Instance]:
    blocks = []
    for block in _blocks(text):
        blocks.append(block)
        check_size(len(blocks), MAX_INSTANCES, "instances")
    if not blocks:
        raise InputError("has no header line with the numbers of jobs and machines")
    return [
        _read_block(
            block, block.name or (f"{name}-{place}" if blocks[1:] else name), layout, strict
        )
        for place, block in enumerate(blocks, 1)
    ]


def _blocks(text: str) -> Iterator[Block]:
    """Runs of numeric lines. Prose ends a run; blank lines, comments and captions do not."""
    header = _HEADER.search(text)
    separator = header[1][0] if header and header[1][0] in ",;" else " "
    lines = text.split("\n")
    block, name, count = None, None, 0
    for place, line in enumerate(lines, 1):
        line = line.replace(separator, " ").replace("\u2212", "-")
        data = COMMENT.split(line, 1)[0]
        tokens = data.split(None, 4 * MAX_OPERATIONS)
        check_size((count := count + len(tokens)) // 4, MAX_OPERATIONS - 1, "or more operations")
        values = numbers_of(data, tokens)
        where = f"line {place}"
        if tokens and len(values) == len(tokens):
            if block:
                block.rows.append(Row(where, values))
                block.unfinished = place == len(lines)
            elif len(values) > 1:
                block, name = Block(name, Row(where, values)), None
        elif block and (caption := _CAPTION.fullmatch(line)):
            block.captions.append(caption[1].lower())
        elif block and 2 * len(values) >= len(tokens) > 0:
            token = next(token for token in tokens if number(token) is None)
            raise InputError(
                f"{where}: {token[:40]!r} is not a number; write one such as 90 or 1.5"
            )
        elif (named := _NAME.fullmatch(line)) or tokens:
            if block and (block.rows or tokens):
                yield block
                block = None
            name, count = named[1] if named else name, 0
    if block:
        yield block
    elif name:
        raise InputError(f"instance {name} has no data: the file is truncated")


def numbers_of(line: str, tokens: list[str]) -> list[Exact]:
    if _SIMPLE.fullmatch(line) and max(map(len, tokens), default=0) < 16:
        return list(map(int, tokens))
    values = (number(re.sub(r"^([0-9]+),([0-9]{1,2})$", r"\1.\2", token)) for token in tokens)
    return [value for value in values if value is not None]


def _read_block(block: Block, name: str, layout: str | None, strict: bool) -> Instance:
    sizes = block.header.values[:2]
    if len(block.header.values) > 6 or not all(isinstance(x, int) and x > 0 for x in sizes):
        raise InputError(
            f"{block.header.where}: expected a header with the numbers of jobs and machines, "
            f"such as '10 5'; for a table, name its columns with --columns"
        )
    shops, errors = {}, {}
    for candidate in [layout] if layout else _plausible(block):
        read_jobs, description = _READERS[candidate]
        try:
            jobs, labels = read_jobs(block), Labels(name, layout=description)
            flexible = any(job.others for job in jobs)
            shops[candidate] = from_numbers(jobs, block.size[1], labels, from_one=flexible)
        except InputError as error:
            errors[candidate] = error
    if len(shops) > 1 and "fjsplib" in shops and shops["fjsplib"].general:
        shops = _flexible_or_not(block, shops, Account(strict))
    readings = {(x.machines.tobytes(), x.durations.tobytes()) for x in shops.values()}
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
    """A flexible shop's rows can pass for jobs that keep coming back to their machines."""
    flexible = shops.pop("fjsplib")
    routes = [route[route >= 0].tolist() for shop in shops.values() for route in shop.machines]
    if len(block.header.values) == 2 and all(len(set(x)) == len(x) for x in routes):
        return shops
    if len(block.header.values) == 2:
        way = f"confirm it with --format fjsplib, or give --format {next(iter(shops))}"
        account.assume(block.header.where, "the numbers are read as FJSPLIB", way)
    return {"fjsplib": replace(flexible, labels=account.close(flexible.labels))}


def _plausible(block: Block) -> list[str]:
    """The layouts that the block's captions and header leave open."""
    jobs, machines = block.size
    extras = len(block.header.values) - 2
    if "machines" in block.captions or "affectations" in block.captions or extras == 4:
        return ["taillard"]
    if extras == 3 and ("processing times" in block.captions or len(block.rows) == machines):
        return ["flowshop"]
    if extras == 1:
        return ["fjsplib", "standard"]
    # Bare rows of times could also be what is left of another layout's file.
    cut_taillard = jobs == machines and "processing times" not in block.captions
    cut_standard = jobs > machines and all(max(x.values[::2]) <= machines for x in block.rows)
    return ["standard", "taillard", "fjsplib"] + ["flowshop"] * (
        not cut_taillard and not cut_standard
    )


def _likeliest(block: Block, layouts: list[str]) -> str:
    """Whose complaint to report, where no layout fits."""
    jobs, machines = block.size
    first = block.rows[0].values if block.rows else [0]
    guesses = {
        "fjsplib": (len(first) == 1 + 3 * first[0] and set(first[1::3]) == {1})
        or _is_fjsplib(block),
        "taillard": len(first) == machines
        and (len(block.rows) > jobs or max(first[::2]) > machines),
        "flowshop": len(first) == jobs and len(block.rows) == machines != jobs,
    }
    return next((layout for layout in layouts if guesses.get(layout)), layouts[0])


def _is_one_matrix(block: Block, layouts: list[str]) -> bool:
    jobs, machines = block.size
    fits = len(block.rows) == jobs and all(len(row.values) == machines for row in block.rows)
    return fits and not block.captions[1:] and _likeliest(block, layouts) == "taillard"


def _is_fjsplib(block: Block) -> bool:
    """Whether its first row, at least, is a flexible job."""
    first = Block(None, Row("", [1, block.size[1]]), block.rows[:1])
    try:
        return bool(_fjsplib(first)[0].others)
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
    count, width = block.size
    if wrapped := _wrapped(block):
        return wrapped
    _expect_rows(block, count, None, "one a job")
    jobs = []
    for where, values in block.rows:
        if (
            len(values) % 2
            and values[-1] == -1
            and values[-2:] != [-1, -1]
            and not block.unfinished
        ):
            values = values[:-1]
        if len(values) % 2:
            raise InputError(
                f"{where}: machine {values[-1]} has no duration; a value is missing, or the file "
                f"is truncated"
            )
        jobs.append(unpadded(where, values[::2], values[1::2]))
    *others, last = block.rows
    full = len(others) > 1 and all(len(row.values) == 2 * width for row in others)
    ended = others and all(row.values[-1] == -1 for row in others)
    if (
        block.unfinished
        and last.values[-1] != -1
        and (ended or (full and len(last.values) < 2 * width))
    ):
        raise InputError(
            f"{last.where}: the last job stops short, so the file looks truncated; if the job is "
            f"whole, end it with -1 -1"
        )
    return jobs


def _wrapped(block: Block) -> list[Job] | None:
    """Jobs that do not have a line each. Only a classic shop can be told apart that way."""
    count, width = block.size
    values = list(chain.from_iterable(row.values for row in block.rows))
    if len(block.rows) == count or len(values) != 2 * count * width:
        return None
    rows = [values[start : start + 2 * width] for start in range(0, len(values), 2 * width)]
    jobs = [Job(f"job {job}", row[::2], row[1::2]) for job, row in enumerate(rows)]
    return jobs if all(len(set(job.machines)) == width for job in jobs) else None


def _taillard(block: Block) -> list[Job]:
    count, width = block.size
    _expect_rows(block, 2 * count, width, "times, then machines")
    times, routes = block.rows[:count], block.rows[count:]
    if block.captions[:1] in (["machines"], ["affectations"]) and block.captions[1:]:
        times, routes = routes, times
    return [
        unpadded(f"{time.where} and {route.where}", route.values, time.values)
        for time, route in zip(times, routes, strict=True)
    ]


def _flowshop(block: Block) -> list[Job]:
    count, width = block.size
    _expect_rows(block, width, count, "one a machine")
    columns = zip(*(row.values for row in block.rows), strict=True)
    return [
        Job(f"column {place} below {block.header.where}", range(width), column)
        for place, column in enumerate(columns, 1)
    ]


def _fjsplib(block: Block) -> list[Job]:
    _expect_rows(block, block.size[0], None, "one a job")
    jobs = []
    for where, values in block.rows:
        machines: list[Exact] = []
        others: list[tuple[int, Exact, Exact]] = []
        place, durations = 1, []
        while place + 2 < len(values) and 1 <= (options := values[place]) <= block.size[1]:
            pairs = values[place + 1 : (place := place + 1 + 2 * int(options))]
            others += zip(repeat(len(machines)), pairs[2::2], pairs[3::2], strict=False)
            machines.append(pairs[0])
            durations.append(pairs[1])
        if values[place : place + 1] == [0] and len(machines) < values[0]:
            raise InputError(f"{where}: operation {len(machines) + 1} has no machine")
        if place != len(values) or len(machines) != values[0]:
            raise InputError(
                f"{where}: the row does not hold the {values[0]} operations that it announces; "
                f"a value is missing or extra, or the file is truncated"
            )
        jobs.append(Job(where, machines, durations, others))
    return jobs


_READERS: dict[str, tuple[Callable[[Block], list[Job]], str]] = {
    "standard": (_standard, "standard layout: a row of machine and duration pairs for each job"),
    "taillard": (_taillard, "Taillard layout: a matrix of times and a matrix of machines"),
    "flowshop": (_flowshop, "Taillard flow shop: a row of times for each machine"),
    "fjsplib": (_fjsplib, "FJSPLIB layout: for each operation, its machines and their durations"),
}
LAYOUTS = tuple(_READERS)
