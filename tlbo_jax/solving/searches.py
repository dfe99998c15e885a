"""Which local search a solve gets: the one asked for, or with `best` the best that can run here."""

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


class Asked(NamedTuple):
    """The arguments of `solve` that decide on the search. None is left to us."""

    problem: str
    objective: str | None
    local_search: str | None
    backend: str
    device: str
    best: bool | None

    def wants_best(self, shop: Instance) -> bool:
        return shop.labels.best if self.best is None else self.best


class Method(NamedTuple):
    """What they come to."""

    problem: str
    objective: str
    kind: Problem
    local_search: str
    search: LocalSearch | None
    placements: list[backends.Placement]


def objective_for(shop: Instance, asked: Asked) -> str:
    check_choice("problem", asked.problem, problems.PROBLEMS)
    if (named := shop.labels.objective if asked.objective is None else asked.objective) is not None:
        check_choice("objective", named, OBJECTIVES)
        return named
    kind = problems.named(asked.problem)
    offered = OBJECTIVES if kind.any_objective else [x.name for x in kind.other_objectives]
    dated = shop.dates is not None and (shop.dates.due != NEVER).any()
    wanted = asked.wants_best(shop) and dated and asked.local_search != "anneal"
    return "tardiness" if wanted and "tardiness" in offered else "makespan"


def method_for(shop: Instance, asked: Asked) -> Method:
    objective, named = objective_for(shop, asked), asked.local_search
    given = problems.named(asked.problem, objective)

    def method(name: str) -> Method:
        problem = given.replaced_by(shop, name) or asked.problem
        kind = problems.named(problem, objective)
        search = kind.local_searches.get(name)
        if not search and name != "none":
            what = kind.title
            if shop.general and problem == "general":
                what += f" (with {PARTS}, or --replan)"
            if name in problems.named(problem if shop.general else asked.problem).local_searches:
                what = f"the objective {objective!r}"  # as it would go with the makespan
            raise InputError(f"local search {name!r} does not go with {what}")
        offers = search or kind
        places = backends.placements(asked.backend, asked.device, offers.backends, offers.title)
        return Method(problem, objective, kind, name, search, places)

    candidates = {**problems.named(asked.problem).local_searches, **given.local_searches}
    if shop.general and given.any_objective:
        candidates |= problems.named("general", objective).local_searches

    def strongest() -> tuple[Method, list[str]]:
        """That can run here; and if that is no search, what kept the best one from it."""
        obstacles = []
        for name in candidates:
            try:
                return method(name), []
            except InputError as error:
                obstacles.append(str(error))
        return method("none"), obstacles[:1]

    if named is None and asked.wants_best(shop):
        chosen, obstacles = strongest()
        for obstacle in obstacles:
            message = f"the plain algorithm runs, and its schedule may be poor, since {obstacle}"
            warnings.warn(message, stacklevel=1)
        return chosen
    if named is None or named == "none":
        return method("none")
    check_choice("local_search", named, dict.fromkeys(["none", *LOCAL_SEARCHES, *candidates]))
    try:
        return method(named)
    except InputError as error:
        other, obstacles = strongest()
        causes = "; ".join(dict.fromkeys([str(error), *obstacles]))
        raise InputError(f"{causes}; --local-search {other.local_search} can run here") from None
