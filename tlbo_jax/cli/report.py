"""Results as text for people."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from tlbo_jax import problems
from tlbo_jax.charts.words import (
    amount,
    as_end,
    delay,
    due_moment,
    estimated_end,
    late_by,
    moment,
    outlook,
    significant,
)
from tlbo_jax.problems.interface import Problem
from tlbo_jax.problems.objectives import Makespan, Objective
from tlbo_jax.schedule import Schedule, held
from tlbo_jax.shop import links
from tlbo_jax.shop.calendar import DATE, Calendar, week_text
from tlbo_jax.shop.causes import Cause
from tlbo_jax.shop.instance import Instance, listed_machines
from tlbo_jax.shop.operations import by_cell
from tlbo_jax.shop.parts import NEVER, NOBODY, Name
from tlbo_jax.shop.promises import asap_ends
from tlbo_jax.shop.roster import Roster
from tlbo_jax.shop.spreads import varies
from tlbo_jax.shop.turns import Turns
from tlbo_jax.shop.variation import as_percent
from tlbo_jax.simulation.risk import Risk
from tlbo_jax.solving.method import Method
from tlbo_jax.solving.result import Result, best_run, yardstick

_FAULTS_SHOWN = 50
_SHOWN = 10
_ASSUMPTIONS_SHOWN = 6
_NEAR = 0.1  # a lower bound that lies further off says more about itself than about the schedule
_length = partial(amount, exact=True)
_NEXT_LINE = "\n" + " " * 15
_STOPS = {
    "generations": "",
    "time_limit": ", stopped by the time limit",
    "max_evaluations": ", stopped by the evaluation budget",
    "stall": ", stopped for lack of progress",
    "target": ", stopped at the target",
    "optimal": ", stopped at the lower bound",
    "interrupted": ", interrupted: this is the best schedule so far",
}
_PROOFS = {
    "optimal": "CP-SAT proved in {} that no schedule is better",
    "infeasible": "CP-SAT proved in {} that no schedule keeps all firm dates and fixed starts",
    "time_limit": "CP-SAT had no proof after {}",
    "interrupted": "interrupted after {}",
    "failed": "CP-SAT failed after {}",
}


def block(shop: Instance, lines: dict[str, str]) -> str:
    """Lay out a title with the shop's sizes, and below it a line for each label."""
    sizes = {
        "job": shop.num_jobs,
        "machine": len(listed_machines(shop)),
        "operator": len(shop.operator_names),
        "operation": shop.num_operations,
    }
    counts = (_count(size, thing) for thing, size in sizes.items() if size)
    title = f"{shop.name}: {', '.join(counts)}"
    width = max([12, *map(len, lines)])
    rows = (f"  {label:<{width}} {text}" for label, text in lines.items())
    next_line = _NEXT_LINE + " " * (width - 12)
    return "\n".join([title, *(row.replace(_NEXT_LINE, next_line) for row in rows)])


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def total(result: Result, count: str) -> int:
    """Add up one of the runs' counts, such as "evaluations"."""
    return sum(getattr(run, count) for run in result.runs)


def _parts(shop: Instance) -> str:
    """Count what the shop has besides routes and durations."""
    counts = {"jobs with a due date": (shop.dates.due != NEVER).sum()} if shop.dates else {}
    if parts := shop.general:
        counts["operations with alternatives"] = (parts.machines[..., 1:] >= 0).any(axis=-1).sum()
        counts["jobs with a release"] = parts.releases.any(axis=1).sum()
        counts["operations with a wait"] = np.count_nonzero(parts.waits)
        counts["operations with predecessors"] = len(links.earlier_of(links.listed(parts.links)))
        counts["families with changeovers"] = parts.changeovers.shape[-1] - 2
        counts["unbroken operations"] = parts.unbroken.sum()
    if parts and (staff := parts.staff):
        can_run_alone = (staff.crews[..., 0] == NOBODY) & (staff.crews[..., 1] >= 0)
        is_needed = ~can_run_alone.any(axis=-1)[staff.needs]  # by option
        is_padding = parts.machines < 0
        is_attended = (is_needed | is_padding).all(axis=-1) & is_needed.any(axis=-1)
        only_setup = ((staff.setups < NEVER) | is_padding).all(axis=-1)
        counts["operations that need an operator"] = is_attended.sum()
        counts["operations that need one only for the setup"] = (is_attended & only_setup).sum()
    counts["unlimited machines"] = len({machine for _, machine in shop.labels.copies})
    counts["firm dates"] = len(shop.labels.firm)
    counts["jobs due ASAP"] = len(shop.labels.asap)
    counts["operations in Progress"] = len(shop.labels.reports)
    return ", ".join(f"{what}: {count:,}" for what, count in counts.items() if count)


