"""The summary is short and calm, and the exit status is true."""

import os
import signal
from pathlib import Path

import pytest

import tlbo_jax as tj
from tlbo_jax.charts.words import delay
from tlbo_jax.cli import outputs

QUICK = "--generations", 0


def test_an_assumption_is_said_once(cli):
    Path("r.csv").write_text("Job,Step,Machine,Hours,Crane\nA,1,Saw,1,yes\n")
    Path("bad.csv").write_text("job,operation,machine,start,end\nA,1,Saw,0,2\n")
    for flags in QUICK, ["--describe"], ["--check", "bad.csv"], ["--template", "t.xlsx"]:
        _, out, err = cli("r.csv", *flags)
        assert (out.count("nothing is read from 'Crane'"), err) == (1, "")
    assert "'Crane'" in cli("r.csv", "--describe", "--json")[2]


def test_only_a_gap_that_tells_something_is_given(cli):
    assert "lower bound" not in cli("ft06", *QUICK)[1]
    for saw, shown in (5, ""), (100, " (4.76% above the lower bound, 105)"):
        Path("r.csv").write_text(
            f"Job,Step,Machine,Duration,Family\nA,1,Saw,{saw},red\nA,2,Saw,5,white\n"
        )
        Path("c.csv").write_text("From,To,Time\nred,white,5\n")
        assert (
            f"makespan     {saw + 10}{shown}\n" in cli("r.csv", "--changeovers", "c.csv", *QUICK)[1]
        )


def test_lateness_is_in_days_and_hours(cli):
    Path("r.csv").write_text("Job,Step,Machine,Minutes,Due\nA,1,Saw,8245,10\n")
    out = cli("r.csv", "--objective", "tardiness", *QUICK)[1]
    assert "5 days 17 hours, or 8235 minutes" in out and "A by 5 days 17 hours\n" in out


def test_a_due_date_outside_the_shifts_is_quoted_as_it_was_given(cli):
    Path("r.csv").write_text("Job,Step,Machine,Hours,Due\nA,1,Saw,10,2027-01-10 18:00\n")
    week = "--start", "2027-01-08 08:00", "--shifts", "Mon-Fri 08:00-16:00"
    assert "A by 16 hours: due Sun 2027-01-10 18:00, ends Mon" in cli("r.csv", *week, *QUICK)[1]


@pytest.mark.parametrize(
    ("hours", "text"),
    [(0.5, "30 minutes"), (1, "1 hour"), (2.25, "2 hours 15 minutes"), (47.9, "2 days")],
)
def test_a_delay_has_two_units_at_most(hours, text):
    assert delay(tj.Instance.from_jobs({"A": [("Saw", 1)]}, unit="hours"), hours) == text


def test_a_signal_while_writing_is_in_the_exit_status(cli, monkeypatch):
    deliver = outputs.deliver

    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGTERM)
        deliver(*arguments)

    monkeypatch.setattr(outputs, "deliver", interrupted)
    assert cli("ft06", *QUICK, "--out", "s.csv")[0] == 143
    assert tj.Schedule.load("s.csv").faults(tj.load("ft06")) == []
