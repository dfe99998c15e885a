"""The files that the command line writes: checked before the solve, written after it."""

import os
import re
import sys
from argparse import Namespace

from tlbo_jax import plots
from tlbo_jax.errors import InputError, extra
from tlbo_jax.files import check_writable, ending, replacing
from tlbo_jax.formats import schedules
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.result import Result

_ENDINGS = {
    "out": schedules.ENDINGS,
    "gantt": plots.ENDINGS,
    "convergence": plots.ENDINGS,
    "history": ("csv",),
    "checkpoint": (),
}
_UNUSED = {
    "describe": tuple(_ENDINGS),
    "check": ("convergence", "history", "checkpoint"),
    "compare": ("checkpoint",),
}


def refuse_unused(options: Namespace) -> None:
    for mode, flags in _UNUSED.items():
        for flag in flags:
            if getattr(options, mode) and getattr(options, flag) is not None:
                raise InputError(f"--{flag} does not go with --{mode}")


def _identity(path: str) -> object:
    """Equal for two names of one file, links included."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
        return status.st_dev, status.st_ino
    except (OSError, ValueError):
        return os.path.realpath(path)


def paths(options: Namespace, shops: list[Instance]) -> list[dict[str, str]]:
    """For each shop, the path of each output flag. Raises unless all can be written."""
    inputs = [*options.sources, options.warm_start, options.check]
    taken = {_identity(path): "is an input, which is never overwritten" for path in inputs if path}
    chosen: list[dict[str, str]] = [{} for _ in shops]
    for flag, endings in _ENDINGS.items():
        if (pattern := getattr(options, flag)) is None:
            continue
        if len(shops) > 1 and "{name}" not in pattern:
            raise InputError(
                f"--{flag} names one file for {len(shops)} instances; put {{name}} in it, "
                f"or pick one with --instance"
            )
        for shop, files in zip(shops, chosen, strict=True):
            path = files[flag] = pattern.replace("{name}", re.sub(r"[^\w.-]|^\.", "_", shop.name))
            if _identity(path) in taken:
                raise InputError(f"{path}: {taken[_identity(path)]}; give --{flag} another name")
            taken[_identity(path)] = "would be written twice"
            check_writable(path)
            if endings and ending(path, endings) == "xlsx":
                extra("openpyxl", "xlsx")
        if endings == plots.ENDINGS:
            extra("matplotlib", "plot")
    return chosen


def write_schedule(files: dict[str, str], shop: Instance, schedule: Schedule) -> None:
    if "out" in files:
        schedule.save(files["out"])
    if "gantt" in files:
        plots.gantt(shop, schedule, files["gantt"])


def write(files: dict[str, str], results: list[Result]) -> None:
    """`results` are one solve, or those of `--compare`."""
    best = min(results, key=lambda result: result.makespan)
    write_schedule(files, best.instance, best.schedule)
    if "convergence" in files:
        plots.convergence(best, files["convergence"])
    if "history" in files:
        rows = (
            (result.settings["verify"], run.seed, *row)
            for result in results
            for run in result.runs
            for row in zip(*(column.tolist() for column in run.history.values()), strict=True)
        )
        with replacing(files["history"]) as file:
            schedules.write_csv(file, [("verify", "seed", *best.runs[0].history), *rows])
