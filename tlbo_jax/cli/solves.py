"""The command line's solves: shop after shop, or like shops together, each with its output."""

import json
import sys
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import nullcontext, suppress
from dataclasses import fields
from functools import partial
from importlib.util import find_spec
from itertools import groupby

import jax

from tlbo_jax import native, problems
from tlbo_jax.arrays.batching import even_tile
from tlbo_jax.cli import comparison, outputs, report
from tlbo_jax.cli.printing import printable
from tlbo_jax.cli.terminal import Interrupts, progress_bar
from tlbo_jax.errors import InputError
from tlbo_jax.schedule import Schedule
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving import many
from tlbo_jax.solving.result import Result
from tlbo_jax.solving.searches import Asked, objective_for
from tlbo_jax.solving.solver import solve
from tlbo_jax.solving.stopping import Budget

_PASSED_ON = (
    "seed runs population step generations time_limit max_evaluations stall target backend "
    "device local_search problem objective best now"
)


def run(
    shops: list[Instance],
    paths: list[dict[str, str]],
    options: Namespace,
    warm_start: Schedule | None,
    earlier: Schedule | None,
) -> int:
    """The exit status."""
    settings = {name: getattr(options, name) for name in _PASSED_ON.split()}
    settings |= {"warm_start": warm_start, "replan": earlier}
    modes = problems.named(options.problem).verifiers if options.compare else [options.verify]
    leader = jax.process_index() == 0
    asked = Asked(*(settings[name] for name in Asked._fields))
    if leader and options.backend == "auto" and options.local_search in (None, "none", "anneal"):
        _note_missing_kernel(problems.named(options.problem).backends)

    def alone(place: int) -> list[Result]:
        shop, checkpoint, results = shops[place], paths[place].get("checkpoint"), []
        title, objective = printable(shop.name), objective_for(shop, asked)
        for mode in modes:
            with progress_bar(title, objective, interrupts, leader) as callback:
                results.append(
                    solve(shop, **settings, verify=mode, checkpoint=checkpoint, callback=callback)
                )
            if interrupts.agreed():
                break
        return results

    def together(places: range) -> dict[int, list[Result]]:
        """After Ctrl-C, the shops that had not got past their first class have no result."""
        title = f"{len(places):,} shops from {printable(shops[places[0]].name)}"
        with progress_bar(title, "", interrupts, leader) as callback:
            some = [shops[x] for x in places]
            found = many.solve_all(some, **settings, verify=options.verify, callback=callback)
        return {
            place: [x]
            for place, x in zip(places, found, strict=True)
            if x.stop_reason != "interrupted" or x.runs[0].generations or x is found[0]
        }

    with Interrupts() as interrupts:
        portions = list(_portions(shops, options, asked))[::-1]
        while portions:
            places = portions.pop()
            try:
                found = together(places) if places[1:] else {places[0]: alone(places[0])}
            except InputError:
                if not places[1:]:
                    raise
                portions += [range(x, x + 1) for x in reversed(places)]  # to keep those before it
                continue
            stop = interrupts.agreed()
            for place, results in found.items() if leader else ():
                # Ctrl-C ends the reader of a pipeline too.
                with suppress(BrokenPipeError) if stop else nullcontext():
                    text = _text(results, options, asked)
                    outputs.deliver(paths[place], outputs.of_results(results), text)
            if stop := interrupts.agreed():  # which may also have come while we wrote
                return 128 + stop
    return 0


def _portions(shops: list[Instance], options: Namespace, asked: Asked) -> Iterator[range]:
    """Neighbours that are alike go together, where that gives each the result that it has alone."""
    budget, first = Budget(*(getattr(options, field.name) for field in fields(Budget))), 0
    apart = options.compare or options.checkpoint or jax.process_count() > 1
    for _, alike in groupby(shops, partial(many.likeness, asked=asked)):
        count, named = len(list(alike)), asked.local_search
        searches = asked.wants_best(shops[first]) if named is None else named != "none"
        if apart or count < many.FEWEST_SHOPS or budget.or_default(searches).time_limit is not None:
            size = 1
        else:
            size = even_tile(count, many.MOST_SHOPS * native.threads())
        yield from (range(first, first + count)[x : x + size] for x in range(0, count, size))
        first += count


def _note_missing_kernel(offered: Collection[str]) -> None:
    if "native" in offered and (why := native.missing()):
        print(f"note: the CPU uses JAX alone, without the faster library: {why}", file=sys.stderr)
    if "warp" in offered and backends.cuda_devices() and not find_spec("warp"):
        print("note: the fused GPU kernel needs: pip install warp-lang", file=sys.stderr)


def _text(results: list[Result], options: Namespace, asked: Asked) -> str:
    if options.json:
        members = results[0].to_dict()
        if options.compare:
            members["compare"] = comparison.rows(results)
        return json.dumps(members)
    if options.compare:
        return comparison.text(results)
    by_default = not asked.wants_best(results[0].instance) and asked.local_search is None
    return report.summary(results[0], options.population is None, by_default)
