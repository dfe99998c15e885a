"""The layouts of assemblies and hybrid flow shops."""

import gzip
import random
from itertools import combinations, pairwise

import pytest

import tlbo_jax as tj
from tlbo_jax.shop import links

ASSEMBLY = "# Number of jobs: 1\n4 3 3\n3 0\n1 0\n0 2\n1 0 5\n2 1 4 2 6\n1 2 7\n2 0 3 1 2\n"
HYBRID = "3\n2\n2 1\n14 15\n16 17\n18 19\n"
SAVED = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").replace("\n", "\t \n\n").encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.strip().encode()),
}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def load(tmp_path):
    def loaded(content, **options):
        path = tmp_path / "shop.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tj.load(path, **options)

    return loaded


def options_of(shop, job, step):
    times = shop.durations[job, step] + shop.general.extras[job, step]
    pairs = zip(shop.general.machines[job, step].tolist(), times.tolist(), strict=True)
    return {shop.machine_names[machine]: time for machine, time in pairs if machine >= 0}


def arcs_of(shop):
    steps = shop.labels.steps
    linked = links.listed(shop.general.links) if shop.general else []
    between = {(steps[a][b], steps[c][d]) for (a, b), (c, d) in linked}
    return between | {arc for chain in steps for arc in pairwise(chain)}


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("way", SAVED)
def test_files_read_alike_however_they_are_saved(way, named, load):
    shop = load(SAVED[way](ASSEMBLY), format="assembly" if named else None)
    assert arcs_of(shop) == {(3, 0), (1, 0), (0, 2)}
    assert {
        name: options_of(shop, job, step)
        for job, chain in enumerate(shop.labels.steps)
        for step, name in enumerate(chain)
    } == {0: {0: 5}, 1: {1: 4, 2: 6}, 2: {2: 7}, 3: {0: 3, 1: 2}}
    shop = load(SAVED[way](HYBRID), format="hybrid" if named else None)
    assert [[options_of(shop, job, step) for step in range(2)] for job in range(3)] == [
        [{0: x, 1: x}, {2: x + 1}] for x in (14, 16, 18)
    ]


def test_any_graph_in_any_numbering(load):
    def closure(arcs):
        more = arcs | {(a, d) for a, b in arcs for c, d in arcs if b == c}
        return arcs if more == arcs else closure(more)

    for seed in range(60):
        rng, count = random.Random(seed), 1 + seed % 9
        pairs = combinations(rng.sample(range(count), count), 2)
        arcs = [pair for pair in pairs if rng.random() < seed % 4 / 4]
        rows = [f"{count} {len(arcs)} 2", *(f"{a} {b}" for a, b in arcs), *["1 1 9"] * count]
        shop = load("\n".join(rows))
        assert sorted(x for chain in shop.labels.steps for x in chain) == list(range(count))
        assert closure(arcs_of(shop)) == closure(set(arcs))


def test_one_stage_and_a_header_on_one_line(load):
    assert load("7\n1\n3\n" + "5\n" * 7).num_machines == 3
    assert load(HYBRID.replace("\n", " ", 1), format="hybrid").total_duration == 99


def test_an_earlier_layout_keeps_a_file_that_fits_both(load):
    text = "2\n2\n2 2\n1 5\n0 7\n"
    with pytest.warns(UserWarning, match="--format hybrid"):
        assert load(text).total_duration == 12
    assert load(text, format="hybrid").total_duration == 13


def test_a_further_table_keeps_the_arcs(load):
    paused = load(ASSEMBLY, downtime={"Machine": [1], "From": [2], "To": [4]})
    assert paused.general.has_pauses and arcs_of(paused) == arcs_of(load(ASSEMBLY))


REFUSED = [
    (ASSEMBLY.replace("1 0\n", "1 4\n"), "line 4: there is no operation 4"),
    (ASSEMBLY.replace("1 0\n", "2 3\n"), "circle.*operation 0 waits for job . operation 3"),
    (ASSEMBLY.replace("1 0\n", "1 1\n"), "circle.*operation 1 waits for job . operation 1"),
    (ASSEMBLY.replace("3 0\n", "3\n"), "line 3: 1 numbers, not 2 .arc 1"),
    (ASSEMBLY.replace("4 3 3", "4 4 3"), "line 6: 3 numbers, not 2 .arc 4 of the header's 4"),
    (ASSEMBLY.replace("4 3 3", "4 2 3"), "line 5.*the header counts too few"),
    (ASSEMBLY.replace("1 2 7", "1 3 7"), "line 8: operation 2: there is no machine 3"),
    (ASSEMBLY.replace("1 2 7", "1 2 -7"), "line 8: operation 2.*negative"),
    (ASSEMBLY.replace("1 2 7", "1 2 7x"), "line 8: '7x' is not a number"),
    (ASSEMBLY.replace("1 2 7", "0"), "line 8: operation 2 has no machine"),
    (ASSEMBLY + "1 0 1\n", "line 10.*only 4 operations"),
    (HYBRID.replace("2 1\n", "2 0\n"), "line 3: 0 must be a whole number from 1"),
    (HYBRID.replace("2 1\n", "2 999999\n"), "machines exceed the limit"),
    (HYBRID.replace("16 17", "16"), "line 5: 1 times for 2 stages"),
    (HYBRID.replace("16 17", "16 -17"), "line 5.*negative"),
    (HYBRID + "1 2\n", "line 7.*only 3 jobs"),
    ("2 3 1\n3 1 1 11 1 2 12 1 3 13\n3 1", "line 3.*3 operations that it announces"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_damage_is_named(content, cause, load):
    with pytest.raises(tj.InputError, match=f"shop.dat: .*{cause}"):
        load(content)


@pytest.mark.parametrize(("text", "first"), [(ASSEMBLY, 29), ("3\n3\n2 1 2\n" + "7 8 9\n" * 3, 7)])
def test_a_file_cut_anywhere_is_called_truncated(text, first, load):
    for end in range(first, len(text) - 1):
        with pytest.raises(tj.InputError, match="truncated"):
            load(text[:end])
