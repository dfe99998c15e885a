"""Writes the template workbook of a made-up machine shop, whose figures are model-written.

It has 80 orders over three weeks, 536 operations, bills of material, shifts by machine, colour
changeovers and an outside plater. Four orders have the weight 1000.
"""

import argparse
import random
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path

from openpyxl import Workbook

START = datetime(2027, 1, 11, 6)
ONE, TWO = "Mon-Fri 06:00-14:00", "Mon-Fri 06:00-22:00"
LATE = "Mon-Fri 14:00-22:00"
CNC = "Lathes", "Mills", "Five axis"
MACHINES = [
    ("Saw 1", "Saws", 1, ONE), ("Saw 2", "Saws", 1, ONE),
    ("Lathe 1", "Lathes", 1, TWO), ("Lathe 2", "Lathes", 1, TWO),
    ("Lathe 3", "Lathes", 1, ONE), ("Lathe 4", "Lathes", 1, ONE),
    ("Mill 1", "Mills", 1, TWO), ("Mill 2", "Mills", 1, TWO),
    ("Mill 3", "Mills", 1, ONE), ("Mill 4", "Mills", 1, ONE),
    ("Five axis", None, 1, TWO), ("Grinder", None, 1, TWO), ("Deburr", None, 1, ONE),
    ("Weld", None, 1, ONE), ("Oven", None, 1, "Mon-Fri 00:00-24:00"), ("Paint", None, 1, ONE),
    ("Assembly", None, 1, ONE), ("CMM", None, 1, ONE), ("Plater", None, 12, ONE),
]  # fmt: skip


def cut(
    machine: str, setup: int, each: int, wait: int | None = None, family: str | None = None
) -> tuple:
    return machine, setup, None, each, wait, family


def paint(colour: str, each: int) -> tuple:
    return cut("Paint", 15, each, 480, colour)


OVEN, PLATER = ("Oven", None, 480, None, 120, None), ("Plater", None, 1440, None, None, None)
SAW, DEBURR = cut("Saws", 10, 1), cut("Deburr", 5, 2)
ROUTINGS = {
    "Gearbox": [cut("Assembly", 30, 9), paint("blue", 4), cut("CMM", 15, 2)],
    "Pump": [cut("Assembly", 30, 8), paint("red", 4), cut("CMM", 15, 2)],
    "Actuator": [cut("Assembly", 20, 6), paint("black", 3)],
    "Gear set": [cut("Assembly", 15, 3)],
    "Housing": [cut("Mills", 90, 16), DEBURR],
    "Gear": [SAW, cut("Lathes", 45, 4), cut("Five axis", 60, 4), OVEN, cut("Grinder", 30, 3)],
    "Shaft": [SAW, cut("Lathes", 60, 7), cut("Mills", 30, 2), OVEN, cut("Grinder", 30, 4)],
    "Pump body": [cut("Lathes", 60, 9), cut("Mills", 75, 10), DEBURR],
    "Impeller": [cut("Saws", 10, 2), cut("Five axis", 90, 16), DEBURR],
    "Cylinder": [cut("Saws", 10, 2), cut("Lathes", 60, 11), cut("Weld", 20, 5)],
    "Piston rod": [SAW, cut("Lathes", 45, 6), cut("Grinder", 30, 3), PLATER],
    "Bracket": [SAW, cut("Mills", 45, 4), cut("Deburr", 5, 1), PLATER],
    "Flange": [SAW, cut("Lathes", 45, 5), cut("Mills", 30, 2), paint("white", 1)],
    "Manifold": [cut("Saws", 10, 2), cut("Mills", 120, 14), cut("Deburr", 5, 3), cut("CMM", 30, 4)],
    "Frame": [cut("Saws", 15, 6), cut("Weld", 30, 22), cut("Mills", 60, 10), paint("white", 7)],
}
COMPONENTS = [
    ("Gearbox", "Housing", 1), ("Gearbox", "Gear set", 1), ("Gear set", "Gear", 2),
    ("Gear set", "Shaft", 1), ("Pump", "Pump body", 1), ("Pump", "Impeller", 1),
    ("Pump", "Shaft", 1), ("Actuator", "Cylinder", 1), ("Actuator", "Piston rod", 1),
]  # fmt: skip
DEMAND = {  # orders, the range of their quantities, and the least lead time in days
    "Gearbox": (8, 10, 25, 5), "Pump": (8, 10, 25, 5), "Actuator": (8, 15, 35, 6),
    "Gear": (6, 30, 70, 2), "Shaft": (7, 25, 60, 2), "Housing": (5, 20, 40, 2),
    "Bracket": (9, 60, 160, 5), "Flange": (9, 40, 120, 2), "Manifold": (7, 20, 45, 2),
    "Frame": (6, 8, 20, 2), "Piston rod": (4, 30, 70, 5), "Impeller": (3, 15, 30, 2),
}  # fmt: skip


