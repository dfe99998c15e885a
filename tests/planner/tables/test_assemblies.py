"""Predecessors and components, in tables and through the template."""

import json

import openpyxl
import pytest
from helpers import workbook
from telling import told

import tlbo_jax as tj
from tlbo_jax.planner import template
from tlbo_jax.planner.tables.first_release import columns_flag
from tlbo_jax.planner.tables.reading import Loaded

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CART = (
    "Product,Step,Machine,Minutes per unit // Cart,10,Bench,4 // Cart,20,Bench,1 // "
    "Wheel,10,Lathe,3 // Hub,10,Saw,1"
)
ORDER = "Order,Product,Quantity // S1,Cart,5"
BOM = "Parent,Component,Quantity // "


def linked(shop):
    """As in "A.1>B.0", where steps count from 0."""
    names, links = shop.job_names, shop.general.links.tolist() if shop.general else []
    return " ".join(sorted(f"{names[a]}.{s}>{names[b]}.{t}" for (a, s), (b, t) in links))


def plan(header, *cells, jobs="ABC", steps=(10, 20)):
    rows = [(job, step) for job in jobs for step in steps]
    return {
        "Job": [job for job, _ in rows],
        "Step": [step for _, step in rows],
        "Machine": ["Saw"] * len(rows),
        "Hours": [1] * len(rows),
        header: [*[None] * (len(rows) - len(cells)), *cells],
    }


@pytest.mark.parametrize(
    "cell", ["A;B", "A, B", "A|B", "A B", "['A', 'B']", ["A", "B"], '"A"; B@20', "AFS;BFS"]
)
def test_lists_of_jobs(cell):
    shop = tj.load(plan("Predecessor(s)", "-", "none", 0, cell), strict=True)
    assert linked(shop) == "A.1>C.1 B.1>C.1"
    assert shop.labels.roles["Predecessor(s)"] == "predecessor"