def _caveats(shop: Instance, whole: bool = False) -> dict[str, str]:
    """Say where the shop may differ from the one that the user means."""
    names = ", ".join(map(repr, shop.not_applied))
    assumed = shop.assumed
    if not whole and len(assumed) > _ASSUMPTIONS_SHOWN + 1:
        more = f"and {len(assumed) - _ASSUMPTIONS_SHOWN} more, which --describe lists"
        assumed = [*assumed[:_ASSUMPTIONS_SHOWN], more]
    lines = {
        "assumed": _NEXT_LINE.join(assumed),
        "not applied": f"{names}: the schedule may break what that asks" if names else "",
    }
    return {label: text for label, text in lines.items() if text}


def _shifts(shop: Instance) -> dict[str, str]:
    """Describe the working weeks, the downtime, the holidays and the overtime."""
    roster = shop.labels.roster
    if not roster:
        return {}
    machines = listed_machines(shop)
    lines = {
        "shifts": _weeks(machines, roster),
        "downtime": _downtime(shop, machines, roster),
        "holidays": _holidays(roster),
        "overtime": _overtime(machines, roster, "all machines"),
    }
    if staff := roster.staff:
        lines["staff shifts"] = _weeks(shop.operator_names, staff)
        lines["absences"] = _downtime(shop, shop.operator_names, staff)
        lines["overtime"] += _overtime(shop.operator_names, staff, "all operators")
    return {label: _lines(texts) for label, texts in lines.items() if texts}


def _weeks(names: Sequence[Name], roster: Roster) -> list[str]:
    """List each working week with its machines or operators, the commonest first."""
    by_week = defaultdict(list)
    for name, week in zip(names, roster.weeks, strict=False):
        by_week[week].append(name)
    if not any(by_week):
        return []
    lines = []
    for week in sorted(by_week, key=lambda week: -len(by_week[week])):
        line = week_text(week) or "all hours"
        if len(by_week) > 1:
            line += f" for {_some(by_week[week])}"
        lines.append(line)
    return lines


def _downtime(shop: Instance, names: Sequence[Name], roster: Roster) -> list[str]:
    """List the first downtime of each machine or operator, and count the others."""
    lines = []
    for name, spans in zip(names, roster.downtime, strict=False):
        if not spans:
            continue
        begin, end = spans[0]
        line = f"{name}: {_beginning(shop, float(begin))} to {moment(shop, float(end))}"
        if len(spans) > 1:
            line += f", and {len(spans) - 1:,} more"
        lines.append(line)
    return lines


def _holidays(roster: Roster) -> list[str]:
    clock = roster.clock
    if not clock:
        return []
    return [_period(clock, begin, end) for begin, end in roster.holidays if end > 0]


def _overtime(names: Sequence[Name], roster: Roster, everyone: str) -> list[str]:
    """List each period of overtime with its machines or operators."""
    clock = roster.clock
    if not clock:
        return []
    by_period = defaultdict(list)
    for name, hours in zip(names, roster.hours, strict=False):
        for period in hours.overtime:
            by_period[period].append(name)
    lines = []
    for (begin, end), own in sorted(by_period.items()):
        if end > 0:
            who = everyone if len(own) == len(names) else _some(own)
            lines.append(f"{_period(clock, begin, end)} for {who}")
    return lines


