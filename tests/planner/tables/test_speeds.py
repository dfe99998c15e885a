"""A machine's speed. The calendars' oracle draws speeds too."""

import pytest

import tlbo_jax as tj

WORK = "Job,Step,Machine,Setup (min),Minutes // A,10,Drill,10,60 // A,20,Saw,10,60"


def times(shop):
    return [shop.time(ticks) for ticks in shop.durations[0]]


@pytest.mark.parametrize(
    "header, cell, minutes",
    [
        ("Speed", "50%", 130),
        ("Speed", "0.5", 130),
        ("Speed", "200 %", 40),
        ("Speed", "90%", 76.67),
        ("Speed (%)", "50", 130),
        ("Speed (%)", "0.5", 130),
        ("Time Efficiency", "50", 130),
    ],
)
def test_a_speed_changes_the_run_time_but_not_the_setup(load, header, cell, minutes):
    shop, warned = load(WORK, machines=f"Machine,{header} // Drill,{cell} // Saw,")
    assert (times(shop), warned) == ([minutes, 70], "")


@pytest.mark.parametrize("cell", ["12000", "120", "fast"])
def test_a_column_that_holds_something_else_is_not_applied(load, cell):
    shop, _ = load(WORK, machines=f"Machine,Speed // Drill,{cell} // Saw,")
    assert times(shop) == [70, 70] and shop.not_applied == ["Speed"]


@pytest.mark.parametrize("cells", [("50%", "0%"), ("50%", "80"), ("0.5", "#DIV/0!"), ("1", "8O%")])
def test_one_bad_cell_is_refused_with_its_place(load, cells):
    with pytest.raises(tj.InputError, match=r"line 3.*is no speed"):
        load(WORK, machines="Machine,Speed // Drill,{} // Saw,{}".format(*cells))


def test_a_small_number_among_percentages_is_refused(load):
    with pytest.raises(tj.InputError, match=r"line 3.*1 could be a factor"):
        load(WORK, machines="Machine,Speed (%) // Drill,80 // Saw,1")


def test_a_bare_multiple_is_an_assumption(load):
    shop, _ = load(WORK, machines="Machine,Speed // Drill,2 // Saw,1")
    assert times(shop) == [40, 70] and "2 times the usual" in shop.assumed[0]


def test_each_member_of_a_group_has_its_own_speed_also_in_a_template(load, cli):
    machines = "Machine,Group,Count,Speed // Old,Drill,2,50% // New,Drill,,120% // Saw,,,"
    shop, _ = load(WORK, machines=machines)
    assert cli("plan", "--machines", "machines", "--template", "shop.xlsx")[0] == 0
    for each in shop, tj.load("shop.xlsx"):
        options = each.durations[0, 0] + each.general.extras[0, 0]
        names = [each.machine_names[x] for x in each.general.machines[0, 0]]
        assert dict(zip(names, options, strict=True)) == {"New": 60, "Old 1": 130, "Old 2": 130}


def test_two_speeds_for_one_machine_are_refused(load):
    with pytest.raises(tj.InputError, match=r"line 3.*Drill has two speeds"):
        load(WORK, machines="Machine,Group,Speed // Drill,A,50% // Drill,B,60% // Saw,,")


@pytest.mark.parametrize(
    "speeds, message",
    [({"Saw": 50}, "no speed"), ({"Saw": 0}, "no speed"), ({"Sae": 1}, "no machine"), (1, "dict")],
)
def test_from_jobs_refuses_bad_speeds(speeds, message):
    with pytest.raises(tj.InputError, match=message):
        tj.Instance.from_jobs([[("Saw", 1)]], speeds=speeds)
