"""Device (where a solve runs) and back end (which implementation runs): both are resolved here."""

import sys
from collections.abc import Callable, Collection
from functools import cache, partial
from importlib.util import find_spec
from types import ModuleType
from typing import NamedTuple

import jax

from tlbo_jax import native
from tlbo_jax.errors import InputError, extra
from tlbo_jax.settings.choices import BACKENDS, DEVICES, check_choice


class Placement(NamedTuple):
    backend: str  # never "auto"
    devices: list[jax.Device]


def resolve(backend: str) -> str:
    """For a function that the user places: "auto" stays, unless there is no kernel to choose."""
    check_choice("backend", backend, BACKENDS)
    if backend == "native":
        native.require("the native back end")
    if backend == "warp":
        warp()
    return "jax" if backend == "auto" and native.missing() and not _has_warp_gpu() else backend


def by_platform(cpu: Callable, dense: Callable) -> Callable:
    """One of two equal functions, chosen when lowering for a device.

    A CPU gains from loops that stop early. An accelerator's host would have to wait and read back
    each of their bounds, so there `dense` does all the work, with fixed bounds.
    """
    return partial(jax.lax.platform_dependent, cpu=cpu, default=dense)


def dispatch(
    backend: str, *, cpu: Callable, dense: Callable, in_native: Callable, in_warp: Callable
) -> Callable:
    """One of four equal functions, for a resolved `backend`. The first two are JAX alone."""
    if backend in ("native", "warp"):
        return in_native if backend == "native" else in_warp
    cpu = in_native if backend == "auto" and not native.missing() else cpu
    if backend == "auto" and _has_warp_gpu():
        return partial(jax.lax.platform_dependent, cpu=cpu, cuda=in_warp, default=dense)
    return by_platform(cpu, dense)


def placements(backend: str, device: str, offered: Collection[str], what: str) -> list[Placement]:
    """For a solve of `what`, which is written for the `offered` back ends.

    If the choice between a CPU and an accelerator is ours, there are two, with the CPU first.
    Call it on the user's thread: it follows `jax.default_device`.
    """
    check_choice("backend", backend, BACKENDS)
    check_choice("device", device, DEVICES)
    if backend not in ("auto", *offered):
        code = (
            "JAX alone"
            if "native" not in offered
            else "JAX or " * ("jax" in offered) + "native code"
        )
        raise InputError(f"{what} is {code}, so it cannot run with backend {backend!r}")
    if backend == "native" or "jax" not in offered:
        what = "the native back end" if "jax" in offered else what
        if device == "gpu":
            raise InputError(f"{what} runs on the CPU, so it cannot run with device 'gpu'")
        native.require(what)
        return [Placement("native", _devices("cpu"))]

    def on(devices: list[jax.Device]) -> Placement:
        on_cpu = devices[0].platform == "cpu"
        kernel = "native" if on_cpu else "warp"
        if backend != "auto":
            return Placement(resolve(backend), devices)
        exists = kernel in offered and (not native.missing() if on_cpu else _has_warp_gpu())
        return Placement(kernel if exists else "jax", devices)

    first = on(_devices(device))
    left_to_us = device == "auto" and backend != "warp" and _named_device() is None
    if left_to_us and first.devices[0].platform != "cpu" and _local("cpu"):
        return [on(_devices("cpu")), first]
    return [first]


@cache
def warp() -> ModuleType:
    """NVIDIA Warp. It reports on standard output, so it is hushed unless the user imported it."""
    ours = "warp" not in sys.modules
    module = extra("warp", "gpu", "warp-lang")
    if ours:
        module.config.log_level = module.LOG_WARNING
    return module


def cuda_devices() -> list[jax.Device]:
    return _local("cuda")


def _has_warp_gpu() -> bool:
    return bool(cuda_devices() and find_spec("warp"))


def _local(platform: str) -> list[jax.Device]:
    try:
        return jax.local_devices(backend=platform)
    except RuntimeError:
        return []


def _named_device() -> jax.Device | str | None:
    return jax.default_device.value if jax.process_count() == 1 else None  # all hosts take part


def _devices(kind: str) -> list[jax.Device]:
    """All of that kind, or just JAX's default device if the user has named one of them."""
    named = _named_device()
    platform = getattr(named, "platform", named) if kind == "auto" else kind
    try:
        devices = jax.devices(platform)
    except RuntimeError:
        if platform is None:
            raise
        remedy = 'pip install "jax[cuda13]"' if platform == "gpu" else "see JAX_PLATFORMS"
        raise InputError(f"JAX finds no {platform.upper()} here; {remedy}") from None
    return [named] if named in devices else devices
