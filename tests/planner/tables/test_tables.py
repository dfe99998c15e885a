"""Planners' tables mean what they say, however they spell it."""

import datetime as dt
import io
import json
import random
import re
import zipfile

import openpyxl
import pytest
import xlwt
from helpers import workbook, zipped
from odf import opendocument, table, text
from telling import edited, told

import tlbo_jax as tj
from tlbo_jax.shop import shifts
from tlbo_jax.shop.calendar import Calendar

H = "Job,Step,Machine,"
ROWS = [["Job", "Machine", "Hours"], ["A", "Saw", 1], [None, "Mill", 2]]
# The file, what it means, and what a warning must hold. Where that is "", there is none.
MEANINGS = [
    (H + "Set-up (h),Run Hrs // A,1,Saw,0.5,6", "A: Saw 6.5", ""),
    (H + "Prep time,Teardown,Machining time // A,1,Saw,1,2,6", "A: Saw 9", ""),
    (H + "Setup (min),Run (h) // A,1,Saw,15,2", "A: Saw 135", ""),
    (H + "Setup,Run time,Total time // A,1,Saw,1,6,7", "A: Saw 7", ""),
    (H + "Setup,Duration incl. setup // A,1,Saw,1,7", "A: Saw 7", ""),
    (H + "Qty,Setup,Time/pc,Duration // A,1,Saw,10,5,2,25", "A: Saw 25", ""),
    (H + "Order Qty,Secs per piece // A,1,Saw,10 pcs,3 // A,2,Mill,,4", "A: Saw 30, Mill 40", ""),
    (H + "Lot size,Hours per 100 // A,1,Saw,250,2", "A: Saw 5", ""),
    (H + "Quantity,Parts per hour // A,1,Saw,120,30", "A: Saw 4", ""),
    (H + "Qty,Cycle // A,1,Saw,1.200,2 // B,1,Saw,20,2", "A: Saw 2400; B: Saw 40", "thousands"),
    (H + "Qty,Cycle // A,1,Saw,1.000,2 // B,1,Saw,20.000,2", "A: Saw 2; B: Saw 40", "fraction"),
    (H + "Units,Unit time // A,1,Saw,4,2", "A: Saw 8", ""),
    (H + "Hours,Released qty,Setup no. // A,1,Saw,4,2,7", "A: Saw 4", "'Released qty'"),
    ("Part,Lot,Machine,Hours // Pin,7,Saw,4", "Pin: Saw 4", "'Lot'"),
    (H + "Qty,CycleTime // A,1,Saw,4,0.25", "A: Saw 1", ""),
    (H + "Qty,Cycle time per batch // A,1,Saw,4,9", "A: Saw 9", "unit_time"),
    (H + "Time per unit // A,1,Saw,2", "A: Saw 2", "no quantity"),
    (
        "Auftrag;AVO;Arbeitsplatz;Stückzahl;tr [min];Minuten je Stück // 7;10;Säge;4;5;1,5",
        "7: Säge 11",
        "",
    ),
    (H + "Labor hours,Machine hours,Lead time // A,1,Saw,1,2,40", "A: Saw 2", "'Lead time'"),
    (
        H + "Duration // A,1,Saw,1h 30m // A,2,Mill,45 min // A,3,Oven,2:05",
        "A: Saw 90, Mill 45, Oven 125",
        "",
    ),
    (H + "Duration // A,1,Saw,1.5 h // A,2,Mill,2 hrs", "A: Saw 1.5, Mill 2", ""),
    (H + "Time // A,1,Saw,\uff11\uff12\uff0e\uff15", "A: Saw 12.5", ""),
    (H + "Time (mm:ss) // A,1,Saw,1:30", "A: Saw 1.5", ""),
    (H + "Time,UoM // A,1,Saw,30,SEC // A,2,Mill,1,Std.", "A: Saw 0.5, Mill 60", ""),
    (H + "Time,Unit // A,1,Saw,30,pcs", "A: Saw 30", "'Unit'"),
    (
        H + f"Hours // A,1,Saw,{1 / 3} // A,2,Mill,{2 / 3}",
        "A: Saw 0.333333, Mill 0.666667",
        "rounded",
    ),
    (H + "Hours // A,1,Mill 1 or Mill 2,3", "A: Mill 1 3|Mill 2 3", ""),
    (H + 'Hours // A,1,"M1, M2",3 // B,1,M2;M3,4|5', "A: M1 3|M2 3; B: M2 4|M3 5", ""),
    (
        H + "Hours // A,1,Saw/Laser,3 // B,1,Saw,1 // B,2,Laser,1",
        "A: Saw 3|Laser 3; B: Saw 1, Laser 1",
        "",
    ),
    (H + "Hours // A,1,Cut/Bend,3", "A: Cut/Bend 3", "write Cut|Bend"),
    (
        H + "Hours // A,1,N/Saw,1 // A,2,S/Saw,1 // A,3,N/Mill,1",
        "A: N/Saw 1, S/Saw 1, N/Mill 1",
        "one machine",
    ),
    (H + "Alt. machine,Hours // A,1,Saw,Laser,3 // A,2,Mill,,1", "A: Saw 3|Laser 3, Mill 1", ""),
    ('Job,Step,Eligible machines,Hours // A,1,"Saw,Laser",3', "A: Saw 3|Laser 3", ""),
    (
        H + "Hours // A,10,Saw,4 // A,20,Mill,1 // A,10,Laser,3",
        "A: Laser 3|Saw 4, Mill 1",
        "alternatives",
    ),
    (H + "Hours // A,Cut,Saw,3 // A,Cut,Laser,4", "A: Saw 3|Laser 4", "choice of machines"),
    (
        H + "Hours // A,Test,Lab,1 // A,Cut,Saw,3 // A,Test,Rig,2",
        "A: Lab 1, Saw 3, Rig 2",
        "more than once",
    ),
    (H + "No. of machines,Hours // A,1,Lathe,2,3", "A: Lathe 1 3|Lathe 2 3", ""),
    (
        H + "Hours // A,2.10,Paint,1 // A,2.9,Mill,1 // A,2.1,Saw,1",
        "A: Saw 1, Mill 1, Paint 1",
        "1.10 comes",
    ),
    (H + "Hours // A,1.25,Saw,1 // A,1.5,Mill,1", "A: Saw 1, Mill 1", ""),
    (H + "Hours // A,1.2.10,Mill,1 // A,1.2.9,Saw,1", "A: Saw 1, Mill 1", ""),
    (
        H + "Hours,Earliest start,Due by,Penalty // A,1,Saw,1,,,2 // A,2,Mill,1,5,7.5,",
        "A: @5 Saw 1, Mill 1 due 7.5 x2",
        "",
    ),
    (H + "Hours,Due (days),Priority // A,1,Saw,1,2,5", "A: Saw 1 due 48", "weight=Priority"),
    (H + "Hours,Due,Weight (kg) // A,1,Saw,1,2,50", "A: Saw 1 due 2", "'Weight (kg)'"),
    (
        H + "Hours,Cooling time,Move time // A,1,Oven,1,2,1 // A,2,Pack,1,9,",
        "A: Oven 1 +3, Pack 1",
        "",
    ),
    (
        "WO,Item,Op,Machine,Hours // W,a,10,Saw,1 // W,b,10,Mill,2",
        "W/a: Saw 1; W/b: Mill 2",
        "product=",
    ),
    (
        "WO,Item,Op,Machine,Hours // W,a,10,Saw,1 // W,b,20,Mill,2",
        "W: Saw 1, Mill 2",
        "product=Item",
    ),
    (
        "Job,M1,T1,M2,T2,Due // A,Saw,3,Mill,2,9 // B,Mill,1,,,",
        "A: Saw 3, Mill 2 due 9; B: Mill 1",
        "",
    ),
    ("Job,Step 1,Time 1,Step 2,Time 2 // A,Saw,3,Mill,2", "A: Saw 3, Mill 2", ""),
    ("Job,1st WC,1st time,2nd WC,2nd time // A,Saw,3,Mill,2", "A: Saw 3, Mill 2", ""),
    (H + "# machines,Hours // A,1,Rig,2,3", "A: Rig 1 3|Rig 2 3", ""),
    ("Job,Machine,Time,Machine,Time // A,Saw,3,Mill,2", "A: Saw 3, Mill 2", ""),
    ("Job,Op1 Machine,Op1 Hours,Op2 Machine,Op2 Min // A,Saw,1,Mill,20", "A: Saw 60, Mill 20", ""),
    ("Job,Step,Machine 1,Time 1,Machine 2,Time 2 // A,1,Saw,3,Laser,2", "A: Laser 2|Saw 3", ""),
    (
        "Order,Saw (min),Mill (min),Due // 1,3,-,9 // 2,0,4,8",
        "1: Saw 3 due 9; 2: Mill 4 due 8",
        "in that order",
    ),
    (
        "Job,Machine 1,Machine 2 // 1,3,2 // 2,1,4",
        "1: Machine 1 3, Machine 2 2; 2: Machine 1 1, Machine 2 4",
        "order",
    ),
    ("Job,Operation,M1,M2 // A,1,3,4 // A,2,,5", "A: M1 3|M2 4, M2 5", "any of them"),
    ("Job,Route,Times // A,Saw > Mill,3;2.5 // B,Mill,1", "A: Saw 3, Mill 2.5; B: Mill 1", ""),
    ('Job,Machines,Durations // A,"[1, 2]","[3, 4]"', "A: 1 3, 2 4", "as routes"),
    (
        workbook(
            Plan=[ROWS[0], ["A", "Saw", dt.time(1, 5)], ["A", "Mill", dt.timedelta(hours=26)]]
        ),
        "A: Saw 65, Mill 1560",
        "",
    ),
    (edited(lambda x: x.active.merge_cells("A2:A3"), Plan=ROWS), "A: Saw 1, Mill 2", ""),
    (
        edited(lambda x: setattr(x.active.row_dimensions[2], "hidden", True), Plan=ROWS[:2]),
        "A: Saw 1",
        "hidden rows (2)",
    ),
    (
        edited(
            lambda x: setattr(x["Old"], "sheet_state", "veryHidden"), New=ROWS[:2], Old=ROWS[:2]
        ),
        "A: Saw 1",
        "(hidden)",
    ),
    (workbook(Plan=[[*ROWS[0], "Cost"], ["A", "Saw", 1, "=C2*9"]]), "A: Saw 1", "'Cost'"),
    (workbook(Machines=[[1, 2], [2, 1]], Times=[[1, 5], [2, 6]]), "0: 1 1, 2 5; 1: 2 2, 1 6", ""),
    (
        workbook(
            Machines=[["Job", "O1", "Notes"], ["A", "Saw", "new"]],
            Times=[["Job", "O1"], ["A", 3], ["Total", 3]],
        ),
        "A: Saw 3",
        "total",
    ),
    (
        workbook(
            Routings=[["Part", "Machine", "Min/pc"], ["Pin", "Saw", 2]],
            Orders=[["Order", "Part", "Qty"], ["X", "Pin", 3], ["Y", "Pin", 1]],
        ),
        "X: Saw 6; Y: Saw 2",
        "",
    ),
]


