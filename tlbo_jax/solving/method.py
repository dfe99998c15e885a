"""Which problem, objective and local search a solve gets, and where they can run."""

import warnings
from typing import NamedTuple

from tlbo_jax import problems
from tlbo_jax.errors import InputError
from tlbo_jax.problems.interface import Problem
from tlbo_jax.search.interface import LocalSearch
from tlbo_jax.settings import backends
from tlbo_jax.settings.choices import LOCAL_SEARCHES, OBJECTIVES, check_choice
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import NEVER, PARTS
from tlbo_jax.solving.options import Options


class Method(NamedTuple):
    """A way to solve a shop, by its names in the registries."""

    problem_name: str
    objective_name: str
    search_name: str  # "none" for the plain algorithm

    @property
    def problem(self) -> Problem:
        return problems.named(self.problem_name, self.objective_name)

    @property
    def search(self) -> LocalSearch | None:
        return self.problem.local_searches.get(self.search_name)

    def placements(self, options: Options) -> list[backends.Placement]:
        """Where it can run with these options. Raises InputError if that is nowhere."""
        code = self.search or self.problem
        return backends.placements(options.backend, options.device, code.backends, code.title)


def objective_for(shop: Instance, options: Options) -> str:
    """The objective that the user or the shop's file names, or else the default."""
    check_choice("problem", options.problem, problems.PROBLEMS)
    named = shop.labels.objective if options.objective is None else options.objective
    if named is not None:
        check_choice("objective", named, OBJECTIVES)
        return named
    has_due_dates = shop.dates is not None and (shop.dates.due != NEVER).any()
    wants_tardiness = (
        has_due_dates and options.wants_best(shop) and options.local_search != "anneal"
    )
    if wants_tardiness and problems.named(options.problem).offers("tardiness"):
        return "tardiness"
    return "makespan"


def method_for(shop: Instance, options: Options) -> Method:
    """With the search that the user names, or for `best` the strongest that can run here."""
    plain = Method(options.problem, objective_for(shop, options), "none")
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
