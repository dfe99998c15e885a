"""Sharded calls give what plain ones do. test_embedding.py runs it on two devices."""

import sys
from contextlib import nullcontext
from functools import partial

import chex
import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding

import tlbo_jax as tj

shop, keys = tj.load("ft06"), jax.random.split(jax.random.key(0), 4)
shops = jax.vmap(lambda key: tj.Instance.random(key, 6, 6))(keys)
line = tj.Instance.from_arrays([[0, 1]] * 6, np.arange(12).reshape(6, 2))
students = np.random.default_rng(0).random((4, 6, 6), np.float32)
factors = np.random.default_rng(1).random((5, 6, 6), np.float32)
BY_RUN = jax.P("runs")


def evolve(backend, shop, key):
    verify = tj.verify.schedule(shop, backend)
    algorithm = tj.TLBO(tj.decode.objective(shop, backend), shop.shape, 6, verify=verify)
    state, info = algorithm.step(key, algorithm.init(key))
    return state, info.evaluations


def screened(backend, key):
    mean = tj.simulate.objective(shop, factors, backend=backend)
    screen = tj.simulate.screen(shop, factors, backend=backend)
    algorithm = tj.TLBO(mean, shop.shape, 6, screen=screen)
    state, info = algorithm.step(key, algorithm.init(key))
    return state, info.screened


def on_a_sphere(key):
    algorithm = tj.TLBO(lambda x: (x**2).sum(), 3, 6, learner="rao", bounds=(-1, 1))
    return algorithm.step(key, algorithm.init(key))[0]


def with_an_own_verifier(key):
    algorithm = tj.TLBO(lambda x: x.sum(), 3, 6, verify=lambda old, new: old[:, 0] < new[:, 0])
    return algorithm.step(key, algorithm.init(key))[0]


def on_students(backend, students):
    mask = tj.verify.sequence(students, students**2 - students / 9, backend=backend)
    return (
        tj.decode.times(shop, students, backend),
        tj.verify.gate(tj.decode.objective(shop, backend), students, mask)[0],
        tj.verify.gate(lambda x: x.max(), students, mask)[0],
        tj.flowshop.times(line, students[:, 0]),
        tj.simulate.ends(shop, students, factors, backend),
    )


def on_scores(scores):
    gradient = jax.grad(lambda x: (tj.encode.from_scores(shop, x) ** 2).sum())(scores)
    return gradient, tj.encode.from_starts(shop, scores), tj.env.actions(shop, scores)


def roll_out(shop, key):
    def place(state, job):
        return tj.env.step(shop, state, job), None

    return jax.lax.scan(place, tj.env.reset(shop), jax.random.randint(key, (30,), -1, 6))[0]


def on_a_shop(shop):
    state = roll_out(shop, keys[0])
    rules = tj.dispatch(shop, "fdd/mwkr"), tj.dispatch(shop, "mor", scheme="active")
    return state, rules, tj.encode.from_starts(shop, state.starts)


def on_a_flexible_shop(key):
    shop = tj.Instance.random(key, 3, 2, alternatives=2).with_dates(due_dates=[50, 90, 70])
    state = roll_out(shop, key)
    return state, tj.dispatch(shop, "cr"), tj.encode.from_starts(shop, state.starts, state.machines)


def agree(function, argument, every=1):
    expected = jax.device_get(jax.jit(function)(argument))
    explicit, auto = (
        jax.make_mesh((2,), ("runs",), (x,)) for x in (AxisType.Explicit, AxisType.Auto)
    )
    manual = jax.shard_map(function, mesh=explicit, in_specs=BY_RUN, out_specs=BY_RUN)
    ways = (
        (manual, explicit, nullcontext),
        (function, explicit, nullcontext),
        (function, explicit, jax.set_mesh),
        (function, auto, jax.set_mesh),
    )
    for way, mesh, context in ways[::every]:
        sharded = jax.device_put(argument, NamedSharding(mesh, BY_RUN))
        with context(mesh):
            chex.assert_trees_all_equal(jax.device_get(jax.jit(way)(sharded)), expected)


backend = sys.argv[1]
agree(partial(on_students, backend), students)
agree(jax.vmap(partial(evolve, backend, shop)), keys)
agree(jax.vmap(partial(screened, backend)), keys, 2)
agree(jax.vmap(partial(evolve, backend, key=keys[0])), shops, every=2)  # each takes seconds
agree(jax.vmap(lambda key: tj.anneal(key, shop, students, sweeps=3, backend=backend)), keys, 2)
if backend == "native":
    agree(jax.vmap(lambda key: tj.improve(key, shop, students, moves=20)), keys)
if backend == "jax":
    agree(on_scores, students)
    agree(jax.vmap(partial(roll_out, shop)), keys, 2)  # a shared first state needs a mesh
    agree(jax.vmap(on_a_shop), shops)
    agree(jax.vmap(on_a_flexible_shop), keys, 2)
if backend == "warp":  # these name no back end, and so go with the quickest of the three
    agree(jax.vmap(on_a_sphere), keys)
    agree(jax.vmap(with_an_own_verifier), keys)
    with jax.set_mesh(jax.make_mesh((2,), ("runs",))):
        solved = tj.solve(jax.device_put(shop, jax.P()), runs=2, generations=3)
    assert solved.runs == tj.solve(shop, runs=2, generations=3).runs
print("done")
