"""The GPU's code, run on a CPU: the Warp kernel, the dense forms, and the choice of device."""

import json
from functools import partial
from types import SimpleNamespace
from unittest import mock

import chex
import jax
import numpy as np
import oracle
import pytest
from helpers import KEY, evolve

import tlbo_jax as tj
from tlbo_jax import native, problems
from tlbo_jax.decoders.results import Record
from tlbo_jax.gpu import launching, selftest
from tlbo_jax.gpu.placing import Places, places_for
from tlbo_jax.settings import backends
from tlbo_jax.shop.spreads import with_spread
from tlbo_jax.solving import fastest_device, task
from tlbo_jax.solving.options import Options

pytestmark = pytest.mark.cpu
FT06 = tj.load("ft06")
SHOPS = oracle.same_shape([oracle.random_shop(seed, longest=2 + seed % 8) for seed in range(12)])
ALL_SHARED = places_for(SHOPS[0].num_jobs, *SHOPS[0].shape)


@pytest.mark.parametrize(
    "places", [ALL_SHARED, Places(6, 0, 0), Places(0, 60, 0), Places(0, 0, 0)], ids=str
)
@pytest.mark.slow
def test_every_place_for_the_state(places):
    launch = jax.jit(partial(launching.decode, record=True, places=places))
    for seed, shop in enumerate(SHOPS):
        students, mask = oracle.random_students(seed, (70, *shop.shape)), np.arange(70) % 5 > 0
        starts, horizons = tj.decode.decisions(shop, students, "jax")
        expected = tj.decode.makespan(shop, students, "jax"), starts, horizons
        for found, wanted in zip(launch(shop, students, mask), expected, strict=True):
            np.testing.assert_array_equal(found, (wanted.T * mask).T)


def test_blocks_of_threads_as_on_a_gpu(spawn):
    code = """
import jax, numpy as np, warp, tlbo_jax as tj
warp.config.enable_cpu_blocks, warp.config.log_level = True, warp.LOG_WARNING
shop, students = tj.load("ft06"), np.random.default_rng(0).random((70, 6, 6))
print(*(tj.decode.makespan(shop, students, x).tolist() for x in ("warp", "jax")), sep="\\n")
for jobs, machines in (9, 40), (3, 270):
    shop = tj.Instance.random(jax.random.key(0), jobs, machines)
    given = jax.random.key(1), shop, np.random.default_rng(0).random((2, *shop.shape))
    found, expected = (tj.anneal(*given, sweeps=4, backend=x) for x in ("warp", "jax"))
    assert all(map(np.array_equal, found, expected))
"""
    process = spawn("-c", code)
    out, err = process.communicate(timeout=200)
    assert len(out.splitlines()) == 2 and len(set(out.splitlines())) == 1, err
    assert process.returncode == 0, err


def test_a_shop_too_large_for_registers_and_shared_memory():
    shop = tj.load("ta71")
    students = oracle.random_students(0, (3, *shop.shape))
    chex.assert_trees_all_equal(*(tj.decode.times(shop, students, x) for x in ("warp", "jax")))


@pytest.mark.slow
def test_a_stack_under_vmap_scan_and_the_gate_is_one_launch():
    stack, keys = tj.Instance.stack(SHOPS[:3]), jax.random.split(KEY, 2)

    def final(backend, shop, key):
        verify = tj.verify.schedule(shop, backend)
        algorithm = tj.TLBO(tj.decode.objective(shop, backend), shop.shape, 7, verify=verify)
        state, infos = evolve(algorithm, key, 4)
        return state, infos.evaluations

    def nested(function):
        return jax.jit(jax.vmap(jax.vmap(function, (0, None)), (None, 0)))

    chex.assert_trees_all_equal(*(nested(partial(final, x))(stack, keys) for x in ("warp", "jax")))
    decode = nested(partial(tj.decode.makespan, backend="warp"))
    text = decode.lower(stack, np.zeros((2, *stack.shape))).as_text()
    assert text.count("custom_call") == 1 and "while" not in text


