"""Seeded sets of tables, against a plain reading of them that shares no code with the package."""

import copy
import math
import random
import re
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from helpers import workbook

import tlbo_jax as tj
from tlbo_jax.shop.instance import as_general
from tlbo_jax.shop.parts import Dates

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NUMBERS = "Step Setup Time Count Quantity Wait Release Due Weight Batch"


def sound_tables(rng):
    """Rows as dicts, in which a blank is None."""

    def maybe(value):
        return rng.choice([value, None])

    machines = [
        {"Machine": "Saw", "Group": None, "Count": maybe(2)},
        {"Machine": "Old mill", "Group": "Milling", "Count": None},
        {"Machine": "New mill", "Group": "Milling", "Count": maybe(2)},
        {"Machine": "Booth", "Group": None, "Count": 1},
    ]
    products = rng.sample(["Hinge", "Bracket", "P-100", "P-200", "Cover"], 3)
    places = ["Saw", "Milling", "Booth"] * 3
    families, routings = ["red", "white", "blue"], []
    rng.shuffle(places)
    for name, step in product(products, (10, 20, 30)):
        batched = rng.random() < 0.3
        row = {
            "Product": name,
            "Step": step,
            "Machine": places.pop(),
            "Setup": maybe(rng.randint(1, 9)),
        }
        row["Time per unit"] = None if batched else rng.randint(1, 12) / 4
        row["Time per batch"] = rng.randint(5, 30) if batched else None
        row["Batch size"] = rng.randint(2, 9) if batched else None
        family = families[len(routings)] if len(routings) < 3 else maybe(rng.choice(families))
        routings.append(row | {"Wait": maybe(rng.randint(1, 9)), "Family": family})
    rng.shuffle(routings)
    orders = [
        {"Order": f"W{number}", "Product": name, "Quantity": rng.randint(2, 20)}
        | {"Release": maybe(rng.randint(1, 9)), "Due": rng.randint(20, 90), "Weight": maybe(3)}
        for number, name in enumerate([*products, rng.choice(products)])
    ]
    pairs = [(None, "red", "white"), (None, "white", "blue"), ("Booth", "red", "white")]
    pairs += rng.sample([(None, "*", "red"), (None, None, "blue"), ("Milling", "blue", "white")], 2)
    changeovers = [
        {"Machine": on, "From": old, "To": new, "Time": rng.randint(1, 20)}
        for on, old, new in pairs
    ]
    return {
        "routings": routings,
        "orders": orders,
        "changeovers": changeovers,
        "machines": machines,
    }


def as_the_tables_say(tables):
    """Raises where they say nothing, as when a name has no match."""
    members = {}
    for row in tables["machines"]:
        count = row["Count"] or 1
        own = (
            [f"{row['Machine']} {x + 1}" for x in range(count)]
            if count > 1
            else [row["Machine"] + ""]
        )
        members[row["Machine"]] = own
        members[row["Group"]] = members.get(row["Group"], []) + own
    del members[None]
    assert {x["Product"] for x in tables["routings"]} == {x["Product"] for x in tables["orders"]}
    assert all(
        len(row) == len(sound[0])
        for sound, rows in zip(
            sound_tables(random.Random(0)).values(), tables.values(), strict=True
        )
        for row in rows
    )
    operations, dates = {}, {}
    for order in tables["orders"]:
        steps = sorted(
            (x for x in tables["routings"] if x["Product"] == order["Product"]),
            key=lambda x: x["Step"],
        )
        dates[order["Order"] + ""] = order["Due"] and (order["Due"] + 0, (order["Weight"] or 1) + 0)
        for row in steps:
            time = (row["Setup"] or 0) + (
                Fraction(row["Time per unit"]) * order["Quantity"]
                if row["Time per unit"]
                else row["Time per batch"] * math.ceil(order["Quantity"] / row["Batch size"])
            )
            wait = ((row["Wait"] or 0) + 0) * (row is not steps[-1])
            options = dict.fromkeys(members[row["Machine"]], time)
            operations[order["Order"], row["Step"]] = (
                options,
                (order["Release"] or 0) + 0,
                wait,
                row["Family"],
            )

    def changeover(machine, old, new):
        """`old` is "" for the machine's start."""
        fitting = [
            ((x["Machine"] is not None) + (x["From"] != "*") + (x["To"] != "*"), x["Time"] + 0)
            for x in tables["changeovers"]
            if (x["Machine"] is None or machine in members[x["Machine"]])
            and ((x["From"] or "") == old or (x["From"] == "*" and old and old != new))
            and x["To"] + "" == new
        ]
        return max(fitting, default=(0, 0))[1]

    between = {
        (machine, a, b): changeover(machine, operations[a][3] if a else "", operations[b][3])
        for b in operations
        for a in [None, *operations]
        for machine in operations[b][0]
    }
    return {key: x[:3] for key, x in operations.items()}, between, dates


