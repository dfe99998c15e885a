"""What XLA and Warp compile for GPUs. docs/gpu.md says what to install; no GPU is needed."""

import importlib

import pytest
from helpers import KEY, ROOT

import tlbo_jax as tj

pytestmark = pytest.mark.cuda
ABZ7 = tj.load("abz7")


@pytest.fixture(scope="module")
def compiler():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT)
        module = importlib.import_module("experiments.gpu.compiled")
    module.prepare()
    return module


@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
def test_the_kernel_compiles_without_spills(architecture, compiler):
    """swv16 needs the most registers. The other two keep their state elsewhere."""
    for name in ["swv16", "abz7", "ta71"] if architecture in (80, 120) else ["swv16"]:
        assert compiler.machine_code(tj.load(name), architecture).stack == 0, name


@pytest.mark.parametrize("architecture", [75, 80, 120])
def test_the_annealing_compiles_without_spills(architecture, compiler):
    """The second shop is too large for shared memory."""
    code = compiler.machine_code(tj.load("ta41"), architecture, annealing=True)
    assert code.stack == 0
    if architecture == 80:
        assert 500 < code.step <= 1200
        large = tj.Instance.random(KEY, 100, 100)
        assert compiler.machine_code(large, architecture, annealing=True).stack == 0


@pytest.mark.parametrize("architecture", [75, 80, 120])
@pytest.mark.parametrize("general", [False, True])
def test_the_simulation_compiles_without_spills(general, architecture, compiler):
    assert compiler.simulation_code(general, architecture).stack == 0
    assert compiler.simulation_code(general, architecture, traces=True).stack == 0


def test_a_batch_of_simulations_is_one_launch(compiler):
    assert compiler.simulation_launches(tj.load("ta41"), 150, 256) == 1


def test_an_annealed_generation_of_a_large_class(compiler):
    """All sweeps of a phase are one launch. No differences between students are stored."""
    shop = tj.load("ta41")
    program = compiler.chunk(shop, 2048, 2, "sequence", "warp", "anneal")
    cost = compiler.generation_cost(program)
    assert cost.launches <= 200 and cost[1:] == (1, 2)
    assert program.memory_analysis().temp_size_in_bytes < 100 * 2 * 2048 * shop.num_operations


def test_without_warp_the_annealing_seldom_waits_for_the_host(compiler):
    """The compiled loops of unknown length are of generations, sweeps, waves and left shifts."""
    assert 2 < compiler.waits_a_sweep(ABZ7, 4, 6) <= 6
    program = compiler.chunk(tj.load("ft06"), 8, 1, "sequence", "jax", "anneal")
    assert compiler.generation_cost(program).round_trips == 1 + 2 * 3


@pytest.mark.parametrize(("runs", "verify"), [(1, "none"), (1, "sequence"), (8, "schedule")])
def test_a_generation_with_the_kernel(runs, verify, compiler):
    cost = compiler.generation_cost(compiler.chunk(ABZ7, 4096 // runs, runs, verify, "warp"))
    assert 10 < cost.launches <= 100 and cost.round_trips == 1


def test_a_generation_of_jax_alone(compiler):
    cost = compiler.generation_cost(compiler.chunk(ABZ7, 4096, 1, "sequence", "jax"))
    assert cost.launches > 2 * ABZ7.num_operations and cost.round_trips == 1


def test_the_count_sees_what_the_host_reads_back(compiler, monkeypatch):
    monkeypatch.setattr(compiler.backends, "by_platform", lambda cpu, dense: cpu)
    program = compiler.chunk(tj.load("ft06"), 4096, 1, "sequence", "jax")
    assert compiler.generation_cost(program).round_trips > 4


def test_a_step_of_trials_waits_for_the_host_once(compiler):
    cost = compiler.generation_cost(compiler.stretch(ABZ7, 64, "warp"))
    assert cost.launches <= 100 and cost.round_trips == 1
