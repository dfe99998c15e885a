"""A column that changes the work is applied or named, and what is said of a column is true."""

import numpy as np
import pandas as pd
import pytest
from helpers import workbook
from telling import told

import tlbo_jax as tj

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
H = "Job,Step,Machine,Hours"
ONE = H + " // A,1,Saw,4"
LATHES = "Product,Machine,Minutes // Pin,Lathe 1,4 // Pin,Lathe 2,3"
BOXES = "Product,Step,Machine,Minutes per unit // Box,1,Bench,1 // Lid,1,Press,1"
MONDAY = {"start": "2027-01-04 06:00"}
TWENTY = {"orders": "Order,Product,Quantity // W,Box,20"}
CAKES = "Product,Step,Machine,Minutes per kg // Cake,1,Oven,1 // Mix,1,Mixer,2"
PAINT = "Job,Step,Machine,Minutes,Family // A,1,Paint,30,red // B,1,Paint,30,white // C,1,Saw,1,red"


@pytest.mark.parametrize(
    ("table", "options", "shop"),
    [
        (LATHES, {"alternatives": True}, "Pin: Lathe 2 3|Lathe 1 4"),
        (LATHES, {"columns": {"step": ""}}, "Pin: Lathe 1 4, Lathe 2 3"),
        (ONE + " // A,1,Rig,2", {"alternatives": True}, "A: Rig 2|Saw 4"),
        (
            BOXES,
            TWENTY | {"components": "Parent,Base quantity,Component,Quantity // Box,10,Lid,30"},
            "W: Bench 20; W/Lid: Press 60",
        ),
        (
            CAKES,
            {
                "orders": "Order,Product,Quantity,UOM // W,Cake,20,kg",
                "components": "Parent,Component,Quantity,UOM // Cake,Mix,0.5,KG",
            },
            "W: Oven 20; W/Mix: Mixer 20",
        ),
        (
            "operation_id,order_id,sequence,machine,minutes // OP_1_01,A,1,Lathe,3 // "
            "OP_1_02,A,2,Mill,4 // OP_1_01_RW,A,1.5,Gauge,2",
            {},
            "A: Lathe 3, Gauge 2, Mill 4",
        ),
    ],
)
def test_what_is_certain_passes_a_strict_reading(load, table, options, shop):
    assert told(load(table, **options, strict=True)[0]) == shop


@pytest.mark.parametrize(
    ("table", "options", "shop", "said"),
    [
        (
            H + " // A,1,CNC,4",
            {"machines": "Machine,Type,Status // M1,CNC,running // M2,CNC,Out of order"},
            "A: M1 4",
            "'M2' will get no work",
        ),
        (
            H + " // A,1,CNC,4",
            {"machines": "Machine,Type,Active // M1,CNC,no // M2,CNC,yes"},
            "A: M2 4",
            "'M1' will get no work",
        ),
        (
            H + " // A,1,M1|M2,4 // A,2,M2,1 // A,2,M1,3",
            {"machines": "Machine,Status // M1,Idle // M2,Down"},
            "A: M1 4, M1 3",
            "'M2' will get no work",
        ),
        (LATHES[:-1] + "0", {"alternatives": True}, "Pin: Lathe 2 0|Lathe 1 4", "in no time"),
        (H + ",Setup // A,1,M1,4,1 // A,1,M2,0,1", {}, "A: M2 1|M1 5", "in no time"),
        (
            H + ",Family // A,1,Saw,1,red // B,1,Saw,1,white",
            {"changeovers": "From,red,white // red,0,30 // white,45,0"},
            "A: Saw 1; B: Saw 1",
            "has no unit, and is read in hours",
        ),
        (
            ONE,
            MONDAY
            | {"machines": "Machine,Shifts // Saw,Mon-Fri 22:00-02:00 // Saw,Mon-Fri 02:30-06:00"},
            "A: Saw 4",
            "Monday has the early hours",
        ),
        (ONE, {"machines": "workcenter,cv_arrival // Saw,1.3"}, "A: Saw 4", "whose numbers may"),
        (ONE, {"machines": "Machine,Max qty // Saw,1"}, "A: Saw 4", "without heed to 'max'"),
        (
            BOXES,
            TWENTY | {"components": "Parent,Parent quantity,Component,Quantity // Box,10,Lid,30"},
            "W: Bench 20; W/Lid: Press 60",
            "as many parents as 'Parent quantity' says",
        ),
        (
            CAKES,
            {
                "orders": "Order,Product,Quantity // W,Cake,1",
                "components": "Parent,Component,Quantity,UOM // Cake,Mix,500,g",
            },
            "W: Oven 1; W/Mix: Mixer 1000",
            "quantities in 'g' are multiplied by 'Minutes per kg'",
        ),
        (
            "Job,M1,M2,max_lot_size // A,1,2,500",
            {},
            "A: M1 1, M2 2",
            "nothing is read from 'max_lot_size'",
        ),
        (
            BOXES.replace("unit", "unit,Status").replace(",1 //", ",1,Done //") + ",",
            TWENTY,
            "W: Bench 20",
            "give each order a Status in the orders",
        ),
    ],
)
def test_what_is_not_certain_is_said(load, table, options, shop, said):
    found, _ = load(table, **options)
    assert told(found) == shop and said in " ".join(found.assumed)
    with pytest.raises(tj.InputError, match="strict"):
        load(table, **options, strict=True)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (LATHES, "look like a choice.*--alternatives.*--columns step="),
        ("Product,max_lot_size,unit_profit,growth // Pin,500,3,2", "no machine column"),
    ],
)
def test_what_is_very_likely_another_shop_is_refused(load, table, cause):
    with pytest.raises(tj.InputError, match=cause):
        load(table)