@pytest.mark.parametrize("verify", ["none", "sequence", "schedule"])
@pytest.mark.slow
def test_whole_solves(verify):
    options = {"runs": 3, "generations": 40, "stall": 8, "verify": verify}
    found, expected = (tj.solve(FT06, backend=x, **options) for x in ("warp", "auto"))
    assert found.backend == "warp" and found.schedule == expected.schedule
    assert list(map(oracle.outcome, found.runs)) == list(map(oracle.outcome, expected.runs))


def test_the_command_line_prints_json_alone_and_resumes_elsewhere(spawn, cli, tmp_path):
    flags = "ft06", "--json", "--checkpoint", tmp_path / "c", "--generations"
    for _ in range(2):  # the second has a warm cache
        out, err = spawn("-m", "tlbo_jax.run", *flags, 5, "--backend", "warp").communicate()
        assert out and json.loads(out)["backend"] == "warp", err
    expected = tj.solve(FT06, generations=9).to_dict()["schedule"]
    assert json.loads(cli(*flags, 9)[1])["schedule"] == expected


def test_left_over_steps_of_the_dense_form_leave_padding_at_zero():
    shop = tj.Instance.from_jobs([[(0, 4)], [(0, 2), (1, 3), (0, 1)]])
    students = oracle.random_students(0, (6, *shop.shape))
    decoded = tj.decode.giffler_thompson(shop, students, Record.TIMES, dense=True)
    expected = tj.decode.decisions(shop, students, "jax")
    chex.assert_trees_all_equal((decoded.starts, decoded.horizons), expected)


@pytest.mark.slow
def test_jax_alone_in_its_dense_form(monkeypatch):
    def final(shop):
        verify = tj.verify.schedule(shop, "jax")
        algorithm = tj.TLBO(tj.decode.objective(shop, "jax"), shop.shape, 9, verify=verify)
        state, infos = evolve(algorithm, KEY, 5)
        return state, infos.evaluations, infos.decoded

    stack = tj.Instance.stack(SHOPS)
    expected = jax.jit(jax.vmap(final))(stack)
    monkeypatch.setattr(backends, "by_platform", lambda cpu, dense: dense)
    jax.clear_caches()
    try:
        found = jax.jit(jax.vmap(final))(stack)
    finally:
        jax.clear_caches()
    chex.assert_trees_all_equal(found[:2], expected[:2])
    assert (found[2] == 4 * 9).all()  # every candidate, and every memo


def test_without_the_extra(spawn):
    code = """
import sys
sys.modules["warp"] = None
from tlbo_jax import run
print(*(run.main(["ft06", "--generations", "1", "--backend", x]) for x in ("auto", "warp")))
"""
    out, err = spawn("-c", code).communicate(timeout=200)
    assert out.endswith("0 2\n") and "pip install warp-lang" in err


@pytest.fixture
def cpu_as_gpu(monkeypatch):
    monkeypatch.setattr(backends, "cuda_devices", jax.devices)
    monkeypatch.setattr(selftest, "_verdicts", {})


@pytest.mark.parametrize("name", ["ft06", "ta71"])
@pytest.mark.thorough
def test_the_self_test_passes_from_within_a_trace(name, cpu_as_gpu):
    verdicts = []
    jax.eval_shape(lambda shop: verdicts.append(tj.decode.trusts_warp(shop)), tj.load(name))
    assert verdicts == [True] == list(selftest._verdicts.values())


@pytest.mark.parametrize("fault", ["differs", "failed"])
@pytest.mark.thorough
def test_a_kernel_that_fails_its_self_test_is_not_used(fault, cpu_as_gpu, monkeypatch):
    sound = launching.decode

    def unsound(*arguments, **options):
        if fault == "failed":
            raise RuntimeError("no kernel image")
        first, starts, *others = sound(*arguments, **options)
        return first, starts + 1, *others

    monkeypatch.setattr(launching, "decode", unsound)
    with pytest.warns(UserWarning, match=f"GPU kernel {fault}") as warned:
        result = tj.solve(FT06, backend="warp", generations=3)
        students = oracle.random_students(0, (5 + len(fault), 6, 6))
        starts = tj.decode.times(FT06, students, "warp")[0]
    assert len(warned) == 1 and result.backend == "jax"
    np.testing.assert_array_equal(starts, [oracle.giffler_thompson(FT06, x) for x in students])


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 1])
def test_the_annealing_tests_itself_too(offset, cpu_as_gpu, monkeypatch, recwarn):
    sound = launching.anneal
    monkeypatch.setattr(launching, "anneal", lambda *x: sound(*x) + offset)
    result = tj.solve(FT06, local_search="anneal", backend="warp", generations=1)
    assert (result.backend, result.makespan) == (["warp", "jax"][offset], 55)
    assert sum("GPU kernel differs" in str(x.message) for x in recwarn) == offset


