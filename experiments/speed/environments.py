"""Complete schedules a second on one core: tj.env, beside other environments.

On classic shops those are Jumanji's JobShop and JobShopLib, and on flexible ones RL4CO's FJSPEnv.
Each is driven by a policy that takes a random one of its legal actions.
"""

import argparse
import os
import random
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

import tlbo_jax as tj
from experiments.measure import hardware, in_turns, table, timings

NAMES = "ft06", "ft10", "ta01", "ta41"
FLEXIBLE_SIZES = (10, 5), (20, 5), (15, 10), (20, 10)  # jobs and machines
BATCHES = 1, 4, 16, 64, 256, 1024, 4096
LONGEST = 0.5  # seconds of a call, past which only a batch that gains leads to a larger one


class Contender(NamedTuple):
    run: Callable[[], Any]
    starts: Callable[
        [Any], Any
    ]  # [schedules, J, S] from what `run` gives; if flexible, with machines
    schedules: int


def drawn(legal: jax.Array, seed: jax.Array, time: jax.Array) -> jax.Array:
    """A random legal job for each row of [..., J], or else J.

    It hashes, so that little of the time goes into random numbers.
    """
    count = legal.shape[-1]
    jobs = jnp.arange(count, dtype=jnp.uint32)
    bits = (seed + time.astype(jnp.uint32) * count + jobs) * np.uint32(0x9E3779B1)
    bits = (bits ^ bits >> 15) * np.uint32(0x85EBCA6B)
    lots = jnp.where(legal, (bits | 0x1FF) - 0xFF + jobs, count)  # the job is in the last byte
    return (lots.max(axis=-1) & 0xFF).astype(jnp.int32)


def seeds(batch: int) -> jax.Array:
    return jax.random.bits(jax.random.key(0), (batch,))


def ours(shop: tj.Instance, batch: int, features: bool) -> Contender:
    """Every feature builds on its last value, so XLA can drop none that is returned."""

    def roll_out(shop: tj.Instance, seed: jax.Array) -> dict[str, jax.Array]:
        def place(state: tj.env.State, time: jax.Array) -> tuple:
            return tj.env.step(shop, state, drawn(state.mask, seed, time)), None

        state, _ = lax.scan(place, tj.env.reset(shop), jnp.arange(shop.machines.size))
        return state._asdict() if features else {"starts": state.starts}

    run = partial(jax.jit(jax.vmap(roll_out, (None, 0))), jax.device_put(shop), seeds(batch))
    return Contender(run, lambda x: x["starts"], batch)


def jumanji(shop: tj.Instance, batch: int) -> Contender:
    """A step is one tick, in which every machine may start a job. The batch shares the shop, and
    stops as soon as its last operation has started."""
    from jumanji.environments.packing.job_shop import JobShop, generator, types

    (jobs, steps), machines = shop.machines.shape, shop.num_machines

    class Fixed(generator.Generator):
        def __call__(self, key: jax.Array) -> types.State:
            return types.State(
                ops_machine_ids=jnp.asarray(shop.machines),
                ops_durations=jnp.asarray(shop.durations),
                ops_mask=jnp.ones((jobs, steps), bool),
                machines_job_ids=jnp.full(machines, jobs, jnp.int32),
                machines_remaining_times=jnp.zeros(machines, jnp.int32),
                action_mask=None,
                step_count=jnp.int32(0),
                scheduled_times=jnp.full((jobs, steps), -1, jnp.int32),
                key=key,
            )

    env = JobShop(Fixed(jobs, machines, steps, int(shop.durations.max())))

    def roll_out(seed: jax.Array) -> jax.Array:
        def tick(state: types.State) -> types.State:
            return env.step(state, drawn(state.action_mask[:, :-1], seed, state.step_count))[0]

        def goes_on(state: types.State) -> jax.Array:
            return lax.pmax(state.ops_mask[:, -1].any(), "batch")

        return lax.while_loop(goes_on, tick, env.reset(jax.random.PRNGKey(0))[0]).scheduled_times

    run = partial(jax.jit(jax.vmap(roll_out, axis_name="batch")), seeds(batch))
    return Contender(run, np.asarray, batch)


