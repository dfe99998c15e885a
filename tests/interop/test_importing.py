"""Models that were written for PyJobShop become shops with the same optimum, or are refused."""

import random

import pytest

import tlbo_jax as tj
from tlbo_jax import interop

pyjobshop = pytest.importorskip("pyjobshop")


def network(seed, weight):
    """Each job is a tree of tasks that are added in no order, and some tasks have no job."""
    rng = random.Random(seed)
    model = pyjobshop.Model()
    has_setups = rng.random() < 0.5
    machines = [model.add_machine([] if has_setups else [(x + 3, x + 5)]) for x in range(2)]
    worker = model.add_renewable(1, name="Ann")
    oven = model.add_renewable(100, name="Oven")
    jobs = [model.add_job(x + 1, rng.randrange(4), due_date=rng.randrange(12)) for x in range(2)]
    owners = [*jobs, *jobs, *jobs, None, None]
    rng.shuffle(owners)
    tasks = [model.add_task(job, allow_breaks=rng.random() < 0.5) for job in owners]
    for task in tasks:
        for machine in rng.sample(machines, rng.randint(1, 2)):
            if rng.random() < 0.5:
                model.add_mode(task, [machine, worker], rng.randint(1, 5), [0, 1])
            else:
                model.add_mode(task, machine, rng.randint(1, 5))
        if rng.random() < 0.2:
            model.add_mode(task, oven, 7, 2)
    order = rng.sample(range(len(tasks)), len(tasks))
    for place, number in enumerate(order):
        later = [
            x for x in order[place + 1 :] if owners[number] is None or owners[x] is owners[number]
        ]
        if later:
            model.add_end_before_start(tasks[number], tasks[rng.choice(later)], rng.randrange(3))
    for _ in range(20 * has_setups):
        model.add_setup_time(rng.choice(machines), *rng.sample(tasks, 2), rng.randrange(4))
    model.set_objective(**{f"weight_{weight}": 1})
    return model


WEIGHTS = "makespan", "total_tardiness", "max_tardiness", "tardy_jobs", "total_flow_time"


@pytest.mark.parametrize("seed", range(10))
def test_a_network_of_tasks_keeps_its_optimum_and_its_solutions(seed):
    model = network(seed, WEIGHTS[seed % 5])
    theirs = model.solve(display=False, num_workers=1)
    shop = interop.from_pyjobshop(model)
    objective = tj.problems.named("jobshop", shop.labels.objective).objective
    schedule = interop.from_solution(shop, model, theirs)
    assert objective.of_schedule(objective.posed(shop), schedule) == theirs.objective
    assert interop.to_solution(shop, model, schedule).objective == theirs.objective
    assert pyjobshop.solve(interop.to_pyjobshop(shop), num_workers=1).objective == theirs.objective


@pytest.mark.thorough
def test_solve_takes_the_objective_and_a_solution_as_its_warm_start():
    model = network(1, "total_tardiness")
    theirs = model.solve(display=False, num_workers=1)
    shop = interop.from_pyjobshop(model.data(), name="theirs")
    warm = interop.from_solution(shop, model, theirs.best)
    result = tj.solve(shop, warm_start=warm, generations=0)
    assert result.objective == {"name": "tardiness", "value": theirs.objective}


def test_names_come_back_and_tell_things_apart():
    shop = tj.Instance.from_jobs(
        {"007": [{(1, 1): 2}], 7: [{("Saw", "Ann"): 1}]}, operators=[1, "Ann"]
    )
    back = interop.from_pyjobshop(interop.to_pyjobshop(shop))
    for names in "job_names", "machine_names", "operator_names":
        assert getattr(back, names) == getattr(shop, names)

    model = pyjobshop.Model()
    for name in "Saw", "Saw", "":
        model.add_mode(model.add_task(model.add_job(name=name)), model.add_machine(name=name), 1)
    shop = interop.from_pyjobshop(model)
    assert list(shop.machine_names) == list(shop.job_names) == ["Saw #0", "Saw #1", 2]


def setting(what, **values):
    return lambda model: vars(getattr(model, what)[0]).update(values)


def flowtime(change):
    return lambda model: (model.set_objective(weight_total_flow_time=1), change(model))


def new_task(model, job=None, resources=None, demands=None, duration=1):
    task = model.add_task(job)
    model.add_mode(task, model.resources[0] if resources is None else resources, duration, demands)
    return task


REFUSED = {
    "end_at_start": lambda m: m.add_end_at_start(*m.tasks),
    "same_sequence.*flowshop": lambda m: m.add_same_sequence(*m.resources),
    "negative delay": lambda m: m.add_end_before_start(m.tasks[1], new_task(m), -1),
    "different delays": lambda m: m.add_end_before_start(m.tasks[0], new_task(m), 1),
    "circle": lambda m: m.add_end_before_start(m.tasks[1], m.tasks[0]),
    "weight_total_earliness=1": lambda m: m.set_objective(weight_total_earliness=1),
    "the objective weight_makespan=3 .set one of": lambda m: m.set_objective(3),
    "weight_makespan=1 . weight_tardy_jobs=1": lambda m: m.set_objective(1, 1),
    r"no_idle \(resource 0": setting("resources", no_idle=True),
    r"optional \(task 0": setting("tasks", optional=True),
    "allow_idle": setting("tasks", allow_idle=True),
    "earliest_end": setting("tasks", earliest_end=5),
    "latest_end": setting("tasks", latest_end=5),
    "latest_start": setting("tasks", latest_start=5),
    "deadline that differs": setting("jobs", deadline=9),
    "Consumable": lambda m: new_task(m, None, m.add_consumable(3), 1),
    "several tasks share": lambda m: [new_task(m, None, x, 1) for x in [m.add_renewable(2)] * 3],
    "length zero on": lambda m: [new_task(m, None, x, 1, 0) for x in [m.add_renewable(1)] * 2],
    "without a resource": lambda m: new_task(m, None, []),
    "more than two": lambda m: new_task(m, None, [m.add_machine() for _ in range(3)]),
    "another second": lambda m: new_task(m, None, m.resources[:2]),
    "several last tasks": flowtime(lambda m: new_task(m, m.jobs[0])),
    "flowtime from before": flowtime(setting("tasks", earliest_start=2)),
    "which pauses": lambda m: (
        m.add_setup_time(m.resources[0], m.tasks[0], new_task(m), 2),
        m.resources[0].breaks.append((4, 5)),
    ),
}


@pytest.mark.parametrize("named", REFUSED)
def test_what_a_shop_cannot_hold_is_refused_by_name(named):
    model = pyjobshop.Model()
    job = model.add_job(due_date=4)
    model.add_end_before_start(*(new_task(model, job, model.add_machine()) for _ in range(2)))
    interop.from_pyjobshop(model)
    REFUSED[named](model)
    with pytest.raises(tj.InputError, match=named):
        interop.from_pyjobshop(model)