def as_read(shop):
    parts, tick = shop.general, Fraction(1, 10 ** int(shop.decimals))
    cells = {
        (shop.job_names[j], 10 * s + 10): (j, s)
        for j, s in np.argwhere(shop.machines >= 0).tolist()
    }
    operations, between = {}, {}
    for b, cell in cells.items():
        options = [
            x for x in zip(parts.machines[cell], parts.extras[cell], strict=True) if x[0] >= 0
        ]
        times = {
            shop.machine_names[m]: int(shop.durations[cell] + more) * tick for m, more in options
        }
        operations[b] = times, int(parts.releases[cell]) * tick, int(parts.waits[cell]) * tick
        for a, (m, _) in product([None, *cells], options):
            pair = parts.families[cells[a]] if a else 0, parts.families[cell]
            between[shop.machine_names[m], a, b] = (
                int(parts.changeovers[parts.tables[m]][pair]) * tick
            )
    given = shop.dates or Dates.blank(shop.num_jobs)
    dates = {
        job: (int(due) * tick / 10 ** int(given.finer), weight) if due < 2**31 - 1 else None
        for job, due, weight in zip(shop.job_names, given.due, given.weights, strict=True)
    }
    return operations, between, dates


def damaged(tables, rng):
    """The tables, and what may name the damage: the cell's text then and now, or its place."""
    tables = copy.deepcopy(tables)
    kind = rng.choice(["routings", *tables])
    rows = tables[kind]
    number, header = rng.choice([(i, k) for i, x in enumerate(rows) for k in x if x[k] is not None])
    old, way = rows[number][header], rng.choice(["blank", "slip", "slip", "column"])
    if way == "column":
        header = rng.choice(["Crane", "Lot split", "Xyz", "Temperature"])
        for row in rows:
            row[header] = rng.choice([1, 2, "yes"])
        return tables, [header]
    at = rng.randrange(len(str(old)))
    slips = [str(old)[:at] + "x" + str(old)[at + 1 :], f"{old}q"]
    if header.split()[0] in NUMBERS.split():
        slips = ["tbd", "#REF!", "1O", "?"]
    new = rows[number][header] = None if way == "blank" else rng.choice(slips)
    places = [rf"\b(line |row |cell [A-Z]){number + 2}\b"]
    return tables, [
        *places,
        *(re.escape(repr(x)) for x in (old, new) if isinstance(x, str)),
        *["batch size"] * (header == "Batch size"),
    ]


def as_files(tables, folder):
    for name, rows in tables.items():
        lines = [rows[0], *(["" if x is None else str(x) for x in row.values()] for row in rows)]
        (folder / name).write_text("\n".join(map(",".join, lines)))
    return folder / "routings", {x: folder / x for x in list(tables)[1:]}