@pytest.mark.parametrize(
    ("table", "links", "assumed"),
    [
        (plan("Vorgänger", 1.0, "[1, 2.0]", jobs=[1, 2, 3]), "1.1>3.0 2.1>3.1", ""),
        (plan("Depends on", "A@10", None), "A.0>C.0", ""),
        (plan("After", 'A, B;3" x', jobs=["A, B", '3" x', "C"]), '3" x.1>C.1 A, B.1>C.1', ""),
        (plan("Predecessor", 0, 10, 0, 10, "A", 10), "A.1>C.0", ""),
        (plan("Predecessor", 0, 0, 0, 0, 1, 0, jobs=[0, 1, 2]), "1.1>2.0", "0 stands for none"),
        (plan("Predecessor", 0, None, jobs=[0, 1, 2]), "0.1>2.0", ""),
        (plan("Predecessor", 1, None, 1, None, 1, jobs=[1, 2, 3], steps=[1, 2]), "", ""),
        (plan("Predecessor", 1, jobs=[1, 2], steps=[1, 2]), "1.1>2.1", "names jobs, and not steps"),
        (plan("Predecessor job", 1, jobs=[1, 2], steps=[1, 2]), "1.1>2.1", ""),
        (plan("Predecessor", 10, 10, jobs="A", steps=[10, 20, 30]), "", "run in turn"),
        (plan("Predecessors", "1;3", 5) | {"ID": range(1, 7)}, "A.0>C.0 B.0>C.0", ""),
        (plan("Predecessor", 2, 5) | {"Step": range(1, 7)}, "A.1>C.0", ""),
        (plan("Predecessor", 7, 7) | {"ID": [7, 7, 8, 8, 9, 9]}, "A.1>C.0", ""),
        (plan("Successor", "A"), "C.1>A.0", ""),
        (plan("Successor", "A", None), "C.0>A.0", "not for the whole job"),
        (plan("Component of", "A@20", None), "C.1>A.1", ""),
        (plan("Parent", "A", "A", None, None, "A", "A"), "C.1>A.0", "finished before"),
        (plan("Predecessor", "P", None) | {"Product": [*"PPQQRR"]}, "A.1>C.0", ""),
    ],
)
def test_what_a_name_stands_for(table, links, assumed):
    shop = tj.load(table)
    assert linked(shop) == links and not shop.not_applied
    assert assumed in " ".join(shop.assumed) and bool(assumed) == bool(shop.assumed)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (plan("Predecessor", "A;Fram"), "row 5.*'Fram' is no job"),
        (plan("Predecessor", "A@30"), "row 5.*A has no step 30"),
        (plan("Predecessor", "C"), "row 5.*circle"),
        (plan("Predecessor", 20, None), "row 4.*circle"),
        (plan("Predecessor", "C", None, "B", None), "circle.*job B.*job C|circle.*job C.*job B"),
    ],
)
def test_bad_predecessors(table, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.load(table)
    assert not tj.load(table, columns={"predecessor": ""}).general


@pytest.mark.parametrize(
    ("header", "cell"), [("Predecessors", "ASS+2d"), ("Parent", "Project X"), ("After", "lunch")]
)
def test_what_cannot_be_used(header, cell):
    assert tj.load(plan(header, cell)).not_applied == [header]


def test_a_checkpoint_from_before_has_a_way_back():
    assert "predecessor=" in columns_flag(tj.load(plan("Predecessor", "A")).labels.roles)


def test_orders_and_products(load):
    routings = "Product,Step,Machine,Hours,Predecessor // P,1,M1,1, // Q,1,M1|M2,1,P"
    shop, _ = load(routings, orders="Order,Product,After // 1,P, // 2,Q, // 3,Q,2", strict=True)
    assert linked(shop) == "1.0>2.0 1.0>3.0 2.0>3.0"
    shop, said = load(routings, orders="Order,Product // 1,P // 1,Q // 2,P // 2,Q")
    assert linked(shop) == "1/P.0>1/Q.0 2/P.0>2/Q.0" and "several jobs make 'P'" in said
    shop, said = load(routings, orders="Order,Product // 1,Q")
    assert not linked(shop) and "no link with Q" in said


def test_components_at_any_depth(load):
    shop, said = load(
        CART,
        orders="Order,Product,Quantity,Release,Due,Weight // S1,Cart,5,2,90,3 // S2,Hub,1,,,",
        components="Parent,Component,Quantity,Step // Cart,Wheel,2,20 // Wheel,Hub,1.5, // "
        "Cart,Kit,2, // Kit,Hub,2, // Cart,Bolt,, // Crat,Hub,1, // Wheel,Cart,0,",
    )
    assert told(shop) == (
        "S1: @2 Bench 20, Bench 5 due 90 x3; S1/Wheel: @2 Lathe 30; S1/Wheel/Hub: @2 Saw 15; "
        "S1/Kit/Hub: @2 Saw 20; S2: Saw 1"
    )
    assert linked(shop) == "S1/Kit/Hub.0>S1.0 S1/Wheel.0>S1.1 S1/Wheel/Hub.0>S1/Wheel.0"
    assert list(shop.labels.products) == ["Cart", "Wheel", "Hub", "Hub", "Hub"]
    assert all(x in said for x in ("bought in: 'Bolt'", "'Crat'", "quantity 0", "'Kit'"))


def test_progress_duplicates_and_no_orders(load):
    orders = "Order,Product,Quantity,Quantity done,Status // A,Cart,5,3, // B,Cart,5,,Cancelled"
    shop, said = load(CART, orders=orders, components=BOM + "Cart,Wheel,1 // Cart,Wheel,2")
    assert told(shop) == "A: Bench 8, Bench 2; A/Wheel: Lathe 18" and "add up" in said
    shop, _ = load(CART, components="Item,Parent description,Child,Qty per // Cart,Red,Wheel,2")
    assert not shop.not_applied
    assert told(shop) == "Cart: Bench 4, Bench 1; Cart/Wheel: Lathe 6; Hub: Saw 1"
    shop, said = load(CART.replace("Product", "Job"), components=BOM + "Cart,Wheel,2")
    assert linked(shop) == "Wheel.0>Cart.0" and "made once" in said


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Cart,Wheel,-1", "line 2.*negative"),
        ("Cart,Wheel,", "line 2.*quantity of Wheel is missing"),
        ("Cart,,1", "line 2.*component is missing"),
        ("Cart,Wheel,1 // Wheel,Hub,1 // Hub,Wheel,1", "circle.*('Hub', 'Wheel'|'Wheel', 'Hub')"),
        ("Cart,Wheel,1e9 // Wheel,Hub,1e9", "line 3.*more than"),
    ],
)
def test_bad_components(load, rows, cause):
    with pytest.raises(tj.InputError, match=cause):
        load(CART, orders=ORDER, components=BOM + rows)


