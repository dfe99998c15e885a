"""Whatever is not applied for certain is said, and refused by a strict reading."""

import datetime as dt
import json

import pytest
from helpers import workbook
from telling import told

import tlbo_jax as tj

H = "Job,Step,Machine,"
PINS = "Product,Step,Machine,Min/unit // Pin,10,Saw,2 // Pin,20,Mill,1"
TEN = {"orders": "Order,Product,Qty // S,Pin,10"}
COLOURS = H + "Hours,Family // A,1,Oven,2,red // B,1,Oven,2,white"
BOTH_WAYS = "From,To,Time // white,red,1 // red,white,2 // "
START = {"start": "2027-01-07 08:00"}
ONE = H + "Hours // A,1,Saw,1"
DUE = H + "Hours,Due // A,1,Saw,1,"
PLAN = [["Job", "Step", "Machine", "Hours"], ["A", 1, "Saw", 1]]
BATCH = "Product,Step,Machine,Cycle time,Batch size // Pin,1,Kiln,90,4"

# The table, what is given besides, what it is read as, and what the assumption must hold.
ASSUMED = [
    (PINS.replace("Pin,20", "Pn,20"), TEN, "S: Saw 20", "line 3, column 1: nobody orders 'Pn'"),
    (PINS + " // Cap,10,Saw,1", TEN, "S: Saw 20, Mill 10", "nobody orders 'Cap'"),
    (PINS, {}, "Pin: Saw 2, Mill 1", "no quantity"),
    (PINS.replace("Min/unit", "Run time"), TEN, "S: Saw 2, Mill 1", "unit_time=Run time"),
    (BATCH, TEN, "S: Kiln 900", "batch_time=Cycle time"),
    ("Product,Step,Machine,Min/batch // Pin,1,Kiln,9", TEN, "S: Kiln 9", "no batch size"),
    (H + "Open qty,Min/pc // A,1,Saw,3,2", {}, "A: Saw 6", "'Open qty' is taken as the number"),
    (
        BATCH.replace("Cycle time", "Total time,Setup/batch").replace("90", "9,5"),
        TEN,
        "S: Kiln 14",
        "'Batch size'",
    ),
    (H + "Dwell time // A,1,Saw,3", {}, "A: Saw 3", "'Dwell time' is taken as"),
    (H + "Qty,Min/pc,Check (min) // A,1,Saw,3,2,5", {}, "A: Saw 11", "a time that is added once"),
    (H + "Qty,Min/pc,Minutes // A,1,Saw,3,2,5", {}, "A: Saw 5", "'Min/pc' differs"),
    (H + "Hours,Crane // A,1,Saw,1,yes", {}, "A: Saw 1", "column 5: nothing is read from 'Crane'"),
    (H + "Hours,Resource // A,1,Saw,1,Turner", {}, "A: Saw 1", "'Resource'"),
    (H + "Hours,Priority // A,1,Saw,1,2", {}, "A: Saw 1", "weight=Priority"),
    (ONE + " // A,1,Rig,2", {}, "A: Saw 1|Rig 2", "alternatives"),
    (H + "Machine 2,Hours // A,1,Saw,Rig,2", {}, "A: Saw 2|Rig 2", "alternatives"),
    (H + "Hours // A,1,M1 M2,2", {}, "A: M1 M2 2", "write M1|M2"),
    ("Item,Machine,Time // Bun,M1,4 // Bun,M2,3", {}, "Bun: M1 4, M2 3", "--alternatives"),
    (
        H + "Hours // A,Op30,Rig,1 // A,Op10,Saw,1 // A,Opx0,Mill,1",
        {},
        "A: Rig 1, Saw 1, Mill 1",
        "'Opx0' is not numbered",
    ),
    (
        H + "Hours,Wait // A,1,M1,1,2 // A,1,M2,1,3 // A,2,Saw,1,",
        {},
        "A: M1 1|M2 1 +3, Saw 1",
        "waits",
    ),
    (ONE + " // a,1,Saw,2", {}, "A: Saw 1; a: Saw 2", "'A' and 'a'"),
    (ONE + " // A,Total rework,,2", {}, "A: Saw 1", "line 3: the row is left out"),
    ("Order,Qty,Due // A,5,9 // " + ONE, {}, "A: Saw 1", "rows above the header"),
    (ONE + " // B,1,Saw,2", {"orders": "Job,Due // B,4"}, "A: Saw 1; B: Saw 2 due 4", "'A'"),
    (ONE, {"machines": "Machine,Count // Sawe,2"}, "A: Saw 1", "spell it 'Sawe'"),
    (
        H + "Hours // A,1,Mills,1",
        {"machines": "Machine,Group // Old,Mills // New,Mils"},
        "A: Old 1",
        "nothing names the group 'Mils'",
    ),
    (COLOURS, {"changeovers": BOTH_WAYS + "rde,white,5"}, None, "no family 'rde'"),
    (COLOURS + " // C,1,Oven,2,wite", {"changeovers": BOTH_WAYS}, None, "names 'wite'"),
    (COLOURS, {"changeovers": "Machine,From,To,Time // Ofen,red,white,1"}, None, "'Ofen'"),
    (COLOURS, {"changeovers": ",red,white // red,-,n/a // white,2,-"}, None, "'n/a'"),
    (COLOURS, {"changeovers": "From,To,Time // red,*,1 // *,white,2"}, None, "the longer time"),
    (ONE, START | {"shifts": "Mon-Fri 08:00-16:00; Fri 08:00-12:00"}, None, "Friday"),
    (ONE, START | {"shifts": "Mon-Fri 08:00-04:00"}, None, "20 hours"),
    (H + "Hours,Due week // A,1,Saw,1,2", {}, "A: Saw 1 due 2", "without heed to 'week'"),
    (H + "Qty (000s),Min/pc // A,1,Saw,3,2", {}, "A: Saw 6", "without heed to '000'"),
    (H + "Time (hh.mm) // A,1,Saw,1.30", {}, "A: Saw 1.3", "without heed to 'hh mm'"),
    (H + "Qty,Hrs/M // A,1,Saw,3,2", {"columns": {"unit_time": "Hrs/M"}}, None, "heed to 'per'"),
    (
        H + "Ore,Prep (minuti) // A,1,Saw,2,3",
        {"columns": {"duration": "Ore", "setup": "5"}},
        None,
        "unit of",
    ),
    (H + "Qty (t),Batch size (kg),Min/batch // A,1,Mixer,2,500,9", {}, None, "the same unit"),
    (
        PINS.replace("Min/", "Minutes,Min/").replace("Saw,", "Saw,20,").replace("Mill,", "Mill,,"),
        {"orders": "Order,Product,Qty // S,Pin,200 // T,Pin,10"},
        None,
        "'Minutes' is the whole time",
    ),
    ("Job,Saw,Mill,Total // A,1,2,3", {}, "A: Saw 1, Mill 2", "'Saw', 'Mill' are machines"),
    (
        "Job,Saw,Mill,Rig // 1,5,2,3 // 2,2,4,1",
        {},
        "1: Saw 5, Mill 2, Rig 3; 2: Saw 2, Mill 4, Rig 1",
        "'Rig' are",
    ),
    (ONE, {"machines": "Machine type,Number // Saw,2"}, "A: Saw 1 1|Saw 2 1", "identical machines"),
    (COLOURS, {"changeovers": "Oven,red,white // red,0,1 // white,2,0"}, None, "not just on"),
    (DUE + "2027-01-08 00:00:00", START, "A: Saw 1 due 16", "the start of that day"),
    (
        workbook(
            Plan=[
                [*PLAN[0], "Due"],
                ["A", 1, "Saw", 1, dt.datetime(2027, 1, 8)],
                ["B", 1, "Saw", 1, dt.datetime(2027, 1, 8, 14)],
                ["C", 1, "Saw", 1, dt.date(2027, 1, 8)],
            ]
        ),
        START,
        "A: Saw 1 due 16; B: Saw 1 due 30; C: Saw 1 due 40",
        "cell E2: '2027-01-08 00:00:00' is the start",
    ),
    (H + "Minutes,Setup ($) // A,1,Saw,1,80", {}, "A: Saw 1", "from 'Setup ($)'"),
    (H + "Minutes,Setup,Total setup // A,1,Saw,1,2,2", {}, "A: Saw 5", "add up"),
    (H + "Hours,Setup // A,1,Saw,1,30", {}, "A: Saw 31", "'Setup' has no unit"),
    (H + "Setup,Time incl. breaks // A,1,Saw,1,3", {}, "A: Saw 4", "'Setup' is added"),
    (H + "Hours,Customer hold // A,1,Saw,1,Y", {}, "A: Saw 1", "'Customer hold'"),
    (
        H + "Time // A,1.1,M1,1 // A,1.10,M2,2 // A,1.2,M3,3",
        {},
        "A: M1 1, M3 3, M2 2",
        "1.10 comes",
    ),
    (ONE + " // A,2,TBD,2", {}, "A: Saw 1, TBD 2", "'TBD' is the name of a machine"),
    (PINS, {"orders": "Order,Product,Qty // S,Pin,1 // S,Pin,1"}, None, "each is made"),
    (PINS.replace("unit", "unit,Qty") + ",4", TEN, "S: Saw 20, Mill 10", "another column gives"),
    (
        COLOURS.replace("white", "rde"),
        {"changeovers": "From,To,Hours // *,*,1"},
        None,
        "another family",
    ),
    (DUE + "270108", START, None, "if it is a date"),
    (DUE + "2026-01-08", START, None, "long past"),
    (workbook(Plan=PLAN, Shipped=[["Job", "Due"], ["A", 2]]), {}, None, "taken as the orders"),
    (DUE + "8. 2. 2027", START, "A: Saw 1 due 784", "day first"),
    (workbook(Plan=PLAN, Cranes=[["a", "b"], [1, 2]]), {}, "A: Saw 1", "sheet 'Cranes'"),
    (
        workbook(Plan=[[*PLAN[0], "Due"], [*PLAN[1], dt.datetime(2027, 1, 8)]]),
        START,
        "A: Saw 1 due 40",
        "00:00",
    ),
]