def as_a_template(tables, folder):
    sheets = {
        x.title(): [list(rows[0]), *(list(row.values()) for row in rows)]
        for x, rows in tables.items()
    }
    (folder / "shop").write_bytes(workbook(**sheets, Settings=[["Format version", 1]]))
    return folder / "shop", {}


@pytest.mark.parametrize(("saved", "trials"), [(as_files, 600), (as_a_template, 300)])
@pytest.mark.thorough
def test_one_damaged_cell_is_applied_as_it_stands_or_named(saved, trials, tmp_path):
    applied = 0
    for seed in range(trials):
        sound = sound_tables(rng := random.Random(seed))
        if seed % 10 == 0:
            path, others = saved(sound, tmp_path)
            assert as_read(tj.load(path, **others, strict=True)) == as_the_tables_say(sound)
        tables, signs = damaged(sound, rng)
        path, others = saved(tables, tmp_path)
        try:
            shop = tj.load(path, **others)
            said = " ".join([*shop.assumed, *map(repr, shop.not_applied)])
        except tj.InputError as error:
            said = str(error)
        if said:
            assert any(re.search(sign, said) for sign in signs), (seed, signs, said)
        else:
            assert as_read(shop) == as_the_tables_say(tables), seed
            applied += 1
    assert trials / 20 < applied < trials / 2


def restyled(tables, rng):
    """The same kind of shop, with the names, units and dates that the reader has to work out."""
    names = [
        "007",
        "=A1",
        "Total",
        "#5",
        "Säge",
        "a b",
        "A B",
        "7",
        "1.5",
        "-x",
        "x_x000A_y",
        "O'K",
    ]
    rng.shuffle(names)
    spelt = {x: names.pop() for x in ("Saw", "Booth", "W0", "W1", "red") if rng.random() < 0.5}
    step = rng.choice(
        [str, "Op{}".format, "1.{}".format, lambda x: "abc"[x // 10 - 1] * 3, lambda _: None]
    )
    titles = {
        "Setup": rng.choice(["Setup (min)", "Cleaning (h)"]),
        "Wait": "Wait (s)",
        "Time": "Minutes",
    }
    titles["Time per unit"] = rng.choice(["Minutes per unit", "Parts per hour", "Hours per 100"])
    titles |= {"Time per batch": "Minutes per batch", "Release": "Release (h)"}
    options = {}
    for row in tables["routings"]:
        row["Step"] = step(row["Step"])
    if rng.random() < 0.5:
        options["start"] = rng.choice(["2027-01-07 08:00", "2027-01-09", "2027-01-07 08:00+01:00"])
        options["shifts"] = rng.choice(
            ["Mon-Fri 08:00-16:00", "Mon-Sun 22:00-06:00", "07:00-01:00"]
        )
        for row in tables["orders"]:
            row["Due"] = f"2027-01-{rng.randint(6, 20):02}" + rng.choice(["", " 00:00", " 14:20"])
    for name in rng.sample(list(tables)[1:], rng.randint(0, 2)):
        del tables[name]
    if rng.random() < 0.5:
        tables["routings"].pop()
    return options, {
        name: [{titles.get(k, k): spelt.get(x, x) for k, x in row.items()} for row in rows]
        for name, rows in tables.items()
    }


@pytest.mark.thorough
def test_any_shop_that_is_written_as_a_template_reads_back_equal(cli, tmp_path):
    for seed in range(120):
        options, tables = restyled(sound_tables(rng := random.Random(seed)), rng)
        path, others = as_files(tables, tmp_path)
        shop = tj.load(path, **others, **options)
        flags = [f"--{name}={value}" for name, value in (others | options).items()]
        status, _, complaint = cli(path, *flags, "--template", f"{seed}.xlsx")
        assert status == 0, complaint
        back = tj.load(f"{seed}.xlsx", strict=True)
        assert as_read(as_general(back)) == as_read(as_general(shop)), seed
        assert (back.job_names, back.machine_names) == (shop.job_names, shop.machine_names)
        assert back.labels.calendar == shop.labels.calendar