def _staff_load(shop: Instance, schedule: Schedule) -> dict[str, str]:
    """Say for how much of their working time the operators attend work, the busiest first."""
    if not shop.operator_names:
        return {}
    loads = Turns(shop, by_cell(shop, schedule)).loads(schedule.now)
    named = sorted(zip(shop.operator_names, loads, strict=True), key=lambda x: -x[1].percent)
    return {"staff load": _some([f"{name} {load.percent:.0f}%" for name, load in named], most=6)}


def _period(clock: Calendar, begin: int, end: int) -> str:
    """Write the dates between two real seconds."""
    return f"{clock.date(begin):{DATE}} to {as_end(clock.date(end))}"


def _lines(lines: list[str], hint: str = "") -> str:
    """Put the first few lines below each other, and count the rest."""
    shown = lines[:_SHOWN]
    if len(lines) > _SHOWN:
        shown.append(f"and {len(lines) - _SHOWN:,} more{hint}")
    return _NEXT_LINE.join(shown)


def _some(names: Sequence[object], most: int = _SHOWN) -> str:
    text = ", ".join(map(str, names[:most]))
    if len(names) > most:
        text += f" and {len(names) - most:,} more"
    return text


def _beginning(shop: Instance, time: float) -> str:
    """Write a time as a start: where the clock stands still, the date at which it goes on."""
    calendar = shop.labels.calendar
    return format(calendar.beginning(time), DATE) if calendar else amount(shop, time)


def _lateness(shop: Instance, schedule: Schedule) -> dict[str, str]:
    """Say which jobs are late, and when those end that are due ASAP."""
    ends = [f"{x['job']} ends {moment(shop, x['end'])}" for x in asap_ends(shop, held(schedule))]
    asap = {"ASAP": _lines(ends, " (--json lists all)")} if ends else {}
    if not shop.dates:
        return asap
    lines = []
    for due in sorted(schedule.late(shop), key=lambda due: -due.late):
        line = f"{due.job} by {late_by(shop, due)}"
        if shop.labels.calendar:
            line += f": due {due_moment(shop, due)}, ends {moment(shop, due.end)}"
        lines.append(line)
    return {"late": _lines(lines, " (--json lists all)") or "no job"} | asap


def _why(shop: Instance, why: dict[str, Any] | None) -> dict[str, str]:
    """Say where one job's time goes."""
    if not why:
        return {}
    lines = [
        f"{why['job']} takes {delay(shop, why['end'] - why['release'])}, from "
        f"{_beginning(shop, why['release'])} to {moment(shop, why['end'])}"
    ]
    for part in why["parts"]:
        cause = Cause(part["kind"], part["machine"], part["job"], part.get("operators", ()))
        line = f"{delay(shop, part['time'])}: {cause.text(why['job'])}"
        if others := part.get("behind"):
            line += f", behind {_some([other['job'] for other in others], most=4)}"
        lines.append(line)
    return {"why": _NEXT_LINE.join(lines)}


def spread_counts(shop: Instance) -> list[str]:
    """Count the operations by how their durations vary."""
    spreads = shop.spreads
    if not spreads:
        return []
    count = partial(_count, thing="operation")
    triangular = spreads.shortest < spreads.longest
    shares, sizes = np.unique(
        spreads.shares[(shop.machines >= 0) & ~triangular], return_counts=True
    )
    lines = [
        f"{as_percent(share) if share else 'none'} for {count(size)}"
        for share, size in zip(shares[::-1], sizes[::-1], strict=True)
    ]
    if triangular.any():
        lines.insert(0, f"from a shortest to a longest time for {count(triangular.sum())}")
    return lines


