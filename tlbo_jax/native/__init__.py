"""Finding, registering and calling the CPU kernels. Nothing here is public."""

from __future__ import annotations

import ctypes
import os
import sys
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import jax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from tlbo_jax.errors import InputError

_INTERFACE = 15  # tlbo_interface() in decode/calls.cc
_KERNELS = ("decode", "decode_general", "verify", "finish_phase", "anneal", "simulate")
_FILE = "libtlbo_kernels.so"


def _find() -> Path | None:
    if chosen := os.environ.get("TLBO_JAX_LIBRARY"):
        return None if chosen == "none" else Path(chosen)
    # In a checkout this module is the source tree's, and the library is the installed copy's.
    folders = [Path(__file__).parent, *(Path(entry, "tlbo_jax", "native") for entry in sys.path)]
    for folder in folders:
        if os.path.isfile(folder / _FILE):
            return folder / _FILE
    return None


@cache
def _library() -> ctypes.CDLL | str:
    """Loads the library and registers its kernels with JAX, or says why it cannot."""
    path = _find()
    if path is None:
        return "it was not built; install GCC or Clang, then reinstall tlbo_jax"
    # The CPU back end must start first. A kernel that jaxlib refused then would take it down.
    try:
        jax.local_devices(backend="cpu")
    except RuntimeError:
        return "JAX runs without its CPU back end; add cpu to JAX_PLATFORMS"
    try:
        library = ctypes.CDLL(str(path))
        if library.tlbo_interface() != _INTERFACE:
            return f"{path} was built from another version; reinstall tlbo_jax"
        for kernel in _KERNELS:
            name = f"tlbo_{kernel}"
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(library[name]), platform="cpu")
    except (OSError, AttributeError, RuntimeError) as error:
        return f"it did not load ({error}); reinstall tlbo_jax"
    return library


def missing() -> str | None:
    """Says why the kernels cannot be used, or gives None if they can."""
    library = _library()
    return library if isinstance(library, str) else None


def require(feature: str) -> ctypes.CDLL:
    """Gives the library, or raises an `InputError` that says that `feature` needs it."""
    library = _library()
    if isinstance(library, str):
        raise InputError(f"{feature} needs the native library, but {library}")
    return library


def cores() -> int:
    """Counts the CPU cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def threads() -> int:
    """Says how many searches run at once: one for each core, or fewer by `TLBO_JAX_THREADS`."""
    wanted = os.environ.get("TLBO_JAX_THREADS", "")
    if wanted.isdigit() and int(wanted) > 0:
        return min(int(wanted), cores())
    return cores()


def _refuse(*_: Any) -> NoReturn:
    raise InputError(
        "backend 'native' runs on the CPU alone, but this is compiled for another device; "
        "use backend 'auto'"
    )


# An identity that only a CPU can lower. It gives other devices a clear error at lowering, which is
# the first moment at which the device is known.
_on_cpu = Primitive("tlbo_on_cpu")
_on_cpu.def_impl(lambda x: x)
_on_cpu.def_abstract_eval(lambda x: x)
batching.defvectorized(_on_cpu)
mlir.register_lowering(_on_cpu, lambda _, x: [x], platform="cpu")
mlir.register_lowering(_on_cpu, _refuse)


def call(
    name: str,
    results: list[jax.ShapeDtypeStruct],
    *arguments: Any,
    in_place: int = 0,
    **attributes: Any,
) -> tuple[jax.Array, ...]:
    """Calls a kernel of decode/calls.cc. The last `in_place` arguments become the first results.

    Callers merge their batches first; any other `vmap` is a loop.
    """
    require(f"the {name} kernel")
    aliases = {len(arguments) - in_place + result: result for result in range(in_place)}
    kernel = jax.ffi.ffi_call(
        f"tlbo_{name}", results, vmap_method="sequential", input_output_aliases=aliases
    )
    return tuple(kernel(_on_cpu.bind(arguments[0]), *arguments[1:], **attributes))
