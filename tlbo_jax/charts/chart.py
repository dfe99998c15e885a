"""What a Gantt chart shows and where, whichever library draws it. A machine's y is its number."""

from collections.abc import Iterable
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from tlbo_jax.charts import words
from tlbo_jax.charts.axis import Axis
from tlbo_jax.charts.bars import Bar, bars_of, between
from tlbo_jax.charts.colours import LATE, colours_of
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.calendar import UNITS
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.lateness import Due, dues
from tlbo_jax.shop.operations import pauses_of
from tlbo_jax.shop.parts import Array
from tlbo_jax.shop.pauses import Pauses, merged

_LANES = 6  # of due dates
_LETTERS = 150  # across a chart
_BEYOND = 1.2  # times the plan's width: as far as the axis goes on for a due date


class Box(NamedTuple):
    row: int
    left: float
    right: float
    bar: Bar | None


class Layer(NamedTuple):
    name: str  # in the legend, if it has a colour
    boxes: list[Box]
    top: float  # from the middle of the row, as is the next
    bottom: float
    colour: str | None = None  # or else that of the job
    hatch: str = ""
    outline: bool = False


class Flag(NamedTuple):
    """A due date, below the machines."""

    job: int
    x: float
    y: float
    shape: str  # "^", or "<" or ">" if it lies off the axis
    late: bool
    text: str
    leftward: bool  # where the text is


class Chart(NamedTuple):
    title: str
    axis: Axis
    caption: str  # of the axis
    colours: list[str]  # by job
    work: Layer
    operations: list[list[int]]  # the places of each one's boxes in the work
    layers: list[Layer]  # from back to front, with the work
    dues: dict[int, Due]  # by job
    flags: list[Flag]
    now: float | None  # its x
    rows: float  # with those that the flags take


def chart_of(shop: Instance, schedule: Schedule) -> Chart:
    hours = pauses_of(shop)
    bars, critical = bars_of(shop, schedule, hours)
    number = {str(name): job for job, name in enumerate(shop.job_names)}
    due = {number[str(x.job)]: x for x in dues(shop, schedule)}
    axis = _axis(shop, hours, bars, max(schedule.makespan, schedule.now or 0), [*due.values()])
    until, roster = axis.end * axis.ticks, shop.labels.roster

    def boxes(row: int, spans: Array, bar: Bar | None = None) -> list[Box]:
        """Spans that meet at a fold are one box."""
        found: list[Box] = []
        for left, right in (axis.folds.worked(np.reshape(spans, (-1, 2))) / axis.ticks).tolist():
            if found and found[-1].right >= left:
                left = found.pop().left
            found.append(Box(row, left, right, bar))
        return [x for x in found if bar or x.left < x.right]

    def of(some: Iterable[Bar]) -> list[Box]:
        return [box for x in some for box in boxes(x.row, x.work, x)]

    off, down = [], []
    for row, own in enumerate(hours):
        stops = np.array(roster.downtime[row] if roster else (), float) * axis.ticks
        downtime = Pauses(merged(np.minimum(stops, np.ceil(until)).round()))
        down += boxes(row, downtime.spans)
        not_off = Pauses(merged(np.concatenate([_gaps(own, until), downtime.spans])))
        off += boxes(row, between(not_off, 0, until))
    pieces = of(bars)
    wide = bool(np.median([x.right - x.left for x in pieces]) > axis.width / 300)
    work = Layer("work", pieces, -0.36, 0.3, outline=wide)
    changeovers = [box for x in bars if x.changeover for box in boxes(x.row, x.changeover, x)]
    paused = [
        Box(x.row, a.right, b.left, x)
        for x in bars
        if len(spans := x.changeover + x.work) > 1
        for a, b in pairwise(boxes(x.row, spans, x))
    ]
    late = [
        box._replace(left=max(box.left, float(axis.x(x.due))))
        for box in work.boxes
        if box.bar and (x := due.get(box.bar.job)) and x.late and box.right > axis.x(x.due)
    ]
    layers = [
        Layer("off shift", off, -0.5, 0.5, "#e9e9e9"),
        Layer("downtime", down, -0.5, 0.5, "#b4b4b4", "x"),
        Layer("paused", paused, -0.06, 0, outline=wide),
        Layer("changeover", changeovers, work.top, work.bottom, "#ffffff", "/", wide),
        work,
        Layer("after the due date", late, -0.44, -0.36, LATE),
        Layer("critical path", of(critical), 0.3, 0.38, "#000000"),
    ]
    neighbours = ((a.job, b.job) for a, b in pairwise(bars) if a.row == b.row)
    flags, rows = _flags(shop, axis, due)
    unit = UNITS.get(shop.labels.unit)
    return Chart(
        words.title(shop, schedule.makespan, [*due.values()]),
        axis,
        "" if axis.calendar else "time" + f" in {unit}" * bool(unit),
        colours_of(shop.num_jobs, neighbours),
        work,
        [list(x) for _, x in groupby(range(len(pieces)), lambda i: pieces[i].bar)],
        [x for x in layers if x.boxes],
        due,
        flags,
        None if schedule.now is None else float(axis.x(schedule.now)),
        rows,
    )