def _risk(shop: Instance, objective: Objective, risk: Risk | None) -> dict[str, str]:
    """Say what the objective comes to if durations vary, and which jobs are most at risk."""
    if not risk:
        return {}
    mean = _estimated(shop, objective, risk.mean)
    p90 = _estimated(shop, objective, risk.p90)
    scenarios = _count(risk.scenarios, "scenario")
    lines = {
        "with spread": f"mean {objective.name} {mean}; 9 times in 10 at most {p90} ({scenarios})"
    }
    chances = {job: job.on_time for job in risk.jobs if job.on_time is not None}
    if chances:
        at_risk = sorted((job for job in chances if chances[job] < 1), key=chances.__getitem__)
        named = [f"{job.job}: {', '.join(outlook(shop, job))}" for job in at_risk]
        lines["at risk"] = _lines(named, " (--json lists all)") or "no job"
    elif shop.labels.calendar or not isinstance(objective, Makespan):
        lines["all done"] = f"9 times in 10 by {estimated_end(shop, risk.makespan_p90)}"
    return lines


def _estimated(shop: Instance, objective: Objective, value: float) -> str:
    """Write a simulated value of the objective, without the digits that are only chance."""
    if objective.is_delay:
        return delay(shop, significant(value))
    value = significant(value)
    return amount(shop, value) if isinstance(objective, Makespan) else f"{value:.10g}"


def _changes(shop: Instance, replan: dict[str, Any]) -> dict[str, str]:
    """Say how a re-plan differs from the earlier schedule."""
    count = partial(_count, thing="operation")
    elsewhere = [
        "{job} operation {operation} from {from} to {to}".format(**change)
        for change in replan["changed_machine"]
    ]
    moved = f"{replan['moves']:,} of {_count(replan['coming'], 'coming operation')}"
    if replan["moves"]:
        moved += f", {len(elsewhere):,} to another machine"
    if (shifted := replan["moved"] - replan["moves"]) > 0:
        moved += f"; {shifted:,} more changed only in time"
    if elsewhere:
        moved += _NEXT_LINE + _lines(elsewhere, " (--json lists all)")
    frozen = count(replan["frozen"]) if replan["frozen"] else ""
    if replan["slipped"]:
        frozen += f", {replan['slipped']:,} slipped to a later day; --freeze 0 would free them"
    reassigned = len(replan.get("changed_operator", ()))
    became_late = ""
    if shop.dates:
        became_late = _some(replan["became_late"]) or "no job"
    lines = {
        "now": f"{_beginning(shop, replan['now'])}; {count(replan['started'])} had started",
        "frozen": frozen,
        "moved": moved,
        "reassigned": f"{count(reassigned)} to another operator" if reassigned else "",
        "move cost": f"{replan['move_cost']:.15g} for each" if replan["move_cost"] else "",
        "became late": became_late,
        "added": _some(replan["added"]),
        "finished": _some(replan["finished"]),
        "dropped": _some(replan["dropped"]),
    }
    return {label: text for label, text in lines.items() if text}


def _moves_much(replan: dict[str, Any]) -> bool:
    """Whether a re-plan that nothing kept steady has moved over a fifth of the work."""
    is_free = not replan["frozen"] and not replan["move_cost"]
    return is_free and replan["moves"] > max(replan["coming"] / 5, 2)


def description(shop: Instance) -> str:
    """Write what `--describe` prints."""
    steps = zip(shop.machines[0], shop.durations[0], strict=True)
    route = [
        f"{shop.machine_names[machine]} for {shop.time(ticks)}"
        for machine, ticks in steps
        if machine >= 0
    ]
    first_job = f"{shop.job_names[0]}: machine {', then '.join(route[:4])}"
    if len(route) > 4:
        first_job += ", ..."
    labels = shop.labels
    roles = shop.labels.roles.items()
    lines = {
        "read as": str(labels.layout).partition(":")[0] if roles else str(labels.layout),
        "columns": _NEXT_LINE.join(f"{title!r}: {role}" for title, role in roles),
        "first row": labels.arithmetic or "",
        "first job": first_job,
        "has": _parts(shop),
        "operators": _some(shop.operator_names),
        "spread": _lines(spread_counts(shop)),
        "time 0": f"{labels.calendar.start:{DATE} %z}".strip() if labels.calendar else "",
        **_shifts(shop),
        "total work": _length(shop, shop.total_duration, clock=False),
        "lower bound": _length(shop, shop.lower_bound),
        "best known": str(shop.best_known or ""),
    }
    lines = {label: text for label, text in lines.items() if text}
    return block(shop, lines | _caveats(shop, whole=True))


