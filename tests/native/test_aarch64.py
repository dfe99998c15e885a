"""Cross-compiled and run under qemu, the kernels give what they give here."""

import subprocess

import numpy as np
import oracle
import pytest
from helpers import ROOT, search

import tlbo_jax as tj
from tlbo_jax.annealing.batches import annealed
from tlbo_jax.annealing.waves import FULL_HEAT, Cooling
from tlbo_jax.search import greedy

pytestmark = [pytest.mark.native, pytest.mark.install]
COUNT, SWEEPS = 19, 20


def test_neon_decodes_verifies_and_searches_alike(tmp_path):
    flags = "-std=c++17", "-O2", "-ffp-contract=off", "-static", f"-I{ROOT}/tlbo_jax/native"
    source, program = ROOT / "tests/native/standalone.cc", tmp_path / "standalone"
    subprocess.run(["aarch64-linux-gnu-g++", *flags, source, "-o", program], check=True)
    classic = tj.load("la21")
    for scale in 1, 1000:  # in lanes of 16 bits and of 32
        shop = tj.Instance.from_arrays(classic.machines, scale * (classic.durations - 7).clip(0))
        parents = oracle.random_students(scale, (COUNT, *shop.shape))
        candidates = parents.copy()
        candidates[::2, -1] = candidates[::2, -1, ::-1]
        sizes = [*shop.machines.shape, *shop.shape, COUNT, SWEEPS]
        arrays = [np.int32(x) for x in (sizes, shop.machines, shop.durations, shop.columns)]
        given = b"".join(x.tobytes() for x in (*arrays, parents, candidates))
        printed = subprocess.check_output(["qemu-aarch64", program], input=given)
        rows = np.arange(COUNT, dtype=np.int32)
        cooling = Cooling(rows.astype(np.uint32), 0 * rows + FULL_HEAT // 4, 0 * rows + SWEEPS)
        line = greedy.Greedy().searcher(shop)
        expected = (
            [oracle.makespan(shop, x) for x in parents],
            tj.verify.sequence(parents, candidates, backend="jax"),
            search(shop, parents, 100, sweeps=SWEEPS)[1],
            search(shop, parents[:, 0], 100, searcher=line, sweeps=SWEEPS)[1],
            annealed(shop, parents, cooling, "jax")[1],
        )
        np.testing.assert_array_equal(np.loadtxt(printed.splitlines(), int).T, expected)
