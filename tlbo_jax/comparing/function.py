"""`compare`: every verify mode on a shop, or the user's own algorithms, on the same seeds."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from numbers import Real
from typing import Any

import jax
import numpy as np

from tlbo_jax.arrays.auditing import UNFIT
from tlbo_jax.comparing.algorithms import Algorithm, Rules, run_all
from tlbo_jax.comparing.comparison import Comparison, of_algorithms, of_modes
from tlbo_jax.errors import InputError
from tlbo_jax.settings.choices import check_whole
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.assessing import prepared
from tlbo_jax.solving.method import verify_modes
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.solver import solve
from tlbo_jax.solving.stopping import Budget

_NOT_FOR_SHOPS = ("verify", "checkpoint", "why", "prove")
_FOR_ALGORITHMS = ("seed", "runs", *asdict(Budget()))


def compare(shop: Instance | Mapping[Any, Algorithm], **options: Any) -> Comparison:
    """Run every verify mode on a shop, or algorithms of your own, on the same seeds.

    Args:
        shop: One shop, as for `solve`. Or a dict of `TLBO`s by label, each with its objective. For
            a variant, subclass `TLBO`, override `step`, and add any further evaluations to the
            info that it returns. The first in the dict is the one that the others are set against.
        **options: For a shop, any keywords of `solve` but `verify`, `checkpoint`, `why` and
            `prove`. For a dict, `seed`, `runs`, `generations`, `time_limit`, `max_evaluations`,
            `stall` and `target`, as in `solve`. Each mode or algorithm gets the whole budget.

    Returns:
        A `Comparison`. Printed, it is what `--compare` prints, and `to_dict()` gives that as
        data, as `--json` does. `plots.convergence` draws it.

    Raises:
        InputError: The shop, an algorithm or an option cannot be used. The message names the cause.

    Example:
        >>> import tlbo_jax as tj
        >>> comparison = tj.compare(tj.load("ft06"), runs=4, generations=50)
        >>> [row["verify"] for row in comparison.rows]
        ['none', 'sequence', 'schedule']
    """
    for name in options.keys() - {*(solve.__kwdefaults__ or {}), *_NOT_FOR_SHOPS}:
        raise TypeError(f"compare() got an unexpected keyword argument {name!r}")
    if isinstance(shop, Mapping):
        return _of_algorithms(shop, options)
    if not isinstance(shop, Instance) or shop.machines.ndim > 2:
        given = "a stack" if isinstance(shop, Instance) else type(shop).__name__
        raise InputError(
            f"compare takes one shop, as load gives it, or a dict of TLBOs by label, not {given}"
        )
    return _of_modes(shop, options)


def _of_modes(shop: Instance, options: dict[str, Any]) -> Comparison:
    for name in _NOT_FOR_SHOPS:
        if options.get(name) is not None:
            raise InputError(f"{name} does not go with compare, which solves in every verify mode")
    keywords: dict[str, Any] = (solve.__kwdefaults__ or {}) | options
    shop = prepared(shop, keywords.pop("spread"), keywords["scenarios"])
    results = []
    for mode in verify_modes(shop, Options.from_keywords(keywords)):
        keywords["verify"] = mode
        results.append(solve(shop, **keywords))
        if any(run.stop_reason == "interrupted" for run in results[-1].runs):
            break
    return of_modes(results)


def _of_algorithms(given: Mapping[Any, Algorithm], options: dict[str, Any]) -> Comparison:
    algorithms = _by_label(given)
    for name in options.keys() - _FOR_ALGORITHMS:
        raise InputError(
            f"{name} goes with a shop; TLBOs bring their own settings, and are compared with "
            f"{', '.join(_FOR_ALGORITHMS)}"
        )
    seed = options.pop("seed", 0)
    runs = options.pop("runs", 1)
    check_whole("runs", runs, 1, 2**16)
    check_whole("seed", seed, 0, 2**32 - runs)
    seeds = np.arange(int(seed), int(seed) + int(runs)).astype(np.uint32)
    rules = _rules(**options)
    batches = {}
    for name, algorithm in algorithms.items():
        try:
            with jax.transfer_guard("allow"):  # these transfers are all meant
                batches[name] = run_all(algorithm, seeds, rules)
        except InputError as error:
            raise InputError(f"{name!r}: {error}") from None
        if any(run.unfit for run in batches[name].runs):
            warnings.warn(f"{name!r}: {UNFIT}; pass verify='none', or one that fits", stacklevel=3)
    limits = asdict(rules.budget) | {"target": rules.target}
    plain = {name: np.asarray(limit).item() for name, limit in limits.items()}  # for JSON
    return of_algorithms(batches, {"seed": int(seed), "runs": int(runs), **plain})


def _rules(target: float | None = None, **limits: Any) -> Rules:
    if target is None:
        return Rules(Budget(**limits).or_default(searches=False), None)
    if not isinstance(target, Real) or not math.isfinite(target):
        raise InputError(f"target must be a finite number, not {target!r}")
    return Rules(Budget(**limits), target)


def _by_label(given: Mapping[Any, Algorithm]) -> dict[str, Algorithm]:
    if not given:
        raise InputError("the dict is empty; give compare a shop, or at least one TLBO by label")
    algorithms = {}
    for key, algorithm in given.items():
        name = str(key)
        if name in algorithms:
            raise InputError(f"two labels both read {name!r}; give each algorithm its own")
        has_methods = all(callable(getattr(algorithm, x, None)) for x in ("init", "step"))
        if not has_methods or isinstance(algorithm, type):
            raise InputError(
                f"{name!r} must be a TLBO, or an object with its init and step, "
                f"not {type(algorithm).__name__}"
            )
        algorithms[name] = algorithm
    return algorithms
