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
from tlbo_jax.solving import alike, loop
from tlbo_jax.solving.alike import likeness
from tlbo_jax.solving.assessing import prepared, with_risk
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.outcome import validated_result
from tlbo_jax.solving.proving import Proof, with_proofs
from tlbo_jax.solving.result import Progress, Result
from tlbo_jax.solving.solver import solve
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


class Member(NamedTuple):
    """One of the user's shops."""

    shop: Instance
    own: Task
    task: Task  # the same, with any padding


def solve_all(shops: Iterable[Instance] | Instance, **options: Any) -> list[Result]:
    """Solve many shops. Those of one size run in one compiled program, on all cores.

    Flexible shops with the same numbers of jobs and machines are padded to one size for that.
    A time limit is for all shops together, as are the default 10 seconds of a local search.
    With any other budget, each shop gets the result that `solve` gives it.

    Args:
        shops: A list of shops, which may differ in size and kind, or a stack.
        **options: Any keywords of `solve` but `warm_start`, `replan`, `now`, `freeze`,
            `move_cost`, `why` and `checkpoint`. The `callback` gets no makespan or value, but
            during a proof. Each shop has the seconds of `prove` to itself.

    Returns:
        A Result for each shop, in their order.

    Raises:
        InputError: An option or a shop cannot be used. The message names the shop's place.
    """
    keywords = _with_defaults(options)
    common = Options.from_keywords(keywords)
    given = _listed(shops)
    checked = []
    proofs = []
    for place, shop in enumerate(given):
        with _naming(place):
            given[place] = prepared(shop, keywords["spread"], keywords["scenarios"])
            checked.append(checked_shop(given[place]))
            if has_terms(checked[-1]):
                raise InputError("Progress, firm dates and ASAP go with solve, not solve_all")
            if keywords["prove"] is not None:
                proofs.append(Proof(given[place], common, keywords["prove"]))
    kinds = _kinds(checked, common)
    lanes = _lanes(kinds, checked, common)
    shares = {
        place: Share(group.size, group.work / _work(lane), len(lanes))
        for lane in lanes
        for group in lane
        for place in group.members
    }
    members = {}
    for places in kinds:
        tasks = _tasks(places, checked, common, shares)
        for place, own, task in zip(places, tasks, alike.padded(tasks), strict=True):
            members[place] = Member(given[place], own, task)
    results = Caller(keywords["callback"]).wait_for(partial(_side_by_side, members, lanes))
    scenarios = keywords["scenarios"]
    results = [with_risk(x, members[n].own.on_paper, scenarios) for n, x in enumerate(results)]
    return with_proofs(proofs, results, keywords["callback"]) if proofs else results


def _with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    defaults = solve.__kwdefaults__ or {}
    for name in options.keys() - defaults:
        raise TypeError(f"solve_all() got an unexpected keyword argument {name!r}")
    for name in "warm_start", "replan", "now", "freeze", "move_cost", "why", "checkpoint":
        if options.get(name) is not None:
            raise InputError(f"{name} belongs to one shop, so it goes with solve, not solve_all")
    return defaults | options


def _kinds(shops: list[Instance], options: Options) -> list[list[int]]:
    """For each program, the places of the shops that share it."""
    places = defaultdict(list)
    for place, shop in enumerate(shops):
        places[likeness(shop, options)].append(place)
    return list(places.values())


def _lanes(kinds: list[list[int]], shops: list[Instance], options: Options) -> list[list[Group]]:
    """For each core, the groups that it solves in turn. The lanes have about equal work."""
    cores = native.threads() if jax.process_count() == 1 else 1
    groups = []
    for places in kinds:
        largest = max((shops[x] for x in places), key=lambda shop: shop.shape)
        groups += _groups(places, largest, cores, options)
    lanes: list[list[Group]] = [[] for _ in groups[:cores]]
    for group in sorted(groups, key=lambda x: -x.work):
        min(lanes, key=_work).append(group)
    return lanes


def _tasks(
    places: list[int], shops: list[Instance], options: Options, shares: dict[int, Share]
) -> list[Task]:
    """A task for each of these like shops. Those of one size in a group are resolved once."""
    resolved: dict[Hashable, Task] = {}
    tasks = []
    for place in places:
        shop = shops[place]
        key = alike.sizes(shop), shares[place]
        with _naming(place):
            if key in resolved and shares[place].shops > 1:
                tasks.append(resolved[key].for_shop(shop))
            else:
                resolved[key] = resolve(shop, options, shares[place])
                tasks.append(resolved[key])
                options = alike.pinned(options, tasks[0])
    return tasks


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

    def run(self, members: dict[int, Member], groups: list[Group]) -> dict[int, Result]:
        found: dict[int, Result] = {}
        for group in groups:
            self.check_waiting()
            self._before += self._work
            self._work = group.work
            tasks = [members[place].task for place in group.members]
            copies = tasks[-1:] * (group.size - len(tasks))
            outcomes = loop.search(tasks + copies, len(tasks), time.perf_counter(), self)
            for place, outcome in zip(group.members, outcomes, strict=True):
                self.check_waiting()
                shop, own, _ = members[place]
                found[place] = validated_result(shop, alike.unpadded_outcome(outcome, own))
        return found

    def wants_to_stop(self, progress: Progress) -> bool:
        self.generation = progress.generation
        self.done = self._before + self._work * (progress.fraction or 0)
        return self.stopped or self.abandoned

    def check_waiting(self) -> None:
        if self.abandoned:
            raise Abandoned


def _side_by_side(
    members: dict[int, Member], work: list[list[Group]], caller: Caller
) -> list[Result]:
    """Run each lane's work on a thread of its own, and report the progress of all."""
    began = time.perf_counter()
    lanes = [_Lane() for _ in work]
    total = _work(group for groups in work for group in groups)
    found = {}
    with ExitStack() as threads:
        running = {
            threads.enter_context(Background()).submit(lane.run, members, groups)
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
    return [found[place] for place in range(len(members))]
