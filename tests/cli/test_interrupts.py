"""Ctrl-C, at any moment."""

import itertools
import signal
import sys
import time

import numpy as np
import pytest
from helpers import wait_for

import tlbo_jax as tj

FT06 = tj.load("ft06")
# Stands in for a long compilation or decode: it releases the GIL, and no signal ends it.
STUCK = """
import ctypes, pathlib, signal, sys
import tlbo_jax as tj
from tlbo_jax import run
from tlbo_jax.solving.engines.compiled import CompiledEngine

def stuck(*_):
    lock, mutex = ctypes.CDLL(None).pthread_mutex_lock, ctypes.create_string_buffer(128)
    lock(mutex)
    pathlib.Path(sys.argv[1]).touch()
    lock(mutex)

CompiledEngine.{method} = stuck
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
{call}
"""


def test_files_are_written_though_ctrl_c_ended_the_pipes_reader(spawn, tmp_path):
    files = "--out", tmp_path / "best.csv", "--history", tmp_path / "h.csv"
    endless = "ft06", "--time-limit", 600, "--checkpoint", tmp_path / "c"
    process = spawn("-m", "tlbo_jax.run", *endless, *files)
    wait_for(tmp_path / "c", process)
    process.stdout.close()
    process.send_signal(signal.SIGINT)
    assert (process.wait(120), process.stderr.read()) == (130, "")
    assert tj.Schedule.load(tmp_path / "best.csv").faults(FT06) == []
    assert (tmp_path / "h.csv").exists()


@pytest.mark.parametrize(
    ("method", "call", "second"),
    [
        ("__init__", "run.main(['ft06'])", signal.SIGINT),
        ("best_starts", "run.main(['ft06'])", signal.SIGTERM),
        ("next_chunk", "tj.solve(tj.load('ft06'))", signal.SIGINT),
    ],
)
def test_a_second_signal_kills_during_a_native_call(method, call, second, spawn, tmp_path):
    process = spawn("-c", STUCK.format(method=method, call=call), tmp_path / "stuck")
    wait_for(tmp_path / "stuck", process)
    process.send_signal(signal.SIGINT)
    time.sleep(1)
    assert process.poll() is None
    process.send_signal(second)
    assert process.wait(60) == -second


@pytest.mark.thorough
def test_a_keyboard_interrupt_at_any_line_saves_a_checkpoint(tmp_path):
    def interrupt_at(line):
        lines, seen = itertools.count(), []

        def trace(*_):
            if seen and next(lines) == line:
                raise KeyboardInterrupt
            return trace

        path, tracer = tmp_path / f"{line}.npz", sys.gettrace()
        with pytest.raises(KeyboardInterrupt):
            sys.settrace(trace)
            tj.solve(FT06, generations=10**9, checkpoint=path, callback=seen.append)
        sys.settrace(tracer)
        with np.load(path) as saved:
            reached = int(saved["generation"][0])
        assert reached >= seen[-1].generation
        resumed = tj.solve(FT06, generations=reached + 5, checkpoint=path)
        assert resumed.runs == tj.solve(FT06, generations=reached + 5).runs

    for line in range(40):  # more than two rounds of the wait
        interrupt_at(line)
