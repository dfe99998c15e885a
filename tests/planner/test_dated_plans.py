"""Shops that are written as files get schedules that keep to what the files say."""

from datetime import date, datetime
from fractions import Fraction

import dated_oracle as oracle
import numpy as np
import pytest
from dated_oracle import Operation
from written_shops import (
    ANY,
    AROUND_THE_CLOCK,
    BROKEN_NIGHTS,
    DAYS,
    HOUR,
    NIGHTS,
    Changeover,
    Downtime,
    Machine,
    Order,
    Shop,
    Start,
    Step,
    random_shop,
    write,
    written,
)

import tlbo_jax as tj

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def seeds(quick, slow):
    return [*quick, *(pytest.param(seed, marks=pytest.mark.slow) for seed in slow)]


def decode_and_judge(shop, folder, seed=0):
    """Nearly every calendar has a shape of its own, and decoding compiles far less than solving."""
    files, path = write(shop, folder), folder / "schedule.csv"
    loaded = tj.load(files.path, **files.options)
    student = np.random.default_rng(seed).random(loaded.shape, np.float32)
    starts, _ = tj.decode.times(loaded, student, "native")
    machines = tj.decode.machines(loaded, student, "native")
    tj.Schedule.from_starts(loaded, starts, machines).save(path)
    assert oracle.faults_in_file(shop, path) == []
    assert tj.Schedule.load(path).faults(loaded) == []


@pytest.mark.native
@pytest.mark.parametrize("seed", seeds(quick=range(90), slow=range(90, 400)))
@pytest.mark.thorough
def test_a_decoded_schedule_keeps_to_the_written_shop(seed, tmp_path):
    decode_and_judge(random_shop(seed), tmp_path, seed)


@pytest.mark.native
@pytest.mark.parametrize("seed", seeds(quick=range(400, 405), slow=range(405, 460)))
@pytest.mark.thorough
def test_a_solved_schedule_keeps_to_the_written_shop(seed, tmp_path, cli):
    shop, path = random_shop(seed), tmp_path / "schedule.csv"
    files = write(shop, tmp_path)
    flags = [f"--{name}={value}" for name, value in files.options.items()]
    status, _, err = cli(files.path, *flags, "--local-search=tabu", "--time-limit=0", "--out", path)
    assert status == 0, err
    assert oracle.faults_in_file(shop, path) == []
    status, out, err = cli(files.path, *flags, "--check", path)
    assert status == 0, out + err


def hours(number):
    return written(number * 60)


ONE_CUT = Shop(
    steps=(Step("Door", 10, "Saw", hours(4)),),
    orders=(Order("W1", "Door"),),
    machines=(Machine("Saw"),),
)
RARE_SHOPS = {
    "downtime finer than the work": ONE_CUT._replace(
        downtime=(Downtime("Saw", written(60), written(84)),)
    ),
    "a machine that is free from a third of an hour": ONE_CUT._replace(
        machines=(Machine("Saw", available=written(80)),)
    ),
    "a changeover that names only an unused family": ONE_CUT._replace(
        steps=(
            Step("Door", 10, "Saw", hours(1), family="red"),
            Step("Door", 20, "Saw", hours(1), family="black"),
        ),
        changeovers=(
            Changeover(None, ANY, ANY, hours(1)),
            Changeover(None, ANY, "violet", hours(2)),
        ),
    ),
    "an unused machine with a longer week": ONE_CUT._replace(
        steps=(Step("Door", 10, "Saw", hours(4), hours(8)), Step("Door", 20, "Saw", hours(1))),
        machines=(Machine("Saw"), Machine("Grinder", AROUND_THE_CLOCK)),
        start=Start(datetime(2027, 1, 4, 8), None),
        week=DAYS,
        template=True,
    ),
    "rounded work that ends as a holiday begins": ONE_CUT._replace(
        steps=(
            Step("Door", 10, "Saw", hours(2)),
            Step("Door", 20, "Saw", hours(1)),
            Step("Door", 30, "Paint", hours(1)),
        ),
        machines=(Machine("Saw", NIGHTS), Machine("Paint")),
        downtime=(Downtime(None, date(2027, 1, 5), date(2027, 1, 8)),),
        start=Start(datetime(2027, 1, 4, 13, 20), None),
    ),
}


@pytest.mark.native
@pytest.mark.parametrize("name", RARE_SHOPS)
def test_a_schedule_keeps_to_a_shop_that_few_seeds_draw(name, tmp_path):
    decode_and_judge(RARE_SHOPS[name], tmp_path)


