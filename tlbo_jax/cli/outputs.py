"""The files that the command line writes: checked before the solve, written after it."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial

from tlbo_jax import plots
from tlbo_jax.cli.printing import printable
from tlbo_jax.cli.rescue import rescue
from tlbo_jax.errors import InputError, extra
from tlbo_jax.formats import spreadsheets
from tlbo_jax.formats.writing import SCHEDULE_ENDINGS, check_writable, ending, replacing
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.coded import Coded
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.result import Result

Writers = dict[str, Callable[[str], None]]  # by flag
_ENDINGS = {
    "out": SCHEDULE_ENDINGS,
    "gantt": plots.GANTT_ENDINGS,
    "convergence": plots.ENDINGS,
    "history": ("csv",),
    "checkpoint": (),
    "template": ("xlsx",),
}
_UNUSED = {
    "describe": (*_ENDINGS, "scenarios", "why", "prove"),
    "template": (
        "out",
        "gantt",
        "convergence",
        "history",
        "checkpoint",
        "replan",
        "now",
        "scenarios",
        "why",
        "prove",
    ),
    "check": ("convergence", "history", "checkpoint", "replan", "freeze", "move_cost", "prove"),
    "compare": ("checkpoint", "why", "prove"),
}


def refuse_unused(flags: Namespace) -> None:
    """Refuse a flag that would have no effect in the chosen mode."""
    for mode, unused in _UNUSED.items():
        for flag in unused:
            if getattr(flags, mode) and getattr(flags, flag) is not None:
                raise InputError(f"--{flag.replace('_', '-')} does not go with --{mode}")


def _identity(path: str) -> object:
    """Give a key that is equal for two names of one file, links included."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
        return status.st_dev, status.st_ino
    except (OSError, ValueError):
        return os.path.realpath(path)


def paths(flags: Namespace, shops: list[Instance]) -> list[dict[str, str]]:
    """Find each shop's path for each output flag, and check that all can be written."""
    inputs = [
        *flags.sources,
        flags.warm_start,
        flags.check,
        flags.replan,
        flags.orders,
        flags.changeovers,
        flags.machines,
        flags.operators if isinstance(flags.operators, str) else None,
        flags.downtime,
        flags.overtime,
        flags.components,
        flags.progress,
    ]
    taken = {_identity(path): "is an input, which is never overwritten" for path in inputs if path}
    chosen: list[dict[str, str]] = [{} for _ in shops]
    for flag, endings in _ENDINGS.items():
        pattern = getattr(flags, flag)
        if pattern is None:
            continue
        if len(shops) > 1 and "{name}" not in pattern:
            raise InputError(
                f"--{flag} names one file for {len(shops)} instances; put {{name}} in it, "
                f"or pick one with --instance"
            )
        for shop, files in zip(shops, chosen, strict=True):
            safe_name = re.sub(r"[^\w.-]|^\.", "_", shop.name)
            path = pattern.replace("{name}", safe_name)
            files[flag] = path
            if _identity(path) in taken:
                raise InputError(f"{path}: {taken[_identity(path)]}; give --{flag} another name")
            taken[_identity(path)] = "would be written twice"
            if flag == "template" and os.path.lexists(path):
                raise InputError(
                    f"{path}: exists, and may hold your work; give --template a new name"
                )
            check_writable(path)
            if endings:
                _import_for(ending(path, endings))
    return chosen


def _import_for(kind: str) -> None:
    """Import the extra that this kind of file needs, so that a missing one shows before a solve."""
    if kind in plots.ENDINGS:
        plots.import_matplotlib()
    elif kind == "xlsx":
        extra("openpyxl", "xlsx")
    elif kind == "html":
        extra("plotly", "html")


def of_schedule(shop: Instance, schedule: Schedule) -> Writers:
    return {"out": schedule.save, "gantt": partial(plots.gantt, shop, schedule)}


def of_results(results: list[Result]) -> Writers:
    """Make the writers for the result of one solve, or for the results of `--compare`."""
    best = min(results, key=lambda result: result.objective["value"])
    return {
        **of_schedule(best.instance, best.schedule),
        "out": partial(_save_somewhere, best.schedule),
        "convergence": partial(plots.convergence, results if len(results) > 1 else best),
        "history": partial(_write_history, results),
    }


def deliver(files: dict[str, str], writers: Writers, text: str) -> None:
    """Write the files, and then print the text. No failure keeps the rest from being tried.

    The files go first, since printing can fail or block.
    """
    failures = []
    for flag, write in writers.items():
        try:
            if flag in files:
                write(files[flag])
        except InputError as error:
            failures.append(str(error))
    try:
        print(printable(text), flush=True)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            failures.append(f"standard output cannot be written: {error.strerror}")
        elif not failures:
            raise
    if failures:
        raise InputError("; ".join(sorted(failures, key=lambda x: "\n" in x)))  # a table goes last


def _save_somewhere(schedule: Schedule, path: str) -> None:
    try:
        schedule.save(path)
    except InputError as error:
        raise InputError(f"{error}; {rescue(schedule, path)}") from None


def _write_history(results: list[Result], path: str) -> None:
    runs = [(result.settings["verify"], run) for result in results for run in result.runs]
    names = dict.fromkeys(name for _, run in runs for name in run.history)
    columns: dict[str, list[object]] = {name: [] for name in ("verify", "seed", *names)}
    for verify, run in runs:
        count = len(run.history["generation"])
        columns["verify"] += [verify] * count
        columns["seed"] += [run.seed] * count
        for name in names:  # only a run with the screen has "screened"
            columns[name] += run.history[name].tolist() if name in run.history else [0] * count
    with replacing(path) as file:
        spreadsheets.write_csv(file, {name: Coded.of(cells) for name, cells in columns.items()})
