"""Trains a small dispatching policy on good schedules, and compares it with the rules.

pip install optax
python examples/policy.py                      # classic shops, tested on Taillard's
python examples/policy.py --flexible mk*.txt   # flexible shops, tested on these files
"""

import argparse
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import tlbo_jax as tj

SHOPS, STEPS, BATCH, WIDTH = 4000, 6000, 128, 32
FEATURES = 17
PATIENCE = 0.15  # how many mean durations after the earliest an operation may start
SIZE = 20, 15  # to train on: jobs and machines
UNSEEN = (6, 6), (10, 10), (20, 5), (20, 15), (50, 10)  # 50 random shops of each size
FLEXIBLE_SIZE = 12, 6, 3  # the third number is the most alternatives
FLEXIBLE_UNSEEN = (10, 5, 5), (20, 10, 3)
TAILLARD = [f"ta{number:02}" for number in range(1, 81)]
RULES = [(x, y) for y in ("non-delay", "active") for x in ("spt", "mor", "mwkr", "fdd/mwkr")]


def expected_loads(shop: tj.Instance, state: tj.env.State) -> Array:
    """[M] the work that is left, if each operation goes mostly to its quicker machines."""
    machines, durations = shop.alternatives
    left = (jnp.arange(machines.shape[1]) >= state.step[:, None])[..., None] & (machines >= 0)
    shares = jax.nn.softmax(-3 * jnp.log1p(durations), where=left)
    return jnp.zeros(shop.num_machines).at[machines].add(shares * durations)


def observe(shop: tj.Instance, state: tj.env.State) -> tuple[Array, Array]:
    """[J, A, F] features that mean the same in shops of any size, and the [J, A] choices."""
    machines, durations, starts, ends = state.alternatives
    real, free = machines >= 0, state.machine_free
    mean = shop.durations.mean(where=shop.machines >= 0)
    now = state.earliest.min(where=state.mask, initial=2**31 - 1)
    after = jnp.arange(shop.num_jobs)[:, None], state.step[:, None] + 1  # the operation after
    onward = shop.machines.at[after].get(mode="fill", fill_value=-1)
    work, operations = state.work_left[:, None], state.operations_left[:, None]
    job_ends = jnp.where(state.mask[:, None], state.earliest[:, None] + work, 0)
    machine_ends = jnp.maximum(free, now) + expected_loads(shop, state)
    span = jnp.maximum(job_ends.max(), machine_ends.max()) - now
    queued = jnp.zeros_like(free).at[state.machine].add(state.duration)

    times = [durations, starts - now, now - state.ready[:, None], starts - free[machines]]
    times += [durations - durations[:, :1], ends - ends.min(axis=1, keepdims=True)]
    times += [shop.durations.at[after].get(mode="fill", fill_value=0), job_ends.max() - job_ends]
    times += [(onward >= 0) * x for x in (free[onward] - ends, queued[onward])]
    shares = [work / span, work / work.max(), operations / operations.max(), onward >= 0]
    shares += [(machine_ends[x] - now) * (x >= 0) / span for x in (machines, onward)]
    shares += [1 / real.sum(axis=1, keepdims=True)]
    features = [*(jnp.arcsinh(x / mean) for x in times), *(4 * x - 2 for x in shares)]
    features = jnp.stack([jnp.where(real, x, 0) for x in features], axis=-1)
    return features, real & (starts <= now + PATIENCE * mean)


def logits(layers: list, shop: tj.Instance, state: tj.env.State) -> Array:
    """[J, A] scores. Each choice sees itself, the mean of those on its machine, and that of all."""
    features, allowed = observe(shop, state)
    x = features.reshape(-1, FEATURES)
    on = jax.nn.one_hot(state.alternatives.machines.ravel(), shop.num_machines)
    for weights, bias in layers[:-1]:
        sums = on.T @ x
        near = sums / jnp.maximum(on.sum(axis=0), 1)[:, None]
        everyone = sums.sum(axis=0) / on.sum()
        x = jax.nn.relu(x @ weights[0] + on @ (near @ weights[1]) + everyone @ weights[2] + bias)
    return jnp.where(allowed, (x @ layers[-1]).reshape(allowed.shape), -1e9)


def loss(layers: list, lesson: tuple, key: Array) -> Array:
    """At a random point of the lesson, each operation that is next on its machine is right."""
    shop, starts, machines, (jobs, chosen) = lesson
    count = jax.random.randint(key, (), 0, len(jobs))
    replay = jnp.where(jnp.arange(len(jobs)) < count, jobs, -1), chosen
    state, _ = jax.lax.scan(
        lambda x, a: (tj.env.step(shop, x, *a), None), tj.env.reset(shop), replay
    )
    left = jnp.where(jnp.arange(starts.shape[1]) >= state.step[:, None], starts, jnp.inf)
    firsts = jnp.full(shop.num_machines, jnp.inf).at[machines].min(left)
    wanted = machines[jnp.arange(shop.num_jobs), state.step]
    is_next = left.min(axis=1) == firsts[wanted]
    chances = jax.nn.log_softmax(logits(layers, shop, state), axis=None)
    right = is_next[:, None] & (state.alternatives.machines == wanted[:, None]) & (chances > -1e8)
    return -jax.nn.logsumexp(jnp.where(right, chances, -1e9)) * right.any()


