import json
import socket

from test_checkpoint import wait_for

import tlbo_jax as tj

COMMAND = "-m", "tlbo_jax.run", "ft06", "--runs", 3, "--json"


def assert_as_on_one_device(process):
    out, err = process.communicate(timeout=200)
    assert process.returncode == 0, err
    printed, expected = json.loads(out), tj.solve(tj.load("ft06"), runs=3, stall=30).to_dict()
    assert printed["device"].endswith("x 2") and printed["schedule"] == expected["schedule"]
    assert [x | {"decoded": 0} for x in printed["runs"]] == [
        x | {"decoded": 0} for x in expected["runs"]
    ]


def two_hosts(spawn, *arguments):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        cluster = "--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", 2
    return [spawn(*COMMAND, *arguments, *cluster, "--process-id", i) for i in range(2)]


def test_three_runs_on_two_devices(spawn):
    assert_as_on_one_device(spawn(*COMMAND, "--stall", 30, JAX_NUM_CPU_DEVICES="2"))


def test_three_runs_on_two_processes(spawn):
    leader, other = two_hosts(spawn, "--stall", 30)
    assert_as_on_one_device(leader)
    assert other.communicate(timeout=60)[0] == "" and other.returncode == 0


def test_a_lost_process_is_an_error(spawn, tmp_path):
    leader, other = two_hosts(spawn, "--generations", 10**9, "--checkpoint", tmp_path / "c")
    wait_for(tmp_path / "c", leader)
    other.kill()
    _, err = leader.communicate(timeout=120)
    assert leader.returncode == 1 and "lost contact" in err
