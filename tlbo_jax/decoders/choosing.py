"""Which code decodes a masked batch: a kernel, or the JAX of decode.py that defines the results.

A decoder maps (shop, students, mask) to a pair: how often it computed each row, and the `Decoded`.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp

from tlbo_jax import native
from tlbo_jax.arrays.batching import merge_batches
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.decoders.results import Decoded, Record
from tlbo_jax.gpu import launching, selftest
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance

Algorithm = Callable[..., Decoded]  # with the arguments of `decode.giffler_thompson`
Decoder = Callable[[Instance, jax.Array, jax.Array], tuple[jax.Array, Decoded]]


def choose(backend: str, record: Record, in_jax: Callable, classic: Algorithm) -> Decoder:
    """Gives the decoder of a resolved `backend`. `in_jax` is a decoder that also takes `dense`."""
    cpu = _merging(partial(in_jax, dense=False))
    dense = _merging(partial(in_jax, dense=True))
    in_native = _merging(partial(_in_native, record=record))

    def in_warp(shop: Instance, students: jax.Array, mask: jax.Array) -> tuple[jax.Array, Decoded]:
        if shop.general or not trusts_warp(classic, shop):
            return dense(shop, students, mask)
        computed = mask.astype(jnp.int32)
        times = bool(record & Record.TIMES)
        if record & Record.ORDER:
            *others, order = launching.decode(shop, students, mask, times, ordered=True)
            return mark_varying((computed, Decoded(*others)._replace(order=order)))
        return mark_varying((computed, Decoded(*launching.decode(shop, students, mask, times))))

    return backends.dispatch(backend, cpu=cpu, dense=dense, in_native=in_native, in_warp=in_warp)


def trusts_warp(classic: Algorithm, shop: Instance) -> bool:
    """Whether the GPU kernel gives, on this computer, what `classic` does."""

    def reference(shop: Instance, students: jax.Array) -> tuple:
        decoded = classic(shop, students, record=Record.TIMES | Record.ORDER, dense=True)
        return decoded.makespans, decoded.starts, decoded.horizons, decoded.order

    return selftest.decoder_passes(shop, reference)


def _merging(decode: Decoder) -> Decoder:
    """Makes `vmap` lengthen a decoder's batch, so that it still is one call."""
    merged = merge_batches(lambda shop, rows: mark_varying(decode(shop, *rows), shop, rows))
    return lambda shop, students, mask: merged(shop, (students, mask))


def _in_native(
    shop: Instance, students: jax.Array, mask: jax.Array, record: Record
) -> tuple[jax.Array, Decoded]:
    jobs, steps = shop.machines.shape

    def like(wanted: Record, *shape: int) -> jax.ShapeDtypeStruct:
        """The kernel leaves out a result that is empty."""
        return jax.ShapeDtypeStruct((len(mask), *shape) if wanted else (0,), jnp.int32)

    flat = jax.ShapeDtypeStruct(mask.shape, jnp.int32)
    times = like(record & Record.TIMES, jobs, steps)
    order = like(record & Record.ORDER, jobs * steps)
    inputs = (shop.machines, shop.durations, shop.columns, students, mask)
    if shop.general:
        *parts, staff = shop.general
        choices = like(record, jobs, steps)
        attendants = like(record if staff else Record.NOTHING, jobs, steps)
        results = [flat, flat, times, choices, times, order, attendants]
        makespans, computed, starts, options, ends, cells, operators = native.call(
            "decode_general", results, *inputs, *parts, *(staff or ())
        )
        decoded = Decoded(
            makespans, starts=starts, options=options, ends=ends, order=cells, operators=operators
        )
    else:
        makespans, computed, starts, horizons, cells = native.call(
            "decode", [flat, flat, times, times, order], *inputs
        )
        decoded = Decoded(makespans, starts=starts, horizons=horizons, order=cells)
    return computed, Decoded(
        makespans, *(x if x is not None and x.ndim > 1 else None for x in decoded[1:])
    )