@pytest.mark.parametrize(("content", "meaning", "warning"), MEANINGS, ids=[x[1] for x in MEANINGS])
def test_a_table_means_what_it_says(content, meaning, warning, load):
    shop, said = load(content)
    assert (told(shop), shop.not_applied) == (meaning, [])
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Depends on", "2SS+1d"),
        ("Planned start", "3"),
        ("Operator", "X"),
        ("Queue time", "2"),
        ("Max wait", "2"),
        ("Deadline", "9"),
        ("Release date", "2027-01-08"),
        ("Due date", "46395"),
        ("Setup", "yes"),
        ("Machines available", "all"),
        ("Arrival interval", "3"),
        ("Cleaning (min/pc)", "3"),
        ("Quantity completed", "3"),
    ],
)
def test_what_is_not_applied_is_said_and_never_optimal(header, value, load):
    shop, said = load(f"{H}Hours,{header} // A,1,Saw,2,{value}")
    assert shop.not_applied == [header] and f"{header!r} is not applied" in said
    result = tj.solve(shop, generations=0)
    assert (result.makespan, result.optimal) == (2, False)
    assert result.to_dict()["instance"]["not_applied"] == [header]
    assert load(f"{H}Hours,{header} // A,1,Saw,2,")[0].not_applied == []