def job_shop_lib(shop: tj.Instance, graph: bool) -> Contender:
    """Its environment, with a sparse graph and one feature, or the dispatcher inside it."""
    from job_shop_lib import JobShopInstance
    from job_shop_lib.dispatching import Dispatcher
    from job_shop_lib.graphs import build_resource_task_graph
    from job_shop_lib.reinforcement_learning import SingleJobShopGraphEnv

    instance = JobShopInstance.from_matrices(shop.durations.tolist(), shop.machines.tolist())
    rng, count = random.Random(0), 1 if graph else 20
    if graph:
        nodes = build_resource_task_graph(instance)
        env = SingleJobShopGraphEnv(nodes, ["is_ready"], ready_operations_filter=None)
        dispatcher, reset, place = env.dispatcher, env.reset, lambda x: env.step((x.job_id, -1))
    else:
        dispatcher = Dispatcher(instance)
        reset, place = dispatcher.reset, dispatcher.dispatch

    def roll_out() -> list:
        reset()
        for _ in range(instance.num_operations):
            place(rng.choice(dispatcher.raw_ready_operations()))
        return dispatcher.schedule.schedule

    def starts(schedules: list) -> np.ndarray:
        found = np.full((count, *shop.machines.shape), -1)
        for i, queues in enumerate(schedules):
            for x in (x for queue in queues for x in queue):
                found[i, x.job_id, x.operation.position_in_job] = x.start_time
        return found

    return Contender(lambda: [roll_out() for _ in range(count)], starts, count)


def flexible_shops(size: tuple[int, int], batch: int) -> tj.Instance:
    """A shop for each rollout, as in training. An operation has from one to all machines."""
    draw = jax.vmap(lambda key: tj.Instance.random(key, *size, alternatives=size[1]))
    return jax.jit(draw)(jax.random.split(jax.random.key(0), batch))


def ours_flexible(shops: tj.Instance, features: bool) -> Contender:
    def roll_out(shop: tj.Instance, seed: jax.Array) -> dict[str, jax.Array]:
        def place(state: tj.env.GeneralState, time: jax.Array) -> tuple:
            machines = state.alternatives.machines
            job, option = jnp.divmod(drawn(machines.ravel() >= 0, seed, time), machines.shape[1])
            return tj.env.step(shop, state, job, machines[job, option]), None

        state, _ = lax.scan(place, tj.env.reset(shop), jnp.arange(shop.machines.size))
        return state._asdict() if features else {"starts": state.starts, "machines": state.machines}

    run = partial(jax.jit(jax.vmap(roll_out)), shops, seeds(len(shops)))
    return Contender(run, lambda x: (x["starts"], x["machines"]), len(shops))


def rl4co(shops: tj.Instance) -> Contender:
    """A step starts an operation on an idle machine, and moves the clock on if no other can."""
    import torch
    from rl4co.envs import FJSPEnv
    from tensordict import TensorDict

    torch.set_num_threads(1)
    machines, durations = map(np.asarray, shops.alternatives)
    batch, jobs, steps, _ = machines.shape
    on = machines[..., None] == np.arange(shops.num_machines)
    times = (on * durations[..., None]).sum(axis=3).reshape(batch, jobs * steps, -1)
    firsts = steps * torch.arange(jobs).repeat(batch, 1)
    given = {
        "start_op_per_job": firsts,
        "end_op_per_job": firsts + steps - 1,
        "proc_times": torch.tensor(times, dtype=torch.float32).transpose(1, 2).contiguous(),
        "pad_mask": torch.zeros((batch, jobs * steps), dtype=torch.bool),
    }
    sizes = {"num_jobs": jobs, "num_machines": shops.num_machines}
    env = FJSPEnv(generator_params=sizes | {"min_ops_per_job": steps, "max_ops_per_job": steps})

    @torch.inference_mode()
    def roll_out() -> dict[str, np.ndarray]:
        state = env.reset(TensorDict(given, batch_size=[batch]))
        while not state["done"].all():
            legal = state["action_mask"]
            state["action"] = (torch.rand(legal.shape) + legal).argmax(dim=1)
            state = env.step(state)["next"]
        return {name: state[name].numpy() for name in ("start_times", "ma_assignment")}

    def schedules(found: dict[str, np.ndarray]) -> list[np.ndarray]:
        arrays = found["start_times"], found["ma_assignment"].argmax(axis=1)
        return [x.astype(int).reshape(batch, jobs, steps) for x in arrays]

    return Contender(roll_out, schedules, batch)


