"""Small shops with calendars, checked minute by minute and solved by trying every schedule.

It shares no code with the package. As a script, it tries as many seeds as its argument says.
"""

import copy
import random
import sys
import warnings
from datetime import UTC, datetime, timedelta
from itertools import combinations
from zoneinfo import ZoneInfo

import numpy as np

import tlbo_jax as tj

MINUTES = 100 * 1440
WEEKS = {  # the days, and the minutes of each
    "Mon-Fri 08:00-16:00": (range(5), [(480, 960)]),
    "Mon-Fri 06:00-11:40, 12:15-14:00": (range(5), [(360, 700), (735, 840)]),
    "Mon-Sat 14:00-22:00": (range(6), [(840, 1320)]),
    "22:00-06:00": (range(7), [(0, 360), (1320, 1440)]),
    "Wed-Sun 01:00-09:30": (range(2, 7), [(60, 570)]),
    "00:00-24:00": (range(7), [(0, 1440)]),
}
STARTS = [
    datetime(2027, 1, 7, 8),
    datetime(2027, 1, 9, 13, 5),
    datetime(2027, 3, 26, 9, tzinfo=ZoneInfo("Europe/Berlin")),  # the clocks go forward
    datetime(2027, 11, 5, 20, tzinfo=ZoneInfo("America/New_York")),  # and back
]
MACHINES = "Saw", "Mill", "Oven"
_WALL = {}


def wall_clock(start):
    """The date and time of each minute since the start."""
    if start not in _WALL:
        first = start.astimezone(UTC) if start.tzinfo else start
        moments = [first + timedelta(minutes=x) for x in range(MINUTES)]
        moments = [x.astimezone(start.tzinfo) for x in moments] if start.tzinfo else moments
        days = [(x.toordinal(), x.weekday(), 60 * x.hour + x.minute) for x in moments]
        _WALL[start] = moments, *np.transpose(days)
    return _WALL[start]


def in_shifts(start, week):
    """Whether each minute since the start lies in that week's shifts."""
    _, _, weekday, minute = wall_clock(start)
    days, hours = WEEKS[week]
    return np.isin(weekday, days) & np.any([(a <= minute) & (minute < b) for a, b in hours], 0)


def random_job(rng):
    def step():
        options = {x: rng.randint(20, 500) for x in rng.sample(MACHINES, rng.choice([1, 1, 2]))}
        wait = rng.choice([0, 0, 45, 900])
        return {"on": options, "wait": wait, "family": rng.choice("abc"), "unbroken": False}

    return {
        "steps": [step() for _ in range(rng.randint(2, 3))],
        "release": rng.choice([0, rng.randrange(2000)]),
        "due": rng.randrange(600, 7000),
        "weight": rng.randint(1, 3),
    }


def random_plan(seed, jobs=4):
    """Moments are real minutes since the start."""
    rng = random.Random(seed)
    plan = {
        "jobs": {f"J{x}": random_job(rng) for x in range(jobs)},
        "start": (start := rng.choice(STARTS)),
        "shifts": {x: rng.choice([*WEEKS, None, None]) for x in MACHINES},
        "week": rng.choice([*WEEKS]),
        "free": {x: rng.choice([0, 0, rng.randrange(1500)]) for x in MACHINES},
        "down": [(rng.choice(MACHINES), x, x + rng.randrange(1, 900)) for x in (200, 1500, 4400)],
        "holiday": start.date() + timedelta(rng.randint(1, 5)),
        "changeovers": {(a, b): rng.choice([0, 25, 130]) for a in [None, *"abc"] for b in "abc"},
        "waits": rng.choice(["clock", "working"]),
        "objective": rng.choice(["makespan", "tardiness"]),
    }
    plan["jobs"]["J0"]["steps"][0]["on"] = {x: rng.randint(20, 500) for x in MACHINES}
    if seed % 2:  # between random steps, so that jobs may wait for each other
        owners = [name for name, job in plan["jobs"].items() for _ in job["steps"]]
        rng.shuffle(owners)
        order = [(job, owners[:i].count(job)) for i, job in enumerate(owners)]
        pairs = [(a, b) for a, b in combinations(order, 2) if a[0] != b[0]]
        plan["links"] = rng.sample(pairs, min(len(pairs), rng.randint(1, 5)))
    # Over a weekend, a night or the holiday. None is the whole shop.
    firsts = [rng.randrange(5000) for _ in range(rng.choice([0, 1, 3]))]
    plan["overtime"] = [
        (rng.choice([*MACHINES, None]), x, x + rng.randint(30, 900)) for x in firsts
    ]
    plan["speeds"] = {x: rng.choice([1, 1, 0.5, 1.25]) for x in MACHINES}
    for job in plan["jobs"].values():
        for step in job["steps"]:  # every week has a shift of 340 minutes or more
            step["unbroken"] = rng.random() < 0.35 and max(step["on"].values()) <= 340
    plan["unlimited"] = rng.sample(MACHINES, rng.random() < 0.4)
    return plan


