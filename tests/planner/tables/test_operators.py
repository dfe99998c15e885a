"""The list of operators, and the columns that name them in the other tables."""

import openpyxl
import pytest
from helpers import DATA, workbook
from telling import told, told_operators

import tlbo_jax as tj

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HEADER = "Job,Step,Machine,Setup (min),Minutes,Operator,Attended"
PEOPLE = "Operator,Skills // Ann,Turning; Milling // Bob,Milling"
WORK = f"{HEADER} // A,10,Lathe,2,8,Turning,setup // A,20,Mill,,5,Milling, // B,10,Oven,,4,,"
TOLD = "A: Lathe Ann 10 (2), Mill Ann 5|Mill Bob 5; B: Oven - 4"
WEEK = {"start": "2027-01-04 08:00", "shifts": "Mon-Fri 08:00-16:00"}
# A shop with everything else that the form has. The stored template holds it too.
PLANT = {
    "path": """Product,Step,Machine,Setup (min),Min per unit,Min per batch,Batch size,Operator,\
Attended,Spread,Unbroken
        Gear,10,Lathes,20,2,,,Turning,setup,10%,
        Gear,20,Mill,10,3,,,Ann,,,
        Gear,20,Mill,15,4,,,Temp|Bob,all,,
        Gear,30,Oven,,,30,4,,,,yes
        Box,10,Plater,5,1,,,Rack,,,""",
    "orders": "Order,Product,Quantity,Quantity done,Due\nW1,Box,5,2,2027-01-08",
    "components": "Parent,Component,Quantity\nBox,Gear,2",
    "machines": """Machine,Group,Count,Speed
        Old lathe,Lathes,,50%
        New lathe,Lathes,,
        Mill,,,
        Oven,,,
        Plater,,unlimited,""",
    "operators": """Operator,Skills,Count,Shifts,Available from
        Ann,Turning,,Mon-Fri 08:00-12:00,
        Bob,,,,2027-01-05
        Temp,,2,,
        Rack,,,,""",
    "downtime": "Machine,Operator,From,To\n,Temp 2,2027-01-06,2027-01-06",
    "overtime": "Machine,From,To\nTurning,2027-01-04 12:00,2027-01-04 14:00",
}
PLANT_TOLD = (
    "W1: Plater Rack 8; W1/Gear: New lathe Ann 32 (20)|Old lathe Ann 44 (20), "
    "Mill Ann 28|Mill Bob 39|Mill Temp 1 39|Mill Temp 2 39, Oven - 60"
)


def one_step(*rows):
    return " // ".join([HEADER, *(f"A,10,{row}" for row in rows)])


def absences(shop):
    return dict(zip(shop.operator_names, shop.labels.roster.staff.downtime, strict=True))


def test_a_step_names_a_skill_and_may_need_it_for_the_setup_alone(load):
    shop, warned = load(WORK, operators=PEOPLE, strict=True)
    assert told_operators(shop) == TOLD and not warned
    assert shop.labels.roles["Operator"] == "operator" and shop.labels.roles["Skills"] == "skills"
    in_memory = {"Operator": ["Ann", "Ann", "Bob"], "Skills": ["Turning", "Milling", "Milling"]}
    assert told_operators(load(WORK, operators=in_memory, strict=True)[0]) == TOLD


@pytest.mark.parametrize(
    "people",
    [
        "Operators // Operator;Skills // Ann;Turning, Milling // Bob;Milling // Total;",
        "Skill 1,operator id,Skill 2,Notes // Turning,Ann,Milling,x // -,Bob,Milling,y",
        'Operator\tSkills // Ann\t"Turning\nMilling" // Bob\tMilling;',
    ],
)
def test_the_list_as_people_write_it(load, people):
    assert told_operators(load(WORK, operators=people, strict=True)[0]) == TOLD


@pytest.mark.parametrize("title", ["", "Operators // "])
def test_a_list_may_have_names_alone(load, title):
    work = one_step('Mill,,5,"Smith, Ann|Bob Ray",')
    shop, _ = load(work, operators=f'{title}Operator // "Smith, Ann" // Bob Ray', strict=True)
    assert told_operators(shop) == "A: Mill Smith, Ann 5|Mill Bob Ray 5"


