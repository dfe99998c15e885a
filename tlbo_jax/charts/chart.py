"""What a Gantt chart shows and where, whichever library draws it.

A machine's y is its number. The rows of the operators follow those of the machines.
"""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from tlbo_jax.charts import words
from tlbo_jax.charts.axis import Axis
from tlbo_jax.charts.bars import Bar, bars_of
from tlbo_jax.charts.colours import LATE, colours_of
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.attending import operator_pauses
from tlbo_jax.shop.calendar import UNITS
from tlbo_jax.shop.display import label
from tlbo_jax.shop.instance import Instance, listed_machines
from tlbo_jax.shop.lateness import Due, dues
from tlbo_jax.shop.operations import pauses_of
from tlbo_jax.shop.orders import order_name, orders_of
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.pauses import Pauses, TickSpan, between, merged
from tlbo_jax.shop.roster import Roster
from tlbo_jax.simulation.risk import JobRisk

_LANES = 6  # of due dates
_LETTERS = 150  # across a chart
_BEYOND = 1.2  # times the plan's width: as far as the axis goes on for a due date


class Box(NamedTuple):
    """A rectangle in a row, with the operation that it belongs to, if any."""

    row: int
    left: float
    right: float
    bar: Bar | None

    def y(self, offset: float) -> float:
        """Find the y that is so far from the middle of its row, or of its lane there."""
        lane, lanes = (self.bar.lane, self.bar.lanes) if self.bar else (0, 1)
        return self.row - 0.5 + (lane + 0.5 + offset) / lanes


class Layer(NamedTuple):
    """Boxes that are drawn alike."""

    name: str  # in the legend, if it has a colour
    boxes: list[Box]
    top: float  # from the middle of the row, like `bottom`
    bottom: float
    colour: str | None = None  # or else that of the job
    hatch: str = ""
    outline: bool = False


class Flag(NamedTuple):
    """The mark of a due date, below all rows."""

    job: int
    x: float
    y: float
    shape: str  # "^", or "<" or ">" if it lies off the axis
    late: bool
    text: str
    leftward: bool  # whether the text stands left of the mark


class Chart(NamedTuple):
    title: str
    axis: Axis
    caption: str  # of the axis
    colours: list[str]  # by job
    work: Layer
    operations: list[list[int]]  # for each bar, the indices of its boxes in `work`
    layers: list[Layer]  # from back to front, with the work
    dues: dict[int, Due]  # by job
    risks: dict[int, JobRisk]  # by job; empty without a spread
    flags: list[Flag]
    now: float | None  # its x
    rows: float  # the height, in rows, with those that the flags take
    divider: float | None  # the y of the line above the operators


def chart_of(shop: Instance, schedule: Schedule) -> Chart:
    """Lay out a valid schedule of the shop."""
    hours = pauses_of(shop)
    bars, critical = bars_of(shop, schedule, hours)
    job_numbers = {str(name): job for job, name in enumerate(shop.job_names)}
    due_by_job = {job_numbers[str(due.job)]: due for due in dues(shop, schedule)}
    risks = {job_numbers[str(x.job)]: x for x in schedule.risk.jobs} if schedule.risk else {}
    all_dues = list(due_by_job.values())
    axis = _axis(shop, hours, bars, max(schedule.makespan, schedule.now or 0), all_dues)

    machines = len(listed_machines(shop))
    roster = shop.labels.roster
    off_shift, downtime = _idle_boxes(axis, hours[:machines], roster)
    off_duty, absent = _idle_boxes(axis, operator_pauses(shop), roster and roster.staff, machines)
    pieces = _work_boxes(axis, bars)
    wide = bool(np.median([box.right - box.left for box in pieces]) > axis.width / 300)
    work = Layer("work", pieces, -0.36, 0.3, outline=wide)
    changeovers = _changeover_boxes(axis, bars)
    layers = [
        Layer("off shift", off_shift + off_duty, -0.5, 0.5, "#e9e9e9"),
        Layer("downtime", downtime, -0.5, 0.5, "#b4b4b4", hatch="x"),
        Layer("absent", absent, -0.5, 0.5, "#b4b4b4", hatch="\\"),
        Layer("paused", _paused_boxes(axis, bars), -0.06, 0, outline=wide),
        Layer("changeover", changeovers, work.top, work.bottom, "#ffffff", hatch="/", outline=wide),
        work,
        Layer("after the due date", _late_boxes(axis, pieces, due_by_job), -0.44, -0.36, LATE),
        Layer("critical path", _work_boxes(axis, critical), 0.3, 0.38, "#000000"),
    ]

    orders = [order_name(shop, order) for order in orders_of(shop)]
    colours = colours_of(orders)
    by_operation = groupby(range(len(pieces)), lambda index: pieces[index].bar)
    flags, rows = _flags(shop, axis, due_by_job)
    return Chart(
        title=words.title(shop, schedule.makespan, all_dues, schedule.risk),
        axis=axis,
        caption=_caption(shop),
        colours=[colours[order] for order in orders],
        work=work,
        operations=[list(indices) for _, indices in by_operation],
        layers=[layer for layer in layers if layer.boxes],
        dues=due_by_job,
        risks=risks,
        flags=flags,
        now=None if schedule.now is None else float(axis.x(schedule.now)),
        rows=rows,
        divider=machines - 0.5 if shop.operator_names else None,
    )


