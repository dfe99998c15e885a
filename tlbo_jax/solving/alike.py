"""Which shops share a program in `solve_all`, and the padding that lets flexible shops do so.

Padding changes no result. Each shop keeps its own rules and search plan, and its students draw the
random numbers of their own width.
"""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace

import jax

from tlbo_jax.errors import InputError
from tlbo_jax.search.interface import DrivenSearch
from tlbo_jax.settings.choices import Device
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.spreads import varies
from tlbo_jax.solving.method import Method, method_for, objective_for
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.outcome import Outcome
from tlbo_jax.solving.task import Task


def likeness(shop: Instance, options: Options) -> Hashable:
    """A key that is equal for shops that get one program."""
    wanted = objective_for(shop, options), options.wants_best(shop), varies(shop)
    method = _method_if_padded(shop, options)
    if not method:
        return sizes(shop), wanted
    # Scenarios and trials draw a number for each cell, so there the steps must agree too.
    by_trials = isinstance(method.search, DrivenSearch) or callable(options.objective)
    steps = shop.machines.shape[1] if method.varies or by_trials else None
    population = None if options.population or method.search else method.problem.population(shop)
    return _unpadded_sizes(shop), steps, population, wanted


def sizes(shop: Instance) -> Hashable:
    """A key that is equal for shops that need no padding, and get one search plan."""
    leaves, tree = jax.tree.flatten(shop)
    return tree, *(x.shape for x in leaves), shop.num_operations


def pinned(options: Options, first: Task) -> Options:
    """The options with which further shops get the class and the device that the `first` has."""
    if not first.settings.method.is_built_in:  # a user's code may choose by more than the sizes
        return options
    known: dict[str, Device] = {"cpu": "cpu", "gpu": "gpu"}
    device = known.get(first.devices[0].platform, options.device)
    return replace(options, population=first.settings.population, device=device)


def padded(tasks: Sequence[Task]) -> list[Task]:
    """Gives the tasks of like shops one program. Those that need no padding stay as they are."""
    if len({(x.shop.shape, x.shop.alternatives[0].shape) for x in tasks}) == 1:
        return list(tasks)
    settings = replace(tasks[0].settings, padded=True)
    stack = Instance.stack([replace(x.shop, sample=None) for x in tasks])
    found = []
    for task, arrays in zip(tasks, stack, strict=True):
        shop = replace(arrays, labels=task.shop.labels, sample=task.shop.sample)
        found.append(replace(task, shop=shop, settings=settings, devices=tasks[0].devices))
    return found


def unpadded_outcome(outcome: Outcome, own: Task) -> Outcome:
    """The outcome of a task that may have been padded, as that of the shop's `own` task."""
    if not outcome.task.settings.padded:
        return outcome
    task = replace(outcome.task, shop=own.shop)
    return replace(outcome, task=task, starts=outcome.starts[..., : own.shop.machines.shape[1]])


def _method_if_padded(shop: Instance, options: Options) -> Method | None:
    """The method of a general shop, unless its result could depend on padding.

    That of a user's own code could. So does that of a stack's member, which is padded already.
    """
    if not shop.general or shop.row_lengths[0] != shop.shape[1]:
        return None
    if callable(options.objective):  # which a method would try out, and that compiles
        options = replace(options, objective="makespan")
    try:
        with warnings.catch_warnings(action="ignore"):  # the solve gives those, and any error
            method = method_for(shop, options)
    except InputError:
        return None
    return method if method.is_built_in else None


def _unpadded_sizes(shop: Instance) -> Hashable:
    """The sizes of a general shop that `padded` leaves: all but its steps and alternatives."""
    general = shop.general
    assert general
    staff = general.staff and (general.staff.crews, general.staff.calendars)
    parts = general.changeovers, general.tables, general.pauses, general.links, staff
    shapes = (x.shape for x in jax.tree.leaves(parts))
    return shop.num_jobs, *shapes, general.unbroken.shape[-1], bool(shop.dates), bool(shop.spreads)
