"""`solve_all`: like shops run as a group in one program, and each core has a lane of groups."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import jax

from tlbo_jax import native
from tlbo_jax.errors import InputError
from tlbo_jax.settings.choices import check_whole
from tlbo_jax.shop.instance import Instance, on_host
from tlbo_jax.shop.padding import unpadded
from tlbo_jax.shop.spreads import varies
from tlbo_jax.solving.assessing import prepared, with_risk
from tlbo_jax.solving.method import objective_for
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.result import Progress, Result
from tlbo_jax.solving.solver import solve, solve_group
from tlbo_jax.solving.task import Share, Task, checked_shop, has_terms, resolve
from tlbo_jax.solving.threads import POLL_SECONDS, Abandoned, Background, Caller

FEWEST_SHOPS = 8  # fewer do not repay a group's own compilation
MOST_SHOPS = 64
_MOST_PRIORITIES = 2**23  # in a group


class Group(NamedTuple):
    """Like shops that run in one program."""

    members: list[int]  # places in the user's list
    size: int  # with copies of the last, so that like groups share a compilation
    work: int  # its operations


def solve_all(shops: Iterable[Instance] | Instance, **options: Any) -> list[Result]:
    """Solve many shops. Those of one size run in one compiled program, on all cores.

    A time limit is for all shops together, as are the default 10 seconds of a local search.
    With any other budget, each shop gets the result that `solve` gives it.

    Args:
        shops: A list of shops, which may differ in size and kind, or a stack.
        **options: Any keywords of `solve` but `warm_start`, `replan`, `now`, `freeze`,
            `move_cost`, `why` and `checkpoint`. The `callback` gets no makespan or value.

    Returns:
        A Result for each shop, in their order.

    Raises:
        InputError: An option or a shop cannot be used. The message names the shop's place.
    """
    keywords = _with_defaults(options)
    common = Options.from_keywords(keywords)
    given = _listed(shops)
    checked = []
    for place, shop in enumerate(given):
        with _naming(place):
            given[place] = prepared(shop, keywords["spread"], keywords["scenarios"])
            checked.append(checked_shop(given[place]))
            if has_terms(checked[-1]):
                raise InputError("Progress, firm dates and ASAP go with solve, not solve_all")
    lanes = _lanes(checked, common)
    work = []
    for lane in lanes:
        shares = [Share(group.size, group.work / _work(lane), len(lanes)) for group in lane]
        work.append([(x, _tasks(x, checked, common, y)) for x, y in zip(lane, shares, strict=True)])
    results = Caller(keywords["callback"]).wait_for(partial(_side_by_side, given, work))
    objectives = {
        place: tasks[0].on_paper
        for lane in work
        for group, tasks in lane
        for place in group.members
    }
    return [with_risk(x, objectives[n], keywords["scenarios"]) for n, x in enumerate(results)]


def _with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    defaults = solve.__kwdefaults__ or {}
    for name in options.keys() - defaults:
        raise TypeError(f"solve_all() got an unexpected keyword argument {name!r}")
    for name in "warm_start", "replan", "now", "freeze", "move_cost", "why", "checkpoint":
        if options.get(name) is not None:
            raise InputError(f"{name} belongs to one shop, so it goes with solve, not solve_all")
    return defaults | options


def _lanes(shops: list[Instance], options: Options) -> list[list[Group]]:
    """For each core, the groups that it solves in turn. The lanes have about equal work."""
    alike = defaultdict(list)
    for place, shop in enumerate(shops):
        alike[likeness(shop, options)].append(place)
    cores = native.threads() if jax.process_count() == 1 else 1
    groups = []
    for places in alike.values():
        groups += _groups(places, shops[places[0]], cores, options)
    lanes: list[list[Group]] = [[] for _ in groups[:cores]]
    for group in sorted(groups, key=lambda x: -x.work):
        min(lanes, key=_work).append(group)
    return lanes


def _tasks(group: Group, shops: list[Instance], options: Options, share: Share) -> list[Task]:
    """A task for each member of the group, and copies of the last up to its size."""
    tasks: list[Task] = []
    for place in group.members:
        with _naming(place):
            shop = shops[place]
            tasks.append(tasks[0].for_shop(shop) if tasks else resolve(shop, options, share))
    return tasks + tasks[-1:] * (group.size - len(tasks))


def likeness(shop: Instance, options: Options) -> Hashable:
    """A key that is equal for shops that get one program and one search plan."""
    leaves, tree = jax.tree.flatten(shop)
    method = objective_for(shop, options), options.wants_best(shop), varies(shop)
    return tree, *(x.shape for x in leaves), shop.num_operations, method


def _listed(shops: Iterable[Instance] | Instance) -> list[Instance]:
    if isinstance(shops, Instance) and shops.machines.ndim > 2:
        return [x if x.machines.ndim > 2 else unpadded(x) for x in on_host(shops)]
    if isinstance(shops, Instance | str | Mapping) or not isinstance(shops, Iterable):
        raise InputError(
            f"solve_all takes a list or a stack of shops, not one {type(shops).__name__}"
        )
    return list(shops)


@contextmanager
def _naming(place: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"shops[{place}]: {error}") from None


def _groups(places: list[int], shop: Instance, cores: int, options: Options) -> list[Group]:
    """Divide shops like this one into groups of one size, as many for each core."""
    runs = options.runs
    population = options.population or 5 * shop.num_jobs
    check_whole("runs", runs, 1)
    check_whole("population", population, 2)
    most = min(_MOST_PRIORITIES // (runs * population * math.prod(shop.shape)), MOST_SHOPS)
    if not most or len(places) < FEWEST_SHOPS or jax.process_count() > 1:
        most = 1
    size = math.ceil(len(places) / (cores * math.ceil(len(places) / (cores * most))))
    firsts = range(0, len(places), size)
    return [Group(places[x : x + size], size, size * shop.num_operations) for x in firsts]


def _work(groups: Iterable[Group]) -> int:
    return sum(group.work for group in groups)


class _Lane(Caller):
    """Runs groups one after the other, and stands for the user's thread towards each."""

    def __init__(self) -> None:
        self.stopped = False
        self.abandoned = False
        self.generation = 0
        self.done = 0.0  # of the lane's work
        self._before = 0  # the work of the groups that have ended
        self._work = 0  # of the group that runs

    def run(
        self, shops: list[Instance], groups: list[tuple[Group, list[Task]]]
    ) -> dict[int, Result]:
        found: dict[int, Result] = {}
        for group, tasks in groups:
            self.check_waiting()
            self._before += self._work
            self._work = group.work
            own = solve_group([shops[x] for x in group.members], tasks, time.perf_counter(), self)
            found.update(zip(group.members, own, strict=True))
        return found

    def wants_to_stop(self, progress: Progress) -> bool:
        self.generation = progress.generation
        self.done = self._before + self._work * (progress.fraction or 0)
        return self.stopped or self.abandoned

    def check_waiting(self) -> None:
        if self.abandoned:
            raise Abandoned


def _side_by_side(
    shops: list[Instance], work: list[list[tuple[Group, list[Task]]]], caller: Caller
) -> list[Result]:
    """Run each lane's work on a thread of its own, and report the progress of all."""
    began = time.perf_counter()
    lanes = [_Lane() for _ in work]
    total = _work(group for groups in work for group, _ in groups)
    found = {}
    with ExitStack() as threads:
        running = {
            threads.enter_context(Background()).submit(lane.run, shops, groups)
            for lane, groups in zip(lanes, work, strict=True)
        }
    try:
        while running:
            ended, running = wait(running, POLL_SECONDS, "FIRST_EXCEPTION")
            for lane_results in ended:
                found.update(lane_results.result())
            generation = max(x.generation for x in lanes)
            done = sum(x.done for x in lanes)
            progress = Progress(generation, time.perf_counter() - began, None, done / total)
            if caller.wants_to_stop(progress):
                caller.check_waiting()
                for lane in lanes:
                    lane.stopped = True
    finally:
        for lane in lanes:
            lane.abandoned = True
        wait(running)
    return [found[place] for place in range(len(shops))]
