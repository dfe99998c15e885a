"""What `compare` says of a `step` that returns something else than a pair."""

import pytest

import tlbo_jax as tj


class WithoutInfo(tj.TLBO):
    def step(self, key, state):
        return state


def test_a_step_must_return_its_info_too():
    variant = WithoutInfo(lambda x: x.sum(), 3, 4, verify="none")
    with pytest.raises(tj.InputError, match=r"must return \(state, info\) .* not .*State"):
        tj.compare({"variant": variant}, runs=1, generations=1)