@pytest.mark.parametrize(
    ("content", "options", "meaning", "said"), ASSUMED, ids=[x[3] for x in ASSUMED]
)
def test_an_assumption_is_listed_and_refused_if_strict(content, options, meaning, said, load):
    shop, warned = load(content, **options)
    assert said in " ".join(shop.assumed) and said in warned
    assert meaning in (None, told(shop))
    with pytest.raises(tj.InputError, match="strict") as refusal:
        load(content, **options, strict=True)
    assert said in str(refusal.value)


CERTAIN = [
    (H + "Hours,Customer,Note on crane // A,1,Saw,1,X,heavy", {}, "A: Saw 1"),
    (",Job,Machine,Hours // 0,A,Saw,1 // 1,A,Mill,2", {}, "A: Saw 1, Mill 2"),
    (
        H + "Hours,Machine name // A,1,M1,1,Saw // A,1,M2,2,Rig",
        {"columns": {"machine": "Machine"}},
        "A: M1 1|M2 2",
    ),
    (H + "Qty,Time,Setup // ,,,pcs,min/pc,h // A,1,Saw,3,2,1", {}, "A: Saw 66"),
    (H + "Hours // A,1,[extern],1 // A,2,extern,2", {}, "A: [extern] 1, extern 2"),
    (H + "Hours // A,1,[1 2],1 // A,2,[2],2", {}, "A: 1 1|2 1, 2 2"),
    (H + "Hours // A,1,['Big saw' 'Rig'],1", {}, "A: Big saw 1|Rig 1"),
    (
        "1,1,2,6 // 1,2,1,3",
        {"columns": {"job": "1", "step": "2", "machine": "3", "duration": "4"}},
        "1: 2 6, 1 3",
    ),
    (PINS, {"orders": "Order,Product,Units // #12,Pin,2"}, "#12: Saw 4, Mill 2"),
    (PINS.replace("Min/unit", "Time"), TEN | {"columns": {"duration": "Time"}}, "S: Saw 2, Mill 1"),
    (
        PINS.replace("Min/unit", "Time"),
        TEN | {"columns": {"unit_time": "Time"}},
        "S: Saw 20, Mill 10",
    ),
    (BATCH, TEN | {"columns": {"batch_time": "Cycle time"}}, "S: Kiln 270"),
    (BATCH.replace("Cycle time", "Hours per batch"), TEN, "S: Kiln 270"),
    (
        "Product,Step,Machine,Setup per batch,Time per unit // Pin,1,Saw,5,1",
        {"orders": "Product,Quantity,Batch size // Pin,10,4"},
        "Pin: Saw 25",
    ),
    (
        H + "Qty,Fixed (min),Cleaning time,Min/pc // A,1,Saw,4,10,5,2 // A,2,Rig,,7,,",
        {},
        "A: Saw 23, Rig 7",
    ),
    (H + "Cleaning time // A,1,Sink,5", {"columns": {"duration": "Cleaning time"}}, "A: Sink 5"),
    (H + "Qty,Setup,Duration,Time/pc // A,1,Saw,4,1,9, // A,2,Rig,,1,,2", {}, "A: Saw 10, Rig 9"),
    (H + "Hours // A,1,Cut/Bend,3", {"machines": "Machine // Cut/Bend"}, "A: Cut/Bend 3"),
    (
        H + "Hours // A,1,Mills,1 // A,2,Big,2 // A,3,Mills|Heavy,3",
        {"machines": "Machine,Group,Count // Big,Mills|Heavy, // Small,Mills,2"},
        "A: Big 1|Small 1 1|Small 2 1, Big 2, Big 3|Small 1 3|Small 2 3",
    ),
    (
        H + "Hours // A,1,Turning,1",
        {"machines": "Work centre,Machine // Turning,L1 // Turning,L2"},
        "A: L1 1|L2 1",
    ),
    (workbook(Plan=PLAN, Machines=[["Machine", "Quantity"], ["Saw", 2]]), {}, "A: Saw 1 1|Saw 2 1"),
    (DUE + "8. 2. 2027 // B,1,Saw,1,13/01/2027", START, "A: Saw 1 due 784; B: Saw 1 due 160"),
    (DUE + "2027-01-07 10:00 UTC+1", {"start": "2027-01-07 08:00 GMT+02:00"}, "A: Saw 1 due 3"),
    (H + "Qty (kg),Batch size (kg),Min/batch // A,1,Mixer,100,40,90", {}, "A: Mixer 270"),
    (H + "Qty,Minutes per 1 000 pcs // -,-,-,-,- // A,1,Saw,500,8", {}, "A: Saw 4"),
    (
        H + "Hours // A,1,Rig,1 // A,2,Rig 2,2",
        {"machines": "Machine,Count // Rig,2 // Total,2"},
        "A: Rig 1 1|Rig 2 1, Rig 2 2",
    ),
    (
        DUE + "2027-01-08 1400 // B,1,Saw,1,2027-01-07 24:00",
        START,
        "A: Saw 1 due 30; B: Saw 1 due 16",
    ),
    (DUE + "9999-12-31", START, "A: Saw 1"),
    (H + "Qty,Min per kg // A,1,Saw,3,2", {}, "A: Saw 6"),
    (ONE, {"machines": 'Work centre,Machines // Saw,"S1, S2"'}, "A: S1 1|S2 1"),
    (ONE, {"machines": "Group,Machines // Saw,S1|S2"}, "A: S1 1|S2 1"),
    (DUE + "2027-01-08", START | {"shifts": "Mon-Fri 9am-5pm"}, "A: Saw 1 due 16"),
]