def _gaps(pauses: Pauses, until: float) -> np.ndarray:
    return np.reshape(between(pauses, 0, np.ceil(until)), (-1, 2))


def _axis(shop: Instance, hours: list[Pauses], bars: list[Bar], end: float, due: list[Due]) -> Axis:
    """Beside machines with shifts, one without keeps the axis open only while it has work."""
    calendar, roster, ticks = shop.labels.calendar, shop.labels.roster, 10 ** int(shop.decimals)
    folds = np.empty(0)
    if calendar and roster:
        until = np.ceil(2 * max([end, *(x.due for x in due)]) * ticks)
        staffed = {x for x, week in zip(hours, roster.weeks, strict=True) if week} or set(hours)
        busy = [(a // 1, -(-b // 1)) for x in bars for a, b in x.changeover + x.work]
        on = merged(np.concatenate([busy, *(_gaps(x, until) for x in staffed)]))
        folds = _gaps(Pauses(on), until)
    axis = Axis(Pauses(folds), ticks, end or 1, calendar)
    near = [x.due for x in due if axis.x(x.due) <= _BEYOND * axis.width]
    return axis._replace(end=max([axis.end, *near]))


def _flags(shop: Instance, axis: Axis, due: dict[int, Due]) -> tuple[list[Flag], float]:
    """In lanes, so that their names do not meet. In a crowd, only late ones have names, or none."""
    machines, width = shop.num_machines, axis.width
    height = max(0.3, machines / 36)
    for naming in {False, True}, {True}, set():
        flags, taken = [], [-np.inf] * _LANES
        for job, x in sorted(due.items(), key=lambda x: (x[1].due, not x[1].late)):
            place = float(np.clip(axis.x(x.due), 0, width))
            shape = "<" if x.due < 0 else ">" if x.due > axis.end else "^"
            text = ""
            if named := bool(x.late) in naming:
                text = words.label(x.job, 20) + " late" * bool(x.late)
                text += "" if shape == "^" else f", {words.due_moment(shop, x)}"
            length = (len(text) + 1 + 2 * named) * width / _LETTERS
            left = place - length if place > length or not named else place
            lane = next((i for i, y in enumerate(taken) if y <= left), None)
            if lane is None and named:
                break
            lane = int(np.argmin(taken)) if lane is None else lane
            taken[lane] = left + length
            y = machines - 0.5 + (lane + 0.7) * height
            flags.append(Flag(job, place, y, shape, bool(x.late), text, left < place))
        else:
            break
    return flags, max((x.y + 0.5 + 0.7 * height for x in flags), default=machines)


def row_names(shop: Instance, chart: Chart, most: int) -> dict[float, str]:
    """By y."""
    names = shop.machine_names
    rows = range(0, len(names), -(-len(names) // most))
    due = {(len(names) + chart.rows - 1) / 2: "due"} if chart.flags else {}
    return {row: words.label(names[row]) for row in rows} | due
