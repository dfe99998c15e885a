"""Results as text for people."""

from statistics import fmean
from typing import Any

from tlbo_jax import problems
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.result import Result, best_run, yardstick

_FAULTS_SHOWN = 50
_STOPS = {
    "generations": "",
    "time_limit": ", stopped by the time limit",
    "max_evaluations": ", stopped by the evaluation budget",
    "stall": ", stopped for lack of progress",
    "target": ", stopped at the target",
    "optimal": ", stopped at the lower bound",
    "interrupted": ", interrupted: this is the best schedule so far",
}


def _block(shop: Instance, lines: dict[str, str]) -> str:
    title = (
        f"{shop.name}: {shop.num_jobs:,} jobs, {shop.num_machines:,} machines, "
        f"{shop.num_operations:,} operations"
    )
    return "\n".join([title, *(f"  {label:<12} {text}" for label, text in lines.items())])


def _total(result: Result, count: str) -> int:
    return sum(getattr(run, count) for run in result.runs)


def description(shop: Instance) -> str:
    steps = zip(shop.machines[0], shop.durations[0], strict=True)
    route = [f"{shop.machine_names[m]} for {shop.time(d)}" for m, d in steps if m >= 0]
    lines = {
        "read as": str(shop.labels.layout),
        "first job": f"{shop.job_names[0]}: machine {', then '.join(route[:4])}"
        + ", ..." * (len(route) > 4),
        "total work": str(shop.total_duration),
        "lower bound": str(shop.lower_bound),
    }
    if shop.best_known:
        lines["best known"] = str(shop.best_known)
    return _block(shop, lines)


def _quality(result: Result) -> str:
    if result.optimal:
        return "optimal: it meets the lower bound"
    name, mark = yardstick(result.instance)
    gap = result.makespan / mark - 1
    if not gap:
        return f"equal to the {name}"
    return f"{abs(gap):.2%} {'above' if gap > 0 else 'below'} the {name}, {mark}"


def summary(result: Result, chose_population: bool) -> str:
    shop, settings, seconds = result.instance, result.settings, result.seconds
    best = best_run(result)
    searches = problems.named(settings["problem"]).local_searches
    search = searches.get(settings["local_search"])
    lines = {"makespan": f"{result.makespan} ({_quality(result)})"}
    if result.runs[1:]:
        makespans = [run.makespan for run in result.runs]
        lines["runs"] = (
            f"{len(makespans)}: mean {fmean(makespans):.6g}, worst {max(makespans)}; "
            f"the best has seed {best.seed}"
        )
    capped = chose_population and not search and settings["population"] < 5 * shop.num_jobs
    lines["search"] = (
        f"{best.generations:,} generations of {settings['population']:,} students"
        + " (capped for a shop this large; --population overrides)" * capped
        + (f" with {search.title}" if search else "")
        + _STOPS[result.stop_reason]
    )
    skipped = _total(result, "skipped")
    lines["evaluations"] = (
        f"{_total(result, 'evaluations'):,} made, {skipped:,} skipped "
        f"({skipped / _total(result, 'candidates'):.1%})"
    )
    lines["time"] = (
        f"{seconds['compile']:.2f} s to compile, {seconds['solve']:.2f} s to solve, "
        f"on {result.device} ({result.backend})"
    )
    if searches and not search and not result.optimal and result.makespan > (shop.best_known or 0):
        lines["tip"] = f"for a shorter schedule, add --local-search {next(iter(searches))}"
    if settings["problem"] == "jobshop" and "flow shop" in str(shop.labels.layout):
        lines["note"] = (
            "solved as a job shop; --problem flowshop keeps one job order on all machines"
        )
    return _block(shop, lines)


def comparison_row(result: Result) -> dict[str, Any]:
    """Counts are totals over the runs."""
    per_phase = _total(result, "generations") * result.settings["population"]
    shares = {
        f"{phase}_skipped_share": sum(
            int(run.history[f"{phase}_skipped"].sum()) for run in result.runs
        )
        / max(per_phase, 1)
        for phase in ("teacher", "learner")
    }
    return {
        "verify": result.settings["verify"],
        "makespan": result.makespan,
        "mean_makespan": fmean(run.makespan for run in result.runs),
        **{x: _total(result, x) for x in ("candidates", "evaluations", "skipped", "decoded")},
        "unmoved": sum(int(run.history["unmoved"].sum()) for run in result.runs),
        **shares,
        "seconds": result.seconds,
    }


def comparison(results: list[Result]) -> str:
    rows = [
        [
            "verify",
            "best",
            "mean",
            "evaluations",
            "skipped",
            "unmoved",
            "moved",
            "teacher",
            "learner",
            "decoded",
            "seconds",
        ]
    ]
    for row in map(comparison_row, results):
        shares = (
            row["skipped"] / row["candidates"],
            row["unmoved"] / row["candidates"],
            (row["skipped"] - row["unmoved"]) / row["candidates"],
            row["teacher_skipped_share"],
            row["learner_skipped_share"],
        )
        rows.append(
            [
                row["verify"],
                str(row["makespan"]),
                f"{row['mean_makespan']:.6g}",
                f"{row['evaluations']:,}",
                *(f"{share:.1%}" for share in shares),
                f"{row['decoded']:,}",
                f"{row['seconds']['solve']:.2f}",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        f"  {row[0]:<{widths[0]}}  " + "  ".join(map(str.rjust, row[1:], widths[1:]))
        for row in rows
    ]
    first = results[0]
    footer = (
        f"  totals over {len(first.runs)} run(s) on {first.device} ({first.backend}), "
        f"compiling apart",
        "  skipped = unmoved (learners tied with their partner) + moved (but found unchanged)",
        "  teacher and learner are the shares skipped in each phase",
    )
    return "\n".join([_block(first.instance, {}), *table, *footer])


def verdict(path: str, shop: Instance, schedule: Schedule, faults: list[str]) -> str:
    if not faults:
        return f"{path} is a valid schedule of {shop.name}, with makespan {schedule.makespan}"
    more = [f"and {len(faults) - _FAULTS_SHOWN:,} more (--json lists all)"] * (
        len(faults) > _FAULTS_SHOWN
    )
    return "\n  ".join(
        [f"{path} is not a valid schedule of {shop.name}:", *faults[:_FAULTS_SHOWN], *more]
    )
