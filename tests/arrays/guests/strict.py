"""The public API, eagerly and under `jit`. test_embedding.py runs it with all strict flags set."""

import tempfile
from functools import partial

import jax
import numpy as np

import tlbo_jax as tj
from tlbo_jax import native

with jax.transfer_guard("allow"):
    key, keys = jax.random.key(0), jax.random.split(jax.random.key(0), 2)
shop, line = tj.load("ft06"), tj.Instance.from_arrays([[0, 1]] * 6, np.full((6, 2), 1.5))
students = np.random.default_rng(0).random((4, 6, 6))


def evolve(backend, shop, key):
    verify = tj.verify.schedule(shop, backend)
    algorithm = tj.TLBO(tj.decode.objective(shop, backend), shop.shape, 4, verify=verify)
    return algorithm.step(key, algorithm.init(key, students[:2]))


stack = jax.device_put(tj.Instance.stack([shop, tj.load("la01")]))
for backend in "auto", "jax", "warp":
    starts, _ = tj.decode.times(shop, students[0], backend)
    assert not tj.Schedule.from_starts(shop, starts).faults(shop)
    mask = tj.verify.sequence(
        students, students[::-1], row_lengths=shop.row_lengths, backend=backend
    )
    tj.verify.gate(tj.decode.objective(shop, backend), students, mask)
    evolve(backend, shop, key)
    tj.anneal(key, shop, students, sweeps=3, backend=backend)
    assert tj.solve(shop, generations=2, runs=2, backend=backend, verify="schedule").makespan >= 55
jax.jit(jax.vmap(partial(evolve, "auto")))(jax.device_put(tj.Instance.stack([shop] * 2)), keys)


def relearn(shop):
    """From a rule's schedule to labels, and through the environment back to a student."""
    starts, _ = tj.decode.times(shop, tj.dispatch(shop, "fdd/mwkr"))
    state, _ = jax.lax.scan(
        lambda state, job: (tj.env.step(shop, state, job), None),
        tj.env.reset(shop),
        tj.env.actions(shop, starts),
    )
    return tj.encode.from_starts(shop, state.starts)


jax.jit(jax.vmap(relearn))(stack)
for rule in "spt", "mwkr", "mor":
    tj.dispatch(line, rule, scheme="active")
for job in 0, np.uint8(1), np.int64(-1), jax.device_put(np.int64(2)):
    state = tj.env.step(shop, tj.env.reset(shop), job)
    assert {x.dtype.name for x in state} == {"int32", "bool"}
for function in tj.encode.from_scores, tj.encode.from_starts, tj.env.actions:
    function(shop, students)
    function(shop, jax.device_put(students))

flexible = tj.Instance.from_jobs([[{0: 2, 1: 3}, {1: 1}], [{0: 4}]], due_dates=[3, 3])
tj.dispatch(flexible, "cr", scheme="active")
student = tj.dispatch(flexible, "atc")
schedule = tj.decode.times(flexible, student)[0], tj.decode.machines(flexible, student)
for function in tj.encode.from_starts, tj.env.actions:
    function(flexible, *schedule)
state = tj.env.step(flexible, tj.env.reset(flexible), 0, 1)
assert {x.dtype.name for x in jax.tree.leaves(state)} == {"int32", "bool"}

free = tj.TLBO(lambda x: (x**2).sum(), (2, 3), 4, learner="rao", bounds=(-1, [1, 2, 3]))
state, _ = free.step(key, free.init(key))
free.tell(state, free.ask(key, state), [1, 2, 3, 4])
tj.flowshop.times(line, students[0])
jax.jit(tj.flowshop.makespan)(*jax.device_put((line, students[0])))
drawn = tj.Instance.random(key, 6, 6).with_durations(students[0] * 9)
tj.decode.makespan(drawn, students)
assert drawn.lower_bound <= drawn.total_duration and len(stack.lower_bound) == 2
assert line.time(jax.device_put(np.int32(15))) == 1.5

jobs = [[{0: 2, 1: 3}, {1: 1}], [{0: 4}]]
general = tj.Instance.from_jobs(jobs, waits=[1, 0], due_dates=[3, 3], predecessors={(0, 1): 1})
row = np.random.default_rng(0).random((2, *general.shape))
for backend in "auto", "jax":
    tj.decode.tardiness(general, row, backend)
    factors = tj.simulate.factors(key, general, 9, 0.2)
    tj.simulate.ends(general, row, factors, backend)
    arguments = general, factors, "tardiness", backend
    mean = tj.simulate.objective(*arguments)
    screened = tj.TLBO(mean, general.shape, 4, screen=tj.simulate.screen(*arguments))
    screened.step(key, screened.init(key))
algorithm = tj.TLBO(
    tj.decode.objective(general), general.shape, 4, verify=tj.verify.schedule(general)
)
algorithm.step(key, algorithm.init(key))

with tempfile.TemporaryDirectory() as folder:
    for generations in 1, 2:
        tj.solve(line, problem="flowshop", generations=generations, checkpoint=f"{folder}/c")
tj.solve(shop, local_search="anneal", generations=1, backend="jax")
if not native.missing():
    tj.improve(key, shop, students, moves=20)
    first = tj.solve(drawn, generations=1).schedule
    tj.solve(drawn, local_search="tabu", generations=2, warm_start=first)
print("done")