def at_full_speed(plan, step):
    """The times to write down, so that the step takes its minutes at the machines' speeds."""
    return {x: minutes * plan["speeds"][x] for x, minutes in step["on"].items()}


def awaited(plan, job, step):
    linked = [a for a, b in plan.get("links", ()) if b == (job, step)]
    return [(job, step - 1)] * (step > 0) + linked


def linked_shop(plan):
    """Links between single steps need `from_jobs`, whose releases and due dates are numbers."""
    minutes, jobs = Minutes(plan), plan["jobs"]
    clock, down = (
        minutes.before[None],
        [*plan["down"], *((x, 0, y) for x, y in plan["free"].items() if y)],
    )

    def dated(rows):
        return [(x, minutes.dates[a].isoformat(), minutes.dates[b].isoformat()) for x, a, b in rows]

    def by_step(name):
        return {j: [x[name] for x in job["steps"]] for j, job in jobs.items()}

    return tj.Instance.from_jobs(
        {j: [at_full_speed(plan, x) for x in job["steps"]] for j, job in jobs.items()},
        speeds=plan["speeds"],
        unlimited=plan["unlimited"],
        waits=by_step("wait"),
        families=by_step("family"),
        unbroken=by_step("unbroken"),
        changeovers=plan["changeovers"],
        releases={j: clock[x["release"]] for j, x in jobs.items()},
        due_dates={j: clock[x["due"]] for j, x in jobs.items()},
        weights={j: x["weight"] for j, x in jobs.items()},
        predecessors={cell: awaited(plan, *cell) for _, cell in plan["links"]},
        start=plan["start"],
        unit="minutes",
        shifts={x: plan["shifts"][x] or plan["week"] for x in MACHINES},
        downtime=[*dated(down), (None, plan["holiday"], plan["holiday"])],
        overtime=dated(plan["overtime"]),
        clock_waits=plan["waits"] == "clock",
    )


def shop_of(plan):
    if "links" in plan:
        return linked_shop(plan)
    dates, jobs = wall_clock(plan["start"])[0], plan["jobs"]

    def table(header, rows):
        return dict(zip(header.split(","), zip(*rows, strict=True), strict=True))

    def text(minute):
        return dates[minute].isoformat()

    steps = [(name, i, x) for name, job in jobs.items() for i, x in enumerate(job["steps"])]
    rows = [
        (j, i, *on, x["wait"], x["family"], "yes" if x["unbroken"] else "")
        for j, i, x in steps
        for on in at_full_speed(plan, x).items()
    ]
    orders = [(j, text(x["release"]), text(x["due"]), x["weight"]) for j, x in jobs.items()]
    counts = dict.fromkeys(plan["unlimited"], "unlimited")
    machines = [
        (x, plan["shifts"][x], text(plan["free"][x]), plan["speeds"][x], counts.get(x))
        for x in MACHINES
    ]
    down = [(x, text(a), text(b)) for x, a, b in plan["down"]]
    down.append((None, *[plan["holiday"].isoformat()] * 2))
    extra = [(x, text(a), text(b)) for x, a, b in plan["overtime"]]
    with warnings.catch_warnings(action="ignore"):
        return tj.load(
            table("Job,Step,Machine,Minutes,Wait,Family,Unbroken", rows),
            orders=table("Order,Release,Due,Weight", orders),
            changeovers=table("From,To,Minutes", [(*x, y) for x, y in plan["changeovers"].items()]),
            machines=table("Machine,Shifts,Available from,Speed,Count", machines),
            downtime=table("Machine,From,To", down),
            overtime=table("Machine,From,To", extra) if extra else None,
            **{"start": plan["start"], "shifts": plan["week"], "waits": plan["waits"]},
        )


