"""Small random shops, as the values that a planner means and the files that say so.

Nothing here comes from the package. Lengths of time are exact seconds.
"""

import csv
import itertools
import random
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from typing import NamedTuple

import openpyxl

MINUTE, HOUR, DAY = 60, 3600, 86400
UNITS = {"hours": HOUR, "minutes": MINUTE}
MACHINES = ("Saw", "Old mill", "New mill", "Paint")
GROUPS = {"Mills": ("Old mill", "New mill")}
FAMILIES = ("red", "white", "black")
PRODUCTS = ("Shaft", "Bracket", "Cover")
ANY = "*"


class Time(NamedTuple):
    """A length of time, or a time after the start, and the cell that holds it."""

    seconds: Fraction
    cell: int | float | str


Moment = Time | datetime | date


class Shift(NamedTuple):
    """Hours after the midnight that begins each of the days, of which Monday is 0."""

    days: range | tuple[int, ...]
    first: float
    last: float


class Week(NamedTuple):
    text: str
    shifts: tuple[Shift, ...]


class Start(NamedTuple):
    wall: datetime
    zone: str | None


class Step(NamedTuple):
    """One row of the routings. Rows with the same product and number are alternatives."""

    product: str
    number: int
    machine: str | None
    duration: Time
    wait: Time | None = None
    family: str | None = None


class Order(NamedTuple):
    name: str
    product: str
    release: Moment | None = None


class Machine(NamedTuple):
    name: str
    week: Week | None = None
    available: Moment | None = None


class Downtime(NamedTuple):
    """A row without a machine is a holiday."""

    machine: str | None
    first: Moment
    last: Moment


class Changeover(NamedTuple):
    machine: str | None
    before: str | None
    after: str
    time: Time


class Shop(NamedTuple):
    steps: tuple[Step, ...]
    orders: tuple[Order, ...]
    machines: tuple[Machine, ...]
    downtime: tuple[Downtime, ...] = ()
    changeovers: tuple[Changeover, ...] = ()
    start: Start | None = None
    week: Week | None = None
    waits: str = "working"
    unit: str = "hours"
    template: bool = False


MON_FRI, SUN_THU, DAILY = range(5), (6, 0, 1, 2, 3), range(7)

# The manual does not say what an hour means that the clocks skip or repeat. So no shift begins or
# ends in one: in these zones they all lie between Saturday 23:00 and Sunday 03:00.
DAYS = Week("Mon-Fri 08:00-16:00", (Shift(MON_FRI, 8, 16),))
AROUND_THE_CLOCK = Week("00:00-24:00", (Shift(DAILY, 0, 24),))
NIGHTS = Week("Sun-Thu 22:00-06:00", (Shift(SUN_THU, 22, 30),))
BROKEN_NIGHTS = Week(
    "Mon-Fri 22:00-02:00, 02:30-06:00", (Shift(MON_FRI, 22, 26), Shift(MON_FRI, 26.5, 30))
)
WEEKS = (
    DAYS,
    BROKEN_NIGHTS,
    Week(
        "Mon-Fri 06:00-12:00, 12:30-15:00; Sat 22:00-06:00",
        (Shift(MON_FRI, 6, 12), Shift(MON_FRI, 12.5, 15), Shift((5,), 22, 30)),
    ),
    Week("Sun-Thu 21:00-01:00, 01:30-05:00", (Shift(SUN_THU, 21, 25), Shift(SUN_THU, 25.5, 29))),
    Week("Sat-Sun 20:00-04:00, 04:30-07:00", (Shift((5, 6), 20, 28), Shift((5, 6), 28.5, 31))),
    Week("Mon-Fri 06:00-14:00, 14:00-22:00, 22:00-06:00", (Shift(MON_FRI, 6, 30),)),
    NIGHTS,
    Week("22:00-06:00", (Shift(DAILY, 22, 30),)),
    Week("Mon-Sat 7:15am-3:45pm", (Shift(range(6), 7.25, 15.75),)),
    AROUND_THE_CLOCK,
)
# Reading this is an assumption, which a template refuses.
WEDNESDAY_TWICE = Week(
    "Mon-Fri 08:00-12:00; Wed 10:00-18:00", (Shift(MON_FRI, 8, 12), Shift((2,), 10, 18))
)

# The Sundays on which each zone's clocks change, once in each direction.
CLOCK_CHANGES = {
    "Europe/Berlin": (date(2027, 3, 28), date(2027, 10, 31)),
    "America/New_York": (date(2027, 3, 14), date(2027, 11, 7)),
    "America/Santiago": (date(2027, 9, 5), date(2027, 4, 4)),
    "Australia/Lord_Howe": (date(2027, 10, 3), date(2027, 4, 4)),
}
TIMES_OF_DAY = (time(4), time(6), time(8), time(9, 18), time(13, 20), time(16), time(22))


