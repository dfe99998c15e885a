"""The texts of a Gantt chart, with names as they were typed."""

from contextlib import suppress
from datetime import datetime, timedelta

from tlbo_jax.charts.bars import Bar
from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import DATE, DAY, UNITS
from tlbo_jax.shop.display import label
from tlbo_jax.shop.instance import Instance, listed_machines
from tlbo_jax.shop.lateness import Due, due_date, tardiness
from tlbo_jax.shop.pauses import TickSpan
from tlbo_jax.shop.ticks import TYPED_DECIMALS
from tlbo_jax.simulation.risk import JobRisk, Risk, percent


def _figure(shop: Instance, time: float) -> str:
    """Write a time as a number. Shifts make for endless decimals, and beside dates two will do."""
    if shop.labels.calendar:
        time = round(time, 2) or time  # but a tiny time does not become 0
    return f"{time:.10g}"


def amount(shop: Instance, time: float, clock: bool = True, exact: bool = False) -> str:
    """Write a time with its unit. One on the shop's `clock` is working time, if that stops."""
    calendar = shop.labels.calendar
    unit = UNITS.get(shop.labels.unit, "")
    working = "working " if clock and calendar and calendar.stops else ""
    digits = TYPED_DECIMALS if shop.labels.tolerance else 9  # the others are noise
    figure = round(time, digits) if exact else _figure(shop, time)
    return f"{figure} {working}{unit[:-1] if time == 1 else unit}".strip()


def delay(shop: Instance, time: float) -> str:
    """Write a time on the shop's clock as people say it, such as "5 days 17 hours".

    A working day has no one length, so working time is told in hours.
    """
    calendar = shop.labels.calendar
    unit = shop.labels.unit
    if not unit or time * unit < 1:
        return amount(shop, time, exact=True)
    if calendar and calendar.stops:
        count, rest = _spoken(round(time * unit), largest=3600).split(" ", 1)
        return f"{count} working {rest}"
    return _spoken(round(time * unit), largest=DAY)


def late_by(shop: Instance, due: Due) -> str:
    """Say how late a job is. With dates, that is the real time from its due date to its end."""
    calendar = shop.labels.calendar
    if calendar and calendar.stops:
        with suppress(InputError):
            due_at = calendar.seconds(due_date(shop, due))
            end = calendar.seconds(calendar.ending(due.end))
            if end > due_at:
                return _spoken(end - due_at, largest=DAY)
    return delay(shop, due.late)


def _spoken(seconds: int, largest: int) -> str:
    """Write seconds in the largest unit that is needed and the next, to which they are rounded."""
    lengths = [length for length in (DAY, 3600, 60, 1) if length <= min(largest, seconds)][:2]
    rest = round(seconds / lengths[-1]) * lengths[-1]
    parts = []
    for length in lengths:
        count, rest = divmod(rest, length)
        if count:
            unit = UNITS[length].removesuffix("s") if count == 1 else UNITS[length]
            parts.append(f"{count:,} {unit}")
    return " ".join(parts)


def moment(shop: Instance, time: float) -> str:
    """Write a time as an end: where the clock stands still, the date at which it stopped."""
    if calendar := shop.labels.calendar:
        with suppress(InputError):  # a due date may be past the year 9999
            return as_end(calendar.ending(time))
    return amount(shop, time)


def due_moment(shop: Instance, due: Due) -> str:
    """Write a job's due date as it was given."""
    if shop.labels.calendar:
        with suppress(InputError):
            return as_end(due_date(shop, due))
    return amount(shop, due.due)


def as_end(date: datetime) -> str:
    """Write a date that ends something, so midnight is 24:00 of the day before."""
    midnight = not (date.hour or date.minute)
    return f"{date - timedelta(1):%a %Y-%m-%d} 24:00" if midnight else format(date, DATE)


def significant(value: float) -> float:
    """Round a simulated figure to four digits, or to a whole number if that has more."""
    return float(f"{value:.4g}") if 0 < value < 1000 else round(value)


def estimated_end(shop: Instance, time: float) -> str:
    """Write a simulated end as a date, or as a time without the digits that are only chance."""
    return moment(shop, time if shop.labels.calendar else significant(time))


def outlook(shop: Instance, risk: JobRisk) -> list[str]:
    """Say how likely a job is on time, if it is ever due, and by when it ends nine times in ten."""
    chance = [] if risk.on_time is None else [f"{percent(risk.on_time)}% on time"]
    return [*chance, f"9 in 10 by {estimated_end(shop, risk.p90)}"]


def title(shop: Instance, makespan: float, dues: list[Due], risk: Risk | None) -> str:
    text = _title_on_paper(shop, makespan, dues)
    if risk:
        text += f" on paper; 9 in 10 by {estimated_end(shop, risk.makespan_p90)}"
    return text


def _title_on_paper(shop: Instance, makespan: float, dues: list[Due]) -> str:
    text = f"{label(shop.name, 80)}: makespan {amount(shop, makespan)}"
    if shop.labels.calendar:
        text += f", ends {moment(shop, makespan)}"
    if late := [due for due in dues if due.late]:
        lateness = delay(shop, tardiness(late))
        return f"{text}, {len(late)} of {len(dues)} jobs late, tardiness {lateness}"
    return f"{text}, no job late" if dues else text


def product(shop: Instance, job: int, step: int = 0) -> str:
    """Say what a job makes, as in "20 x Housing", or as much of that as is known."""
    labels = shop.labels
    name = labels.products[job] if labels.products else None
    count = labels.quantities[job][step] if labels.quantities else None
    if name is None:
        return "" if count is None else f"quantity {float(count):.10g}"
    return label(name) if count is None else f"{float(count):.10g} \u00d7 {label(name)}"


def deadline(shop: Instance, due: Due) -> str:
    state = f"late by {late_by(shop, due)}" if due.late else "on time"
    return f"due {due_moment(shop, due)}, {state}"


def tooltip(shop: Instance, bar: Bar, due: Due | None, risk: JobRisk | None = None) -> list[str]:
    def length(spans: list[TickSpan]) -> str:
        return amount(shop, sum(b - a for a, b in spans) / 10 ** int(shop.decimals), clock=False)

    job, step, machine, start, end = bar.operation
    calendar = shop.labels.calendar
    families = shop.labels.families
    family = families[bar.job][bar.step] if families else None
    work = f"on {label(machine, 200)} for {length(bar.work)}"
    if bar.turn:
        operator = label(shop.operator_names[bar.turn.operator], 200)
        if bar.row < len(listed_machines(shop)):
            work += f", {'set up by' if bar.turn.is_setup else 'with'} {operator}"
        else:
            work = f"{operator} {'sets it up' if bar.turn.is_setup else 'attends it'} {work}"
            end = bar.turn.leaves / 10 ** int(shop.decimals)
    lines = [
        f"job {label(job, 200)}, operation {label(step, 200)}",
        product(shop, bar.job, bar.step),
        f"family {label(family)}" if family is not None else "",
        work,
        " to ".join(format(x, DATE) for x in calendar.span(start, end)) if calendar else "",
        f"from {_figure(shop, start)} to {amount(shop, end)}",
        f"after a changeover of {length(bar.changeover)}" if bar.changeover else "",
        f"the job is {deadline(shop, due)}" if due else "",
        ", ".join(outlook(shop, risk)) if risk else "",
    ]
    return [line for line in lines if line]