ROUTING = "Product,Op,WC,Setup min,Min/unit // Pin,10,Saw,5,2 // Pin,20,Mill,0,1 // Cap,10,Mill,1,1"
WEEK = {"start": "2027-01-07 08:00", "shifts": "Mon-Fri 08:00-16:00"}
DATED = H + "Hours,Release,Due // A,1,Saw,1,"


@pytest.mark.parametrize(
    ("content", "options", "meaning"),
    [
        (
            ROUTING,
            {"orders": "Sales order;SKU;Qty;Due (h) // S;Pin;3;1"},
            "S: Saw 11, Mill 3 due 60",
        ),
        (
            ROUTING,
            {"orders": "Item,Qty // Cap,2 // Cap,3 // Total,5"},
            "Cap: Mill 3; Cap #2: Mill 4",
        ),
        (
            ROUTING,
            {"orders": "Order,Item // S,Cap // S,Pin"},
            "S/Cap: Mill 2; S/Pin: Saw 7, Mill 1",
        ),
        (
            ROUTING,
            {
                "orders": "No,What,N // S,Cap,4",
                "columns": {"job": "No", "product": "What", "quantity": "N"},
            },
            "S: Mill 5",
        ),
        (
            H + "Hours // A,1,Saw,1 // B,1,Saw,2",
            {"orders": "Job,Due // B,4"},
            "A: Saw 1; B: Saw 2 due 4",
        ),
        ("1 2 // 0 3 1 4 // ", {"orders": "Job,Release,Due // 0,2,5"}, "0: @2 0 3, 1 4 due 5"),
        (DATED + "2027-01-08,2027-01-11", WEEK, "A: @8 Saw 1 due 24"),
        (DATED + "01/08/2027 10:30,1/13/27", WEEK, "A: @10.5 Saw 1 due 40"),
        (DATED + "08.01.2027,9 Jan 2027 12:00", WEEK, "A: @8 Saw 1 due 16"),
        (DATED + "2026-12-01,2027-01-05", WEEK, "A: Saw 1 due -8"),
        (DATED + "2027-01-08,20270108", {"start": dt.date(2027, 1, 7)}, "A: @24 Saw 1 due 48"),
        (workbook(P=[[*ROWS[0], "Due"], [*ROWS[1], dt.date(2027, 1, 8)]]), WEEK, "A: Saw 1 due 16"),
        (DATED + "5,6", {"columns": {"release": "", "due": ""}}, "A: Saw 1"),
    ],
    ids=lambda x: x if isinstance(x, str) and ":" in x else "",
)
def test_orders_and_dates(content, options, meaning, load):
    assert told(load(content, **options)[0]) == meaning


