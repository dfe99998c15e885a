"""`--best` on flow time, late jobs and the worst lateness, beside CP-SAT on the same cores."""

import argparse
from collections import defaultdict
from itertools import pairwise

import tlbo_jax as tj
from experiments import generated
from experiments.measure import hardware, table

OBJECTIVES = "flowtime", "late-jobs", "max-tardiness"
SHOPS = "la16", "ft10", "la21", "la26", "la31"
DUE_FACTOR = 1.5


def cp_sat(shop: tj.Instance, objective: str, seconds: float) -> tuple[int, bool]:
    """The value for a classic shop with due dates, and whether it is proven optimal."""
    from ortools.sat.python import cp_model

    assert shop.dates
    model, horizon = cp_model.CpModel(), int(shop.durations.sum())
    queues, costs = defaultdict(list), []
    for job in range(shop.num_jobs):
        steps = []
        for machine, duration in zip(shop.machines[job], shop.durations[job].tolist(), strict=True):
            start = model.new_int_var(0, horizon, "")
            steps.append(model.new_fixed_size_interval_var(start, duration, ""))
            queues[machine].append(steps[-1])
        for earlier, later in pairwise(steps):
            model.add(earlier.end_expr() <= later.start_expr())
        end, due = steps[-1].end_expr(), int(shop.dates.due[job])
        if objective == "late-jobs":
            cost = model.new_bool_var("")
            model.add(end <= due).only_enforce_if(~cost)
        else:
            cost = model.new_int_var(0, horizon, "")
            model.add(cost >= (end if objective == "flowtime" else end - due))
        costs.append(int(shop.dates.weights[job]) * cost)
    for queue in queues.values():
        model.add_no_overlap(queue)
    if objective == "max-tardiness":
        worst = model.new_int_var(0, horizon * int(shop.dates.weights.max()), "")
        model.add_max_equality(worst, costs)
        costs = [worst]
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    status = solver.solve(model)
    return round(solver.objective_value), status == cp_model.OPTIMAL


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--only", nargs="+", default=SHOPS, metavar="INSTANCE")
    options = parser.parse_args()
    print(hardware())
    rows = []
    for name in options.only:
        shop, row = generated.singer_pinedo(tj.load(name), DUE_FACTOR), [name]
        for objective in OBJECTIVES:
            ours = tj.solve(shop, best=True, objective=objective, time_limit=options.seconds)
            value, proven = cp_sat(shop, objective, options.seconds)
            row += [f"{ours.objective['value']:,}", f"{value:,}{' (optimal)' if proven else ''}"]
        rows.append(row)
    table(["shop", *(x for objective in OBJECTIVES for x in (objective, "CP-SAT"))], rows)


if __name__ == "__main__":
    main()
