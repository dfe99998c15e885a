"""The command line's flags. Imports no JAX, so that `--help` is quick."""

import argparse
import re
from typing import Any

from tlbo_jax import __version__
from tlbo_jax.problems import PROBLEMS
from tlbo_jax.settings import choices

_EXAMPLES = """examples:
  %(prog)s ft10                          the paper's algorithm on a bundled instance
  %(prog)s ft10 --best                   a much shorter schedule, in 10 s
  %(prog)s plan.csv --best --out schedule.xlsx --gantt schedule.png
  %(prog)s --template shop.xlsx          a workbook to fill in with your own shop
  %(prog)s la16 --compare --runs 20      what Change Verification saves

exit status: 0 done, 2 bad input, 130 or 143 interrupted,
             1 --check found faults, a firm date or fixed start is missed, or a host is missing"""

_READING = (
    "format columns encoding orders changeovers machines operators downtime overtime components "
    "progress start shifts waits alternatives strict"
)


def for_reading(flags: argparse.Namespace) -> dict[str, Any]:
    """Collect the flags that are arguments of `load_all`."""
    return {name: getattr(flags, name) for name in _READING.split()}


def _columns(text: str) -> dict[str, str]:
    """Parse the value of --columns. A part without "=" continues a header that has a comma."""
    columns: dict[str, str] = {}
    role = None
    for part in text.split(","):
        if "=" in part:
            role, header = (x.strip() for x in part.split("=", 1))
            columns[role.lower()] = header
        elif role is None:
            raise argparse.ArgumentTypeError("write it as job=Order,machine=Station,duration=Hours")
        else:
            columns[role.lower()] += f",{part}"
    return columns


def _number_or_file(text: str) -> float | str:
    """A fraction is a number too, so that it is refused as one and not as a missing file."""
    if re.fullmatch("[+-]?[0-9]*[.,][0-9]+", text):
        return float(text.replace(",", "."))
    return int(text) if re.fullmatch("[+-]?[0-9]{1,18}", text) else text


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tlbo-jax",
        description="Solve job shops with Teaching-Learning-Based Optimization.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        usage="%(prog)s INSTANCE... [options]",
        allow_abbrev=False,  # a new flag must never break a shortened one
    )
    add = parser.add_argument
    add("sources", nargs="*", metavar="INSTANCE", help="a bundled name, a file, or - for stdin")
    add("--version", action="version", version=f"%(prog)s {__version__}")

    _add_algorithm_flags(parser)
    _add_stopping_flags(parser)
    _add_input_flags(parser)
    _add_replanning_flags(parser)
    _add_risk_flags(parser)
    _add_result_flags(parser)
    _add_mode_flags(parser)
    _add_host_flags(parser)
    return parser


def _add_algorithm_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("algorithm").add_argument
    add(
        "--best",
        action="store_true",
        default=None,
        help="for a schedule to work by: picks the strongest local search that can run here, and "
        "tardiness if there are due dates",
    )
    add(
        "--local-search",
        choices=("none", *choices.LOCAL_SEARCHES),
        help="tabu is the best on a CPU, anneal takes any shop on any device, greedy is for a "
        "flow shop (default: none, the paper's algorithm)",
    )
    add(
        "--population",
        type=int,
        metavar="N",
        help="students (default: 5 x jobs, capped on large shops; with a search, from the budget)",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the first run (default: 0)")
    add("--runs", type=int, default=1, metavar="N", help="independent runs, as one batch")
    add(
        "--step",
        choices=choices.STEPS,
        help="one random r for each row, student or priority "
        "(default: machine; with a search, scalar)",
    )
    add(
        "--verify",
        choices=choices.VERIFIERS,
        default="sequence",
        help="which candidates to skip; screen needs a spread (default: sequence)",
    )
    add(
        "--problem",
        choices=tuple(PROBLEMS),
        default="jobshop",
        help="flowshop keeps one job order on all machines; general is taken where a shop needs it",
    )
    add(
        "--objective",
        choices=tuple(choices.OBJECTIVES),
        help="tardiness, late-jobs and max-tardiness need due dates; all but makespan are weighted "
        "(default: makespan)",
    )
    add(
        "--prove",
        type=float,
        metavar="SECONDS",
        help="after the search, let CP-SAT prove the result optimal, raise the lower bound or find "
        "a better schedule; needs the pyjobshop extra",
    )
    add("--warm-start", metavar="SCHEDULE", help="start from this schedule; never ends worse")
    add(
        "--backend",
        choices=choices.BACKENDS,
        default="auto",
        help="auto is native on a CPU and warp on a GPU, or else jax; results are the same",
    )
    add(
        "--device",
        choices=choices.DEVICES,
        default="auto",
        help="auto is the CPU, unless a GPU proves faster on a large batch",
    )


def _add_stopping_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "stopping",
        "The first rule that is met. With none: 400 generations, or at most 10 s with a search.",
    ).add_argument
    add("--generations", type=int, metavar="N", help="generations of each run")
    add("--time-limit", type=float, metavar="SECONDS", help="for each instance, compiling apart")
    add("--max-evaluations", type=int, metavar="N", help="of each run; never overshot")
    add("--stall", type=int, metavar="N", help="generations without a better schedule")
    add(
        "--target", type=float, metavar="VALUE", help="a value of the objective that is good enough"
    )


