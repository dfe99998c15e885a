"""A local search's class size and effort, from the shop's size and the budget.

What counts is how many `usual` searches the budget holds. With thousands, a class breeds for many
generations. With a handful, nothing beats one long search on each core. All else lies between.
"""

import math
from typing import NamedTuple

from tlbo_jax.search.interface import UNLIMITED, Allowance, Effort, Goal, SearchPlan
from tlbo_jax.shop.attending import staff_of
from tlbo_jax.shop.instance import Instance

LARGE_CLASS = 128  # a larger one is chosen only to keep more cores busy
_CYCLE = 40  # generations over which a class converges, where there is time for them
_SHORTEST = 0.002  # seconds; a search that has less is hardly worth its start
_LONGER_FIRST = 4  # times a later search's sweeps, where the budget is not one of time


class Pace(NamedTuple):
    """What searching a shop costs, in seconds of a typical core."""

    move: float  # of tabu search
    sweep: float
    usual: float  # a search that is worth starting
    annealed: float  # the share of a search that goes to sweeps
    fruitless: float  # so long without an improvement, and none is likely to come
    cycle: int = _CYCLE  # generations in a time limit

    def effort(self, seconds: float) -> Effort:
        """What fits these seconds. A tabu search makes about two moves for each of its patience."""
        patience = int(min(seconds * (1 - self.annealed) / self.move / 2, 1e7))
        return Effort(patience, sweeps=math.ceil(seconds * self.annealed / self.sweep))


def of_job_shop(operations: int) -> Pace:
    """The pace of the classic search.

    `fruitless` is twice the longest wait seen, or more, on 24 shops of 36 to 150 operations.
    """
    move = (operations + 100) / 1.2e8
    sweep = (operations + 10) * 6e-8
    usual = 4000 * max(operations / 300, 0.5) * move
    annealed = sum(0.5 / (1 + (midpoint / operations) ** 2) for midpoint in (200, 3000))
    return Pace(move, sweep, usual, annealed, 10 * operations**3 * move)


def of_general_shop(shop: Instance, goal: Goal) -> Pace:
    """Annealing pays sooner than in a classic shop, and for tardiness it pays at any size."""
    operations = shop.num_operations
    classic = of_job_shop(operations)
    move = (operations + shop.shape[1] / 2 + 100) / 8e7
    sweep = 2 * classic.sweep
    has_pauses = shop.general and shop.general.has_pauses
    if has_pauses:
        move *= 3
        sweep *= 1.5
    annealed = 1 - (1 - classic.annealed) ** 2
    if staff_of(shop):  # whose search has no tabu moves
        sweep *= 2
        annealed = 1
    if goal != Goal.MAKESPAN:
        annealed = max(annealed, 0.8)
    pace = Pace(move, sweep, 4 * classic.usual, annealed, 4 * classic.fruitless)
    if goal == Goal.TOTAL_LATENESS and has_pauses:
        # A blend of two students misses shifts that both just made, and takes long to mend.
        return pace._replace(annealed=max(annealed, 0.95), cycle=5)
    return pace


def of_annealing(operations: int) -> Pace:
    """A large shop gains more from long coolings than from a large class."""
    classic = of_job_shop(operations)
    usual = max(operations / 2, 100) * classic.sweep
    return classic._replace(move=math.inf, usual=usual, annealed=1)


def of_trials(shop: Instance) -> Pace:
    """A sweep is one step, which tries a few moves."""
    operations = shop.num_operations
    scenarios = shop.sample.searching.shape[-1] if shop.sample else 0
    other_work = 600 if staff_of(shop) else 30  # with operators, each neighbour is decoded too
    step = 3e-5 + operations * (scenarios + other_work) * 4e-9
    usual = 30 * operations * step
    return Pace(math.inf, step, usual, 1, (operations**3 + 20_000) * step)


def of_line(jobs: int, machines: int) -> Pace:
    sweep = jobs * (jobs + 20) * (machines + 2) * 1e-9
    return Pace(math.inf, sweep, 500 * jobs * sweep, 1, 20 * jobs**3 * sweep)


def plan(pace: Pace, allowance: Allowance, population: int | None) -> SearchPlan:
    """Only a time limit uses the cores and the clock, so other budgets repeat on any machine."""
    generations, evaluations, seconds, cores, _ = allowance
    if evaluations is not None:
        size = population or _class_size(math.sqrt(evaluations / 8), 4)
        affordable = evaluations // (2 * size)
        generations = affordable if generations is None else min(generations, affordable)
        population = population or min(size, max(evaluations, 2))
    size = population or _class_size((generations or _CYCLE) / 4, 4)
    each = min(pace.usual, max(500 * pace.sweep, 0.3))
    if seconds is not None:
        needed = math.inf if generations is None else 2 * (generations + 1) * size * each
        if needed >= seconds * cores:
            return _by_the_clock(pace, seconds, cores, population)
    later = pace.effort(each)
    cycle = _CYCLE if generations is None else max(generations, 1)
    first = later._replace(sweeps=_LONGER_FIRST * later.sweeps)
    return SearchPlan(size, first, later, 1, cycle, None, _converged(pace, size, each))


def _by_the_clock(pace: Pace, seconds: float, cores: float, population: int | None) -> SearchPlan:
    searches = seconds * cores / pace.usual
    size = population or _class_size(math.sqrt(searches / 8), max(cores, 2))
    turns = math.ceil(size / cores)
    share = 0.2 + 0.75 / (1 + (searches / 50) ** 1.5)  # of the time, for the first class
    each = max(seconds / turns / (2 * pace.cycle), min(_SHORTEST, seconds / turns / 2))
    long = min(seconds * share / turns, pace.fruitless / size)
    later = pace.effort(each)._replace(sweeps=UNLIMITED, seconds=each * pace.annealed)
    first = later._replace(seconds=long * min(2 * pace.annealed, 1))
    return SearchPlan(size, first, later, turns, None, seconds, _converged(pace, size, each))


def _class_size(wanted: float, least: float) -> int:
    """The nearest even size, so that two cores share a phase's searches."""
    return 2 * round(max(min(wanted, LARGE_CLASS), least) / 2)


def _converged(pace: Pace, population: int, seconds_each: float) -> int:
    """A class that is larger than large finds more, but takes no fewer generations to do so."""
    searches = 2 * min(population, LARGE_CLASS)
    return max(math.ceil(pace.fruitless / (searches * max(seconds_each, 1e-6))), 2)