@pytest.mark.parametrize(("content", "options", "meaning"), CERTAIN, ids=[x[2] for x in CERTAIN])
def test_what_is_certain_passes_a_strict_reading(content, options, meaning, load):
    shop, _ = load(content, **options, strict=True)
    assert (told(shop), shop.assumed, shop.not_applied) == (meaning, [], [])


MATRIX = [["Job", "O1"], ["A", 1]]
REFUSED = [
    (PINS, {"orders": "Order,Product,Qty // S,Pin,#REF!"}, "line 2, column 3 of .*'#REF!'"),
    (PINS, {"orders": "Order,Product,Qty // S,Pin,many"}, "line 2, column 3 of .*'many'"),
    (PINS, {"orders": "Order,Product,Qty // S,Pin,2 // T,Pin,"}, "line 3, column 3 .*is missing"),
    (H + "Hours,Setup // A,1,Saw,1,2 // A,2,Rig,1,x", {}, "line 3, column 5: the setup 'x'"),
    (H + "Hours,Wait // A,1,Saw,1,2 // A,2,Rig,1,?", {}, "line 3, column 5: the wait"),
    (H + "Hours,Due,Weight // A,1,Saw,1,2,1 // B,1,Rig,1,2,high", {}, "line 3, column 6"),
    (BATCH.replace("Cycle time", "Min/batch") + " // Pin,2,Rig,5,", TEN, "line 3.*batch size is"),
    (H + "Machines available,Hours // A,1,Saw,0,1", {}, "0 is no number of machines"),
    (ONE, {"machines": "Machine,Group // Saw, // Rig,Saw"}, "both a group and a machine"),
    (ONE, {"machines": "Machine,Count // Saw,1000000000"}, "machines exceed the limit"),
    (ONE, START | {"shifts": "Mon-Fri 9-5"}, "^--shifts: '9-5' may mean the afternoon"),
    (ONE, START | {"shifts": "8-12, 1-5"}, "'1-5' may mean the afternoon"),
    (ONE, {"start": "7. 1. 2027"}, "^--start: .*could be swapped"),
    (ONE, {"start": "2027-01-07 08:00 CET"}, "'CET' is not known"),
    (DUE + "27-01-08", START, "the year could be first or last"),
    # We cannot tell what these are, and must not name a wrong cause.
    ("Order,Ordered,In stock,Spare,Late // K,30,6,1,2", {}, "no duration column.*--template"),
    ("Job,Phases // Job 1,M1[4] -> M2[3]", {}, "line 1: there is no machine .*--template"),
    ("Job 1,,Job 2, // Machine,Time,Machine,Time // Saw,1,Rig,2", {}, "no job column.*--template"),
    ("Pedido,Puesto,Lapso // 1,2,3 // 1,3,4", {}, "no machine column.*'Puesto'.*--template"),
    ("Kod,Gniazdo,Czas // Z1,Piła,4 // M 12,Piła,3", {}, "line 1: .*'Gniazdo'"),
    (H + "qtime // A,1,Etch,30", {}, "no duration column"),
    (workbook(Machines=MATRIX, Times=MATRIX, Durations=MATRIX), {}, "keep just those two"),
]


