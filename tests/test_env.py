import re
from dataclasses import replace
from importlib import import_module

import chex
import jax
import numpy as np
import oracle
import pytest
from helpers import ROOT

import tlbo_jax as tj

SHOP = oracle.EXAMPLE


def expected_state(shop, chosen):
    """From scratch, after steps with these jobs."""
    jobs, starts = oracle.jobs_of(shop), np.zeros(shop.machines.shape, int)
    step, ready, free = [0] * len(jobs), [0] * len(jobs), [0] * shop.num_machines
    for j in chosen:
        if 0 <= j < len(jobs) and step[j] < len(jobs[j]):
            machine, duration = jobs[j][step[j]]
            starts[j, step[j]] = start = max(ready[j], free[machine])
            ready[j] = free[machine] = start + duration
            step[j] += 1
    left = [job[n:] for job, n in zip(jobs, step, strict=True)]
    return {
        "mask": [bool(x) for x in left],
        "starts": starts.tolist(),
        "makespan": max(ready),
        "done": not any(left),
        "step": step,
        "machine": [x[0][0] if x else -1 for x in left],
        "duration": [x[0][1] if x else 0 for x in left],
        "earliest": [max(t, free[x[0][0]]) if x else t for x, t in zip(left, ready, strict=True)],
        "ready": ready,
        "work_left": [sum(d for _, d in x) for x in left],
        "operations_left": [len(x) for x in left],
        "machine_free": free,
        "machine_work_left": [
            sum(d for x in left for m, d in x if m == machine) for machine in range(len(free))
        ],
    }


def history(shop, jobs):
    """The state before each step."""
    return jax.lax.scan(lambda x, job: (tj.env.step(shop, x, job), x), tj.env.reset(shop), jobs)[1]


def test_every_state_of_a_stack_with_legal_and_idle_steps():
    shops = oracle.same_shape([oracle.random_shop(seed) for seed in range(30)])
    chosen = np.random.default_rng(0).integers(-2, 8, (len(shops), 120))
    states = jax.device_get(jax.jit(jax.vmap(history))(tj.Instance.stack(shops), chosen))
    assert states.done[:, -1].mean() > 0.8
    for i, t in np.ndindex(chosen.shape):
        found = {name: x[i, t].tolist() for name, x in states._asdict().items()}
        assert found == expected_state(shops[i], chosen[i, :t])


def test_eager_steps_compile_once_and_count_in_ticks(compilations):
    shop = tj.Instance.from_arrays([[0, 2], [2]], [[1.5, 0.25], [2]])
    state = tj.env.step(shop, tj.env.reset(shop), 1)
    compilations.clear()
    for job in np.uint8(0), 0:
        state = tj.env.step(shop, state, job)
    assert not compilations
    assert state.done and shop.time(state.makespan) == 2.25
    assert not tj.Schedule.from_starts(shop, state.starts).faults(shop)


def test_a_huge_job_does_not_wrap_around():
    state = tj.env.reset(SHOP)
    for job in 2**32, -(2**32), np.uint64(2**63):
        chex.assert_trees_all_equal(tj.env.step(SHOP, state, job), state)
    with jax.enable_x64():
        chex.assert_trees_all_equal(tj.env.step(SHOP, state, jax.numpy.int64(2**32)), state)


def test_actions_follow_the_starts_and_end_in_padding():
    shop = tj.Instance.from_arrays([[0], [1, 0, 1]], [[5], [2, 0, 1]])
    assert tj.env.actions(shop, [[2, 0, 0], [0, 2, 3]]).tolist() == [1, 1, 0, 1, -1, -1]


def test_a_traced_negative_duration_gives_the_worst_makespan():
    states = jax.jit(history)(replace(SHOP, durations=SHOP.durations - 3), np.arange(10) % 3)
    assert states.done[-1] and states.makespan[-1] == 2**31 - 1


def test_bad_arguments():
    state, general = tj.env.reset(SHOP), tj.Instance.from_jobs([[(0, 1)]], operators=1)
    for shop, message in (general, "operators"), (tj.Instance.stack([SHOP]), "jax.vmap"):
        with pytest.raises(tj.InputError, match=message):
            tj.env.reset(shop)
        with pytest.raises(tj.InputError, match=message):
            tj.env.step(shop, state, 0)
    for given, job, message in (
        (state, 1.0, "one integer"),
        (state, [0, 1], "one integer"),
        (state, True, "one integer"),
        (0, state, "env.reset"),
        (tj.env.reset(tj.load("ft06")), 0, "reset this shop"),
        (jax.tree.map(lambda x: x[None], state), 0, "jax.vmap"),
    ):
        with pytest.raises(tj.InputError, match=message):
            tj.env.step(SHOP, given, job)


@pytest.mark.slow
def test_the_example_learns_to_beat_the_rules(monkeypatch, capsys):
    pytest.importorskip("optax")
    monkeypatch.syspath_prepend(ROOT / "examples")
    policy = import_module("policy")
    tiny = {"SHOPS": 300, "SIZE": (6, 6), "STEPS": 300, "UNSEEN": [(6, 6)], "TAILLARD": ["ft06"]}
    for name, value in (tiny | {"RULES": [policy.RULES[0], policy.RULES[-1]]}).items():
        monkeypatch.setattr(policy, name, value)
    policy.main()
    random, _ = (x for x in capsys.readouterr().out.splitlines() if x.startswith("| all"))
    learned, *rules = map(float, re.findall(r"([\d.]+)%", random))
    assert learned < min(rules) - 2
