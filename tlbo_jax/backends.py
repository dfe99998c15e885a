"""Device (where a solve runs) and back end (which implementation runs): both are resolved here."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import jax

from tlbo_jax import native
from tlbo_jax.choices import BACKENDS, DEVICES, check_choice
from tlbo_jax.errors import InputError


class Placement(NamedTuple):
    backend: str  # never "auto"
    devices: list[jax.Device]


def resolve(backend: str) -> str:
    """For a function that the user places: "auto" stays, unless there is no native library."""
    check_choice("backend", backend, BACKENDS)
    if backend == "native":
        native.require("the native back end")
    return "jax" if backend == "auto" and native.missing() else backend


def dispatch(backend: str, in_kernel: Callable, in_jax: Callable) -> Callable:
    """One of two equal functions, for a resolved `backend`."""
    if backend == "auto":  # settled when lowering, so no CPU call reaches a GPU program
        return partial(jax.lax.platform_dependent, cpu=in_kernel, default=in_jax)
    return in_kernel if backend == "native" else in_jax


def place(backend: str, device: str, offered: Collection[str], what: str) -> Placement:
    """For a solve of `what`, which is written for the `offered` back ends.

    Call it on the user's thread: it follows `jax.default_device`.
    """
    check_choice("backend", backend, BACKENDS)
    check_choice("device", device, DEVICES)
    if backend not in ("auto", *offered):
        code = "JAX alone" if "jax" in offered else "native code"
        raise InputError(f"{what} is {code}, so it cannot run with backend {backend!r}")
    if backend == "native" or "jax" not in offered:
        what = "the native back end" if "jax" in offered else what
        if device == "gpu":
            raise InputError(f"{what} runs on the CPU, so it cannot run with device 'gpu'")
        native.require(what)
        return Placement("native", _devices("cpu"))
    devices = _devices(device)
    can_be_native = backend == "auto" and "native" in offered and devices[0].platform == "cpu"
    return Placement("native" if can_be_native and not native.missing() else "jax", devices)


def _devices(kind: str) -> list[jax.Device]:
    """All of that kind, or just JAX's default device if the user has named one of them."""
    named = jax.default_device.value if jax.process_count() == 1 else None  # all hosts take part
    platform = getattr(named, "platform", named) if kind == "auto" else kind
    try:
        devices = jax.devices(platform)
    except RuntimeError:
        if platform is None:
            raise
        remedy = 'pip install "jax[cuda13]"' if platform == "gpu" else "see JAX_PLATFORMS"
        raise InputError(f"JAX finds no {platform.upper()} here; {remedy}") from None
    return [named] if named in devices else devices