def _caption(shop: Instance) -> str:
    if shop.labels.calendar:
        return ""  # the dates speak for themselves
    unit = UNITS.get(shop.labels.unit)
    return f"time in {unit}" if unit else "time"


def _boxes(
    axis: Axis, row: int, spans: list[TickSpan] | np.ndarray, bar: Bar | None = None
) -> list[Box]:
    """Place spans of ticks on the axis. Those that meet at a fold become one box."""
    boxes: list[Box] = []
    for left, right in (axis.folds.worked(np.reshape(spans, (-1, 2))) / axis.ticks).tolist():
        if boxes and boxes[-1].right >= left:
            left = boxes.pop().left
        boxes.append(Box(row, left, right, bar))
    return [box for box in boxes if bar or box.left < box.right]


def _work_boxes(axis: Axis, bars: list[Bar]) -> list[Box]:
    return [box for bar in bars for box in _boxes(axis, bar.row, bar.work, bar)]


def _changeover_boxes(axis: Axis, bars: list[Bar]) -> list[Box]:
    boxes = []
    for bar in bars:
        if bar.changeover:
            boxes += _boxes(axis, bar.row, bar.changeover, bar)
    return boxes


def _paused_boxes(axis: Axis, bars: list[Bar]) -> list[Box]:
    """Bridge the gaps between the pieces of each operation."""
    boxes = []
    for bar in bars:
        spans = bar.changeover + bar.work
        if len(spans) > 1:
            for before, after in pairwise(_boxes(axis, bar.row, spans, bar)):
                boxes.append(Box(bar.row, before.right, after.left, bar))
    return boxes


def _late_boxes(axis: Axis, work: list[Box], due_by_job: dict[int, Due]) -> list[Box]:
    """Cut out the parts of the work that lie after their job's due date."""
    boxes = []
    for box in work:
        due = due_by_job.get(box.bar.job) if box.bar else None
        if due and due.late and box.right > axis.x(due.due):
            boxes.append(box._replace(left=max(box.left, float(axis.x(due.due)))))
    return boxes


class _Idle(NamedTuple):
    off_shift: list[Box]
    downtime: list[Box]


def _idle_boxes(axis: Axis, hours: list[Pauses], roster: Roster | None, top: int = 0) -> _Idle:
    """Split the pauses of the rows from the `top` one on into downtime and time off shift."""
    until = axis.end * axis.ticks
    idle = _Idle([], [])
    for row, pauses in enumerate(hours, top):
        stops = np.array(roster.downtime[row - top] if roster else (), float) * axis.ticks
        downtime = Pauses(merged(np.minimum(stops, np.ceil(until)).round()))
        idle.downtime.extend(_boxes(axis, row, downtime.spans))
        working_or_down = Pauses(merged(np.concatenate([_gaps(pauses, until), downtime.spans])))
        idle.off_shift.extend(_boxes(axis, row, between(working_or_down, 0, until)))
    return idle


