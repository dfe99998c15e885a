"""What Status and Quantity done leave of each row's work."""

from decimal import Decimal

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.values import simplest
from tlbo_jax.planner.declared.form import Sheet, cells
from tlbo_jax.shop.progress import CANCELLED, DONE, PARTLY, STATES, UNKNOWN

_ROLES = "status", "done", "order's status", "order's done"


def applied(rows: Sheet, changes_over: bool, account: Account) -> Sheet:
    """With the rest of each quantity and duration, and a "status" among the `STATES`."""
    if not (found := [rows[x] for x in _ROLES if x in rows]):
        return rows
    jobs, places = rows["job"].cells, rows["place"].cells
    last = dict(sorted(zip(jobs, places, strict=True), key=lambda x: x[1]))
    rest = {x: list(cells(rows, x)) for x in ("quantity", "duration")}
    states, users = [], cells(rows, "for")
    for row, said in enumerate(zip(*(cells(rows, x) for x in _ROLES), strict=True)):
        (state, passed, of_order, finished), quantity = said, rest["quantity"][row]
        told = [state or UNKNOWN, of_order if of_order in (DONE, CANCELLED) else UNKNOWN]
        if (done := max(passed or 0, finished or 0)) and not {DONE, CANCELLED} & {*told}:
            if quantity is None:
                raise InputError(
                    f"{rows['quantity'].where(row)}: the quantity is missing, though {done} are "
                    f"done; write a number"
                )
            own = passed or (places[row] == last[jobs[row]] and not users[row])
            told.append(DONE if done >= quantity else PARTLY if own else UNKNOWN)
            if done < quantity:
                rest["quantity"][row] = quantity - done
                whole = rest["duration"][row]
                rest["duration"][row] = whole and simplest(
                    Decimal(whole) * (quantity - done) / quantity
                )
        states.append(max(told, key=STATES.index))
    rows = rows | {x: rows[x].holding(rest[x]) for x in rest if x in rows}
    rows["status"] = found[0].holding(states)
    _doubt(rows, changes_over, account)
    return rows


def _doubt(rows: Sheet, changes_over: bool, account: Account) -> None:
    status = rows["status"]
    steps = list(zip(rows["job"].cells, rows["place"].cells, status.cells, strict=True))
    in_order = sorted(steps, key=lambda x: x[1])
    done = {job: place for job, place, state in in_order if state == DONE}
    left = {job: place for job, place, state in in_order[::-1] if state not in (DONE, CANCELLED)}
    doubts = {}
    for row, (job, place, state) in enumerate(steps):
        if state == PARTLY and "setup" in rows and rows["setup"].cells[row]:
            doubts["setup"] = row, "the setup counts again for the rest", "if not, clear it"
        if state == DONE and changes_over:
            reading = "work that is done leaves no family on its machine, except with --replan"
            doubts["family"] = row, reading, "for a first changeover, add a row with a blank From"
        if job in done and job in left and place == left[job] < done[job]:
            reading = f"this step of job {job} is planned, though a later one is done"
            doubts["order"] = row, reading, "if it is done too, say so"
        elif "wait" in rows and rows["wait"].cells[row] and job in left and place == done.get(job):
            reading = "the wait after a step that is done is over, unless --replan shows otherwise"
            doubts["wait"] = row, reading, "if not, give the next step a Release"
    for role, (row, reading, way) in doubts.items():
        account.assume(rows.get(role, status).where(row), reading, way, spare=True)