@pytest.mark.parametrize(("content", "options", "cause"), REFUSED, ids=[x[2] for x in REFUSED])
def test_refusals(content, options, cause, load):
    with pytest.raises(tj.InputError, match=cause):
        load(content, **options)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (workbook(Machines=MATRIX, Times=MATRIX, **{"Setup times": MATRIX}), "Setup times"),
        (workbook(Plan=PLAN, Holidays=[["Day"], ["2027-01-08"]]), "Holidays"),
        ("Job,Routing,Step,Machine,Time // A,new,1,M1,1 // A,old,1,M2,2", "Routing"),
        (
            '{"duration_matrix": [[1]], "machines_matrix": [[0]], "deadlines_matrix": [[1]]}',
            "deadlines_matrix",
        ),
    ],
    ids=lambda x: x if isinstance(x, str) and len(x) < 20 else "",
)
def test_what_is_not_applied_is_refused_if_strict(content, name, load):
    assert load(content)[0].not_applied == [name]
    with pytest.raises(tj.InputError, match=f"'{name}' is not applied"):
        load(content, strict=True)


@pytest.mark.parametrize(
    ("rows", "times"),
    [
        (",*,*,9", {"red white": 9, "red red": 0, " red": 0}),
        (",*,white,6 // ,red,white,2 // ,,*,4", {"red white": 2, "blue white": 6, " blue": 4}),
        ("Oven,*,*,9 // ,red,white,2", {"red white": 2, "white red": 9}),
        ("Heat,*,red,9 // Oven,*,red,5 // *,*,*,1", {"blue red": 5, "red blue": 1}),
        (",*,*,3 // Total,,,3", {"red blue": 3}),
    ],
)
def test_the_most_specific_changeover_counts(rows, times, load):
    plan = H + "Hours,Family // red,1,Oven,1,red // white,1,Heat,1,white // blue,1,Oven,1,blue"
    machines = "Machine,Group // Oven,Heat // Kiln,Heat"
    shop, _ = load(
        plan, changeovers=f"Machine,From,To,Time // {rows}", machines=machines, strict=True
    )
    parts = shop.general
    family = dict(zip(shop.job_names, parts.families[:, 0], strict=True)) | {"": 0}
    table = parts.changeovers[parts.tables[0]]
    assert {x: table[tuple(family[y] for y in x.split(" "))] for x in times} == times