def at_its_best(of_batch: Callable[[int], Contender]) -> Contender:
    """Tries larger batches, until a call takes long and a larger batch has stopped paying."""
    tried = {}
    for contender in map(of_batch, BATCHES):
        seconds = min(timings({0: contender.run}, 3)[0])
        tried[contender] = contender.schedules / seconds
        if seconds > LONGEST and max(tried, key=tried.get) is not contender:
            break
    return max(tried, key=tried.get)


def check(shop: tj.Instance, starts: np.ndarray) -> None:
    """Every operation of every schedule is placed, after the last of its job and its machine."""
    ends = starts + shop.durations
    assert (starts >= 0).all() and (starts[..., 1:] >= ends[..., :-1]).all()
    for machine in range(shop.num_machines):
        opens, closes = (np.sort(x[:, shop.machines == machine]) for x in (starts, ends))
        assert (opens[:, 1:] >= closes[:, :-1]).all()


def measured(shop: tj.Instance) -> dict[str, float]:
    """Schedules a second."""
    contenders = {
        "`tj.env`, every feature": at_its_best(partial(ours, shop, features=True)),
        "`tj.env`, only `starts`": at_its_best(partial(ours, shop, features=False)),
        "Jumanji's `JobShop`": at_its_best(partial(jumanji, shop)),
        "JobShopLib's `SingleJobShopGraphEnv`": job_shop_lib(shop, graph=True),
        "JobShopLib's bare `Dispatcher`": job_shop_lib(shop, graph=False),
    }
    for x in contenders.values():
        check(shop, np.asarray(x.starts(x.run())))
    return rates(contenders)


def measured_flexible(size: tuple[int, int]) -> dict[str, float]:
    """Schedules a second. The validator checks the first few of each environment."""
    shops = jax.device_get(flexible_shops(size, max(BATCHES)))
    makers = {
        "`tj.env`, every feature": partial(ours_flexible, features=True),
        "`tj.env`, only `starts` and `machines`": partial(ours_flexible, features=False),
        "RL4CO's `FJSPEnv`": rl4co,
    }
    contenders = {
        name: at_its_best(lambda batch, make=make: make(jax.device_put(shops[:batch])))
        for name, make in makers.items()
    }
    for name, x in contenders.items():
        print(f"{size}, {name}: a batch of {x.schedules}", flush=True)
        for shop, *arrays in zip(shops[:16], *jax.device_get(x.starts(x.run())), strict=False):
            assert not tj.Schedule.from_starts(shop, *arrays).faults(shop)
    return rates(contenders)


def rates(contenders: dict[str, Contender]) -> dict[str, float]:
    seconds = in_turns({name: x.run for name, x in contenders.items()}, rounds=9)
    return {name: x.schedules / seconds[name] for name, x in contenders.items()}


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def report(columns: dict[str, dict[str, float]]) -> None:
    names = list(next(iter(columns.values())))
    rows = ([name, *(figure(x[name]) for x in columns.values())] for name in names)
    table(["schedules a second", *columns], rows)
    rows = ([y, *(f"{figure(x[names[0]] / x[y])}x" for x in columns.values())] for y in names[2:])
    table(["`tj.env` with every feature, against", *columns], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flexible", action="store_true", help="measure flexible shops")
    flexible = parser.parse_args().flexible
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(hardware())
    if flexible:
        report({f"{x[0]} x {x[1]}": measured_flexible(x) for x in FLEXIBLE_SIZES})
    else:
        shops = map(tj.load, NAMES)
        report({f"{x.name}, {x.num_jobs} x {x.num_machines}": measured(x) for x in shops})


if __name__ == "__main__":
    main()
