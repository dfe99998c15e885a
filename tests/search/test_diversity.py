"""Keeping a class apart, against the rule in plain Python."""

import jax
import numpy as np
import pytest

from tlbo_jax.arrays.phases import INITIAL, LEARNER, Proposal, State
from tlbo_jax.search import diversity
from tlbo_jax.settings import backends


def by_the_rule(state, searched, fitness, rooms):
    """Yields whether each candidate is admitted, and its target. The radius is 0.04 * 4."""
    for room in rooms:
        for own in room:
            steps = (1024 * abs(state.population[room] - searched.candidates[own])).astype(int)
            distances = steps.sum(axis=1)
            close = np.array(room)[distances < 0.16 * 1024]
            admitted = searched.mask[own] and all(fitness[own] < state.fitness[close])
            yield admitted, room[distances.argmin()] if len(close) else searched.targets[own]


@pytest.mark.parametrize("form", ["cpu", "dense"])
@pytest.mark.parametrize(
    ("size", "rooms"),
    [(128, [[*range(128)]]), (257, [[*range(86)], [*range(86, 172)], [*range(172, 257), 0]])],
)
def test_a_candidate_meets_the_students_of_its_room(size, rooms, form, monkeypatch):
    monkeypatch.setattr(backends, "by_platform", lambda cpu, dense: cpu if form == "cpu" else dense)
    rng = np.random.default_rng(0)
    students, candidates = rng.random((2, size, 4), np.float32) / 2
    held, offered, targets = rng.integers(0, size, (3, size), np.int32)
    state = State(students, held, None, LEARNER)
    searched = Proposal(candidates, rng.random(size) < 0.9, targets)
    keep_apart = jax.jit(lambda x: diversity.keep_apart(x, searched, offered, np.int32(4), 0.0))

    found = keep_apart(state)
    expected = list(by_the_rule(state, searched, offered, rooms))[:size]
    assert list(zip(found.mask.tolist(), found.targets.tolist(), strict=True)) == expected
    assert (found.mask != searched.mask).any() and 0.2 < (found.targets == targets).mean() < 0.8
    first = keep_apart(state._replace(phase=INITIAL))
    assert (first.mask == searched.mask).all() and (first.targets == targets).all()
