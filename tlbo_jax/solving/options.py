"""The arguments of `solve`, as the user gave them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from tlbo_jax.formats.writing import PathLike
from tlbo_jax.schedule import Schedule
from tlbo_jax.settings.choices import Backend, Device, Step, Verify
from tlbo_jax.shop.instance import Instance
from tlbo_jax.simulation.costs import Cost
from tlbo_jax.solving.stopping import Budget


@dataclass(frozen=True, kw_only=True)
class Options:
    """`solve` describes each. None leaves the choice to `task.resolve`, which also checks them."""

    seed: int
    runs: int
    population: int | None
    step: Step | None
    verify: Verify
    budget: Budget
    backend: Backend
    device: Device
    local_search: str | None
    problem: str
    objective: str | Cost | None
    best: bool | None
    warm_start: Schedule | PathLike | None
    checkpoint: PathLike | None

    @staticmethod
    def from_keywords(keywords: Mapping[str, Any]) -> "Options":
        """Pick the options from all the keywords of `solve`."""
        budget = Budget(**{x.name: keywords[x.name] for x in fields(Budget)})
        others = {x.name: keywords[x.name] for x in fields(Options) if x.name != "budget"}
        return Options(budget=budget, **others)

    def wants_best(self, shop: Instance) -> bool:
        """Whether the user asks for the best search. Where they do not say, the shop's file may."""
        return shop.labels.best if self.best is None else self.best
