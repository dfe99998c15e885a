"""Which problem, objective and local search a solve gets, and where they can run."""

import warnings
from copy import copy
from functools import lru_cache
from typing import NamedTuple

from tlbo_jax import problems
from tlbo_jax.errors import InputError
from tlbo_jax.problems.interface import Problem
from tlbo_jax.problems.objectives import Objective
from tlbo_jax.problems.simulated import Function, Mean
from tlbo_jax.search.interface import LocalSearch
from tlbo_jax.settings import backends
from tlbo_jax.settings.choices import LOCAL_SEARCHES, OBJECTIVES, check_choice
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import NEVER, PARTS
from tlbo_jax.shop.spreads import varies
from tlbo_jax.solving.options import Options


class Method(NamedTuple):
    """A way to solve a shop, by its names in the registries."""

    problem_name: str
    objective_name: str
    search_name: str  # "none" for the plain algorithm
    function: Function | None = None  # the objective, if it is a function and so in no registry
    varies: bool = False  # whether the objective's mean is minimised

    @property
    def problem(self) -> Problem:
        named = problems.named(
            self.problem_name, "makespan" if self.function else self.objective_name
        )
        objective = self.function or named.objective
        if self.varies:
            objective = Mean(objective, searched=self.search_name != "none")
        return named if objective is named.objective else _with_objective(named, objective)

    @property
    def search(self) -> LocalSearch | None:
        return self.problem.local_searches.get(self.search_name)

    @property
    def is_built_in(self) -> bool:
        """Whether the classes of the problem, the objective and the search are this package's."""
        parts = self.problem, self.problem.objective.on_paper, self.search
        return all(type(x).__module__.startswith("tlbo_jax.") for x in parts if x)

    def placements(self, options: Options) -> list[backends.Placement]:
        """Where it can run with these options. Raises InputError if that is nowhere."""
        code = self.search or self.problem
        return backends.placements(options.backend, options.device, code.backends, code.title)


@lru_cache(64)
def _with_objective(problem: Problem, objective: Objective) -> Problem:
    """Equal arguments give one object, since compilations are kept by it."""
    problem = copy(problem)
    problem.objective = objective
    return problem


def objective_for(shop: Instance, options: Options) -> str:
    """The objective that the user or the shop's file names, or else the default."""
    check_choice("problem", options.problem, problems.PROBLEMS)
    named = shop.labels.objective if options.objective is None else options.objective
    if callable(named):
        return Function.name
    if named is not None:
        check_choice("objective", named, OBJECTIVES)
        return named
    has_due_dates = shop.dates is not None and (shop.dates.due != NEVER).any()
    # Named annealing keeps to the makespan where it always has: in a classic shop with exact times.
    in_waves = options.local_search == "anneal" and not shop.general and not shop.spreads
    wants_tardiness = has_due_dates and options.wants_best(shop) and not in_waves
    if wants_tardiness and problems.named(options.problem).offers("tardiness"):
        return "tardiness"
    return "makespan"


def plain_method(shop: Instance, options: Options) -> Method:
    """The objective that the options ask for, without a local search."""
    name = objective_for(shop, options)
    problem = problems.named(options.problem)
    function = None
    if callable(options.objective):
        if not problem.any_objective:
            raise problem.refusal("a function as the objective")
        function = Function(options.objective, shop)
    on_paper = Method(options.problem, name, "none", function)
    simulates = problem.simulates and on_paper.problem.objective.simulates
    return on_paper._replace(varies=simulates and varies(shop))


def method_for(shop: Instance, options: Options) -> Method:
    """With the search that the user names, or for `best` the strongest that can run here."""
    plain = plain_method(shop, options)
    if varies(shop) and not plain.varies:
        message = (
            f"{plain.problem.title} with the objective {plain.objective_name!r} is planned on "
            f"paper; the spread only gives its risk"
        )
        warnings.warn(message, stacklevel=1)
    named = options.local_search
    if named is None and options.wants_best(shop):
        method, obstacle = _strongest(shop, options, plain)
        if obstacle:
            message = f"the plain algorithm runs, and its schedule may be poor, since {obstacle}"
            warnings.warn(message, stacklevel=1)
        return method
    if named is None or named == "none":
        return _runnable(shop, options, plain)
    known = "none", *LOCAL_SEARCHES, *_searches(shop, plain)
    check_choice("local_search", named, dict.fromkeys(known))
    try:
        return _runnable(shop, options, plain._replace(search_name=named))
    except InputError as error:
        other, obstacle = _strongest(shop, options, plain)
        causes = str(error) if obstacle in (None, str(error)) else f"{error}; {obstacle}"
        raise InputError(f"{causes}; --local-search {other.search_name} can run here") from None


def verify_modes(shop: Instance, options: Options) -> list[str]:
    """All that `verify` can be for that solve."""
    with warnings.catch_warnings(action="ignore"):  # the solve itself gives them
        method = method_for(shop, options)
    has_screen = method.varies and not method.search
    return [*method.problem.verifiers, *["screen"] * has_screen]


def _searches(shop: Instance, wanted: Method) -> list[str]:
    """The names of the searches that are worth trying, the strongest first."""
    names = [*problems.named(wanted.problem_name).local_searches, *wanted.problem.local_searches]
    if shop.general and wanted.problem.any_objective:
        names += wanted._replace(problem_name="general").problem.local_searches
    return list(dict.fromkeys(names))


def _strongest(shop: Instance, options: Options, plain: Method) -> tuple[Method, str | None]:
    """The first search that can run. If none can, the plain algorithm and the first obstacle."""
    obstacle = None
    for name in _searches(shop, plain):
        try:
            return _runnable(shop, options, plain._replace(search_name=name)), None
        except InputError as error:
            obstacle = obstacle or str(error)
    return _runnable(shop, options, plain), obstacle


def _runnable(shop: Instance, options: Options, wanted: Method) -> Method:
    """The `wanted` method, for the problem that the shop needs. Raises if it cannot run."""
    problem_name = wanted.problem.replaced_by(shop, wanted.search_name) or wanted.problem_name
    method = wanted._replace(problem_name=problem_name)
    if method.search_name != "none" and not method.search:
        obstacle = _obstacle(shop, wanted, method)
        raise InputError(f"local search {method.search_name!r} does not go with {obstacle}")
    method.placements(options)
    return method


def _obstacle(shop: Instance, wanted: Method, method: Method) -> str:
    """What the search lacks: the objective if it would do for the makespan, or else the problem."""
    for_makespan = problems.named(method.problem_name if shop.general else wanted.problem_name)
    if method.search_name in for_makespan.local_searches:
        return f"the objective {method.objective_name!r}"
    if shop.general and method.problem_name == "general":
        return f"{method.problem.title} (with {PARTS}, or --replan)"
    return method.problem.title