def lesson(key: Array, size: tuple[int, ...]) -> tuple:
    """A random shop, with the starts, machines and actions of a good schedule."""
    keys = jax.random.split(key, 4)
    shop = tj.Instance.random(keys[0], *size)
    if shop.general:
        # Adding the same time on all machines makes them more alike, in some shops nearly equal.
        common = jax.random.uniform(keys[1], size[:2]) * 1000 ** jax.random.uniform(keys[2])
        shop = shop.with_durations(shop.durations + common)
    search = partial(tj.improve, moves=2000) if shop.general else partial(tj.anneal, sweeps=300)
    student, _ = search(keys[3], shop, tj.dispatch(shop, "fdd/mwkr"))
    starts, machines = tj.decode.times(shop, student)[0], tj.decode.machines(shop, student)
    return shop, starts, machines, tj.env.actions(shop, starts, machines)


def train(key: Array, lessons: tuple) -> list:
    *keys, key = jax.random.split(key, 4)
    normal, inputs = jax.nn.initializers.lecun_normal(), (FEATURES, WIDTH, WIDTH)
    layers = [(normal(keys[i], (3, n, WIDTH)), jnp.zeros(WIDTH)) for i, n in enumerate(inputs)]
    layers.append(jnp.zeros(WIDTH))
    optimiser = optax.adam(optax.cosine_decay_schedule(5e-3, STEPS))

    def learn(carry: tuple, key: Array) -> tuple:
        layers, moments = carry
        keys = jax.random.split(key, BATCH + 1)
        rows = jax.random.randint(keys[0], (BATCH,), 0, SHOPS)
        batch = jax.tree.map(lambda x: x[rows], lessons)
        slopes = jax.grad(lambda x: jax.vmap(partial(loss, x))(batch, keys[1:]).mean())(layers)
        changes, moments = optimiser.update(slopes, moments)
        return (optax.apply_updates(layers, changes), moments), None

    return jax.lax.scan(learn, (layers, optimiser.init(layers)), jax.random.split(key, STEPS))[0][0]


@jax.jit
def greedy(layers: list, shop: tj.Instance) -> tj.env.State:
    def place(_: Array, state: tj.env.State) -> tj.env.State:
        scores = logits(layers, shop, state)
        job, option = jnp.unravel_index(scores.argmax(), scores.shape)
        return tj.env.step(shop, state, job, state.alternatives.machines[job, option])

    return jax.lax.fori_loop(0, shop.machines.size, place, tj.env.reset(shop))


def makespans(layers: list, shops: list[tj.Instance]) -> np.ndarray:
    """A row for the policy, whose schedules are validated, and one for each rule."""
    stack, rows = tj.Instance.stack(shops), [[]]
    for shop in shops:
        state = greedy(layers, shop)
        schedule = tj.Schedule.from_starts(shop, state.starts, state.machines)
        assert not schedule.faults(shop)
        rows[0].append(schedule.makespan)
    for rule, scheme in RULES:
        students = jax.vmap(partial(tj.dispatch, rule=rule, scheme=scheme))(stack)
        rows.append(stack.time(jax.vmap(tj.decode.makespan)(stack, students)))
    return np.array(rows)


def report(title: str, groups: Sequence[str], values: np.ndarray, style: str) -> None:
    """Prints the mean of each group of shops."""
    names = [rule.upper() + ", active" * (scheme == "active") for rule, scheme in RULES]
    print(f"\n| {title} | policy | {' | '.join(names)} |\n" + "|---" * (len(RULES) + 2) + "|")
    for name, members in ({x: np.array(groups) == x for x in groups} | {"all": ...}).items():
        print(f"| {name} |", *(f"{x:{style}} |" for x in values[:, members].mean(axis=1)))


def compare(title: str, layers: list, shops: list[tj.Instance], references: list[int]) -> None:
    """Prints the mean gaps to the references, by size."""
    sizes = [f"{shop.num_jobs} x {shop.num_machines}" for shop in shops]
    report(title, sizes, makespans(layers, shops) / references - 1, ".1%")


def main(flexible: bool = False, files: Sequence[str] = ()) -> None:
    given = [tj.load(file) for file in files]
    size, unseen = (FLEXIBLE_SIZE, FLEXIBLE_UNSEEN) if flexible else (SIZE, UNSEEN)
    lessons = jax.jit(jax.vmap(lesson, (0, None)), static_argnums=1)
    lesson_key, training_key, *keys = jax.random.split(jax.random.key(0), 2 + len(unseen))
    layers = train(training_key, lessons(jax.random.split(lesson_key, SHOPS), size))
    shops, searched = [], []
    for key, size in zip(keys, unseen, strict=True):
        stack, starts, machines, _ = jax.device_get(lessons(jax.random.split(key, 50), size))
        shops += list(stack)
        searched += [x.makespan for x in map(tj.Schedule.from_starts, stack, starts, machines)]
    compare("random shops", layers, shops, searched)
    if given:
        report("makespans", [shop.name for shop in given], makespans(layers, given), ".6g")
    elif not flexible:
        shops = [tj.load(name) for name in TAILLARD]
        compare("Taillard's shops", layers, shops, [shop.best_known for shop in shops])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--flexible", action="store_true", help="train on flexible shops")
    parser.add_argument("files", nargs="*", help="shops to test the policy on")
    main(**vars(parser.parse_args()))