def _add_input_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add("--instance", metavar="NAME", help="one instance of a file with several: name or position")
    add(
        "--format",
        metavar="LAYOUT",
        help="standard, taillard, flowshop, fjsplib, assembly, hybrid, workers, json, npy, csv or "
        "xlsx (default: told from the content)",
    )
    add(
        "--columns",
        type=_columns,
        metavar="ROLE=HEADER,...",
        help="a table's columns, by header or number: job, step, machine, duration, unit_time, "
        "quantity, batch_time, batch_size, setup, unit, count, release, due, weight, wait, "
        "family, product, status, done, alternative, available, predecessor, successor, "
        "spread, shortest, longest, operator, attended",
    )
    add(
        "--alternatives",
        action="store_true",
        help="in a table without steps, a job's rows are machines to choose from, and not a route",
    )
    add("--encoding", metavar="NAME", help="the code page of a text that is not Unicode")
    add("--orders", metavar="FILE", help="a row for each job: product, quantity, dates and weight")
    add("--changeovers", metavar="FILE", help="times between families: From, To, Time, or a matrix")
    add(
        "--machines",
        metavar="FILE",
        help="a row for each machine: Group, Count, Shifts, Available from",
    )
    add(
        "--operators",
        type=_number_or_file,
        metavar="FILE|N",
        help="a row for each operator: Skills, Count, Shifts, Available from; or a number of "
        "identical ones, of whom every operation needs one",
    )
    add(
        "--downtime",
        metavar="FILE",
        help="Machine or Operator, From, To; without either, a holiday",
    )
    add(
        "--overtime",
        metavar="FILE",
        help="Machine or Operator, From, To: extra hours, such as one Saturday",
    )
    add(
        "--components",
        metavar="FILE",
        help="what goes into what: Parent, Component, Quantity, Step",
    )
    add(
        "--start",
        metavar="DATE",
        help='the date of time 0, as in "2027-01-07 08:00", to which you may add " Europe/Berlin"',
    )
    add("--shifts", metavar="WEEK", help='the working week, as in "Mon-Fri 08:00-16:00"')
    add(
        "--waits",
        choices=choices.WAITS,
        help="clock lets waits go on outside the shifts (default: working; in a template, clock)",
    )
    add("--strict", action="store_true", help="refuse what would be assumed or not applied")


def _add_replanning_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("re-planning").add_argument
    add("--replan", metavar="SCHEDULE", help="plan around this earlier schedule; needs --now")
    add("--now", metavar="MOMENT", help="a date or time; what started before it stays as it is")
    add(
        "--progress",
        metavar="FILE",
        help="what really happened: Job, Step, Status, Machine, Started, Ended, Quantity done, "
        "Remaining, Operator",
    )
    add(
        "--freeze",
        metavar="MOMENT",
        help='a date or time, or a length such as "1 day"; what was planned before then keeps its '
        "machine and its place in the queue",
    )
    add(
        "--move-cost",
        metavar="COST",
        help="of taking an operation to another machine or day, or out of its order, in the "
        "objective's unit (default: 0)",
    )


def _add_risk_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("when durations vary").add_argument
    add(
        "--spread",
        metavar="SHARE",
        help="each duration's standard deviation, as in 20%%; the objective's mean is minimised, "
        "and each job's risk is reported",
    )
    add("--scenarios", type=int, metavar="N", help="that are simulated for that (default: 2000)")


def _add_result_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "results", "In a FILE, {name} stands for the instance's name."
    ).add_argument
    add("--json", action="store_true", help="print one JSON object a line, and nothing else")
    add("--why", metavar="ORDER", help="say where that job's time goes; also with --check")
    add("--out", metavar="FILE", help="the schedule, as .csv, .json or .xlsx")
    add("--gantt", metavar="FILE", help="a Gantt chart, as .png, .svg, .pdf or .html")
    add(
        "--convergence",
        metavar="FILE",
        help="the objective by generation, or with --compare by evaluations, as .png, .svg or .pdf",
    )
    add("--history", metavar="FILE", help="best, mean and counts by generation, as .csv")
    add("--checkpoint", metavar="FILE", help="save every few seconds; the same command resumes")


def _add_mode_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("in place of one solve")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--compare",
        action="store_true",
        help="run every verify mode on the same seeds; with --runs, give 95%% intervals",
    )
    add("--list", action="store_true", help="list the bundled instances")
    add("--describe", action="store_true", help="say how the input was understood")
    add(
        "--template",
        metavar="FILE",
        help="write the shop as it was understood to a new .xlsx; without a shop, an example",
    )
    add(
        "--check",
        metavar="SCHEDULE",
        help="validate a schedule against the instance; with a spread, also give its risk",
    )


def _add_host_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "several hosts", "Run the same command on each, with its own --process-id."
    ).add_argument
    add("--coordinator", metavar="HOST:PORT", help="an address of process 0")
    add("--processes", type=int, metavar="N", help="how many take part")
    add("--process-id", type=int, metavar="I", help="from 0; process 0 prints and writes")
