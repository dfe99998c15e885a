"""The template workbook holds the shop as it was read, and is read back strictly."""

import datetime as dt
import json
import shutil

import openpyxl
import pytest
from helpers import DATA, ROOT, workbook
from telling import told

import tlbo_jax as tj

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EXAMPLE = (
    "SO-101: Saw 70, Old mill 270|New mill 270, Paint 95 due 960; "
    "SO-102: Saw 70, Lathe 1 285|Lathe 2 285, Oven 180 due 720 x3; "
    "SO-103: @480 Saw 40, Old mill 150|New mill 150, Paint 55 due 1440; "
    "SO-104: Lathe 1 180|Lathe 2 180, New mill 140, Paint 75 +120, Saw 15 due 960 x2"
)


@pytest.fixture
def changed(tmp_path):
    """The first format's example, with these cells set: changed(Orders={"C2": 5})."""

    def call(change=None, **sheets):
        book = openpyxl.load_workbook(DATA / "template_v1.xlsx")
        for name, cells in sheets.items():
            for address, value in cells.items():
                (book[name] if name in book else book.create_sheet(name))[address] = value
        if change:
            change(book)
        book.save(tmp_path / "changed.xlsx")
        return tmp_path / "changed.xlsx"

    return call


def test_the_example_has_notes_and_its_first_format_opens(cli):
    assert cli("--template", "shop.xlsx")[0] == 0
    book = openpyxl.load_workbook("shop.xlsx")
    assert book.sheetnames == [
        "Routings",
        "Orders",
        "Changeovers",
        "Machines",
        "Operators",
        "Downtime",
        "Overtime",
        "Components",
        "Progress",
        "Settings",
    ]
    assert all(cell.comment.text for sheet in book for cell in sheet[1])
    assert told(tj.load(DATA / "template_v1.xlsx", strict=True, waits="working")) == EXAMPLE
    shop = tj.load(DATA / "template_v1_calendars.xlsx", strict=True)  # whose clock always runs
    today = tj.load("shop.xlsx", strict=True)
    assert told(today).startswith(f"{told(shop)}; SO-105: Bench 40, Bench 15 due")
    assert list(today.job_names[5:]) == ["SO-105/Housing", "SO-105/Shaft"]
    assert len(today.general.links) == 3
    assert tj.Schedule.load(DATA / "schedule_v1_calendars.xlsx").faults(shop) == []
    assert told(shop).startswith("SO-101: Saw 70, Old mill 270|New mill 270, Paint 95 due 2400;")
    assert shop.general.pauses[shop.general.calendars[1], 0].tolist() == [240, 1440]
    status, _, complaint = cli("--template", "shop.xlsx")
    assert status == 2 and "exists" in complaint


@pytest.mark.native
@pytest.mark.thorough
def test_it_is_solved_with_the_best_search_unless_a_flag_says_otherwise(cli, changed):
    def solved(path, *flags):
        settings = json.loads(cli(path, "--generations", 0, "--json", *flags)[1])["settings"]
        return settings["local_search"], settings["objective"]

    assert solved(changed()) == ("tabu", "tardiness")
    path = changed(Settings={"B6": "Makespan"})
    assert solved(path) == ("tabu", "makespan")
    assert solved(path, "--local-search", "none", "--objective", "tardiness") == (
        "none",
        "tardiness",
    )
    for best, search in (None, "tabu"), (False, "none"):
        assert tj.solve(tj.load(path), generations=0, best=best).settings["local_search"] == search


