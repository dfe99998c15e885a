"""Other people's tools on the same shops. Each is imported only when it is used."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

import tlbo_jax as tj


def scalar_makespan(machines: np.ndarray, durations: np.ndarray, priorities: np.ndarray) -> int:
    """Giffler-Thompson for a classic shop, in plain Python on lists or compiled by Numba."""
    jobs, steps = len(machines), len(machines[0])
    step, start, machine_ready = [0] * jobs, [0] * jobs, [0] * steps
    machine = [machines[job][0] for job in range(jobs)]
    duration = [durations[job][0] for job in range(jobs)]
    for _ in range(jobs * steps):
        winner, horizon = 0, 1 << 40
        for job in range(jobs):
            if start[job] + duration[job] < horizon:
                winner, horizon = job, start[job] + duration[job]
        chosen = machine[winner]
        row = priorities[chosen]
        for job in range(jobs):
            if machine[job] == chosen and start[job] < horizon and row[job] > row[winner]:
                winner = job
        machine_ready[chosen] = end = start[winner] + duration[winner]
        for job in range(jobs):
            if machine[job] == chosen and start[job] < end:
                start[job] = end
        step[winner] += 1
        if step[winner] < steps:
            machine[winner] = machines[winner][step[winner]]
            duration[winner] = durations[winner][step[winner]]
            start[winner] = max(end, machine_ready[machine[winner]])
        else:
            machine[winner], start[winner] = -1, 1 << 40
    return max(machine_ready)


def numba_decoder(shop: tj.Instance) -> Callable[[np.ndarray], list[int]]:
    import numba

    compiled = numba.njit(scalar_makespan)
    return lambda students: [compiled(shop.machines, shop.durations, x) for x in students]


def job_shop_lib_decoder(shop: tj.Instance) -> Callable[[np.ndarray], list[int]]:
    """Giffler-Thompson's choices, with JobShopLib's dispatcher keeping the schedule."""
    from job_shop_lib import JobShopInstance
    from job_shop_lib.dispatching import Dispatcher

    instance = JobShopInstance.from_matrices(shop.durations.tolist(), shop.machines.tolist())

    def one(priorities: np.ndarray) -> int:
        dispatcher = Dispatcher(instance)
        for _ in range(instance.num_operations):
            starts = {
                x: dispatcher.start_time(x, x.machine_id) for x in dispatcher.raw_ready_operations()
            }
            first = min(starts, key=lambda x: starts[x] + x.duration)
            horizon, machine = starts[first] + first.duration, first.machine_id
            conflict = [x for x in starts if x.machine_id == machine and starts[x] < horizon]
            dispatcher.dispatch(max(conflict, key=lambda x: priorities[machine][x.job_id]), machine)
        return dispatcher.schedule.makespan()

    return lambda students: [one(x) for x in students]


def mealpy_tlbo(shop: tj.Instance, population: int, evaluations: int) -> tuple[int, int]:
    """The makespan, and the evaluations really made."""
    from mealpy import TLO, FloatVar

    machines, durations, calls = shop.machines.tolist(), shop.durations.tolist(), 0

    def objective(x: np.ndarray) -> int:
        nonlocal calls
        calls += 1
        return scalar_makespan(machines, durations, x.reshape(shop.shape).tolist())

    size = shop.num_operations
    bounds = FloatVar(lb=[0.0] * size, ub=[1.0] * size)
    model = TLO.OriginalTLO(
        epoch=(evaluations - population) // (2 * population), pop_size=population
    )
    best = model.solve(
        {"obj_func": objective, "bounds": bounds, "minmax": "min", "log_to": None}, seed=0
    )
    return int(best.target.fitness), calls


def cp_sat(shop: tj.Instance, seconds: float, workers: int) -> tj.Schedule | None:
    """The textbook model: an interval an operation, and no overlap on each machine."""
    from ortools.sat.python import cp_model

    model, horizon = cp_model.CpModel(), int(shop.durations.sum())
    makespan = model.new_int_var(0, horizon, "")
    starts, queues = {}, [[] for _ in range(shop.num_machines)]
    for job, route in enumerate(shop.machines):
        chain = []
        for step, machine in enumerate(route[route >= 0]):
            start = starts[job, step] = model.new_int_var(0, horizon, "")
            duration = int(shop.durations[job, step])
            queues[machine].append(model.new_fixed_size_interval_var(start, duration, ""))
            chain.append((start, duration))
        for (start, duration), (later, _) in pairwise([*chain, (makespan, 0)]):
            model.add(later >= start + duration)
    for queue in queues:
        model.add_no_overlap(queue)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    times = np.zeros(shop.machines.shape, int)
    for cell, start in starts.items():
        times[cell] = solver.value(start)
    return tj.Schedule.from_starts(shop, times)