@pytest.mark.parametrize(
    ("rows", "time"),
    [
        (",red,white,10 // Paint,*,white,60", 60),
        (",red,white,60 // Paint,*,white,10", 10),
        ("All,red,white,20", 20),
        (",*,*,15 // ,*,violet,60", 15),
    ],
)
def test_the_changeover_that_counts(load, rows, time):
    shop, _ = load(PAINT, changeovers=f"Machine,From,To,Minutes // {rows}")
    assert tj.Schedule.from_starts(shop, [[0], [30 + time], [0]]).faults(shop) == []
    (fault,) = tj.Schedule.from_starts(shop, [[0], [29 + time], [0]]).faults(shop)
    assert f"needs a changeover of {time}" in fault


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("setup_time", "a setup is read from the routings"),
        ("hours_per_shift", "working hours are read from --shifts"),
        ("Maintenance", "downtime is read from --downtime"),
        ("Operator", "read from the routings' column Operator"),
        ("Crew", "no such constraint"),
    ],
)
def test_only_what_the_solver_lacks_is_called_no_constraint_of_it(load, header, cause):
    shop, warned = load(ONE, machines=f"Machine,{header} // Saw,8")
    assert shop.not_applied == [header] and cause in warned
    assert ("no such constraint" in warned) == (header == "Crew")


def test_the_unit_of_a_bought_part_is_no_assumption(load):
    bill = "Parent,Component,Quantity,UOM // Box,Lid,1,pcs // Box,Paint,0.2,kg"
    (assumption,) = load(BOXES, **TWENTY, components=bill)[0].assumed
    assert "bought in" in assumption


def test_bought_parts_do_not_count_as_operations(load):
    bill = [f"P{i},P{i + more},1" for i in range(60) for more in (1, 2)]
    shop, _ = load(
        "Product,Step,Machine,Minutes per unit // P0,10,Saw,1",
        orders="Order,Product,Quantity // W,P0,1",
        components=" // ".join(["Parent,Component,Quantity", *bill]),
    )
    assert told(shop) == "W: Saw 1"


def test_a_reason_and_empty_columns_cause_no_warning(load):
    shop, warned = load(
        workbook(
            Routings=[["Job", "Step", "Machine", "Duration", "Release"], ["A", 1, "Saw", 4]],
            Downtime=[["Machine", "From", "To", "Reason"], ["Saw", 1, 2, "New blade"]],
            Settings=[["Format version", 1]],
        )
    )
    assert (warned, shop.labels.roles["Release"]) == ("", "empty")


def test_the_weightiest_assumption_comes_first(load):
    table = "Product,Step,Machine,Run time,Crane // Pin,1,Saw,2,yes // Cap,1,Saw,1,no"
    shop, _ = load(table, orders="Order,Product,Quantity // W,Pin,10")
    assert len(shop.assumed) == 3 and "the time for the whole job" in shop.assumed[0]


def test_a_categorical_float32_column_keeps_its_decimals():
    hours = pd.Series(np.array([0.1, 0.1, 0.7], np.float32)).astype("category")
    shop = tj.load(pd.DataFrame({"Job": list("ABC"), "Machine": "Saw", "Hours": hours}))
    assert (int(shop.decimals), shop.total_duration) == (1, 0.9)


def test_an_operation_may_have_all_the_machines_that_a_shop_can(load):
    shop, _ = load(ONE, machines="Machine,Count // Saw,100000")
    assert shop.num_machines == 100_000


def test_a_row_with_a_dash_for_its_machines_is_not_dropped(load):
    with pytest.raises(tj.InputError, match=r"line 3.*names no machine"):
        load("Job,Eligible machines,Hours // A,Saw|Mill,2 // A,-,3")