class Minutes:
    """In which real minutes each machine works, and the shop's clock runs."""

    def __init__(self, plan):
        self.plan, self.works = plan, {}
        self.dates, day, _, _ = wall_clock(plan["start"])
        runs = np.full(MINUTES, plan["waits"] == "clock")
        for name in MACHINES:
            shift = in_shifts(plan["start"], plan["shifts"][name] or plan["week"])
            self.works[name] = on = shift & (day != plan["holiday"].toordinal())
            for machine, first, last in plan["overtime"]:
                on[first:last] |= machine in (name, None)
            runs |= on
            on[: plan["free"][name]] = False
            for machine, first, last in plan["down"]:
                on[first:last] &= machine != name
        self.works[None] = runs
        self.before = {x: [0, *np.cumsum(on).tolist()] for x, on in self.works.items()}
        self.each = {x: np.flatnonzero(on).tolist() for x, on in self.works.items()}

    def after(self, machine, moment, minutes):
        """When that many of its minutes have passed since the moment."""
        return (
            self.each[machine][self.before[machine][moment] + minutes - 1] + 1
            if minutes
            else moment
        )

    def first_start(self, machine, moment, step):
        """The first minute from this one on, in which the step can start."""
        minutes = step["on"][machine]
        start = self.after(machine, moment, 1) - 1
        while step["unbroken"] and self.after(machine, start, minutes) > start + minutes:
            pause = start + int(self.works[machine][start : start + minutes].argmin())
            start = self.after(machine, pause, 1) - 1
        return start

    def read(self, schedule):
        """Each (job, step)'s machine, and its real start and end, by the dates."""

        def minute(text):
            apart = datetime.fromisoformat(text) - datetime.fromisoformat(self.dates[0].isoformat())
            assert not apart.total_seconds() % 60
            return int(apart.total_seconds()) // 60

        placed = {}
        for row in schedule.rows():
            start, end = minute(row["start_at"]), minute(row["end_at"])
            assert [self.before[None][x] for x in (start, end)] == [row["start"], row["end"]]
            placed[row["job"], row["operation"]] = row["machine"], start, end
        return placed

    def check(self, placed):
        jobs, last = self.plan["jobs"], {}
        assert placed.keys() == {(x, i) for x in jobs for i in range(len(jobs[x]["steps"]))}
        for (job, number), (machine, start, end) in sorted(placed.items(), key=lambda x: x[1][1]):
            step, works = jobs[job]["steps"][number], self.works[machine]
            assert works[start] and works[end - 1] and works[start:end].sum() == step["on"][machine]
            assert start >= jobs[job]["release"]
            assert not step["unbroken"] or works[start:end].all()
            for other, before in awaited(self.plan, job, number):
                earlier = placed[other, before][2]
                waited = self.works[None][earlier:start].sum()
                assert start >= earlier and waited >= jobs[other]["steps"][before]["wait"]
            if machine in self.plan["unlimited"]:
                continue
            free, family = last.get(machine, (0, None))
            assert start >= free
            assert works[free:start].sum() >= self.plan["changeovers"][family, step["family"]]
            last[machine] = end, step["family"]

    def score(self, ends):
        """From each job's end. The tardiness counts only if it is the objective."""
        clock, jobs = self.before[None], self.plan["jobs"]
        late = (x["weight"] * max(clock[ends[j]] - clock[x["due"]], 0) for j, x in jobs.items())
        return sum(late) * (self.plan["objective"] == "tardiness"), clock[max(ends.values())]

    def optimum(self, kept=None, now=0, set_up=None):
        """Of the schedules that keep these operations, and start no other before now.

        `set_up` has, by (machine, family), when a changeover that has been begun is done.
        """
        jobs, changeovers, best = self.plan["jobs"], self.plan["changeovers"], [(10**9, 0)]
        # By job: its next step, when that is ready, its last end, and when each wait was over.
        state = {j: (0, x["release"], 0, ()) for j, x in jobs.items()}
        machines = dict.fromkeys(MACHINES, (now, None, True))  # free, family, as it was at now

        def placing(state, machines, job, machine, end, fresh):
            step = jobs[job]["steps"][state[job][0]]
            ready = self.after(None, end, step["wait"])
            own = state[job][0] + 1, ready, end, (*state[job][3], ready)
            return state | {job: own}, machines | {machine: (max(end, now), step["family"], fresh)}

        for (job, _), (machine, _, end) in sorted((kept or {}).items(), key=lambda x: x[1][1]):
            state, machines = placing(state, machines, job, machine, end, True)

        def soonest(job, step, ready, end):
            for x in jobs[job]["steps"][step:]:
                end = min(self.after(m, max(ready, now), d) for m, d in x["on"].items())
                ready = self.after(None, end, x["wait"])
            return end

        def search(state, machines, latest):
            """Operations are placed in the order of their starts, so each schedule comes once."""
            score = self.score({job: soonest(job, *x[:3]) for job, x in state.items()})
            left = [job for job, x in state.items() if x[0] < len(jobs[job]["steps"])]
            if score >= best[0] or not left:
                best[0] = min(best[0], score)
                return
            for job in left:
                step = jobs[job]["steps"][state[job][0]]
                before = awaited(self.plan, job, state[job][0])
                if any(state[j][0] <= i for j, i in before):
                    continue
                ready = max([state[job][1], *(state[j][3][i] for j, i in before)])
                for machine, minutes in step["on"].items():
                    free, family, fresh = machines[machine]
                    free = self.after(machine, free, changeovers[family, step["family"]])
                    free = (set_up or {}).get((machine, step["family"]), free) if fresh else free
                    free = now if machine in self.plan["unlimited"] else free
                    start = self.first_start(machine, max(free, ready), step)
                    if (turn := (start, machine, job)) > latest:
                        end = self.after(machine, start, minutes)
                        search(*placing(state, machines, job, machine, end, False), turn)

        search(state, machines, (-1,))
        return best[0]


