"""`verify.known`, against sorting in plain Python."""

import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest

import tlbo_jax as tj
from tlbo_jax.arrays import matching

known = tj.verify.known


def expected(students, candidates, row_lengths=None):
    def orders(student):
        rows = student.reshape(-1, student.shape[-1])
        lengths = np.broadcast_to(
            rows.shape[1] if row_lengths is None else row_lengths, student.shape[:-1]
        )
        return tuple(
            tuple(sorted(range(length), key=lambda i: oracle.rank_key(row[i])))
            for row, length in zip(rows, lengths.ravel(), strict=True)
        )

    first = {orders(x): index for index, x in reversed(list(enumerate(students)))}
    return [first.get(orders(x), -1) for x in candidates]


def drawn(shape, count=40, size=60):
    """Students, and candidates that differ from one of them in an entry or so. Many are odd."""
    rng = np.random.default_rng(0)
    values = np.array(oracle.ODD_PRIORITIES, np.float32)
    students = rng.choice(values, (count // 2, *shape))[rng.integers(count // 2, size=count)]
    candidates = students[rng.integers(count, size=size)]
    redrawn = rng.random(candidates.shape) < 1.5 / students[0].size
    return students, np.where(redrawn, rng.choice(values, candidates.shape), candidates)


@pytest.mark.parametrize(
    ("shape", "lengths"),
    [
        ((4,), None),
        ((10, 10), None),
        ((3, 7), [7, 0, 4]),
        ((2, 3, 4), [1, 4, 3]),
        ((1100,), None),
        ((2, 1100), [1100, 600]),
    ],
)
@pytest.mark.thorough
def test_it_finds_the_first_student_that_sequence_calls_unchanged(shape, lengths):
    students, candidates = drawn(shape)
    found = known(students, candidates, row_lengths=lengths)
    assert found.dtype == jnp.int32 and found.min() == -1 < found.max()
    assert found.tolist() == expected(students, candidates, lengths)
    pairs = np.repeat(candidates, len(students), axis=0), np.concatenate([students] * len(found))
    same = ~np.reshape(tj.verify.sequence(*pairs, row_lengths=lengths), (len(found), -1))
    np.testing.assert_array_equal(found, np.where(same.any(axis=1), same.argmax(axis=1), -1))


@pytest.mark.parametrize("kinds", [1, 3])
def test_colliding_hashes_change_nothing(monkeypatch, kinds):
    hashes, used = matching._hashes, []
    monkeypatch.setattr(matching, "_hashes", lambda x: used.append(x) or hashes(x) % kinds)
    students, candidates = drawn((3, 5), size=70 + kinds)  # shapes that are compiled only here
    assert known(students, candidates).tolist() == expected(students, candidates) and used


@pytest.mark.thorough
def test_rounds_are_not_spent_on_copies_or_on_similar_students(monkeypatch):
    rounds = []

    def counted(unfinished, step, state):
        while unfinished(state):
            state = step(state)
            rounds.append(1)
        return state

    swaps = np.tile(np.arange(10, dtype=np.float32), (90, 10, 1))
    for index, (row, place) in enumerate(np.ndindex(10, 9)):
        swaps[index, row, place] += 1.5
    monkeypatch.setattr(matching.lax, "while_loop", counted)
    with jax.disable_jit():
        found = known(np.repeat(swaps, 50, axis=0), swaps)
    assert found.tolist() == list(range(0, 4500, 50)) and len(rounds) == 1


def test_sizes_at_which_all_pairs_would_not_fit():
    rng = np.random.default_rng(0)
    many, long = rng.random((200_000, 4), np.float32), rng.random((2, 1, 200_000), np.float32)
    _, first, kind = np.unique(
        np.argsort(-many, kind="stable"), axis=0, return_index=True, return_inverse=True
    )
    np.testing.assert_array_equal(known(many, many), first[kind.ravel()])
    assert known(long[1:], 2 * long).tolist() == [-1, 0]


@pytest.mark.parametrize(
    ("students", "candidates", "answer"),
    [
        ((0, 3), (2, 3), [-1, -1]),
        ((2, 3), (0, 3), []),
        ((0, 3), (0, 3), []),
        ((1, 3), (1, 3), [0]),
        ((2, 1), (2, 1), [0, 0]),
        ((2, 0, 3), (1, 0, 3), [0]),
    ],
)
def test_few_students_and_empty_rows(students, candidates, answer):
    found = known(np.ones(students), np.ones(candidates))
    assert found.dtype == jnp.int32 and found.tolist() == answer


def test_wrong_shapes_are_refused():
    for students, candidates in ((4, 3), (4, 2)), ((4, 2, 3), (2, 3)), ((3,), (3,)), ((), ()):
        with pytest.raises(tj.InputError, match="alike after the first axis"):
            known(np.ones(students), np.ones(candidates))
    with pytest.raises(tj.InputError, match="one length for each row"):
        known(np.ones((4, 2, 3)), np.ones((4, 2, 3)), row_lengths=[3, 3, 3])


def test_vmap_and_grad():
    students, candidates = drawn((2, 4))
    batches, lengths = candidates.reshape(3, -1, 2, 4), np.array([[4, 4], [2, 3], [0, 4]])
    found = jax.jit(jax.vmap(lambda x, y: known(students, x, row_lengths=y)))(batches, lengths)
    assert found.tolist() == [expected(students, *x) for x in zip(batches, lengths, strict=True)]
    gradient = jax.grad(lambda x: x[known(x, x), 0].sum())(jnp.array([[1.0, 2], [3, 4], [2, 1]]))
    assert gradient[:, 0].tolist() == [2, 0, 1]


@pytest.mark.parametrize("width", [6, 1030])
@pytest.mark.parametrize("x64", [False, True])
def test_strict_flags_and_one_compilation(x64, width, compilations):
    students, candidates = (x.astype(float) for x in drawn((2, width), 8, 9))
    with (
        jax.enable_x64(x64),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.transfer_guard("disallow"),
        jax.checking_leaks(),
    ):
        known(students, students[[0] * 9], row_lengths=[1, 1])
        found = known(students, candidates, row_lengths=[width, 3])
    assert len(compilations) == 1 and found.dtype == jnp.int32
    assert found.tolist() == expected(students, candidates, [width, 3])


ON_TWO_DEVICES = """
import jax, numpy as np
from jax.sharding import AxisType, NamedSharding
from tlbo_jax.verify import known

students, candidates = np.random.default_rng(0).random((2, 4, 6, 2, 3), np.float32)
explicit, auto = (jax.make_mesh((2,), ("x",), (x,)) for x in (AxisType.Explicit, AxisType.Auto))
for function, argument in (
    (lambda x: known(students[0], x), candidates[0]),
    (lambda x: known(students[0, :0], x), candidates[0]),
    (jax.vmap(lambda x: known(x, candidates[0])), students),
    (jax.vmap(lambda x: known(students[0], candidates[0], row_lengths=x)), np.diag([3, 2])),
):
    plain = function(argument)
    manual = jax.shard_map(function, mesh=explicit, in_specs=jax.P("x"), out_specs=jax.P("x"))
    for way, mesh in (manual, explicit), (function, explicit), (function, auto):
        split = jax.device_put(argument, NamedSharding(mesh, jax.P("x")))
        np.testing.assert_array_equal(way(split), plain)
        with jax.set_mesh(mesh):
            np.testing.assert_array_equal(jax.jit(way)(split), plain)
split = jax.device_put(students[0], NamedSharding(explicit, jax.P("x")))
np.testing.assert_array_equal(known(split, candidates[0]), known(students[0], candidates[0]))
print("done")
"""


def test_shard_map_and_meshes(spawn):
    out, err = spawn("-c", ON_TWO_DEVICES, JAX_NUM_CPU_DEVICES="2").communicate(timeout=280)
    assert out == "done\n", err
