"""The command line's solves: shop after shop, or like shops together, each with its output."""

import json
import sys
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import nullcontext, suppress
from functools import partial
from importlib.util import find_spec
from itertools import groupby
from typing import Any

import jax

from tlbo_jax import native, problems
from tlbo_jax.arrays.batching import even_tile
from tlbo_jax.cli import outputs, report
from tlbo_jax.cli.printing import printable
from tlbo_jax.cli.terminal import Interrupts, progress_bar
from tlbo_jax.comparing.comparison import of_modes
from tlbo_jax.errors import InputError
from tlbo_jax.formats import json_rows
from tlbo_jax.schedule import Schedule, written_columns
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving import many
from tlbo_jax.solving.method import objective_for, verify_modes
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.result import Result, members
from tlbo_jax.solving.solver import solve

_PASSED_ON = (
    "seed runs population step verify generations time_limit max_evaluations stall target backend "
    "device local_search problem objective best scenarios now freeze move_cost why prove"
)
Found = dict[int, list[Result]]  # by the shop's place; with --compare, one for each verify mode


def run(
    shops: list[Instance],
    paths: list[dict[str, str]],
    flags: Namespace,
    warm_start: Schedule | None,
    earlier: Schedule | None,
) -> int:
    """Solve the shops, write each one's files to its `paths`, and give the exit status."""
    keywords: dict[str, Any] = {name: getattr(flags, name) for name in _PASSED_ON.split()}
    keywords |= {"warm_start": warm_start, "replan": earlier, "checkpoint": None}
    options = Options.from_keywords(keywords)
    is_leader = jax.process_index() == 0  # of several hosts, only the first prints and writes
    if is_leader and flags.backend == "auto" and flags.local_search in (None, "none", "anneal"):
        _note_missing_kernel(problems.named(flags.problem).backends)

    def alone(place: int) -> Found:
        shop = shops[place]
        objective = objective_for(shop, options)
        results = []
        for mode in verify_modes(shop, options) if flags.compare else [flags.verify]:
            own: dict[str, Any] = keywords | {
                "verify": mode,
                "checkpoint": paths[place].get("checkpoint"),
            }
            with progress_bar(printable(shop.name), objective, interrupts, is_leader) as callback:
                results.append(solve(shop, **own, callback=callback))
            if interrupts.agreed():
                break
        return {place: results}

    def together(places: range) -> Found:
        """Solve like shops in groups. After Ctrl-C, those that had not begun have no result."""
        title = f"{len(places):,} shops from {printable(shops[places[0]].name)}"
        with progress_bar(title, "", interrupts, is_leader) as callback:
            results = many.solve_all([shops[x] for x in places], **keywords, callback=callback)
        return {
            place: [x]
            for place, x in zip(places, results, strict=True)
            if x.stop_reason != "interrupted" or x.runs[0].generations or x is results[0]
        }

    def deliver(found: Found, interrupted: bool) -> None:
        for place, results in found.items():
            # Ctrl-C ends the reader of a pipeline too.
            with suppress(BrokenPipeError) if interrupted else nullcontext():
                text = _text(results, flags, options)
                outputs.deliver(paths[place], outputs.of_results(results), text)

    status = 0
    with Interrupts() as interrupts:
        waiting = list(_portions(shops, flags, options))[::-1]
        while waiting:
            places = waiting.pop()
            if len(places) == 1:
                found = alone(places[0])
            else:
                try:
                    found = together(places)
                except InputError:  # one by one, the shops before the bad one keep their results
                    waiting += [range(x, x + 1) for x in reversed(places)]
                    continue
            interrupted = bool(interrupts.agreed())  # all hosts must ask
            if is_leader:
                deliver(found, interrupted)
            if signal := interrupts.agreed():  # which may also have come while we wrote
                return 128 + signal
            status |= any(results[0].missed for results in found.values())
    return status


def _portions(shops: list[Instance], flags: Namespace, options: Options) -> Iterator[range]:
    """Neighbours that are alike go together, where that gives each the result that it has alone."""
    apart = flags.compare or flags.checkpoint or flags.prove is not None or jax.process_count() > 1
    first = 0
    for _, alike in groupby(shops, partial(many.likeness, options=options)):
        places = range(first, first + len(list(alike)))
        if options.local_search is None:
            searches = options.wants_best(shops[first])
        else:
            searches = options.local_search != "none"
        is_timed = options.budget.or_default(searches).time_limit is not None
        if apart or is_timed or len(places) < many.FEWEST_SHOPS:
            size = 1
        else:
            size = even_tile(len(places), many.MOST_SHOPS * native.threads())
        for start in range(0, len(places), size):
            yield places[start : start + size]
        first = places.stop


def _note_missing_kernel(offered: Collection[str]) -> None:
    if "native" in offered and (why := native.missing()):
        print(f"note: the CPU uses JAX alone, without the faster library: {why}", file=sys.stderr)
    if "warp" in offered and backends.cuda_devices() and not find_spec("warp"):
        print("note: the fused GPU kernel needs: pip install warp-lang", file=sys.stderr)


def _text(results: list[Result], flags: Namespace, options: Options) -> str:
    """What is printed for one shop."""
    if flags.json:
        printed = members(results[0])
        if flags.compare:
            printed["compare"] = of_modes(results).rows
        pairs = (f"{json.dumps(name)}: {_json(value)}" for name, value in printed.items())
        return f"{{{', '.join(pairs)}}}"
    if flags.compare:
        return str(of_modes(results))
    by_default = not options.wants_best(results[0].instance) and options.local_search is None
    return report.summary(results[0], flags.population is None, by_default)


def _json(value: object) -> str:
    """Write a member of the JSON. A schedule becomes its `rows`, straight from its columns."""
    if not isinstance(value, Schedule):
        return json.dumps(value)
    columns = written_columns(value)
    return "".join(["[", *json_rows.parts(columns, between=", "), "]"])
