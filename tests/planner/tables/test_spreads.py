"""The columns Spread, Shortest and Longest, the setting Spread, and their way into a template."""

import json

import numpy as np
import openpyxl
import pytest
from helpers import DATA, workbook
from telling import edited, told

import tlbo_jax as tj
from tlbo_jax.formats.account import Account
from tlbo_jax.planner.tables import reading, shops
from tlbo_jax.shop.labels import Labels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROUTINGS = """Product,Step,Machine,Setup (min),Min per unit,Spread,Shortest,Longest
Pin,10,Saw,10,3,,2,6
Pin,20,Oven,,5,0,,
Pin,30,Mill|Lathe,,4,150%,,
Pin,40,Saw,,1,,,
"""
ORDERS = {"Order": ["A", "B"], "Product": ["Pin", "Pin"], "Quantity": [10, 30]}


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        path = tmp_path / "plan"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tj.load(path, **options)

    return call


def limits(shop):
    """The shortest and longest time of each job's first step."""
    factors = np.stack([shop.spreads.shortest, shop.spreads.longest], axis=-1)[:, 0]
    return (factors * shop.time(shop.durations[:, :1])).astype(float).round(3).tolist()


def test_the_limits_may_be_called_times(tmp_path):
    (tmp_path / "t.csv").write_text("Job,Machine,Hours,Shortest time,Longest duration\nA,Saw,2,1,3")
    assert limits(tj.load(tmp_path / "t.csv")) == [[1, 3]]


def same_spreads(one, other):
    return all(map(np.allclose, one.spreads, other.spreads))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Spread", "20%"),
        ("Spread", "20\xa0%"),
        (" SPREAD ", "0.2"),
        ("Spread", "0,2"),
        ("Spread (%)", "20"),
        ("Spread %", "20,0"),
        ("Spread [%]", "20%"),
    ],
)
def test_a_spread_as_people_write_it(read, header, cell):
    shop = read(f"Job;Machine;Hours;{header}\nA;Saw;2;{cell}\nA;Mill;3;\n", strict=True, spread=0.5)
    np.testing.assert_allclose(shop.spreads.shares, [[0.2, 0.5]])


@pytest.mark.parametrize("header", ["Spread", "Spread (%)"])
def test_a_cell_that_is_formatted_as_a_percentage(read, header):
    def formatted(book):
        book.active["D2"].number_format = "0%"

    shop = read(edited(formatted, Plan=[["Job", "Machine", "Hours", header], ["A", "Saw", 2, 0.2]]))
    np.testing.assert_allclose(shop.spreads.shares, 0.2)
    assert any("is read as 20%" in x for x in shop.assumed) == ("%" in header)


def test_shortest_and_longest_scale_with_the_quantity_and_spare_the_setup(read):
    shop = read(ROUTINGS, orders=ORDERS, spread="10%")
    assert limits(shop) == [[30, 70], [70, 190]]
    np.testing.assert_allclose(shop.spreads.shares, [[0, 0, 1.5, 0.1]] * 2)
    assert limits(read(ROUTINGS, orders=ORDERS | {"Quantity done": [5, 0]}))[0] == [20, 40]


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("Hours,Shortest (min),Longest", "2,90,3:30", [1.5, 3.5]),
        ("Hours,Shortest", "2,1h 15m", [1.25, 2]),
        ("Hours,Longest", "2,5", [2, 5]),
        ("Time,Unit,Longest", "2,h,5", [2, 5]),
        ("Quantity,Min per unit,Longest (min)", "10,2,3", [20, 30]),
        ("Quantity,Hours per 100,Longest", "50,4,6", [2, 3]),
        ("Quantity,Batch size,Min per batch,Shortest", "50,20,10,8", [24, 30]),
    ],
)
def test_shortest_and_longest_are_times_like_the_run_time(read, headers, cells, expected):
    assert limits(read(f"Job,Machine,{headers}\nA,Saw,{cells}\n")) == [expected]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([-0.1, None, None], "D3.*negative"),
        ([20, None, None], "D3.*write 20%"),
        (["much", None, None], "D3.*'much' is no spread"),
        ([None, 5, None], "E3.*5, is above the step's time of 4"),
        ([None, -1, None], "E3.*negative"),
        ([None, None, 3], "F3.*3, is below the step's time of 4"),
        ([None, None, "long"], "F3.*not a number"),
        ([None, None, 1e9], "F3.*over 1,000 times"),
        ([0.2, None, 5], "D3.*keep one of the two"),
    ],
)
@pytest.mark.parametrize("in_template", [False, True])
def test_a_bad_cell_is_refused_with_its_place(read, cells, cause, in_template):
    header = ["Job", "Machine", "Duration", "Spread", "Shortest", "Longest"]
    rows = [header, ["A", "Saw", 2, "5%"], ["B", "Saw", 4, *cells], ["C", "Saw", 2, None, 1, 3]]
    settings = {"Settings": [["Format version", 1]]} if in_template else {}
    content = workbook(Routings=rows, **settings)
    with pytest.raises(tj.InputError, match=cause) as error:
        read(content)
    assert ("--columns spread=,shortest=,longest=" in str(error.value)) != in_template
    if not in_template:
        assert not read(content, columns={"spread": "", "shortest": "", "longest": ""}).spreads


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("Job,Machine,Hours,Spread\nA,Saw,2,butter", "A: Saw 2"),
        ("Job,Machine,Hours,Longest (mm)\nA,Saw,2,1", "A: Saw 2"),
        ("Job,Machine,Longest (h)\nA,Saw,2", "A: Saw 2"),
        ("Job,Spread,Cut,Sew\nA,5,2,3", "A: Spread 5, Cut 2, Sew 3"),
    ],
)
def test_something_else_may_be_called_so(read, table, expected):
    shop = read(table)
    assert told(shop) == expected and not shop.spreads


