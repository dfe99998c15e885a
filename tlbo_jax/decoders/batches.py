"""Decoding a batch of any shape: its checks, its tiles, and the arrays that come out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.batching import even_tile
from tlbo_jax.arrays.calling import compiled
from tlbo_jax.arrays.gating import TileWidth, in_tiles
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.decoders import general
from tlbo_jax.decoders.choosing import Algorithm, choose
from tlbo_jax.decoders.results import Decoded, Record
from tlbo_jax.errors import InputError
from tlbo_jax.shop.attending import staff_of
from tlbo_jax.shop.instance import Instance

_CPU_TILE = 128  # students whose state stays in a CPU's cache
_DENSE_TILE = 65_536  # students that an accelerator decodes at once
_FEW = 8  # students that gain nothing from being padded to a wide tile
_SINGLY = 4  # students that take about as long one by one as a wide tile does


@partial(compiled, static_argnums=(0, 3, 4))
def decode(
    classic: Algorithm, shop: Instance, priorities: jax.Array, backend: str, record: Record
) -> Decoded:
    """Decodes [..., M, K] students, by the `classic` algorithm unless the shop is general."""
    students = _checked(shop, priorities).reshape(-1, *shop.shape)
    everyone = jnp.ones(len(students), bool)
    decoder = choose(backend, record, partial(_in_jax, classic, record=record), classic)
    _, decoded = decoder(shop, students, everyone)
    decoded = decoded._replace(makespans=_worst_if_negative(shop, decoded.makespans))
    if record & Record.TIMES:
        decoded = _completed(shop, decoded)
    return jax.tree.map(lambda x: x.reshape(priorities.shape[:-2] + x.shape[1:]), decoded)


@partial(compiled, static_argnums=(0, 2))
def masked_makespans(
    classic: Algorithm, shop: Instance, backend: str, students: jax.Array, mask: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Gives the makespans of the students that `mask` selects, and the number of rows computed."""

    def in_jax(
        shop: Instance, students: jax.Array, mask: jax.Array, dense: bool
    ) -> tuple[jax.Array, Decoded]:
        if dense:
            return _in_jax(classic, shop, students, mask, dense, record=Record.NOTHING)
        makespans, computed = in_tiles(
            lambda student: decode(classic, shop, student, "jax", Record.NOTHING).makespans,
            students,
            mask,
            None if shop.general else _gate_widths,
        )
        return computed, Decoded(makespans)

    decoder = choose(backend, Record.NOTHING, in_jax, classic)
    computed, decoded = decoder(shop, _checked(shop, students), mask)
    return _worst_if_negative(shop, decoded.makespans), computed.sum(dtype=jnp.int32)


@partial(compiled, static_argnums=(0, 2))
def masked_orders(
    classic: Algorithm, shop: Instance, backend: str, students: jax.Array, mask: jax.Array
) -> Decoded:
    """Decodes [P, M, K] students with their order. A kernel skips those outside the `mask`."""
    in_jax = partial(_in_jax, classic, record=Record.ORDER)
    _, decoded = choose(backend, Record.ORDER, in_jax, classic)(
        shop, _checked(shop, students), mask
    )
    return decoded


@partial(compiled, static_argnums=(0, 2))
def masked_ends(
    classic: Algorithm, shop: Instance, backend: str, students: jax.Array, mask: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Gives the [P, J, S] ends and the rows computed. A kernel skips those outside the `mask`."""
    in_jax = partial(_in_jax, classic, record=Record.TIMES)
    computed, decoded = choose(backend, Record.TIMES, in_jax, classic)(
        shop, _checked(shop, students), mask
    )
    ends = _completed(shop, decoded).ends
    assert ends is not None
    return ends, computed.sum(dtype=jnp.int32)


def _completed(shop: Instance, decoded: Decoded) -> Decoded:
    """Adds what follows from a decoder's record: the machines, and a classic shop's ends."""
    if shop.general:
        assert decoded.options is not None
        return decoded._replace(machines=general.of_option(shop.general.machines, decoded.options))
    assert decoded.starts is not None
    machines = jnp.broadcast_to(shop.machines, decoded.starts.shape)
    return decoded._replace(ends=decoded.starts + shop.durations[None], machines=machines)


def _gate_widths(size: int) -> list[TileWidth]:
    """Chooses the gate's tiles. Where one holds all, a mask gains only by decoding a few singly."""
    widest = min(_cpu_width(size), size)  # the decoder adds any blank lanes
    if _FEW < size <= _CPU_TILE:
        return [TileWidth(widest, leaves=_SINGLY), TileWidth(1)]
    return [TileWidth(widest)]


def _cpu_width(size: int) -> int:
    """Chooses a CPU's tile for that many students, in whole vectors of 8 lanes."""
    if size <= _FEW:
        return size
    vectors = -(-even_tile(size, _CPU_TILE) // 8)
    return max(vectors * 8, 48)  # XLA does not vectorise 32 lanes or fewer, so 48 take less time


def _checked(shop: Instance, priorities: jax.Array) -> jax.Array:
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops; map over it with jax.vmap")
    if priorities.shape[-2:] != shop.shape:
        raise InputError(f"priorities have shape {priorities.shape}; this shop needs {shop.shape}")
    return lax.stop_gradient(priorities.astype(jnp.float32))


def _worst_if_negative(shop: Instance, makespans: jax.Array) -> jax.Array:
    """Traced durations cannot be refused, so those that are negative give the worst makespan."""
    return jnp.where((shop.durations < 0).any(), INT32_MAX, makespans)


def _in_jax(
    classic: Algorithm,
    shop: Instance,
    students: jax.Array,
    mask: jax.Array,
    dense: bool,
    record: Record,
) -> tuple[jax.Array, Decoded]:
    """Decodes every row once, whatever the mask, and gives 0 as the makespan outside it."""
    algorithm = general.decode_tile if shop.general else classic
    decoded = _tile_by_tile(algorithm, shop, students, record, dense)
    computed = jnp.ones_like(decoded.makespans)
    return computed, decoded._replace(makespans=jnp.where(mask, decoded.makespans, 0))


def _tile_by_tile(
    algorithm: Algorithm, shop: Instance, students: jax.Array, record: Record, dense: bool
) -> Decoded:
    size = len(students)
    if not size:
        return _of_no_students(shop, record)
    if dense:
        width = even_tile(size, _DENSE_TILE)
    elif shop.general:
        width = even_tile(size, _CPU_TILE)
    else:
        width = _cpu_width(size)
    one_tile = partial(algorithm, shop, record=record, dense=dense)
    if width == size:
        return one_tile(students)
    students = jnp.pad(students, ((0, -size % width), (0, 0), (0, 0)))
    by_tile = lax.map(one_tile, students.reshape(-1, width, *shop.shape))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:size], by_tile)


def _of_no_students(shop: Instance, record: Record) -> Decoded:
    empty = jnp.zeros((0, *shop.machines.shape), jnp.int32)
    makespans = jnp.zeros(0, jnp.int32)
    if not record:
        return Decoded(makespans)
    operators = empty if staff_of(shop) else None
    if record == Record.ORDER:
        order = empty.reshape(0, shop.machines.size)
        options = empty if shop.general else None
        return Decoded(makespans, options=options, order=order, operators=operators)
    if shop.general:
        return Decoded(makespans, starts=empty, options=empty, ends=empty, operators=operators)
    return Decoded(makespans, starts=empty, horizons=empty)