COLOURS = H + "Hours,Colour // A,1,Oven,2,red // B,1,Oven,2,white"


@pytest.mark.parametrize(
    ("changeovers", "makespan"),
    [
        ("From,To,Time // red,white,5 // white,red,1", 5),
        (
            "Machine;From type;To type;Setup // ;red;white;5 // ;white;red;9 // Oven;white;red;2",
            6,
        ),
        ("From,To,Minutes // red,white,30 // white,red,45 // ,red,20", 285),
        ("from_family,to_family,setup_h // red,white,5 // white,red,1", 5),
        ("Family from,Family to,Hours // red,white,5 // white,red,1", 5),
        ("from/to,red,white // red,-,3 // white,4,0", 7),
        ("From,RED,White,Remarks // red,,3,checked // white,4,,", 7),
        (",A,B // A,,3 // B,1,", 5),
    ],
)
def test_changeovers(changeovers, makespan, load):
    shop, _ = load(COLOURS, changeovers=changeovers)
    assert tj.solve(shop, generations=3).makespan == makespan


TWO_WAYS = "From,To,Time // white,red,1 // "


def xls(**sheets):
    book, file = xlwt.Workbook(), io.BytesIO()
    dated = xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                sheet.write(r, c, cell, *[dated] * isinstance(cell, dt.date))
    book.save(file)
    return file.getvalue()