def test_a_gpu_that_warp_cannot_reach_is_named_and_nothing_is_printed(
    cpu_as_gpu, monkeypatch, capfd
):
    monkeypatch.setattr(backends.warp(), "device_from_jax", mock.Mock(side_effect=IndexError))
    with pytest.warns(UserWarning, match="driver R580"):
        assert not tj.decode.trusts_warp(FT06)
    assert capfd.readouterr().out == ""


def test_only_the_gpus_in_use_are_tested_and_each_by_itself(spawn):
    """Device 0 stands for the CPU, and the others for GPUs. The kernel fails on the last."""
    code = """
import jax, numpy as np, tlbo_jax as tj
from tlbo_jax.gpu import selftest
from tlbo_jax.settings import backends
jax.config.update("jax_num_cpu_devices", 4)
devices, tested = jax.devices(), []
backends.cuda_devices = lambda: devices[1:]
selftest._fault = lambda gpu, *_: tested.append(gpu.id) or ("failed" if gpu.id == 3 else None)
shop, students = tj.load("ft06"), np.zeros((2, 6, 6), np.float32)
for device in devices[:2]:
    tj.decode.makespan(shop, jax.device_put(students, device))
    print(tested)
with jax.default_device(devices[2]):
    jax.jit(tj.decode.makespan)(shop, students)
    print(tested)
for runs in 2, 4:
    result = tj.solve(shop, backend="warp", runs=runs, generations=1)
    print(tested, result.backend, result.device)
"""
    out, err = spawn("-c", code).communicate(timeout=200)
    assert out.splitlines() == [
        "[]",
        "[1]",
        "[1, 2]",
        "[1, 2] warp cpu x 2",
        "[1, 2, 3] warp cpu x 3",
    ], err
    assert err.count("the GPU kernel failed") == 1


@pytest.mark.thorough
def test_the_winner_is_not_decoded_by_the_gpus_kernel(monkeypatch):
    decode = mock.Mock(wraps=launching.decode)
    monkeypatch.setattr(launching, "decode", decode)
    result = tj.solve(FT06, backend="warp", local_search="anneal", population=3, generations=1)
    assert result.backend == "warp" and not result.schedule.faults(FT06) and not decode.called


def test_a_default_device_given_by_name(cpu_as_gpu):
    students = oracle.random_students(0, (11, 6, 6))
    with jax.default_device("cpu"):
        found = tj.decode.makespan(FT06, students, "warp")
    assert found.tolist() == [oracle.makespan(FT06, x) for x in students]


@pytest.mark.native
def test_the_native_back_end_is_refused_for_a_gpu():
    traced = jax.jit(partial(tj.decode.makespan, backend="native")).trace(FT06, np.zeros((6, 6)))
    with pytest.raises(tj.InputError, match="runs on the CPU alone"):
        traced.lower(lowering_platforms=("cuda",))


@pytest.mark.thorough
def test_a_full_gpu_loses_the_race(monkeypatch):
    kind, gpu = problems.named("jobshop"), backends.Placement("jax", jax.devices())
    assert fastest_device._seconds(kind, FT06, gpu, 1, 20, kind.local_searches["anneal"]) < 60
    full = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
    monkeypatch.setattr(jax, "device_put", mock.Mock(side_effect=full))
    assert fastest_device._seconds(kind, FT06, gpu, 1, 20) == np.inf


def test_who_chooses_the_device(monkeypatch):
    gpu, cpus = SimpleNamespace(platform="gpu"), jax.devices("cpu")

    def devices(kind):
        return (
            [gpu] if kind == "gpu" or (kind, jax.default_device.value) == ("auto", None) else cpus
        )

    def offered(backend="auto", device="auto", kernels=("jax", "warp")):
        found = backends.placements(backend, device, kernels, "it")
        return [(x.backend, x.devices[0].platform) for x in found]

    monkeypatch.setattr(backends, "_devices", devices)
    monkeypatch.setattr(backends, "cuda_devices", lambda: [gpu])
    assert offered() == [("jax", "cpu"), ("warp", "gpu")]
    assert offered("jax") == offered(kernels=["jax"]) == [("jax", "cpu"), ("jax", "gpu")]
    assert offered("warp") == offered(device="gpu") == [("warp", "gpu")]
    with jax.default_device("cpu"):
        assert offered() == [("jax", "cpu")]


