import pytest


@pytest.fixture(
    params=[("1", "0"), ("2", "1"), ("5", "0")], ids=["1 thread", "baseline", "5 threads"]
)
def cpu(request, monkeypatch):
    monkeypatch.setenv("TLBO_JAX_THREADS", request.param[0])
    monkeypatch.setenv("TLBO_JAX_NO_AVX2", request.param[1])
