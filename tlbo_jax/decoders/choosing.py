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
from tlbo_jax.decoders.results import Decoded
from tlbo_jax.gpu import launching, selftest
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance

Algorithm = Callable[..., Decoded]  # with the arguments of `decode.giffler_thompson`
Decoder = Callable[[Instance, jax.Array, jax.Array], tuple[jax.Array, Decoded]]


def choose(backend: str, record: bool, in_jax: Callable, classic: Algorithm) -> Decoder:
    """Gives the decoder of a resolved `backend`. `in_jax` is a decoder that also takes `dense`."""
    cpu = _merging(partial(in_jax, dense=False))
    dense = _merging(partial(in_jax, dense=True))
    in_native = _merging(partial(_in_native, record=record))

    def in_warp(shop: Instance, students: jax.Array, mask: jax.Array) -> tuple[jax.Array, Decoded]:
        if shop.general or not trusts_warp(classic, shop):
            return dense(shop, students, mask)
        computed = mask.astype(jnp.int32)
        return mark_varying((computed, Decoded(*launching.decode(shop, students, mask, record))))

    return backends.dispatch(backend, cpu=cpu, dense=dense, in_native=in_native, in_warp=in_warp)


def trusts_warp(classic: Algorithm, shop: Instance) -> bool:
    """Whether the GPU kernel gives, on this computer, what `classic` does."""

    def reference(shop: Instance, students: jax.Array) -> tuple:
        decoded = classic(shop, students, record=True, dense=True)
        return decoded.makespans, decoded.starts, decoded.horizons

    return selftest.decoder_passes(shop, reference)


def _merging(decode: Decoder) -> Decoder:
    """Makes `vmap` lengthen a decoder's batch, so that it still is one call."""
    merged = merge_batches(lambda shop, rows: mark_varying(decode(shop, *rows), shop, rows))
    return lambda shop, students, mask: merged(shop, (students, mask))


def _in_native(
    shop: Instance, students: jax.Array, mask: jax.Array, record: bool
) -> tuple[jax.Array, Decoded]:
    jobs, steps = shop.machines.shape
    flat = jax.ShapeDtypeStruct(mask.shape, jnp.int32)
    log = jax.ShapeDtypeStruct((len(mask), jobs, steps if record else 0), jnp.int32)
    inputs = (shop.machines, shop.durations, shop.columns, students, mask)
    if shop.general:
        makespans, computed, starts, options, ends = native.call(
            "decode_general", [flat, flat, log, log, log], *inputs, *shop.general
        )
        recorded = Decoded(makespans, starts=starts, options=options, ends=ends)
    else:
        makespans, computed, starts, horizons = native.call(
            "decode", [flat, flat, log, log], *inputs
        )
        recorded = Decoded(makespans, starts=starts, horizons=horizons)
    return computed, recorded if record else Decoded(makespans)
