"""Overtime that attended work needs or cannot use, and slips in the arguments for operators."""

import pytest

import tlbo_jax as tj

WEEK = {"start": "2027-01-11 06:00", "unit": "hours", "shifts": "Mon-Fri 06:00-14:00"}
SATURDAY = "2027-01-16 06:00", "2027-01-16 14:00"
SAWING = {"A": [{("Saw", "Ann"): 4}]}


def shop_of(jobs=SAWING, **options):
    return tj.Instance.from_jobs(jobs, **{"operators": ["Ann"], **WEEK, **options})


@pytest.mark.parametrize(("who", "kind"), [("Saw", "machine"), ("Ann", "operator")])
@pytest.mark.parametrize(
    ("begin", "end", "idle"),
    [
        (*SATURDAY, "16 06:00"),
        ("2027-01-11 12:00", "2027-01-11 16:00", "11 14:00"),  # which begins within the shift
        ("2027-01-13 06:00", "2027-01-13 09:00", "13 06:00"),  # on the holiday
    ],
)
def test_overtime_without_a_partner_is_noted(who, kind, begin, end, idle):
    holiday = None, "2027-01-13", "2027-01-13"
    (note,) = shop_of(overtime=[(who, begin, end)], downtime=[holiday]).assumed
    assert f"overtime of the {kind} {who!r} from 2027-01-{idle}" in note


@pytest.mark.parametrize(
    "options",
    [
        {"overtime": [(None, *SATURDAY)]},
        {"overtime": [("Saw", *SATURDAY), ("Ann", "2027-01-16 13:00", "2027-01-16 15:00")]},
        {"overtime": [("Ann", *SATURDAY)], "shifts": {"Ann": WEEK["shifts"]}},
        {"overtime": [("Saw", *SATURDAY)], "jobs": SAWING | {"B": [{"Saw": 1}]}},
        {"overtime": [("Saw", *SATURDAY)], "attended": {"A": 1}},
        {"overtime": [("Saw", "2027-01-09 06:00", "2027-01-09 14:00")]},
    ],
)
def test_overtime_that_can_be_used_or_is_past_is_not_noted(options):
    assert not shop_of(**options).assumed


@pytest.mark.parametrize(
    ("hours", "unbroken"), [("Mon-Fri 14:00-22:00", False), ("Mon-Fri 06:00-08:00", True)]
)
def test_work_that_misses_its_operators_overtime_is_named(hours, unbroken):
    options = {
        "shifts": {None: WEEK["shifts"], "Ann": hours},
        "overtime": [("Ann", "2027-01-12 06:00", "2027-01-12 11:00")],
        "unbroken": {"A": unbroken},
    }
    shop = shop_of(**options)
    assert shop.labels.in_overtime == ("job A operation 0",)
    assert shop.labels.known_until > 52 * 40
    too_much = shop_of({"A": SAWING["A"] * 2}, **options)
    with pytest.raises(tj.InputError, match=r"only overtime .* job A operation 0.* its operator"):
        tj.solve(too_much, generations=0)


def test_work_that_someone_else_can_do_in_their_shift_needs_no_overtime():
    shop = shop_of(
        {"A": [{("Saw", "Sawing"): 4}]},
        operators={"Ann": ["Sawing"], "Bob": ["Sawing"]},
        shifts={None: WEEK["shifts"], "Bob": "Mon-Fri 14:00-22:00"},
        overtime=[("Bob", "2027-01-12 06:00", "2027-01-12 11:00")],
    )
    assert not shop.labels.in_overtime and shop.labels.known_until > 52 * 40


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"attended": {"A": [True]}}, "attended: job A: True is no time"),
        ({"operators": {"Ann": "Cut; Weld"}}, r"as the list \['Cut', 'Weld'\]"),
        ({"downtime": [("Cut", 0, 4)]}, "downtime: there is no machine or operator 'Cut'"),
    ],
)
def test_a_slip_in_the_arguments_is_named(options, cause):
    with pytest.raises(tj.InputError, match=cause):
        shop_of({"A": [{("Saw", "Cut"): 4}]}, **{"operators": {"Ann": "Cut"}, **options})


def test_operators_that_no_step_names_are_noted():
    jobs = {"A": [{"Saw": 4}]}
    assert "nobody is needed" in shop_of(jobs).assumed[0]
    assert not shop_of(jobs, operators=1).assumed