def orders(rng: random.Random) -> Iterator[tuple]:
    """Gives 80 rows of the sheet Orders, without their names."""
    products = [product for product, (count, *_) in DEMAND.items() for _ in range(count)]
    rng.shuffle(products)
    days = [day for i in range(21) if (day := START + timedelta(i)).weekday() < 5]
    for i, product in enumerate(products):
        _, fewest, most, lead = DEMAND[product]
        due = rng.randint(lead, 14)
        release = due - lead - rng.randint(3, 6)
        quantity, weight = round(1.3 * rng.randint(fewest, most)), rng.choice([1, 1, 1, 2, 3])
        dates = days[release] if release > 0 else None, datetime.combine(days[due], time(14))
        yield product, quantity, *dates, 1000 if i in (4, 21, 38, 55) else weight


def sheets(seed: int, size: int = 1) -> dict[str, list]:
    """Gives the rows by sheet, for `size` times the orders and machines."""
    rng = random.Random(seed)
    wanted = [order for _ in range(size) for order in orders(rng)]
    named = [(f"SO-{number:02d}", *order) for number, order in enumerate(wanted, 1)]
    machines = [(name, group, size * count, shifts) for name, group, count, shifts in MACHINES]
    steps = [(p, 10 * k, *step) for p, route in ROUTINGS.items() for k, step in enumerate(route, 1)]
    return {
        "Routings": [
            ("Product", "Step", "Machine", "Setup", "Duration", "Time per unit", "Wait", "Family"),
            *steps,
        ],
        "Orders": [("Order", "Product", "Quantity", "Release", "Due", "Weight"), *named],
        "Components": [("Parent", "Component", "Quantity"), *COMPONENTS],
        "Changeovers": [
            ("Machine", "From", "To", "Time"),
            ("Paint", "*", "white", 75), ("Paint", "white", "*", 20), ("Paint", "*", "*", 40),
        ],
        "Machines": [("Machine", "Group", "Count", "Shifts"), *machines],
        "Downtime": [
            ("Machine", "From", "To"),
            ("Grinder", datetime(2027, 1, 20, 6), datetime(2027, 1, 20, 12)),
        ],
        "Settings": [
            ("Setting", "Value"), ("Format version", 1), ("Unit", "minutes"), ("Start", START),
            ("Shifts", ONE), ("Waits", "clock"), ("Objective", "tardiness"),
        ],
    }  # fmt: skip


def with_operators(tables: dict[str, list], hands_over: bool, size: int = 1) -> dict[str, list]:
    """Gives the lathes, the mills and the five-axis machine five operators on each shift.

    If one shift `hands_over` its work to the next, they are five positions, and not ten people.
    """
    header, *steps = tables["Routings"]
    needs = [(*step, "CNC" if step[2] in CNC else None) for step in steps]
    shifts = {"Position": TWO} if hands_over else {"Early": ONE, "Late": LATE}
    people = [(name, "CNC", 5 * size, week) for name, week in shifts.items()]
    return tables | {
        "Routings": [(*header, "Operator"), *needs],
        "Operators": [("Operator", "Skills", "Count", "Shifts"), *people],
    }


def write(tables: dict[str, list], path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("file", type=Path)
    parser.add_argument("--size", type=int, default=1, help="times the orders and machines")
    flags = parser.parse_args()
    write(sheets(flags.seed, flags.size), flags.file)


if __name__ == "__main__":
    main()