@pytest.mark.native
def test_a_search_where_jax_has_no_cpu(monkeypatch):
    monkeypatch.setattr(native, "_library", native._library.__wrapped__)
    monkeypatch.setattr(
        jax, "local_devices", mock.Mock(side_effect=RuntimeError("Unknown backend"))
    )
    with pytest.raises(tj.InputError, match="add cpu to JAX_PLATFORMS"):
        tj.solve(FT06, local_search="tabu")


def test_the_faster_device_is_chosen():
    kind, devices = problems.named("jobshop"), jax.devices()
    cpu, gpu = backends.Placement("jax", devices), backends.Placement("warp", devices)
    assert fastest_device._seconds(kind, FT06, gpu, 2, 20) > 0
    for sizes, gpu_seconds, winner in (
        ([100, 100], 0.0, cpu),
        ([900, 900], 1.1, cpu),
        ([901, 901], 0.1, gpu),
        ([10, 2000], 100, gpu),
        ([10, 2001], 210, cpu),
    ):
        with mock.patch.object(fastest_device, "_seconds", side_effect=[1.0, gpu_seconds]):
            for _ in range(2):  # the second time is not raced
                assert fastest_device.fastest(kind, FT06, [cpu, gpu], 1, sizes) == winner


@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("ta21", {}, 16 * 132),
        ("ta21", {"runs": 2}, 16 * 132),
        ("ta21", {"runs": 4}, 8 * 132),
        ("ta61", {}, 1000),
        ("ta41", {"population": 600}, 600),
    ],
)
def test_an_annealed_class_fills_its_card_and_is_timed_so(name, options, size, monkeypatch):
    """There are two cards of 132 multiprocessors, and a run has but one."""
    card = SimpleNamespace(platform="gpu", core_count=132)
    both = [backends.Placement("jax", jax.devices()), backends.Placement("jax", [card] * 2)]
    timed = mock.Mock(side_effect=[1.0, 0.1])
    monkeypatch.setattr(backends, "placements", lambda *_: both)
    monkeypatch.setattr(fastest_device, "_seconds", timed)
    monkeypatch.setattr(fastest_device, "_winners", {})
    keywords = tj.solve.__kwdefaults__ | options | {"local_search": "anneal"}
    found = task.resolve(tj.load(name), Options.from_keywords(keywords))
    assert found.settings.population == timed.call_args.args[4] == size
    assert found.devices == [card] * min(found.runs, 2)


@pytest.mark.parametrize(("population", "runs"), [(None, 1), (1024, 1), (None, 3)])
def test_a_card_cools_a_class_of_any_size_in_one_turn_and_for_long(population, runs, monkeypatch):
    card = backends.Placement("jax", [SimpleNamespace(platform="gpu")])
    monkeypatch.setattr(backends, "placements", lambda *_: [card])
    options = {"local_search": "anneal", "spread": 0.3, "time_limit": 10}
    keywords = tj.solve.__kwdefaults__ | options | {"population": population, "runs": runs}
    plan = task.resolve(with_spread(FT06, 0.3), Options.from_keywords(keywords)).search_plan
    assert (plan.population, plan.turns) == (population or 64, runs)
    assert plan.later.seconds > 1 / runs


@pytest.mark.thorough
def test_a_whole_class_is_annealed_by_trials_as_its_students_are_one_by_one():
    shop = tj.Instance.from_jobs([[{0: 2, 1: 3}, {1: 4}], [{0: 4}, {1: 1}], [{1: 2}]], spread=0.3)
    options = {"objective": "flowtime", "local_search": "anneal", "generations": 1, "runs": 2}
    together, singly = (tj.solve(shop, backend=x, **options) for x in ("warp", "jax"))
    assert together.backend == "warp" and together.runs == singly.runs
    assert together.runs[0].value == singly.runs[0].value
