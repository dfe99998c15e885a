"""Plain Python versions of what the package does fast, and shops to try them on."""

import math

import jax
import numpy as np

import tlbo_jax as tj

PAPER_SHOP = [[1, 0, 2], [0, 2, 1], [1, 2, 0]], [[3, 7, 2], [2, 5, 4], [5, 4, 5]]
PAPER_STUDENT = np.array([[0.11, 4.70, 0.67], [6.17, 9.23, 1.23], [4.19, 3.01, 3.47]], np.float32)
ODD_PRIORITIES = [0.0, -0.0, 1e-40, -1e-40, 1.0, -1.0, 3e38, np.inf, -np.inf, np.nan]


def jobs_of(shop):
    rows = zip(np.asarray(shop.machines).tolist(), np.asarray(shop.durations).tolist(), strict=True)
    return [[(m, d) for m, d in zip(*row, strict=True) if m >= 0] for row in rows]


def rank_key(priority):
    """Sorts the winner first."""
    return (1, 0) if math.isnan(priority) else (0, 0 if abs(priority) < 2**-126 else -priority)


def giffler_thompson(shop, student):
    """[J, S] start times."""
    jobs, priority, seen = jobs_of(shop), {}, [0] * shop.num_machines
    for j, job in enumerate(jobs):
        for s, (machine, _) in enumerate(job):
            priority[j, s] = float(student[machine][seen[machine]])
            seen[machine] += 1
    step, job_ready, machine_ready = [0] * len(jobs), [0] * len(jobs), [0] * shop.num_machines
    starts = np.zeros(shop.machines.shape, np.int64)
    while waiting := {j: job[step[j]] for j, job in enumerate(jobs) if step[j] < len(job)}:
        start = {j: max(job_ready[j], machine_ready[m]) for j, (m, _) in waiting.items()}
        finish, first = min((start[j] + d, j) for j, (_, d) in waiting.items())
        machine = waiting[first][0]
        conflict = [
            j for j in waiting if j == first or (waiting[j][0] == machine and start[j] < finish)
        ]
        j = min(conflict, key=lambda j: (rank_key(priority[j, step[j]]), j))
        starts[j, step[j]] = start[j]
        job_ready[j] = machine_ready[machine] = start[j] + waiting[j][1]
        step[j] += 1
    return starts


def makespan(shop, student):
    return (giffler_thompson(shop, student) + np.asarray(shop.durations)).max()


def line_makespan(durations, order):
    free = [0] * (len(durations[0]) + 1)
    for job in order:
        for machine, duration in enumerate(durations[job], 1):
            free[machine] = max(free[machine], free[machine - 1]) + int(duration)
    return free[-1]


def is_active(shop, starts):
    """No operation fits into an earlier gap on its machine."""
    jobs = jobs_of(shop)
    spans = {
        (j, s): (m, starts[j, s], starts[j, s] + d)
        for j, job in enumerate(jobs)
        for s, (m, d) in enumerate(job)
    }
    for (j, s), (machine, start, end) in spans.items():
        others = [x[1:] for key, x in spans.items() if x[0] == machine and key != (j, s)]
        ready = spans[j, s - 1][2] if s else 0
        for begin in [ready, *(finish for _, finish in others)]:
            # Where a length is zero, a gap must be open past the new end: ties decide the rest.
            free = all(
                finish <= begin or begin + end - start < other + (end > start and finish > other)
                for other, finish in others
            )
            if ready <= begin < start and free:
                return False
    return True


def random_shop(seed, shortest=0, longest=9, jobs=6, machines=4, steps=5):
    """Ragged jobs that skip and revisit machines."""
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, steps + 1, rng.integers(1, jobs + 1))
    return tj.Instance.from_arrays(
        [rng.integers(0, machines, n) for n in lengths],
        [rng.integers(shortest, longest + 1, n) for n in lengths],
    )


def same_shape(shops):
    """The shops padded alike, so that they share a compilation."""
    stack = tj.Instance.stack(shops)
    return [jax.tree.map(lambda x, i=i: x[i], stack) for i in range(len(shops))]


def random_students(seed, shape):
    """A third each of distinct, tied and odd priorities."""
    rng = np.random.default_rng(seed)
    kinds = [rng.normal(size=shape), rng.integers(0, 3, shape), rng.choice(ODD_PRIORITIES, shape)]
    return np.array([kinds[i % 3][i] for i in range(shape[0])], np.float32).reshape(shape)


def outcome(run, ignoring=None):
    """All of a run that must not depend on how it was computed."""
    history = {k: x.tolist() for k, x in run.history.items() if k not in ("decoded", ignoring)}
    return {**vars(run), "decoded": None, "history": history}


EXAMPLE = tj.Instance.from_arrays(*PAPER_SHOP)
EXAMPLE_SCHEDULE = tj.Schedule.from_starts(EXAMPLE, giffler_thompson(EXAMPLE, PAPER_STUDENT))
