"""Solves a small shop with operators, and judges the result by the oracle."""

from typing import NamedTuple

from staffed_oracle import OBJECTIVES, Rules, faults, optimum, rows_of
from staffed_shops import small_plan

import tlbo_jax as tj


class Trial(NamedTuple):
    """Each score is the objective's value, and then the makespan."""

    objective: str
    found: tuple
    best: tuple


def judged(rules, objective, result):
    """Asserts that a result can be worked and has the value that it claims. Gives its score."""
    rows = rows_of(result.schedule)
    assert faults(rules, rows) == []
    score = rules.score_of(objective, rows)
    assert (result.objective["value"], result.makespan) == score
    return score


def trial(seed, **options):
    """The seeds take the objectives in turn."""
    plan = small_plan(seed)
    rules = Rules(plan)
    objective = OBJECTIVES[seed % len(OBJECTIVES)]
    shop = tj.Instance.from_jobs(**plan)
    result = tj.solve(shop, objective=objective, **options)
    found = judged(rules, objective, result)
    best, _ = optimum(rules, objective)
    assert found >= best
    assert shop.lower_bound <= best[1]
    assert not result.optimal or found[0] == best[0]
    return Trial(objective, found, best)