def ods(**sheets):
    book, file = opendocument.OpenDocumentSpreadsheet(), io.BytesIO()
    for title, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row:
                typed = {
                    str: {"valuetype": "string"},
                    dt.date: {"valuetype": "date", "datevalue": str(value)},
                }.get(type(value), {"valuetype": "float", "value": value})
                line.addElement(cell := table.TableCell(**typed))
                cell.addElement(text.P(text=str(value)))
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("saved", [workbook, xls, ods])
def test_every_kind_of_workbook_reads_alike(saved, load):
    routings = [["Product", "Step", "Machine", "Hours per unit"]]
    routings += [["Pin", 20, "Fräse", 0.25], ["Pin", 10, 7, 1]]
    orders = [["Order", "Product", "Quantity", "Due"], [101, "Pin", 6, dt.date(2027, 1, 8)]]
    shop, warned = load(saved(Routings=routings, Orders=orders), **WEEK)
    assert told(shop) == "101: 7 6, Fräse 1.5 due 16"
    assert "ignored" not in warned


@pytest.mark.parametrize("number", [20, 21, 32, 33])
def test_excels_built_in_time_formats_are_times(number, load):
    """32 and 33 are East Asian. A workbook names them by their number alone."""
    plain = workbook(Plan=[["Job", "Machine", "Time"], ["A", "Saw", dt.time(1, 30)]])
    styled = rewritten(plain, "xl/styles.xml", b'<xf numFmtId="21"', b'<xf numFmtId="%d"' % number)
    assert told(load(styled)[0]) == "A: Saw 90"


def rewritten(book, part, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part], count = re.subn(old, new, parts[part])
    assert count
    return zipped(**parts)


def test_zeros_that_stand_in_for_formulas_are_refused(load):
    book = workbook(P=[ROWS[0], ["A", "Saw", "=1-1"], ["A", "Mill", "=2+2"]])
    zeros = rewritten(book, "xl/worksheets/sheet1.xml", rb"<v ?/>|<v></v>", b"<v>0</v>")
    with pytest.raises(tj.InputError, match="cell C2: the formula"):
        load(zeros)
    real = rewritten(zeros, "xl/worksheets/sheet1.xml", rb"(2\+2</f><v>)0", rb"\g<1>4")
    assert told(load(real)[0]) == "A: Saw 0, Mill 4"


def test_merged_cells_and_hidden_rows_in_ods(load):
    book = ods(Plan=[["Job", "Machine", "Hours", "Setup"], ["A", "Saw", 1, 7], ["B", "Saw", 2]])
    book = rewritten(
        book, "content.xml", b'(office:value="7")', rb'\1 table:number-rows-spanned="2"'
    )
    assert told(load(book)[0]) == "A: Saw 8; B: Saw 9"
    row = rb"<table:table-row(><table:table-cell[^>]*><text:p>B)"
    book = rewritten(book, "content.xml", row, rb'<table:table-row table:visibility="collapse"\1')
    assert "hidden rows (3)" in load(book)[1]


def test_long_times_in_a_workbook_that_counts_from_1904(load):
    def change(book):
        book.epoch, book.active["C2"].number_format = dt.datetime(1904, 1, 1), "h:mm"

    assert told(load(edited(change, P=[ROWS[0], ["A", "Saw", 26 / 24]]))[0]) == "A: Saw 1560"


def test_rounding_makes_no_job_late(load):
    for due, late in (2, 0), (1.999, pytest.approx(0.001, abs=1e-8)):
        shop, _ = load("Job,Machine,Qty,Parts per hour,Due" + f" // A,Saw,20,30,{due}" * 3)
        result = tj.solve(shop, objective="tardiness", generations=0)
        assert result.objective["value"] == result.to_dict()["tardiness"] == late
        assert result.optimal


