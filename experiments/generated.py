"""General shops, drawn from a seed or derived from a classic one."""

import random
from collections.abc import Collection
from datetime import datetime
from typing import Any

import tlbo_jax as tj

PARTS = "alternatives", "changeovers", "releases", "waits", "dates"
FAMILIES = 8
START = datetime(2027, 1, 4, 6)
WEEKS = (
    "Mon-Fri 06:00-22:00",
    "Mon-Fri 06:00-12:00, 12:30-18:00",
    "Mon-Sat 08:00-20:00",
    "Mon-Fri 10:00-22:00",
    "00:00-24:00",
)
SINGER_PINEDO = ["abz5", "abz6", "ft10", *(f"la{n}" for n in range(16, 21))]
SINGER_PINEDO += [f"orb{n:02}" for n in range(1, 11)]


def weights(jobs: int) -> list[int]:
    """4 for the first fifth of the jobs, 1 for the last fifth, and 2 for the rest."""
    return [4 if 5 * job < jobs else 2 if 5 * job < 4 * jobs else 1 for job in range(jobs)]


def singer_pinedo(shop: tj.Instance, factor: float = 1.3) -> tj.Instance:
    """Singer and Pinedo's (1998) due dates: `factor` times a job's work, rounded down."""
    rows = zip(shop.machines.tolist(), shop.durations.tolist(), strict=True)
    due = [round(10 * factor) * int(work) // 10 for work in shop.durations.sum(axis=1)]
    jobs = [list(zip(*row, strict=True)) for row in rows]
    return tj.Instance.from_jobs(jobs, due_dates=due, weights=weights(len(jobs)), name=shop.name)


def generated(
    seed: int, jobs: int, machines: int, parts: Collection[str], unit: str | None = None
) -> tj.Instance:
    """Taillard's random routes and durations, with some of `PARTS`.

    An operation has up to two alternatives, each up to a half slower. A job has one of eight
    families, and each machine takes 10 to 60 between two. Jobs are released within the first third
    of a machine's load, and are due up to half that load after 1.3 times their work.

    With a `unit`, each machine has one of `WEEKS` from a Monday morning on, and two breakdowns of
    30 to 480 units. The shop's clock always runs, since one machine in five does.

    Two more parts make assemblies. With "predecessors", two jobs in three must end before a later
    job starts, which gives trees. With "midway" too, those links join any steps of the two jobs,
    and a job may feed two others.
    """
    rng, load = random.Random(seed), 50 * jobs

    def step(machine: int) -> dict[int, int]:
        time = rng.randint(1, 99)
        others = rng.sample(range(machines), rng.randint(0, 2) * ("alternatives" in parts))
        return {other: time + rng.randint(0, time // 2) for other in others} | {machine: time}

    routes = [[step(x) for x in rng.sample(range(machines), machines)] for _ in range(jobs)]
    releases = [rng.randint(0, load // 3) * ("releases" in parts) for _ in routes]
    given: dict[str, Any] = {"releases": releases}
    if "waits" in parts:
        given["waits"] = [[rng.choice([0, 0, rng.randint(1, 60)]) for _ in x] for x in routes]
    if "changeovers" in parts:
        given["families"] = [rng.randrange(FAMILIES) for _ in routes]
        pairs = [(a, b) for a in range(FAMILIES) for b in range(FAMILIES) if a != b]
        given["changeovers"] = {
            (m, *x): rng.randint(10, 60) for m in range(machines) for x in pairs
        }
    if "dates" in parts:
        works = [sum(min(x.values()) for x in route) for route in routes]
        slacks = [13 * work // 10 + rng.randint(0, load // 2) for work in works]
        given["due_dates"] = [a + b for a, b in zip(releases, slacks, strict=True)]
        given["weights"] = weights(jobs)
    if unit:
        shifts = {x: WEEKS[x % len(WEEKS)] for x in range(machines)}
        firsts = [(x, rng.randint(0, 2 * load)) for x in range(machines) for _ in range(2)]
        downtime = [(x, first, first + rng.randint(30, 480)) for x, first in firsts]
        given |= {
            "start": START,
            "unit": unit,
            "shifts": shifts,
            "downtime": downtime,
        }
    if "predecessors" in parts:
        given["predecessors"], midway = {}, "midway" in parts
        for job in [*range(jobs - 1)] * (1 + midway):
            if rng.random() < 2 / 3:
                out, into = rng.choices(range(machines), k=2) if midway else (machines - 1, 0)
                later = rng.randrange(job + 1, jobs), into
                given["predecessors"].setdefault(later, []).append((job, out))
    return tj.Instance.from_jobs(routes, **given)