@pytest.mark.parametrize(
    ("rows", "wanted", "assumed"),
    [
        (["Mill,,5,Ann or Bob,"], "Mill Ann 5|Mill Bob 5", None),
        (["Mill,,5,Ann; Bob,"], "Mill Ann 5|Mill Bob 5", "confirm the choice, write Ann|Bob"),
        (['Mill,,5,"Ann\nBob",'], "Mill Ann 5|Mill Bob 5", "is a choice"),
        (["Mill,,5,Ann/Bob,"], "Mill Ann 5|Mill Bob 5", "is a choice"),
        (["Mill,1,7,Bob,", "Mill,2,3,Ann,Set-up"], "Mill Ann 5 (2)|Mill Bob 8", None),
        (["Mill,,7,Milling,", "Mill,,5,Ann,"], "Mill Ann 5|Mill Bob 7", None),
        (["Mill,,5,Milling,", "Mill,,7,Ann,"], "Mill Ann 5|Mill Bob 5", "line 3: this row does"),
        (["Mill,,5,Milling,", "Mill,,9,,"], "Mill Ann 5|Mill Bob 5|Mill - 9", "3: this row needs"),
        (["Mill,,5,,", "Mill,,5,Milling,"], "Mill - 5|Mill Ann 5|Mill Bob 5", "and is no quicker"),
        (["Mill,,5,Milling,", "Saw,,9,,"], "Mill Ann 5|Mill Bob 5|Saw - 9", "choice of machines"),
        (["Mill,,5,Milling,setup"], "Mill - 5", "but has no setup, needs nobody"),
    ],
)
def test_rows_of_one_step_are_alternatives(load, rows, wanted, assumed):
    shop, _ = load(one_step(*rows), operators="Operator,Skills // Ann,Milling // Bob,Milling")
    assert told_operators(shop) == f"A: {wanted}"
    doubts = [x for x in shop.assumed if "nothing names" not in x]
    assert len(doubts) == bool(assumed) and (not assumed or assumed in doubts[0])


def test_a_row_that_is_attended_by_nobody_is_doubted_for_both_its_cells(load):
    work = one_step("Mill,1,5,Milling,", "Mill,1,6,,setup")
    shop, _ = load(work, operators="Operator,Skills // Ann,Milling // Bob,Milling")
    assert told_operators(shop) == "A: Mill Ann 6|Mill Bob 6|Mill - 7"
    attended, blank = shop.assumed
    assert "no operator" in attended and "this row needs nobody" in blank


def test_nat_is_a_name_and_no_blank(load):
    shop, _ = load(
        one_step("Mill,,5,Nat,", "Saw,,6,NaT,"),
        operators="Operator // Nat",
        downtime="Machine,Operator,From,To // ,Nat,1,3",
        progress="Job,Step,Status,Operator // A,10,In progress,Nat",
    )
    assert told_operators(shop) == "A: Mill Nat 5|Saw - 6"
    assert absences(shop) == {"Nat": ((1, 3),)} and not any(shop.labels.roster.downtime)
    assert shop.labels.reports["A", "10"].operator == "Nat"


def test_a_machines_setup_is_that_of_its_quickest_row(load):
    shop, _ = load(one_step("Mill,1,7,Bob,", "Mill,2,3,Ann,"), operators=PEOPLE)
    assert shop.labels.setup((0, 0), 0) == 2


def test_rows_of_a_step_with_a_name_may_differ_in_their_operator_alone(load):
    work = "Job,Step,Machine,Minutes,Operator // A,Cut,Saw,5,Ann // A,Cut,Saw,7,Bob"
    assert told_operators(load(work, operators=PEOPLE)[0]) == "A: Saw Ann 5|Saw Bob 7"


def test_two_groups_that_share_a_machine_keep_their_own_operators(load):
    machines = "Machine,Group // M1,Small|Fine"
    shop, _ = load(one_step("Small,,5,Ann,", "Fine,,5,Bob,"), operators=PEOPLE, machines=machines)
    assert told_operators(shop) == "A: M1 Ann 5|M1 Bob 5"


def test_a_setup_that_the_duration_includes_is_still_attended(load):
    work = "Job,Machine,Setup,Total incl. setup,Operator,Attended // A,Saw,2,9,Ann,setup"
    assert told_operators(load(work, operators=PEOPLE)[0]) == "A: Saw Ann 9 (2)"


def test_another_column_may_be_chosen_or_none(load):
    work = "Job,Machine,Minutes,Operator,Tool // A,Saw,5,Zoe,Jig"
    shop, _ = load(work, operators="Operator // Jig", columns={"operator": "Tool"})
    assert told_operators(shop) == "A: Saw Jig 5"
    assert load(work, columns={"operator": ""})[0].not_applied == ["Tool"]


