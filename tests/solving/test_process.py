"""A solve as a guest in someone's process: contexts, threads and memory."""

import gc
import json
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from pathlib import Path

import jax
import pytest

import tlbo_jax as tj
from tlbo_jax.solving import compiling, memory

FT06 = tj.load("ft06")


@pytest.mark.parametrize("local_search", ["none", pytest.param("tabu", marks=pytest.mark.native)])
def test_jax_contexts_change_nothing_and_compile_nothing(local_search, compilations):
    solve = partial(tj.solve, FT06, local_search=local_search, generations=3)
    expected = solve()
    compilations.clear()
    for context in (
        jax.default_device(jax.devices("cpu")[0]),
        jax.default_device("cpu"),
        jax.enable_x64(),
        jax.disable_jit(),
        jax.numpy_rank_promotion("raise"),
        jax.transfer_guard("disallow"),
    ):
        with context:
            result = solve()
        assert (result.runs, result.schedule) == (expected.runs, expected.schedule)
    assert not compilations


@pytest.mark.native
@pytest.mark.parametrize("local_search", ["none", "tabu"])
def test_x64_for_the_whole_process_changes_nothing(local_search, spawn):
    flags = "ft06", "--generations", 3, "--runs", 2, "--local-search", local_search, "--json"
    out, err = spawn("-m", "tlbo_jax.run", *flags, JAX_ENABLE_X64="1").communicate(timeout=200)
    expected = tj.solve(FT06, generations=3, runs=2, local_search=local_search).to_dict()
    assert out and json.loads(out)["runs"] == expected["runs"], err


def test_nothing_compiles_on_the_clock(compilations):
    counts = []
    with jax.default_device(jax.devices("cpu")[0]):
        tj.solve(FT06, population=19, callback=lambda _: counts.append(len(compilations)))
    assert set(counts) == {len(compilations)} != {0}


def test_a_missing_device_is_named():
    if jax.default_backend() != "cpu":
        pytest.skip("there is an accelerator")
    assert tj.solve(FT06, device="cpu", generations=1).device == "cpu"
    with pytest.raises(tj.InputError, match="no GPU"):
        tj.solve(FT06, device="gpu")


@pytest.mark.native
def test_a_solve_runs_beside_long_searches():
    enough, searching = threading.Event(), [threading.Event() for _ in range(3)]

    def search(began):
        def callback(progress):
            if progress.makespan:
                began.set()
            return enough.is_set()

        return tj.solve(tj.load("ta21"), local_search="tabu", time_limit=10**6, callback=callback)

    with ThreadPoolExecutor(4) as pool:
        try:
            searches = [pool.submit(search, began) for began in searching]
            assert all(began.wait(120) for began in searching)
            assert pool.submit(tj.solve, FT06, generations=20).result(120).makespan >= 55
        finally:
            enough.set()
    assert [x.result().runs[0].generations for x in searches] == [0, 0, 0]


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux")
@pytest.mark.slow
def test_many_shapes_keep_a_bounded_number_of_programs(monkeypatch):
    made, compile_anew = [], compiling._programs.__wrapped__
    assert compiling._programs.cache_parameters()["maxsize"] == compiling.CACHED

    def watched(*arguments):
        programs = compile_anew(*arguments)
        made.append(weakref.ref(programs["advance"]))
        return programs

    def mappings_after(jobs):
        tj.solve(tj.Instance.from_arrays([[0, 1]] * jobs, [[1, 2]] * jobs), generations=1)
        gc.collect()
        return Path("/proc/self/maps").read_text().count("r-xp")

    monkeypatch.setattr(compiling, "_programs", lru_cache(1)(watched))
    first, *_, last = map(mappings_after, range(3, 7))
    assert [x() is not None for x in made] == [False, False, False, True]
    assert last - first < 30  # a shape takes more than that


@pytest.mark.slow
def test_a_peak_past_the_free_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda _: 3 * 2**30)
    with pytest.raises(tj.InputError, match=r"at its peak, and 3\.0 GiB are free"):
        tj.solve(FT06, population=14_000_000)


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")
def test_running_out_of_memory_exits_2(spawn):
    code = """
import resource, sys
from tlbo_jax import run
from tlbo_jax.solving import memory

def limit_instead(*_):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, -1))

memory.check_peak = limit_instead
sys.exit(run.main(["ft06", "--population", "14000000"]))
"""
    process = spawn("-c", code)
    _, err = process.communicate(timeout=200)
    assert process.returncode == 2 and "ran out of memory" in err and "Traceback" not in err
