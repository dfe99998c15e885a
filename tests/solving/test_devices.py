import json
import socket

import pytest
from helpers import wait_for

import tlbo_jax as tj
from tlbo_jax.solving import hosts

pytestmark = pytest.mark.slow
COMMAND = "-m", "tlbo_jax.run", "ft06", "--runs", 3, "--json"


def assert_as_on_one_device(process):
    out, err = process.communicate(timeout=200)
    assert process.returncode == 0, err
    printed, expected = json.loads(out), tj.solve(tj.load("ft06"), runs=3, stall=30).to_dict()
    assert printed["device"].endswith("x 2") and printed["schedule"] == expected["schedule"]
    assert [x | {"decoded": 0} for x in printed["runs"]] == [
        x | {"decoded": 0} for x in expected["runs"]
    ]


def cluster():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return "--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", 2


def two_hosts(spawn, *arguments, devices=(1, 1)):
    command = *COMMAND, *arguments, *cluster()
    return [
        spawn(*command, "--process-id", i, JAX_NUM_CPU_DEVICES=str(n))
        for i, n in enumerate(devices)
    ]


def test_three_runs_on_two_devices(spawn):
    assert_as_on_one_device(spawn(*COMMAND, "--stall", 30, JAX_NUM_CPU_DEVICES="2"))


@pytest.mark.native
@pytest.mark.parametrize("search", ["tabu", "anneal"])
def test_searches_on_two_hosts_of_two_devices(search, spawn, tmp_path):
    flags = "--local-search", search, "--generations", 3, "--checkpoint", tmp_path / "c"
    out, err = two_hosts(spawn, *flags, devices=(2, 2))[0].communicate(timeout=200)
    expected = tj.solve(tj.load("ft06"), runs=3, local_search=search, generations=3).to_dict()
    assert out and all(json.loads(out)[x] == expected[x] for x in ("runs", "schedule")), err


def test_hosts_that_anneal_by_the_clock_end_together(spawn):
    both = two_hosts(spawn, "--local-search", "anneal", "--time-limit", 1)
    out, err = both[0].communicate(timeout=200)
    assert out and json.loads(out)["makespan"] == 55 and both[1].wait(60) == 0, err


def test_three_runs_on_two_processes(spawn):
    leader, other = two_hosts(spawn, "--stall", 30)
    assert_as_on_one_device(leader)
    assert other.communicate(timeout=60)[0] == "" and other.returncode == 0


@pytest.mark.parametrize("lost", [0, 1])
def test_a_lost_process_is_an_error(lost, spawn, tmp_path):
    both = two_hosts(spawn, "--generations", 10**9, "--checkpoint", tmp_path / "c")
    wait_for(tmp_path / "c", both[0])
    both.pop(lost).kill()
    _, err = both[0].communicate(timeout=120)
    assert both[0].returncode == 1 and "lost contact" in err


def test_unequal_device_counts_are_named(spawn):
    for process in two_hosts(spawn, "--stall", 30, devices=(1, 2)):
        _, err = process.communicate(timeout=120)
        assert process.returncode == 2 and "process 0 has 1, process 1 has 2" in err


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(tj.InputError, match=r"cannot use port .* already in use"):
            hosts.join(address, 2, 0)


@pytest.mark.parametrize("process_id", [0, 1])
def test_nobody_joins(process_id, spawn):
    code = "from tlbo_jax import run; from tlbo_jax.solving import hosts; hosts.JOIN_SECONDS = 2"
    process = spawn("-c", f"{code}; run.main()", "ft06", *cluster(), "--process-id", process_id)
    _, err = process.communicate(timeout=120)
    assert process.returncode == 1 and "not all 2 processes joined" in err


def test_a_process_keeps_all_its_gpus_under_slurm(spawn):
    code = """
import sys, jax
from tlbo_jax.solving import hosts
hosts.join(sys.argv[1], 1, 0)
print(jax.config.values["jax_cuda_visible_devices"])
"""
    slurm = dict.fromkeys(("SLURM_JOB_ID", "SLURM_NTASKS", "SLURM_STEP_NUM_NODES"), "1")
    slurm |= {"SLURM_PROCID": "0", "SLURM_LOCALID": "0", "SLURM_STEP_NODELIST": "localhost"}
    out, err = spawn("-c", code, cluster()[1], **slurm).communicate(timeout=120)
    assert out == "all\n", err