class Style(NamedTuple):
    """The shop's unit, and the minutes of which its times are multiples."""

    unit: str
    work_grain: int
    moment_grain: int


STYLES = (
    Style("hours", 60, 6),
    Style("hours", 60, 6),
    Style("hours", 60, 20),
    Style("hours", 20, 6),
    Style("hours", 15, 60),
    Style("minutes", 5, 1),
)


def written(minutes, unit="hours"):
    """The time as a number in the unit, or with a unit of its own where decimals cannot say it."""
    seconds = Fraction(minutes) * MINUTE
    number = seconds / UNITS[unit]
    if number.denominator == 1:
        return Time(seconds, int(number))
    if (number * 100).denominator == 1:
        return Time(seconds, float(number))
    return Time(seconds, f"{minutes} min")


class Draw:
    """The random choices that make one shop."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.style = self.pick(STYLES)
        self.template = self.chance(0.3)
        self.start = self.a_start() if self.chance(0.7) else None

    def chance(self, share):
        return self.random.random() < share

    def a_start(self):
        zone = self.pick(list(CLOCK_CHANGES)) if self.chance(0.6) else None
        sunday = self.pick(CLOCK_CHANGES[zone]) if zone else date(2027, 1, 10)
        day = sunday - timedelta(days=self.pick((1, 1, 2, 3) if zone else DAILY))
        return Start(datetime.combine(day, self.pick(TIMES_OF_DAY)), zone)

    def minutes(self, grain, most_hours):
        return grain * self.random.randint(1, most_hours * 60 // grain)

    def length(self, most_hours):
        return written(self.minutes(self.style.work_grain, most_hours), self.style.unit)

    def number(self, most_hours):
        return written(self.minutes(self.style.moment_grain, most_hours), self.style.unit)

    def day(self):
        return self.start.wall.date() + timedelta(days=self.random.randint(0, 4))

    def dated(self):
        return self.start is not None and self.chance(0.6)

    def moment(self, dated):
        if not dated:
            return self.number(most_hours=9)
        if self.chance(0.3):
            return self.day()
        return datetime.combine(self.day(), self.pick(TIMES_OF_DAY))

    def week(self, share):
        weeks = WEEKS if self.template else (*WEEKS, WEDNESDAY_TWICE)
        return self.pick(weeks) if self.start and self.chance(share) else None

    def steps(self, families):
        """Three steps for each product, among which every machine has work."""
        places = ["Saw", "Mills", "Paint"]
        places += self.random.choices([*MACHINES, "Mills", "Saw|Paint"], k=6)
        self.random.shuffle(places)
        keys = itertools.product(PRODUCTS, (10, 20, 30))
        for (product, number), place in zip(keys, places, strict=True):
            wait = self.length(most_hours=14) if self.chance(0.3) else None
            family = self.pick(FAMILIES) if families else None
            step = Step(product, number, place, self.length(most_hours=6), wait, family)
            yield step
            if place == "Old mill" and self.chance(0.5):
                yield step._replace(machine="Saw", duration=self.length(most_hours=6))

    def unused_steps(self, families):
        if self.chance(0.4):
            duration = written(60, self.style.unit)
            family = FAMILIES[0] if families else None
            yield Step("Prototype", 10, self.pick(["Saw", None]), duration, None, family)

    def orders(self):
        """Many shops have no releases, whose decimals would make the ticks finer."""
        dated, released = self.dated(), self.pick((0, 0.5))
        for index, product in enumerate([*PRODUCTS, self.pick(PRODUCTS)], 1):
            release = self.moment(dated) if self.chance(released) else None
            yield Order(f"W{index}", product, release)

    def machines(self):
        dated, own_weeks = self.dated(), self.pick((0, 0.4))
        for name in MACHINES:
            available = self.moment(dated) if self.chance(0.2) else None
            yield Machine(name, self.week(own_weeks), available)
        if self.chance(0.3):
            yield Machine("Grinder", self.week(0.5))

    def span_in_numbers(self):
        """Some lie after all the work, and some last longer than all of it."""
        grain, unit = self.style.moment_grain, self.style.unit
        first = self.minutes(grain, self.pick((3, 12, 12, 90)))
        last = first + self.minutes(grain, self.pick((1, 1, 4, 120)))
        return written(first, unit), written(last, unit)

    def span_in_dates(self):
        day = self.day()
        if self.chance(0.5):
            return day, day + timedelta(days=self.pick((0, 0, 0, 1, 45)))
        moments = itertools.product((day, day + timedelta(days=1)), (time(0), *TIMES_OF_DAY))
        return sorted(self.random.sample([datetime.combine(*each) for each in moments], 2))

    def downtime(self):
        """A table holds either dates or numbers."""
        dated = self.dated()
        for _ in range(self.random.randint(0, 3)):
            machine = self.pick([None, None, None, *MACHINES, "Mills", "Saw|Paint"])
            span = self.span_in_dates() if dated else self.span_in_numbers()
            yield Downtime(machine, *span)

    def changeovers(self):
        """Rows that compete for pairs. Each family is named or fits a star, as a template asks."""
        places = (None, None, None, "Saw", "Paint", "Mills", "Old mill")
        befores, afters = (*FAMILIES, ANY, ANY, None), (*FAMILIES, ANY)
        keys = [(None, ANY, ANY)]
        if self.chance(0.8):
            keys = [(self.pick(places), self.pick(befores), self.pick(afters)) for _ in range(8)]
            keys += [(None, *pair) for pair in itertools.pairwise(FAMILIES)]
        if self.chance(0.4):
            keys.append((None, self.pick((ANY, "red")), "violet"))
        for key in dict.fromkeys(keys):
            yield Changeover(*key, self.length(most_hours=3))


def random_shop(seed):
    draw = Draw(seed)
    families = draw.chance(0.45)
    return Shop(
        steps=(*draw.steps(families), *draw.unused_steps(families)),
        orders=tuple(draw.orders()),
        machines=tuple(draw.machines()),
        downtime=tuple(draw.downtime()),
        changeovers=tuple(draw.changeovers()) if families else (),
        start=draw.start,
        week=draw.week(0.85),
        waits=draw.pick(("working", "clock")),
        unit=draw.style.unit,
        template=draw.template,
    )


def group_of(machine):
    return next((group for group, members in GROUPS.items() if machine in members), None)


def tables(shop):
    """The rows of each table, below its header, by the name of its sheet in a template."""
    unit = "h" if shop.unit == "hours" else "min"
    routings = ("Product", "Step", "Machine", f"Duration ({unit})", f"Wait ({unit})", "Family")
    machines = [(m.name, group_of(m.name), m.week, m.available) for m in shop.machines]
    return {
        "Routings": [routings, *shop.steps],
        "Orders": [("Order", "Product", "Release"), *shop.orders],
        "Changeovers": [("Machine", "From", "To", f"Time ({unit})"), *shop.changeovers],
        "Machines": [("Machine", "Group", "Shifts", "Available from"), *machines],
        "Downtime": [("Machine", "From", "To"), *shop.downtime],
    }


def settings(shop):
    """The flags that say when the shop works."""
    if not shop.start:
        return {}
    start = f"{shop.start.wall:%Y-%m-%d %H:%M} {shop.start.zone or ''}".strip()
    shifts = {"shifts": shop.week.text} if shop.week else {}
    return {"start": start, "waits": shop.waits} | shifts


def mixes_units(rows):
    """Whether a time in these rows has a unit of its own."""
    values = itertools.chain.from_iterable(rows)
    return any(isinstance(value, Time) and isinstance(value.cell, str) for value in values)


def cell(value):
    if isinstance(value, Time):
        return value.cell
    if isinstance(value, Week):
        return value.text
    return value


def cell_with_unit(value):
    """Beside mixed units, a bare number could be in either of them."""
    if isinstance(value, Time) and not isinstance(value.cell, str):
        return f"{value.cell} h"
    return cell(value)


class Files(NamedTuple):
    """The main file, and the keywords of tj.load, which are also the flags."""

    path: str
    options: dict[str, str]


def write_template(shop, folder):
    chosen = [(name.title(), value) for name, value in settings(shop).items()]
    rows = [("Setting", "Value"), ("Format version", 1), ("Unit", shop.unit), *chosen]
    book = openpyxl.Workbook(write_only=True)
    for title, table in (tables(shop) | {"Settings": rows}).items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append([cell(value) for value in row])
    book.save(folder / "shop.xlsx")
    return Files(str(folder / "shop.xlsx"), {})


def write_tables(shop, folder):
    paths = {}
    for title, table in tables(shop).items():
        as_cell = cell_with_unit if mixes_units([*shop.steps, *table]) else cell
        if len(table) > 1:
            paths[title.lower()] = path = str(folder / f"{title.lower()}.csv")
            with open(path, "w", newline="") as file:
                csv.writer(file).writerows(map(as_cell, row) for row in table)
    routings = paths.pop("routings")
    return Files(routings, paths | settings(shop))


def write(shop, folder):
    return write_template(shop, folder) if shop.template else write_tables(shop, folder)
