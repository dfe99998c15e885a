"""What the command line does once its flags are parsed: describe, check, or start the solves."""

import gc
import json
import os
import signal
import sys
import warnings
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

import jax

from tlbo_jax import formats, problems
from tlbo_jax.cli import arguments, outputs, report, solves
from tlbo_jax.errors import AssumptionWarning, InputError
from tlbo_jax.schedule import Schedule, as_planned, held
from tlbo_jax.shop.dating import as_meant
from tlbo_jax.shop.instance import Instance, assuming
from tlbo_jax.shop.promises import missed
from tlbo_jax.solving import hosts, store
from tlbo_jax.solving.assessing import assessed, prepared
from tlbo_jax.solving.result import facts, lateness


def execute(flags: Namespace) -> int:
    """Carry out the command, and return its exit status."""
    # Left alone, the garbage collector walks through all of JAX while tracing, and through a
    # large schedule again and again.
    usual = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(200_000)
    try:
        return _execute(flags)
    finally:
        gc.set_threshold(*usual)
        gc.unfreeze()


def _execute(flags: Namespace) -> int:
    outputs.refuse_unused(flags)
    if not flags.json and not flags.compare:  # the text that we print lists them
        warnings.filterwarnings("ignore", category=AssumptionWarning)
    if flags.template is not None:
        from tlbo_jax.cli import tables

        tables.write_templates(flags)
        return 0
    earlier = _schedule(flags.replan, flags)
    shops = [prepared(shop, flags.spread, flags.scenarios) for shop in _shops(flags, earlier)]
    if flags.describe:
        for shop in shops:
            outputs.deliver({}, {}, _description(shop, flags.json))
        return 0
    if len(shops) > 1 and (flags.check or flags.warm_start or flags.replan):
        raise InputError(f"a schedule belongs to one instance, not {len(shops)}; use --instance")
    if len(shops) > 1 and flags.why is not None:
        raise InputError(f"--why asks about one instance, not {len(shops)}; use --instance")
    paths = outputs.paths(flags, shops)
    if flags.check is not None:
        return _check(shops[0], paths[0], flags)
    try:
        _join_hosts(flags)
        with _compilation_cache():
            warm_start = _schedule(flags.warm_start, flags)
            return solves.run(shops, paths, flags, warm_start, earlier)
    except hosts.LostHost as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # a clean shutdown would wait for the lost process


def _description(shop: Instance, as_json: bool) -> str:
    if not as_json:
        return report.description(shop)
    described: dict[str, object] = {
        "instance": facts(shop),
        "layout": shop.labels.layout,
        "columns": shop.labels.roles,
        "arithmetic": shop.labels.arithmetic,
    }
    if shop.spreads:
        described["spread"] = report.spread_counts(shop)
    return json.dumps(described)


def _schedule(path: str | None, flags: Namespace) -> Schedule | None:
    return None if path is None else Schedule.load(path, encoding=flags.encoding)


def _shops(flags: Namespace, earlier: Schedule | None) -> list[Instance]:
    """Load the shops that the command names. Bundled ones need none of the planner's readers."""
    reading = arguments.for_reading(flags) | {"instance": flags.instance, "earlier": earlier}
    found = [formats.as_bundled(name, reading) for name in flags.sources]
    bundled = [shop for shop in found if shop]
    if len(bundled) == len(flags.sources):
        return bundled
    from tlbo_jax.cli import tables

    return [shop.instance for shop in tables.read(flags, earlier)]


def _check(shop: Instance, files: dict[str, str], flags: Namespace) -> int:
    """Do what `--check` asks, and return the exit status."""
    given = Schedule.load(flags.check, encoding=flags.encoding)
    shop = as_planned(shop, given)
    operations, faults, note = as_meant(shop, held(given), given.dates)
    schedule = Schedule(operations, shop.labels.calendar, shop)
    faults += schedule.faults(shop)
    if given.dates and not shop.labels.calendar:
        note = "its dates are not judged, since the shop has no --start"
    if note:
        shop = assuming(shop, [f"in {flags.check}, {note}"])
    objective = problems.named("jobshop", _checked_objective(shop, flags)).objective
    why = None
    can_be_worked = len(faults) == len(missed(shop, operations))
    if can_be_worked:
        if flags.now is None and not shop.labels.reports:
            schedule = assessed(schedule, objective, flags.scenarios)
        else:
            from tlbo_jax.planner.replanning.around import seen_from

            shop, schedule = seen_from(flags.now, shop, schedule, objective, flags.scenarios)
        why = None if flags.why is None else schedule.why(shop, flags.why)
    if flags.json:
        verdict: dict[str, object] = {
            "valid": not faults,
            "makespan": schedule.makespan,
            "faults": faults,
        }
        if (flags.objective or shop.spreads) and not faults:
            value = objective.of_schedule(objective.posed(shop), schedule)
            verdict["objective"] = {"name": objective.name, "value": value}
        if schedule.risk:
            verdict["risk"] = schedule.risk.to_dict(schedule.calendar)
        if why:
            verdict["why"] = why
        text = json.dumps({"instance": facts(shop), **verdict, **lateness(shop, schedule)})
    else:
        text = report.verdict(flags.check, shop, schedule, faults, objective, why)
    schedule = replace(schedule, operations=operations, progress=given.progress)  # for the copy
    outputs.deliver(files, outputs.of_schedule(shop, schedule) if can_be_worked else {}, text)
    return 1 if faults else 0


def _checked_objective(shop: Instance, flags: Namespace) -> str:
    """Name the objective that `--check` reports. With a spread, the file has a say in that."""
    if flags.objective or not shop.spreads:
        return flags.objective or "makespan"
    return shop.labels.objective or ("tardiness" if shop.dates else "makespan")


def _compilation_cache() -> AbstractContextManager:
    """Keep compiled programs on disk, unless the user has set up JAX's own cache.

    Only the command line does this, since a library must not change JAX's settings.
    """
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return nullcontext()
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tlbo_jax")
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):
        return nullcontext()
    if not os.access(folder, os.W_OK):
        return nullcontext()
    if [device.platform for device in jax.devices()] == ["cpu"]:
        return store.cached_in(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    return nullcontext()


def _join_hosts(flags: Namespace) -> None:
    cluster = flags.coordinator, flags.processes, flags.process_id
    if cluster == (None, None, None):
        return
    if None in cluster:
        raise InputError("--coordinator, --processes and --process-id go together")
    # Gloo greets on standard output, which is kept for results.
    sys.stdout.flush()
    sys.stdout = open(os.dup(1), "w", errors="backslashreplace")  # noqa: SIM115
    os.dup2(2, 1)
    try:
        hosts.join(*cluster)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr, flush=True)
        os._exit(128 + signal.SIGINT)  # JAX aborts if it is shut down while it joins