def test_escape_codes_do_not_reach_the_terminal(cli, tmp_path):
    for hours, flag in (1, "--describe"), (1, "--generations=0"), (-1, "--describe"):
        (tmp_path / "p\x1b[1m").write_text(f"Job,Machine,Hours,Due\n\x1b[2J,Saw,{hours},0\n")
        printed = "".join(cli("p\x1b[1m", flag)[1:])
        assert "\x1b" not in printed and "\\x1b[" in printed


def test_a_sheet_of_changeovers_counts_or_is_said_not_to(load):
    plan = [["Job", "Machine", "Hours", "Family"], ["A", "Oven", 2, "red"], ["B", "Oven", 2, "tan"]]
    for family, bound, left in ("tan", 5, []), ("x", 4, ["Changeovers"]):
        rows = [["From", "To", "Hours"], [family, family.replace("tan", "red"), 1]]
        rows += [["red", "tan", 3]] * (family == "tan")
        shop, _ = load(workbook(Plan=plan, Changeovers=rows))
        assert (shop.lower_bound, shop.not_applied) == (bound, left)


REFUSED = [
    (H + "Hours,Wait // A,1,Saw,1,-2", {}, "line 2, column 5: the wait -2 is negative"),
    (H + "Hours,Due // A,1,Saw,1,5 // A,2,Mill,1,6", {}, "line 3.*job A has two due dates"),
    (H + "Hours // A,1,,1", {}, "line 2.*machine is missing"),
    (H + "Lead time,Setup time // A,1,Saw,1,2", {}, "no duration column"),
    (H + "Time // A,1,Saw,1 h // A,2,Mill,2 min // A,3,Saw,3", {}, "line 4.*no unit"),
    (H + "Minutes // A,1,Saw,1:30", {}, "h:mm or mm:ss"),
    (H + "Run time,Total time // A,1,Saw,1,50", {}, "could each be the duration"),
    (H + "Hours // A,1.9,Saw,1 // A,1.1,Mill,1", {}, "may be 1.10"),
    ("Job,Seq,Operation,Machine,Hours // A,1,Cut,Saw,1 // A,1,Weld,Rig,1", {}, "repeats a step"),
    ("Job,Route,Times // A,Saw>Mill,3", {}, "one time for each"),
    (H + "Hours,X // A,1,Saw,1,soon", {"columns": {"due": "X"}}, "'soon'"),
    (
        ROUTING,
        {"orders": "Order,Product // S,Pins"},
        "line 2, column 2 of .*'Pins' has no routing; is it 'Pin'",
    ),
    (ROUTING, {"orders": "Order,Product // S,PIN"}, "is it 'Pin'"),
    (H + "Hours,Family // A,1,Saw,1,", {"changeovers": TWO_WAYS}, "no operation has a family"),
    (DATED + ",03/04/2027", WEEK, "day and month could be swapped"),
    (DATED + ",Jan 8", WEEK, "no date"),
    (H + "Time // A,1,Saw,1", WEEK, "unit of the durations"),
    (COLOURS, {"shifts": WEEK["shifts"]}, "needs a --start"),
    (COLOURS, WEEK | {"shifts": "Mon-Fri"}, "shifts 'Mon-Fri' cannot be read"),
    (COLOURS, {"changeovers": "From,To,Time // x,y,1"}, "need a column Family"),
    (COLOURS, {"changeovers": "From,To,Time // red,white,1 // red,white,2"}, "two times"),
    (COLOURS, {"changeovers": "From,To,Time // red,white,-1"}, "^line 2.*negative"),
    (
        workbook(P=[["Job", "Step", *ROWS[0][1:]], ["A", "=1+1", "Saw", 1]]),
        {},
        "cell B2: the formula",
    ),
    (workbook(P=[ROWS[0], ["A", "Saw", "#REF!"]]), {}, "cell C2.*#REF!"),
    (workbook(P=[*ROWS[:2], *[[]] * 5000, [None] * 16_000 + [1]]), {}, "cells exceed"),
]


@pytest.mark.parametrize(("content", "options", "cause"), REFUSED, ids=[x[2] for x in REFUSED])
def test_refusals(content, options, cause, load):
    with pytest.raises(tj.InputError, match=cause):
        load(content, **options)