@pytest.mark.parametrize(
    ("table", "wheels", "word"),
    [
        ("Qty per parent // Cart,Wheel,2", 30, ""),
        ("Qty per 100 // Cart,Wheel,2", 30, "'Qty per 100'"),
        ("Gesamtmenge // Cart,Wheel,2", 30, "'Gesamtmenge'"),
        ("Quantity // Cart,Wheel,1.125 // Wheel,Hub,2", 16.875, "fraction"),
        ("Quantity,Lead time (days) // Cart,Wheel,2,14", 30, "Lead time"),
    ],
)
def test_a_doubtful_column_of_components_is_listed(load, table, wheels, word):
    bill = f"Parent,Component,{table}"
    shop, _ = load(CART.removesuffix(" // Hub,10,Saw,1"), orders=ORDER, components=bill)
    said = " ".join(shop.assumed + shop.not_applied)
    assert f"S1/Wheel: Lathe {wheels}" in told(shop) and word in said and bool(said) == bool(word)


def test_an_order_with_a_components_name_takes_its_place(load):
    orders = "Order,Product,Quantity,Quantity done // S1,Cart,5, // S1/Wheel,Wheel,{},{}"
    bill = BOM + "Cart,Wheel,4 // Wheel,Hub,1"
    shop, said = load(CART, orders=orders.format(20, 15), components=bill)
    assert told(shop) == "S1: Bench 20, Bench 5; S1/Wheel: Lathe 15; S1/Wheel/Hub: Saw 5"
    assert linked(shop) == "S1/Wheel.0>S1.0 S1/Wheel/Hub.0>S1/Wheel.0" and not said
    shop, said = load(CART, orders=orders.format(12, 12), components=bill)
    assert told(shop) == "S1: Bench 20, Bench 5" and "S1 needs 20" in said


def test_deep_and_exploding_lists():
    def shop(pairs):
        parents, parts = zip(*pairs, strict=True)
        products = [*dict.fromkeys(parents + parts)]
        ones = [1] * len(products)
        return tj.load(
            {"Product": products, "Step": ones, "Machine": ones, "Hours per unit": ones},
            orders={"Order": ["S"], "Product": parents[:1]},
            components={"Parent": parents, "Component": parts},
        )

    deep = shop([(f"P{i}", f"P{i + 1}") for i in range(1500)])
    assert len(set(deep.job_names)) == 1501 and max(map(len, deep.job_names)) <= 120
    with pytest.raises(tj.InputError, match="exceed the limit"):
        shop([(f"{a}{i}", f"{b}{i + 1}") for i in range(40) for a in "AB" for b in "AB"])


def test_a_workbook_and_its_template(cli, tmp_path):
    def rows(text):
        return [row.split(",") for row in text.split(" // ")]

    (tmp_path / "in.xlsx").write_bytes(
        workbook(
            Routings=rows(CART.replace("unit", "unit,Predecessor") + ",Wheel@10"),
            Orders=rows("Order,Product,Quantity,Predecessor // S1,Cart,5, // S2,Wheel,1,S1@10"),
            Stückliste=rows(
                "Parent,Component,Quantity,Step // Cart,Wheel,2,20 // Cart,Hub,1, // Cart,Bolt,8,"
            ),
        )
    )
    source, out = tmp_path / "in.xlsx", tmp_path / "out.xlsx"
    assert json.loads(cli(str(source), "--describe", "--json")[1])["columns"]["Parent"] == "parent"
    assert cli(str(source), "--template", str(out))[0] == 0
    assert openpyxl.load_workbook(out)["Components"]["D2"].value == 20
    first, back = tj.load(source), tj.load(out)
    assert linked(first) == "S1.0>S2.0 S1/Hub.0>S1.0 S1/Wheel.0>S1.1 S1/Wheel.0>S1/Hub.0"
    assert (told(back), linked(back)) == (told(first), linked(first))
    assert "bought in: 'Bolt'" in " ".join(back.assumed)


@pytest.mark.parametrize(
    "names", [["A", "B", "A;B", 'x"@1', '"A"', "[A]", "Z"], [0, 1, 2], ["none", "A B", "A", "B"]]
)
def test_any_linked_shop_survives_a_table(names, tmp_path):
    shop = tj.Instance.from_jobs(
        {name: [("Saw", 1), ("Mill", 2)] for name in names},
        predecessors={names[-1]: names[:-1], (names[-1], 1): [(names[0], 0), names[1]]},
        waits={names[0]: [0, 3]},
    )
    template.write(Loaded(shop), None, tmp_path / "shop.xlsx")
    back = tj.load(tmp_path / "shop.xlsx", strict=True)
    assert (told(back), linked(back)) == (told(shop), linked(shop))