def written(path: str, shop: Instance, is_example: bool) -> str:
    """Say that a template was written, and what to do with it."""
    if is_example:
        return f"{path} holds an example. Put your own shop in its place, and run: tlbo-jax {path}"
    return block(shop, {"written": f"{path}; check it, and run: tlbo-jax {path}"} | _caveats(shop))


def _quality(result: Result) -> str:
    """Say how good the objective's value is, where we can tell."""
    if result.optimal:
        optimal = "optimal as read" if result.instance.assumed else "optimal"
        is_proven = result.proof and result.proof["seconds"]
        return f"{optimal}: {'proven by CP-SAT' if is_proven else 'it meets the lower bound'}"
    value = result.objective["value"]
    name, mark = yardstick(result)
    if value == mark:
        return f"equal to the {name}"
    if not mark or (name == "lower bound" and value / mark - 1 > _NEAR):
        return ""
    gap = value / mark - 1
    shown = delay(result.instance, mark) if _problem(result).objective.is_delay else mark
    return f"{abs(gap):,.2%} {'above' if gap > 0 else 'below'} the {name}, {shown}"


def _problem(result: Result) -> Problem:
    return problems.named(result.settings["problem"], result.settings["objective"])


def _headline(result: Result) -> str:
    """Write the objective's value, and how good that is."""
    text = _value(result.instance, _problem(result).objective, result.objective["value"])
    if varies(result.instance):  # the search minimised the mean, of which no bound tells
        return f"{text} (on paper)"
    quality = _quality(result)
    return f"{text} ({quality})" if quality else text


def _value(shop: Instance, objective: Objective, value: float) -> str:
    """Write an objective's value as a time or as a plain number, whichever it is."""
    is_time = objective.is_delay or isinstance(objective, Makespan)
    text = _length(shop, value) if is_time else str(value)
    if objective.is_delay and value:
        spoken = delay(shop, value)
        if spoken != text.replace(".0 ", " "):
            text = f"{spoken}, or {text}"
    if objective.is_weighted and _has_weights(objective.posed(shop)):
        text += ", weighted"
    return text


def _has_weights(shop: Instance) -> bool:
    return bool(shop.dates and (shop.dates.weights != 10**shop.dates.weight_decimals).any())


def _way_to_tardiness(settings: dict[str, Any]) -> str:
    if settings["problem"] == "flowshop":
        return "solve it as a job shop, with --objective tardiness"
    return "add --objective tardiness"


def _search(result: Result, chose_population: bool) -> str:
    settings = result.settings
    population = settings["population"]
    problem = _problem(result)
    is_mean = problem.simulates and problem.objective.simulates and varies(result.instance)
    names = settings["problem"], settings["objective"], settings["local_search"]
    search = Method(*names, varies=is_mean).search
    text = f"{_count(best_run(result).generations, 'generation')} of {population:,} students"
    if search:
        text += f" with {search.title}"
    elif chose_population and population < 5 * result.instance.num_jobs:
        text += " (capped for a shop this large; --population overrides)"
    return text + _STOPS[result.stop_reason]


def _proof(result: Result) -> dict[str, str]:
    """Say what CP-SAT came to."""
    if not (proof := result.proof):
        return {}
    if result.optimal and not proof["seconds"]:
        return {"proof": "none is needed"}
    value = partial(_value, result.instance, _problem(result).objective)
    text = _PROOFS[proof["status"]].format(f"{proof['seconds']:.1f} s")
    if proof["status"] not in ("optimal", "infeasible"):
        text += f"; the lower bound is {value(proof['lower_bound'])}"
    if (before := proof["improved_from"]) is not None:
        found = f"CP-SAT found this schedule; the search's had {value(before)}"
        if before <= result.objective["value"]:
            found += ", but missed a firm date or a fixed start"
        text = f"{found}{_NEXT_LINE}{text}"
    return {"proof": text}


