"""Which code decodes a masked batch: a kernel, or the JAX of decode.py that defines the results.

A decoder maps (shop, students, mask) to how often it computed each row and the makespans, and with
`record` also to the starts and horizons; for a general shop, to the starts, options and ends.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp

from tlbo_jax import native
from tlbo_jax.arrays.batching import Tree, merge_batches
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.gpu import launching, selftest
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance

Algorithm = Callable[..., Tree]  # with the arguments and results of `decode.giffler_thompson`
Decoder = Callable[[Instance, jax.Array, jax.Array], Tree]


def choose(backend: str, record: bool, in_jax: Callable, classic: Algorithm) -> Decoder:
    """For a resolved `backend`. `in_jax` is a decoder that also takes `dense`."""
    cpu, dense = (_merging(partial(in_jax, dense=x)) for x in (False, True))

    def in_warp(shop: Instance, students: jax.Array, mask: jax.Array) -> Tree:
        if shop.general or not trusts_warp(classic, shop):
            return dense(shop, students, mask)
        return mark_varying(
            (mask.astype(jnp.int32), *launching.decode(shop, students, mask, record))
        )

    in_native = _merging(partial(_in_native, record=record))
    return backends.dispatch(backend, cpu=cpu, dense=dense, in_native=in_native, in_warp=in_warp)


def trusts_warp(classic: Algorithm, shop: Instance) -> bool:
    """Whether the GPU kernel gives, on this machine, what `classic` does."""
    return selftest.decoder_passes(shop, partial(classic, record=True, dense=True))


def logs_of(shop: Instance) -> int:
    """How many [P, J, S] arrays a decoder records."""
    return 3 if shop.general else 2


def _merging(decode: Decoder) -> Decoder:
    merged = merge_batches(lambda shop, rows: mark_varying(decode(shop, *rows), shop, rows))
    return lambda shop, *rows: merged(shop, rows)


def _in_native(shop: Instance, students: jax.Array, mask: jax.Array, record: bool) -> Tree:
    jobs, steps = shop.machines.shape
    flat = jax.ShapeDtypeStruct(mask.shape, jnp.int32)
    log = jax.ShapeDtypeStruct((len(mask), jobs, steps if record else 0), jnp.int32)
    inputs = shop.machines, shop.durations, shop.columns, students, mask
    kernel = "decode_general" if shop.general else "decode"
    results = [flat, flat, *[log] * logs_of(shop)]
    makespans, computed, *logs = native.call(kernel, results, *inputs, *(shop.general or ()))
    return computed, makespans, *logs * record
