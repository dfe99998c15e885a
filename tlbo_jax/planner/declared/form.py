"""The tables of the declared form. docs/template.md says what each column means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, Self

from tlbo_jax.shop.calendar import Shifts
from tlbo_jax.shop.labels import Freeze
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.reports import Report
from tlbo_jax.shop.ticks import Exact

VERSION = 1
ANY = "*"  # among changeovers, any other family
ASAP = "ASAP"  # in place of a due date
UNLIMITED = "unlimited"  # in place of a count
ALL = "all"  # the parts of a step for which its operator may be needed
SETUP = "setup"
Where = Callable[[int], str]  # the place of a row's cell in the user's file
Point = tuple[Name, Any]  # a job or product, and the "place" of a step, or None for all of it

# For each sheet and each role in it, the fixed header and the note on that.
HEADERS = {
    "Routings": {
        "job": ("Job", "The job that this step belongs to."),
        "product": ("Product", "The product that this step belongs to. Orders name it."),
        "step": (
            "Step",
            "Numbers put the steps in order; names follow the rows. Rows with the same step are "
            "alternatives, of which one is chosen.",
        ),
        "machine": (
            "Machine",
            "A machine or a group from Machines, or a choice such as Saw|Laser.",
        ),
        "setup": ("Setup", "A fixed time for each order, such as setting up and cleaning."),
        "duration": ("Duration", "The time for the whole order, in place of the next two."),
        "unit_time": ("Time per unit", "It is multiplied by the quantity."),
        "batch_time": ("Time per batch", "It counts once for each batch, full or not."),
        "batch_size": ("Batch size", "The most pieces in one batch."),
        "wait": ("Wait", "The time until the next step may start. The machine is free meanwhile."),
        "family": ("Family", "A colour or the like, which decides the changeovers."),
        "predecessor": (
            "Predecessor",
            "What must be finished before this step starts: Frame; Panel, or one step as Frame@20.",
        ),
        "spread": (
            "Spread",
            "How much the step's time varies, as in 20%. 0 is exact. Blank means that in Settings.",
        ),
        "shortest": (
            "Shortest",
            "In place of Spread: the least that the row's Duration, or else its Time per unit or "
            "per batch, can be.",
        ),
        "longest": ("Longest", "The most that it can be. The given time is then the likeliest."),
        "unbroken": ("Unbroken", "yes if it cannot pause, and so must fit into one shift."),
        "operator": (
            "Operator",
            "A name or a skill from Operators, or a choice such as Ann|Bob. Blank needs nobody.",
        ),
        "attended": (
            "Attended",
            "all or blank: the operator stays to the end. setup: the machine then runs alone.",
        ),
        "quantity": ("Quantity", "The pieces at this step, if Orders has no quantities."),
        "release": ("Release", "The earliest start of this step, if Orders has no releases."),
        "status": ("Status", "Not started, In progress, Done or Cancelled."),
        "done": ("Quantity done", "The pieces that have passed this step. The rest is planned."),
    },
    "Orders": {
        "job": ("Order", "The job's name in the schedule."),
        "product": ("Product", "A product from Routings."),
        "quantity": ("Quantity", "The number of pieces."),
        "batch_size": ("Batch size", "The most pieces in one batch, if Routings does not say."),
        "release": ("Release", "The earliest start: a date, or a time after the start."),
        "due": (
            "Due",
            "When it should end. A date without a time means the end of that day. ASAP ends it as "
            "early as it can without harm to the others.",
        ),
        "weight": ("Weight", "How much its lateness counts. Blank means 1."),
        "predecessor": ("Predecessor", "Orders that must be finished before this one starts."),
        "family": ("Family", "The family of all its steps, if Routings has no families."),
        "status": ("Status", "An order that is Done or Cancelled is not planned."),
        "done": ("Quantity done", "The pieces that are finished. The rest is planned."),
        "firm": ("Firm", "yes if the due date must be kept, whatever that costs the others."),
    },
    "Changeovers": {
        "machine": ("Machine", "A machine or a group. Blank means all."),
        "from": ("From", "The family before. * is any other, and blank a machine's first work."),
        "to": ("To", "The family after. * is any other."),
        "time": ("Time", "The most specific row counts. A pair without a row takes no time."),
    },
    "Machines": {
        "machine": (
            "Machine",
            "Every machine that Routings uses. It may have a row for each group.",
        ),
        "group": ("Group", "A step that names a group may use any of its machines."),
        "count": (
            "Count",
            "The number of identical machines. Blank means 1. An outside supplier, which takes any "
            "number of operations at once, is unlimited.",
        ),
        "shifts": ("Shifts", "Its own working week. Blank means that in Settings."),
        "available": ("Available from", "When it is first free. Blank means at once."),
        "speed": ("Speed", "50% doubles its run times, but not its setups. Blank means 100%."),
    },
    "Operators": {
        "operator": ("Operator", "A person or a tool, who attends one operation at a time."),
        "skill": (
            "Skills",
            "A step that names a skill may take anyone who has it. For several, write "
            "Turning; Milling.",
        ),
        "count": ("Count", "The number of identical operators. Blank means 1."),
        "shifts": ("Shifts", "Their own working week. Blank means that in Settings."),
        "available": ("Available from", "When they are first free. Blank means at once."),
    },
    "Downtime": {
        "machine": (
            "Machine",
            "A machine or a group. Without an Operator, blank means the whole shop, as on a "
            "holiday.",
        ),
        "from": ("From", "When it stops. A date without a time means the start of that day."),
        "to": ("To", "When it works again. A date without a time means the end of that day."),
        "operator": ("Operator", "An operator who is absent, or a skill for all who have it."),
    },
    "Overtime": {
        "machine": (
            "Machine",
            "A machine or a group. Without an Operator, blank means the whole shop.",
        ),
        "from": ("From", "When the extra hours begin, as in 2027-01-09 08:00."),
        "to": ("To", "When they end, as in 2027-01-09 14:00."),
        "operator": ("Operator", "An operator who works then, or a skill for all who have it."),
    },
    "Components": {
        "parent": (
            "Parent",
            "A product from Routings. Each order for it also makes its components.",
        ),
        "component": ("Component", "A product that goes into it. Without a routing, it is bought."),
        "quantity": ("Quantity", "How many go into one parent."),
        "step": ("Step", "The parent's step that needs it. Blank means the first."),
    },
    "Progress": {
        "job": ("Job", "An order or a part, named as in the schedule."),
        "step": ("Step", "Blank means the whole job."),
        "state": (
            "Status",
            "Not started, In progress, Done or Cancelled. Fixed holds coming work to its Started.",
        ),
        "machine": ("Machine", "Where it really ran. Blank means as planned."),
        "started": ("Started", "When it really started, as in 2027-01-07 09:30."),
        "ended": ("Ended", "When it really ended. A wait counts from then."),
        "done": ("Quantity done", "The pieces that have passed this step."),
        "remaining": ("Remaining", "The working time that it still needs, as in 90 or 1.5 h."),
        "operator": ("Operator", "Who really attended it. Blank means as planned."),
    },
}
# The further columns of the sheet Progress in a plan, which say nothing new of the work.
PLANNED = {
    "planned machine": "Planned machine",
    "planned start": "Planned start",
    "planned end": "Planned end",
    "quantity": "Quantity",
    "comment": "Comment",
    "remembered": "Remembered",
}
SETTINGS = {
    "version": ("Format version", "Leave this as it is."),
    "unit": ("Unit", "Of all times that name none: seconds, minutes, hours or days."),
    "start": ("Start", "When the plan begins, as in 2027-01-07 08:00. Dates need it."),
    "shifts": ("Shifts", "The working week, as in Mon-Fri 08:00-16:00. Blank means all hours."),
    "objective": (
        "Objective",
        "makespan, tardiness, late-jobs, max-tardiness or flowtime. Blank means tardiness if "
        "anything is due.",
    ),
    "waits": ("Waits", "clock or blank: waits go on through the night. working: they pause."),
    "spread": ("Spread", "How much all times vary, as in 20%. Blank means that they are exact."),
    "freeze": (
        "Freeze",
        "In a re-plan, work that was planned within this time, such as 1 day, keeps its machine "
        "and its place in the queue.",
    ),
    "move_cost": (
        "Move cost",
        "In a re-plan, what it costs to take one operation to another machine or day, or out of "
        "its order. It is in the objective's unit, such as minutes of lateness.",
    ),
    "operators": (
        "Operators",
        "In place of the sheet Operators: a number of identical ones, who always work. Every "
        "operation needs one.",
    ),
}


@dataclass(frozen=True, eq=False)
class Values:
    """A column of a sheet. In a form, times are exact numbers in its unit, and a blank is None."""

    title: str  # the user's own
    cells: Sequence[Any]
    where: Where

    def take(self, rows: Sequence[int]) -> Self:
        """Pick these rows. Each still knows its place in the file."""
        cells = list(map(self.cells.__getitem__, rows))
        return replace(self, cells=cells, where=lambda row: self.where(rows[row]))

    def holding(self, cells: Sequence[Any]) -> "Values":
        """Give the column other cells, which keep its title and its places in the file."""
        return Values(self.title, cells, self.where)


Sheet = dict[str, Values]  # by role; a column without values may be missing


class Earlier(NamedTuple):
    """The first operations of an earlier schedule, whose start a new plan keeps."""

    starts: Sequence[tuple[float, datetime]]  # on its clock, and as dates
    stated: datetime | None = None  # the start that the user gave


class Settings(NamedTuple):
    unit: int | None = None  # in seconds
    start: datetime | None = None
    shifts: Shifts = ()
    objective: str | None = None
    waits: str = "working"
    spread: Exact | None = None  # of the steps that have none of their own
    freeze: Freeze | None = None
    move_cost: Exact | None = None
    operators: int | None = None  # identical ones, in place of the sheet
    earlier: Earlier | None = None  # then `start` is only near the true one


class Form(NamedTuple):
    """A shop, with nothing left to guess: each name in one table has its match in the other."""

    # A row for each option of each "job" or "product". Its "place" sorts the rows into steps.
    # Here and in the orders, a "predecessor" is a tuple of Points. A "variation" is the StepSpread
    # of the row's time without its setup. An "operator" is a tuple of operators and skills.
    routings: Sheet
    orders: Sheet  # a row for each job. One whose "asap" is True has no "due"
    changeovers: Sheet
    machines: Sheet  # in the order in which they are numbered
    operators: Sheet  # a row for each "operator" and "skill", as for each machine and group
    downtime: Sheet  # a row has a "machine", an "operator", or for the whole shop neither
    overtime: Sheet
    components: Sheet  # only with routings by product. Its "step" is a "place" there
    settings: Settings
    progress: Sequence[Report] = ()


def cells(sheet: Sheet, role: str) -> Sequence[Any]:
    """Give a column's cells, or a blank for each row if the column is missing."""
    if role in sheet:
        return sheet[role].cells
    if not sheet:
        return []
    any_column = next(iter(sheet.values()))
    return [None] * len(any_column.cells)


def key_of(routings: Sheet) -> str:
    """Name the column that joins the routings with the orders."""
    return "job" if "job" in routings else "product"


def kind_of(listed: Sheet) -> tuple[str, str]:
    """Name the columns of a list that hold its members, and the groups that those are in."""
    return ("operator", "skill") if "operator" in listed else ("machine", "group")


def taken(sheet: Sheet, rows: Sequence[int]) -> Sheet:
    """Pick these rows from every column."""
    return {role: values.take(rows) for role, values in sheet.items()}