def test_of_alternatives_that_disagree_the_widest_holds(read):
    table = "Job,Step,Machine,Hours,Longest\nA,1,Mill 1,2,3\nA,1,Mill 2,4,{}\n"
    assert limits(read(table.format(6), strict=True)) == [[2, 3]]
    shop = read(table.format(8))
    assert limits(shop) == [[2, 4]] and "line 3" in shop.assumed[0] and "widest" in shop.assumed[0]
    assert limits(read("Job,Step,Machine,Hours,Longest\nA,1,Saw|Mill,2|4,3|6", strict=True)) == [
        [2, 3]
    ]


def test_a_benchmark_keeps_its_labels_with_a_spread():
    for shop in tj.load("ft06", spread="20%"), *tj.load_all("ft06", spread=0.2):
        assert shop.best_known == 55 and np.allclose(shop.spreads.shares, 0.2)


def test_spreads_survive_as_a_table(read):
    shop = read(ROUTINGS, orders=ORDERS)
    back = reading.read(shops.table_of(shop, Account()), Labels(), reading.Given({})).instance
    assert same_spreads(shop, back)


def test_a_template_holds_the_columns_and_the_setting(read, cli):
    shop = read(ROUTINGS, orders=ORDERS, spread="12.5%")
    with open("orders.csv", "w") as file:
        file.write("Order,Product,Quantity\nA,Pin,10\nB,Pin,30\n")
    assert (
        cli("plan", "--orders", "orders.csv", "--spread", "12.5%", "--template", "t.xlsx")[0] == 0
    )
    assert same_spreads(tj.load("t.xlsx", strict=True), shop)
    assert cli("t.xlsx", "--template", "again.xlsx")[0] == 0
    assert same_spreads(tj.load("again.xlsx"), shop)
    _, out, _ = cli("t.xlsx", "--spread", "0.3", "--describe", "--json")
    assert json.loads(out)["spread"] == [
        "from a shortest to a longest time for 2 operations",
        "150% for 2 operations",
        "30% for 2 operations",
        "none for 2 operations",
    ]
    assert cli("ft06", "--spread", "20%", "--template", "ft06.xlsx")[0] == 0
    assert "20% for 36 operations" in cli("ft06.xlsx", "--describe")[1]


def test_the_example_has_room_for_spreads_and_older_templates_have_none(cli):
    cli("--template", "shop.xlsx")
    assert not tj.load("shop.xlsx").spreads and not tj.load(DATA / "template_v1.xlsx").spreads
    book = openpyxl.load_workbook("shop.xlsx")
    assert [x.value for x in book["Routings"][1][-6:-3]] == ["Spread", "Shortest", "Longest"]
    assert book["Settings"]["A8"].value == "Spread"
    book["Settings"]["B8"] = 20
    book.save("shop.xlsx")
    with pytest.raises(tj.InputError, match=r"B8.*write 20%"):
        tj.load("shop.xlsx")