def troubled(plan, placed, seed):
    """A moment within that schedule, and the plan with a breakdown from then and a rush order."""
    rng, plan = random.Random(seed), copy.deepcopy(plan)
    now = rng.randrange(sorted(x[1] for x in placed.values())[-3] + 1)
    busy = {  # a breakdown would spoil unbroken work, which then is planned again
        machine
        for (job, step), (machine, start, end) in placed.items()
        if start < now < end and plan["jobs"][job]["steps"][step]["unbroken"]
    }
    broken = rng.choice(MACHINES), now, now + rng.randrange(60, 2000)
    plan["down"] += [broken] * (broken[0] not in busy)
    plan["jobs"]["Rush"] = random_job(rng) | {"due": now + 1500, "weight": 5}
    unstarted = [
        job for (job, step), x in placed.items() if not step and x[1] >= now and job != "J0"
    ]
    if unstarted and rng.random() < 0.3:
        del plan["jobs"][unstarted[0]]
    if "links" in plan:  # the rush order waits for old work, or that for it
        old = rng.choice(sorted(placed))
        waits = placed[old][1] >= now and rng.random() < 0.7
        plan["links"].append((("Rush", 1), old) if waits else (old, ("Rush", 0)))
        plan["links"] = [x for x in plan["links"] if {x[0][0], x[1][0]} <= plan["jobs"].keys()]
    return plan, now


def history(minutes, placed, now):
    """What is kept of a schedule, and the changeovers that it had begun."""
    jobs, kept, set_up, last = minutes.plan["jobs"], {}, {}, {}
    for (job, number), (machine, start, _) in sorted(placed.items(), key=lambda x: x[1][1]):
        if job not in jobs or last.get(machine) == "passed":
            continue
        step = jobs[job]["steps"][number]
        if start < now:
            kept[job, number] = machine, start, minutes.after(machine, start, step["on"][machine])
            last[machine] = kept[job, number][2], step["family"]
            continue
        (free, family), last[machine] = last.get(machine, (0, None)), "passed"
        whole, works = minutes.plan["changeovers"][family, step["family"]], minutes.works[machine]
        left = max(whole - works[free:now].sum(), min(whole, works[now:start].sum()))
        set_up[machine, step["family"]] = minutes.after(machine, max(now, free), int(left))
    return kept, set_up


def trial(seed, jobs=4, **options):
    """Checks a plan and a re-plan. Says for each whether it is optimal."""
    plan, earlier, met = random_plan(seed, jobs), {}, []
    kept, now, set_up = {}, 0, {}
    for _ in range(2):
        minutes, shop = Minutes(plan), shop_of(plan)
        if earlier:
            kept, set_up = history(minutes, placed, now)  # noqa: F821
        result = tj.solve(shop, objective=plan["objective"], **earlier, **options)
        placed = minutes.read(result.schedule)
        minutes.check(placed)
        assert all(kept.get(x, y) == y and (x in kept or y[1] >= now) for x, y in placed.items())
        score = minutes.score({job: end for (job, _), (_, _, end) in sorted(placed.items())})
        best, tardy = minutes.optimum(kept, now, set_up), plan["objective"] == "tardiness"
        assert result.objective["value"] == score[not tardy] and score >= best
        assert shop.lower_bound <= best[1] and (
            not result.optimal or score[not tardy] == best[not tardy]
        )
        met.append(score[0] == best[0] if tardy and earlier else score == best)
        plan, now = troubled(plan, placed, seed)
        earlier = {"replan": result.schedule, "now": minutes.dates[now]}
    return met


if __name__ == "__main__":
    outcomes = np.array([trial(seed, best=True) for seed in range(int(sys.argv[1]))])
    print(f"of {len(outcomes)} shops, optimal when planned and when re-planned: {outcomes.sum(0)}")
