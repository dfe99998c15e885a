import os
import subprocess
import sys
from unittest import mock

# The CPU, even beside a GPU, and in the processes that tests start. JAX reads it on import.
os.environ["JAX_PLATFORMS"] = os.environ.get("TLBO_JAX_TEST_PLATFORMS", "cpu")

import jax
import pytest
from helpers import ROOT

from tlbo_jax import native, problems, run


def pytest_sessionstart():
    if os.environ.get("TLBO_JAX_EXPECT_NATIVE") and native.missing():
        raise pytest.UsageError(f"the native library is expected, but {native.missing()}")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if "spawn" in item.fixturenames:
            item.add_marker("slow")


def pytest_runtest_setup(item):
    if item.get_closest_marker("native") and native.missing():
        pytest.skip(f"no native library: {native.missing()}")
    if item.get_closest_marker("cpu") and jax.default_backend() != "cpu":
        pytest.skip("JAX's default device is no CPU")


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory):
    """One cache for all workers of this test run, and none in the user's home."""
    base = tmp_path_factory.getbasetemp()
    home = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["XDG_CACHE_HOME"] = str(home)
    cache = os.environ.get("TLBO_JAX_TEST_CACHE") or str(home / "tlbo_jax")
    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@pytest.fixture(
    params=["jax", pytest.param("native", marks=[pytest.mark.native, pytest.mark.cpu]), "warp"]
)
def backend(request):
    return request.param


@pytest.fixture
def own_problems():
    """The registry of problems. New rows in any registry go with the test."""
    with (
        mock.patch.dict(problems.PROBLEMS),
        mock.patch.dict(problems.OBJECTIVES),
        mock.patch.dict(problems.LOCAL_SEARCHES),
    ):
        yield problems.PROBLEMS


@pytest.fixture
def compilations():
    """Grows by one with each program that any thread lowers."""
    seen = []

    def listen(event, *_, **__):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder: (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run.main([str(x) for x in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def spawn():
    """Starts Python in a new process, which ends with the test."""
    started = []

    def start(*arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            env=os.environ | environment,
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()
