"""The texts of a Gantt chart, with names as they were typed."""

from contextlib import suppress
from datetime import datetime, timedelta

from tlbo_jax.charts.bars import Bar, Span
from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import DATE, DAY, UNITS
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.lateness import Due, due_date, tardiness
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import TYPED_DECIMALS


def label(name: Name, longest: int = 40) -> str:
    text = "".join(x if x.isprintable() else " " for x in str(name))
    return text if len(text) <= longest else text[: longest - 1] + "\u2026"


def _figure(shop: Instance, time: float) -> str:
    """Shifts make for endless decimals, and beside dates two will do."""
    return f"{(shop.labels.calendar and round(time, 2)) or time:.10g}"


def amount(shop: Instance, time: float, clock: bool = True, exact: bool = False) -> str:
    """A time on the shop's `clock` is working time, if that stops."""
    calendar, unit = shop.labels.calendar, UNITS.get(shop.labels.unit, "")
    working = "working " * bool(clock and calendar and calendar.stops)
    digits = TYPED_DECIMALS if shop.labels.tolerance else 9  # the others are noise
    figure = round(time, digits) if exact else _figure(shop, time)
    return f"{figure} {working}{unit[:-1] if time == 1 else unit}".strip()


def delay(shop: Instance, time: float) -> str:
    """A time on the shop's clock as people say it, such as "5 days 17 hours".

    A working day has no one length, so working time is told in hours.
    """
    calendar, unit = shop.labels.calendar, shop.labels.unit
    if not unit or time * unit < 1:
        return amount(shop, time, exact=True)
    if calendar and calendar.stops:
        count, rest = _spoken(round(time * unit), largest=3600).split(" ", 1)
        return f"{count} working {rest}"
    return _spoken(round(time * unit), largest=DAY)


def late_by(shop: Instance, due: Due) -> str:
    """With dates, the real time from the due date to the end."""
    if (calendar := shop.labels.calendar) and calendar.stops:
        with suppress(InputError):
            last, end = map(calendar.seconds, (due_date(shop, due), calendar.ending(due.end)))
            if end > last:
                return _spoken(end - last, largest=DAY)
    return delay(shop, due.late)


def _spoken(seconds: int, largest: int) -> str:
    """In the largest unit that is needed and the next one, to which it is rounded."""
    lengths = [x for x in (DAY, 3600, 60, 1) if x <= min(largest, seconds)][:2]
    rest, parts = round(seconds / lengths[-1]) * lengths[-1], []
    for length in lengths:
        count, rest = divmod(rest, length)
        if count:
            parts.append(f"{count:,} {UNITS[length].removesuffix('s' if count == 1 else '')}")
    return " ".join(parts)


def moment(shop: Instance, time: float) -> str:
    """As an end: where the clock stands still, when it stopped."""
    if calendar := shop.labels.calendar:
        with suppress(InputError):  # a due date may be past the year 9999
            return as_end(calendar.ending(time))
    return amount(shop, time)


def due_moment(shop: Instance, due: Due) -> str:
    """A job's due date, as it was given."""
    if shop.labels.calendar:
        with suppress(InputError):
            return as_end(due_date(shop, due))
    return amount(shop, due.due)


def as_end(date: datetime) -> str:
    midnight = not (date.hour or date.minute)
    return f"{date - timedelta(1):%a %Y-%m-%d} 24:00" if midnight else format(date, DATE)


def title(shop: Instance, makespan: float, dues: list[Due]) -> str:
    text = f"{label(shop.name, 80)}: makespan {amount(shop, makespan)}"
    if shop.labels.calendar:
        text += f", ends {moment(shop, makespan)}"
    if late := [x for x in dues if x.late]:
        lateness = delay(shop, tardiness(late))
        return f"{text}, {len(late)} of {len(dues)} jobs late, tardiness {lateness}"
    return text + ", no job late" * bool(dues)


def product(shop: Instance, job: int, step: int = 0) -> str:
    """As in "20 x Housing", or as much of that as is known."""
    labels = shop.labels
    name = labels.products[job] if labels.products else None
    count = labels.quantities[job][step] if labels.quantities else None
    if name is None:
        return "" if count is None else f"quantity {float(count):.10g}"
    return label(name) if count is None else f"{float(count):.10g} \u00d7 {label(name)}"


def deadline(shop: Instance, due: Due) -> str:
    state = f"late by {late_by(shop, due)}" if due.late else "on time"
    return f"due {due_moment(shop, due)}, {state}"


def tooltip(shop: Instance, bar: Bar, due: Due | None) -> list[str]:
    def length(spans: list[Span]) -> str:
        return amount(shop, sum(b - a for a, b in spans) / 10 ** int(shop.decimals), clock=False)

    job, step, machine, start, end = bar.operation
    calendar, families = shop.labels.calendar, shop.labels.families
    family = families[bar.job][bar.step] if families else None
    lines = [
        f"job {label(job, 200)}, operation {label(step, 200)}",
        product(shop, bar.job, bar.step),
        f"family {label(family)}" if family is not None else "",
        f"on {label(machine, 200)} for {length(bar.work)}",
        " to ".join(format(x, DATE) for x in calendar.span(start, end)) if calendar else "",
        f"from {_figure(shop, start)} to {amount(shop, end)}",
        f"after a changeover of {length(bar.changeover)}" if bar.changeover else "",
        f"the job is {deadline(shop, due)}" if due else "",
    ]
    return [x for x in lines if x]