# It starts on a Thursday at 08:00. The Friday is a holiday, and the clocks go forward on the
# Sunday, so Monday 08:00 is 95 hours after the start.
WORKSHOP = Shop(
    steps=(
        Step("Door", 10, "Saw", hours(2), wait=hours(1), family="red"),
        Step("Door", 20, "Paint", hours(6), family="red"),
        Step("Gate", 10, "Saw", hours(1), family="white"),
    ),
    orders=(Order("W1", "Door"), Order("W2", "Gate", release=hours(1))),
    machines=(Machine("Saw"), Machine("Paint")),
    downtime=(
        Downtime("Saw", written(60), written(90)),
        Downtime(None, date(2027, 3, 26), date(2027, 3, 26)),
    ),
    changeovers=(
        Changeover(None, "red", "white", hours(1)),
        Changeover("Saw", ANY, "white", hours(2)),
    ),
    start=Start(datetime(2027, 3, 25, 8), "Europe/Berlin"),
    week=DAYS,
)


def at(order, step, machine, start, end):
    return Operation(order, step, machine, Fraction(start) * HOUR, Fraction(end) * HOUR)


SAWING = at("W1", 10, "Saw", 0, 2.5)
PAINTING = at("W1", 20, "Paint", 3.5, 96.5)
GATE = at("W2", 10, "Saw", 4.5, 5.5)


def broken_rules(shop, operations):
    return {fault.rule for fault in oracle.faults(shop, operations)}


def test_the_judge_accepts_a_schedule_that_was_worked_out_by_hand():
    assert broken_rules(WORKSHOP, [SAWING, PAINTING, GATE]) == set()


@pytest.mark.parametrize(
    ("rule", "operations"),
    [
        ("count", [SAWING, PAINTING]),
        ("count", [SAWING, PAINTING, GATE, GATE]),
        ("machine", [SAWING, PAINTING, GATE._replace(machine="Paint")]),
        ("duration", [at("W1", 10, "Saw", 0, 2), PAINTING, GATE]),
        ("duration", [SAWING, at("W1", 20, "Paint", 3.5, 97.5), GATE]),
        ("duration", [SAWING, PAINTING, GATE._replace(end=GATE.end + 2)]),
        ("start outside working time", [at("W1", 10, "Saw", 1.25, 3.5), PAINTING, GATE]),
        ("end outside working time", [SAWING, at("W1", 20, "Paint", 3.5, 25.5), GATE]),
        ("end outside working time", [SAWING, PAINTING, at("W2", 10, "Saw", 7, 95)]),
        ("release", [SAWING, PAINTING, at("W2", 10, "Saw", 0, 1)]),
        ("order of steps", [SAWING, at("W1", 20, "Paint", 0, 6), GATE]),
        ("wait", [SAWING, at("W1", 20, "Paint", 3, 96), GATE]),
        ("overlap", [SAWING, PAINTING, at("W2", 10, "Saw", 2, 3)]),
        ("changeover", [SAWING, PAINTING, at("W2", 10, "Saw", 3.5, 4.5)]),
        ("needless waiting", [SAWING, PAINTING, at("W2", 10, "Saw", 5, 6)]),
    ],
)
def test_the_judge_rejects_a_tampered_schedule(rule, operations):
    assert rule in broken_rules(WORKSHOP, operations)


def test_the_judge_counts_the_hours_after_a_break_to_the_same_night():
    shop = ONE_CUT._replace(
        steps=(Step("Door", 10, "Saw", hours(7)),),
        start=Start(datetime(2027, 1, 8, 22), None),
        week=BROKEN_NIGHTS,
    )
    until_saturday, until_monday = at("W1", 10, "Saw", 0, 7.5), at("W1", 10, "Saw", 0, 55.5)
    assert broken_rules(shop, [until_saturday]) == set()
    assert "end outside working time" in broken_rules(shop, [until_monday])


@pytest.mark.native
@pytest.mark.parametrize("waits", ["working", "clock"])
def test_a_holiday_that_outlasts_the_calendar_is_refused(waits, tmp_path):
    holiday = Downtime(None, date(2027, 3, 25), date(2227, 3, 25))
    files = write(WORKSHOP._replace(downtime=(holiday,), waits=waits), tmp_path)
    with pytest.raises(tj.InputError, match=r"calendar|never works"):
        tj.solve(tj.load(files.path, **files.options), local_search="tabu", time_limit=0)
