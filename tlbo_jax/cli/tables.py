"""The command line's reading of users' files, and its writing of templates."""

import json
from argparse import Namespace

from tlbo_jax.cli import arguments, outputs, report
from tlbo_jax.errors import InputError
from tlbo_jax.planner import loading, template
from tlbo_jax.planner.declared.form import Earlier
from tlbo_jax.planner.tables.reading import Loaded
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.dating import first_starts
from tlbo_jax.solving.result import facts

_FOR_THE_EXAMPLE = "start", "shifts", "waits", "strict"  # the flags that need no file


@loading.exactly()
def read(flags: Namespace, earlier: Schedule | None = None) -> list[Loaded]:
    """Read the shops that the command names, or without any the template's example."""
    reading = arguments.for_reading(flags)
    if not flags.sources:
        for name, value in reading.items():
            if name not in _FOR_THE_EXAMPLE and value not in (None, False):
                raise InputError(f"--{name} needs a shop; name its file too")
        return [template.example(flags.start, flags.shifts, flags.waits)]
    if earlier:
        starts = first_starts(earlier.operations, earlier.dates)
        if starts:
            reading["earlier"] = Earlier(starts)
    found = []
    for source in flags.sources:
        shops = loading.shops(source, **reading)
        if flags.instance is not None:
            shops = [loading.picked(shops, flags.instance, source)]
        found += shops
    return found


@loading.exactly()
def write_templates(flags: Namespace) -> None:
    """Do what `--template` asks, for each shop."""
    found = read(flags)
    paths = outputs.paths(flags, [shop.instance for shop in found])
    for shop, files in zip(found, paths, strict=True):
        template.write(
            shop, flags.objective, files["template"], flags.spread, flags.freeze, flags.move_cost
        )
        if flags.json:
            text = json.dumps({"instance": facts(shop.instance)})
        else:
            text = report.written(files["template"], shop.instance, is_example=not flags.sources)
        outputs.deliver({}, {}, text)
