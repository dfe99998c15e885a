import json
import os
import signal

import jax
import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.solving import loop, many

STACK = jax.vmap(lambda key: tj.Instance.random(key, 5, 4))(jax.random.split(jax.random.key(0), 9))
SHOPS, FT06 = list(jax.device_get(STACK)), tj.load("ft06")
TIMES = np.array([(x.durations, x.machines + 1) for x in SHOPS])


def outcome(result):
    histories = [{k: v.tolist() for k, v in run.history.items()} for run in result.runs]
    return {**result.to_dict(), "seconds": None}, histories


def flexible(shop):
    rows = zip(shop.machines.tolist(), shop.durations.tolist(), strict=True)
    jobs = [[{m: d, 9: 2 * d} for m, d in zip(*row, strict=True)] for row in rows]
    return tj.Instance.from_jobs(jobs, due_dates=[150] * len(jobs), name="flexible")


def slow(options):
    return pytest.param(options, marks=[pytest.mark.slow, pytest.mark.native])


@pytest.mark.parametrize(
    "options",
    [
        {"runs": 2, "seed": 3, "stall": 4, "target": 330},
        slow({"backend": "jax", "verify": "schedule", "max_evaluations": 300}),
        slow({"local_search": "anneal", "generations": 2}),
        slow({"backend": "warp", "generations": 2}),  # the program of an accelerator
        slow({"best": True, "generations": 2, "runs": 2}),
    ],
)
@pytest.mark.thorough
def test_each_shop_gets_what_solve_gives_it(options):
    shops = [*SHOPS[:4], FT06, *SHOPS[4:]]
    shops += map(flexible, SHOPS[:8]) if "best" in options else []
    found = tj.solve_all(iter(shops), **options)
    assert list(map(outcome, found)) == [outcome(tj.solve(x, **options)) for x in shops]
    assert all(x.instance is shop for x, shop in zip(found, shops, strict=True))


@pytest.mark.native
def test_a_stack_shares_one_time_limit(monkeypatch):
    limits, run = [], loop.Loop.run
    monkeypatch.setattr(loop.Loop, "run", lambda x: (limits.append(x._rules.time_limit), run(x)))
    monkeypatch.setenv("TLBO_JAX_THREADS", "1")
    stack = tj.Instance.stack([*SHOPS, FT06])
    found = tj.solve_all(stack, best=True, time_limit=0.3)
    assert len(limits) == 2 and sum(limits) == pytest.approx(0.3)
    for result, shop in zip(found, [*SHOPS, FT06], strict=True):
        assert not result.schedule.faults(shop)
        assert tj.decode.makespan(shop, result.student) <= result.makespan


@pytest.mark.parametrize("options", [{}, slow({"problem": "flowshop"}), slow({"best": True})])
def test_padding_changes_no_result(options):
    shops = [SHOPS[0], FT06]
    if "problem" in options:
        shops = [tj.Instance.from_arrays(np.sort(x.machines), x.durations) for x in shops]
    shops = list(map(flexible, shops)) if "best" in options else shops
    padded, plain = (
        tj.solve_all(x, generations=3, **options) for x in (tj.Instance.stack(shops), shops)
    )
    assert [(x.runs, x.student.tolist()) for x in padded] == [
        (x.runs, x.student.tolist()) for x in plain
    ]


@pytest.mark.native
def test_the_clock_leaves_no_shop_of_a_group_without_its_first_class(monkeypatch):
    monkeypatch.setenv("TLBO_JAX_THREADS", "2")  # with a core for each shop, there is no group
    found = tj.solve_all([tj.load("ta21")] * 8, best=True, time_limit=0)
    assert [x.runs[0].history["mean"] for x in found] == [found[0].runs[0].history["mean"]] * 8
    assert found[-1].runs[0].history["mean"] > found[-1].makespan  # so both students have a value


def test_a_callback_ends_all_or_raises():
    found = tj.solve_all(STACK, runs=2, generations=10**9, callback=lambda x: x.generation > 0)
    assert [x.stop_reason for x in found] == ["interrupted"] * 9
    with pytest.raises(ZeroDivisionError):
        tj.solve_all(STACK, runs=2, generations=10**9, callback=lambda _: 1 / 0)


@pytest.mark.parametrize(
    ("shops", "options", "cause"),
    [
        (FT06, {}, "a list or a stack"),
        ("ft06", {}, "not one str"),
        ([FT06], {"objective": "tardiness"}, r"shops\[0\]: ft06 has no due dates"),
        (3, {}, "a list or a stack"),
        ([FT06, "la01"], {}, r"shops\[1\]: a shop is an Instance.*not str"),
        (SHOPS, {"checkpoint": "c"}, "checkpoint belongs to one shop"),
        (SHOPS, {"runs": "2"}, "runs"),
        (SHOPS, {"problem": "flowshop"}, r"shops\[0\]"),
    ],
)
def test_bad_input(shops, options, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.solve_all(shops, **options)


def test_no_shops_a_wrong_keyword_and_the_way_from_solve():
    assert tj.solve_all([]) == []
    with pytest.raises(TypeError, match="generation'"):
        tj.solve_all(SHOPS, generation=3)
    for shops in SHOPS, STACK:
        with pytest.raises(tj.InputError, match="solve_all"):
            tj.solve(shops)


def test_the_command_line_groups_shops_unless_they_are_timed(cli, monkeypatch):
    calls, solve_all = [], many.solve_all
    monkeypatch.setattr(many, "solve_all", lambda *x, **y: calls.append(x) or solve_all(*x, **y))
    np.save("nine.npy", TIMES)
    status, out, _ = cli("nine.npy", "ft06", "--runs", 2, "--generations", 5, "--json")
    alone = [tj.solve(x, runs=2, generations=5) for x in [*tj.load_all("nine.npy"), FT06]]
    assert (status, [len(x[0]) for x in calls]) == (0, [9])
    assert [json.loads(x)["runs"] for x in out.splitlines()] == [x.to_dict()["runs"] for x in alone]
    assert cli("nine.npy", "--runs", 2, "--time-limit", 0)[0] == 0 and len(calls) == 1


@pytest.mark.slow
def test_the_command_line_keeps_the_results_before_a_bad_shop(cli):
    lines = TIMES.copy()
    lines[:3, 1] = np.arange(1, 5)
    np.save("lines.npy", lines)
    status, out, err = cli("lines.npy", "--problem", "flowshop", "--generations", 1, "--json")
    assert (status, len(out.splitlines())) == (2, 3) and "shops[" not in err


def test_ctrl_c_reports_the_shops_under_way(cli, monkeypatch):
    solve_all = many.solve_all
    monkeypatch.setenv("TLBO_JAX_THREADS", "1")

    def interrupted(*arguments, callback, **options):
        def once_under_way(progress):
            if progress.generation and not callback(progress):
                os.kill(os.getpid(), signal.SIGINT)
            return callback(progress)

        return solve_all(*arguments, **options, callback=once_under_way)

    monkeypatch.setattr(many, "solve_all", interrupted)
    np.save("nine.npy", TIMES)
    status, out, _ = cli("nine.npy", "--runs", 2, "--generations", 10**9, "--json")
    assert status == 130
    assert [json.loads(x)["stop_reason"] for x in out.splitlines()] == ["interrupted"] * 9