def _gaps(pauses: Pauses, until: float) -> np.ndarray:
    """List the spans between the pauses, from 0 to the tick `until`."""
    return np.reshape(between(pauses, 0, np.ceil(until)), (-1, 2))


def _axis(shop: Instance, hours: list[Pauses], bars: list[Bar], end: float, due: list[Due]) -> Axis:
    """Make an axis that reaches the due dates nearby, and folds away the time when nobody works.

    Beside machines with shifts, one without keeps the axis open only while it has work.
    """
    calendar = shop.labels.calendar
    roster = shop.labels.roster
    ticks = 10 ** int(shop.decimals)
    folds = np.empty(0)
    if calendar and roster:
        until = np.ceil(2 * max([end, *(x.due for x in due)]) * ticks)
        staffed = {pauses for pauses, week in zip(hours, roster.weeks, strict=True) if week}
        shifts = [_gaps(pauses, until) for pauses in staffed or set(hours)]
        spans = [span for bar in bars for span in bar.changeover + bar.work]
        busy = [(begin // 1, -(-stop // 1)) for begin, stop in spans]  # out to whole ticks
        folds = _gaps(Pauses(merged(np.concatenate([busy, *shifts]))), until)
    axis = Axis(Pauses(folds), ticks, end or 1, calendar)
    near = [x.due for x in due if axis.x(x.due) <= _BEYOND * axis.width]
    return axis._replace(end=max([axis.end, *near]))


def _flags(shop: Instance, axis: Axis, due_by_job: dict[int, Due]) -> tuple[list[Flag], float]:
    """Place the due dates, and give the chart's height in rows with them.

    In a crowd, only the late jobs have their names, or none has.
    """
    rows = len(_names(shop))
    lane_height = max(0.3, rows / 36)
    late_jobs = {job for job, due in due_by_job.items() if due.late}
    flags: list[Flag] = []
    for named in set(due_by_job), late_jobs, set():
        flags = _in_lanes(shop, axis, due_by_job, named, lane_height)
        if flags:
            break
    bottoms = (flag.y + 0.5 + 0.7 * lane_height for flag in flags)
    return flags, max(bottoms, default=rows)


def _in_lanes(
    shop: Instance, axis: Axis, due_by_job: dict[int, Due], named: set[int], lane_height: float
) -> list[Flag]:
    """Put the flags in lanes, so that no names meet. Give none if the `named` jobs do not fit."""
    width = axis.width
    rows = len(_names(shop))
    flags = []
    lane_ends = [-np.inf] * _LANES
    for job in sorted(due_by_job, key=lambda job: (due_by_job[job].due, not due_by_job[job].late)):
        due = due_by_job[job]
        x = float(np.clip(axis.x(due.due), 0, width))
        shape = _shape(axis, due)
        text = _flag_text(shop, due, shape) if job in named else ""
        letters = len(text) + (3 if job in named else 1)
        length = letters * width / _LETTERS
        left = x - length if x > length or job not in named else x
        lane = next((lane for lane, end in enumerate(lane_ends) if end <= left), None)
        if lane is None:
            if job in named:
                return []
            lane = int(np.argmin(lane_ends))
        lane_ends[lane] = left + length
        y = rows - 0.5 + (lane + 0.7) * lane_height
        flags.append(Flag(job, x, y, shape, bool(due.late), text, leftward=left < x))
    return flags


def _shape(axis: Axis, due: Due) -> str:
    if due.due < 0:
        return "<"
    return ">" if due.due > axis.end else "^"


def _flag_text(shop: Instance, due: Due, shape: str) -> str:
    text = label(due.job, 20)
    if due.late:
        text += " late"
    if shape != "^":
        text += f", {words.due_moment(shop, due)}"
    return text


def _names(shop: Instance) -> list[Name]:
    return [*listed_machines(shop), *shop.operator_names]


def row_names(shop: Instance, chart: Chart, most: int) -> dict[float, str]:
    """Label the rows, by their y. Of many, at `most` so many get their name."""
    names = _names(shop)
    stride = math.ceil(len(names) / most)
    labels: dict[float, str] = {row: label(names[row]) for row in range(0, len(names), stride)}
    if chart.flags:
        labels[(len(names) + chart.rows - 1) / 2] = "due"
    return labels