def test_a_group_may_be_for_the_changeovers_alone(load):
    changeovers = "Machine,From,To,Time // Heat,*,*,3"
    shop, _ = load(
        COLOURS, changeovers=changeovers, machines="Machine,Group // Oven,Heat", strict=True
    )
    assert shop.lower_bound == 7


@pytest.mark.parametrize(
    "matrix",
    [
        "No,From (h),red,white // 1,red,0,3 // 2,white,4,0",
        "Colours // Before,After, // From/To (h),red,white // red,0,3 // white,4,0",
    ],
)
def test_a_matrix_of_changeovers_is_found_among_other_cells(matrix, load):
    assert load(COLOURS, changeovers=matrix, strict=True)[0].lower_bound == 7


@pytest.mark.parametrize(("a", "b"), [(1, 2), ("tomato", "preview")])
def test_any_names_may_head_a_matrix_below_a_title(a, b, load):
    plan = COLOURS.replace("red", str(a)).replace("white", str(b))
    matrix = f"Title,, // Hours,{a},{b} // {a},0,3 // {b},4,0"
    assert load(plan, changeovers=matrix, strict=True)[0].lower_bound == 7


def test_stars_cannot_outgrow_the_limit(load):
    plan = "Job,Machine,Time" + "".join(f" // J{x},Saw,1" for x in range(3000))
    with pytest.raises(tj.InputError, match="written out, exceed the limit"):
        load(plan, changeovers="From,To,Time // *,*,1")


def test_the_summary_and_the_json_have_the_assumptions_and_the_shifts(cli, tmp_path):
    (tmp_path / "p.csv").write_text("Job,Machine,Hours,Crane\nA,Saw,1,x\n")
    shop = "p.csv", "--start", "2027-01-07", "--shifts", "Mon-Fri 22-6; Sun 8-12"
    week = "Mon 22:00-24:00; Tue-Fri 00:00-06:00, 22:00-24:00; Sat 00:00-06:00; Sun 08:00-12:00"
    for flags in ["--describe"], ["--generations", 0]:
        printed = cli(*shop, *flags)[1]
        assert "assumed      line 1, column 4" in printed and f"shifts       {week}\n" in printed
        assert "'Crane'" in json.loads(cli(*shop, *flags, "--json")[1])["instance"]["assumed"][0]
    assert "optimal as read" in printed
    assert cli(*shop, "--strict")[0] == 2 and cli("ft06", "--strict", "--describe")[0] == 0