def summary(result: Result, chose_population: bool, chose_search: bool) -> str:
    """Write what a solve prints.

    `chose_population` and `chose_search` say whether the user left that choice to us.
    """
    shop = result.instance
    settings = result.settings
    objective = result.objective["name"]
    value = result.objective["value"]
    lines = {"missed": _lines([x["text"] for x in result.missed])} if result.missed else {}
    lines[objective] = _headline(result)
    lines |= _risk(shop, _problem(result).objective, result.schedule.risk)
    lines.setdefault("makespan", _length(shop, result.makespan))
    if shop.labels.calendar:
        lines["ends"] = moment(shop, result.makespan)
    lines |= _shifts(shop)
    lines |= _staff_load(shop, result.schedule)
    lines |= _lateness(shop, result.schedule)
    lines |= _why(shop, result.why)
    if result.replan:
        lines |= _changes(shop, result.replan)
    lines |= _caveats(shop)
    if len(result.runs) > 1:
        values = [run.value for run in result.runs]
        worst = str(max(values))
        if varies(shop):
            worst = f"{max(values):.6g} in the search's own scenarios"
        lines["runs"] = (
            f"{len(values)}: mean {fmean(values):.6g}, worst {worst}; "
            f"the best has seed {best_run(result).seed}"
        )
    lines["search"] = _search(result, chose_population)
    lines |= _proof(result)
    skipped = total(result, "skipped")
    lines["evaluations"] = (
        f"{total(result, 'evaluations'):,} made, {skipped:,} skipped "
        f"({skipped / total(result, 'candidates'):.1%})"
    )
    if settings["verify"] == "screen":
        lines["evaluations"] += f", {total(result, 'screened'):,} of them by the screen"
    seconds = result.seconds
    lines["time"] = (
        f"{seconds['compile']:.2f} s to compile and set up, {seconds['solve']:.2f} s to solve, "
        f"on {result.device} ({result.backend})"
    )
    late = any(lines.get(label, "no job") != "no job" for label in ("late", "at risk"))
    searches = problems.named(settings["problem"]).local_searches
    _, mark = yardstick(result)
    if result.proof and result.optimal and objective != "makespan":
        late = False  # no search can do better
    if result.missed and result.replan and result.replan["frozen"]:
        lines["tip"] = "the freeze may be what causes the miss; try --freeze 0"
    elif searches and chose_search and (late or value > mark or varies(shop)):
        lines["tip"] = f"for a {'better' if shop.dates else 'shorter'} schedule, add --best"
    elif objective == "makespan" and late:
        lines["tip"] = f"to meet more due dates, {_way_to_tardiness(settings)}"
    elif result.replan and _moves_much(result.replan):
        lines["tip"] = "to move less, add --freeze and --move-cost"
    if settings["problem"] == "jobshop" and "flow shop" in str(shop.labels.layout):
        lines["note"] = (
            "solved as a job shop; --problem flowshop keeps one job order on all machines"
        )
    return block(shop, lines)


def verdict(
    path: str,
    shop: Instance,
    schedule: Schedule,
    faults: list[str],
    objective: Objective,
    why: dict[str, Any] | None,
) -> str:
    """Write what `--check` prints."""
    if faults:
        lines = [f"{path} is not a valid schedule of {shop.name}:", *faults[:_FAULTS_SHOWN]]
        if len(faults) > _FAULTS_SHOWN:
            lines.append(f"and {len(faults) - _FAULTS_SHOWN:,} more (--json lists all)")
        notes = _why(shop, why) | _caveats(shop)
    else:
        makespan = _length(shop, schedule.makespan)
        lines = [f"{path} is a valid schedule of {shop.name}, with makespan {makespan}"]
        notes = {}
        if objective.name != "makespan":
            value = objective.of_schedule(objective.posed(shop), schedule)
            notes[objective.name] = _value(shop, objective, value)
        notes |= _risk(shop, objective, schedule.risk) | _staff_load(shop, schedule)
        notes |= _lateness(shop, schedule) | _why(shop, why) | _caveats(shop)
    lines += [f"{name}: {text}".replace(_NEXT_LINE, "\n    ") for name, text in notes.items()]
    return "\n  ".join(lines)
