"""What the command line does once its flags are parsed: describe, check, or start the solves."""

import gc
import json
import os
import signal
import sys
import warnings
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import jax

from tlbo_jax import formats
from tlbo_jax.cli import arguments, outputs, report, solves
from tlbo_jax.errors import AssumptionWarning, InputError
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.dating import as_meant
from tlbo_jax.shop.instance import Instance, assuming
from tlbo_jax.solving import hosts, store
from tlbo_jax.solving.result import facts, lateness


def execute(options: Namespace) -> int:
    """The exit status."""
    # Or the collector walks through all of JAX while tracing, and a large schedule again and again.
    usual = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(200_000)
    try:
        return _execute(options)
    finally:
        gc.set_threshold(*usual)
        gc.unfreeze()


def _execute(options: Namespace) -> int:
    outputs.refuse_unused(options)
    if not options.json and not options.compare:  # the text that we print lists them
        warnings.filterwarnings("ignore", category=AssumptionWarning)
    if options.template is not None:
        from tlbo_jax.cli import tables

        tables.write_templates(options)
        return 0
    earlier = _schedule(options.replan, options)
    shops = _shops(options, earlier)
    if options.describe:
        for shop in shops:
            labels = shop.labels
            read_as = {
                "layout": labels.layout,
                "columns": labels.roles,
                "arithmetic": labels.arithmetic,
            }
            described = {"instance": facts(shop), **read_as}
            outputs.deliver(
                {}, {}, json.dumps(described) if options.json else report.description(shop)
            )
        return 0
    if len(shops) > 1 and (options.check or options.warm_start or options.replan):
        raise InputError(f"a schedule belongs to one instance, not {len(shops)}; use --instance")
    paths = outputs.paths(options, shops)
    if options.check is not None:
        return _check(shops[0], paths[0], options)
    try:
        _join_hosts(options)
        with _compilation_cache():
            return solves.run(
                shops, paths, options, _schedule(options.warm_start, options), earlier
            )
    except hosts.LostHost as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # a clean shutdown would wait for the lost process


def _schedule(path: str | None, options: Namespace) -> Schedule | None:
    return None if path is None else Schedule.load(path, encoding=options.encoding)


def _shops(options: Namespace, earlier: Schedule | None) -> list[Instance]:
    """The shops that the command names. Bundled ones need none of the planner's readers."""
    reading = arguments.for_reading(options) | {"instance": options.instance, "earlier": earlier}
    bundled = [shop for name in options.sources if (shop := formats.as_bundled(name, reading))]
    if len(bundled) == len(options.sources):
        return bundled
    from tlbo_jax.cli import tables

    return [shop.instance for shop in tables.read(options, earlier)]


def _check(shop: Instance, files: dict[str, str], options: Namespace) -> int:
    given = Schedule.load(options.check, encoding=options.encoding)
    operations, faults, note = as_meant(shop, given.operations, given.dates)
    schedule = Schedule(operations, shop.labels.calendar, shop)
    faults += schedule.faults(shop)
    if given.dates and not shop.labels.calendar:
        note = "its dates are not judged, since the shop has no --start"
    if note:
        shop = assuming(shop, [f"in {options.check}, {note}"])
    if options.json:
        verdict = {"valid": not faults, "makespan": schedule.makespan, "faults": faults}
        text = json.dumps({"instance": facts(shop), **verdict, **lateness(shop, schedule)})
    else:
        text = report.verdict(options.check, shop, schedule, faults)
    outputs.deliver(files, {} if faults else outputs.of_schedule(shop, schedule), text)
    return 1 if faults else 0


def _compilation_cache() -> AbstractContextManager:
    """Unless the user has set up JAX's. A library must not do this."""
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


def _join_hosts(options: Namespace) -> None:
    cluster = options.coordinator, options.processes, options.process_id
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
