"""What Status and Quantity done leave of each row's work."""

from collections.abc import Sequence
from decimal import Decimal
from operator import itemgetter
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.values import simplest
from tlbo_jax.planner.declared.form import Sheet, cells
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.reports import DONE, OVER, PARTLY, STARTED, STATES, UNKNOWN, WAITING

_ROLES = "status", "done", "order's status", "order's done"
_OF_ALL_STEPS = *OVER, WAITING  # the states of an order that hold for each of its steps
_BEGUN = STARTED, PARTLY, DONE
_PLACE = itemgetter(1)  # of a tuple that begins with a job and the place of its step


def applied(rows: Sheet, has_changeovers: bool, account: Account) -> Sheet:
    """Leave the rest of each quantity and duration, and give each row one of the `STATES`."""
    given = [rows[role] for role in _ROLES if role in rows]
    if not given:
        return rows
    jobs = rows["job"].cells
    places = rows["place"].cells
    quantities = list(cells(rows, "quantity"))
    durations = list(cells(rows, "duration"))
    states = []
    taken_off: list[Any] = [None] * len(jobs)  # the pieces that are done, where the rest is planned
    reports = zip(*(cells(rows, role) for role in _ROLES), strict=True)
    for row, (step_state, step_done, order_state, order_done) in enumerate(reports):
        claims = [step_state or UNKNOWN, order_state if order_state in _OF_ALL_STEPS else UNKNOWN]
        quantity = quantities[row]
        done = max(step_done or 0, order_done or 0)
        if done and set(claims).isdisjoint(OVER):
            if quantity is None:
                raise InputError(
                    f"{rows['quantity'].where(row)}: the quantity is missing, though {done} are "
                    f"done; write a number"
                )
            if done >= quantity:
                claims.append(DONE)
            else:
                if step_done:  # an order's finished pieces do not show which step has begun
                    claims.append(PARTLY)
                taken_off[row] = done
                quantities[row] = quantity - done
                if whole := durations[row]:
                    durations[row] = simplest(Decimal(whole) * (quantity - done) / quantity)
        states.append(max(claims, key=STATES.index))
    rest = {"quantity": quantities, "duration": durations}
    rows = rows | {role: rows[role].holding(rest[role]) for role in rest if role in rows}
    rows["status"] = given[0].holding(_with_earlier_steps_done(jobs, places, states))
    rows["done"] = given[0].holding(taken_off)
    _doubt(rows, has_changeovers, account)
    return rows


def _with_earlier_steps_done(
    jobs: Sequence[Name], places: Sequence[Any], states: list[str]
) -> list[str]:
    """A step of which nothing is said is done, if a later step of its job has begun."""
    steps = list(zip(jobs, places, states, strict=True))
    last_begun = {job: place for job, place, x in sorted(steps, key=_PLACE) if x in _BEGUN}
    return [
        DONE if state == UNKNOWN and place < last_begun.get(job, place) else state
        for job, place, state in steps
    ]


def _doubt(rows: Sheet, has_changeovers: bool, account: Account) -> None:
    """Note what the progress leaves open, at the last row that shows each kind of doubt."""
    status = rows["status"]
    steps = list(zip(rows["job"].cells, rows["place"].cells, status.cells, strict=True))
    in_order = sorted(steps, key=_PLACE)
    last_done = {job: place for job, place, state in in_order if state == DONE}
    first_left = {job: place for job, place, state in reversed(in_order) if state not in OVER}
    doubts = {}
    for row, (job, place, state) in enumerate(steps):
        if state == PARTLY and "setup" in rows and rows["setup"].cells[row]:
            reading = "the setup counts again for the rest, unless --replan has it go on at once"
            doubts["setup"] = row, reading, "if not, report it in Progress"
        if state == DONE and has_changeovers:
            reading = "work that is done leaves no family on its machine, except with --replan"
            doubts["family"] = row, reading, "for a first changeover, add a row with a blank From"
        if job in last_done and job in first_left and place == first_left[job] < last_done[job]:
            reading = f"this step of job {job} is planned, though a later one is done"
            doubts["order"] = row, reading, "if it is done too, say so"
        elif (
            "wait" in rows
            and rows["wait"].cells[row]
            and job in first_left
            and place == last_done.get(job)
        ):
            reading = "the wait after a step that is done is over, unless --replan shows otherwise"
            doubts["wait"] = row, reading, "if not, give the next step a Release"
    for role, (row, reading, way) in doubts.items():
        account.assume(rows.get(role, status).where(row), reading, way, spare=True)
