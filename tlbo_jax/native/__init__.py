"""Finding, registering and calling the CPU kernels. Nothing here is public."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance

BACKENDS = ("auto", "jax", "native")
_INTERFACE = 1  # tlbo_interface() in kernels.cc
_FILE = "libtlbo_kernels.so"
_free_switches = list(range(1, 1024))  # switch 0 is never raised


def _find() -> Path | None:
    if chosen := os.environ.get("TLBO_JAX_LIBRARY"):
        return None if chosen == "none" else Path(chosen)
    # In a checkout this module is the source tree's, and the library is the installed copy's.
    folders = [Path(__file__).parent, *(Path(entry, "tlbo_jax", "native") for entry in sys.path)]
    return next((folder / _FILE for folder in folders if os.path.isfile(folder / _FILE)), None)


@cache
def _library() -> ctypes.CDLL | str:
    """The registered library, or why there is none."""
    path = _find()
    if path is None:
        return "it was not built; install GCC or Clang, then reinstall tlbo_jax"
    try:
        library = ctypes.CDLL(str(path))
        if library.tlbo_interface() != _INTERFACE:
            return f"{path} was built from another version; reinstall tlbo_jax"
        # A handler that jaxlib refuses while the CPU back end starts would take that down.
        jax.local_devices(backend="cpu")
        for name in ("tlbo_decode", "tlbo_verify", "tlbo_search"):
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(library[name]), platform="cpu")
    except (OSError, AttributeError, RuntimeError) as error:
        return f"it did not load ({error}); reinstall tlbo_jax"
    return library


def missing() -> str | None:
    """Why the kernels cannot be used, if they cannot."""
    library = _library()
    return library if isinstance(library, str) else None


def require(feature: str) -> ctypes.CDLL:
    library = _library()
    if isinstance(library, str):
        raise InputError(f"{feature} needs the native library, but {library}")
    return library


def resolve(backend: str) -> str:
    """`backend`, with "auto" turned into "jax" where there is no library."""
    if backend not in BACKENDS:
        raise InputError(f"backend must be one of {', '.join(BACKENDS)}, not {backend!r}")
    if backend == "native":
        require("the native back end")
    return "jax" if backend == "auto" and missing() else backend


def on_backend(backend: str, in_kernel: Callable, in_jax: Callable) -> Callable:
    """One of two equal functions, for a resolved `backend`."""
    if backend == "auto":  # settled when lowering, so no CPU call reaches a GPU program
        return partial(jax.lax.platform_dependent, cpu=in_kernel, default=in_jax)
    return in_kernel if backend == "native" else in_jax


def threads() -> int:
    """How many searches run at once."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("TLBO_JAX_THREADS", "")
    return min(int(wanted), cores or 1) if wanted.isdigit() and int(wanted) else cores or 1


def _call(name: str, shop: Instance, results: list[Any], *arguments: jax.Array) -> Any:
    # Callers merge their batches first, so only a stack of shops is mapped here.
    kernel = jax.ffi.ffi_call(name, results, vmap_method="sequential")
    return tuple(kernel(shop.machines, shop.durations, shop.columns, *arguments))


def decode(
    shop: Instance, students: jax.Array, mask: jax.Array, record: bool
) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array]:
    """Makespans [P], lanes used [P], and starts and horizons [P, J, S] (empty unless `record`)."""
    jobs, steps = shop.machines.shape
    flat = jax.ShapeDtypeStruct(mask.shape, jnp.int32)
    log = jax.ShapeDtypeStruct((len(mask), jobs, steps if record else 0), jnp.int32)
    return _call("tlbo_decode", shop, [flat, flat, log, log], students, mask)


def verify(
    row_lengths: jax.Array, parents: jax.Array, candidates: jax.Array, memos: jax.Array
) -> jax.Array:
    """Which of the [P, rows, width] candidates changed."""
    mask = jax.ShapeDtypeStruct(parents.shape[:1], bool)
    kernel = jax.ffi.ffi_call("tlbo_verify", mask, vmap_method="sequential")
    return kernel(row_lengths, parents, candidates, memos)


def search(
    shop: Instance, students: jax.Array, mask: jax.Array, seeds: jax.Array, settings: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Improved students and their makespans, which are -1 where no search counts."""
    results = [
        jax.ShapeDtypeStruct(students.shape, jnp.float32),
        jax.ShapeDtypeStruct(mask.shape, jnp.int32),
    ]
    return _call("tlbo_search", shop, results, students, mask, seeds, settings)


@contextmanager
def halt_switch() -> Iterator[tuple[int, Callable[[], None]]]:
    """A switch number for `search`, and a function that ends all searches given that number."""
    set_halt = require("tabu search").tlbo_set_halt
    switch = _free_switches.pop()
    set_halt(switch, False)
    try:
        yield switch, lambda: set_halt(switch, True)
    finally:
        _free_switches.append(switch)