@pytest.mark.parametrize(
    ("row", "people", "cause"),
    [
        ("Mill,,5,Anne,", PEOPLE, "line 2, column 6: 'Anne' is no operator.* is it 'Ann'"),
        ("Mill,,5,Ann|Gluing,", PEOPLE, "column 6: 'Gluing' is no operator, nor a skill that one"),
        ("Mill,,5,Ann + Bob,", PEOPLE, "column 6: .* a step takes only one"),
        ("Mill,,5,Ann,half", PEOPLE, "line 2, column 7: 'half' does not say for how long"),
        ("Mill,,5,Ann, // A,10,Mill,,6,Ann,", PEOPLE, "line 3: job A repeats step 10 of line 2"),
        ("Mill,,5,Ann,", "Name,Skills // Ann,x", "the operators need a column Operator"),
        ("Mill,,5,Ann,", "Operator,Skills", "there are no operators below the header"),
        ("Mill,,5,Ann,", f"{PEOPLE} // ,Gluing", "line 4, column 1 of .*: the operator is missing"),
        ("Mill,,5,Ann,", f"{PEOPLE} // Cy,Ann", "line 4.*'Ann' is both a skill and an operator"),
        ("Mill,,5,Ann,", "Operator,Count // Ann,0", "column 2 of .*: 0 is no number of operators"),
        ("Mill,,5,Ann,", "Operator,Count // Ann,unlimited", "column 2 of .*'unlimited' is not a"),
        ("Mill,,5,Ann,", "Operator,Count // Ann,20000", "20,000 operators"),
        ("Mill,,5,Ann,", "Operator,Shifts // Ann,off", "column 2 of .* the operator never works"),
        ("Mill,,5,Ann,", "Operator,Shifts // Ann,Sat 08:00-12:00", "'Ann', who never works when"),
        ("Mill,,5,Ann,", "Operator,Shifts // Ann,Mon 8-12 // Ann,Mon 9-13", "two working weeks"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_place(load, row, people, cause):
    with pytest.raises(tj.InputError, match=cause):
        load(one_step(row), operators=people, **WEEK)


@pytest.mark.parametrize(
    ("people", "said"),
    [
        (f"{PEOPLE} // Cy,Miling", "'Cy' does not have 'Milling'"),
        (f"{PEOPLE}; Gluing", "nothing names the skills 'Gluing'"),
        (f"{PEOPLE} // Cy,", "no step needs 'Cy'"),
        (f"{PEOPLE} // Bob,Milling", "'Bob' is listed twice"),
        (f"{PEOPLE} // bob,Milling", "'Bob' and 'bob' are different operators"),
        ("Operator,Skills,Level // Ann,Turning|Milling,3", "nothing is read from 'Level'"),
        ("Operator,Skills,Shifts // Ann,Turning|Milling,Mon 8-12", "'Shifts' is not applied"),
    ],
)
def test_what_the_list_leaves_open_is_said(load, people, said):
    assert said in load(WORK, operators=people)[1]
    with pytest.raises(tj.InputError, match="strict"):
        load(WORK, operators=people, strict=True)


def test_a_list_that_no_step_names_is_doubted(load):
    shop, _ = load("Job,Machine,Minutes // A,Saw,5", operators=PEOPLE)
    assert told_operators(shop) == "A: Saw - 5" and "nobody is needed" in shop.assumed[0]


def test_without_a_list_the_columns_are_not_applied(load):
    shop, warned = load(WORK)
    assert told(shop) == "A: Lathe 10, Mill 5; B: Oven 4" and not shop.general
    assert shop.not_applied == ["Operator", "Attended"] and "--operators FILE" in warned
    with pytest.raises(tj.InputError, match=r"line 3, column 6: .* list the operators with"):
        load(one_step("Mill,,5,Ann,", "Mill,,7,Bob,"))


def test_a_number_of_operators_attends_every_step_for_as_long_as_it_says(load):
    shop, warned = load(WORK, operators=1)
    assert told_operators(shop) == (
        "A: Lathe Operator 1 10 (2), Mill Operator 1 5; B: Oven Operator 1 4"
    )
    assert shop.not_applied == ["Operator"] and "with 1 identical" in warned
    dated, _ = load(WORK, operators=1, waits="clock", **WEEK)
    assert dated.labels.roster.staff is None  # they always work


def test_operators_have_shifts_of_their_own_or_those_of_the_shop(load):
    people = (
        "Operator,Skills,Shifts // Ann,Turning,Mon 08:00-12:00 // Ann,Turning,Tue 08:00-10:00 // "
        "Bob,Milling,"
    )
    roster = load(WORK, operators=people, strict=True, **WEEK)[0].labels.roster
    hours = [sum(end - begin for begin, end in week) / 3600 for week in roster.staff.weeks]
    assert hours == [6, 40] and roster.clock.shifts == roster.weeks[0]


@pytest.mark.parametrize(
    ("downtime", "absent", "down"),
    [
        ("Machine,From,To // Bob,1,3", ["Bob"], []),
        ("Machine,From,To // Milling,1,3", ["Ann", "Bob"], []),
        ("Machine,From,To // Mill|Ann,1,3", ["Ann"], ["Mill"]),
        ("Operator,From,To // Turning,1,3", ["Ann"], []),
        ("Machine,Operator,From,To // ,Bob,1,3", ["Bob"], []),
        ("Machine,Operator,From,To // Oven,Bob,1,3", ["Bob"], ["Oven"]),
        ("Machine,Operator,From,To // ,,1,3", ["Ann", "Bob"], ["Lathe", "Mill", "Oven"]),
    ],
)
def test_downtime_names_an_operator_or_a_skill_in_either_column(load, downtime, absent, down):
    shop, _ = load(WORK, operators=PEOPLE, downtime=downtime, strict=True)
    assert [name for name, spans in absences(shop).items() if spans == ((1, 3),)] == absent
    stopped = zip(shop.machine_names, shop.labels.roster.downtime, strict=True)
    assert [name for name, spans in stopped if spans] == down


def test_a_name_of_both_kinds_is_what_its_column_says(load):
    options = {"operators": "Operator,Skills // Ann,Mill"}
    work = one_step("Mill,,5,Mill,")
    assert absences(load(work, downtime="Machine,From,To // Mill,1,3", **options)[0]) == {"Ann": ()}
    shop, _ = load(work, downtime="Operator,From,To // Mill,1,3", **options)
    assert absences(shop) == {"Ann": ((1, 3),)} and shop.labels.roster.downtime == ((),)


def test_an_absence_without_a_list_does_not_close_the_shop(load):
    downtime = "Machine,Operator,From,To // ,Bob,1,3 // Saw,,5,6"
    shop, _ = load("Job,Machine,Minutes // A,Saw,5", downtime=downtime)
    assert shop.not_applied == ["Operator"] and shop.labels.roster.downtime == (((5, 6),),)


@pytest.mark.parametrize("column", ["Machine", "Operator"])
def test_an_unknown_absentee_is_refused(load, column):
    with pytest.raises(tj.InputError, match=r"line 2, column 1 of .*'Bobb'.* is it 'Bob'"):
        load(WORK, operators=PEOPLE, downtime=f"{column},From,To // Bobb,1,3")


def test_progress_names_who_attends_unless_the_shop_has_no_operators(load):
    progress = "Job,Step,Status,Operator // A,20,In progress,Bob // B,10,,Ann"
    shop, warned = load(WORK, operators=PEOPLE, progress=progress)
    assert shop.labels.reports["A", "20"].operator == "Bob"
    assert shop.not_applied == ["Operator"] and "whether the work has begun" in warned
    shop, warned = load(WORK, progress=progress)
    assert shop.labels.reports["A", "20"].operator is None
    assert "ignored the column 'Operator' of Progress" in warned


def test_a_workbooks_sheet_counts_only_with_the_declared_names(load):
    def rows(text):
        return [line.split(",") for line in text.split(" // ")]

    extra = rows("Operator,From,To // Ann,2027-01-09 08:00,2027-01-09 12:00")
    book = workbook(Work=rows(WORK), Operators=rows(PEOPLE), Overtime=extra)
    shop, _ = load(book, strict=True, **WEEK)
    assert told_operators(shop) == TOLD
    assert list(map(len, shop.labels.roster.staff.overtime)) == [1, 0]
    shop, _ = load(workbook(Work=rows(WORK), Staff=rows(PEOPLE)))
    assert not shop.operator_names and "Staff" in shop.not_applied
    plain = rows("Job,Machine,Minutes // A,Saw,5")
    shop, _ = load(workbook(Work=plain, Operators=rows(PEOPLE)))
    assert not shop.operator_names and shop.not_applied == ["Operators"]


@pytest.fixture
def plant(cli, tmp_path):
    """Writes the files of `PLANT`, and gives the arguments that name them."""
    arguments = ["path.csv", "--start", WEEK["start"], "--shifts", WEEK["shifts"]]
    for name, text in PLANT.items():
        (tmp_path / f"{name}.csv").write_text(text)
        if name != "path":
            arguments += [f"--{name}", f"{name}.csv"]
    return arguments


def test_operators_go_with_all_else_into_a_template(cli, plant):
    assert cli(*plant, "--template", "shop.xlsx")[0] == 0
    for path in "shop.xlsx", DATA / "template_v1_operators.xlsx":
        shop = tj.load(path, strict=True)
        assert told_operators(shop) == PLANT_TOLD
        assert shop.labels.done == [[2], [4, 4, 4]]
        assert absences(shop) == {
            "Ann": (),
            "Bob": ((0, 480),),
            "Temp 1": (),
            "Temp 2": ((960, 1440),),
            "Rack": (),
        }
        assert list(map(len, shop.labels.roster.staff.overtime)) == [1, 0, 0, 0, 0]
    assert "is an input" in cli(*plant, "--out", "operators.csv")[2]


def test_a_template_has_one_row_for_each_operator(cli, tmp_path):
    (tmp_path / "work.csv").write_text(WORK.replace(" // ", "\n"))
    (tmp_path / "people.csv").write_text("Operator,Skills\nAnn,Turning\nAnn,Milling\nBob,Milling")
    assert cli("work.csv", "--operators", "people.csv", "--template", "shop.xlsx")[0] == 0
    rows = [row[:2] for row in openpyxl.load_workbook("shop.xlsx")["Operators"].values]
    assert rows == [("Operator", "Skills"), ("Ann", "Turning; Milling"), ("Bob", "Milling")]


def test_the_example_takes_a_list_or_a_number_and_a_flag_wins(cli):
    cli("--template", "shop.xlsx")
    assert not tj.load("shop.xlsx", strict=True).operator_names
    book = openpyxl.load_workbook("shop.xlsx")
    (setting,) = (row[1] for row in book["Settings"] if row[0].value == "Operators")

    def operators(**options):
        book.save("shop.xlsx")
        return list(tj.load("shop.xlsx", **options).operator_names)

    setting.value = "some"
    with pytest.raises(tj.InputError, match=f"{setting.coordinate}: 'some' is no number of"):
        operators()
    setting.value = 2
    assert operators(strict=True) == ["Operator 1", "Operator 2"]
    assert operators(operators={"Operator": ["Cy"]}) == ["Cy"]
    book["Operators"].append(["Ann"])
    with pytest.raises(tj.InputError, match="Settings also has a number of operators"):
        operators()
    assert operators(operators=1) == ["Operator 1"]
    setting.value = None
    (header,) = (cell for cell in book["Routings"][1] if cell.value == "Operator")
    header.offset(1).value = "Ann"
    assert operators(strict=True) == ["Ann"]


@pytest.mark.thorough
def test_a_plan_keeps_to_its_operators(cli, plant):
    assert cli(*plant, "--generations", 2, "--scenarios", 8, "--out", "plan.csv")[0] == 0
    assert cli(*plant, "--check", "plan.csv", "--scenarios", 8)[0] == 0
    operators = {(x.job, x.operation): x.operator for x in tj.Schedule.load("plan.csv").operations}
    assert operators["W1", 10] == "Rack" and operators["W1/Gear", 10] == "Ann"
    assert operators["W1/Gear", 30] is None


@pytest.mark.thorough
def test_running_work_whose_setup_is_done_needs_nobody_for_it(load):
    work = (
        "Job,Step,Machine,Setup,Time per unit,Quantity,Operator,Attended // "
        "A,10,Lathe,4,2,10,Turning,setup // B,10,Mill,0,3,10,Turning,"
    )
    progress = "Job,Step,Status,Started,Quantity done,Operator // A,10,In progress,0,5,Ann"
    shop, _ = load(work, operators=PEOPLE, progress=progress)
    rows = tj.solve(shop, now=14, generations=1).schedule.rows()
    assert {row["job"]: (row["start"], row["end"]) for row in rows} == {"A": (0, 24), "B": (14, 44)}


@pytest.mark.parametrize("count", ["2.5", "2,5"])
def test_the_flag_takes_no_fraction_for_a_file(cli, count):
    status, _, error = cli("ft06", "--operators", count)
    assert status == 2 and "2.5 is no whole number" in error


def test_progress_with_operators_alone_is_told_what_it_lacks(load):
    progress = {"Job": ["A"], "Step": [10], "Operator": ["Ann"]}
    with pytest.raises(tj.InputError, match="add a column Status, or a time"):
        load(WORK, operators=PEOPLE, progress=progress)


def test_a_name_with_several_rows_or_like_a_counted_one_is_read_as_a_machine_is(load):
    people = "Operator,Skills,Count // Ann,Turning,2 // Ann,Milling, // Ann 1,Milling,"
    shop, warned = load(WORK, operators=people, strict=True)
    assert list(shop.operator_names) == ["Ann (#1)", "Ann (#2)", "Ann 1"] and not warned
