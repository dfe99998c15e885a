"""All that `solve` knows of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache, partial

import jax
import numpy as np

from tlbo_jax.arrays.changes import sequence
from tlbo_jax.arrays.phases import Verifier
from tlbo_jax.errors import InputError
from tlbo_jax.problems.objectives import Makespan, Objective
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.interface import LocalSearch, Purpose
from tlbo_jax.settings.choices import LOCAL_SEARCHES, OBJECTIVES, registered
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.shop.relaxing import without_constraints

_DECODE_WORK = 110_000_000  # students x operations x jobs: 400 generations in about a minute
_OLD_AND_NEW_NAMES = (
    ("stand_in", "replaced_by"),
    ("fitted", "as_solved"),
    ("settle", "phase_kernel"),
)


class Problem(ABC):
    """A way to schedule a shop. It holds no shop, so that shops of one shape share a compilation.

    The methods that take a back end, one of `backends`, get a traced shop.
    """

    title: str  # as in "the job shop"
    objective: Objective = Makespan()
    other_objectives: tuple[Objective, ...] = ()  # those that its own `fitness` knows
    any_objective = False  # whether its `fitness` asks the objective, so that all in OBJECTIVES do
    simulates = False  # whether its `fitness` takes the objective `Mean`
    students = ""  # what a student means, for `LocalSearch.suited_to`
    step: str = "machine"  # its default
    backends: tuple[str, ...] = ("jax",)
    verifiers: tuple[str, ...] = ("none", "sequence")

    def __init_subclass__(cls) -> None:
        """A subclass may define or call a method under either of its names."""
        for names in _OLD_AND_NEW_NAMES:
            if own := [vars(cls)[name] for name in names if name in vars(cls)]:
                for name in names:
                    setattr(cls, name, own[-1])

    def __init__(self, objective: str = "makespan") -> None:
        if objective == "makespan":
            return
        if own := [x for x in self.other_objectives if x.name == objective]:
            self.objective = own[0]
        elif self.any_objective and objective in OBJECTIVES:
            objective_class = registered(OBJECTIVES, objective)
            if not issubclass(objective_class, Objective):
                raise InputError(f"the row {objective!r} of OBJECTIVES holds no Objective")
            self.objective = objective_class()
        else:
            raise self.refusal(f"the objective {objective!r}")

    @property
    def local_searches(self) -> Mapping[str, LocalSearch]:
        """The searches that suit it and its objective, the strongest first."""
        objective = self.objective
        purpose = Purpose(
            students=self.students,
            goal=objective.goal,
            shape=self.shape,
            fitness=self.fitness,
            starts=self.starts,
            cost=objective.simulated if objective.simulates else None,
            paper_goal=objective.on_paper.goal,
        )
        found = {x: _suited(registered(LOCAL_SEARCHES, x), purpose) for x in LOCAL_SEARCHES}
        return {name: search for name, search in found.items() if search}

    def offers(self, objective: str) -> bool:
        """Whether it can be made with the objective of that name."""
        own = [x.name for x in (self.objective, *self.other_objectives)]
        return objective in own or (self.any_objective and objective in OBJECTIVES)

    @abstractmethod
    def shape(self, shop: Instance) -> tuple[int, ...]:
        """The shape of one student."""

    @abstractmethod
    def fitness(self, shop: Instance, backend: str) -> Callable[[jax.Array], jax.Array]:
        """The function from one student to its fitness, as `objective` reads it."""

    @abstractmethod
    def starts(self, shop: Instance, student: jax.Array, backend: str) -> jax.Array:
        """The [J, S] start times of one student, in ticks.

        The array may hold more, if `cells` gives its shape and `schedule` reads it.
        """

    def screen(self, shop: Instance, backend: str) -> Callable[[jax.Array], jax.Array]:
        """If it `simulates`: a cheap function that is never worse than the `fitness` of a mean."""
        raise self.refusal("verify 'screen'")

    def cells(self, shop: Instance) -> tuple[int, ...]:
        """The shape of `starts`."""
        return shop.machines.shape

    def replaced_by(self, shop: Instance, local_search: str) -> str | None:
        """The name of a problem that must take this one's place, if any."""
        return None

    def as_solved(self, shop: Instance) -> Instance:
        """The shop as this problem solves it. What it leaves out is `not_applied`."""
        return without_constraints(shop, self.title)

    def verifier(self, shop: Instance, name: str, backend: str) -> Verifier:
        """The verifier of that name, which is among `verifiers` and is not "none"."""
        return partial(sequence, backend=backend)

    def phase_kernel(self, shop: Instance, verify: str, backend: str) -> Callable | None:
        """A kernel for `Parts.kernel`, if there is one. It changes nothing but the speed."""
        return None

    stand_in, fitted, settle = replaced_by, as_solved, phase_kernel  # for existing subclasses

    def trusts_warp(self, shop: Instance) -> bool:
        """With "warp" among `backends`: whether that kernel passed its self-test here."""
        return False

    def check(self, shop: Instance) -> None:  # noqa: B027 (most problems take any shop)
        """Raises InputError if `shop` is no instance of this problem."""

    def schedule(self, shop: Instance, starts: Array) -> Schedule:
        """The schedule that the result of `starts` stands for."""
        return Schedule.from_starts(shop, starts)

    def student(self, shop: Instance, schedule: Schedule) -> np.ndarray:
        """A student that is at least as good as `schedule`, for a warm start."""
        raise self.refusal("a warm start")

    def population(self, shop: Instance) -> int:
        """The paper's 5 x jobs, capped on large shops. The cap depends on the shop alone."""
        cap = _DECODE_WORK // (shop.num_operations * shop.num_jobs)
        return min(5 * shop.num_jobs, max(cap // 16 * 16, 16))

    def refusal(self, feature: str) -> InputError:
        """The error for a feature that this problem lacks."""
        return InputError(f"{feature} does not go with {self.title}; solve it as a job shop")


@lru_cache(256)  # not without end, since a purpose may hold a user's function
def _suited(search_class: type[LocalSearch], purpose: Purpose) -> LocalSearch | None:
    return search_class.suited_to(purpose)