def test_edits_take_effect_and_flags_win(changed):
    path = changed(Orders={"C2": 10, "E2": dt.date(2027, 1, 7)}, Routings={"D2": "1 h"})
    assert told(tj.load(path)).startswith(
        "SO-101: Saw 90, Old mill 150|New mill 150, Paint 55 due 960;"
    )
    orders = {"Order": ["X"], "Product": ["Shaft"], "Quantity": [26], "Due": ["2027-01-07"]}
    shop = tj.load(
        path, orders=orders, start="2027-01-07 06:00", shifts="06:00-07:00", waits="working"
    )
    assert told(shop) == "X: Saw 49, Lathe 1 201|Lathe 2 201, Oven 180 due 60"
    assert len(shop.assumed) == 1 and "nobody orders 'Housing', 'Flange'" in shop.assumed[0]
    with pytest.raises(tj.InputError, match="nobody orders"):
        tj.load(path, orders=orders, strict=True)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"Routings": {"A3": "Husing"}}, "'Routings', cell A3: nobody orders 'Husing'"),
        ({"Routings": {"C2": "Sav"}}, "'Routings', cell C2: 'Sav' cannot be found"),
        ({"Routings": {"F2": None}}, "'Routings', row 2: the duration is missing"),
        ({"Routings": {"E2": 5}}, "cell E1: 'Duration' is the whole time"),
        ({"Routings": {"H7": None}}, "cell H7: the batch size is missing"),
        ({"Routings": {"J4": "rde"}}, "no family 'red'"),
        ({"Routings": {"K1": "Crane", "K2": "x"}}, "cell K1: the header 'Crane' is not known"),
        ({"Routings": {"K1": "Operator", "K2": "x"}}, "cell K1: 'Operator' is not applied"),
        ({"Orders": {"C3": None}}, "'Orders', cell C3: the quantity is missing"),
        ({"Orders": {"A6": "Total", "C6": 100}}, "'Orders', row 6: a template has no totals"),
        (
            {"Routings": {"A14": "Total", "D14": 100}},
            "'Routings', row 14: a template has no totals",
        ),
        ({"Orders": {"F3": "high"}}, "'Orders', cell F3"),
        ({"Machines": {"B4": "Mils"}}, "'Machines', row 4: nothing names the group 'Mils'"),
        ({"Machines": {"C5": "two"}}, "'Machines', cell C5: 'two' is no number of machines"),
        ({"Orders": {"B1": "Prodct"}}, "cell B1: the header 'Prodct' is not known"),
        ({"Routings": {"F1": "Time per unti"}}, "cell F1: the header"),
        ({"Orders": {f"{x}{row}": None for x in "ABCDEF" for row in range(2, 6)}}, "has no orders"),
        ({"Settings": {"B2": 2}}, "cell B2: the format version is '2'; it needs a newer"),
        ({"Settings": {"B3": "weeks"}}, "cell B3: 'weeks' is no unit"),
        ({"Settings": {"B4": None}}, "cell B5: that needs a Start"),
        ({"Settings": {"A5": "Shfts"}}, "cell A5: 'Shfts' is not applied"),
        ({"Cranes": {"A1": "x"}}, "sheet 'Cranes': nothing is read"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_cell_is_applied_or_refused_with_its_address(cells, cause, changed):
    with pytest.raises(tj.InputError, match=cause):
        tj.load(changed(**cells))


def test_remarks_and_sheets_that_are_not_needed_do_no_harm(changed):
    remarks = {"C1": "Notes", "C3": "as on the cards"}
    path = changed(Orders={"G1": "Customer", "G2": "X"}, Notes={"A1": "hello"}, Settings=remarks)
    assert told(tj.load(path, strict=True, waits="working")) == EXAMPLE
    path = changed(lambda book: book["Changeovers"].delete_rows(2, 9))
    assert tj.load(path, strict=True).general.changeovers.max() == 0


def test_the_tutorials_shop_keeps_its_orders_and_its_schedule(cli, tmp_path):
    for name in "routings", "orders", "changeovers":
        shutil.copy(ROOT / "docs" / f"{name}.csv", tmp_path)
    shop = "routings.csv", "--orders", "orders.csv", "--changeovers", "changeovers.csv"
    shop += "--start", "2027-01-07 08:00", "--shifts", "Mon-Fri 08:00-16:00"
    assert cli(*shop, "--generations", 0, "--out", "s.csv")[0] == 0
    assert cli(*shop, "--template", "t.xlsx", "--objective", "makespan")[0] == 0
    assert cli("t.xlsx", "--check", "s.csv")[0] == 0
    book = openpyxl.load_workbook("t.xlsx")
    assert [x.value for x in book["Orders"][2][:6]] == [
        "SO-101",
        "Housing",
        20,
        None,
        dt.datetime(2027, 1, 8),
        1,
    ]
    assert book["Settings"]["B6"].value == "makespan"


@pytest.mark.parametrize(
    "content",
    [
        "2 4\n0 3 3 4\n3 1 0 2.5\n",  # with idle machines
        "2 3 1.33\n2 2 1 4 2 3 1 3 2\n1 1 2 5\n",
        '{"duration_matrix":[[3, 2]], "machines_matrix":[[0, 1]], "release_dates_matrix":[[0, 9]]}',
        '[{"job": "b", "operation": 1, "machine": "x|y", "duration": 1}]',
        "Job,Saw,Mill\nA,3,\nB,2,4",
        "Job,Step,Machine,Hours,Crane\n=1+1,Cut,Cut/Bend,3,x\n=1+1,Cut,007,4,\nTotal,Cut,#1,1,",
        "Job,Machine,Qty,Parts per hour,Due\nA,Saw,3,3,2\nA,Mill,7,30,2",
        workbook(Machines=[["O9", "O1", "O5"], [1, 2, 3]], Times=[["O9", "O1", "O5"], [4, 5, 6]]),
    ],
    ids=range(8),
)
def test_any_layout_reads_back_equal(content, cli, tmp_path):
    (tmp_path / "p").write_bytes(content if isinstance(content, bytes) else content.encode())
    status, printed, _ = cli("p", "--template", "t.xlsx")
    shop, back = tj.load("p"), tj.load("t.xlsx", strict=True)
    assert (status, told(back), list(back.machine_names)) == (
        0,
        told(shop),
        list(shop.machine_names),
    )
    book = openpyxl.load_workbook("t.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    for sentence in shop.assumed:
        assert sentence in printed and any(sentence in x.value for (x,) in book["Notes"])


@pytest.mark.parametrize(
    ("setup", "each", "count"), [(1 / 6, 2 / 3, 2), (0, 1 / 3, 3), (1 / 3, 1 / 7, 5)]
)
def test_thirds_of_an_hour_can_be_written(cli, setup, each, count):
    with open("r.csv", "w") as file:
        print("Job,Step,Machine,Setup (h),Time per unit (h),Quantity", file=file)
        print(f"W,30,Mill,{setup},{each},{count}", file=file)
    week = "--start", "2027-01-07 08:00", "--shifts", "Mon-Fri 08:00-16:00", "--waits", "clock"
    assert cli("r.csv", *week, "--template", "t.xlsx")[0] == 0
    assert tj.load("t.xlsx").total_duration == pytest.approx(setup + each * count, abs=1e-5)