def test_whatever_the_cells_a_shop_or_an_input_error(load):
    rng, tables = random.Random(0), [x[0] for x in MEANINGS if isinstance(x[0], str)]
    pieces = [
        "",
        "0",
        "-1",
        "x",
        "1e30",
        "1:99",
        "A|B",
        "2027-13-01",
        "9" * 20,
        "Time",
        "1/2",
        "3 d",
    ]
    refused = 0
    for _ in range(1200):
        cells = rng.choice(tables).replace(" // ", ",\n,").split(",")
        for place in rng.sample(range(len(cells)), 2 if len(cells) > 1 else 0):
            cells[place] = cells[place] if cells[place] == "\n" else rng.choice(pieces + cells)
        try:
            shop, _ = load(",".join(cells).replace(",\n,", "\n"), **rng.choice([{}, {}, WEEK]))
            assert shop.lower_bound >= 0
        except tj.InputError:
            refused += 1
    assert 200 < refused < 1100


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Корпус", "Токарный станок", "Фрезерный станок"]),
        ("cp932", ["ハウジング", "旋盤", "フライス盤"]),
        ("gb18030", ["外壳", "数控车床", "加工中心"]),
        ("cp949", ["하우징", "선반", "가공 기계"]),
        ("cp1252", ["Größe", "Säge", "Fräse"]),
    ],
)
def test_code_pages(encoding, names, load):
    text = "Job,Machine,Time\n{0},{1},1\n{0},{2},1\n".format(*names)
    shop, said = load(text.encode(encoding))
    assert [*shop.job_names, *shop.machine_names] == names and "--encoding" in said
    shop, said = load(text.encode() + b"caf\xe9,x,1\n")
    assert shop.job_names == [names[0], "café"] and "line 4" in said


def test_the_calendar_against_counting_minutes():
    start = dt.datetime(2027, 1, 6, 12, 10)
    calendar = Calendar(
        start, shifts.read("Mon,Wed-Fri 6-12, 12:30-15:00; Sun 22:00-06:30", "", print), 60
    )

    def works(moment):
        day, hour = moment.weekday(), moment.hour + moment.minute / 60
        by_day = day in (0, 2, 3, 4) and (6 <= hour < 12 or 12.5 <= hour < 15)
        return by_day or (day == 6 and hour >= 22) or (day == 0 and hour < 6.5)

    minute = dt.timedelta(minutes=1)
    working = list(filter(works, (start + i * minute for i in range(20_000))))
    for time in range(0, len(working), 10):
        assert calendar.time_at(working[time]) == time
        assert calendar.span(time, time)[0] == working[time]
        assert not time or calendar.span(0, time)[1] == working[time - 1] + minute


def test_dates_go_into_every_schedule_file_and_describe_shows_its_sums(cli, tmp_path):
    (tmp_path / "p.csv").write_text(H + "Qty,Setup (h),Hours each,Note\nA,1,Saw,5,1,3,x\n")
    week = "p.csv", "--start", WEEK["start"], "--shifts", WEEK["shifts"]
    for name in "s.csv", "s.json", "s.xlsx":
        row = json.loads(cli(*week, "--out", name, "--json", "--generations", 0)[1])["schedule"][0]
        assert (row["start_at"], row["end_at"]) == ("2027-01-07T08:00:00", "2027-01-08T16:00:00")
        assert cli(*week, "--check", name)[0] == 0
    assert all(row["end_at"] in (tmp_path / x).read_text() for x in ("s.csv", "s.json"))
    assert openpyxl.load_workbook("s.xlsx").active["G2"].value == dt.datetime(2027, 1, 8, 16)
    described = cli("p.csv", "--describe")[1]
    assert "1 (Setup (h)) + 5 (Qty) x 3 (Hours each) = 16 hours" in described
    assert "'Qty': quantity" in described and "'Note': ignored" in described
    status, _, complaint = cli("p.csv", "--orders", "s.csv", "--out", "s.csv")
    assert status == 2 and "never overwritten" in complaint
